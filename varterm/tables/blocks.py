"""Tables side by side, each with its own dates, under a header that does not say so."""

import re
from dataclasses import replace

from varterm.errors import InputError
from varterm.tables.dates import is_date
from varterm.tables.numbers import is_missing, is_number
from varterm.tables.sheet import Record, Sheet
from varterm.tables.vocabulary import DATE, is_among
from varterm.text import quoted

_COPY_NUMBER = re.compile(r"[ ._]*\d+$")
_SAMPLE_ROWS = 120


def with_block_headers(sheet: Sheet, start: int, date_column: int) -> Sheet | None:
    """Return the sheet with each table's dates headed alike; None if it needs no change.

    `start` is the place of its first dated row.
    """
    first = sheet.records[start]
    starts = [
        column
        for column in range(date_column, len(first.cells) - 1)
        if not first.cells[column].replace(".", "", 1).isdigit() or column == date_column
        if is_date(first.cells[column]) and _is_a_figure(first.cells[column + 1])
    ]
    if not starts:
        return None
    if _is_named_beside(sheet, start, starts):
        names = [first.cells[column - 1] for column in starts]
        header = _header_of(sheet, start, starts, names)
        return replace(sheet, records=[Record(first.line - 1, header), *sheet.records[start:]])
    if not start or len(starts) < 2:
        return None
    above = sheet.records[start - 1]
    headings = [above.cell(column) for column in starts]
    if len(set(headings)) == 1 and is_among(headings[0], DATE):
        return None
    if all(headings) and not any(above.cell(column + 1) for column in starts):
        header = _header_of(sheet, start, starts, headings)
    elif own := [column for column in starts[1:] if _starts_a_table(above, first, column, starts)]:
        header = above.cells + [""] * (len(first.cells) - len(above.cells))
        for column in (starts[0], *own):
            header[column] = "date"
    else:
        return None
    records = [*sheet.records[: start - 1], Record(above.line, header), *sheet.records[start:]]
    return replace(sheet, records=records)


def _is_a_figure(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell))


def _is_named_beside(sheet: Sheet, start: int, starts: list[int]) -> bool:
    """Whether each table has its name left of its first date only, and no heading above."""
    first, *below = sheet.records[start : start + _SAMPLE_ROWS]
    return bool(below) and all(
        column > 0
        and first.cells[column - 1]
        and not (start and sheet.records[start - 1].cell(column + 1))
        and not any(record.cell(column - 1) for record in below)
        for column in starts
    )


def _starts_a_table(above: Record, first: Record, column: int, starts: list[int]) -> bool:
    """Whether later dates are those of the figures after them, which an expiry's are not."""
    heading = above.cell(column)
    is_set_apart = not (above.cell(column - 1) or first.cell(column - 1))
    is_numbered = _COPY_NUMBER.sub("", heading) == _COPY_NUMBER.sub("", above.cell(starts[0]))
    return column - 1 not in starts and (not heading or is_set_apart or is_numbered)


def _header_of(sheet: Sheet, start: int, starts: list[int], names: list[str]) -> list[str]:
    """Make a header for tables of one column of figures each."""
    first = sheet.records[start]
    header = [""] * len(first.cells)
    for column, name in zip(starts, names, strict=True):
        beyond = column + 2
        if beyond not in starts and beyond + 1 not in starts and is_number(first.cell(beyond)):
            raise InputError(
                f"{sheet.source} {sheet.row_word} {first.line}: {quoted(name)} has several figures "
                "a day and no headings; add a row that names them, such as Date,Open,Close"
            )
        header[column:beyond] = "date", name
    return header
