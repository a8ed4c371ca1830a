"""VaR from a local Gaussian process on the book's most similar past patterns."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.parametric import TruncatedNormal
from varterm.models.gaussian_process.patterns import Matches, Prediction, nearest, predict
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
        return self.window + (self.errors if self.tail == "empirical" else 0)

    def width(self, horizon: int) -> int:
        # Blocks with an empirical tail are long, as each refits the days before its first.
        return 250 if self.tail == "empirical" else 2 * self.window

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        if self.window < self.length + self.neighbours:
            raise InputError("gp: the window has fewer patterns than neighbours; lengthen it")
        values, matches, next_day = self._next_day(scenarios)
        reason = "too few of its patterns move; check for stale prices"
        failures = dict.fromkeys(np.flatnonzero(~matches.usable).tolist(), reason)
        mean = next_day.mean * math.sqrt(horizon)
        deviation = next_day.deviation * math.sqrt(horizon)

        def describe() -> Details:
            return _details(scenarios, self.window, matches, next_day)

        if self.tail == "dist":
            # A long book cannot lose, nor a short one gain, more than its value.
            lowest = np.where(values > 0, -values, -np.inf)
            highest = np.where(values < 0, -values, np.inf)
            truncated = TruncatedNormal(mean, deviation, lowest, highest)
            return AdjustedForecast(truncated, failed=failures, describe=describe)
        scores = self._past_errors(self.positions(scenarios, "with an empirical tail "))
        reason = f"it has no forecast for some of the last {self.errors:,} days; set fewer errors"
        failures |= dict.fromkeys(np.flatnonzero(np.isnan(scores).any(axis=1)).tolist(), reason)
        return AdjustedForecast(
            Empirical(scores), scale=deviation, mean=mean, failed=failures, describe=describe
        )

    def _next_day(self, scenarios: Scenarios) -> tuple[Floats, Matches, Prediction]:
        """Return each close's one-sided value, its matching patterns, and tomorrow's P&L.

        The patterns are cut from the book's value if it is all long or all short, and otherwise
        from its cumulative P&L.
        """
        values = _one_sided_values(scenarios)
        pnl = np.pad(scenarios.pnl(self.window), ((0, 0), (1, 0)))
        growth = (1 + pnl / np.where(values == 0, np.inf, values)[:, None]).cumprod(axis=1)
        prices = values[:, None] * growth / growth[:, -1:]
        paths = np.where(values[:, None] == 0, pnl.cumsum(axis=1), prices)
        matches = nearest(paths, self.length, self.neighbours)
        return values, matches, predict(matches, per_lag=self.scales == "per-lag")

    def _past_errors(self, held: PositionScenarios) -> Floats:
        """Return the standardised errors of the forecasts before each close, (closes, errors).

        Those forecasts are made afresh, as if the close's positions had been held then.
        """
        scores = np.empty((len(held.steps), self.errors))
        books, book_of_close = np.unique(held.amounts, axis=0, return_inverse=True)
        for book, amounts in enumerate(books):
            holds_book = book_of_close.ravel() == book
            closes = held.steps[holds_book]
            earlier = np.arange(closes.min() - self.errors, closes.max())
            errors = []
            for steps in np.split(
                earlier, range(_CLOSES_AT_A_TIME, len(earlier), _CLOSES_AT_A_TIME)
            ):
                block = replace(held, steps=steps, amounts=np.tile(amounts, (len(steps), 1)))
                errors.append(self._errors(block))
            windows = sliding_window_view(np.concatenate(errors), self.errors)
            scores[holds_book] = windows[closes - closes.min()]
        return scores

    def _errors(self, held: PositionScenarios) -> Floats:
        """Return the z-score of the next day's P&L under each close's forecast."""
        _, matches, next_day = self._next_day(held)
        pnl = held.pnl_by_position(held.steps + 1, held.basket.modelled_factors).sum(axis=1)
        return np.where(matches.usable, (pnl - next_day.mean) / next_day.deviation, np.nan)


def _one_sided_values(scenarios: Scenarios) -> Floats:
    """Return the book's value at each close; 0 for a feed, a hedged book or one with options."""
    if not isinstance(scenarios, PositionScenarios) or scenarios.has_options:
        return np.zeros(len(scenarios.dates))
    return np.asarray(scenarios.values.sum(axis=1) * scenarios.is_one_sided)


def _details(scenarios: Scenarios, window: int, matches: Matches, fit: Prediction) -> Details:
    """Describe the first close's fit, and its matches with the P&L that each suggests."""
    dates = scenarios.move_dates(0, window).astype(str)[matches.ends[0] - 1]
    next_pnl = matches.deviation[0] * (matches.following[0] - matches.patterns[0, :, -1])
    rows = zip(dates.tolist(), matches.distances[0].tolist(), next_pnl.tolist(), strict=True)
    lengths = fit.lengths[0].tolist()
    names = ["length_scale"]
    if len(lengths) > 1:
        names = [f"length_scale_{lag}" for lag in range(1, len(lengths) + 1)]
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
