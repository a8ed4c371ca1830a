"""A stress scenario for the book and the market of the day (Nagpal, 2024)."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError, ShortHistoryError
from varterm.models.base import Details
from varterm.models.clustering import Clusters
from varterm.models.regime import Regime
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.special import ndtr
from varterm.stress.categories import (
    FEWEST_PERIODS,
    Categories,
    categorise,
    distinct_periods,
    is_enough,
)
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.peaks import Peaks, peak_losses, period_losses
from varterm.stress.shifts import (
    Condition,
    Shift,
    as_shift,
    in_series_units,
    series_moves,
    series_named,
)
from varterm.text import counted, percent

AUTO, NO_KEY = "auto", "none"
_FEWEST_PERIODS_IN_ALL = 2 * FEWEST_PERIODS


@dataclass(frozen=True)
class Brief:
    """The peak loss is over `max_days` or fewer, `within` the coming days."""

    confidences: tuple[float, ...] = (0.75, 0.95)
    max_days: int = 15
    within: int = 45
    given: tuple[Condition, ...] = ()
    key: str = AUTO
    weighting: str = "prior"
    model: Regime = field(default_factory=lambda: Regime(window=1000, clusters=4))

    def describe(self) -> str:
        given = f", given {' and '.join(map(str, self.given))}" * bool(self.given)
        return (
            f"peak loss over {counted(self.max_days, 'day')} or fewer in the next "
            f"{self.within}{given}"
        )


@dataclass(frozen=True, eq=False)
class Design:
    """The coming peak loss is a mixture of normals, one for each category."""

    held: PositionScenarios
    brief: Brief
    peaks: Peaks
    key: str | None
    categories: Categories
    fit: Clusters
    features: Floats
    notes: list[str]

    @cached_property
    def chances(self) -> Floats:
        return np.asarray(self.fit.predict(self.features[..., -1])[0])

    @cached_property
    def _members(self) -> Floats:
        """Categories by days, each row summing to 1."""
        members = self.categories.of_day == np.arange(len(self.categories.names))[:, None]
        return np.asarray(members / members.sum(axis=1, keepdims=True))

    @cached_property
    def means(self) -> Floats:
        return self._members @ self.peaks.losses

    @cached_property
    def deviations(self) -> Floats:
        squares = (self.peaks.losses - self.means[:, None]) ** 2
        return np.asarray(np.sqrt((self._members * squares).sum(axis=1)))

    def cdf(self, losses: Floats) -> Floats:
        return np.asarray(ndtr((losses[:, None] - self.means) / self.deviations) @ self.chances)

    def target(self, confidence: float) -> float:
        low, high = (
            (self.means - 9 * self.deviations).min(),
            (self.means + 9 * self.deviations).max(),
        )
        for _ in range(12):
            grid = np.linspace(low, high, 33)
            above = min(max(int(np.searchsorted(self.cdf(grid), confidence)), 1), 32)
            low, high = grid[above - 1], grid[above]
        return float(high)

    def scenario(self, confidence: float) -> Outcome:
        basket, peaks, target = self.held.basket, self.peaks, self.target(confidence)
        name, weights = f"Design {percent(confidence)}", self._day_weights(target)
        moves = np.full(len(basket.grid.names), np.nan)
        moves[basket.factors] = weights @ self.held.moves(peaks.starts, peaks.ends, basket.factors)
        shifts, warnings = [], []
        for one in self.brief.given:
            size = weights @ series_moves(basket, one.shift, peaks.starts, peaks.ends)
            shifts.append(replace(in_series_units(basket, one.shift), size=float(size)))
            if not one.holds(basket, np.array(size)):
                warnings.append(
                    f"{name}: every period behind it has {one}, but at this loss the expected "
                    f"shift is {shifts[-1].amount(3)}; try the other weighting, or a lower "
                    "confidence"
                )
        in_book = {as_shift(basket, column, 0.0).series for column in basket.factors}
        others = tuple(one for one in shifts if one.series not in in_book)
        blank = Outcome(name, "design", None, others, (), None, confidence, target, tuple(warnings))
        try:
            return revalued(self.held, moves, blank)
        except InputError as error:
            return replace(blank, shifts=(), reason=f"{error}; try the other weighting")

    def details(self) -> Details:
        names, dates = self.categories.names, self.held.move_dates(0, self.features.shape[2])
        categories = [
            {
                "category": name,
                "probability": float(self.chances[place]),
                "mean_loss": float(self.means[place]),
                "deviation": float(self.deviations[place]),
                "periods": distinct_periods(self.peaks, self.categories.of_day == place),
            }
            for place, name in enumerate(names)
        ]
        regimes = self.brief.model.describe(self.fit, self.features, dates, names)
        return {"key": self.key, "categories": categories, **regimes, "notes": self.notes}

    def _day_weights(self, target: float) -> Floats:
        """A regression on the loss is a weighted mean of past moves, and so is a mix of them."""
        scores, weights = (target - self.means) / self.deviations, self.chances
        if self.brief.weighting == "posterior":
            weights = weights * np.exp(((scores**2).min() - scores**2) / 2) / self.deviations
        own = (self.peaks.losses - self.means[:, None]) / self.deviations[:, None]
        return np.asarray(weights / weights.sum() @ (self._members * (1 + scores[:, None] * own)))


def design(held: PositionScenarios, brief: Brief) -> Design:
    """It learns only from the days whose `within` days had passed by the close."""
    basket, close, model = held.basket, int(held.steps[0]), brief.model
    if close < (needed := model.history_needed(brief.within)):
        raise ShortHistoryError(
            f"too little history: a stress design needs {needed:,} daily changes and there are "
            f"{close:,} by {held.dates[0]}; {held.shortage()}"
        )
    features, failures = model.conditions(held, brief.within)
    for reason in {**failures, **held.faults(needed)}.values():
        raise InputError(
            reason.replace(", or use historical:changes=absolute", ", or shorten the window")
        )
    first = close - brief.within - model.window + 1
    every = peak_losses(
        period_losses(held, first, close, brief.max_days, brief.given), first, brief.within
    )
    found = np.isfinite(every.losses)
    _require_enough(every, found, brief)
    peaks = Peaks(every.losses[found], every.starts[found], every.ends[found])
    key = _key(held, brief, peaks)
    key_moves = (
        series_moves(basket, Shift(key, 0, "absolute"), peaks.starts, peaks.ends)
        if key
        else peaks.losses
    )
    if np.isnan(key_moves).any():
        raise InputError(f"key: {key} does not cover the window; choose another, or none")
    categories = categorise(peaks, key, key_moves > 0)
    known = np.ascontiguousarray(features[..., : model.window][..., found])
    fit = model.cavi(len(categories.names)).fit(known, categories.of_day[None])
    notes = [
        f"only {found.sum():,} of the {model.window:,} days were followed by such a period; the "
        "confidence holds if one comes"
    ] * (not found.all())
    return Design(held, brief, peaks, key, categories, fit, features, notes + categories.notes)


def _require_enough(peaks: Peaks, found: Flags, brief: Brief) -> None:
    count = distinct_periods(peaks, found)
    if count < _FEWEST_PERIODS_IN_ALL or not is_enough(peaks, found):
        advice = "loosen the conditions, or lengthen" if brief.given else "lengthen"
        raise InputError(
            f"the last {brief.model.window:,} days hold {counted(count, 'distinct period')} of "
            f"{brief.describe()}, and a design needs {_FEWEST_PERIODS_IN_ALL} that differ; "
            f"{advice} the window"
        )


def _key(held: PositionScenarios, brief: Brief, peaks: Peaks) -> str | None:
    """By default the factor of most risk among those that went both ways in the worst periods."""
    basket = held.basket
    if brief.key.lower() != AUTO:
        return None if brief.key.lower() == NO_KEY else series_named(basket, brief.key, "key").name
    moves = held.moves(peaks.starts, peaks.ends, basket.factors)
    both_ways = np.abs((moves > 0).mean(axis=0) - 0.5) < 0.35
    # The key's own prices sort the periods, so it must have them throughout.
    is_real = ~np.isnan(basket.moves(peaks.starts, peaks.ends, basket.factors)).any(axis=0)
    is_real &= (basket.missing_from(peaks.starts, peaks.ends, basket.factors) > held.dates[0]).all(
        0
    )
    risk = np.abs(held.exposures[0]) * moves.std(axis=0) * both_ways * is_real
    risk *= ~held.is_small(basket.factors)[0]
    return as_shift(basket, basket.factors[risk.argmax()], 0.0).series if risk.any() else None
