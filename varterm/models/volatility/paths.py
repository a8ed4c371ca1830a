"""P&L beyond one day, from simulated paths of a fitted variance equation.

Within the period, a loss raises the volatility of the days after it. Summed variances miss that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.models.base import Details, Forecast
from varterm.models.distributions.resampling import Simulated
from varterm.models.volatility.estimation import Fits
from varterm.models.volatility.variance import FittedEquation, PathStart
from varterm.special import ndtr, ndtri

PATHS = 50_000
_NODES = 512
"""The scores' quantile function is evaluated at so many points, and interpolated between them."""
_MOST_VOLATILE = 10.0
"""Times the higher of today's volatility and the window's. Fat tails would explode some paths."""


@dataclass(frozen=True, eq=False)
class PathForecast(Simulated):
    """Simulated totals, with the failures and the details of the `one_day` forecast behind them."""

    one_day: Forecast = field(kw_only=True)

    def failures(self) -> Mapping[int, str]:
        return self.one_day.failures()

    def details(self, level: float, es_level: float) -> Details:
        details = self.one_day.details(level, es_level)
        for point in details.get("threshold_stability", ()):
            point["var"] *= float(self.var(level)[0] / self.one_day.var(level)[0])
        return {**details, **super().details(level, es_level)}


def simulate(
    equation: FittedEquation, fits: Fits, pnl: Floats, scores: Forecast, horizon: int
) -> Floats:
    """Return each path's P&L over the horizon, (closes, paths), after the window's `pnl`.

    Every close has the same draws, so a figure moves only when the fit does.
    """
    shares, below, weight = _strata()
    quantiles = np.nan_to_num(scores.quantile(shares[:, None]).T)  # (closes, nodes)
    starts = _starts(horizon)
    totals = np.empty((len(pnl), PATHS))
    for row, nodes in enumerate(quantiles):
        mean, scale = fits.mean[row], fits.scale[row]
        volatility = float(np.sqrt(fits.variance[row, -1]))
        start = PathStart(
            theta=fits.theta[row],
            past=(pnl[row] - mean) / scale,
            volatility=volatility,
            cap=_MOST_VOLATILE * max(volatility, 1.0),
        )
        drawn = nodes[below] + weight * np.diff(nodes)[below]
        totals[row] = horizon * mean + scale * equation.paths(start, drawn, starts)
    return totals


@cache
def _strata() -> tuple[Floats, Ints, Floats]:
    """Return the nodes' probabilities, and for each path the node below its score and how far past.

    The paths take the middles of equally likely slices of the distribution, in a random order.
    """
    normal = ndtri((np.random.default_rng(0).permutation(PATHS) + 0.5) / PATHS)
    nodes = np.linspace(normal.min(), normal.max(), _NODES)
    places = np.interp(normal, nodes, np.arange(_NODES))
    below = np.minimum(places.astype(np.intp), _NODES - 2)
    return ndtr(nodes), below, places - below


@cache
def _starts(horizon: int) -> Ints:
    return np.random.default_rng(1).permutation(PATHS)[:horizon]
