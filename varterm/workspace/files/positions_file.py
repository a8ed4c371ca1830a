"""Reading a positions file. The rows of one book and date are all that it holds from then."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count, pairwise
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from varterm.arrays import Dates
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.lots import ByKind, Lots, of_each_kind, selected, sizes_of
from varterm.portfolio.positions import Ledger, Position, Snapshot, Unit
from varterm.tables.table import Table
from varterm.text import listed
from varterm.workspace.files.position_rows import FRAME, BookValue, PositionRows

__all__ = [
    "FRAME",
    "BookValue",
    "Lists",
    "Row",
    "build_ledger",
    "has_weights",
    "lists_in",
    "read_rows",
    "sale_warnings",
]

_FEWEST_IN_A_SELL_OFF = 5
_MOST_SALES_DETAILED = 100
_LONG_WEEKEND = 4

Lists: TypeAlias = dict[tuple[str, date], Sequence[Position]]
"""The positions that are listed for each book and date."""
_History: TypeAlias = list[tuple[date, Sequence[Position]]]
"""A book's lists, oldest first."""


@dataclass(frozen=True)
class Row:
    """A row of the file. A size of zero closes a position."""

    start: date
    position: Position


@dataclass(frozen=True, eq=False)
class _TableRows(Sequence[Row]):
    columns: PositionRows

    def __len__(self) -> int:
        return len(self.columns.starts)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self[row] for row in range(len(self))[at]]
        row = range(len(self))[at]
        return Row(self.columns.starts.item(row), self.columns.position(row))

    def __iter__(self) -> Iterator[Row]:
        return map(Row, self.columns.starts.tolist(), map(self.columns.position, range(len(self))))

    @cached_property
    def all_lists(self) -> Lists:
        return self.lists(slice(None))

    def lists(self, span: slice) -> Lists:
        columns = self.columns
        places = np.arange(*span.indices(len(self)))
        order = places[np.lexsort((columns.starts[span].view(np.int64), columns.books[span]))]
        books, starts = columns.books[order], columns.starts[order]
        edges = np.flatnonzero((books[1:] != books[:-1]) | (starts[1:] != starts[:-1])) + 1
        lists: Lists = {}
        for rows in np.split(order, edges) if len(order) else ():
            book = columns.book_names[columns.books[rows[0]]]
            lists[book, columns.starts.item(rows[0])] = Lots(columns, rows)
        return lists


class _Sale(NamedTuple):
    position: str
    book: str
    date: str


def read_rows(
    table: Table,
    book_value: BookValue,
    vol: str | None = None,
    names: BookNames | None = None,
    stated_on: Dates | None = None,
    *,
    by_weight: bool = False,
    is_export: bool = False,
) -> Sequence[Row]:
    """Read each row as a position, and the close from which it is held. See `PositionRows`."""
    names = names or BookNames()
    return _TableRows(
        PositionRows(
            table, book_value, names, vol, stated_on, by_weight=by_weight, is_export=is_export
        )
    )


def lists_in(rows: Sequence[Row], span: slice | None = None) -> Lists:
    """Group rows, or a span of them, by book and date. Those of a table stay in its columns."""
    if isinstance(rows, _TableRows):
        return rows.lists(span) if span else rows.all_lists
    lists: dict[tuple[str, date], list[Position]] = {}
    for row in rows[span] if span else rows:
        lists.setdefault((row.position.book, row.start), []).append(row.position)
    return dict(lists)


def has_weights(lists: Lists) -> bool:
    return any(position.unit is Unit.WEIGHT for position in of_each_kind(lists.values()))


def build_ledger(lists: Lists) -> Ledger:
    """Make a snapshot of each list, without what it closes."""
    return Ledger(
        {
            book: tuple(
                Snapshot(start, selected(positions, sizes_of(positions) != 0))
                for start, positions in snapshots
            )
            for book, snapshots in _by_book(lists).items()
        }
    )


def sale_warnings(lists: Lists, source: str) -> list[Notice]:
    """Catch a file that lists changes, or part of a book, where whole books are expected."""
    sales = [
        sale
        for book, snapshots in _by_book(lists).items()
        for sale in _doubtful_sales(book, snapshots)
    ]
    if not sales:
        return []
    names = [f"{sale.position} ({sale.book}, {sale.date})" for sale in sales]
    text = (
        f"{source}: each date lists a whole book, so these count as sold: {listed(names, 3)}; "
        "add a row of size 0 to confirm, or repeat the position"
    )
    first_sales = [sale._asdict() for sale in sales[:_MOST_SALES_DETAILED]]
    return [Notice(NoticeKind.POSITIONS, text, source=source, count=len(sales), sold=first_sales)]


def _doubtful_sales(book: str, snapshots: _History) -> list[_Sale]:
    """Return the positions that vanish from one date to the next, if that may be a mistake.

    A file of whole books repeats most positions, so there only a sell-off is in doubt.
    """
    sales: list[_Sale] = []
    sell_offs: list[_Sale] = []
    held_count = 0
    numbers = defaultdict[str, int](count().__next__)
    name_of = ByKind(attrgetter("name"), object)
    name_numbers = ByKind(lambda lot: numbers[lot.name], np.intp)
    last_days = ByKind(lambda lot: (lot.instrument.last_day or date.max).toordinal(), np.intp)
    named = ((start, lots, name_numbers(lots)) for start, lots in snapshots)
    for (_, before, names), (start, _, later_names) in pairwise(named):
        held = ((sizes_of(before) != 0) & (last_days(before) > start.toordinal())).nonzero()[0]
        is_gone = np.ones(len(numbers), dtype=bool)
        is_gone[later_names] = False
        gone = held[is_gone[names[held]]]
        sold = [
            _Sale(name, book, str(start)) for name in (name_of(before)[gone] if len(gone) else ())
        ]
        if len(sold) >= _FEWEST_IN_A_SELL_OFF and len(sold) > len(held) / 2:
            sell_offs += sold
        sales += sold
        held_count += len(held)
    days = [day for day, _ in snapshots]
    is_daily = all((later - earlier).days <= _LONG_WEEKEND for earlier, later in pairwise(days))
    lists_changes = 2 * len(sales) > held_count or (2 * len(sales) == held_count and not is_daily)
    return sales if lists_changes else sell_offs


def _by_book(lists: Lists) -> dict[str, _History]:
    books: dict[str, _History] = {book: [] for book, _ in lists}
    for book, start in sorted(lists):
        books[book].append((start, lists[book, start]))
    return books
