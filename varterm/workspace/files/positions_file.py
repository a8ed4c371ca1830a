"""Reading a positions file. The rows of one book and date are all that it holds from then."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from varterm.errors import InputError
from varterm.instruments.registry import (
    DEFAULT_INSTRUMENT,
    TERMS,
    needs_a_size,
    parse_instrument,
    terms_of,
)
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_currency
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit
from varterm.tables.numbers import is_missing
from varterm.tables.reader import keyed_table
from varterm.tables.sheet import Sheet
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import (
    BOOK,
    CURRENCY,
    DATE,
    QUANTITY,
    SIDE,
    SYMBOL,
    VALUE,
    WEIGHT,
    heading_key,
)
from varterm.text import listed, quoted
from varterm.workspace.files.broker_exports import rearranged
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.stated_columns import signed_like, stated_rows
from varterm.workspace.files.term_columns import TERM_HEADINGS, terms_cells, unpriced_features

HEADINGS = {
    "symbol": SYMBOL,
    "quantity": QUANTITY,
    "value": VALUE,
    "weight": WEIGHT,
    "book": BOOK,
    "date": tuple(name for name in DATE if name != "trade date"),
    "currency": CURRENCY,
    "side": SIDE,
    "proxy": ("proxy",),
    "backfill": ("backfill",),
    "price_date": ("price_date",),
    **TERM_HEADINGS,
}
_SIDES = {
    **dict.fromkeys(("", "long", "l", "buy", "b", "kauf", "achat", "largo", "lungo"), 1),
    **dict.fromkeys(("short", "s", "sell", "verkauf", "vente", "corto"), -1),
}
_LARGEST_BARE_WEIGHT = 5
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


def positions_table(sheets: Sequence[Sheet], conventions: Conventions) -> Table:
    """Return the table of a positions file, rearranged first if it is a broker's export."""
    if len(sheets) == 1 and (export := rearranged(sheets[0])) is not None:
        sheet, skipped = export
        table = keyed_table([sheet], replace(conventions, decimal="."), SYMBOL)
        titles = [record.cells for record in sheets[0].records[:8]]
        return replace(table, skipped=[*table.skipped, *skipped], titles=titles)
    return keyed_table(sheets, conventions, SYMBOL)


def read_rows(
    table: Table, book_value: BookValue, vol: str | None = None, names: BookNames | None = None
) -> list[Row]:
    """Read each row as a position, and the close from which it is held.

    `vol` is for options that give none. Without it, an option under a broker's symbol takes the
    series SYMBOL_IV.
    """
    symbols = table.text(table.require(*HEADINGS["symbol"]))
    columns = {unit: table.find(*HEADINGS[unit]) for unit in Unit}
    terms, unpriced = terms_cells(table), unpriced_features(table)
    needs_sizes = not terms.get("type") or any(map(needs_a_size, set(terms["type"])))
    if needs_sizes and all(column is None for column in columns.values()):
        table.require("quantity")
    sizes = {
        unit: table.numbers(column, percent=100 if unit is Unit.WEIGHT else None).tolist()
        for unit, column in columns.items()
    }
    books, currencies, proxies, backfills, sides = (
        table.text(table.find(*HEADINGS[name]))
        for name in ("book", "currency", "proxy", "backfill", "side")
    )
    starts = table.dates(table.find(*HEADINGS["date"]), optional=True).tolist()
    weight_cells = table.text(columns[Unit.WEIGHT])
    weight_heading = table.header[columns[Unit.WEIGHT] or 0]
    stated = stated_rows(table, starts)
    priced_on = None
    names = names or BookNames()
    spellings = {cell: names.adopt(cell) for cell in dict.fromkeys(books)}
    rows = []
    for row, symbol in enumerate(symbols):
        where = table.where(row)
        book = spellings[books[row]]
        # An export often has all three; units are what is held, and the others follow from them.
        unit = next((unit for unit, cells in sizes.items() if not math.isnan(cells[row])), None)
        given = {name: cells[row] for name, cells in terms.items() if cells[row]}
        if unit is None and needs_a_size(given.get("type", "")):
            raise InputError(f"{where}: no quantity, value or weight; give one, or remove the row")
        size = _signed(sizes[unit][row], sides[row], where) if unit else 1.0
        unit = unit or Unit.QUANTITY
        if unit is Unit.WEIGHT and "%" in weight_heading and "%" not in weight_cells[row]:
            size /= 100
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
        if option := option_terms(symbol):
            symbol, from_symbol = option
            # Columns overrule the terms in the symbol, except whether it is a call or a put.
            given = {"vol": vol or f"{symbol}_IV", **from_symbol, **given}
            given["type"] = from_symbol["type"]
        elif vol and "vol_risk" in terms_of(given.get("type", "")):
            given.setdefault("vol", vol)
        instrument = parse_instrument(given, where) if given else DEFAULT_INSTRUMENT
        if row in unpriced and not instrument.is_linear and instrument.has_a_size:
            raise InputError(unpriced[row])
        if instrument.has_a_quote and priced_on is None:
            priced_on = table.dates(table.find(*HEADINGS["price_date"]), optional=True).tolist()
        value = sizes[Unit.VALUE][row]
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
            stated=signed_like(stated[row], size),
        )
        rows.append(Row(starts[row] or ALWAYS, position))
    return rows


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


def position_warnings(rows: Sequence[Row], table: Table) -> list[Notice]:
    return table.skip_warnings() + column_warnings(table) + sale_warnings(rows, table.source)


def column_warnings(table: Table) -> list[Notice]:
    """Warn of each unread column that resembles one that the file lacks."""
    known = {heading_key(heading) for headings in HEADINGS.values() for heading in headings}
    lacking = [name for name, headings in HEADINGS.items() if table.find(*headings) is None]
    lacking = [name for name in lacking if name not in (*Unit, "price_date")]
    types = set(table.text(table.find(*HEADINGS["type"])))
    in_use = {term for type_name in types for term in terms_of(type_name)}
    lacking = [name for name in lacking if name not in TERMS or _may_be_missed(name, in_use)]
    return [
        Notice(
            NoticeKind.NOT_READ,
            f"{table.source}: the column {quoted(heading)} is not read; "
            f"if it is the {name}, rename it",
            source=table.source,
            columns=[heading],
            resembles=name,
        )
        for heading in table.header
        if (key := heading_key(heading)) not in known
        for name in lacking
        if name in re.split(r"[\W_]+", heading.casefold())
        or get_close_matches(key, [name], cutoff=0.75)
    ]


def _may_be_missed(term: str, in_use: set[str]) -> bool:
    """Exports are full of prices, dates and classes, so those count only where they are needed."""
    if term in ("price", "start", "risk_class"):
        return False
    return term in in_use or term in (*terms_of("call"), "maturity", "coupon")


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
