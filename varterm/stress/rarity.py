"""How rare a reverse stress scenario is: by a normal distribution, and by the record."""

import math
from dataclasses import dataclass
from datetime import date

from varterm.columns import Column, Columns, Kind
from varterm.text import counted, money, share

_DAYS_IN_A_YEAR = 252
_LONGEST_WAIT_IN_YEARS = 1e6
_MUCH_FILLED = 0.05


@dataclass(frozen=True)
class SimilarPeriod:
    """A past move, today's book's loss under it, and its cosine with the scenario."""

    start: date
    end: date
    loss: float
    similarity: float


SIMILAR_COLUMNS = Columns(
    Column("From", "start", Kind.DATE),
    Column("To", "end", Kind.DATE),
    Column("Loss", "loss", Kind.MONEY),
    Column("Alike", "similarity", Kind.PERCENT),
)


@dataclass(frozen=True)
class PastLosses:
    """Today's book under every past move. `as_bad` of the `periods` lost the amount or more.

    Neither count has periods that overlap.
    """

    since: date
    periods: int
    as_bad: int
    worst_loss: float
    worst_end: date
    filled_share: float


@dataclass(frozen=True)
class Rarity:
    """`distance` is the scenario's Mahalanobis distance, in standard deviations."""

    distance: float
    horizon: int
    past: PastLosses
    similar: tuple[SimilarPeriod, ...]

    @property
    def normal_probability(self) -> float:
        """The chance of going at least so far in this direction, if moves were normal."""
        return math.erfc(self.distance / math.sqrt(2)) / 2

    def by_the_record(self) -> str:
        past = self.past
        unit = "day" if self.horizon == 1 else f"{self.horizon}-day period"
        span = f"{counted(past.periods, unit)} since {past.since}"
        if past.as_bad:
            text = (
                f"Today's book would have lost this much in {past.as_bad:,} of the {span}: "
                f"{self._how_often(past.as_bad / past.periods)}."
            )
        else:
            text = (
                f"Today's book would have lost this much in none of the {span}. The worst, to "
                f"{past.worst_end}, loses {money(past.worst_loss)}."
            )
        if past.filled_share >= _MUCH_FILLED:
            text += f" {share(past.filled_share)} of those moves are filled, and so too calm."
        return text

    def by_a_normal_distribution(self) -> str:
        text = (
            f"These shifts are {self.distance:,.1f} standard deviations away. A normal "
            f"distribution gets so far {self._how_often(self.normal_probability)}"
        )
        return f"{text}, but markets have fatter tails." if self.distance > 2.5 else f"{text}."

    def _how_often(self, chance: float) -> str:
        if chance * _LONGEST_WAIT_IN_YEARS * _DAYS_IN_A_YEAR < self.horizon:
            return "less than once in a million years"
        days = self.horizon / chance
        if days < 2 * _DAYS_IN_A_YEAR:
            return f"about once in {float(f'{days:.2g}'):,.0f} trading days"
        return f"about once in {float(f'{days / _DAYS_IN_A_YEAR:.2g}'):,.10g} years"


RARITY_COLUMNS = Columns(
    Column("Sigmas", "distance", Kind.NUMBER, decimals=1, optional=2, blank_if_none=True),
    Column("Horizon", "horizon", Kind.COUNT),
    Column("Chance if normal", "normal_probability", Kind.P_VALUE),
    Column("Since", "past_since", Kind.DATE, "past.since"),
    Column("Periods", "past_periods", Kind.COUNT, "past.periods"),
    Column("As bad", "past_as_bad", Kind.COUNT, "past.as_bad"),
    Column(
        "Frequency",
        "past_frequency",
        Kind.P_VALUE,
        lambda rarity: rarity.past.as_bad / rarity.past.periods,
    ),
    Column("Worst past loss", "past_worst_loss", Kind.MONEY, "past.worst_loss"),
    Column(
        "Most like",
        "similar",
        Kind.NESTED,
        lambda rarity: list(map(SIMILAR_COLUMNS.record, rarity.similar)),
    ),
)
