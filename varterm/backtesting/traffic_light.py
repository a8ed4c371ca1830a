"""The Basel traffic light, at any level and sample size."""

import numpy as np

from varterm.arrays import Flags
from varterm.backtesting.coverage import binomial_chances
from varterm.models.distributions.empirical import tail_share

YEAR = 250
FEWEST_DAYS = 30
_AMBER_FROM, _RED_FROM = 0.95, 0.9999


def zone_limits(days: int, level: float) -> tuple[int, int]:
    """Return the most exceptions that are still green, and still amber."""
    cumulative = np.cumsum(binomial_chances(days, float(tail_share(level))))
    first_amber, first_red = np.searchsorted(cumulative, [_AMBER_FROM, _RED_FROM])
    return int(first_amber) - 1, int(first_red) - 1


def zone(days: int, count: int, level: float) -> str | None:
    """Return the colour, or None for too few days: the rule would call no exceptions amber."""
    green, amber = zone_limits(days, level)
    if days < FEWEST_DAYS or green < 0:
        return None
    if count <= green:
        return "green"
    return "amber" if count <= amber else "red"


def green_share(exceptions: Flags, level: float) -> float | None:
    """The share of full rolling 250-day windows that are green; None if there is none."""
    green, _ = zone_limits(YEAR, level)
    if len(exceptions) < YEAR or green < 0:
        return None
    cumulative = np.concatenate([[0], np.cumsum(exceptions)])
    return float(np.mean(cumulative[YEAR:] - cumulative[:-YEAR] <= green))
