"""What we make a unit worth on the day of a statement, and how far from that is ordinary."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varterm.arrays import Floats, latest_rows
from varterm.errors import VartermError
from varterm.instruments.risk_classes import pair_named
from varterm.market.exchange_rates import find_exchange_rate
from varterm.market.series import Market, Series
from varterm.market.splits import Split
from varterm.market.symbols import Spelling
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.positions import Book, Position
from varterm.portfolio.pricing import Pricing

SLACK = 0.03
"""For a price taken at another hour or on another exchange, and for dividends."""
_YEAR, _VOL_DAYS, _USUAL_VOL = 260, 60, 0.02
_DEVIATIONS = 4
_DAYS_UNSEEN = 5
"""An undated statement may be this much newer than the prices."""


class Range(NamedTuple):
    low: float
    high: float

    def miss(self, value: float) -> float:
        """Return the factor by which a positive value lies outside it; 1 if it is inside."""
        return max(self.low / value, value / self.high, 1.0)

    def has(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True, eq=False)
class Mark:
    """A series around a statement's `day`, which may be unknown, in the shares of `shares_of`."""

    series: Series
    day: date | None
    shares_of: date

    @cached_property
    def price(self) -> float:
        return float(self._closes[self._row])

    @cached_property
    def seen(self) -> Range:
        """The closes that the statement may rest on: the days around it, or else the last year."""
        return _range(self._closes[max(self._row - (2 if self.day else _YEAR), 0) : self._row + 2])

    @cached_property
    def ordinary(self) -> Range:
        return self._widened(self.seen)

    @cached_property
    def ever(self) -> Range:
        """Where a cost or an old mark may lie."""
        return self._widened(_range(self._closes[: self._row + 2]))

    @cached_property
    def days_unseen(self) -> int:
        """The weekdays between the statement and the close that it meets."""
        if self.day is None:
            return _DAYS_UNSEEN
        return abs(int(np.busday_count(self.series.dates[self._row], self.day)))

    def split_explaining(self, price: float) -> Split | None:
        """Return a split from before which a price may be."""
        ratio = 1.0
        for split in reversed(self.series.splits):
            if split.day <= self.shares_of and (self.day is None or self.day < split.day):
                ratio *= split.ratio
                if self.ordinary.has(price / ratio):
                    return split
        return None

    @cached_property
    def _row(self) -> int:
        day = np.datetime64(self.day or date.max)
        return max(int(np.searchsorted(self.series.dates, day, side="right")) - 1, 0)

    @cached_property
    def _closes(self) -> Floats:
        closes = self.series.quoted_closes
        for split in self.series.splits:
            is_before = self.series.dates < np.datetime64(split.day)
            in_old_shares = np.where(is_before, closes, closes * split.ratio)
            closes = in_old_shares / split.ratio if split.day <= self.shares_of else in_old_shares
        return closes

    def _widened(self, closes: Range) -> Range:
        recent = self.series.values[max(self._row - _VOL_DAYS, 0) : self._row + 2]
        moves = np.diff(np.log(recent[recent > 0]))
        vol = float(moves.std()) if len(moves) > _DAYS_UNSEEN else _USUAL_VOL
        factor = math.exp(min(SLACK + vol * (1 + _DEVIATIONS * self.days_unseen**0.5), 10))
        return Range(closes.low / factor, closes.high * factor)


def _range(closes: Floats) -> Range:
    return Range(float(closes.min()), float(closes.max()))


class Rates:
    """A market's exchange rates, each looked up once."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._rates: dict[tuple[str, str, date | None], float | None] = {}
        self._series: dict[tuple[str, str], Series | None] = {}

    def of(self, foreign: str, home: str, day: date | None) -> float | None:
        """Return the price of one `foreign` in `home`, on a day or at the last close."""
        if foreign == home:
            return 1.0
        if (key := (foreign, home, day)) not in self._rates:
            if (foreign, home) not in self._series:
                self._series[foreign, home] = find_exchange_rate(self._market, foreign, home)
            rate, days = 0.0, np.array([np.datetime64(day or date.max)])
            if series := self._series[foreign, home]:
                rate = float(series.values[latest_rows(series.dates, days)[0]])
            self._rates[key] = rate if rate > 0 else None
        return self._rates[key]

    def into(self, home: str, day: date | None) -> dict[str, float]:
        """Return the price in `home` of every other currency that has a rate."""
        rates = {code: self.of(code, home, day) for code in self.currencies if code != home}
        return {code: rate for code, rate in rates.items() if rate}

    @cached_property
    def currencies(self) -> list[str]:
        pairs = (pair_named(Spelling.of(name).ticker) for name in self._market.series)
        return sorted({code for pair in pairs for code in pair or ()})


def model_prices(
    book: Book, positions: Iterable[Position], market: Market, day: date | None
) -> dict[object, float]:
    """Price a unit of each holding as the book does. One that cannot be priced is left out."""
    distinct = {position.holding: position for position in positions}
    priced = [position for position in distinct.values() if not position.missing_series(market)]
    return _priced(book, priced, market, day or date.max) if priced else {}


def _priced(
    book: Book, positions: Sequence[Position], market: Market, day: date
) -> dict[object, float]:
    try:
        if (basket := Pricing(book, positions, market, day).basket(positions)) is None:
            return {}
        steps = latest_rows(basket.dates, np.array([np.datetime64(day)]))
        with np.errstate(all="ignore"):
            prices = Holdings(basket, steps, np.ones((1, len(positions)))).unit_prices[0]
    except VartermError:  # Valuing the book says why.
        return {}
    pairs = zip(positions, prices.tolist(), strict=True)
    return {position.holding: price for position, price in pairs if math.isfinite(price)}
