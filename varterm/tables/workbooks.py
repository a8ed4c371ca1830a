"""Workbooks and Parquet files to sheets. Typed cells become text that has only one reading."""

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime

from varterm.errors import InputError
from varterm.tables.containers import Blob
from varterm.tables.limits import check_limit
from varterm.tables.numbers import unambiguous
from varterm.tables.sheet import Record, Sheet

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNNAMED_SHEET = re.compile(r"(work)?sheet|tabelle|feuil|hoja|foglio|blad|planilha|arkusz", re.I)
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_OLD_EXCEL, b"PK\x03\x04"))


def workbook_sheets(blob: Blob) -> list[Sheet]:
    """Return the visible sheets that have content.

    A sheet keeps its own name, unless that is a default or it is the only one; it then takes the
    file's.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _check_extent(blob)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(blob.content))
        names = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        ]
        grids = {
            name: _records(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{blob.source}: the workbook cannot be opened ({error}); "
            "save it again without a password, or as CSV"
        ) from None
    filled = {name: records for name, records in grids.items() if records}
    return [
        Sheet(
            source=f"{blob.source}, sheet {name}",
            name=blob.stem if len(filled) == 1 or _UNNAMED_SHEET.match(name) else name,
            records=records,
            form="a workbook",
            row_word="row",
            workbook=blob.source,
        )
        for name, records in filled.items()
    ]


def parquet_sheet(blob: Blob) -> Sheet:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(
            f"{blob.source}: reading Parquet needs an extra; pip install 'varterm[parquet]'"
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(blob.content))
        metadata = file.metadata
        check_limit(blob.source, "cells", metadata.num_rows * metadata.num_columns)
        sizes = (
            metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)
        )
        check_limit(blob.source, "unpacked bytes", sum(sizes))
        table = file.read()
        columns = [column.to_pylist() for column in table.columns]
    except (ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{blob.source}: not a sound Parquet file ({error}); write it again"
        ) from None
    header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    records = _records([header, *zip(*columns, strict=True)])
    return Sheet(blob.source, blob.stem, records, form="Parquet", row_word="row")


def _check_extent(blob: Blob) -> None:
    """Refuse a sheet that spans too many cells, before the reader allocates them all.

    One stray cell in a far corner is enough.
    """
    if blob.content.startswith(_OLD_EXCEL):
        return
    with zipfile.ZipFile(io.BytesIO(blob.content)) as archive:
        for name in archive.namelist():
            columns = set()
            rows = 0
            if name.startswith("xl/worksheets/"):
                for reference in _CELL_REFERENCE.finditer(archive.read(name)):
                    columns.add(reference[1])
                    rows = max(rows, int(reference[2]))
            last = max(columns, key=lambda letters: (len(letters), letters), default=b"")
            # Column letters count in base 26, from A = 1.
            width = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
            check_limit(blob.source, "cells", rows * width)


def _records(rows: Iterable[Sequence[object]]) -> list[Record]:
    records = (Record(line, [_text(cell) for cell in row]) for line, row in enumerate(rows, 1))
    return [record for record in records if any(record.cells)]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else unambiguous(repr(cell))
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    return "" if cell is None else str(cell).strip()
