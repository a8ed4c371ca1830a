"""Which series each position depends on, and what stands in for those that are absent."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from varterm.arrays import DAY
from varterm.errors import InputError, UnknownSymbolError
from varterm.instruments.base import FactorKind, RiskFactor
from varterm.market.series import Market, Series
from varterm.portfolio.basket import Source
from varterm.portfolio.currencies import book_currency, exchange_rate, position_currency
from varterm.portfolio.positions import REST_OF_BOOK, Book, Position

_LARGEST_DECIMAL_VOL = 3.0
_LARGEST_DECIMAL_YIELD = 0.3
_LARGEST_USUAL_YIELD = 0.5


@dataclass(frozen=True)
class Leg:
    """One risk factor of a position: its `actual` series, and the one that models see.

    Its level is the series times `scale` or, without a series, `scale` itself.
    """

    kind: FactorKind
    actual: Series | None = None
    modelled: Series | None = None
    scale: float = 1.0


@dataclass(frozen=True)
class Legs:
    """A position's series. `stand_in` takes the place of its price until that has started."""

    factors: tuple[Leg, ...]
    fx: Series | None
    source: Source = Source.OWN
    backfill: Series | None = None
    stand_in: Series | None = None

    def series(self) -> list[Series]:
        of_factors = (series for leg in self.factors for series in (leg.actual, leg.modelled))
        return list(filter(None, (*of_factors, self.fx, self.backfill, self.stand_in)))

    def standing_in(self) -> "Legs":
        """Return the same position with its stand-in for a price."""
        assert self.stand_in is not None
        source = Source.STAND_IN if len(self.stand_in.dates) else Source.REST_OF_BOOK
        return Legs((Leg(FactorKind.PRICE, self.stand_in, self.stand_in),), self.fx, source)


LEFT_OUT = Legs((), None, Source.LEFT_OUT)


class LegFinder:
    """Finds the series of a book's positions.

    `unpriced` collects the error for each symbol that has neither prices nor a stand-in, and
    `stand_ins` what each of the other symbols without prices follows. What has expired by `day`
    is worth nothing, and needs no series.
    """

    def __init__(self, book: Book, market: Market, day: date) -> None:
        self._day = min(day, market.last_day)
        self.currency = book_currency(book, market)
        self.unpriced: dict[str, UnknownSymbolError] = {}
        self.stand_ins: dict[str, str] = {}
        self._book, self._market = book, market
        name = book.default_proxy
        series = None if name is None or name == REST_OF_BOOK else market.find(name)
        self.default_proxy = series and series.as_prices()

    def legs(self, position: Position) -> Legs:
        if position.has_expired(self._day) and position.missing_series(self._market):
            return Legs(tuple(Leg(factor.kind) for factor in position.risk_factors), None)
        fx, where, factors = self._exchange_rate(position), position.where, position.risk_factors
        if not (factors and factors[0].is_symbol):
            return Legs(tuple(self._leg(factor, where) for factor in factors), fx)
        proxy, backfill = (
            self._leg(replace(factors[0], source=name), where).actual if name else None
            for name in (position.proxy, position.backfill)
        )
        stand_in = self._stand_in(position, proxy or backfill)
        try:
            main = self._leg(factors[0], where)
        except UnknownSymbolError as error:
            if factors[0].kind is not FactorKind.PRICE:
                raise
            return self._without_prices(position, error, stand_in, fx)
        self._refuse_units_of_returns(position)
        return Legs(
            factors=(
                replace(main, modelled=proxy) if proxy else main,
                *(self._leg(factor, where) for factor in factors[1:]),
            ),
            fx=fx,
            source=Source.PROXY if proxy else Source.OWN,
            backfill=backfill,
            stand_in=stand_in,
        )

    def _leg(self, factor: RiskFactor, where: str) -> Leg:
        if not isinstance(factor.source, str):
            return Leg(factor.kind, scale=factor.source)
        series, scale = self._market.require(factor.source, where), 1.0
        if factor.kind is FactorKind.RATE:
            series = _as_decimal_yield(series, factor.yield_unit, where)
        elif factor.kind is FactorKind.VOL:
            scale = _vol_scale(series, where)
        else:
            series = series.as_prices()
        return Leg(factor.kind, series, series if factor.is_modelled else None, scale)

    def _stand_in(self, position: Position, named: Series | None) -> Series | None:
        if not position.has_a_value:
            return None
        if named is None and self._book.default_proxy == REST_OF_BOOK:
            return _rest_of(position.book)
        return named or self.default_proxy

    def _without_prices(
        self,
        position: Position,
        error: UnknownSymbolError,
        stand_in: Series | None,
        fx: Series | None,
    ) -> Legs:
        if stand_in is not None:
            self.stand_ins[position.symbol] = stand_in.name
        elif position.has_a_value and self._book.default_proxy:
            self._market.require(self._book.default_proxy, "the default proxy")
        else:
            self.unpriced.setdefault(position.symbol, error)
        if not position.has_a_value:
            return LEFT_OUT
        return Legs((), fx, stand_in=stand_in or _rest_of(position.book)).standing_in()

    def _refuse_units_of_returns(self, position: Position) -> None:
        series = self._market.find(position.symbol)
        if series and series.returns and position.symbol_is_a_price and not position.has_a_value:
            raise InputError(
                f"{position.where}: {series.name} holds returns, so a unit of it has no price; "
                "hold it by value or by weight"
            )

    def _exchange_rate(self, position: Position) -> Series | None:
        currency = position_currency(position, self._book, self._market)
        series = self._market.find(position.symbol) if position.symbol_is_a_price else None
        if series and series.currency not in (None, currency):
            raise InputError(
                f"{position.where}: {position.symbol} is quoted in {series.currency}, not in "
                f"{currency}; correct or clear its currency"
            )
        if currency is None or currency == self.currency:
            return None
        return exchange_rate(self._market, currency, self.currency, position.where)


def _vol_scale(series: Series, where: str) -> float:
    """What turns an implied vol into a decimal."""
    usual = np.median(series.values)
    if usual > 100 * _LARGEST_DECIMAL_VOL:
        raise InputError(
            f"{where}: {series.name} is too large to be an implied vol; name another series"
        )
    return 0.01 if usual > _LARGEST_DECIMAL_VOL else 1.0


def _as_decimal_yield(series: Series, unit: str | None, where: str) -> Series:
    """Return the yield under a name of its own, since the series may be held as a price too."""
    if unit is None and np.abs(series.values).max() <= _LARGEST_DECIMAL_YIELD:
        raise InputError(
            f"{where}: {series.name} never exceeds {_LARGEST_DECIMAL_YIELD}, so it may be in "
            "percent or in decimals; set the position's yield_unit to percent or decimal"
        )
    in_decimals = unit == "decimal"
    values = series.values / (1 if in_decimals else 100)
    if np.median(np.abs(values)) > _LARGEST_USUAL_YIELD:
        raise InputError(
            f"{where}: {series.name} is too large to be a yield; name a yield series, "
            "or check yield_unit"
        )
    return replace(
        series,
        name=f"{series.name} yield (decimal)" if in_decimals else f"{series.name} yield",
        values=values,
        marks=None,
        parts=((series.name, 1.0 if in_decimals else 0.01),),
    )


@lru_cache(maxsize=1024)
def _rest_of(book: str) -> Series:
    """A series without prices, whose moves are made from those of a book's other positions."""
    return Series(f"the rest of {book}", np.empty(0, DAY), np.empty(0), source=book)
