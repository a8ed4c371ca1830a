"""The rolling backtest. It alone pairs a forecast with the P&L that came after it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.backtesting.memory import Entries, FigureCache, close_keys
from varterm.errors import InputError, NoPnlError, ShortHistoryError
from varterm.models.base import Forecast, Model
from varterm.models.distributions.combined import AdjustedForecast
from varterm.portfolio.digests import combined
from varterm.portfolio.history import History, Outcomes
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

OVERFLOW = "the figures overflow; check the prices and the sizes"
_FIGURES = ("var", "es", "es_at_level", "clean_p", "model_p", "var_99", "var_975")
_CELLS_PER_BLOCK = 250_000
Spread: TypeAlias = Callable[[Callable[[int], Any], int], Iterable[Any]]
"""Gives a function's result for each number below a count, in order, perhaps from other cores."""


def in_turn(work: Callable[[int], Any], count: int) -> Iterable[Any]:
    return map(work, range(count))


@dataclass(frozen=True)
class Measure:
    """What is measured: VaR at `level` and ES at `es_level`, over `horizon` trading days."""

    level: float = 0.99
    es_level: float = 0.975
    horizon: int = 1


@dataclass(frozen=True, eq=False)
class Track:
    """Forecasts beside their outcomes, each of shape (days,), by P&L date.

    Each forecast was made at the close in `struck`. `es` is at the ES level, and `es_at_level` at
    the VaR's. `clean_p` and `model_p` are the p-values of the clean and the model P&L. `supplied`
    flags clean P&L of which the user gave some or all, and `computed_pnl` is the rest of it.
    """

    dates: Dates
    struck: Dates
    clean_pnl: Floats
    model_pnl: Floats
    supplied: Flags
    computed_pnl: Floats
    actual_pnl: Floats
    reported_var: Floats
    var: Floats
    es: Floats
    es_at_level: Floats
    clean_p: Floats
    model_p: Floats
    var_99: Floats
    var_975: Floats

    @property
    def exceptions(self) -> Flags:
        """A loss strictly greater than VaR; an equal one is no exception."""
        return self.clean_pnl < -self.var

    def as_reported(self) -> "Track":
        """Put another engine's own VaR in place of ours on the days that have it."""
        return replace(self, var=np.where(np.isnan(self.reported_var), self.var, self.reported_var))

    @classmethod
    def joined(cls, tracks: Sequence["Track"]) -> "Track":
        columns = ([getattr(track, column.name) for track in tracks] for column in fields(cls))
        joined = cls(*map(np.concatenate, columns))
        return joined.take(joined.dates.argsort(kind="stable"))

    def take(self, rows: Flags | Ints | slice) -> "Track":
        return Track(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Rolled:
    """A backtest: the days that have a forecast and a P&L, and why the others are missing.

    Each forecast had a window of `history` daily moves.
    """

    track: Track
    missing: dict[date, str]
    caveats: tuple[str, ...]
    history: int = 0


@np.errstate(all="ignore")  # Rows that fail hold any number until they are discarded.
def forecast_block(
    model: Model, scenarios: Scenarios, horizon: int
) -> tuple[Forecast, dict[int, str]]:
    """Forecast from each close, and say which rows must be discarded."""
    needed = model.history_needed(horizon)
    if scenarios.history.min() < needed:
        raise _too_short(model, needed, scenarios)
    model.settings()["window"].parse(model.window, "window")
    viewed = model.view(scenarios)
    forecast = model.forecast(viewed, horizon)
    flaw = model.option_flaw(horizon)
    if flaw and isinstance(viewed, PositionScenarios) and viewed.has_options:
        advice = f"{model.name} {flaw}; prefer filtered or historical for this book"
        forecast = AdjustedForecast(forecast, warning=advice)
    return forecast, {**forecast.failures(), **viewed.faults(needed)}


def roll(
    model: Model,
    history: History,
    measure: Measure,
    start: date | None = None,
    end: date | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    memory: FigureCache | None = None,
    spread: Spread = in_turn,
) -> Rolled:
    """Backtest on the P&L dates from `start` to `end`.

    Beyond one day the periods do not overlap, since the tests assume independent outcomes.
    """
    missing: dict[date, str] = {}
    span = (start or date.min, end or date.max)
    blocks = list(_blocks(model, history, measure.horizon, *span, too_early=missing))
    total = sum(len(rows) for _, _, rows in blocks)
    done = 0
    tracks = []
    caveats: set[str] = set()
    progress(done, total)
    scores = spread(lambda place: _score_block(model, measure, memory, *blocks[place]), len(blocks))
    for (scenarios, outcomes, rows), scored in zip(blocks, scores, strict=True):
        if memory is not None:
            memory.keep(scored.recalled, scored.fresh)
        track = _track(scored.figures, scenarios, outcomes, rows)
        failures = scored.failures
        for row in np.flatnonzero(~np.isfinite(track.clean_pnl)):
            failures.setdefault(int(row), outcomes.why_no_pnl)
        for row in np.flatnonzero(~np.isfinite(track.var + track.es + track.clean_p)):
            failures.setdefault(int(row), OVERFLOW)
        missing.update({track.dates[row].item(): reason for row, reason in failures.items()})
        tracks.append(
            track.take(np.delete(np.arange(len(rows)), list(failures))) if failures else track
        )
        caveats |= scored.caveats
        done += len(rows)
        progress(done, total)
    joined = Track.joined(tracks)
    if not len(joined.dates):
        raise InputError(f"no day could be tested: {missing[max(missing)]}")
    return Rolled(joined, missing, tuple(sorted(caveats)), model.history_needed(measure.horizon))


def _blocks(
    model: Model, history: History, horizon: int, start: date, end: date, too_early: dict[date, str]
) -> Iterator[tuple[Scenarios, Outcomes, Ints]]:
    """Yield the closes to forecast from, as rows of scenarios, in blocks that fit in memory.

    P&L dates with too little history before them are added to `too_early`, with the reason.
    """
    needed = model.history_needed(horizon)
    size = max(1, _CELLS_PER_BLOCK // model.width(horizon))
    closes_before = 0
    has_yielded = False
    pnl_range: list[np.datetime64] = []
    last_wanted: tuple[Scenarios, Ints] | None = None
    for scenarios, outcomes in history.periods(horizon):
        # Counted from the book's first close, so neither the range nor the model moves a period.
        begins_period = (closes_before + np.arange(len(outcomes.dates))) % horizon == 0
        closes_before += len(outcomes.dates)
        dates = outcomes.dates
        pnl_dates = dates[~np.isnat(dates)]
        if len(pnl_dates):
            pnl_range += [pnl_dates[0], pnl_dates[-1]]
        wanted = begins_period & (dates >= np.datetime64(start)) & (dates <= np.datetime64(end))
        if wanted.any():
            last_wanted = scenarios, np.flatnonzero(wanted)[-1:]
        rows = np.flatnonzero(wanted & (scenarios.history >= needed))
        is_first_window = start == date.min and not has_yielded  # It is expected to go untested.
        early_dates = dates[wanted & (scenarios.history < needed)].tolist()
        if early_dates and not is_first_window:
            reason = f"{model.name} needs {needed:,} earlier changes; {scenarios.shortage()}"
            too_early.update(dict.fromkeys(early_dates, reason))
        for first in range(0, len(rows), size):
            has_yielded = True
            yield scenarios, outcomes, rows[first : first + size]
    if has_yielded:
        return
    if last_wanted is not None:
        scenarios, rows = last_wanted
        raise _too_short(model, needed, scenarios.take(rows))
    if pnl_range:
        raise NoPnlError(
            f"no P&L falls in the range; it runs from {pnl_range[0]} to {pnl_range[-1]}, so choose "
            "dates in there"
        )
    raise NoPnlError(
        f"there is no {horizon}-day P&L yet, as no close follows the first positions; "
        "wait for one, or date them earlier"
    )


@dataclass(frozen=True, eq=False)
class _BlockFigures:
    """The forecasts' figures, (closes, len(_FIGURES)), with failures by row and caveats.

    With a cache, these rows of it were `recalled`, and it lacks the `fresh` entries.
    """

    figures: Floats
    failures: dict[int, str]
    caveats: set[str]
    recalled: Ints | None = None
    fresh: Entries | None = None


def _score_block(
    model: Model,
    measure: Measure,
    memory: FigureCache | None,
    scenarios: Scenarios,
    outcomes: Outcomes,
    rows: Ints,
) -> _BlockFigures:
    """Score the closes that are not in the cache. It changes nothing, so any process may do it."""
    pnl = np.column_stack([outcomes.clean_pnl[rows], outcomes.model_pnl[rows]])
    if memory is None:
        return _score(model, scenarios.take(rows), pnl, measure)
    keys = combined(close_keys(model, scenarios, rows), pnl)
    places = memory.places(keys)
    is_known = places >= 0
    recalled = places[is_known]
    cached = memory.known.take(recalled)
    caveats = set[str]().union(*set(cached.caveats.tolist()))
    if is_known.all():
        return _BlockFigures(cached.figures, {}, caveats, recalled)
    uncached = np.flatnonzero(~is_known)
    scored = _score(model, scenarios.take(rows[uncached]), pnl[uncached], measure)
    figures = np.empty((len(rows), len(_FIGURES)))
    figures[is_known], figures[uncached] = cached.figures.reshape(-1, len(_FIGURES)), scored.figures
    failures = {int(uncached[index]): reason for index, reason in scored.failures.items()}
    succeeded = np.delete(uncached, list(scored.failures)) if failures else uncached
    fresh = Entries.of(keys[succeeded], figures[succeeded], sorted(scored.caveats))
    return _BlockFigures(figures, failures, caveats | scored.caveats, recalled, fresh)


@np.errstate(all="ignore")
def _score(model: Model, block: Scenarios, pnl: Floats, measure: Measure) -> _BlockFigures:
    """Forecast from each close, and rank `pnl`, which is (closes, 2): clean and model P&L."""
    forecast, failures = forecast_block(model, block, measure.horizon)
    clean_pnl, model_pnl = np.ascontiguousarray(pnl.T)
    clean_p = forecast.p_value(clean_pnl)
    model_p = clean_p if np.array_equal(clean_pnl, model_pnl) else forecast.p_value(model_pnl)
    figures = {
        "var": forecast.var(measure.level),
        "es": forecast.es(measure.es_level),
        "es_at_level": forecast.es(measure.level),
        "clean_p": clean_p,
        "model_p": np.where(np.isnan(model_pnl), np.nan, model_p),
        "var_99": forecast.var(0.99),
        "var_975": forecast.var(0.975),
    }
    caveats = forecast.caveats(measure.level, measure.es_level)
    return _BlockFigures(
        np.column_stack([figures[name] for name in _FIGURES]), failures, set(caveats)
    )


def _track(figures: Floats, scenarios: Scenarios, outcomes: Outcomes, rows: Ints) -> Track:
    given = (
        "dates",
        "clean_pnl",
        "model_pnl",
        "supplied",
        "computed_pnl",
        "actual_pnl",
        "reported_var",
    )
    columns = {name: getattr(outcomes, name)[rows] for name in given}
    columns.update(zip(_FIGURES, figures.T, strict=True))
    return Track(struck=scenarios.dates[rows], **columns)


def _too_short(model: Model, needed: int, scenarios: Scenarios) -> ShortHistoryError:
    row = int(scenarios.history.argmin())
    return ShortHistoryError(
        f"too little history: {model.name} needs {needed:,} daily changes and there are "
        f"{scenarios.history[row]:,} by {scenarios.dates[row]}; {scenarios.shortage()}"
    )
