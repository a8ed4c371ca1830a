"""A stress scenario for the book and the market of the day (Nagpal, 2024)."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError, ShortHistoryError
from varterm.models.base import Details
from varterm.models.historical.clustering import Clusters
from varterm.models.historical.regime import Regime
from varterm.notices import Notice, NoticeKind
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
class StressSpec:
    """What a scenario is designed for: the peak loss over up to `max_days` of the next `within`."""

    confidences: tuple[float, ...] = (0.75, 0.95)
    max_days: int = 15
    within: int = 45
    given: tuple[Condition, ...] = ()
    key: str = AUTO
    weighting: str = "prior"
    model: Regime = field(default_factory=lambda: Regime(window=1000, clusters=4))

    def describe(self) -> str:
        given = f", given {' and '.join(map(str, self.given))}" if self.given else ""
        return (
            f"peak loss over {counted(self.max_days, 'day')} or fewer in the next "
            f"{self.within}{given}"
        )


@dataclass(frozen=True, eq=False)
class Design:
    """The distribution of the coming peak loss: a mixture of normals, one for each category."""

    held: PositionScenarios
    spec: StressSpec
    peaks: Peaks
    key: str | None
    categories: Categories
    fit: Clusters
    features: Floats
    notes: list[str]

    @cached_property
    def chances(self) -> Floats:
        """Each category's probability in today's market."""
        return np.asarray(self.fit.predict(self.features[..., -1])[0])

    @cached_property
    def _category_weights(self) -> Floats:
        """Weights that average over each category's days, (categories, days)."""
        members = self.categories.of_day == np.arange(len(self.categories.names))[:, None]
        return np.asarray(members / members.sum(axis=1, keepdims=True))

    @cached_property
    def means(self) -> Floats:
        return self._category_weights @ self.peaks.losses

    @cached_property
    def deviations(self) -> Floats:
        squares = (self.peaks.losses - self.means[:, None]) ** 2
        return np.asarray(np.sqrt((self._category_weights * squares).sum(axis=1)))

    def cdf(self, losses: Floats) -> Floats:
        return np.asarray(ndtr((losses[:, None] - self.means) / self.deviations) @ self.chances)

    def target(self, confidence: float) -> float:
        """Return the peak loss, in money, that is not exceeded with this confidence."""
        low = (self.means - 9 * self.deviations).min()
        high = (self.means + 9 * self.deviations).max()
        # Ever finer grids take 0.3 ms. SciPy's brentq takes 0.1 ms, but 0.2 s to import.
        for _ in range(12):
            grid = np.linspace(low, high, 33)
            above = min(max(int(np.searchsorted(self.cdf(grid), confidence)), 1), 32)
            low, high = grid[above - 1], grid[above]
        return float(high)

    def scenario(self, confidence: float) -> Outcome:
        """Return the expected shifts at this confidence's target loss, and the P&L under them."""
        basket = self.held.basket
        peaks = self.peaks
        name = f"Design {percent(confidence)}"
        target = self.target(confidence)
        weights = self._day_weights(target)
        moves = np.full(len(basket.grid.names), np.nan)
        moves[basket.factors] = weights @ self.held.moves(peaks.starts, peaks.ends, basket.factors)
        shifts, warnings = [], []
        for condition in self.spec.given:
            size = weights @ series_moves(basket, condition.shift, peaks.starts, peaks.ends)
            shifts.append(replace(in_series_units(basket, condition.shift), size=float(size)))
            if not condition.holds(basket, np.array(size)):
                text = (
                    f"{name}: every period behind it has {condition}, but at this loss the "
                    f"expected shift is {shifts[-1].amount(3)}; try the other weighting, or a "
                    "lower confidence"
                )
                warnings.append(Notice(NoticeKind.STRESS, text, scenario=name))
        in_book = {as_shift(basket, column, 0.0).series for column in basket.factors}
        others = tuple(shift for shift in shifts if shift.series not in in_book)
        blank = Outcome(
            name,
            "design",
            shifts=others,
            confidence=confidence,
            target=target,
            warnings=tuple(warnings),
        )
        try:
            return revalued(self.held, moves, blank)
        except InputError as error:
            return replace(blank, shifts=(), reason=f"{error}; try the other weighting")

    def details(self) -> Details:
        names = self.categories.names
        dates = self.held.move_dates(0, self.features.shape[2])
        categories = [
            {
                "category": name,
                "probability": float(self.chances[index]),
                "mean_loss": float(self.means[index]),
                "deviation": float(self.deviations[index]),
                "periods": distinct_periods(self.peaks, self.categories.of_day == index),
            }
            for index, name in enumerate(names)
        ]
        regimes = self.spec.model.describe(self.fit, self.features, dates, names)
        return {"key": self.key, "categories": categories, **regimes, "notes": self.notes}

    def _day_weights(self, target: float) -> Floats:
        """Return the weights, (days,), that average past moves to those expected at the target.

        Within a category the moves are regressed on the loss, and a regression's prediction is a
        weighted mean of the observations. The categories are then mixed by their probabilities.
        """
        target_scores = (target - self.means) / self.deviations  # (categories,)
        mix = self.chances
        if self.spec.weighting == "posterior":
            squares = target_scores**2
            mix = mix * np.exp((squares.min() - squares) / 2) / self.deviations
        day_scores = (self.peaks.losses - self.means[:, None]) / self.deviations[:, None]
        regressions = self._category_weights * (1 + target_scores[:, None] * day_scores)
        return np.asarray(mix / mix.sum() @ regressions)


def design(held: PositionScenarios, spec: StressSpec) -> Design:
    """Fit the distribution of the peak loss that follows the first close of `held`.

    It learns only from the days whose `within` days had passed by the close.
    """
    model = spec.model
    close = int(held.steps[0])
    needed = model.history_needed(spec.within)
    if close < needed:
        raise ShortHistoryError(
            f"too little history: a stress design needs {needed:,} daily changes and there are "
            f"{close:,} by {held.dates[0]}; {held.shortage()}"
        )
    features, failures = model.conditions(held, spec.within)
    if reasons := list((failures | held.faults(needed)).values()):
        raise InputError(reasons[0])
    first = close - spec.within - model.window + 1
    losses = period_losses(held, first, close, spec.max_days, spec.given)
    all_peaks = peak_losses(losses, first, spec.within)
    has_peak = np.isfinite(all_peaks.losses)
    _require_enough(all_peaks, has_peak, spec)
    peaks = Peaks(all_peaks.losses[has_peak], all_peaks.starts[has_peak], all_peaks.ends[has_peak])

    key = _key_factor(held, spec, peaks)
    key_moves = peaks.losses  # Without a key, their direction is not used.
    if key:
        key_moves = series_moves(held.basket, Shift(key, 0, "absolute"), peaks.starts, peaks.ends)
    if np.isnan(key_moves).any():
        raise InputError(f"key: {key} does not cover the window; choose another, or none")
    categories = categorise(peaks, key, key_moves > 0)

    training_features = np.ascontiguousarray(features[..., : model.window][..., has_peak])
    fit = model.cavi(len(categories.names)).fit(training_features, categories.of_day[None])
    notes = []
    if not has_peak.all():
        notes.append(
            f"only {has_peak.sum():,} of the {model.window:,} days were followed by such a period; "
            "the confidence holds if one comes"
        )
    return Design(
        held=held,
        spec=spec,
        peaks=peaks,
        key=key,
        categories=categories,
        fit=fit,
        features=features,
        notes=notes + categories.notes,
    )


def _require_enough(peaks: Peaks, has_peak: Flags, spec: StressSpec) -> None:
    count = distinct_periods(peaks, has_peak)
    if count < _FEWEST_PERIODS_IN_ALL or not is_enough(peaks, has_peak):
        advice = "loosen the conditions, or lengthen" if spec.given else "lengthen"
        raise InputError(
            f"the last {spec.model.window:,} days hold {counted(count, 'distinct period')} of "
            f"{spec.describe()}, and a design needs {_FEWEST_PERIODS_IN_ALL} that differ; "
            f"{advice} the window"
        )


def _key_factor(held: PositionScenarios, spec: StressSpec, peaks: Peaks) -> str | None:
    """Return the series whose direction splits the categories, if any.

    By default it is the factor of most risk among those that went both ways in the worst periods.
    """
    basket = held.basket
    if spec.key.lower() != AUTO:
        return None if spec.key.lower() == NO_KEY else series_named(basket, spec.key, "key").name
    moves = held.moves(peaks.starts, peaks.ends, basket.factors)
    both_ways = np.abs((moves > 0).mean(axis=0) - 0.5) < 0.35
    # The key's own prices sort the periods, so it must have them throughout.
    has_prices = ~np.isnan(basket.moves(peaks.starts, peaks.ends, basket.factors)).any(axis=0)
    missing_from = basket.missing_from(peaks.starts, peaks.ends, basket.factors)
    has_prices &= (missing_from > held.dates[0]).all(axis=0)
    eligible = both_ways & has_prices & ~held.is_small(basket.factors)[0]
    risk = np.abs(held.exposures[0]) * moves.std(axis=0) * eligible  # (factors,), in money
    return as_shift(basket, basket.factors[risk.argmax()], 0.0).series if risk.any() else None
