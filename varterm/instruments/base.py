"""What every instrument is: declared terms, any number of risk factors, and a price."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, Self

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.instruments.factors import (
    DAYS_IN_A_YEAR,
    Numbers,
    Quotes,
    RiskClass,
    RiskFactor,
    Rows,
)
from varterm.instruments.pricers import Pricer
from varterm.instruments.terms import Term, TermReader, cell_text
from varterm.market.series import Market


@dataclass(frozen=True)
class Sensitivities:
    """Of one unit, in its own currency and as desks quote them; None where there is none.

    Delta is in units of the underlier, and gamma its change as that rises by 1. The others are
    money: for a point of vol, a calendar day, a point of the rate, and a fall of one basis point
    in rates or in the spread.
    """

    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    rho: float | None = None
    dv01: float | None = None
    spread_dv01: float | None = None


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
    is_paid_for: ClassVar[bool] = True
    """Whether its value says what a holder has at stake, as that of a future or a swap does not."""
    has_a_size: ClassVar[bool] = True
    """Whether a row gives one. If not, its terms say how much is held."""

    risk_class: RiskClass | None = field(default=None, kw_only=True)

    @classmethod
    def takes(cls, type_name: str, given: Mapping[str, str]) -> bool:
        """Whether a row is for it, where two instruments share a type."""
        return True

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        """Read a row's terms."""
        return cls()

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        """Whether a term that it has no use for is harmless, and so no error."""
        return term.is_remark

    @abstractmethod
    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        """Return all that its price depends on, but for the exchange rate into its book.

        One with a factor of the kind `FX` is priced in its book's currency, and needs no other.
        """

    @abstractmethod
    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Numbers:
        """Price one unit at the closes `at`, after a move of each factor and some calendar days.

        What it pays out in those days counts as part of the price.
        """

    @classmethod
    def shared_pricer(cls, instruments: Sequence[Self], quotes: Sequence[Quotes]) -> Pricer | None:
        """Return what prices several on the same series at once, if that is faster."""
        return None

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

    def years_left(self, day: date) -> float | None:
        """Return where on a curve its rate lies, for a rate whose own name does not tell."""
        return None if self.last_day is None else (self.last_day - day).days / DAYS_IN_A_YEAR

    def currency(self, symbol: str, stated: str | None, where: str) -> str | None:
        """Return the currency of a position in it, if its row settles that."""
        return stated

    @property
    def has_a_quote(self) -> bool:
        """Whether its row gives a price, from which the level of its last factor is implied."""
        return False

    def implied_level(self, quotes: Quotes) -> float:
        """Return the level of its last factor at which it is worth its quote, at the one close."""
        raise NotImplementedError

    def notional(self, quotes: Quotes) -> Floats | None:
        """Return the exposure of one unit at each close, if that is not its price."""
        return None

    def gross(self, quotes: Quotes) -> Floats | None:
        """Return what a unit weighs among other positions, if that is not its price."""
        return self.notional(quotes)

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

    def scaled(self, factor: float) -> Self:
        """Return its terms for so many times as much, if it has no size."""
        return self

    def fully_modelled(self) -> Self:
        """Return its terms with models moving every risk factor, even one that is held flat."""
        return self

    def doubt(self, symbol: str, market: Market, day: date, name: str) -> str | None:
        """Say what in its terms does not fit the prices up to a day, and the fix."""
        return None


class OnePricer(Pricer):
    """Prices one position by its instrument's own formula."""

    def __init__(self, instrument: Instrument, quotes: Quotes) -> None:
        super().__init__(quotes)
        self._instrument = instrument

    def prices(self, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        prices = np.asarray(self._instrument.price(self.quotes, at, moves, days))
        if isinstance(at, slice):
            prices = np.broadcast_to(prices, self.quotes.dates.shape)
        return prices[..., None]


def within_life(move: Numbers, close: np.datetime64, years: float, horizon: int) -> Numbers:
    """Scale a relative move over `horizon` trading days to the years left, if they are fewer."""
    days = max(round(years * DAYS_IN_A_YEAR), 0)
    if days // 7 * 5 >= horizon:  # Its whole weeks are enough, and counting weekdays is slow.
        return move
    first, life = close + np.timedelta64(1, "D"), np.timedelta64(days, "D")
    share_alive = int(np.busday_count(first, first + life)) / horizon
    if share_alive >= 1:
        return move
    return np.asarray(np.maximum(1 + move, 0.0) ** share_alive**0.5 - 1)
