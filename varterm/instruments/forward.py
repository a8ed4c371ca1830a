"""An FX forward: an amount of one currency, bought for another on a later day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.instruments.base import Instrument, within_life
from varterm.instruments.factors import (
    DAYS_IN_A_YEAR,
    FactorKind,
    Numbers,
    Quotes,
    RiskFactor,
    Rows,
    Takes,
)
from varterm.instruments.terms import (
    EXPIRY,
    RATE,
    STRIKE,
    YIELD_UNIT,
    Holds,
    Term,
    TermReader,
    is_plain_multiplier,
)
from varterm.market.exchange_rates import find_exchange_rate
from varterm.market.series import Market
from varterm.text import quoted

_PAIR = re.compile("([A-Z]{3})[-/._ ]?([A-Z]{3})(=X)?")
_LONGEST_LIFE = np.timedelta64(2 * 365, "D")
_FAR = 1.3


@dataclass(frozen=True)
class Forward(Instrument):
    """A unit buys 1 of the pair's first currency for `strike` of its second.

    `rate` is the second's and `foreign_rate` the first's. Each side is valued in the book's
    currency, and from its expiry's close on it is settled and worth nothing.
    """

    types = ("forward",)
    synonyms = dict.fromkeys(("fx forward", "fx_forward", "fwd", "forwards"), "forward")
    terms = (
        STRIKE,
        EXPIRY,
        RATE,
        Term(
            "foreign_rate",
            "Of the pair's first currency: a number, a yield series or a curve. Blank is 0.",
            Holds.NUMBER_OR_SERIES,
        ),
        YIELD_UNIT,
    )
    term_synonyms = {"maturity": "expiry"}
    example = {
        "symbol": "EURUSD",
        "quantity": "2000000",
        "type": "forward",
        "strike": "1.15",
        "expiry": "2018-06-20",
        "rate": "DGS10",
        "foreign_rate": "-0.3%",
    }
    is_paid_for = False

    strike: float
    expiry: date
    rate: float | str = 0.0
    foreign_rate: float | str = 0.0
    yield_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        return cls(
            strike=reader.positive("strike"),
            expiry=reader.day("expiry"),
            rate=reader.rate("rate", largest=1),
            foreign_rate=reader.rate("foreign_rate", largest=1),
            yield_unit=reader.yield_unit(),
        )

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        return term.is_remark or is_plain_multiplier(term, text)

    @property
    def last_day(self) -> date:
        return self.expiry

    def describe(self) -> str:
        return f"forward {self.strike:.10g} {self.expiry}"

    def currency(self, symbol: str, stated: str | None, where: str) -> str | None:
        if (pair := _currencies(symbol)) is None or pair[0] == pair[1]:
            raise InputError(
                f"{where}: a forward is on a pair of currencies such as EURUSD, and "
                f"{quoted(symbol)} is none; enter any other forward as a future"
            )
        if stated not in (None, *pair):
            raise InputError(f"{where}: {symbol} is not in {stated}; clear its currency")
        return stated

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        bought, sold = _currencies(symbol) or (symbol, symbol)
        rates = (
            RiskFactor(
                FactorKind.RATE, rate, yield_unit=self.yield_unit, takes=Takes.SERIES_OR_CURVE
            )
            for rate in (self.foreign_rate, self.rate)
        )
        return RiskFactor(FactorKind.FX, bought), RiskFactor(FactorKind.FX, sold), *rates

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        bought, sold, foreign_rate, rate = quotes.moved(at, moves)
        years = quotes.years_until(self.expiry, at)
        left = np.maximum(years - days / DAYS_IN_A_YEAR, 0.0)
        received = bought * np.exp(-quotes.zero_rate(2, foreign_rate, at, left) * left)
        paid = self.strike * sold * np.exp(-quotes.zero_rate(3, rate, at, left) * left)
        return np.where(years > 0, received - paid, 0.0)

    def notional(self, quotes: Quotes) -> Floats:
        return np.asarray(quotes.levels[0] * quotes.before(self.expiry))

    def moves_in_life(
        self, quotes: Quotes, row: int, moves: Sequence[Numbers], horizon: int
    ) -> Sequence[Numbers]:
        close, years = quotes.dates[row], float(quotes.years_until(self.expiry, row))
        return [*(within_life(move, close, years, horizon) for move in moves[:2]), *moves[2:]]

    def doubt(self, symbol: str, market: Market, day: date, name: str) -> str | None:
        pair = _currencies(symbol)
        if pair is None or (series := find_exchange_rate(market, *pair)) is None:
            return None
        known = series.select((series.dates <= np.datetime64(day)) & (series.values > 0))
        if not len(known.dates) or self.expiry <= known.dates[-1].item():
            return None
        recent = known.values[known.dates > known.dates[-1] - _LONGEST_LIFE]
        if recent.min() / _FAR < self.strike < recent.max() * _FAR:
            return None
        return (
            f"the strike of {name} is far from the rate of {recent[-1]:.6g}; "
            f"give it in {pair[1]} for one {pair[0]}"
        )


def _currencies(symbol: str) -> tuple[str, str] | None:
    match = _PAIR.fullmatch(symbol.upper())
    return (match[1], match[2]) if match else None
