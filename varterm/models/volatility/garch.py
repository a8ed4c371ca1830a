"""The GARCH family, fitted to the scenario P&L of each close."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, setting, window_setting
from varterm.models.volatility import variance
from varterm.models.volatility.base import Filtered, VolatilityModel
from varterm.models.volatility.estimation import FEWEST_DAYS, Estimator, Fits
from varterm.models.volatility.paths import PATHS, PathForecast, simulate
from varterm.portfolio.scenarios import Scenarios

COLD_START_INTERVAL = 20
"""Weekdays between fits from scratch. Warm starts alone would drift into local optima."""


@dataclass(frozen=True)
class GarchFamily(VolatilityModel):
    bump = 1e-2

    window: int = window_setting(1000, FEWEST_DAYS)
    mean: str = setting(
        "zero", "the expected P&L; a constant is fitted", choices=("zero", "constant")
    )
    refit: int = setting(1, "weekdays between fits", bounds=(1, 50_000))

    @abstractmethod
    def equation(self) -> variance.FittedEquation: ...

    def is_compiled(self) -> bool:
        return True

    def horizon_method(self) -> str:
        return "simulation"

    def width(self, horizon: int) -> int:
        return max(super().width(horizon), PATHS // 4 if horizon > 1 else 0)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        estimator = Estimator(self.equation(), self.dist, self.mean == "constant")
        pnl = scenarios.pnl(self.window)
        fits = self._fit(estimator, scenarios, pnl)
        one_day = from_fits(estimator, pnl, fits).forecast(self.tail, 1)
        if horizon == 1:
            return one_day
        totals = simulate(self.equation(), fits, pnl, one_day.inner, horizon)
        return PathForecast(totals, one_day=one_day)

    def _fit(self, estimator: Estimator, scenarios: Scenarios, pnl: Floats) -> Fits:
        # Cold fits at anchor dates start each day's refit, or serve as they are until the next.
        interval = COLD_START_INTERVAL if self.refit == 1 else self.refit
        anchors, anchor_of_close = scenarios.anchors(interval, self.window)
        anchor_fits = estimator.fit(anchors.pnl(self.window)).take(anchor_of_close)
        advance = estimator.fit if self.refit == 1 else estimator.filter
        return advance(pnl, anchor_fits)


def from_fits(estimator: Estimator, pnl: Floats, fits: Fits) -> Filtered:
    """Standardise `pnl`, (closes, days), by the volatility that was fitted to it."""
    scale = fits.scale[:, None]
    scaled = (pnl - fits.mean[:, None]) / scale

    def variance_ahead(days: int) -> Floats:
        return scale**2 * estimator.equation.ahead(fits.theta, scaled, fits.variance, days)

    return Filtered(
        scores=scaled / np.sqrt(fits.variance[:, :-1]),
        variance_ahead=variance_ahead,
        dist=estimator.dist,
        shapes=estimator.shapes(fits.theta),
        mean=fits.mean,
        failures=fits.failures(),
        describe=lambda: {
            "parameters": estimator.parameters(fits),
            "log_likelihood": float(fits.log_likelihood[0]),
        },
    )


@dataclass(frozen=True)
class Arch(GarchFamily):
    name = "arch"
    summary = "Variance from the last few squared shocks, each with a fitted weight"

    order: int = setting(5, "days of shocks", bounds=(1, FEWEST_DAYS - 1))

    def equation(self) -> variance.FittedEquation:
        return variance.ArchEquation(self.order)


@dataclass(frozen=True)
class Garch(GarchFamily):
    name = "garch"
    summary = "GARCH(1,1): volatility that clusters and reverts to its mean"

    def equation(self) -> variance.FittedEquation:
        return variance.GarchEquation()


@dataclass(frozen=True)
class Gjr(GarchFamily):
    name = "gjr"
    summary = "GARCH in which a loss and a gain raise volatility by different amounts"

    def equation(self) -> variance.FittedEquation:
        return variance.GjrEquation()


@dataclass(frozen=True)
class Egarch(GarchFamily):
    name = "egarch"
    summary = "Asymmetric GARCH on the logarithm of the variance"

    def equation(self) -> variance.FittedEquation:
        return variance.EgarchEquation()


@dataclass(frozen=True)
class Aparch(GarchFamily):
    name = "aparch"
    summary = "Asymmetric GARCH on a fitted power of the volatility"

    def equation(self) -> variance.FittedEquation:
        return variance.AparchEquation()
