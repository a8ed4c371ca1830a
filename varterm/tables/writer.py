"""Rows to CSV text."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

Record = Mapping[str, Any]

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class _Lines(list[str]):
    """Takes the rows of a CSV writer, and ends each with a line feed alone."""

    def write(self, row: str) -> None:
        self.append(row.removesuffix("\r\n") + "\n")


def csv_text(rows: Iterable[Sequence[object]], separator: str = ",") -> str:
    """Write the cells exactly as they are."""
    lines = _Lines()
    # Before Python 3.13, a line break in a cell is quoted only if it is in the line terminator.
    csv.writer(lines, delimiter=separator, lineterminator="\r\n").writerows(rows)
    return "".join(lines)


def export_text(rows: Iterable[Sequence[object]]) -> str:
    """Write for a spreadsheet: text never runs as a formula, and a flag is 1 or 0."""
    return csv_text([_spreadsheet_safe(cell) for cell in row] for row in rows)


def _spreadsheet_safe(cell: object) -> object:
    if isinstance(cell, bool):
        return int(cell)
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
        return "'" + cell
    return cell


def records_text(rows: Sequence[Record], columns: Sequence[str] = ()) -> str:
    """Write records as CSV for a spreadsheet, `columns` first. Nested keys are joined by dots."""
    flat = [dict(_flattened(row)) for row in rows]
    header = list(dict.fromkeys([*columns, *(key for row in flat for key in row)]))
    return export_text([header, *([row.get(key) for key in header] for row in flat)])


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list | tuple) else value
