"""Any file to sheets, and a sheet with named columns to a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path

from varterm.errors import InputError
from varterm.tables.columns import ColumnRecords
from varterm.tables.containers import Blob, blobs_at
from varterm.tables.delimited import regular_text, text_sheet
from varterm.tables.numbers import is_number
from varterm.tables.row_dates import is_dated
from varterm.tables.sheet import Record, Sheet
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import heading_key, is_among, is_total
from varterm.tables.workbooks import is_workbook, parquet_sheet, workbook_sheets

_MOST_TITLE_ROWS = 100
_PLAIN_NUMBER = re.compile(r"[-\d.,]*")


def sheets_of(blob: Blob, conventions: Conventions) -> list[Sheet]:
    if is_workbook(blob.content):
        sheets = workbook_sheets(blob)
    elif blob.content.startswith(b"PAR1"):
        sheets = [parquet_sheet(blob)]
    else:
        sheets = [text_sheet(blob, conventions.encoding)]
    if not any(sheet.records for sheet in sheets):
        raise InputError(f"{blob.source}: the file is empty; it needs a header row and data")
    return sheets


def regular_sheet(blob: Blob, conventions: Conventions) -> tuple[Sheet, ColumnRecords] | None:
    """Read a text file by columns, as `regular_text` does; None for any other file."""
    if is_workbook(blob.content) or blob.content.startswith(b"PAR1"):
        return None
    return regular_text(blob, conventions.encoding)


def read_sheets(path: Path, conventions: Conventions) -> list[Sheet]:
    return [sheet for blob in blobs_at(path) for sheet in sheets_of(blob, conventions)]


def read_table(path: Path, conventions: Conventions, key: tuple[str, ...]) -> Table:
    return keyed_table(read_sheets(path, conventions), conventions, key)


def keyed_table(sheets: Sequence[Sheet], conventions: Conventions, key: tuple[str, ...]) -> Table:
    """Join the sheets whose header has a column by one of the names in `key`.

    A workbook's other sheets are taken for notes. Among several files, each must have it.
    """
    files = {sheet.workbook or sheet.source for sheet in sheets}
    is_one_workbook = len(files) == 1
    wanted = [
        sheet for sheet in sheets if not is_one_workbook or header_place(sheet, key) is not None
    ]
    first, *others = (_table(sheet, conventions, key) for sheet in wanted or sheets[:1])
    for other in others:
        if list(map(heading_key, other.header)) != list(map(heading_key, first.header)):
            raise InputError(
                f"{other.source}: its columns differ from those of {first.source}; "
                "make them the same, or give the files one at a time"
            )
    if not others:
        return first
    skipped = [record for table in (first, *others) for record in table.skipped]
    return replace(first.stacked_on(others), skipped=skipped)


def header_place(sheet: Sheet, key: tuple[str, ...]) -> int | None:
    """Return the index of the header row, which has one of the names in `key`; None if none has.

    A title may say "Date, 2024-01-02" too, so the widest such row wins, then one without numbers,
    and then the first.
    """
    records = sheet.records[:_MOST_TITLE_ROWS]

    def rank(row: int) -> tuple[int, bool]:
        has_numbers = any(cell[:1].isdigit() for cell in records[row].cells)
        return len(records[row].filled), not has_numbers

    candidates = [
        row
        for row, record in enumerate(records)
        if any(is_among(cell, key) for cell in filterfalse(_PLAIN_NUMBER.fullmatch, record.cells))
    ]
    return max(candidates, key=rank, default=None)


def table_of(
    sheet: Sheet, header: Sequence[str], body: Sequence[Record], conventions: Conventions
) -> Table:
    """Make a table, padding or trimming each record of `body` in place to the header's width."""
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{sheet.source} {sheet.row_word} {line}: {len(cells)} fields under a header of "
                f'{len(header)}; put quotes around cells that hold "{sheet.separator}", such as '
                "decimal commas"
            )
        del cells[len(header) :]
        cells.extend([""] * (len(header) - len(cells)))
    return Table(
        source=sheet.source,
        header=header,
        rows=[record.cells for record in body],
        lines=[record.line for record in body],
        conventions=conventions,
        separator=sheet.separator,
        row_word=sheet.row_word,
    )


def _table(sheet: Sheet, conventions: Conventions, key: tuple[str, ...]) -> Table:
    """Make a table of one sheet, setting aside its titles, units, totals and footers."""
    records = sheet.records
    start = header_place(sheet, key)
    if start is None:
        start = next((index for index, record in enumerate(records) if len(record.filled) > 1), 0)
    header, body = records[start].cells, records[start + 1 :]
    key_column = next((index for index, cell in enumerate(header) if is_among(cell, key)), 0)
    skipped = []
    while body and _is_a_remark(body[-1]) and not is_dated(body[-1], header, body[0]):
        skipped.append(body.pop())
    if body and not body[0].cell(key_column) and not any(map(str.isdigit, "".join(body[0].cells))):
        skipped.append(body.pop(0))  # Units.
    kept = []
    for record in body:
        label = record.cell(key_column) or record.filled[0]
        if is_total(label):
            skipped.append(record)
        elif record.cells != header:
            kept.append(record)
    titles = [record.cells for record in records[:start]]
    return replace(
        table_of(sheet, header, kept, conventions), titles=titles, skipped=sorted(skipped)
    )


def _is_a_remark(record: Record) -> bool:
    """Whether a row is only punctuation, or prose without numbers.

    A lone word may be a row that lacks its figures, and that must not pass for a footer.
    """
    first, *others = record.filled
    is_prose = " " in first and sum(map(str.isalpha, first)) > len(first) / 3
    is_punctuation = not any(map(str.isalnum, first + "".join(others)))
    return is_punctuation or (is_prose and not any(map(is_number, others)))
