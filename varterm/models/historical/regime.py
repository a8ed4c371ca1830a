"""Historical simulation, reweighted by the outcomes that today's market regime makes likely.

The method is that of Nagpal (2024).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.market.series import Market, Series
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.resampling import Weighted
from varterm.models.historical.clustering import Cavi, Clusters
from varterm.models.historical.conditions import BOOK, PRESETS, conditions, lookback, parse_features
from varterm.portfolio.scenarios import Scenarios

_OUTCOMES = ("loss", "flat", "gain")


@dataclass(frozen=True)
class Regime(Model):
    name = "regime"
    summary = "Historical simulation, weighted by what followed markets like today's"

    window: int = window_setting(250, 30)
    features: str = setting(
        "auto",
        "what tells regimes apart",
        form=f"{'|'.join(PRESETS)}, or such as VIX:change5+book:vol10",
    )
    clusters: int = setting(3, "the number of regimes", bounds=(1, 8))
    threshold: float = setting(
        0.8, "the z-score beyond which P&L is a loss or a gain", bounds=(0.1, 3)
    )
    spread: float = setting(0.5, "a feature's variance within a regime", bounds=(0.05, 10))
    prior: float = setting(1.0, "days of each outcome that a regime starts with", bounds=(0, 1000))
    restarts: int = setting(4, "starting points, of which the best is kept", bounds=(1, 50))

    def __post_init__(self) -> None:
        parse_features(self.features)

    def history_needed(self, horizon: int) -> int:
        return self.window + horizon - 1 + lookback(parse_features(self.features))

    def width(self, horizon: int) -> int:
        return 12 * self.history_needed(horizon)

    def magnifies_rounding(self) -> bool:
        return True

    def horizon_method(self) -> str:
        return "overlapping changes"

    def option_flaw(self, horizon: int) -> str | None:
        return None

    def other_series(self, market: Market) -> list[Series | None]:
        return [
            feature.find(market)
            for feature in parse_features(self.features)
            if feature.series != BOOK
        ]

    def wanted_series(self, market: Market) -> list[str]:
        features = (feature for feature in parse_features(self.features) if feature.series != BOOK)
        return [feature.names[-1] for feature in features if feature.find(market) is None]

    def cavi(self, categories: int) -> Cavi:
        return Cavi(
            self.clusters, categories, spread=self.spread, prior=self.prior, restarts=self.restarts
        )

    def conditions(self, scenarios: Scenarios, lag: int) -> tuple[Floats, dict[int, str]]:
        return conditions(parse_features(self.features), scenarios, self.window, lag)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        pnl = scenarios.pnl(self.window, horizon)
        features, failures = self.conditions(scenarios, horizon)
        centred = pnl - pnl.mean(axis=1)[:, None]
        edge = self.threshold * pnl.std(axis=1)[:, None]
        # Each day's index in _OUTCOMES, (closes, window).
        outcomes = 1 + (centred > edge).astype(np.intp) - (centred < -edge)
        fit = self.cavi(len(_OUTCOMES)).fit(features[..., : self.window], outcomes)
        # An outcome's probability today, (closes, outcomes), is shared equally among its days.
        day_counts = (outcomes[:, None] == np.arange(len(_OUTCOMES))[:, None]).sum(axis=2)
        probabilities = fit.predict(features[..., -1]) * (day_counts > 0)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        weights = np.take_along_axis(probabilities / np.maximum(day_counts, 1), outcomes, axis=1)

        def describe() -> Details:
            dates = scenarios.move_dates(0, features.shape[2])
            today = dict(zip(_OUTCOMES, probabilities[0].tolist(), strict=True))
            return {**self.describe(fit, features, dates, _OUTCOMES), "outcomes": today}

        return AdjustedForecast(Weighted(pnl, weights, horizon), failed=failures, describe=describe)

    def describe(
        self, fit: Clusters, features: Floats, dates: Dates, outcomes: Sequence[str]
    ) -> Details:
        """Describe the first close's regimes. `marks` are their mean features, as z-scores."""
        names = [str(feature) for feature in parse_features(self.features)]
        membership = fit.membership(features)[0]  # (clusters, days)
        regimes = [
            {
                "regime": number + 1,
                "probability": float(membership[number, -1]),
                "share_of_days": float(membership[number].mean()),
                "marks": dict(zip(names, fit.means[0, number].tolist(), strict=True)),
                "outcomes": dict(zip(outcomes, fit.outcomes[0, number].tolist(), strict=True)),
            }
            for number in range(self.clusters)
        ]
        history = {
            "dates": dates.astype(str).tolist(),
            "probabilities": membership.round(4).tolist(),
        }
        return {"regimes": regimes, "regime_history": history}
