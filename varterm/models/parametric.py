"""A distribution fitted to the scenario P&L with equal weights."""

import math
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.parametric import Normal, unit_distribution
from varterm.models.volatility.estimation import Estimator
from varterm.models.volatility.variance import ArchEquation
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class _ConstantVolatility(Model):
    mean: str = setting("zero", "the expected P&L", choices=("zero", "sample"))

    def expected(self, pnl: Floats) -> Floats:
        return np.asarray(pnl.mean(axis=1)) if self.mean == "sample" else np.zeros(len(pnl))


@dataclass(frozen=True)
class NormalModel(_ConstantVolatility):
    """The variance-covariance method: the sample variance of scenario P&L is x'Sx."""

    name = "normal"
    summary = "A normal distribution with the sample variance of the scenario P&L"

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window)
        mean = self.expected(pnl)
        deviation = pnl.std(axis=1, ddof=1)
        parameters = {"mu": float(mean[0]), "volatility": float(deviation[0])}
        normal = Normal(mean * horizon, deviation * math.sqrt(horizon))
        return AdjustedForecast(normal, describe=lambda: {"parameters": parameters})


@dataclass(frozen=True)
class StudentT(_ConstantVolatility):
    name = "student-t"
    summary = "A Student t whose scale and degrees of freedom are fitted by maximum likelihood"
    bump = 1e-2

    window: int = window_setting(250, 30)

    def is_compiled(self) -> bool:
        return True

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window)
        estimator = Estimator(ArchEquation(order=0), dist="t")
        mean = self.expected(pnl)
        fits = estimator.fit(pnl - mean[:, None])
        shapes = estimator.shapes(fits.theta)
        deviation = fits.scale * np.sqrt(fits.variance[:, -1])
        parameters = {
            "mu": float(mean[0]),
            "volatility": float(deviation[0]),
            "nu": float(shapes[0, 0]),
        }
        return AdjustedForecast(
            unit_distribution("t", shapes),
            scale=deviation * math.sqrt(horizon),
            mean=mean * horizon,
            failed=fits.failures(),
            describe=lambda: {"parameters": parameters},
        )
