"""The recommended forecast: several filtered ones, averaged."""

from dataclasses import dataclass

from varterm.market.series import Market, Series
from varterm.models.base import Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import Averaged
from varterm.models.volatility.averages import Ewma
from varterm.models.volatility.garch import Aparch, Egarch, Gjr
from varterm.models.volatility.implied import find_implied, implied_forecast, names_of
from varterm.portfolio.scenarios import Scenarios

_FEWEST_DAYS = 200
"""The EVT member needs 20 exceedances."""
_NONE = "none"


@dataclass(frozen=True)
class Blend(Model):
    """The mean of four forecasts whose errors differ, as chosen in `benchmarks/blend.py`."""

    name = "blend"
    summary = "Recommended: the mean of GJR, EGARCH, APARCH and EWMA forecasts with fat tails"
    bump = 1e-2

    window: int = window_setting(1000, _FEWEST_DAYS)
    refit: int = setting(1, "weekdays between fits", bounds=(1, 50_000))
    implied: str = setting(
        _NONE, "an implied vol, which then gives half the forecast", form="a series, such as VIX"
    )

    def is_compiled(self) -> bool:
        return True

    def horizon_method(self) -> str:
        return "simulation"

    def width(self, horizon: int) -> int:
        return Gjr(window=self.window).width(horizon)

    @property
    def has_implied(self) -> bool:
        return self.implied.lower() != _NONE

    @property
    def implied_member(self) -> str:
        """What the forecast calls the half that the implied vol gives."""
        return f"scaled by {self.implied}"

    def other_series(self, market: Market) -> list[Series | None]:
        return [find_implied(market, self.implied)] if self.has_implied else []

    def wanted_series(self, market: Market) -> list[str]:
        return [] if all(self.other_series(market)) else [names_of(self.implied)[-1]]

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        models = (
            Gjr(window=self.window, dist="t", refit=self.refit),
            Egarch(window=self.window, dist="skewt", refit=self.refit),
            Aparch(window=self.window, dist="t", tail="evt", refit=self.refit),
            Ewma(window=self.window, tail="empirical"),
        )
        members = {model.spec(): model.forecast(scenarios, horizon) for model in models}
        if not self.has_implied:
            return Averaged(members)
        held = self.positions(scenarios, "with an implied vol ")
        implied = implied_forecast(held, self.implied, self.window, horizon)
        return Averaged({self.name: Averaged(members), self.implied_member: implied})
