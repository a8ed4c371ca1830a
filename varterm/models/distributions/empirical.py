"""The empirical distribution, one row for each close."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Share
from varterm.text import counted, percent


@cache
def tail_share(level: float) -> Fraction:
    """Return 1 - level exactly: in floats, 500 * (1 - 0.99) is more than 5."""
    return 1 - Fraction(str(level))


@lru_cache(maxsize=256)
def _tail_size(count: int, level: float) -> Fraction:
    return count * tail_share(level)


def rank_p_value(scenarios: Floats, pnl: Floats) -> Floats:
    """Return the P&L's p-value by its rank among the n scenarios on their last axis.

    It is (worse + half the ties + 0.5) / (n + 1), and so never 0 or 1.
    """
    outcome = np.asarray(pnl)[..., None]
    axis = None if scenarios.ndim == outcome.ndim == 1 else -1  # None is much quicker.
    worse = np.count_nonzero(scenarios < outcome, axis=axis)
    tied = np.count_nonzero(scenarios == outcome, axis=axis)
    return np.asarray((worse + 0.5 * tied + 0.5) / (scenarios.shape[-1] + 1))


def too_few_scenarios(count: int, overlap: int, level: float) -> list[str]:
    """Warn unless `count` overlapping moves of `overlap` days put a whole period in the tail."""
    periods = (count + overlap - 1) // overlap
    needed = math.ceil(1 / tail_share(level))
    if periods >= needed:
        return []
    if overlap == 1:
        return [
            f"{count:,} scenarios cannot resolve {percent(level)}, so the figure is no worse than "
            f"the worst of them; use a window of {needed:,} or more"
        ]
    return [
        f"{count:,} overlapping {overlap}-day moves hold only "
        f"{counted(periods, 'independent period')} and {percent(level)} needs {needed:,}, so the "
        "figure is likely too low; use blend or filtered, or at least a window of "
        f"{needed * overlap:,}"
    ]


@dataclass(frozen=True, eq=False)
class Empirical(Forecast):
    """Equally likely scenarios: P&L of shape (closes, n).

    VaR is the k-th worst of n, k = ceil(n (1 - level)), so it is always a real scenario; with
    `interpolate` it is the linear quantile of Excel and NumPy. ES is the mean of the worst
    n (1 - level), the last one weighted by its fraction. Each scenario spans `overlap` days, and
    starts a day after the one before.
    """

    scenarios: Floats
    interpolate: bool = False
    overlap: int = 1

    @cached_property
    def worst_first(self) -> Floats:
        return np.sort(self.scenarios, axis=1)

    @property
    def size(self) -> int:
        return int(self.scenarios.shape[1])

    def tail_size(self, level: float) -> Fraction:
        """How many scenarios lie in the tail, which need not be a whole number."""
        return _tail_size(self.size, level)

    def quantile(self, share: Share) -> Floats:
        ranks = np.clip(np.ceil(self.size * share - 1e-9) - 1, 0, self.size - 1).astype(int)
        return np.asarray(self.worst_first[np.arange(len(self.scenarios)), ranks])

    def var(self, level: float) -> Floats:
        if self.interpolate:
            return 0.0 - np.quantile(self.worst_first, float(tail_share(level)), axis=1)
        return 0.0 - self.worst_first[:, math.ceil(self.tail_size(level)) - 1]

    def es(self, level: float) -> Floats:
        size = self.tail_size(level)
        whole = math.floor(size)
        total = self.worst_first[:, :whole].sum(axis=1)
        total += float(size - whole) * self.worst_first[:, whole]
        return np.asarray(0.0 - total / float(size))

    def p_value(self, pnl: Floats) -> Floats:
        return rank_p_value(self.scenarios, pnl)

    def caveats(self, level: float, es_level: float) -> list[str]:
        return too_few_scenarios(self.size, self.overlap, max(level, es_level))
