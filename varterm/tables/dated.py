"""A sheet of dated rows under any number of title and header rows."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest

from varterm.errors import InputError
from varterm.tables.blocks import with_block_headers
from varterm.tables.dates import is_date, read_date, unix_date
from varterm.tables.numbers import is_number
from varterm.tables.reader import header_place
from varterm.tables.sheet import Record, Sheet
from varterm.tables.vocabulary import DATE, UNIX_TIME, is_among

_SAMPLE_ROWS = 120
_SAMPLE_COLUMNS = 12
_MOST_HEADER_ROWS = 4
_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class Dated:
    """A sheet split into its headers and its dated rows.

    `headers` are the rows just above the data, and `skipped` those below that have no date.
    `above` has the titles too. `has_block_headers` is whether the header had to be completed.
    """

    sheet: Sheet
    date_column: int
    headers: list[list[str]]
    body: list[Record]
    skipped: list[Record]
    above: list[list[str]]
    has_block_headers: bool = False


def dated_rows(sheet: Sheet) -> Dated | None:
    """Find the sheet's headers and dated rows; None if it has no column of dates."""
    return _dated_rows(_with_dates_down(sheet), has_block_headers=False)


def _dated_rows(sheet: Sheet, *, has_block_headers: bool) -> Dated | None:
    records = sheet.records
    column = _date_column(sheet)
    if column is None:
        return None
    dated = (row for row, record in enumerate(records) if _is_dated(record, column))
    start = next((row for row in dated if _has_figures(records[row], column)), None)
    if start is None:
        return None
    # Rows without figures belong too, and one with a bad date is reported, not taken for a title.
    while start:
        above = records[start - 1]
        if not (_is_dated(above, column) or _has_a_bad_date(above, column)):
            break
        start -= 1
    if not has_block_headers and (headed := with_block_headers(sheet, start, column)):
        return _dated_rows(headed, has_block_headers=True)
    if not start:
        raise InputError(f"{sheet.source}: the first row is data; add a header such as date,BA,NOC")
    headers = [records[start - 1]]
    for record in reversed(records[max(start - _MOST_HEADER_ROWS, 0) : start - 1]):
        if record.line == headers[0].line - 1:
            headers.insert(0, record)
    end = len(records)
    while _is_a_footer(records[end - 1], column):
        end -= 1
    header_cells = [header.cells for header in headers]
    body = [record for record in records[start:end] if record.cells not in header_cells]
    return Dated(
        sheet,
        date_column=column,
        headers=header_cells,
        body=body,
        skipped=records[end:],
        above=[record.cells for record in records[max(start - _MOST_TITLE_ROWS, 0) : start]],
        has_block_headers=has_block_headers,
    )


def _is_dated(record: Record, column: int) -> bool:
    cell = record.cell(column)
    return is_date(cell) or read_date(cell, "dmy", serials=True) is not None


def _has_figures(record: Record, column: int) -> bool:
    return any(is_number(cell) for other, cell in enumerate(record.cells) if other != column)


def _has_a_bad_date(record: Record, column: int) -> bool:
    cell = record.cell(column)
    return sum(map(str.isdigit, cell)) > len(cell) / 3 and _has_figures(record, column)


def _is_a_footer(record: Record, column: int) -> bool:
    """Whether a row at the end is a footer.

    It is not if its date is only mistyped, or if a table beside this one goes on in it.
    """
    cell = record.cell(column)
    if _is_dated(record, column) or _has_a_bad_date(record, column):
        return False
    columns_to_the_right = range(column + 1, len(record.cells) - 1)
    return bool(cell) or not any(
        _is_dated(record, other) and record.cell(other + 1) for other in columns_to_the_right
    )


def _date_column(sheet: Sheet) -> int | None:
    """Return the first column that holds dates, preferring one that is headed as such.

    A number counts as Excel's serial date or as a Unix time only under a heading that says so.
    """
    sample = sheet.records[:_SAMPLE_ROWS]
    header_row = header_place(sheet, DATE)
    if header_row is not None:
        below = sample[header_row + 1 :]
        for column, heading in enumerate(sheet.records[header_row].cells):
            if is_among(heading, DATE) and any(_is_dated(record, column) for record in below):
                return column
    counts = Counter(
        column
        for record in sample
        for column in {*range(_SAMPLE_COLUMNS), len(record.cells) - 1}
        if is_date(record.cell(column))
    )
    most = max(counts.values(), default=0)
    first = min((column for column, count in counts.items() if 2 * count > most), default=None)
    # A date or two among the titles make no column of dates.
    if 2 * most <= len(sample) and (stamps := _unix_time_column(sheet)) is not None:
        return stamps
    return first


def _unix_time_column(sheet: Sheet) -> int | None:
    if (place := header_place(sheet, UNIX_TIME)) is None:
        return None
    below = sheet.records[place + 1 : place + _MOST_HEADER_ROWS + 1]
    for column, heading in enumerate(sheet.records[place].cells):
        if is_among(heading, UNIX_TIME) and any(unix_date(row.cell(column)) for row in below):
            return column
    return None


def _with_dates_down(sheet: Sheet) -> Sheet:
    """Transpose a sheet whose dates run across, and return any other as it is."""
    across = sheet.records[0].cells[1:]
    if len(across) < 3 or not all(map(is_date, across[:3])) or is_date(sheet.records[0].cells[0]):
        return sheet
    columns = zip_longest(*(record.cells for record in sheet.records), fillvalue="")
    transposed = [
        Record(number, list(cells)) for number, cells in enumerate(columns, 1) if any(cells)
    ]
    transposed[0].cells[0] = "date"
    return replace(sheet, records=transposed, row_word="column")
