"""Share splits, and how they show in a close and an adjusted close.

A day's factor is its adjusted close over its quoted close. It stands still between corporate
actions, and steps up by the ratio of a split, or by a little at a dividend.
"""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction

import numpy as np

from varterm.arrays import Floats

CLEAR_STEP = math.log(1.2)
"""A step in a price that is told from an ordinary day's move."""
BEYOND_ANY_DIVIDEND = 2.9
MISDATED_BY = timedelta(45)
"""How far apart two dates for one split may be, as a record date is from an ex-date."""

_SMALL_RATIOS = (5 / 4, 4 / 3, 3 / 2)
_ROUNDING_IN_FULL_PRECISION = 5e-4
_COARSE_ROUNDING = 0.01


@dataclass(frozen=True, order=True)
class Split:
    """From the close of `day`, its ex-date, each old share is `ratio` new ones."""

    day: date
    ratio: float
    was_undone: bool = field(default=False, compare=False)
    """Whether its source had rescaled the earlier closes for it, as Yahoo does."""
    is_inferred: bool = field(default=False, compare=False)
    """Whether only a jump in prices shows it, so that it may have come on a day that they lack."""

    def describe(self) -> str:
        shares = Fraction(self.ratio).limit_denominator(1000)
        return f"{shares.numerator}-for-{shares.denominator} split on {self.day}"


def is_nearer(step: float, ratio: float) -> bool:
    """Whether a step is more like this ratio than like no change."""
    return abs(math.log(step / ratio)) < abs(math.log(step))


def is_close_to(step: float, ratio: float) -> bool:
    """Whether a step is this ratio, give or take a quarter of the way to no change."""
    return abs(math.log(step / ratio)) < abs(math.log(ratio)) / 4


def implied_ratio(closes: Floats, adjusted: Floats) -> float | None:
    """Return the ratio of the split between two consecutive days, or None if there was none.

    A dividend of a third of the price looks just like 3-for-2, so the step in the factor has to
    match a usual ratio as nearly as the prices' rounding allows.
    """
    if min(*closes, *adjusted) <= 0:
        return None
    fall = float(closes[0] / closes[1])
    step = fall * float(adjusted[1] / adjusted[0])
    if abs(math.log(step)) < CLEAR_STEP or not is_nearer(fall, step):
        return None
    rounding = _ROUNDING_IN_FULL_PRECISION + _rounding(closes) + _rounding(adjusted)
    for ratio in _usual_ratios_near(step):
        if 1 < ratio < 3 / 2 and rounding > _COARSE_ROUNDING:
            continue
        if -rounding <= step / ratio - 1 <= rounding + _room_for_a_dividend(ratio):
            return ratio
    return step if step < 1 else None  # No dividend is negative.


def _usual_ratios_near(step: float) -> list[float]:
    """Whole and half numbers, or their inverses, with the nearest first."""
    shares = max(step, 1 / step)
    usual = [*_SMALL_RATIOS, math.floor(shares), math.ceil(shares)]
    if shares < 5:
        usual.append(round(2 * shares) / 2)
    ratios = (float(ratio if step > 1 else 1 / ratio) for ratio in usual if ratio > 1)
    return sorted(ratios, key=lambda ratio: abs(math.log(step / ratio)))


def _room_for_a_dividend(ratio: float) -> float:
    """Return the ordinary dividend that may share the ex-date; none if that would blur the two."""
    if 1 < ratio < 3 / 2:
        return 0.0
    return 0.01 if ratio == 3 / 2 else 0.03


def _rounding(prices: Floats) -> float:
    """Return the relative error that rounding to cents or to tenths of them may have made."""
    for decimals in (2, 3, 4):
        if (np.round(prices, decimals) == prices).all():
            return float((0.5 * 10.0**-decimals / prices).sum())
    return 0.0
