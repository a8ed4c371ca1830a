"""Which series each position depends on, and what stands in for those that are absent."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import DAY
from varterm.errors import InputError, UnknownSymbolError
from varterm.market.grid import align
from varterm.market.series import Market, Series
from varterm.portfolio.basket import NONE, Basket, Leg, Source
from varterm.portfolio.currencies import book_currency, exchange_rate, position_currency
from varterm.portfolio.instruments import Bond, Cash, Option
from varterm.portfolio.positions import REST_OF_BOOK, Book, Position, Unit

_LARGEST_DECIMAL_VOL = 3.0
_LARGEST_DECIMAL_YIELD = 0.3
_LARGEST_USUAL_YIELD = 0.5

_Legs = tuple[Series | None, Series | None, Series | None, Series | None]
"""In the order of `Leg`."""
_NO_LEGS: _Legs = (None, None, None, None)


@dataclass(frozen=True)
class _Resolved:
    """A position's series. `stand_in` takes the place of its price until that has started."""

    own: _Legs
    seen: _Legs
    source: Source = Source.OWN
    vol_scale: float = 1.0
    backfill: Series | None = None
    stand_in: Series | None = None

    def standing_in(self) -> "_Resolved":
        assert self.stand_in is not None
        legs = (self.stand_in, None, None, self.own[Leg.FX])
        return _Resolved(
            legs, legs, Source.STAND_IN if len(self.stand_in.dates) else Source.REST_OF_BOOK
        )


_LEFT_OUT = _Resolved(_NO_LEGS, _NO_LEGS, Source.LEFT_OUT)


class Pricing:
    """The series that some of a book's positions need, aligned once.

    `unpriced` has the error for each symbol that has neither prices nor a stand-in, and
    `stand_ins` names what each of the other symbols without prices follows.
    """

    def __init__(self, book: Book, positions: Iterable[Position], market: Market) -> None:
        self.currency = book_currency(book, market)
        self.advice = market.advice
        self.unpriced: dict[str, UnknownSymbolError] = {}
        self.stand_ins: dict[str, str] = {}
        self._book, self._market = book, market
        self._yields: set[str] = set()
        self._default_proxy = self._default_series()
        self._resolved: dict[object, _Resolved] = {}
        for position in positions:
            if position.holding not in self._resolved:
                self._resolved[position.holding] = self._resolve(position)
        needed = [self._default_proxy]
        for resolved in self._resolved.values():
            needed += (*resolved.own, *resolved.seen, resolved.backfill, resolved.stand_in)
        used = {series.name: series for series in needed if series is not None}
        # Sorted, so that the order of a sum does not depend on what else the book ever held.
        self.grid = align(tuple(used[name] for name in sorted(used)))
        self._columns = {name: column for column, name in enumerate(self.grid.names)}

    def basket(self, positions: Sequence[Position], row: int | None = None) -> Basket | None:
        """Lay the positions on every day of the grid; None if nothing in them moves.

        With a grid `row`, they are taken as they stood then: series that start later do not exist.
        """
        eventual = [self._resolved[position.holding] for position in positions]
        resolved = eventual
        if row is not None and row < self._last_start:
            resolved = [self._as_of(*pair, row) for pair in zip(positions, eventual, strict=True)]
        if not any(any(each.seen) for each in resolved):
            return None
        return Basket(
            grid=self.grid,
            positions=tuple(positions),
            own=np.array([list(map(self._column, each.own)) for each in resolved]),
            seen=np.array([list(map(self._column, each.seen)) for each in resolved]),
            backfills=np.array([self._column(each.backfill) for each in resolved]),
            default_proxy=self._column(self._default_proxy),
            sources=np.array([each.source for each in resolved]),
            is_unlisted=np.array([a is not b for a, b in zip(resolved, eventual, strict=True)]),
            vol_scales=np.array([each.vol_scale for each in resolved]),
            is_yield=np.array([name in self._yields for name in self.grid.names]),
            in_own_currency=np.array(list(map(self._is_sized_in_own_currency, positions))),
            market=self._market,
            gaps=self._book.gaps,
            calendar=np.arange(len(self.grid.dates)),
        )

    def listing_rows(self, positions: Iterable[Position]) -> set[int]:
        """The grid rows on which `basket` changes, because a series starts."""
        if not self._last_start:
            return set()
        return {
            row
            for position in positions
            for row in self._ready_rows(position, self._resolved[position.holding])
        }

    @cached_property
    def _first_rows(self) -> list[int]:
        """By column, with 0 for what never starts, and in the last place for NONE."""
        rows = self.grid.first_rows
        return [*np.where(rows < len(self.grid.dates), rows, 0).tolist(), 0]

    @cached_property
    def _last_start(self) -> int:
        return max(self._first_rows)

    def _column(self, series: Series | None) -> int:
        return NONE if series is None else self._columns[series.name]

    def _ready_rows(self, position: Position, resolved: _Resolved) -> tuple[int, int]:
        """The rows from which a position has a value, and from which it needs no stand-in."""
        price, *others = (self._first_rows[self._column(series)] for series in resolved.own)
        if _has_a_value(position):
            return max(others), price if resolved.stand_in else 0
        return max(price, *others), 0

    def _as_of(self, position: Position, resolved: _Resolved, row: int) -> _Resolved:
        valued_from, priced_from = self._ready_rows(position, resolved)
        if row < valued_from:
            return _LEFT_OUT
        return resolved.standing_in() if row < priced_from else resolved

    def _is_sized_in_own_currency(self, position: Position) -> bool:
        """A value is in the currency that its row states; else, as a weight, in its own book's."""
        stated = position.currency if position.unit is Unit.VALUE else None
        sized_in = stated or self._book.currencies.get(position.book) or self.currency
        if position.unit is Unit.QUANTITY or sized_in == self.currency:
            return False
        if sized_in != position_currency(position, self._book, self._market):
            raise InputError(
                f"{position.where}: its size is in {sized_in}, which is neither its own currency "
                f"nor that of {self._book.name}; give it as a quantity"
            )
        return True

    def _resolve(self, position: Position) -> _Resolved:
        terms, where, fx = position.terms, position.where, self._exchange_rate(position)
        if isinstance(terms, Cash):
            return _Resolved((None, None, None, fx), (None, None, None, fx))
        source = Source.PROXY if position.proxy else Source.OWN
        if isinstance(terms, Bond):
            own = self._yield(position.symbol, terms, where)
            seen = self._yield(position.proxy, terms, where) if position.proxy else own
            backfill = self._yield(position.backfill, terms, where) if position.backfill else None
            return _Resolved((None, None, own, fx), (None, None, seen, fx), source, 1.0, backfill)
        resolved = self._priced(position, source, fx)
        if terms is None or resolved is _LEFT_OUT:
            return resolved
        vol = self._market.require(terms.vol, where) if isinstance(terms.vol, str) else None
        rate = self._yield(terms.rate, terms, where) if isinstance(terms.rate, str) else None
        in_percent = vol is not None and np.median(vol.values) > _LARGEST_DECIMAL_VOL
        if vol is not None and np.median(vol.values) > 100 * _LARGEST_DECIMAL_VOL:
            raise InputError(
                f"{where}: {vol.name} is too large to be an implied vol; name another series"
            )
        return replace(
            resolved,
            own=(resolved.own[Leg.PRICE], vol, rate, fx),
            seen=(resolved.seen[Leg.PRICE], None if terms.flat_vol else vol, rate, fx),
            vol_scale=0.01 if in_percent else 1,
        )

    def _exchange_rate(self, position: Position) -> Series | None:
        currency, series = (
            position_currency(position, self._book, self._market),
            self._market.find(position.symbol),
        )
        quoted_in = (
            series.currency if series and not isinstance(position.terms, Cash | Bond) else None
        )
        if quoted_in not in (None, currency):
            raise InputError(
                f"{position.where}: {position.symbol} is quoted in {quoted_in}, not in {currency}; "
                "correct or clear its currency"
            )
        if currency is None or currency == self.currency:
            return None
        return exchange_rate(self._market, currency, self.currency, position.where)

    def _priced(self, position: Position, source: Source, fx: Series | None) -> _Resolved:
        """Resolve the price of a stock, or of an option's underlier."""
        require, where = self._market.require, position.where
        proxy, backfill = (
            require(name, where).as_prices() if name else None
            for name in (position.proxy, position.backfill)
        )
        stand_in = None
        if _has_a_value(position):
            stand_in = proxy or backfill or self._default_proxy
            if stand_in is None and self._book.default_proxy == REST_OF_BOOK:
                stand_in = _rest_of(position.book)
        try:
            own = require(position.symbol, where)
        except UnknownSymbolError as error:
            return self._without_prices(position, error, stand_in, fx)
        if own.returns and not _has_a_value(position):
            raise InputError(
                f"{where}: {own.name} holds returns, so a unit of it has no price; "
                "hold it by value or by weight"
            )
        own = own.as_prices()
        return _Resolved(
            own=(own, None, None, fx),
            seen=(proxy or own, None, None, fx),
            source=source,
            backfill=backfill,
            stand_in=stand_in,
        )

    def _without_prices(
        self,
        position: Position,
        error: UnknownSymbolError,
        stand_in: Series | None,
        fx: Series | None,
    ) -> _Resolved:
        if stand_in is not None:
            self.stand_ins[position.symbol] = stand_in.name
        elif _has_a_value(position) and self._book.default_proxy:
            self._market.require(self._book.default_proxy, "the default proxy")
        else:
            self.unpriced.setdefault(position.symbol, error)
        if not _has_a_value(position):
            return _LEFT_OUT
        legs = (None, None, None, fx)
        return _Resolved(legs, legs, stand_in=stand_in or _rest_of(position.book)).standing_in()

    def _default_series(self) -> Series | None:
        name = self._book.default_proxy
        series = None if name in (None, REST_OF_BOOK) else self._market.find(str(name))
        return series and series.as_prices()

    def _yield(self, name: str, terms: Option | Bond, where: str) -> Series:
        series = self._market.require(name, where)
        if terms.yield_unit is None and np.abs(series.values).max() <= _LARGEST_DECIMAL_YIELD:
            raise InputError(
                f"{where}: {series.name} never exceeds {_LARGEST_DECIMAL_YIELD}, so it may be in "
                "percent or in decimals; set the position's yield_unit to percent or decimal"
            )
        in_decimals = terms.yield_unit == "decimal"
        name = f"{series.name} yield{' (decimal)' * in_decimals}"
        self._yields.add(name)
        values = series.values / (1 if in_decimals else 100)
        if np.median(np.abs(values)) > _LARGEST_USUAL_YIELD:
            raise InputError(
                f"{where}: {series.name} is too large to be a yield; name a yield series, "
                "or check yield_unit"
            )
        parts = ((series.name, 1.0 if in_decimals else 0.01),)
        return replace(series, name=name, values=values, marks=None, parts=parts)


def _has_a_value(position: Position) -> bool:
    """Whether a position's size is known without its price."""
    return position.terms is None and position.unit is not Unit.QUANTITY


@lru_cache(maxsize=1024)
def _rest_of(book: str) -> Series:
    """A series without prices, whose moves are made from those of a book's other positions."""
    return Series(f"the rest of {book}", np.empty(0, DAY), np.empty(0), source=book)
