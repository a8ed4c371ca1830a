"""The GARCH family, fitted to the scenario P&L of each close."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models import variance
from varterm.models.base import setting, window_setting
from varterm.models.estimation import FEWEST_DAYS, Estimator, Fit
from varterm.models.volatility import Filtered, VolatilityModel, sort_out
from varterm.portfolio.scenarios import Scenarios

COLD_START_INTERVAL = 20
"""Weekdays between fits from scratch. Warm starts alone would drift into local optima."""


@dataclass(frozen=True)
class GarchFamily(VolatilityModel):
    is_compiled = True
    bump = 1e-2

    window: int = window_setting(1000, FEWEST_DAYS)
    mean: str = setting(
        "zero", "the expected P&L; a constant is fitted", choices=("zero", "constant")
    )
    refit: int = setting(1, "weekdays between fits", bounds=(1, 50_000))

    @abstractmethod
    def equation(self) -> variance.Equation: ...

    def horizon_method(self) -> str:
        return "sum of daily variance forecasts"

    def filtered(self, scenarios: Scenarios) -> Filtered:
        estimator = Estimator(self.equation(), self.dist, self.mean == "constant")
        pnl = scenarios.pnl(self.window)
        interval = COLD_START_INTERVAL if self.refit == 1 else self.refit
        anchors, owners = scenarios.anchors(interval, self.window)
        anchored = list(map(estimator.fit, anchors.pnl(self.window)))
        advance = estimator.fit if self.refit == 1 else estimator.filter
        outcomes = [advance(data, anchored[owner]) for data, owner in zip(pnl, owners, strict=True)]
        return from_fits(estimator, pnl, outcomes)


def from_fits(estimator: Estimator, pnl: Floats, outcomes: list[Fit | str]) -> Filtered:
    fits, failures = sort_out(estimator, outcomes, pnl.shape[1])
    mean, scale, theta, path = (
        np.array([getattr(fit, name) for fit in fits])
        for name in ("mean", "scale", "theta", "variance")
    )
    data = (pnl - mean[:, None]) / scale[:, None]
    return Filtered(
        data / np.sqrt(path[:, :-1]),
        lambda days: scale[:, None] ** 2 * estimator.equation.ahead(theta, data, path, days),
        estimator.dist,
        estimator.shapes(theta),
        mean,
        failures,
        lambda: {
            "parameters": estimator.parameters(fits[0]),
            "log_likelihood": fits[0].log_likelihood,
        },
    )


@dataclass(frozen=True)
class Arch(GarchFamily):
    name = "arch"
    summary = "Variance from the last few squared shocks, each with a fitted weight"

    order: int = setting(5, "days of shocks", bounds=(1, FEWEST_DAYS - 1))

    def equation(self) -> variance.Equation:
        return variance.ArchEquation(self.order)


@dataclass(frozen=True)
class Garch(GarchFamily):
    name = "garch"
    summary = "GARCH(1,1): volatility that clusters and reverts to its mean"

    def equation(self) -> variance.Equation:
        return variance.GarchEquation()


@dataclass(frozen=True)
class Gjr(GarchFamily):
    name = "gjr"
    summary = "GARCH in which a loss and a gain raise volatility by different amounts"

    def equation(self) -> variance.Equation:
        return variance.GjrEquation()


@dataclass(frozen=True)
class Egarch(GarchFamily):
    name = "egarch"
    summary = "Asymmetric GARCH on the logarithm of the variance"

    def equation(self) -> variance.Equation:
        return variance.EgarchEquation()


@dataclass(frozen=True)
class Aparch(GarchFamily):
    name = "aparch"
    summary = "Asymmetric GARCH on a fitted power of the volatility"

    def equation(self) -> variance.Equation:
        return variance.AparchEquation()
