"""Historical simulation: plain, weighted by age, resampled, and with a fitted tail."""

import math
from dataclasses import dataclass, replace

from varterm.arrays import Floats
from varterm.models.base import Forecast, Model, age_weights, setting, window_setting
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.pareto import DEFAULT_THRESHOLD, ParetoTail
from varterm.models.distributions.resampling import Resampled, Weighted
from varterm.portfolio.scenarios import Scenarios


def scaling_setting(default: str) -> str:
    help = "beyond one day: overlapping changes, or the square root of time"
    return setting(default, help, choices=("overlap", "sqrt"))


@dataclass(frozen=True)
class _HistoricalSimulation(Model):
    changes: str = setting(
        "relative",
        "move prices by past ratios, or by past differences",
        choices=("relative", "absolute"),
    )
    scaling: str = scaling_setting("overlap")

    def view(self, scenarios: Scenarios) -> Scenarios:
        if self.changes == "relative":
            return super().view(scenarios)
        return replace(self.positions(scenarios, "with absolute changes "), absolute_changes=True)

    def pnl(self, scenarios: Scenarios, horizon: int) -> Floats:
        """Return the scenario P&L over the horizon, (closes, window)."""
        if self.scaling == "overlap":
            return scenarios.pnl(self.window, horizon)
        return scenarios.pnl(self.window) * math.sqrt(horizon)

    def overlap(self, horizon: int) -> int:
        """Return how many days each scenario spans."""
        return horizon if self.scaling == "overlap" else 1

    def option_flaw(self, horizon: int) -> str | None:
        return None if horizon == 1 or self.scaling == "overlap" else super().option_flaw(horizon)

    def history_needed(self, horizon: int) -> int:
        return self.window + self.overlap(horizon) - 1

    def horizon_method(self) -> str:
        return "overlapping changes" if self.scaling == "overlap" else super().horizon_method()


@dataclass(frozen=True)
class Historical(_HistoricalSimulation):
    name = "historical"
    summary = "Today's positions under each past day's move, all equally likely"

    quantile: str = setting(
        "order", "the k-th worst scenario, or interpolated as in Excel", choices=("order", "linear")
    )

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl, overlap = self.pnl(scenarios, horizon), self.overlap(horizon)
        return Empirical(pnl, interpolate=self.quantile == "linear", overlap=overlap)


@dataclass(frozen=True)
class AgeWeighted(_HistoricalSimulation):
    name = "age-weighted"
    summary = "Historical simulation in which recent days are more likely"

    decay: float = setting(0.99, "a day's weight against the next one's", bounds=(0.5, 1))

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        weights = age_weights(self.window, self.decay)
        return Weighted(self.pnl(scenarios, horizon), weights, self.overlap(horizon))


@dataclass(frozen=True)
class Bootstrap(_HistoricalSimulation):
    name = "bootstrap"
    summary = "Historical VaR and ES averaged over resamples, with a confidence interval"

    confidence: float = setting(0.95, "of the interval", bounds=(0.5, 0.999))

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        seed = scenarios.dates[0].item().toordinal()
        pnl, overlap = self.pnl(scenarios, horizon), self.overlap(horizon)
        return Resampled(pnl, overlap=overlap, confidence=self.confidence, seed=seed)


@dataclass(frozen=True)
class Evt(_HistoricalSimulation):
    name = "evt"
    summary = "A generalised Pareto tail, fitted to the losses over a threshold"
    bump = 1e-2

    window: int = window_setting(1000)
    # Overlapping changes would count one bad day as many exceedances.
    scaling: str = scaling_setting("sqrt")
    threshold: float = setting(
        DEFAULT_THRESHOLD, "the quantile of losses at which the tail starts", bounds=(0.5, 0.999)
    )

    def magnifies_rounding(self) -> bool:
        return True

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        body = Empirical(self.pnl(scenarios, horizon), overlap=self.overlap(horizon))
        return ParetoTail(body, self.threshold)
