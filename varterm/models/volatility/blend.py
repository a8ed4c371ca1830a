"""The recommended forecast: several filtered ones, averaged."""

from dataclasses import dataclass

from varterm.models.base import Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import Averaged
from varterm.models.volatility.averages import Ewma
from varterm.models.volatility.garch import Aparch, Egarch, Gjr
from varterm.portfolio.scenarios import Scenarios

_FEWEST_DAYS = 200
"""The EVT member needs 20 exceedances."""


@dataclass(frozen=True)
class Blend(Model):
    """The mean of four forecasts whose errors differ, as chosen in `benchmarks/blend.py`."""

    name = "blend"
    summary = "Recommended: the mean of GJR, EGARCH, APARCH and EWMA forecasts with fat tails"
    bump = 1e-2

    window: int = window_setting(1000, _FEWEST_DAYS)
    refit: int = setting(1, "weekdays between fits", bounds=(1, 50_000))

    def is_compiled(self) -> bool:
        return True

    def horizon_method(self) -> str:
        return "sum of daily variance forecasts"

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        members = (
            Gjr(window=self.window, dist="t", refit=self.refit),
            Egarch(window=self.window, dist="skewt", refit=self.refit),
            Aparch(window=self.window, dist="t", tail="evt", refit=self.refit),
            Ewma(window=self.window, tail="empirical"),
        )
        return Averaged({member.spec(): member.forecast(scenarios, horizon) for member in members})
