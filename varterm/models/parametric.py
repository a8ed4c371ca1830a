"""A distribution fitted to the scenario P&L with equal weights."""

import math
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Model, setting, window_setting
from varterm.models.curves import Normal, unit_curve
from varterm.models.estimation import Estimator
from varterm.models.variance import ArchEquation
from varterm.models.wrappers import Dressed
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class _Static(Model):
    mean: str = setting("zero", "the expected P&L", choices=("zero", "sample"))

    def expected(self, pnl: Floats) -> Floats:
        return np.asarray(pnl.mean(axis=1)) if self.mean == "sample" else np.zeros(len(pnl))


@dataclass(frozen=True)
class NormalModel(_Static):
    """The variance-covariance method: the sample variance of scenario P&L is x'Sx."""

    name = "normal"
    summary = "A normal distribution with the sample variance of the scenario P&L"

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window)
        mean, deviation = self.expected(pnl), pnl.std(axis=1, ddof=1)
        parameters = {"mu": float(mean[0]), "volatility": float(deviation[0])}
        curve = Normal(mean * horizon, deviation * math.sqrt(horizon))
        return Dressed(curve, describe=lambda: {"parameters": parameters})


@dataclass(frozen=True)
class StudentT(_Static):
    name = "student-t"
    summary = "A Student t whose scale and degrees of freedom are fitted by maximum likelihood"
    bump = 1e-2

    window: int = window_setting(250, 30)

    def is_compiled(self) -> bool:
        return True

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl, estimator = scenarios.pnl(self.window), Estimator(ArchEquation(0), "t")
        mean = self.expected(pnl)
        fits = estimator.fit(pnl - mean[:, None])
        shapes, deviation = estimator.shapes(fits.theta), fits.scale * np.sqrt(fits.variance[:, -1])
        parameters = {
            "mu": float(mean[0]),
            "volatility": float(deviation[0]),
            "nu": float(shapes[0, 0]),
        }
        return Dressed(
            unit_curve("t", shapes),
            deviation * math.sqrt(horizon),
            mean * horizon,
            fits.failures(),
            lambda: {"parameters": parameters},
        )
