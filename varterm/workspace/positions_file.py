"""Reading a positions file. The rows of one book and date are all that it holds from then."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import TypeAlias

from varterm.errors import InputError
from varterm.parsing import parse_currency
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit, book_name
from varterm.tables.table import Table
from varterm.text import listed, quoted

HEADINGS = {
    "symbol": ("symbol", "ticker"),
    "quantity": ("quantity", "qty", "units", "shares"),
    "value": ("value", "market value"),
    "weight": ("weight",),
    "book": ("book", "portfolio", "desk"),
    "date": ("date", "as of"),
    "currency": ("currency", "ccy"),
    "proxy": ("proxy",),
}
# Priced as a stock, an option or a bond would get a plausible and wrong VaR.
_INSTRUMENT_TERMS = ("strike", "expiry", "moneyness", "tenor", "coupon", "maturity")
_SIDES = ("side", "direction", "long/short")
_LARGEST_BARE_WEIGHT = 5

BookValue: TypeAlias = Callable[[str], float | None]


@dataclass(frozen=True)
class Row:
    """A row of the file. A size of zero closes a position."""

    start: date
    position: Position


def read_rows(table: Table, book_value: BookValue) -> list[Row]:
    _refuse_what_would_be_misread(table)
    symbols = table.text(table.require(*HEADINGS["symbol"]))
    columns = {unit: table.find(*HEADINGS[unit]) for unit in Unit}
    if all(column is None for column in columns.values()):
        table.require("quantity")
    sizes = {
        unit: table.numbers(column, percents=unit is Unit.WEIGHT).tolist()
        for unit, column in columns.items()
    }
    books, currencies, proxies = (
        table.text(table.find(*HEADINGS[name])) for name in ("book", "currency", "proxy")
    )
    starts = table.dates(table.find(*HEADINGS["date"]), optional=True).tolist()
    weight_cells = table.text(columns[Unit.WEIGHT])
    rows = []
    for row, symbol in enumerate(symbols):
        where, book = table.where(row), book_name(books[row])
        # An export often has all three; units are what is held, and the others follow from them.
        unit = next((unit for unit in Unit if not math.isnan(sizes[unit][row])), None)
        if unit is None:
            raise InputError(f"{where}: no quantity, value or weight; give one, or remove the row")
        size = sizes[unit][row]
        if (
            unit is Unit.WEIGHT
            and abs(size) > _LARGEST_BARE_WEIGHT
            and "%" not in weight_cells[row]
        ):
            raise InputError(
                f"{where}: a weight of {size:g} is {size:g} times the book's value; "
                f"write {size:g}% or {size / 100:g}"
            )
        currency = parse_currency(currencies[row], where) if currencies[row] else None
        base = book_value(book) if unit is Unit.WEIGHT else None
        position = Position(symbol, size, unit, book, proxies[row] or None, currency, base, where)
        rows.append(Row(starts[row] or ALWAYS, position))
    return rows


def build_ledger(rows: Sequence[Row]) -> Ledger:
    return Ledger(
        {
            book: tuple(
                Snapshot(start, tuple(position for position in positions if position.size))
                for start, positions in snapshots
            )
            for book, snapshots in _by_book(rows).items()
        }
    )


def vanishing_warnings(rows: Sequence[Row], source: str) -> list[str]:
    """Catch a file that lists changes where whole books are expected."""
    vanished = []
    for book, snapshots in _by_book(rows).items():
        for (_, before), (start, after) in pairwise(snapshots):
            named = {position.symbol for position in after}
            vanished += [
                f"{one.symbol} ({book}, {start})"
                for one in before
                if one.size and one.symbol not in named
            ]
    if not vanished:
        return []
    return [
        f"{source}: each date lists a whole book, so these count as sold: {listed(vanished, 3)}; "
        "add a row of size 0 to confirm, or repeat the position"
    ]


def _by_book(rows: Sequence[Row]) -> dict[str, list[tuple[date, list[Position]]]]:
    grouped: dict[str, dict[date, list[Position]]] = {}
    for row in rows:
        grouped.setdefault(row.position.book, {}).setdefault(row.start, []).append(row.position)
    return {book: sorted(snapshots.items()) for book, snapshots in grouped.items()}


def _refuse_what_would_be_misread(table: Table) -> None:
    for term in _INSTRUMENT_TERMS:
        for row, cell in enumerate(table.text(table.find(term))):
            if cell:
                raise InputError(
                    f"{table.where(row)}: {term} {quoted(cell)} describes an option or a bond, "
                    "and varterm prices only stocks, ETFs and indices; remove the row"
                )
    for row, cell in enumerate(table.text(table.find(*_SIDES))):
        if cell.casefold() not in ("", "long", "l", "buy", "b"):
            raise InputError(
                f"{table.where(row)}: the side {quoted(cell)} is not read; "
                "give a short position a negative size and remove that column"
            )
