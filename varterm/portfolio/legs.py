"""Which series each position depends on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from varterm.errors import InputError, UnknownSymbolError
from varterm.market.grid import align
from varterm.market.series import Market, Series
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.currencies import book_currency, exchange_rate, position_currency
from varterm.portfolio.instruments import Bond, Cash, Option
from varterm.portfolio.positions import Book, Position, Unit

_LARGEST_DECIMAL_VOL = 3.0
_LARGEST_DECIMAL_YIELD = 0.3
_LARGEST_USUAL_YIELD = 0.5

_Legs = tuple[Series | None, Series | None, Series | None, Series | None]
"""In the order of `Leg`."""


@dataclass(frozen=True)
class _Resolved:
    own: _Legs
    seen: _Legs
    vol_scale: float


class Pricing:
    """The series that some of a book's positions need, aligned once."""

    def __init__(self, book: Book, positions: Iterable[Position], market: Market) -> None:
        self.warnings: list[str] = []
        self.currency = book_currency(book, market)
        self._book, self._market = book, market
        self._yields: set[str] = set()
        self._resolved: dict[object, _Resolved] = {}
        for position in positions:
            if position.holding not in self._resolved:
                self._resolved[position.holding] = self._resolve(position)
        legs = (series for one in self._resolved.values() for series in (*one.own, *one.seen))
        used = {series.name: series for series in legs if series is not None}
        # Sorted, so that the order of a sum does not depend on what else the book ever held.
        self.grid = align(tuple(used[name] for name in sorted(used)))
        self._column = {name: column for column, name in enumerate(self.grid.names)}

    def basket(self, positions: Sequence[Position]) -> Basket | None:
        """None if nothing in them moves, as with cash in the book's own currency."""
        resolved = [self._resolved[position.holding] for position in positions]
        if not any(any(one.seen) for one in resolved):
            return None

        def columns(legs: _Legs) -> list[int]:
            return [NONE if series is None else self._column[series.name] for series in legs]

        return Basket(
            self.grid,
            tuple(positions),
            own=np.array([columns(one.own) for one in resolved]),
            seen=np.array([columns(one.seen) for one in resolved]),
            vol_scales=np.array([one.vol_scale for one in resolved]),
            is_yield=np.array([name in self._yields for name in self.grid.names]),
            in_own_currency=np.array(list(map(self._is_sized_in_own_currency, positions))),
            market=self._market,
        )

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
            return _Resolved((None, None, None, fx), (None, None, None, fx), 1.0)
        if isinstance(terms, Bond):
            own = self._yield(position.symbol, terms, where)
            seen = self._yield(position.proxy, terms, where) if position.proxy else own
            return _Resolved((None, None, own, fx), (None, None, seen, fx), 1.0)
        own, seen = self._prices(position)
        if terms is None:
            return _Resolved((own, None, None, fx), (seen, None, None, fx), 1.0)
        vol = self._market.require(terms.vol, where) if isinstance(terms.vol, str) else None
        rate = self._yield(terms.rate, terms, where) if isinstance(terms.rate, str) else None
        in_percent = vol is not None and np.median(vol.values) > _LARGEST_DECIMAL_VOL
        if vol is not None and np.median(vol.values) > 100 * _LARGEST_DECIMAL_VOL:
            raise InputError(
                f"{where}: {vol.name} is too large to be an implied vol; name another series"
            )
        seen_vol = None if terms.flat_vol else vol
        return _Resolved(
            (own, vol, rate, fx), (seen, seen_vol, rate, fx), 0.01 if in_percent else 1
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

    def _prices(self, position: Position) -> tuple[Series, Series]:
        require, where = self._market.require, position.where
        proxy = require(position.proxy, where).as_prices() if position.proxy else None
        try:
            own = require(position.symbol, where)
            if own.returns and (position.unit is Unit.QUANTITY or position.terms):
                raise InputError(
                    f"{where}: {own.name} holds returns, so a unit of it has no price; "
                    "hold it by value or by weight"
                )
            own = own.as_prices()
        except UnknownSymbolError:
            if proxy is None or position.unit is Unit.QUANTITY or position.terms is not None:
                raise
            self.warnings.append(
                f"{position.symbol} has no prices, so its clean P&L follows {proxy.name} too"
            )
            own = proxy
        return own, proxy or own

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
