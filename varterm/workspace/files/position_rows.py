"""The rows of a table of positions, read by columns."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints, first_places
from varterm.errors import InputError
from varterm.instruments.registry import (
    DEFAULT_INSTRUMENT,
    needs_a_size,
    parse_instrument,
    terms_of,
    type_named,
)
from varterm.parsing import parse_currency
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.lots import PositionColumns
from varterm.portfolio.positions import ALWAYS, LARGEST_SIZE, Position, Unit
from varterm.portfolio.stated import Stated
from varterm.tables.columns import coded, combined_codes
from varterm.tables.numbers import is_missing
from varterm.tables.table import Table
from varterm.text import quoted
from varterm.workspace.files.doubtful_rows import refuse_doubtful_rows
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.position_headings import HEADINGS, no_such_column
from varterm.workspace.files.stated_columns import (
    implied_multiplier,
    local_rates,
    signed_like,
    stated_columns,
    value_currencies,
)
from varterm.workspace.files.term_columns import terms_cells, unpriced_features
from varterm.workspace.files.unread_columns import refuse_risky_columns, row_labels

FRAME = "positions"
"""The source of positions that a program gives."""
_SIDES = {
    **dict.fromkeys(("", "long", "l", "buy", "b", "kauf", "achat", "largo", "lungo"), 1),
    **dict.fromkeys(("short", "s", "sell", "verkauf", "vente", "corto"), -1),
}
_LARGEST_BARE_WEIGHT = 5
_LARGEST_BARE_GROSS = 20
_UNITS = (*Unit, None)
_WORDS = ("symbol", "book", "currency", "proxy", "backfill", "side")

BookValue: TypeAlias = Callable[[str], float | None]


class _Cells(NamedTuple):
    """What the rows of one kind have in common."""

    symbol: str
    book: str
    currency: str
    proxy: str
    backfill: str
    side: str
    unit: Unit | None
    weight_base: float | None
    valued_in: str
    terms: dict[str, str]


class PositionRows(PositionColumns):
    """Reads and checks every row. `starts` are the closes from which they are held.

    `vol` is for options that give none. Without it, an option under a broker's symbol takes the
    series SYMBOL_IV. With `by_weight`, a row's weight wins over its other sizes. `stated_on` is the
    date in the titles above each row, for a table that was joined from several files.
    """

    def __init__(
        self,
        table: Table,
        book_value: BookValue,
        names: BookNames,
        vol: str | None = None,
        stated_on: Dates | None = None,
        *,
        by_weight: bool = False,
        is_export: bool = False,
    ) -> None:
        super().__init__()
        self._vol, self._by_weight, self._is_export = vol, by_weight, is_export
        self._where = replace(table, rows=()).where  # Without the cells, which take much memory.
        if table.find(*HEADINGS["symbol"]) is None:
            raise no_such_column(table, "symbol")
        columns = {unit: table.find(*HEADINGS[unit]) for unit in Unit}
        terms, self._unpriced = terms_cells(table), unpriced_features(table)
        needs_sizes = not terms.get("type") or any(map(needs_a_size, set(terms["type"])))
        if needs_sizes and all(column is None for column in columns.values()):
            raise no_such_column(table, "quantity")
        refuse_risky_columns(table)
        refuse_doubtful_rows(table)
        sizes = {
            unit: table.numbers(column, percent=100 if unit is Unit.WEIGHT else None)
            for unit, column in columns.items()
        }
        words = {name: table.coded(table.find(*HEADINGS[name])) for name in _WORDS}
        self._days = table.dates(table.find(*HEADINGS["date"]), optional=True)
        self.starts = np.where(np.isnat(self._days), np.datetime64(ALWAYS), self._days)
        spellings, spelt = words["book"]
        units = _units(sizes, by_weight=by_weight)
        if (is_weight := units == _UNITS.index(Unit.WEIGHT)).any():
            lists = combined_codes(spelt, np.unique(self.starts, return_inverse=True)[1])
            sizes[Unit.WEIGHT] = _weights(table, sizes[Unit.WEIGHT], is_weight, lists)
        self._written_sizes = np.choose(units, [*sizes.values(), 1.0])
        self._values = sizes[Unit.VALUE]
        valued_in, self._rates = value_currencies(table), local_rates(table)
        self._stated, self._labels = stated_columns(table, self._days, stated_on), row_labels(table)
        adopted = [names.adopt(cell) for cell in spellings]
        words["book"] = adopted, spelt
        self.book_names, places = coded(adopted)
        self.books = places[spelt]

        signs = np.array([_SIDES.get(side.casefold(), 1) for side in words["side"][0]])
        is_short = signs[words["side"][1]] < 0
        self.sizes = np.where(is_short, -np.abs(self._written_sizes), self._written_sizes)
        self.sizes[units == _UNITS.index(None)] = 1.0
        self.kinds = self._alike = self._kinds(words, units, [valued_in, *terms.values()])
        firsts = first_places(self.kinds).tolist()
        weight_base = cache(book_value)
        self._cells: dict[int, _Cells] = {}
        for row in firsts:
            cells = {name: distinct[codes[row]] for name, (distinct, codes) in words.items()}
            unit = _UNITS[units[row]]
            self._cells[self.kinds.item(row)] = _Cells(
                **cells,
                unit=unit,
                weight_base=weight_base(cells["book"]) if unit is Unit.WEIGHT else None,
                valued_in=valued_in[row],
                terms={name: column[row] for name, column in terms.items() if column[row]},
            )
        self._price_days = _price_days(table)
        self._read_unlike_rows(firsts)

    def _kinds(
        self, words: dict[str, tuple[list[str], Ints]], units: Ints, others: list[list[str]]
    ) -> Ints:
        """Tell rows apart by all that makes their holding, or that may make them an error."""
        is_unpriced = np.zeros(len(units), dtype=bool)
        is_unpriced[list(self._unpriced)] = True
        flags = (
            np.isnan(self._values),
            self._values == 0,
            np.abs(self.sizes) >= LARGEST_SIZE,
            (self._written_sizes < 0) & any(words["side"][0]),
            is_unpriced,
        )
        identifiers = self._stated.identifiers if self._stated else ()
        return combined_codes(
            *(codes for _, codes in words.values()),
            units,
            *(coded(cells)[1] for cells in (*others, *identifiers)),
            *(each.astype(np.intp) for each in flags),
        )

    def _read_unlike_rows(self, firsts: list[int]) -> None:
        """Read the first row of each kind, and make a kind of each row that has its own terms."""
        varying = [self.kinds[row] for row in firsts if self._varies(row)]
        if len(rows := np.flatnonzero(np.isin(self.kinds, varying))):
            self.sizes[rows] = [self.position(row).size for row in rows.tolist()]
            self.kinds = self.kinds.copy()
            self.kinds[rows] = self.kinds.max() + 1 + np.arange(len(rows))

    def _varies(self, row: int) -> bool:
        """Whether a row's date or its figures go into more than its size."""
        position, cells = self.position(row), self._cells[self._alike.item(row)]
        is_converted = position.currency and position.currency != cells.valued_in.upper()
        return (
            position.instrument.has_a_quote
            or not position.instrument.has_a_size
            or _lacks_a_multiplier(cells.terms)
            or bool(is_converted and not math.isnan(self._values[row]))
        )

    def _make(self, row: int) -> Position:
        cells, where = self._cells[self._alike.item(row)], self._where(row)
        symbol, unit, given = cells.symbol, cells.unit, dict(cells.terms)
        stated, rate = self._stated.of_row(row) if self._stated else None, self._rates[row]
        if unit is None and needs_a_size(given.get("type", "")):
            raise InputError(f"{where}: no quantity, value or weight; give one, or remove the row")
        size = _signed(self._written_sizes.item(row), cells.side, where) if unit else 1.0
        unit = unit or Unit.QUANTITY
        currency = None if is_missing(cells.currency) else parse_currency(cells.currency, where)
        value = self._values.item(row)
        if currency and currency != cells.valued_in.upper():
            value *= rate or math.nan
            if unit is Unit.VALUE and math.isnan(size := math.copysign(value, size)):
                raise InputError(
                    f"{where}: it trades in {currency}, and its value is in "
                    f"{cells.valued_in or 'a currency that is not named'}; give its quantity, or "
                    'if the value is in its own currency, pass --column "HEADING=currency"'
                )
        if option := option_terms(symbol):
            symbol, from_symbol = option
            # Columns overrule the terms in the symbol, except whether it is a call or a put.
            given = {"vol": self._vol or f"{symbol}_IV", **from_symbol, **given}
            given["type"] = from_symbol["type"]
        elif self._vol and "vol_risk" in terms_of(given.get("type", "")):
            given.setdefault("vol", self._vol)
        if _lacks_a_multiplier(given):
            given["multiplier"] = str(implied_multiplier(stated, size, rate) or "")
        instrument = parse_instrument(given, where) if given else DEFAULT_INSTRUMENT
        if row in self._unpriced and not instrument.is_linear and instrument.has_a_size:
            raise InputError(self._unpriced[row])
        has_both = unit is Unit.QUANTITY and abs(value) > 0
        return Position(
            symbol,
            size,
            unit,
            cells.book,
            proxy=None if is_missing(cells.proxy) else cells.proxy,
            backfill=None if is_missing(cells.backfill) else cells.backfill,
            currency=currency,
            weight_base=cells.weight_base,
            where=where,
            instrument=instrument,
            other_size=math.copysign(value, size) if has_both else None,
            is_from_an_export=self._is_export,
            priced_on=self._priced_on(row) if instrument.has_a_quote else None,
            stated=_named(stated) if self._by_weight else signed_like(stated, size),
            labels=self._labels[row],
        )

    def _priced_on(self, row: int) -> date | None:
        if isinstance(self._price_days, InputError):
            raise self._price_days
        day: date | None = self._price_days[row].item() or self._days[row].item()
        return day


def _price_days(table: Table) -> Dates | InputError:
    """A fault in this column matters only to a row that has a quote."""
    try:
        return table.dates(table.find(*HEADINGS["price_date"]), optional=True)
    except InputError as error:
        return InputError(str(error))


def _lacks_a_multiplier(terms: dict[str, str]) -> bool:
    return "multiplier" not in terms and type_named(terms.get("type", "")) == "future"


def _units(sizes: dict[Unit, Floats], *, by_weight: bool) -> Ints:
    """Return the place of each row's unit among `_UNITS`."""
    # An export often has all three; units are what is held, and the others follow from them.
    order = (Unit.WEIGHT, *Unit) if by_weight else tuple(Unit)
    is_given = [~np.isnan(sizes[unit]) for unit in order]
    return np.select(is_given, list(map(_UNITS.index, order)), _UNITS.index(None))


def _named(stated: Stated | None) -> Stated | None:
    """Keep what a row says but its amounts, which are those of another book's size."""
    return stated and replace(stated, value=None, notional=None)


def _weights(table: Table, numbers: Floats, is_used: Flags, lists: Ints) -> Floats:
    """Return the weights as shares of 1. Those without a sign are percent if they sum to 100."""
    column = table.find(*HEADINGS["weight"])
    is_bare = np.array(["%" not in cell for cell in table.text(column)]) & ~np.isnan(numbers)
    totals = np.bincount(lists, np.where(is_bare, numbers, 0.0))
    sums_to_100 = (np.bincount(lists, is_bare) > 1) & (np.abs(totals - 100) <= 2)
    is_percent = is_bare & (sums_to_100[lists] | ("%" in table.header[column or 0]))
    shares = np.where(is_bare & is_used & ~is_percent, np.abs(numbers), 0.0)
    for row in np.flatnonzero(shares > _LARGEST_BARE_WEIGHT).tolist():
        size = numbers[row]
        raise InputError(
            f"{table.where(row)}: a weight of {size:g} is {size:g} times the book's value; "
            f"write {size:g}% or {size / 100:g}"
        )
    gross = np.where(is_bare & is_used, np.bincount(lists, shares)[lists], 0.0)
    if table.source != FRAME:  # A program means its numbers.
        for row in np.flatnonzero(gross > _LARGEST_BARE_GROSS).tolist():
            raise InputError(
                f"{table.where(row)}: the weights come to {gross[row]:g} times the book's value; "
                "if they are percent, put % in the heading, and if not, write 2 as 200%"
            )
    return np.where(is_percent, numbers / 100, numbers)


def _signed(size: float, side: str, where: str) -> float:
    """Apply the side to a size. A short position may have its sign already."""
    if (sign := _SIDES.get(side.casefold())) is None:
        raise InputError(f"{where}: the side {quoted(side)} is unknown; write long or short")
    if side and sign > 0 > size:
        raise InputError(f"{where}: it is {side} and has a negative size; correct one of them")
    return -abs(size) if sign < 0 else size
