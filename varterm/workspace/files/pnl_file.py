"""The user's own daily P&L, by book."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from varterm.arrays import Ints
from varterm.errors import InputError
from varterm.market.series import Series, make_series
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.position_history import OwnPnl
from varterm.portfolio.positions import DEFAULT_BOOK, book_name, require_book
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, DATE
from varterm.workspace.files.pnl_columns import PnlColumn, actual_column, clean_column


def respelt(table: Table, names: BookNames) -> Table:
    """Return the table with each book under its present name."""
    if (column := table.find(*BOOK)) is None:
        return table
    spellings = {cell: cell and names.adopt(cell) for cell in dict.fromkeys(table.text(column))}
    if all(cell == name for cell, name in spellings.items()):
        return table
    rows = [[*row[:column], spellings[row[column]], *row[column + 1 :]] for row in table.rows]
    return replace(table, rows=rows)


def rows_by_book(table: Table, default_book: str) -> Iterator[tuple[str, Ints]]:
    """Group the rows by book; those without one belong to `default_book`."""
    cells = table.text(table.find(*BOOK))
    names = {cell: book_name(cell or default_book) for cell in dict.fromkeys(cells)}
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names.values()))}
    owners = np.array([numbers[names[cell]] for cell in cells])
    for name, number in numbers.items():
        yield name, np.flatnonzero(owners == number)


def series_by_book(table: Table, column: PnlColumn, default_book: str) -> dict[str, Series]:
    """Return a column as a series for each book; an absent column gives empty ones."""
    dates, values = table.dates(table.require(*DATE)), column.gains(table.numbers(column.place))
    return {
        book: make_series(book, dates[rows], values[rows], table.source)
        for book, rows in rows_by_book(table, default_book)
    }


def read_clean_pnl(
    table: Table,
    books: Sequence[str],
    names: BookNames | None = None,
    past_books: Sequence[str] = (),
) -> dict[str, OwnPnl]:
    """Read P&L for these books. A row may leave its book out if there is only one at the top."""
    names = names or BookNames(books)
    tops = [book for book in books if "/" not in book]
    default_book = tops[0] if len(tops) == 1 else names.find(DEFAULT_BOOK)
    table = respelt(table, names)
    books = [*books, *past_books]
    clean = series_by_book(table, clean_column(table), default_book)
    if DEFAULT_BOOK in clean and DEFAULT_BOOK not in books:
        raise InputError(f"{table.source}: say which book each row is for, in a book column")
    actual = series_by_book(table, actual_column(table), default_book)
    return {
        require_book(book, books, table.source): OwnPnl(
            **vars(pnl), actual=actual[book] if len(actual[book].dates) else None
        )
        for book, pnl in clean.items()
    }
