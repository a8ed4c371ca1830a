"""A distribution fitted to the scenario P&L with equal weights."""

import math
from dataclasses import dataclass

import numpy as np

from varterm.models.base import Forecast, Model, setting
from varterm.models.distributions import Normal
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class NormalModel(Model):
    """The variance-covariance method: the sample variance of scenario P&L is x'Sx."""

    name = "normal"
    summary = "A normal distribution with the sample variance of the scenario P&L"

    mean: str = setting("zero", "the expected P&L", choices=("zero", "sample"))

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window)
        mean = pnl.mean(axis=1) if self.mean == "sample" else np.zeros(len(pnl))
        return Normal(mean * horizon, pnl.std(axis=1, ddof=1) * math.sqrt(horizon))
