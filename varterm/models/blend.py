"""The recommended forecast: several filtered ones, averaged."""

from dataclasses import dataclass

from varterm.models.averages import Ewma
from varterm.models.base import Forecast, Model, setting, window_setting
from varterm.models.estimation import FEWEST_DAYS
from varterm.models.garch import Gjr
from varterm.models.wrappers import Averaged, Dressed
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class Blend(Model):
    name = "blend"
    summary = "Recommended: the mean of GJR and EWMA forecasts with fat tails"
    is_compiled = True
    bump = 1e-2

    window: int = window_setting(1000, FEWEST_DAYS)
    refit: int = setting(1, "weekdays between fits", bounds=(1, 50_000))

    def horizon_method(self) -> str:
        return "sum of daily variance forecasts"

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        gjr = Gjr(window=self.window, dist="t", refit=self.refit).filtered(scenarios)
        members = {
            "gjr:dist=t,tail=empirical": gjr.forecast("empirical", horizon),
            "gjr:dist=t": gjr.forecast("dist", horizon),
            "ewma:tail=empirical": Ewma(self.window, tail="empirical").forecast(scenarios, horizon),
        }
        return Dressed(Averaged(members), describe=gjr.details)
