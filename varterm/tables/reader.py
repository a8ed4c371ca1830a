"""Any file to sheets, and a sheet with named columns to a table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from varterm.errors import InputError
from varterm.tables.containers import Blob, blobs_at
from varterm.tables.delimited import text_sheet
from varterm.tables.numbers import is_number
from varterm.tables.sheet import Record, Sheet
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import heading_key, is_among, is_total
from varterm.tables.workbooks import is_workbook, parquet_sheet, workbook_sheets

_MOST_TITLE_ROWS = 100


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


def read_sheets(path: Path, conventions: Conventions) -> list[Sheet]:
    return [sheet for blob in blobs_at(path) for sheet in sheets_of(blob, conventions)]


def read_table(path: Path, conventions: Conventions, key: tuple[str, ...]) -> Table:
    return keyed_table(read_sheets(path, conventions), conventions, key)


def keyed_table(sheets: Sequence[Sheet], conventions: Conventions, key: tuple[str, ...]) -> Table:
    """Join the sheets whose header has a column by one of the names in `key`.

    A workbook's other sheets are taken for notes. Among several files, each must have it.
    """
    is_one_workbook = (
        len({sheet.source.rpartition(", sheet ")[0] or sheet.source for sheet in sheets}) == 1
    )
    wanted = [one for one in sheets if not is_one_workbook or header_place(one, key) is not None]
    first, *others = (_table(sheet, conventions, key) for sheet in wanted or sheets[:1])
    for other in others:
        if list(map(heading_key, other.header)) != list(map(heading_key, first.header)):
            raise InputError(
                f"{other.source}: its columns differ from those of {first.source}; "
                "make them the same, or give the files one at a time"
            )
    if not others:
        return first
    tables = (first, *others)
    return replace(
        first,
        rows=[row for table in tables for row in table.rows],
        lines=[line for table in tables for line in table.lines],
        skipped=[record for table in tables for record in table.skipped],
        row_sources=[table.source for table in tables for _ in table.rows],
    )


def header_place(sheet: Sheet, key: tuple[str, ...]) -> int | None:
    """Of the rows that name the key, the widest: a title may say "Date, 2024-01-02" too."""
    naming = [
        (len(record.filled), not any(cell[:1].isdigit() for cell in record.cells), -place)
        for place, record in enumerate(sheet.records[:_MOST_TITLE_ROWS])
        if any(is_among(cell, key) for cell in record.cells)
    ]
    return -max(naming)[2] if naming else None


def table_of(
    sheet: Sheet, header: Sequence[str], body: Sequence[Record], conventions: Conventions
) -> Table:
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{sheet.source} {sheet.row_word} {line}: {len(cells)} fields under a header of "
                f'{len(header)}; put quotes around cells that hold "{sheet.separator}", such as '
                "decimal commas"
            )
        del cells[len(header) :]
        cells.extend([""] * (len(header) - len(cells)))
    rows, lines = [record.cells for record in body], [record.line for record in body]
    return Table(
        sheet.source, header, rows, lines, conventions, sheet.separator, (), sheet.row_word
    )


def _table(sheet: Sheet, conventions: Conventions, key: tuple[str, ...]) -> Table:
    records = sheet.records
    start = header_place(sheet, key)
    if start is None:
        start = next((place for place, one in enumerate(records) if len(one.filled) > 1), 0)
    header, body = records[start].cells, records[start + 1 :]
    column = next((place for place, cell in enumerate(header) if is_among(cell, key)), 0)
    skipped = []
    while body and _is_a_remark(body[-1]):
        skipped.append(body.pop())
    if body and not body[0].cell(column) and not any(map(str.isdigit, "".join(body[0].cells))):
        skipped.append(body.pop(0))  # Units.
    kept = []
    for record in body:
        label = record.cell(column) or record.filled[0]
        if is_total(label):
            skipped.append(record)
        elif record.cells != header:
            kept.append(record)
    titles = [record.cells for record in records[:start]]
    return replace(
        table_of(sheet, header, kept, conventions), titles=titles, skipped=sorted(skipped)
    )


def _is_a_remark(record: Record) -> bool:
    """A lone word may be a row that lacks its figures, and that must not pass for a footer."""
    first, *others = record.filled
    is_prose = " " in first and sum(map(str.isalpha, first)) > len(first) / 3
    return not any(map(str.isalnum, first + "".join(others))) or (
        is_prose and not any(map(is_number, others))
    )
