"""Exponentially weighted volatility."""

import math
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Model, setting
from varterm.models.distributions import Empirical, Normal
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class Ewma(Model):
    """RiskMetrics volatility; with an empirical tail, filtered historical simulation."""

    name = "ewma"
    summary = "Volatility that weights recent days most, with a normal or an empirical tail"

    decay: float = setting(
        0.94, "weight that the old variance keeps each day", bounds=(0.5, 0.9999)
    )
    tail: str = setting(
        "dist",
        "the normal distribution, or past moves rescaled to today's volatility",
        choices=("dist", "empirical"),
    )

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window)
        volatility = ewma_volatility(pnl, self.decay)
        before, ahead = volatility[:, :-1], volatility[:, -1] * math.sqrt(horizon)
        if self.tail == "dist":
            return Normal(np.zeros(len(pnl)), ahead)
        shocks = np.divide(pnl, before, out=np.zeros_like(pnl), where=before > 0)
        return Empirical(shocks * ahead[:, None])


def ewma_volatility(pnl: Floats, decay: float) -> Floats:
    """Return the volatility before each move and, in one more column, after the last.

    The mean is taken as zero, and the recursion starts from the window's mean square.
    """
    squares = pnl**2
    news = np.ascontiguousarray((1 - decay) * squares.T)
    variance = np.empty((len(news) + 1, len(pnl)))
    variance[0] = squares.mean(axis=1)
    for day, update in enumerate(news):
        variance[day + 1] = decay * variance[day] + update
    return np.sqrt(variance.T)
