"""Peaks over threshold: a generalised Pareto tail on an empirical body."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Share
from varterm.models.distributions.empirical import Empirical, tail_share
from varterm.models.distributions.parametric import SMALLEST_P_VALUE
from varterm.special import exprel
from varterm.text import percent

FEWEST_EXCEEDANCES = 20
DEFAULT_THRESHOLD = 0.9

_LIGHTEST_SHAPE = -0.5
"""Below this, maximum likelihood no longer behaves."""
_GRID = np.linspace(-4.1, 11.9, 17)
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_SECTIONS = 32
_THRESHOLDS_CHARTED = np.arange(80, 99) / 100


def fit_pareto(excesses: Floats) -> tuple[Floats, Floats]:
    """Return the maximum-likelihood shape and scale of each row of (closes, exceedances).

    Given their ratio, both have a closed form (Grimshaw, 1993), so the search has one dimension:
    a point is ln(1 + shape / scale), for excesses scaled to a largest of 1.
    """
    largest = np.maximum(excesses.max(axis=1), 1e-300)
    scaled = excesses / largest[:, None]

    def profile(point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean log-likelihood, the shape and the scale."""
        ratio = np.expm1(np.where(point == 0, 1e-12, point))
        mean_log = np.log1p(ratio[:, None] * scaled).mean(axis=1)
        shape = np.maximum(mean_log, _LIGHTEST_SHAPE)
        scale = shape / ratio
        return -np.log(scale) - (1 + 1 / shape) * mean_log, shape, scale

    def log_likelihood(point: Floats) -> Floats:
        return profile(point)[0]

    # A grid, then a golden-section search of all rows at once. SciPy's find_minimum is no faster
    # (14 against 13 ms for 250 closes), and importing scipy.optimize takes 0.2 s.
    on_grid = [log_likelihood(np.full(len(scaled), point)) for point in _GRID]
    low = _GRID[np.argmax(on_grid, axis=0)] - 1
    width = 2.0
    left, right = (log_likelihood(low + width * share) for share in (1 - _GOLDEN, _GOLDEN))
    for _ in range(_GOLDEN_SECTIONS):
        rises = right > left
        low = np.where(rises, low + width * (1 - _GOLDEN), low)
        width *= _GOLDEN
        probe = log_likelihood(low + width * np.where(rises, _GOLDEN, 1 - _GOLDEN))
        left, right = np.where(rises, right, probe), np.where(rises, probe, left)
    _, shape, scale = profile(low + width / 2)
    return shape, scale * largest


@dataclass(frozen=True, eq=False)
class ParetoTail(Forecast):
    """An empirical distribution whose worst 1 - `threshold` is replaced by a Pareto tail.

    The tail is fitted to those scenarios' excess losses over the next worst.
    """

    body: Empirical
    threshold: float = DEFAULT_THRESHOLD

    def var(self, level: float) -> Floats:
        share = float(tail_share(level))
        return self._tail_loss(share) if share <= self._tail_probability else self.body.var(level)

    def es(self, level: float) -> Floats:
        share = float(tail_share(level))
        shape, scale = self._fit
        tail_var = self._tail_loss(min(share, self._tail_probability))
        tail_es = tail_var + (scale + shape * (tail_var - self._threshold_loss)) / (1 - shape)
        if share <= self._tail_probability:
            return tail_es
        # Below the threshold: the empirical ES, with the tail's fitted mean for its observed one.
        observed = self._threshold_loss + self._excesses.mean(axis=1)
        return np.asarray(
            self.body.es(level) + (tail_es - observed) * self._tail_probability / share
        )

    def quantile(self, share: Share) -> Floats:
        in_tail = -self._tail_loss(np.minimum(share, self._tail_probability))
        return np.where(share <= self._tail_probability, in_tail, self.body.quantile(share))

    def p_value(self, pnl: Floats) -> Floats:
        shape, scale = self._fit
        excess = np.maximum(-pnl - self._threshold_loss, 0) / scale
        survival = self._tail_probability * np.exp(
            -np.log1p(np.maximum(shape * excess, 1e-15 - 1)) / shape
        )
        return np.where(excess > 0, np.maximum(survival, SMALLEST_P_VALUE), self.body.p_value(pnl))

    def failures(self) -> Mapping[int, str]:
        shape, _ = self._fit
        too_heavy = "the tail's shape is 1 or more, so ES does not exist; lengthen the window"
        failures = dict.fromkeys(np.flatnonzero(shape >= 1).tolist(), too_heavy)
        counts = np.count_nonzero(self._excesses, axis=1)
        for row in np.flatnonzero(counts < FEWEST_EXCEEDANCES).tolist():
            failures[row] = (
                f"only {counts[row]} losses exceed the threshold, and a tail needs "
                f"{FEWEST_EXCEEDANCES}; lengthen the window or lower the threshold"
            )
        return failures

    def caveats(self, level: float, es_level: float) -> list[str]:
        # The fitted tail reaches beyond the worst day, but overlapping moves repeat their days.
        caveats = self.body.caveats(level, es_level) if self.body.overlap > 1 else []
        if level < self.threshold:
            caveats.append(
                f"VaR at {percent(level)} is below the EVT threshold, so it is the empirical one"
            )
        return caveats

    def details(self, level: float, es_level: float) -> Details:
        first_close = Empirical(self.body.scenarios[:1])
        tails = (ParetoTail(first_close, threshold) for threshold in _THRESHOLDS_CHARTED.tolist())
        return {
            "parameters": self._parameters(),
            "threshold_stability": [
                {
                    "threshold": tail.threshold,
                    **tail._parameters(),
                    "var": float(tail.var(level)[0]),
                }
                for tail in tails
                if not tail.failures()
            ],
        }

    def _parameters(self) -> dict[str, float]:
        shape, scale = self._fit
        return {
            "tail_start": float(self._threshold_loss[0]),
            "exceedances": self._excesses.shape[1],
            "tail_shape": float(shape[0]),
            "tail_scale": float(scale[0]),
        }

    @cached_property
    def _exceedances(self) -> int:
        return max(math.floor(self.body.size * tail_share(self.threshold)), 1)

    @cached_property
    def _tail_probability(self) -> float:
        return self._exceedances / self.body.size

    @cached_property
    def _threshold_loss(self) -> Floats:
        return -self.body.worst_first[:, self._exceedances]

    @cached_property
    def _excesses(self) -> Floats:
        return -self.body.worst_first[:, : self._exceedances] - self._threshold_loss[:, None]

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        return fit_pareto(self._excesses)

    def _tail_loss(self, share: Share) -> Floats:
        """Return the loss that the fitted tail exceeds with probability `share`."""
        shape, scale = self._fit
        log_ratio = np.log(self._tail_probability / share)
        return np.asarray(self._threshold_loss + scale * log_ratio * exprel(shape * log_ratio))
