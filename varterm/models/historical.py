"""Historical simulation."""

import math
from dataclasses import dataclass

from varterm.models.base import Forecast, Model, setting
from varterm.models.distributions import Empirical
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True)
class Historical(Model):
    name = "historical"
    summary = "Today's positions under each past day's move, all equally likely"

    quantile: str = setting(
        "order",
        "the k-th worst scenario, or interpolated as in Excel",
        choices=("order", "linear"),
    )
    scaling: str = setting(
        "overlap",
        "beyond one day: overlapping changes, or the square root of time",
        choices=("overlap", "sqrt"),
    )

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        if self.scaling == "overlap":
            pnl = scenarios.pnl(self.window, horizon)
        else:
            pnl = scenarios.pnl(self.window) * math.sqrt(horizon)
        return Empirical(pnl, interpolate=self.quantile == "linear")

    def history_needed(self, horizon: int) -> int:
        return self.window + (horizon - 1 if self.scaling == "overlap" else 0)

    def horizon_method(self) -> str:
        return "overlapping changes" if self.scaling == "overlap" else super().horizon_method()
