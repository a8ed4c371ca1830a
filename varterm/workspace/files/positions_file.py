"""Reading a positions file. The rows of one book and date are all that it holds from then."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from varterm.errors import InputError
from varterm.instruments.registry import (
    DEFAULT_INSTRUMENT,
    needs_a_size,
    parse_instrument,
    terms_of,
    type_named,
)
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_currency
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit
from varterm.portfolio.stated import Stated
from varterm.tables.numbers import is_missing
from varterm.tables.table import Table
from varterm.text import listed, quoted
from varterm.workspace.files.doubtful_rows import refuse_doubtful_rows
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.position_headings import HEADINGS, no_such_column
from varterm.workspace.files.stated_columns import (
    implied_multiplier,
    local_rates,
    signed_like,
    stated_rows,
    value_currencies,
)
from varterm.workspace.files.term_columns import terms_cells, unpriced_features
from varterm.workspace.files.unread_columns import refuse_risky_columns

FRAME = "positions"
"""The source of positions that a program gives."""
_SIDES = {
    **dict.fromkeys(("", "long", "l", "buy", "b", "kauf", "achat", "largo", "lungo"), 1),
    **dict.fromkeys(("short", "s", "sell", "verkauf", "vente", "corto"), -1),
}
_LARGEST_BARE_WEIGHT = 5
_LARGEST_BARE_GROSS = 20
_FEWEST_IN_A_SELL_OFF = 5
_MOST_SALES_DETAILED = 100
_LONG_WEEKEND = 4

BookValue: TypeAlias = Callable[[str], float | None]


@dataclass(frozen=True)
class Row:
    """A row of the file. A size of zero closes a position."""

    start: date
    position: Position


class _Sale(NamedTuple):
    position: str
    book: str
    date: str


def read_rows(
    table: Table,
    book_value: BookValue,
    vol: str | None = None,
    names: BookNames | None = None,
    *,
    by_weight: bool = False,
) -> list[Row]:
    """Read each row as a position, and the close from which it is held.

    `vol` is for options that give none. Without it, an option under a broker's symbol takes the
    series SYMBOL_IV. With `by_weight`, a row's weight wins over its other sizes.
    """
    if (symbol_column := table.find(*HEADINGS["symbol"])) is None:
        raise no_such_column(table, "symbol")
    symbols = table.text(symbol_column)
    columns = {unit: table.find(*HEADINGS[unit]) for unit in Unit}
    terms, unpriced = terms_cells(table), unpriced_features(table)
    needs_sizes = not terms.get("type") or any(map(needs_a_size, set(terms["type"])))
    if needs_sizes and all(column is None for column in columns.values()):
        raise no_such_column(table, "quantity")
    refuse_risky_columns(table)
    refuse_doubtful_rows(table)
    sizes = {
        unit: table.numbers(column, percent=100 if unit is Unit.WEIGHT else None).tolist()
        for unit, column in columns.items()
    }
    books, currencies, proxies, backfills, sides = (
        table.text(table.find(*HEADINGS[name]))
        for name in ("book", "currency", "proxy", "backfill", "side")
    )
    starts = table.dates(table.find(*HEADINGS["date"]), optional=True).tolist()
    # An export often has all three; units are what is held, and the others follow from them.
    order = (Unit.WEIGHT, *Unit) if by_weight else tuple(Unit)
    units = [
        next((unit for unit in order if not math.isnan(sizes[unit][row])), None)
        for row in range(len(symbols))
    ]
    if Unit.WEIGHT in units:
        lists = list(zip(books, starts, strict=True))
        sizes[Unit.WEIGHT] = _weights(table, sizes[Unit.WEIGHT], units, lists)
    valued_in, rates = value_currencies(table), local_rates(table)
    stated = stated_rows(table, starts)
    priced_on = None
    names = names or BookNames()
    spellings = {cell: names.adopt(cell) for cell in dict.fromkeys(books)}
    rows = []
    for row, symbol in enumerate(symbols):
        where = table.where(row)
        book = spellings[books[row]]
        unit = units[row]
        given = {name: cells[row] for name, cells in terms.items() if cells[row]}
        if unit is None and needs_a_size(given.get("type", "")):
            raise InputError(f"{where}: no quantity, value or weight; give one, or remove the row")
        size = _signed(sizes[unit][row], sides[row], where) if unit else 1.0
        unit = unit or Unit.QUANTITY
        currency = None if is_missing(currencies[row]) else parse_currency(currencies[row], where)
        value = sizes[Unit.VALUE][row]
        if currency and currency != valued_in[row].upper():
            value *= rates[row] or math.nan
            if unit is Unit.VALUE and math.isnan(size := math.copysign(value, size)):
                raise InputError(
                    f"{where}: it trades in {currency}, and its value is in "
                    f"{valued_in[row] or 'a currency that is not named'}; give its quantity, or "
                    'if the value is in its own currency, pass --column "HEADING=currency"'
                )
        base = book_value(book) if unit is Unit.WEIGHT else None
        if option := option_terms(symbol):
            symbol, from_symbol = option
            # Columns overrule the terms in the symbol, except whether it is a call or a put.
            given = {"vol": vol or f"{symbol}_IV", **from_symbol, **given}
            given["type"] = from_symbol["type"]
        elif vol and "vol_risk" in terms_of(given.get("type", "")):
            given.setdefault("vol", vol)
        if "multiplier" not in given and type_named(given.get("type", "")) == "future":
            given["multiplier"] = str(implied_multiplier(stated[row], size, rates[row]) or "")
        instrument = parse_instrument(given, where) if given else DEFAULT_INSTRUMENT
        if row in unpriced and not instrument.is_linear and instrument.has_a_size:
            raise InputError(unpriced[row])
        if instrument.has_a_quote and priced_on is None:
            priced_on = table.dates(table.find(*HEADINGS["price_date"]), optional=True).tolist()
        has_both = unit is Unit.QUANTITY and abs(value) > 0
        position = Position(
            symbol,
            size,
            unit,
            book,
            proxy=None if is_missing(proxies[row]) else proxies[row],
            backfill=None if is_missing(backfills[row]) else backfills[row],
            currency=currency,
            weight_base=base,
            where=where,
            instrument=instrument,
            other_size=math.copysign(value, size) if has_both else None,
            priced_on=(priced_on[row] or starts[row])
            if priced_on and instrument.has_a_quote
            else None,
            stated=_named(stated[row]) if by_weight else signed_like(stated[row], size),
        )
        rows.append(Row(starts[row] or ALWAYS, position))
    return rows


def _named(stated: Stated | None) -> Stated | None:
    """Keep what a row says but its amounts, which are those of another book's size."""
    return stated and replace(stated, value=None, notional=None)


def _weights(
    table: Table, numbers: list[float], units: Sequence[Unit | None], lists: Sequence[object]
) -> list[float]:
    """Return the weights as shares of 1. Those without a sign are percent if they sum to 100."""
    column = table.find(*HEADINGS["weight"])
    cells, weights = table.text(column), list(numbers)
    bare: dict[object, list[int]] = {}
    for row, cell in enumerate(cells):
        if "%" not in cell and not math.isnan(numbers[row]):
            bare.setdefault(lists[row], []).append(row)
    for rows in bare.values():
        total = sum(numbers[row] for row in rows)
        if "%" in table.header[column or 0] or (len(rows) > 1 and abs(total - 100) <= 2):
            for row in rows:
                weights[row] /= 100
            continue
        used = [row for row in rows if units[row] is Unit.WEIGHT]
        for row in (row for row in used if abs(numbers[row]) > _LARGEST_BARE_WEIGHT):
            size = numbers[row]
            raise InputError(
                f"{table.where(row)}: a weight of {size:g} is {size:g} times the book's value; "
                f"write {size:g}% or {size / 100:g}"
            )
        gross = sum(abs(numbers[row]) for row in used)
        if gross > _LARGEST_BARE_GROSS and table.source != FRAME:  # A program means its numbers.
            raise InputError(
                f"{table.where(used[0])}: the weights come to {gross:g} times the book's value; "
                "if they are percent, put % in the heading, and if not, write 2 as 200%"
            )
    return weights


def build_ledger(rows: Sequence[Row]) -> Ledger:
    """Group rows into a snapshot for each book and date."""
    return Ledger(
        {
            book: tuple(
                Snapshot(start, tuple(position for position in positions if position.size))
                for start, positions in snapshots
            )
            for book, snapshots in _by_book(rows).items()
        }
    )


def sale_warnings(rows: Sequence[Row], source: str) -> list[Notice]:
    """Catch a file that lists changes, or part of a book, where whole books are expected."""
    sales = [
        sale
        for book, snapshots in _by_book(rows).items()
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


def _doubtful_sales(book: str, snapshots: Sequence[tuple[date, list[Position]]]) -> list[_Sale]:
    """Return the positions that vanish from one date to the next, if that may be a mistake.

    A file of whole books repeats most positions, so there only a sell-off is in doubt.
    """
    sales: list[_Sale] = []
    sell_offs: list[_Sale] = []
    held_count = 0
    for (_, before), (start, after) in pairwise(snapshots):
        named = {position.name for position in after}
        held = [lot.name for lot in before if lot.size and not lot.has_expired(start)]
        sold = [_Sale(name, book, start.isoformat()) for name in held if name not in named]
        if len(sold) >= _FEWEST_IN_A_SELL_OFF and len(sold) > len(held) / 2:
            sell_offs += sold
        sales += sold
        held_count += len(held)
    days = [day for day, _ in snapshots]
    is_daily = all((later - earlier).days <= _LONG_WEEKEND for earlier, later in pairwise(days))
    lists_changes = 2 * len(sales) > held_count or (2 * len(sales) == held_count and not is_daily)
    return sales if lists_changes else sell_offs


def _by_book(rows: Sequence[Row]) -> dict[str, list[tuple[date, list[Position]]]]:
    grouped: dict[str, dict[date, list[Position]]] = {}
    for row in rows:
        grouped.setdefault(row.position.book, {}).setdefault(row.start, []).append(row.position)
    return {book: sorted(snapshots.items()) for book, snapshots in grouped.items()}


def _signed(size: float, side: str, where: str) -> float:
    """Apply the side to a size. A short position may have its sign already."""
    if (sign := _SIDES.get(side.casefold())) is None:
        raise InputError(f"{where}: the side {quoted(side)} is unknown; write long or short")
    if side and sign > 0 > size:
        raise InputError(f"{where}: it is {side} and has a negative size; correct one of them")
    return -abs(size) if sign < 0 else size
