"""Which series each position depends on, and what stands in for those that are absent."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from varterm.arrays import DAY, Dates, Floats, latest_rows
from varterm.errors import InputError, UnknownSymbolError
from varterm.instruments.factors import FactorKind, Quotes, RiskFactor
from varterm.market.exchange_rates import exchange_rate
from varterm.market.series import Market, Series
from varterm.portfolio.basket import MAIN, Source
from varterm.portfolio.currencies import book_currency, position_currency
from varterm.portfolio.factor_legs import FoundFactor, Leg, find_currency, find_factor
from varterm.portfolio.positions import REST_OF_BOOK, Book, Position


@dataclass(frozen=True, eq=False)
class Legs:
    """A position's series. `stand_in` takes the place of its price until that has started."""

    factors: tuple[Leg, ...]
    fx: Series | None
    source: Source = Source.OWN
    backfill: Series | None = None
    stand_in: Series | None = None
    risk_factors: tuple[RiskFactor, ...] = ()
    """As the market has them."""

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
        self._found: dict[RiskFactor, FoundFactor] = {}
        self._shared: dict[object, Legs] = {}
        name = book.default_proxy
        series = None if name is None or name == REST_OF_BOOK else market.find(name)
        self.default_proxy = series and series.as_prices()

    def legs(self, position: Position) -> Legs:
        """Positions that differ only in terms such as a maturity share theirs."""
        factors, instrument = position.risk_factors, position.instrument
        if position.has_expired(self._day) and self._lacks_series(position):
            return Legs(tuple(Leg(factor.kind) for factor in factors), None, risk_factors=factors)
        if instrument.is_linear:
            return self._look_up(position, factors)
        stand_ins = position.proxy, position.backfill
        key = factors, position.symbol, stand_ins, position.book, position.currency
        if (legs := self._shared.get(key)) is None:
            legs = self._shared[key] = self._look_up(position, factors)
        return _at_its_quote(position, legs, self._day) if instrument.has_a_quote else legs

    def _look_up(self, position: Position, factors: tuple[RiskFactor, ...]) -> Legs:
        fx = None if position.currencies else self._exchange_rate(position)
        if not (factors and factors[0].is_symbol):
            if position.currencies:
                self._refuse_stand_ins(position)
            return _joined([self._find(factor, position) for factor in factors], fx)
        proxy, backfill = (
            self._in_its_place(position, name) if name else None
            for name in (position.proxy, position.backfill)
        )
        stand_in = self._stand_in(position, proxy or backfill)
        try:
            main = self._find(factors[0], position)
        except UnknownSymbolError as error:
            if factors[0].kind is not FactorKind.PRICE:
                raise
            return self._without_prices(position, error, stand_in, fx)
        self._refuse_units_of_returns(position)
        if main.factor.curve:
            self._refuse_stand_ins(position)
        if proxy:
            main = replace(main, legs=(replace(main.legs[0], modelled=proxy),))
        found = [main, *(self._find(each, position) for each in factors[1:])]
        return _joined(found, fx, Source.PROXY if proxy else Source.OWN, backfill, stand_in)

    def _find(self, factor: RiskFactor, position: Position) -> FoundFactor:
        if factor.kind is FactorKind.FX:
            pair = position.currencies
            return find_currency(factor, self._market, self.currency, pair, position.where)
        if (found := self._found.get(factor)) is None:
            found = self._found[factor] = find_factor(factor, self._market, position.where)
        return found

    def _in_its_place(self, position: Position, name: str) -> Series | None:
        """Find a proxy or a backfill, which is read as the symbol is."""
        factor = replace(position.risk_factors[0], source=name, contract=None)
        if (found := self._find(factor, position)).factor.curve:
            self._refuse_stand_ins(position)
        return found.legs[0].actual

    def _lacks_series(self, position: Position) -> bool:
        if position.missing_series(self._market):
            return True
        contract = position.risk_factors[0].contract
        root = self._market.find_futures(position.symbol) if contract else None
        return bool(root and root.futures and contract not in root.futures.months)

    def _refuse_stand_ins(self, position: Position) -> None:
        if position.proxy or position.backfill:
            raise InputError(
                f"{position.where}: a curve or a forward can neither have nor be a proxy or a "
                "backfill; clear it"
            )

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


def _joined(
    found: list[FoundFactor],
    fx: Series | None,
    source: Source = Source.OWN,
    backfill: Series | None = None,
    stand_in: Series | None = None,
) -> Legs:
    legs = tuple(leg for each in found for leg in each.legs)
    return Legs(legs, fx, source, backfill, stand_in, tuple(each.factor for each in found))


def _at_its_quote(position: Position, legs: Legs, latest: date) -> Legs:
    """Add to the last leg what it takes for a position to be worth its row's price."""
    main = legs.factors[MAIN].actual
    assert main is not None
    day = np.datetime64(position.priced_on or latest)
    if day < main.dates[0]:
        raise InputError(
            f"{position.where}: its price is of {day}, before {position.symbol} starts; "
            "correct the date, or give a spread"
        )
    quotes = _quotes_by(legs, day)
    try:
        offset = position.instrument.implied_level(quotes) - float(quotes.levels[-1][0])
    except InputError as error:
        raise InputError(f"{position.where}: {error}") from None
    *others, last = legs.factors
    return replace(legs, factors=(*others, replace(last, offset=offset)))


@lru_cache(maxsize=8)
def _quotes_by(legs: Legs, day: np.datetime64) -> Quotes:
    """Return the market at the main leg's last close by a day."""
    main = legs.factors[MAIN].actual
    assert main is not None
    close = main.dates[latest_rows(main.dates, np.array([day]))]
    levels = np.array([_level_on(leg, close) for leg in legs.factors]).T
    return Quotes.of_legs(close, legs.risk_factors, levels)


def _level_on(leg: Leg, close: Dates) -> Floats:
    series = leg.actual
    return leg.scale * (
        series.quoted_closes[latest_rows(series.dates, close)] if series else np.ones(1)
    )


@lru_cache(maxsize=1024)
def _rest_of(book: str) -> Series:
    """A series without prices, whose moves are made from those of a book's other positions."""
    return Series(f"the rest of {book}", np.empty(0, DAY), np.empty(0), source=book)
