"""Reading positions from one file, or from a folder with a file for each date."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import accumulate, pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np

from varterm.arrays import DAY, Dates
from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.lots import joined
from varterm.portfolio.positions import ALWAYS, Position
from varterm.tables.containers import Blob, blobs_at, data_files
from varterm.tables.table import Conventions, Layout, Table
from varterm.text import listed
from varterm.workspace.files.positions_file import (
    BookValue,
    Lists,
    Row,
    lists_in,
    read_rows,
    sale_warnings,
)
from varterm.workspace.files.positions_table import PositionsTable, table_in
from varterm.workspace.files.stated_columns import date_in_titles
from varterm.workspace.files.trade_totals import added_up
from varterm.workspace.files.unread_columns import column_warnings
from varterm.workspace.folder import Workspace

_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)[-_.](\d\d?|[A-Za-z]{3})[-_.]((?:19|20)\d\d)(?!\d)")


@dataclass(frozen=True)
class PositionsReader:
    """Reads positions files and folders. `vol` is for options that give none.

    `layouts` gathers the choices of columns that were used, for the workspace to remember.
    """

    conventions: Conventions
    book_value: BookValue
    names: BookNames
    vol: str | None = None
    by_weight: bool = False
    layouts: list[Layout] = field(default_factory=list)

    def workspace_lists(self, workspace: Workspace) -> tuple[Lists, list[Notice]]:
        """Read positions/ and positions.csv. The file wins, as the app saves edits there."""
        path, folder = workspace.positions_path, workspace.positions_folder
        edited, warnings = self.lists_at(path) if path.exists() else ({}, [])
        if not (folder.is_dir() and data_files(folder)):
            return edited, warnings
        files, folder_warnings = self._by_file(list(blobs_at(folder)))
        in_folder = _joined(self._dated(files), may_add_up=False)
        latest = dict(sorted(in_folder, key=itemgetter(1)))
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
        kept = {key: positions for key, positions in in_folder.items() if key not in edited}
        return kept | edited, [*warnings, *folder_warnings, *sale_warnings(in_folder, str(folder))]

    def lists_at(self, path: Path) -> tuple[Lists, list[Notice]]:
        """Read a file, or a folder or an archive of them."""
        blobs = list(blobs_at(path))
        if len(blobs) == 1 and not path.is_dir():
            rows, warnings = self.rows_of(self._table(blobs[0]))
            return lists_in(rows), warnings
        files, warnings = self._by_file(blobs)
        if not _are_parts_of_one_list(files):
            files = self._dated(files)
        lists = _joined(files, may_add_up=True)
        return lists, warnings + sale_warnings(lists, str(path))

    def rows_of(self, table: PositionsTable) -> tuple[Sequence[Row], list[Notice]]:
        """Read one file's table."""
        rows = self._rows(table)
        warnings = [*table.notices, *_skip_warnings([table]), *_column_warnings(table)]
        if table.is_trades:
            rows, notice = added_up(rows, table.source)
            return rows, [notice, *warnings]
        return rows, warnings + sale_warnings(lists_in(rows), table.source)

    def _rows(self, table: PositionsTable, stated_on: Dates | None = None) -> Sequence[Row]:
        options = {"by_weight": self.by_weight, "is_export": table.is_export}
        return read_rows(table, self.book_value, self.vol, self.names, stated_on, **options)

    def _table(self, blob: Blob) -> PositionsTable:
        table = table_in(blob, self.conventions)
        self.layouts.extend(table.layouts)
        return table

    def _by_file(self, blobs: Sequence[Blob]) -> tuple[dict[str, Lists], list[Notice]]:
        """Return each file's lists.

        Files with the same columns are read as one table, so that a decimal mark or a date order
        that one of them proves applies to all.
        """
        alike: dict[tuple[str, ...], dict[str, PositionsTable]] = {}
        traded = []
        for blob in blobs:
            table = self._table(blob)
            traded += [blob.source] if table.is_trades else []
            alike.setdefault((table.separator, *table.header), {})[blob.source] = table
        files: dict[str, Lists] = {blob.source: {} for blob in blobs}
        warnings = []
        for by_source in alike.values():
            tables = list(by_source.values())
            whole = replace(tables[0].stacked_on(tables[1:]), titles=())
            sizes = [len(table.rows) for table in tables]
            days = [date_in_titles(table.titles, self.conventions.date_order) for table in tables]
            rows = self._rows(whole, np.array(days, dtype=DAY).repeat(sizes))
            for source, span in zip(by_source, pairwise(accumulate(sizes, initial=0)), strict=True):
                files[source] = lists_in(rows, slice(*span))
            warnings += _skip_warnings(tables) + _column_warnings(whole) + _latest_notices(tables)
        if traded:
            totals, notice = added_up(_all_trades(files, traded), listed(traded, 3))
            return {traded[0]: lists_in(totals)}, [notice, *warnings]
        return files, warnings + _empty_file_warnings(files)

    def _dated(self, files: Mapping[str, Lists]) -> dict[str, Lists]:
        """Give each list without a date the one in its file's name."""
        lacking = [source for source, lists in files.items() if ALWAYS in _dates(lists)]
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
        dated: dict[str, Lists] = {source: {} for source in files}
        for source, lists in files.items():
            for (book, start), positions in lists.items():
                key = book, days[source] if start == ALWAYS else start
                dated[source][key] = joined([dated[source].get(key, ()), positions])
        return dated


def _all_trades(files: Mapping[str, Lists], traded: Sequence[str]) -> list[Row]:
    """Join files of trades, unless they may list the same trade twice."""
    if held := [source for source in files if source not in traded]:
        raise InputError(
            f"{traded[0]} lists trades and {held[0]} lists holdings; keep only one kind together"
        )
    spans: dict[str, list[tuple[date, date, str]]] = {}
    for source, lists in files.items():
        for book in {book for book, _ in lists}:
            days = [start for owner, start in lists if owner == book]
            spans.setdefault(book, []).append((min(days), max(days), source))
    for book, own in spans.items():
        for (_, last, earlier), (first, _, later) in pairwise(sorted(own)):
            if first <= last:
                raise InputError(
                    f"{earlier} and {later} list trades of {book} for the same days, which may be "
                    "counted twice; put them in one file"
                )
    return [
        Row(start, trade)
        for lists in files.values()
        for (_, start), trades in lists.items()
        for trade in trades
    ]


def _column_warnings(table: PositionsTable) -> list[Notice]:
    """An export's headings are not mistyped, and those that matter have been refused."""
    is_typed = table.written_header is not None and not table.is_export
    return column_warnings(table) if is_typed else []


def _latest_notices(tables: Sequence[PositionsTable]) -> list[Notice]:
    """Return the files' warnings. Where they name the same rows, that of the last file will do."""
    by_subject = {
        (notice.kind, *sorted(row["name"] for row in notice.fields.get("rows", ()))): notice
        for table in tables
        for notice in table.notices
    }
    return list(by_subject.values())


def _skip_warnings(tables: Sequence[PositionsTable]) -> list[Notice]:
    """Warn of the rows that were not read. A footer that every file repeats is named once."""
    by_labels = {
        tuple(re.sub(r"\d", "", record.filled[0]) for record in table.skipped): table
        for table in tables
        if not table.is_export
    }
    return [warning for table in by_labels.values() for warning in table.skip_warnings()]


def _empty_file_warnings(files: Mapping[str, Lists]) -> list[Notice]:
    if not (empty := [source for source, lists in files.items() if not lists]):
        return []
    text = (
        f"{listed(empty, 3)} {'lists' if len(empty) == 1 else 'list'} no positions, so the "
        "holdings before are taken to have been kept; export it again or, if all was sold, "
        "give each book a row of size 0"
    )
    return [Notice(NoticeKind.POSITIONS, text, sources=empty)]


def _dates(lists: Lists) -> set[date]:
    return {start for _, start in lists}


def _date_in_name(source: str) -> str | None:
    name = Path(source).name
    days = {f"{year}-{month}-{day}" for year, _, month, day in _YEAR_FIRST.findall(name)}
    days = days or {"-".join(parts) for parts in _YEAR_LAST.findall(name)}
    return days.pop() if len(days) == 1 else None


def _are_parts_of_one_list(files: Mapping[str, Lists]) -> bool:
    """Whether no file has a date and no position is repeated, as with one file per account."""
    if any(_date_in_name(source) or _dates(lists) - {ALWAYS} for source, lists in files.items()):
        return False
    held = Counter(
        (book, name)
        for lists in files.values()
        for (book, _), positions in lists.items()
        for name in _names(positions)
    )
    return max(held.values(), default=0) <= 1


def _joined(files: Mapping[str, Lists], *, may_add_up: bool) -> Lists:
    """Join the files' lists.

    Two files may list the same book and date only with identical rows or, if `may_add_up`, with no
    position in common.
    """
    parts: dict[tuple[str, date], dict[str, Sequence[Position]]] = {}
    for source, lists in files.items():
        for (book, start), positions in lists.items():
            earlier = parts.setdefault((book, start), {})
            if any(Counter(positions) == Counter(others) for others in earlier.values()):
                continue
            for other, others in earlier.items():
                if not may_add_up or _names(positions) & _names(others):
                    raise InputError(
                        f"{other} and {source} both list {book} on {start}, and they differ; "
                        "remove the one that is wrong"
                    )
            earlier[source] = positions
    return {key: joined(by_source.values()) for key, by_source in parts.items()}


def _names(positions: Sequence[Position]) -> set[str]:
    return {position.name for position in positions}
