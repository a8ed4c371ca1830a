"""Rows to CSV text."""

import csv
import io
from collections.abc import Iterable, Sequence

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(rows: Iterable[Sequence[object]], separator: str = ",") -> str:
    """Write the cells exactly as they are."""
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator="\n").writerows(rows)
    return out.getvalue()


def export_text(rows: Iterable[Sequence[object]]) -> str:
    """Write for a spreadsheet: text never runs as a formula, and a flag is 1 or 0."""
    return csv_text([_inert(cell) for cell in row] for row in rows)


def _inert(cell: object) -> object:
    if isinstance(cell, bool):
        return int(cell)
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
        return "'" + cell
    return cell
