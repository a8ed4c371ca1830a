"""One position's trades: their lots, and the book as it would stand after each."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np

from varterm.errors import InputError, NothingHeldError
from varterm.instruments.factors import FactorKind
from varterm.instruments.registry import TERMS, parse_instrument
from varterm.instruments.terms import MULTIPLIER
from varterm.jobs.books.editing import typed_position
from varterm.jobs.hedging.curves import TradedBook
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import Close, book_at
from varterm.market.tenors import tenor_of
from varterm.portfolio.gaps.basis import Basis, basis_of
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit
from varterm.stress.shifts import is_named_like_a_yield
from varterm.text import near_names, quoted

_DAYS_TO_SCALE_BY = 250
_FEWEST_WHOLE_UNITS = 20
"""If the whole book's risk is that of fewer units, as with bitcoin, they are traded in parts."""
_LOTS_IN_THE_SCALE = 1000
_MOST_DECIMALS = 8
_MOST_LOTS = 1e13
_OTHER_FIELDS = ("type", "currency", "proxy", "backfill", "book")


@dataclass(frozen=True, eq=False)
class Trading:
    """Trades in `position`, which the book holds or else `is_new` to it, at the book's `close`."""

    inputs: Inputs
    close: Close
    position: Position
    is_new: bool
    as_of: date | None = None

    @property
    def size_held(self) -> float:
        return 0.0 if self.is_new else self.position.size

    @cached_property
    def later_close(self) -> date | None:
        """The date of a new position's last price, if that is after the book's close."""
        if not self.is_new:
            return None
        asked, last = np.datetime64(self.as_of or date.max), self.close.as_of
        for name in self.position.series_names():
            for series in self.inputs.market.behind(name):
                last = max([last, *series.dates[series.dates <= asked][-1:].tolist()])
        return last if last > self.close.as_of else None

    @cached_property
    def valued_on(self) -> date | None:
        """The date to value a traded book at, so that it stays at the same close."""
        held = self.close.scenarios
        assert isinstance(held, PositionScenarios)
        # At an earlier date, quantities that count a later split would not be restated.
        is_restated = any(each.restated_before for each in held.basket.positions)
        return self.close.as_of if self.later_close and not is_restated else self.as_of

    def basis(self, history: int) -> Basis:
        """Return what the position's own scenarios rest on, in a window of so many days."""
        held, place = self._with_position
        alone = held.amounts * (np.arange(len(held.basket.positions)) == place)
        return basis_of([replace(held, amounts=alone, whole_amounts=None)], history)

    @property
    def is_in_contracts(self) -> bool:
        instrument = self.position.instrument
        return self.position.unit is Unit.QUANTITY and MULTIPLIER in instrument.terms

    @cached_property
    def lot(self) -> float:
        """The smallest trade, in the terms of the position's size."""
        if self.is_in_contracts:
            return 1.0
        is_whole = self._scale >= _FEWEST_WHOLE_UNITS and self.position.instrument.has_a_size
        needed = 0 if is_whole else -math.floor(math.log10(self._scale / _LOTS_IN_THE_SCALE))
        # With as many decimals as are held, a trade can close the position.
        held = -int(Decimal(f"{self.size_held:.15g}").as_tuple().exponent)
        return float(10.0 ** -max(needed, min(held, _MOST_DECIMALS), 0))

    def size_of(self, lots: int) -> float:
        return float(f"{lots * self.lot:.15g}")

    def position_after(self, lots: int) -> Position | None:
        """Return the position after a trade, or None if nothing is left of it."""
        size = float(f"{self.size_held + self.size_of(lots):.15g}")
        if not size:
            return None
        if self.position.instrument.has_a_size:
            return replace(self.position, size=size, other_size=None, stated=None)
        scaled = self.position.instrument.scaled(size / self.position.size)
        return replace(self.position, instrument=scaled)

    def inputs_after(self, lots: int) -> Inputs:
        return self._inputs_with(self.position_after(lots))

    def close_after(self, lots: int) -> Close | None:
        """Return the book after a trade, valued afresh, or None if it has no risk left."""
        try:
            return book_at(self.inputs_after(lots), self.close.book, self.valued_on)
        except NothingHeldError:
            return None

    def money_of(self, lots: int) -> float | None:
        """Return a trade's notional or else its value. A row of sensitivities has neither."""
        if not self.position.instrument.has_a_size:
            return None
        held, place = self._with_position
        notional = held.notionals[0, place]
        whole = held.values[0, place] if np.isnan(notional) else notional
        return float(whole / self.position.size * self.size_of(lots))

    @cached_property
    def book(self) -> TradedBook:
        held, place = self._with_position
        per_size = held.amounts[0, place] / self.position.size
        start, lot = per_size * self.size_held, per_size * self.lot
        scale = max(self._scale / self.lot, 1.0)
        if scale > _MOST_LOTS:
            raise self._cannot_hedge()
        if self.is_new:
            # A position of negligible size would have no say in the book's calendar or its draws.
            hedged = replace(self.position, size=self.size_of(-math.ceil(scale / 2)))
            held, place = self._valued_with(hedged)
        return TradedBook(held, place, start, lot, scale)

    @cached_property
    def _with_position(self) -> tuple[PositionScenarios, int]:
        return self._valued_with(self.position)

    def _valued_with(self, position: Position) -> tuple[PositionScenarios, int]:
        inputs = self._inputs_with(position)
        close = book_at(inputs, self.close.book, self.valued_on)
        if close.as_of != self.close.as_of:
            raise InputError(
                f"with {position.name} the book's last close would be {close.as_of}, not "
                f"{self.close.as_of}; bring all the prices to one date, or use --as-of"
            )
        assert isinstance(close.scenarios, PositionScenarios)
        return close.scenarios, inputs.book(close.book).held().index(position)

    @cached_property
    def _scale(self) -> float:
        """The size at which a trade alone is as volatile as the book."""
        held, place = self._with_position
        weights = np.ones((2, len(held.basket.positions)))
        weights[0, place] = not self.is_new
        weights[1] = np.arange(weights.shape[1]) == place
        days = min(_DAYS_TO_SCALE_BY, int(held.history[0]))
        book, alone = held.reweighted(weights).pnl(days).std(axis=1)
        if not alone > 0:
            raise self._cannot_hedge()
        return float((book or alone) / alone * abs(self.position.size))

    def _cannot_hedge(self) -> InputError:
        return InputError(f"{self.position.name} has no risk, so it hedges nothing; choose another")

    def _inputs_with(self, position: Position | None) -> Inputs:
        """Return inputs in which each book has always held what it holds at the close."""
        inputs, day = self.inputs.asked_for(self.as_of), self.as_of or date.max
        held = {
            book: list(next((each.positions for each in past[::-1] if each.start <= day), ()))
            for book, past in inputs.ledger.snapshots.items()
        }
        own = held.setdefault(self.position.book, [])
        place = len(own) if self.is_new else own.index(self.position)
        own[place : place + 1] = [position] if position else []
        ledger = Ledger({book: (Snapshot(ALWAYS, tuple(each)),) for book, each in held.items()})
        return replace(
            inputs, ledger=ledger, remembered=None, from_arguments=None, holdings=None, cached=False
        )


def held_positions(inputs: Inputs, book: str, as_of: date | None) -> tuple[Position, ...]:
    if inputs.is_feed(book):
        raise NothingHeldError(
            f"{book} is a feed, which has no positions to hedge", advice="choose another book"
        )
    return inputs.asked_for(as_of).book(book).held(as_of or date.max)


def parse_candidate(text: str) -> dict[str, str]:
    """Read SPX, or ES,type=future,multiplier=50, as the fields of a position."""
    symbol, *pairs = (part.strip() for part in text.split(","))
    fields = {"symbol": symbol}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(
                f"--with: {quoted(pair)} is not key=value; write SPX,type=future,multiplier=50"
            )
        if key.lower() not in (known := (*_OTHER_FIELDS, *TERMS)):
            raise InputError(f"--with: there is no term {quoted(key)}; {near_names(key, known)}")
        fields[key.lower()] = value
    if not symbol:
        raise InputError("--with: there is no symbol; name a position or a series")
    return fields


def series_of(candidates: Iterable[Mapping[str, str]]) -> list[str]:
    """Return the series that the candidates name, which may have to be fetched."""
    names: list[object] = []
    for fields in candidates:
        if " " not in fields["symbol"]:  # With a space, it is a position's name.
            instrument = parse_instrument(fields, "--with")
            factors = instrument.risk_factors(fields["symbol"])
            names += [each.source for each in factors if each.kind is not FactorKind.FX]
            names += [fields.get("proxy"), fields.get("backfill")]
    return [name for name in names if isinstance(name, str)]


def candidate(
    inputs: Inputs, book: str, fields: Mapping[str, str], as_of: date | None = None
) -> tuple[Position, bool]:
    """Return the position that the fields name, and whether it is new to the book."""
    held, name = held_positions(inputs, book, as_of), fields["symbol"].strip()
    if len(fields) == 1:
        for position in held:
            if position.name.casefold() == name.casefold():
                return position, False
        # The bare name of a root or a curve can only mean what the book holds on it.
        on_it = [each for each in held if each.symbol.casefold() == name.casefold()]
        series = inputs.market.find(name)
        if on_it and (series is None or series.futures or _is_a_rate(inputs, name)):
            if len(on_it) > 1:
                names = near_names(name, (each.name for each in on_it))
                raise InputError(f"hedge: the book has several positions on {name}; {names}")
            return on_it[0], False
    given = {"book": book, **fields, "size": "1", "unit": Unit.QUANTITY}
    is_a_stock = fields.get("type", "stock").strip().lower() in ("", "stock")
    if is_a_stock and _is_a_rate(inputs, name):
        terms = "maturity=10y" if inputs.market.find(name) else "maturity=DATE,coupon=3%"
        raise InputError(
            f"hedge: {name} is a yield or a curve, which cannot be bought; give a type and its "
            f"terms, such as {name},type=bond,{terms}"
        )
    new = typed_position(inputs, given, may_download=False)
    if not new.book.startswith(f"{book}/") and new.book != book:
        raise InputError(f"hedge: {new.book} is no part of {book}; leave the book out")
    if is_a_stock and (doubt := new.instrument.doubt(new.symbol, inputs.market, date.max, name)):
        raise InputError(f"hedge: {doubt}")
    same = next((each for each in held if each.holding == new.holding), None)
    return (same, False) if same else (new, True)


def _is_a_rate(inputs: Inputs, name: str) -> bool:
    if (series := inputs.market.find(name)) is None:
        return bool(inputs.market.tenors(name))
    return is_named_like_a_yield(series.name) or bool(tenor_of(series.name))
