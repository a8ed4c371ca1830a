"""Volatility as an average of squared P&L: moving, or exponentially weighted."""

from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import setting
from varterm.models.estimation import Estimator
from varterm.models.variance import Fixed
from varterm.models.volatility import Filtered, VolatilityModel
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class _Averaged(VolatilityModel):
    bump = 1e-4

    def is_compiled(self) -> bool:
        return self.dist != "normal" and self.tail == "dist"

    def scored(self, pnl: Floats, variance: Floats) -> Filtered:
        """`variance` is that before each move and, in one more column, after the last."""
        before = np.sqrt(variance[:, :-1])
        scores = np.divide(pnl, before, out=np.zeros_like(pnl), where=before > 0)
        shapeless = np.empty((len(pnl), 0))
        filtered = Filtered(
            scores, lambda days: variance[:, -1:].repeat(days, 1), "normal", shapeless
        )
        if not self.is_compiled():
            return filtered
        estimator = Estimator(Fixed(), self.dist)
        fits = estimator.fit(scores)
        return replace(
            filtered,
            dist=self.dist,
            shapes=estimator.shapes(fits.theta),
            failures=fits.failures(),
            describe=lambda: {"parameters": estimator.parameters(fits)},
        )


@dataclass(frozen=True)
class MovingAverage(_Averaged):
    name = "ma"
    summary = "Volatility from the last few weeks, all days alike"

    days: int = setting(20, "days in the average", bounds=(2, 5000))

    def history_needed(self, horizon: int) -> int:
        return self.window + self.days

    def filtered(self, scenarios: Scenarios) -> Filtered:
        pnl = scenarios.pnl(self.window + self.days)
        running = np.pad((pnl**2).cumsum(axis=1), ((0, 0), (1, 0)))
        variance = (running[:, self.days :] - running[:, : -self.days]) / self.days
        return self.scored(pnl[:, self.days :], variance)


@dataclass(frozen=True)
class Ewma(_Averaged):
    """RiskMetrics volatility; with an empirical tail, filtered historical simulation."""

    name = "ewma"
    summary = "Volatility that weights recent days most"

    decay: float = setting(
        0.94, "weight that the old variance keeps each day", bounds=(0.5, 0.9999)
    )

    def filtered(self, scenarios: Scenarios) -> Filtered:
        pnl = scenarios.pnl(self.window)
        return self.scored(pnl, ewma_variance(pnl, self.decay))


def ewma_variance(pnl: Floats, decay: float) -> Floats:
    """The mean is taken as zero, and the recursion starts from the window's mean square."""
    squares = pnl**2
    news = np.ascontiguousarray((1 - decay) * squares.T)
    variance = np.empty((len(news) + 1, len(pnl)))
    variance[0] = squares.mean(axis=1)
    for day, update in enumerate(news):
        variance[day + 1] = decay * variance[day] + update
    return np.ascontiguousarray(variance.T)
