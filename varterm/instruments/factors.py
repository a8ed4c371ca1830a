"""What an instrument's price depends on, and the levels of those things at each close."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum, IntEnum, StrEnum, auto
from functools import cached_property
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.instruments.schedule import day_number
from varterm.market.curves import Curve

Numbers: TypeAlias = Floats | float
Rows: TypeAlias = int | slice
"""One close under many scenarios, or every close under one each."""
EVERY_CLOSE = slice(None)
DAYS_IN_A_YEAR = 365
POINT, BASIS_POINT = 0.01, 0.0001


class FactorKind(IntEnum):
    PRICE = 0
    VOL = 1
    RATE = 2
    FX = 3
    SPREAD = 4

    @property
    def is_yield(self) -> bool:
        """Whether it moves by absolute changes. The others move by relative ones."""
        return self is FactorKind.RATE or self is FactorKind.SPREAD


class RiskClass(StrEnum):
    EQUITY = "equity"
    RATES = "rates"
    CREDIT = "credit"
    FX = "fx"
    COMMODITY = "commodity"
    VOL = "vol"
    OTHER = "other"


class Takes(Enum):
    """What a risk factor's name is looked up as, in order."""

    SERIES = auto()
    SERIES_OR_CURVE = auto()
    CURVE_OR_SERIES = auto()
    CURVE = auto()
    FUTURES = auto()
    """A root with contracts, or else a series that is one futures price."""


@dataclass(frozen=True)
class RiskFactor:
    """Something that an instrument's price depends on.

    `source` names a series, or a currency for `FX`, or is a number that only a shock moves. Vols
    and rates reach the instrument as decimals. A position's proxy and backfill apply to the factor
    that `is_symbol`, which comes first. Models hold a factor still unless it `is_modelled`, while
    clean P&L follows it.
    """

    kind: FactorKind
    source: str | float
    is_symbol: bool = False
    is_modelled: bool = True
    yield_unit: str | None = None
    takes: Takes = Takes.SERIES
    contract: str | None = None
    level: float | None = None
    """Its level at every close, if it takes only its moves from the series."""

    # These are set once the source has been found in a market.
    curve: Curve | None = None
    is_futures: bool = False
    last_day: date | None = None

    @property
    def width(self) -> int:
        """How many series it is made of."""
        return len(self.curve.tenors) if self.curve else 1


@dataclass(frozen=True, eq=False)
class Quotes:
    """The market at each close of a block. `levels` has an array for each of the `factors`.

    A curve's levels and moves end in an axis of tenors.
    """

    dates: Dates
    factors: Sequence[RiskFactor]
    levels: Sequence[Floats]

    @classmethod
    def of_legs(cls, dates: Dates, factors: Sequence[RiskFactor], levels: Floats) -> "Quotes":
        """`levels` is closes by legs."""
        return cls(dates, factors, [levels[:, legs] for legs in leg_places(factors)])

    def moved(self, at: Rows, moves: Sequence[Numbers]) -> list[Floats]:
        """Return each factor's level at the closes `at`, after its move."""
        return [
            _moved(factor, level[at], move)
            for factor, level, move in zip(self.factors, self.levels, moves, strict=True)
        ]

    def years_until(self, day: date, at: Rows) -> Floats:
        """Return the time from the closes `at` to a day, in calendar days over 365."""
        days = (np.datetime64(day) - self.dates[at]).astype(np.float64)
        return np.asarray(days / DAYS_IN_A_YEAR)

    def before(self, day: date | None) -> Flags:
        """Whether each close is before a day; no day is never reached."""
        return self._day_numbers < day_number(day or date.max)

    @cached_property
    def _day_numbers(self) -> Ints:
        return self.dates.astype(np.intp)

    def zero_rate(self, factor: int, level: Floats, at: Rows, years: Numbers) -> Floats:
        """Return a rate's `level` as it is, or a curve's continuous rate for so many years."""
        if (curve := self.factors[factor].curve) is None:
            return level
        days = np.maximum(np.broadcast_to(years, self.dates[at].shape) * DAYS_IN_A_YEAR, 1.0)
        discounts = curve.discounts(level, self.dates[at], float(days.max()))
        return np.asarray(-discounts.log_discount(days[..., None])[..., 0] * DAYS_IN_A_YEAR / days)


def leg_places(factors: Sequence[RiskFactor]) -> list[int | slice]:
    """Return where each factor lies among the legs. A leg is one series, so a curve has many."""
    stops = accumulate(factor.width for factor in factors)
    return [
        slice(stop - factor.width, stop) if factor.curve else stop - 1
        for factor, stop in zip(factors, stops, strict=True)
    ]


def _moved(factor: RiskFactor, level: Floats, move: Numbers) -> Floats:
    if factor.kind.is_yield:
        return level + move
    # A futures price may be negative, and a rise is still a rise.
    return level + np.abs(level) * move if factor.is_futures else level * (1 + move)
