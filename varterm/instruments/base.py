"""What every instrument is: declared terms, any number of risk factors, and a price."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from typing import ClassVar, Self, TypeAlias

import numpy as np

from varterm.arrays import Dates, Flags, Floats
from varterm.instruments.terms import Term, TermReader, cell_text
from varterm.market.series import Series

Numbers: TypeAlias = Floats | float
Rows: TypeAlias = int | slice
"""One close under many scenarios, or every close under one each."""
EVERY_CLOSE = slice(None)
DAYS_IN_A_YEAR = 365


class FactorKind(IntEnum):
    """How a risk factor moves: a rate by absolute changes, and the others by relative ones."""

    PRICE = 0
    VOL = 1
    RATE = 2
    FX = 3


@dataclass(frozen=True)
class RiskFactor:
    """Something that an instrument's price depends on.

    `source` names a series, or is a number that never moves. Vols and rates reach the instrument
    as decimals. A position's proxy and backfill apply to the factor that `is_symbol`, which comes
    first. Models hold a factor still unless it `is_modelled`, while clean P&L follows it.
    """

    kind: FactorKind
    source: str | float
    is_symbol: bool = False
    is_modelled: bool = True
    yield_unit: str | None = None


@dataclass(frozen=True)
class Sensitivities:
    """Of one unit, in its own currency and as desks quote them; None where there is none.

    Delta is in units of the underlier, and gamma its change as that rises by 1. The others are
    money: for a point of vol, a calendar day, a point of the rate, and a fall of one basis point.
    """

    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    rho: float | None = None
    dv01: float | None = None


@dataclass(frozen=True, eq=False)
class Quotes:
    """The market at each close of a block. `levels` has an array for each of the `factors`."""

    dates: Dates
    factors: Sequence[RiskFactor]
    levels: Sequence[Floats]

    def moved(self, at: Rows, moves: Sequence[Numbers]) -> list[Floats]:
        """Return each factor's level at the closes `at`, after its move."""
        return [
            level[at] + move if factor.kind is FactorKind.RATE else level[at] * (1 + move)
            for factor, level, move in zip(self.factors, self.levels, moves, strict=True)
        ]

    def years_until(self, day: date, at: Rows) -> Floats:
        """Return the time from the closes `at` to a day, in calendar days over 365."""
        days = (np.datetime64(day) - self.dates[at]).astype(np.float64)
        return np.asarray(days / DAYS_IN_A_YEAR)


@dataclass(frozen=True)
class Instrument(ABC):
    """A type of position. Its fields are its terms. Subclass it, and add it to the registry."""

    types: ClassVar[tuple[str, ...]]
    """What the `type` column says for it."""
    synonyms: ClassVar[Mapping[str, str]] = {}
    """Other words for those types, as exports have them."""
    terms: ClassVar[tuple[Term, ...]] = ()
    term_synonyms: ClassVar[Mapping[str, str]] = {}
    """Terms of other instruments that, on this one, can only mean one of its own."""
    example: ClassVar[Mapping[str, str]]
    """A row of a positions file, on the demo's series. The tests run every instrument on it."""
    is_linear: ClassVar[bool] = False
    """Whether a unit is worth just its symbol's price, or 1. Such positions share a matrix."""

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        """Read a row's terms."""
        return cls()

    @classmethod
    def ignores(cls, term: str, text: str) -> bool:
        """Whether a term that it has no use for is harmless, and so no error."""
        return False

    @abstractmethod
    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        """Return all that its price depends on, but for the exchange rate into its book."""

    @abstractmethod
    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Numbers:
        """Price one unit at the closes `at`, after a move of each factor and some calendar days."""

    @property
    def type_name(self) -> str:
        return self.types[0]

    def describe(self) -> str:
        """Return what follows the symbol in a position's name."""
        return self.type_name

    def cells(self) -> dict[str, str]:
        """Return its terms as `parse` reads them."""
        return {term.name: cell_text(getattr(self, term.name, None)) for term in self.terms}

    @property
    def last_day(self) -> date | None:
        """The day at whose close it is settled, if there is one. Its P&L stops there."""
        return None

    def currency(self, symbol: str, stated: str | None, where: str) -> str | None:
        """Return the currency of a position in it, if its row settles that."""
        return stated

    def notional(self, quotes: Quotes) -> Floats | None:
        """Return the exposure of one unit at each close, if that is not its price."""
        return None

    def has_optionality(self, quotes: Quotes) -> Flags:
        """Whether at each close its P&L is too curved for models that scale or smooth it."""
        return np.zeros(len(quotes.dates), dtype=bool)

    def moves_in_life(
        self, quotes: Quotes, row: int, moves: Sequence[Numbers], horizon: int
    ) -> Sequence[Numbers]:
        """Return the part of a scenario's moves over `horizon` trading days that can reach it."""
        return moves

    def sensitivities(self, quotes: Quotes, row: int) -> Sensitivities | None:
        """Return them at one close if there is a closed form. Otherwise they are bumped."""
        return None

    def after_split(self, ratio: float) -> Self | None:
        """Return its terms once its symbol has split, or None if a split leaves its units alone."""
        return None

    def fully_modelled(self) -> Self:
        """Return its terms with models moving every risk factor, even one that is held flat."""
        return self

    def doubt(self, underlier: Series, day: date, name: str) -> str | None:
        """Say what in its terms does not fit its symbol's prices up to a day, and the fix."""
        return None
