"""Volatility as an average of squared P&L: moving, or exponentially weighted."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, setting
from varterm.models.volatility.base import Filtered, VolatilityModel
from varterm.models.volatility.estimation import Estimator
from varterm.models.volatility.variance import UnitVariance
from varterm.portfolio.scenarios import Scenarios

_SMALLEST_WEIGHT = 1e-100


@dataclass(frozen=True)
class _AverageOfSquares(VolatilityModel):
    """A model whose variance needs no fitting, and is the same for every day ahead."""

    bump = 1e-4

    @abstractmethod
    def filtered(self, scenarios: Scenarios) -> Filtered: ...

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        return self.filtered(scenarios).forecast(self.tail, horizon)

    def is_compiled(self) -> bool:
        return self.dist != "normal" and self.tail == "dist"

    def magnifies_rounding(self) -> bool:
        return self.is_compiled() or self.tail == "evt"

    def standardise(self, pnl: Floats, variance: Floats) -> Filtered:
        """Divide the P&L by its volatility, and fit the distribution's shape to the result.

        `pnl` is (closes, days). `variance` is (closes, days + 1): the forecast for each day, and
        then tomorrow's.
        """
        volatility = np.sqrt(variance[:, :-1])
        scores = np.divide(pnl, volatility, out=np.zeros_like(pnl), where=volatility > 0)
        filtered = Filtered(
            scores=scores,
            variance_ahead=lambda days: variance[:, -1:].repeat(days, axis=1),
            dist="normal",
            shapes=np.empty((len(pnl), 0)),
        )
        if not self.is_compiled():
            return filtered
        estimator = Estimator(UnitVariance(), self.dist)
        fits = estimator.fit(scores)
        return replace(
            filtered,
            dist=self.dist,
            shapes=estimator.shapes(fits.theta),
            failures=fits.failures(),
            describe=lambda: {"parameters": estimator.parameters(fits)},
        )


@dataclass(frozen=True)
class MovingAverage(_AverageOfSquares):
    name = "ma"
    summary = "Volatility from the last few weeks, all days alike"

    days: int = setting(20, "days in the average", bounds=(2, 5000))

    def history_needed(self, horizon: int) -> int:
        return self.window + self.days

    def filtered(self, scenarios: Scenarios) -> Filtered:
        pnl = scenarios.pnl(self.window + self.days)
        cumulative = np.pad((pnl**2).cumsum(axis=1), ((0, 0), (1, 0)))
        variance = (cumulative[:, self.days :] - cumulative[:, : -self.days]) / self.days
        return self.standardise(pnl[:, self.days :], variance)


@dataclass(frozen=True)
class Ewma(_AverageOfSquares):
    """RiskMetrics volatility; with an empirical tail, filtered historical simulation."""

    name = "ewma"
    summary = "Volatility that weights recent days most"

    decay: float = setting(
        0.94, "weight that the old variance keeps each day", bounds=(0.5, 0.9999)
    )

    def filtered(self, scenarios: Scenarios) -> Filtered:
        pnl = scenarios.pnl(self.window)
        return self.standardise(pnl, ewma_variance(pnl, self.decay))


def ewma_variance(pnl: Floats, decay: float) -> Floats:
    """Return the EWMA variance for each day of `pnl` and tomorrow, (closes, days + 1).

    The mean is taken as zero, and the recursion starts from the window's mean square.
    """
    squares = pnl**2
    variance = np.empty((len(pnl), pnl.shape[1] + 1))
    variance[:, 0] = squares.mean(axis=1)
    # The recursion is a running sum of squares / decay^day, taken in spans lest that overflow.
    span = int(math.log(_SMALLEST_WEIGHT) / math.log(decay))
    for first in range(0, pnl.shape[1], span):
        part = squares[:, first : first + span]
        kept = decay ** np.arange(1.0, part.shape[1] + 1)
        sums = (part * ((1 - decay) / kept)).cumsum(axis=1)
        variance[:, first + 1 : first + 1 + span] = kept * (variance[:, first, None] + sums)
    return variance
