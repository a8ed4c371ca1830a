"""VaR from a local Gaussian process on the book's most similar past patterns."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.curves import TruncatedNormal
from varterm.models.distributions import Empirical
from varterm.models.patterns import Matches, Prediction, nearest, predict
from varterm.models.wrappers import Dressed
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

_CLOSES_AT_A_TIME = 100


@dataclass(frozen=True)
class Gp(Model):
    name = "gp"
    summary = "A Gaussian process on the past price patterns most like the last few days"
    bump = None

    window: int = window_setting(1000, 100)
    length: int = setting(10, "days in a pattern", bounds=(3, 60))
    neighbours: int = setting(50, "past patterns that it learns from", bounds=(10, 300))
    scales: str = setting(
        "single", "one length scale, or one for each lag", choices=("single", "per-lag")
    )
    tail: str = setting(
        "dist", "the truncated normal, or its own past errors", choices=("dist", "empirical")
    )
    errors: int = setting(500, "past errors in an empirical tail", bounds=(20, 5000))

    def is_compiled(self) -> bool:
        return True

    def history_needed(self, horizon: int) -> int:
        return self.window + self.errors * (self.tail == "empirical")

    def width(self, horizon: int) -> int:
        # Blocks with an empirical tail are long, as each refits the days before its first.
        return 250 if self.tail == "empirical" else 2 * self.window

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        if self.window < self.length + self.neighbours:
            raise InputError("gp: the window has fewer patterns than neighbours; lengthen it")
        values, matches, next_day = self._next_day(scenarios)
        reason = "too few of its patterns move; check for stale prices"
        failures = dict.fromkeys(np.flatnonzero(~matches.usable).tolist(), reason)
        mean, deviation = (one * math.sqrt(horizon) for one in (next_day.mean, next_day.deviation))

        def describe() -> Details:
            return _described(scenarios, self.window, matches, next_day)

        if self.tail == "dist":
            lowest, highest = (
                np.where(values > 0, -values, -np.inf),
                np.where(values < 0, -values, np.inf),
            )
            curve = TruncatedNormal(mean, deviation, lowest, highest)
            return Dressed(curve, failed=failures, describe=describe)
        scores = self._past_errors(self.positions(scenarios, "with an empirical tail "))
        reason = f"it has no forecast for some of the last {self.errors:,} days; set fewer errors"
        failures |= dict.fromkeys(np.flatnonzero(np.isnan(scores).any(axis=1)).tolist(), reason)
        return Dressed(Empirical(scores), deviation, mean, failures, describe)

    def _next_day(self, scenarios: Scenarios) -> tuple[Floats, Matches, Prediction]:
        """A book that is all long or all short has a price. Any other has an index of P&L."""
        values = _one_sided_values(scenarios)
        pnl = np.pad(scenarios.pnl(self.window), ((0, 0), (1, 0)))
        growth = (1 + pnl / np.where(values == 0, np.inf, values)[:, None]).cumprod(axis=1)
        prices = values[:, None] * growth / growth[:, -1:]
        paths = np.where(values[:, None] == 0, pnl.cumsum(axis=1), prices)
        matches = nearest(paths, self.length, self.neighbours)
        return values, matches, predict(matches, per_lag=self.scales == "per-lag")

    def _past_errors(self, held: PositionScenarios) -> Floats:
        """Each close's own amounts, as if held at the closes before it."""
        scores = np.empty((len(held.steps), self.errors))
        books, owners = np.unique(held.amounts, axis=0, return_inverse=True)
        for place, amounts in enumerate(books):
            own = held.steps[owners.ravel() == place]
            steps = np.arange(own.min() - self.errors, own.max())
            blocks = np.split(steps, np.arange(_CLOSES_AT_A_TIME, len(steps), _CLOSES_AT_A_TIME))
            errors = np.concatenate(
                [
                    self._errors(replace(held, steps=at, amounts=np.tile(amounts, (len(at), 1))))
                    for at in blocks
                ]
            )
            scores[owners.ravel() == place] = sliding_window_view(errors, self.errors)[
                own - own.min()
            ]
        return scores

    def _errors(self, held: PositionScenarios) -> Floats:
        _, matches, next_day = self._next_day(held)
        pnl = held.pnl_by_position(held.steps + 1, held.basket.seen).sum(axis=1)
        return np.where(matches.usable, (pnl - next_day.mean) / next_day.deviation, np.nan)


def _one_sided_values(scenarios: Scenarios) -> Floats:
    """0 for a feed, and for a book that is hedged or has options."""
    if not isinstance(scenarios, PositionScenarios) or scenarios.has_options:
        return np.zeros(len(scenarios.dates))
    return np.asarray(scenarios.values.sum(axis=1) * scenarios.is_one_sided)


def _described(scenarios: Scenarios, window: int, matches: Matches, fit: Prediction) -> Details:
    dates, lengths = scenarios.move_dates(0, window).astype(str), fit.lengths[0].tolist()
    steps = matches.deviation[0] * (matches.following[0] - matches.patterns[0, :, -1])
    rows = zip(
        dates[matches.ends[0] - 1].tolist(),
        matches.distances[0].tolist(),
        steps.tolist(),
        strict=True,
    )
    names = (
        [f"length_scale_{lag}" for lag in range(1, len(lengths) + 1)]
        if lengths[1:]
        else ["length_scale"]
    )
    return {
        "parameters": {
            "mu": float(fit.mean[0]),
            "volatility": float(fit.deviation[0]),
            "signal_variance": float(fit.signal[0]),
            "noise_variance": float(fit.noise[0]),
            **dict(zip(names, lengths, strict=True)),
        },
        "matches": [dict(zip(("date", "distance", "next_pnl"), row, strict=True)) for row in rows],
    }
