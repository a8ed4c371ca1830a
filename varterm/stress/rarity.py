"""How rare a reverse stress scenario is: by a normal distribution, and by the record."""

import math
from dataclasses import dataclass
from datetime import date

from varterm.columns import Column, Columns, Kind
from varterm.text import counted, money, share

_DAYS_IN_A_YEAR = 252
_MILLION = 1e6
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

    Periods of several days overlap, so one fall may be in many. `occasions` counts it once.
    """

    since: date
    periods: int
    as_bad: int
    occasions: int
    worst_loss: float
    worst_end: date
    filled_share: float

    @property
    def frequency(self) -> float:
        return self.as_bad / self.periods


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
        unit = "day" if self.horizon == 1 else f"overlapping {self.horizon}-day period"
        span = f"{counted(past.periods, unit)} since {past.since}"
        if past.as_bad:
            text = f"Today's book would have lost this much in {past.as_bad:,} of the {span}"
            if self.horizon > 1:
                text += f", or {_odds(past.frequency)}. That is on "
                text += counted(past.occasions, "separate occasion")
            text += f": {_how_often(past.occasions / past.periods)}."
        else:
            text = (
                f"Today's book would have lost this much in none of the {span}. The worst, to "
                f"{past.worst_end}, loses {money(past.worst_loss)}."
            )
        if past.filled_share >= _MUCH_FILLED:
            text += f" {share(past.filled_share)} of those moves are filled, and so too calm."
        return text

    def by_a_normal_distribution(self) -> str:
        chance = self.normal_probability
        how_often = _how_often(chance) if self.horizon == 1 else f"in {_odds(chance)}"
        text = (
            f"These shifts are {self.distance:,.1f} standard deviations away. A normal "
            f"distribution gets so far {how_often}"
        )
        return f"{text}, but markets have fatter tails." if self.distance > 2.5 else f"{text}."


def _odds(chance: float) -> str:
    if chance < 1 / _MILLION:
        return "under 1 period in a million"
    return f"about 1 period in {_two_digits(1 / chance):,.0f}"


def _how_often(daily_chance: float) -> str:
    if daily_chance * _DAYS_IN_A_YEAR < 1 / _MILLION:
        return "less than once in a million years"
    if (days := 1 / daily_chance) < 2 * _DAYS_IN_A_YEAR:
        return f"about once in {_two_digits(days):,.0f} trading days"
    return f"about once in {_two_digits(days / _DAYS_IN_A_YEAR):,.10g} years"


def _two_digits(number: float) -> float:
    return float(f"{number:.2g}")


RARITY_COLUMNS = Columns(
    Column("Sigmas", "distance", Kind.NUMBER, decimals=1, optional=2, blank_if_none=True),
    Column("Horizon", "horizon", Kind.COUNT),
    Column("Chance if normal", "normal_probability", Kind.P_VALUE),
    Column("Since", "past_since", Kind.DATE, "past.since"),
    Column("Periods", "past_periods", Kind.COUNT, "past.periods"),
    Column("As bad", "past_as_bad", Kind.COUNT, "past.as_bad"),
    Column("Occasions", "past_occasions", Kind.COUNT, "past.occasions"),
    Column("Frequency", "past_frequency", Kind.P_VALUE, "past.frequency"),
    Column("Worst past loss", "past_worst_loss", Kind.MONEY, "past.worst_loss"),
    Column(
        "Most like",
        "similar",
        Kind.NESTED,
        lambda rarity: list(map(SIMILAR_COLUMNS.record, rarity.similar)),
    ),
)
