"""Peaks over threshold: a generalised Pareto tail on an empirical body."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Share
from varterm.models.curves import SMALLEST_P_VALUE
from varterm.models.distributions import Empirical, tail_share
from varterm.special import exprel
from varterm.text import percent

FEWEST_EXCEEDANCES = 20
DEFAULT_THRESHOLD = 0.9

_LIGHTEST_SHAPE = -0.5
"""Below this, maximum likelihood no longer behaves."""
_SEARCH = np.linspace(-4.1, 11.9, 17)
_GOLDEN = (math.sqrt(5) - 1) / 2
_NARROWINGS = 32
_THRESHOLDS_CHARTED = np.arange(80, 99) / 100


def fit_pareto(excesses: Floats) -> tuple[Floats, Floats]:
    """Return each row's shape and scale by maximum likelihood.

    Given their ratio, both have a closed form (Grimshaw, 1993), so the search has one dimension.
    """
    largest = np.maximum(excesses.max(axis=1), 1e-300)
    shares = excesses / largest[:, None]

    def profile(point: Floats) -> tuple[Floats, Floats, Floats]:
        ratio = np.expm1(np.where(point == 0, 1e-12, point))
        mean_log = np.log1p(ratio[:, None] * shares).mean(axis=1)
        shape = np.maximum(mean_log, _LIGHTEST_SHAPE)
        return -np.log(shape / ratio) - (1 + 1 / shape) * mean_log, shape, shape / ratio

    heights = [profile(np.full(len(shares), point))[0] for point in _SEARCH]
    low, width = _SEARCH[np.argmax(heights, axis=0)] - 1, 2.0
    left, right = (profile(low + width * share)[0] for share in (1 - _GOLDEN, _GOLDEN))
    for _ in range(_NARROWINGS):
        rises = right > left
        low, width = low + rises * width * (1 - _GOLDEN), width * _GOLDEN
        fresh = profile(low + width * np.where(rises, _GOLDEN, 1 - _GOLDEN))[0]
        left, right = np.where(rises, right, fresh), np.where(rises, fresh, left)
    _, shape, scale = profile(low + width / 2)
    return shape, scale * largest


@dataclass(frozen=True, eq=False)
class ParetoTail(Forecast):
    """The worst 1 - `threshold` of the scenarios are fitted, as excesses over the next worst."""

    body: Empirical
    threshold: float = DEFAULT_THRESHOLD

    def var(self, level: float) -> Floats:
        share = float(tail_share(level))
        return self._tail_loss(share) if share <= self._mass else self.body.var(level)

    def es(self, level: float) -> Floats:
        share, (shape, scale) = float(tail_share(level)), self._fit
        loss = self._tail_loss(min(share, self._mass))
        in_tail = loss + (scale + shape * (loss - self._start)) / (1 - shape)
        if share <= self._mass:
            return in_tail
        observed = self._start + self._excesses.mean(axis=1)
        return np.asarray(self.body.es(level) + (in_tail - observed) * self._mass / share)

    def quantile(self, share: Share) -> Floats:
        in_tail = -self._tail_loss(np.minimum(share, self._mass))
        return np.where(share <= self._mass, in_tail, self.body.quantile(share))

    def p_value(self, pnl: Floats) -> Floats:
        shape, scale = self._fit
        excess = np.maximum(-pnl - self._start, 0) / scale
        beyond = self._mass * np.exp(-np.log1p(np.maximum(shape * excess, 1e-15 - 1)) / shape)
        return np.where(excess > 0, np.maximum(beyond, SMALLEST_P_VALUE), self.body.p_value(pnl))

    def failures(self) -> Mapping[int, str]:
        counts = np.count_nonzero(self._excesses, axis=1)
        heavy = "the tail's shape is 1 or more, so ES does not exist; lengthen the window"
        few = (
            "only {} losses exceed the threshold, and a tail needs {}; "
            "lengthen the window or lower the threshold"
        )
        return {
            **dict.fromkeys(np.flatnonzero(self._fit[0] >= 1).tolist(), heavy),
            **{
                int(row): few.format(counts[row], FEWEST_EXCEEDANCES)
                for row in np.flatnonzero(counts < FEWEST_EXCEEDANCES)
            },
        }

    def caveat(self, level: float) -> str | None:
        if level >= self.threshold:
            return None
        return f"VaR at {percent(level)} is below the EVT threshold, so it is the empirical one"

    def details(self, level: float, es_level: float) -> Details:
        first = Empirical(self.body.scenarios[:1])
        others = (ParetoTail(first, threshold) for threshold in _THRESHOLDS_CHARTED.tolist())
        return {
            "parameters": self._parameters(),
            "threshold_stability": [
                {"threshold": one.threshold, **one._parameters(), "var": float(one.var(level)[0])}
                for one in others
                if not one.failures()
            ],
        }

    def _parameters(self) -> dict[str, float]:
        return {
            "tail_start": float(self._start[0]),
            "exceedances": self._excesses.shape[1],
            "tail_shape": float(self._fit[0][0]),
            "tail_scale": float(self._fit[1][0]),
        }

    @cached_property
    def _count(self) -> int:
        return max(math.floor(self.body.size * tail_share(self.threshold)), 1)

    @cached_property
    def _mass(self) -> float:
        return self._count / self.body.size

    @cached_property
    def _start(self) -> Floats:
        return -self.body.worst_first[:, self._count]

    @cached_property
    def _excesses(self) -> Floats:
        return -self.body.worst_first[:, : self._count] - self._start[:, None]

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        return fit_pareto(self._excesses)

    def _tail_loss(self, share: Share) -> Floats:
        shape, scale = self._fit
        rarity = np.log(self._mass / share)
        return np.asarray(self._start + scale * rarity * exprel(shape * rarity))
