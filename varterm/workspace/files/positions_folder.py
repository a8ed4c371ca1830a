"""Reading positions from one file, or from a folder with a file for each date."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS
from varterm.tables.containers import Blob, blobs_at, data_files
from varterm.tables.reader import sheets_of
from varterm.tables.table import Conventions, Table
from varterm.text import listed
from varterm.workspace.files.positions_file import (
    BookValue,
    Row,
    column_warnings,
    position_warnings,
    positions_table,
    read_rows,
    sale_warnings,
)
from varterm.workspace.folder import Workspace

_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)[-_.](\d\d?|[A-Za-z]{3})[-_.]((?:19|20)\d\d)(?!\d)")


@dataclass(frozen=True)
class PositionsReader:
    """Reads positions files and folders. `vol` is for options that give none."""

    conventions: Conventions
    book_value: BookValue
    names: BookNames
    vol: str | None = None

    def workspace_rows(self, workspace: Workspace) -> tuple[list[Row], list[Notice]]:
        """Read positions/ and positions.csv. The file wins, as the app saves edits there."""
        path, folder = workspace.positions_path, workspace.positions_folder
        rows, warnings = self.rows_at(path) if path.exists() else ([], [])
        if not (folder.is_dir() and data_files(folder)):
            return rows, warnings
        files, folder_warnings = self._by_file(list(blobs_at(folder)))
        in_folder = _joined(self._dated(files), may_add_up=False)
        edited = {(row.position.book, row.start) for row in rows}
        latest = {row.position.book: row.start for row in sorted(in_folder, key=_start)}
        warnings += [
            Notice(
                NoticeKind.POSITIONS,
                f"{path} lists {book} on {start} too, and is read in place of {folder} "
                "for that date",
                source=str(path),
                book=book,
                date=start.isoformat(),
            )
            for book, start in latest.items()
            if (book, start) in edited
        ]
        kept = [row for row in in_folder if (row.position.book, row.start) not in edited]
        return [*kept, *rows], [*warnings, *folder_warnings, *sale_warnings(in_folder, str(folder))]

    def rows_at(self, path: Path) -> tuple[list[Row], list[Notice]]:
        """Read a file, or a folder or an archive of them."""
        blobs = list(blobs_at(path))
        if len(blobs) == 1 and not path.is_dir():
            table = self._table(blobs[0])
            rows = read_rows(table, self.book_value, self.vol, self.names)
            return rows, position_warnings(rows, table)
        files, warnings = self._by_file(blobs)
        if not _are_parts_of_one_list(files):
            files = self._dated(files)
        rows = _joined(files, may_add_up=True)
        return rows, warnings + sale_warnings(rows, str(path))

    def _table(self, blob: Blob) -> Table:
        return positions_table(sheets_of(blob, self.conventions), self.conventions)

    def _by_file(self, blobs: Sequence[Blob]) -> tuple[dict[str, list[Row]], list[Notice]]:
        """Return each file's rows.

        Files with the same columns are read as one table, so that a decimal mark or a date order
        that one of them proves applies to all.
        """
        alike: dict[tuple[str, ...], list[tuple[str, Table]]] = {}
        for blob in blobs:
            table = self._table(blob)
            alike.setdefault((table.separator, *table.header), []).append((blob.source, table))
        files: dict[str, list[Row]] = {blob.source: [] for blob in blobs}
        warnings = []
        for tables in alike.values():
            sources = [source for source, table in tables for _ in table.rows]
            whole = replace(
                tables[0][1],
                rows=[row for _, table in tables for row in table.rows],
                lines=[line for _, table in tables for line in table.lines],
                row_sources=sources,
            )
            rows = read_rows(whole, self.book_value, self.vol, self.names)
            for source, row in zip(sources, rows, strict=True):
                files[source].append(row)
            warnings += _skip_warnings([table for _, table in tables]) + column_warnings(whole)
        return files, warnings + _empty_file_warnings(files)

    def _dated(self, files: Mapping[str, list[Row]]) -> dict[str, list[Row]]:
        """Give each row without a date the one in its file's name."""
        lacking = [source for source, rows in files.items() if ALWAYS in map(_start, rows)]
        cells = [_date_in_name(source) for source in lacking]
        for source, cell in zip(lacking, cells, strict=True):
            if cell is None:
                raise InputError(
                    f"{source}: neither a date column nor the file's name says which close this "
                    "is for; add the column, or name the file like 2024-01-31.csv"
                )
        names = Table(
            source="file names",
            header=["date"],
            rows=[[str(cell)] for cell in cells],
            lines=[1] * len(cells),
            conventions=self.conventions,
            row_word="name, part",
            row_sources=lacking,
        )
        days = dict(zip(lacking, names.dates(0).tolist() if lacking else (), strict=True))
        return {
            source: [
                Row(days[source], row.position) if row.start == ALWAYS else row for row in rows
            ]
            for source, rows in files.items()
        }


def _skip_warnings(tables: Sequence[Table]) -> list[Notice]:
    """Warn of the rows that were not read. A footer that every file repeats is named once."""
    by_labels = {
        tuple(re.sub(r"\d", "", record.filled[0]) for record in table.skipped): table
        for table in tables
    }
    return [warning for table in by_labels.values() for warning in table.skip_warnings()]


def _empty_file_warnings(files: Mapping[str, list[Row]]) -> list[Notice]:
    if not (empty := [source for source, rows in files.items() if not rows]):
        return []
    text = (
        f"{listed(empty, 3)} {'lists' if len(empty) == 1 else 'list'} no positions, so the "
        "holdings before are taken to have been kept; export it again or, if all was sold, "
        "give each book a row of size 0"
    )
    return [Notice(NoticeKind.POSITIONS, text, sources=empty)]


def _start(row: Row) -> date:
    return row.start


def _date_in_name(source: str) -> str | None:
    name = Path(source).name
    days = {f"{year}-{month}-{day}" for year, _, month, day in _YEAR_FIRST.findall(name)}
    days = days or {"-".join(parts) for parts in _YEAR_LAST.findall(name)}
    return days.pop() if len(days) == 1 else None


def _are_parts_of_one_list(files: Mapping[str, list[Row]]) -> bool:
    """Whether no file has a date and no position is repeated, as with one file per account."""
    if any(
        _date_in_name(source) or set(map(_start, rows)) - {ALWAYS} for source, rows in files.items()
    ):
        return False
    held = Counter(
        key
        for rows in files.values()
        for key in {(row.position.book, row.position.name) for row in rows}
    )
    return max(held.values(), default=0) <= 1


def _joined(files: Mapping[str, list[Row]], *, may_add_up: bool) -> list[Row]:
    """Join the files' rows.

    Two files may list the same book and date only with identical rows or, if `may_add_up`, with no
    position in common.
    """
    lists: dict[tuple[str, date], list[tuple[str, list[Row]]]] = {}
    for source, rows in files.items():
        grouped: dict[tuple[str, date], list[Row]] = {}
        for row in rows:
            grouped.setdefault((row.position.book, row.start), []).append(row)
        for (book, start), own_rows in grouped.items():
            earlier = lists.setdefault((book, start), [])
            if any(Counter(own_rows) == Counter(other_rows) for _, other_rows in earlier):
                continue
            for other, other_rows in earlier:
                if not may_add_up or _names(own_rows) & _names(other_rows):
                    raise InputError(
                        f"{other} and {source} both list {book} on {start}, and they differ; "
                        "remove the one that is wrong"
                    )
            earlier.append((source, own_rows))
    return [row for parts in lists.values() for _, rows in parts for row in rows]


def _names(rows: Sequence[Row]) -> set[str]:
    return {row.position.name for row in rows}
