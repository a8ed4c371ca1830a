"""A rolling backtest of a book's models."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np

from varterm.backtesting.engine import Measure, Rolled, Track
from varterm.backtesting.summary import Summary, summarise
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.as_filed import regulatory_as_filed
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer
from varterm.jobs.risk.stressed_var import Stressed, stressed
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.jobs.runtime.workers import SERIAL, Task, Workers
from varterm.models.registry import Choice
from varterm.portfolio.gaps.basis import Basis, basis_record
from varterm.portfolio.history import History
from varterm.portfolio.position_history import PositionHistory
from varterm.text import counted, percent

SERIES_COLUMNS = ("date", "book", "model", "pnl", "var", "es", "pit", "exception")
_FIGURES = ("days", "exceptions", "expected", "zone", "green_share", "pinball", "fz0")
_SAME_VAR = 0.02


@dataclass(frozen=True, eq=False)
class Backtest:
    book: str
    currency: str
    choice: Choice
    measure: Measure
    track: Track | None = None
    summary: Summary | None = None
    error: VartermError | None = None
    warnings: tuple[str, ...] = ()
    as_if_always_held: bool = False
    is_external: bool = False
    stressed: Stressed | None = None
    basis: Basis | None = None

    def to_record(self) -> dict[str, Any]:
        figures = asdict(self.summary) if self.summary else {"tests": {}}
        dates = self.track.dates.astype(str).tolist() if self.track else [None]
        return {
            "book": self.book,
            "model": self.choice.label,
            "level": self.measure.level,
            **dict.fromkeys(_FIGURES),
            **figures,
            "status": "unavailable" if self.error else "ok",
            "reason": self.error and str(self.error),
            "start": dates[0],
            "end": dates[-1],
            "currency": self.currency,
            "es_level": self.measure.es_level,
            "horizon": self.measure.horizon,
            "settings": {} if self.is_external else self.choice.model.values(),
            "stressed": self.stressed and asdict(self.stressed),
            **basis_record(self.basis),
        }

    def series(self) -> Iterator[tuple[Any, ...]]:
        """A row of SERIES_COLUMNS for each day tested."""
        if (track := self.track) is not None:
            columns = (track.clean_pnl, track.var, track.es, track.clean_p, track.exceptions)
            for day, *figures in zip(
                track.dates.tolist(), *(c.tolist() for c in columns), strict=True
            ):
                yield day, self.book, self.choice.label, *(None if x != x else x for x in figures)


def run_backtests(
    inputs: Inputs, request: RiskRequest, progress: Progress = silent, workers: Workers = SERIAL
) -> Answer[Backtest]:
    """Each model of each book is a task of its own."""
    inputs = inputs.asked_for(request.end)
    plans, errors = dict[str, tuple[Choice, ...]](), dict[str, VartermError]()
    for book in inputs.chosen_books(request.books):
        try:
            plans[book] = request.choices(replace(inputs), book)
        except VartermError as error:
            errors[book] = error
    narrowed = lru_cache(1)(lambda book: inputs.narrowed(book, [one.model for one in plans[book]]))

    def make(item: tuple[str, Choice]) -> Task[Backtest]:
        book, choice = item
        return partial(_task, narrowed(book), book, choice, request, choice is plans[book][0])

    items = [(book, choice) for book, choices in plans.items() for choice in choices]
    heavy = any(choice.model.is_compiled() for _, choice in items)
    results = workers.run("Backtesting", items, make, progress, heavy=heavy)

    def work(book: str) -> list[Backtest]:
        own = list(islice(results, len(plans[book]))) if book in plans else [errors[book]]
        for error in (one for one in own if isinstance(one, VartermError)):
            raise error.about(book)
        found = [one for one in own if isinstance(one, Backtest)]
        return [replace(one, stressed=found[0].stressed) for one in found]

    with closing(results):
        return answer(inputs, request, work)


def _task(
    inputs: Inputs,
    book: str,
    choice: Choice,
    request: RiskRequest,
    is_first: bool,
    progress: Progress,
) -> Backtest:
    measure = request.measure(inputs, book)
    result = backtest_of(inputs, book, choice, measure, request.start, request.end, progress)
    if not is_first:
        return result
    worst = stressed(inputs, book, measure, request.end)
    return replace(result, stressed=worst, warnings=(*result.warnings, *worst.warnings))


def backtest_of(
    inputs: Inputs,
    book: str,
    choice: Choice,
    measure: Measure,
    start: date | None = None,
    end: date | None = None,
    progress: Progress = silent,
) -> Backtest:
    history = inputs.history(book)
    task = f"Backtesting {book}, {choice.label}"
    try:
        rolled = cached_roll(inputs, book, choice.model, measure, (start, end), task, progress)
    except InputError as error:
        return Backtest(book, history.currency, choice, measure, error=error.with_traceback(None))
    track, warnings = rolled.track, rolling_warnings(history, rolled, to_end=end is None)
    if is_as_filed := choice.of_record and measure.level == inputs.measure(book).level:
        warnings += reported_var_warnings(track, measure.level)
        track = track.as_reported()
    summary = summarise(track, measure, rolled.missing)
    if is_as_filed and summary.regulatory:
        regulatory, notes = regulatory_as_filed(
            inputs, book, rolled, measure, progress, since=start
        )
        summary, warnings = replace(summary, regulatory=regulatory), warnings + notes
    warnings += regulatory_warnings(summary)
    return Backtest(
        book,
        history.currency,
        choice,
        measure,
        track=track,
        summary=summary,
        warnings=tuple(warnings),
        basis=rolling_basis(history, rolled),
    )


def rolling_basis(history: History, rolled: Rolled) -> Basis | None:
    """What a backtest's forecasts rest on, on average; unknown for a feed."""
    if not isinstance(history, PositionHistory):
        return None
    return history.basis(rolled.track.struck, rolled.history)


def regulatory_warnings(summary: Summary) -> list[str]:
    if (own := summary.regulatory) is None:
        return []
    blank = (
        f"{counted(own.missing_actual, 'day')} of the last {own.days} without actual P&L count as "
        "exceptions for the regulator"
    )
    zone = f"for the regulator the zone is {own.zone}, with {counted(own.exceptions, 'exception')}"
    return [blank] * bool(own.missing_actual) + [zone] * bool(summary.other_zone)


def rolling_warnings(history: History, rolled: Rolled, *, to_end: bool) -> list[str]:
    track = rolled.track
    warnings = [*history.warnings(track.struck[0], track.dates[-1], to_end=to_end), *rolled.caveats]
    if basis := rolling_basis(history, rolled):
        warnings += basis.warnings()
    by_reason: dict[str, list[date]] = {}
    for day, reason in sorted(rolled.missing.items()):
        by_reason.setdefault(reason, []).append(day)
    for reason, days in list(by_reason.items())[:3]:
        warnings.append(f"{counted(len(days), 'day')} from {days[0]} not tested: {reason}")
    if len(by_reason) > 3:
        warnings.append(f"{counted(len(rolled.missing), 'day')} in all were not tested")
    if isinstance(history, PositionHistory) and history.own_pnl and not track.supplied.all():
        uncovered = track.dates[~track.supplied]
        warnings.append(
            f"the P&L file lacks {len(uncovered):,} of the {len(track.dates):,} days tested, the "
            f"last being {uncovered[-1]}; their clean P&L is computed from prices"
        )
    return warnings


def reported_var_warnings(track: Track, level: float) -> list[str]:
    given = ~np.isnan(track.reported_var)
    differs = given & (np.abs(track.reported_var - track.var) > _SAME_VAR * np.abs(track.var))
    if not differs.any():
        return []
    return [
        f"exceptions are against the feed's reported VaR, which on {differs.sum():,} of "
        f"{given.sum():,} days is over 2% away from that of its vectors at {percent(level)}; "
        "if that is a surprise, check the level and that each VaR is on the row of the P&L "
        "it forecast"
    ]
