"""The rolling backtest. It alone pairs a forecast with the P&L that came after it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.backtesting.memory import Memory, close_keys
from varterm.errors import InputError, NoPnlError, ShortHistoryError
from varterm.models.base import Forecast, Model
from varterm.models.wrappers import Dressed
from varterm.portfolio.history import History, Outcomes
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

OVERFLOW = "the figures overflow; check the prices and the sizes"
_FIGURES = ("var", "es", "es_at_level", "clean_p", "model_p", "var_99", "var_975")
_CELLS_PER_BLOCK = 250_000


@dataclass(frozen=True)
class Measure:
    """What is measured: VaR at `level` and ES at `es_level`, over `horizon` trading days."""

    level: float = 0.99
    es_level: float = 0.975
    horizon: int = 1


@dataclass(frozen=True, eq=False)
class Track:
    """Forecasts beside their outcomes, by P&L date. Each was struck at the close in `struck`."""

    dates: Dates
    struck: Dates
    clean_pnl: Floats
    model_pnl: Floats
    supplied: Flags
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
        whole = cls(*map(np.concatenate, columns))
        return whole.take(whole.dates.argsort(kind="stable"))

    def take(self, rows: Flags | Ints | slice) -> "Track":
        return Track(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Rolled:
    """The days that have both figures, and why each of the others has not.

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
    seen = model.view(scenarios)
    forecast = model.forecast(seen, horizon)
    if (
        (flaw := model.option_flaw(horizon))
        and isinstance(seen, PositionScenarios)
        and seen.has_options
    ):
        advice = f"{model.name} {flaw}; prefer historical or monte-carlo for this book"
        forecast = Dressed(forecast, warning=advice)
    return forecast, {**forecast.failures(), **seen.faults(needed)}


def roll(
    model: Model,
    history: History,
    measure: Measure,
    start: date | None = None,
    end: date | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    memory: Memory | None = None,
) -> Rolled:
    """Backtest on the P&L dates from `start` to `end`.

    Beyond one day the periods do not overlap, since the tests assume independent outcomes.
    """
    missing: dict[date, str] = {}
    span = (start or date.min, end or date.max)
    blocks = list(_blocks(model, history, measure.horizon, *span, too_early=missing))
    total, done = sum(len(rows) for _, _, rows in blocks), 0
    tracks, caveats, keys = [], set[str](), dict[Scenarios, list[bytes]]()
    for scenarios, outcomes, rows in blocks:
        progress(done, total)
        pnl = np.column_stack([outcomes.clean_pnl, outcomes.model_pnl])
        if memory is not None and scenarios not in keys:
            keys = {scenarios: close_keys(model, scenarios, pnl)}
        own = [keys[scenarios][row] for row in rows] if keys else []
        scored = _recalled_or_scored(model, scenarios.take(rows), pnl[rows], measure, memory, own)
        track, failures = _track(scored.figures, scenarios, outcomes, rows), scored.failures
        for row in np.flatnonzero(np.isnan(track.clean_pnl)):
            failures.setdefault(int(row), outcomes.why_no_pnl)
        for row in np.flatnonzero(~np.isfinite(track.var + track.es + track.clean_p)):
            failures.setdefault(int(row), OVERFLOW)
        missing.update({track.dates[row].item(): reason for row, reason in failures.items()})
        tracks.append(track.take(~np.isin(np.arange(len(rows)), list(failures))))
        caveats |= scored.caveats
        done += len(rows)
    progress(done, total)
    whole = Track.joined(tracks)
    if not len(whole.dates):
        raise InputError(f"no day could be tested: {missing[max(missing)]}")
    if start is None:  # The first window is then expected to go untested.
        first = blocks[0][1].dates[blocks[0][2][0]].item()
        missing = {day: reason for day, reason in missing.items() if day >= first}
    return Rolled(whole, missing, tuple(sorted(caveats)), model.history_needed(measure.horizon))


def _blocks(
    model: Model, history: History, horizon: int, start: date, end: date, too_early: dict[date, str]
) -> Iterator[tuple[Scenarios, Outcomes, Ints]]:
    needed = model.history_needed(horizon)
    size = max(1, _CELLS_PER_BLOCK // model.width(horizon))
    closes_before, found = 0, False
    known: list[np.datetime64] = []
    deepest: Scenarios | None = None
    for scenarios, outcomes in history.periods(horizon):
        # Counted from the book's first close, so neither the range nor the model moves a period.
        begins_period = (closes_before + np.arange(len(outcomes.dates))) % horizon == 0
        closes_before += len(outcomes.dates)
        dates = outcomes.dates
        known += list(dates[~np.isnat(dates)][[0, -1]]) if (~np.isnat(dates)).any() else []
        wanted = begins_period & (dates >= np.datetime64(start)) & (dates <= np.datetime64(end))
        if wanted.any():
            deepest = scenarios.take(np.flatnonzero(wanted)[-1:])
        rows = np.flatnonzero(wanted & (scenarios.history >= needed))
        if short := dates[wanted & (scenarios.history < needed)].tolist():
            reason = f"{model.name} needs {needed:,} earlier changes; {scenarios.shortage()}"
            too_early.update(dict.fromkeys(short, reason))
        for first in range(0, len(rows), size):
            found = True
            yield scenarios, outcomes, rows[first : first + size]
    if found:
        return
    if deepest is not None:
        raise _too_short(model, needed, deepest)
    if known:
        raise NoPnlError(
            f"no P&L falls in the range; it runs from {known[0]} to {known[-1]}, so choose "
            "dates in there"
        )
    raise NoPnlError(
        f"there is no {horizon}-day P&L yet, as no close follows the first positions; "
        "wait for one, or date them earlier"
    )


@dataclass(frozen=True, eq=False)
class _Scored:
    figures: Floats
    failures: dict[int, str]
    caveats: set[str]


def _recalled_or_scored(
    model: Model,
    block: Scenarios,
    pnl: Floats,
    measure: Measure,
    memory: Memory | None,
    keys: list[bytes],
) -> _Scored:
    if memory is None:
        return _score(model, block, pnl, measure)
    found = {row: one for row, key in enumerate(keys) if (one := memory.recall(key))}
    figures = np.empty((len(keys), len(_FIGURES)))
    figures[list(found)] = np.reshape([own for own, _ in found.values()], (-1, len(_FIGURES)))
    caveats = {text for _, own in found.values() for text in own}
    if not (rows := [row for row in range(len(keys)) if row not in found]):
        return _Scored(figures, {}, caveats)
    fresh = _score(model, block.take(np.array(rows)), pnl[rows], measure)
    figures[rows], texts = fresh.figures, tuple(sorted(fresh.caveats))
    for place, own in enumerate(fresh.figures.tolist()):
        if place not in fresh.failures:
            memory.used[keys[rows[place]]] = own, texts
    return _Scored(
        figures, {rows[at]: why for at, why in fresh.failures.items()}, caveats | fresh.caveats
    )


@np.errstate(all="ignore")
def _score(model: Model, block: Scenarios, pnl: Floats, measure: Measure) -> _Scored:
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
    caveats = filter(None, map(forecast.caveat, (measure.level, measure.es_level)))
    return _Scored(np.column_stack([figures[name] for name in _FIGURES]), failures, set(caveats))


def _track(figures: Floats, scenarios: Scenarios, outcomes: Outcomes, rows: Ints) -> Track:
    given = ("dates", "clean_pnl", "model_pnl", "supplied", "actual_pnl", "reported_var")
    columns = {name: getattr(outcomes, name)[rows] for name in given}
    return Track(
        struck=scenarios.dates[rows], **columns | dict(zip(_FIGURES, figures.T, strict=True))
    )


def _too_short(model: Model, needed: int, scenarios: Scenarios) -> ShortHistoryError:
    row = int(scenarios.history.argmin())
    return ShortHistoryError(
        f"too little history: {model.name} needs {needed:,} daily changes and there are "
        f"{scenarios.history[row]:,} by {scenarios.dates[row]}; {scenarios.shortage()}"
    )
