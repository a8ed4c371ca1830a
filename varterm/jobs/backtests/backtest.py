"""A rolling backtest of a book's models."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from varterm.backtesting.engine import Measure, Rolled, Spread, Track, in_turn
from varterm.backtesting.finding import Finding
from varterm.backtesting.summary import TEST_TITLES, Summary, summarise
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.as_filed import regulatory_as_filed
from varterm.jobs.backtests.summary_columns import (
    EXCLUSION_COLUMNS,
    FINDING_COLUMNS,
    REGULATORY_COLUMNS,
)
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer_by_book
from varterm.jobs.risk.shared_columns import (
    BASIS_COLUMNS,
    BOOK,
    ES_LEVEL,
    HORIZON,
    LEVEL,
    MODEL,
    REASON,
    STATUS,
)
from varterm.jobs.risk.stressed_var import STRESSED_COLUMNS, Stressed, stressed
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.jobs.runtime.workers import SERIAL, Task, Workers
from varterm.models.registry import Choice
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.gaps.basis import Basis
from varterm.portfolio.history import History
from varterm.portfolio.position_history import PositionHistory
from varterm.text import counted, percent

_SAME_VAR = 0.02
_MOST_REASONS = 3


class BacktestDay(NamedTuple):
    """One day of a backtest. Its fields are the keys of SERIES_COLUMNS, in their order."""

    date: date
    book: str
    model: str
    pnl: float
    var: float
    es: float | None
    pit: float | None
    exception: bool


@dataclass(frozen=True, eq=False)
class Backtest:
    """One model's backtest of a book, or the `error` that left it without one."""

    book: str
    currency: str
    choice: Choice
    measure: Measure
    track: Track | None = None
    summary: Summary | None = None
    error: VartermError | None = None
    warnings: tuple[Notice, ...] = ()
    as_if_always_held: bool = False
    is_external: bool = False
    stressed: Stressed | None = None
    basis: Basis | None = None

    @property
    def tests(self) -> dict[str, Finding]:
        return self.summary.tests if self.summary else {}

    def to_record(self) -> dict[str, Any]:
        return BACKTEST_COLUMNS.record(self)

    def test_rows(self) -> list[dict[str, Any]]:
        """Return a row of TEST_COLUMNS for each test."""
        named = {"book": self.book, "choice": self.choice}
        return [{**named, "test": name, "finding": finding} for name, finding in self.tests.items()]

    def series(self) -> Iterator[BacktestDay]:
        """Yield a row of SERIES_COLUMNS for each day tested."""
        if (track := self.track) is None:
            return
        arrays = (
            track.dates,
            track.clean_pnl,
            track.var,
            track.es,
            track.clean_p,
            track.exceptions,
        )
        for day, pnl, var, es, pit, is_exception in zip(
            *(array.tolist() for array in arrays), strict=True
        ):
            yield BacktestDay(
                date=day,
                book=self.book,
                model=self.choice.label,
                pnl=pnl,
                var=var,
                es=None if math.isnan(es) else es,
                pit=None if math.isnan(pit) else pit,
                exception=is_exception,
            )


def _test_records(backtest: Backtest) -> dict[str, Any]:
    return {name: FINDING_COLUMNS.record(finding) for name, finding in backtest.tests.items()}


def _regulatory_record(backtest: Backtest) -> dict[str, Any] | None:
    regulatory = backtest.summary and backtest.summary.regulatory
    return REGULATORY_COLUMNS.record(regulatory) if regulatory else None


def _late_regulatory_keys(backtest: Backtest) -> list[str]:
    """Without model P&L, the first release did say why attribution had no zone."""
    lacks_model_pnl = backtest.track and np.isnan(backtest.track.model_pnl.sum())
    return [] if lacks_model_pnl else ["absent.pla_zone"]


def _stressed_record(backtest: Backtest) -> dict[str, Any] | None:
    return STRESSED_COLUMNS.record(backtest.stressed) if backtest.stressed else None


def _settings_record(backtest: Backtest) -> Mapping[str, Any]:
    return {} if backtest.is_external else backtest.choice.model.values()


BACKTEST_COLUMNS = Columns(
    BOOK,
    MODEL,
    replace(LEVEL, optional=3),
    Column("Days", "days", Kind.COUNT, "summary.days"),
    Column("Exceptions", "exceptions", Kind.COUNT, "summary.exceptions"),
    Column("Expected", "expected", Kind.NUMBER, "summary.expected", decimals=1, optional=1),
    Column("Zone", "zone", get="summary.zone", short_title="Last 250"),
    Column(
        "Green windows",
        "green_share",
        Kind.PERCENT,
        "summary.green_share",
        short_title="Green",
        optional=2,
    ),
    Column("Pinball", "pinball", Kind.MONEY, "summary.pinball", optional=4),
    Column("FZ0", "fz0", Kind.NUMBER, "summary.fz0", decimals=3, optional=5),
    Column("Zone's days", "zone_days", Kind.COUNT, "summary.zone_days", only_with="summary"),
    Column(
        "Zone's exceptions",
        "zone_exceptions",
        Kind.COUNT,
        "summary.zone_exceptions",
        only_with="summary",
    ),
    Column("Tests", "tests", Kind.NESTED, _test_records),
    Column(
        "Regulatory view",
        "regulatory",
        Kind.NESTED,
        _regulatory_record,
        only_with="summary",
        comes_last=_late_regulatory_keys,
    ),
    Column("Why absent", "absent", Kind.NESTED, "summary.absent", only_with="summary"),
    STATUS,
    REASON,
    Column("From", "start", Kind.DATE, lambda track: track.dates[0]).via("track"),
    Column("To", "end", Kind.DATE, lambda track: track.dates[-1]).via("track"),
    Column("Currency", "currency"),
    ES_LEVEL,
    HORIZON,
    Column("Settings", "settings", Kind.NESTED, _settings_record, comes_last=lambda _: ["implied"]),
    Column("Stressed", "stressed", Kind.NESTED, _stressed_record),
    *BASIS_COLUMNS.coming_last().values(),
    *EXCLUSION_COLUMNS.via("summary.regulatory.after_exclusions").coming_last().values(),
    Column(
        "Days with both P&Ls",
        "pla_days",
        Kind.COUNT,
        "summary.regulatory.pla_days",
        comes_last=True,
    ),
)

TEST_COLUMNS = Columns(
    BOOK,
    MODEL,
    Column("Test's key", "test"),
    Column("Test", "title", get=lambda row: TEST_TITLES[row["test"]], in_records=False),
    *FINDING_COLUMNS.via("finding").values(),
)

# The titles are the keys, so that a report's sheet of days has the headings of --series.
SERIES_COLUMNS = Columns(
    Column("date", "date", Kind.DATE),
    Column("book", "book"),
    Column("model", "model"),
    Column("pnl", "pnl", Kind.MONEY),
    Column("var", "var", Kind.MONEY),
    Column("es", "es", Kind.MONEY),
    Column("pit", "pit", Kind.P_VALUE),
    Column("exception", "exception", Kind.BOOLEAN),
)


def run_backtests(
    inputs: Inputs, request: RiskRequest, progress: Progress = silent, workers: Workers = SERIAL
) -> Answer[Backtest]:
    """Backtest each model of each book, as a task of its own."""
    inputs = inputs.asked_for(request.end)
    plans: dict[str, tuple[Choice, ...]] = {}
    errors: dict[str, VartermError] = {}
    for book in inputs.chosen_books(request.books):
        try:
            plans[book] = request.choices(replace(inputs), book)
        except VartermError as error:
            errors[book] = error

    @lru_cache(1)  # A book's tasks are made one after another.
    def narrowed(book: str) -> Inputs:
        return inputs.narrowed(book, [choice.model for choice in plans[book]])

    def make_task(item: tuple[str, Choice]) -> Task[Backtest]:
        book, choice = item
        # Stressed VaR is the same for all of a book's models, so only the first computes it.
        with_stressed = choice is plans[book][0]
        return partial(_task, narrowed(book), book, choice, request, with_stressed, workers.spread)

    items = [(book, choice) for book, choices in plans.items() for choice in choices]
    heavy = any(choice.model.is_compiled() for _, choice in items)
    results = workers.run("Backtesting", items, make_task, progress, heavy=heavy)

    def work(book: str) -> list[Backtest]:
        if book in errors:
            raise errors[book].about(book)
        backtests = []
        # Take all of this book's results before raising, or the next book would get the rest.
        for result in list(islice(results, len(plans[book]))):
            if isinstance(result, VartermError):
                raise result.about(book)
            backtests.append(result)
        return [replace(backtest, stressed=backtests[0].stressed) for backtest in backtests]

    with closing(results):
        return answer_by_book(inputs, request, work)


def _task(
    inputs: Inputs,
    book: str,
    choice: Choice,
    request: RiskRequest,
    with_stressed: bool,
    spread: Spread,
    progress: Progress,
) -> Backtest:
    measure = request.measure(inputs, book)
    result = backtest_of(
        inputs, book, choice, measure, request.start, request.end, progress, spread
    )
    if not with_stressed:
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
    spread: Spread = in_turn,
) -> Backtest:
    """Return one model's backtest. A model that fails gives a result with an `error`."""
    history = inputs.history(book)
    task = f"Backtesting {book}, {choice.label}"
    try:
        rolled = cached_roll(
            inputs, book, choice.model, measure, (start, end), task, progress, spread
        )
    except InputError as error:
        return Backtest(book, history.currency, choice, measure, error=error.with_traceback(None))
    track = rolled.track
    warnings = rolling_warnings(history, rolled, to_end=end is None)
    is_as_filed = choice.of_record and measure.level == inputs.measure(book).level
    if is_as_filed:
        warnings += reported_var_warnings(track, measure.level)
        track = track.as_reported()
    summary = summarise(track, measure, rolled.missing)
    if is_as_filed and summary.regulatory:
        regulatory, notes = regulatory_as_filed(
            inputs, book, rolled, measure, progress, since=start
        )
        summary = replace(summary, regulatory=regulatory)
        warnings += notes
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
    """Return what a backtest's forecasts rest on, on average; None for a feed."""
    if not isinstance(history, PositionHistory):
        return None
    return history.basis(rolled.track.struck, rolled.history)


def regulatory_warnings(summary: Summary) -> list[Notice]:
    """Warn where the regulator's count is not that of the summary."""
    if (view := summary.regulatory) is None:
        return []
    warnings = []
    if view.missing_actual:
        text = (
            f"{counted(view.missing_actual, 'day')} of the last {view.days} without actual P&L "
            "count as exceptions for the regulator"
        )
        warnings.append(Notice(NoticeKind.REGULATORY, text, days=view.missing_actual))
    if summary.other_zone:
        count = view.exceptions
        text = f"for the regulator the zone is {view.zone}, with {counted(count, 'exception')}"
        warnings.append(Notice(NoticeKind.REGULATORY, text, zone=view.zone, exceptions=count))
    return warnings


def rolling_warnings(history: History, rolled: Rolled, *, to_end: bool) -> list[Notice]:
    """Warn about a backtest's data and model, and about the days that it could not test."""
    track = rolled.track
    warnings = [
        *history.warnings(track.struck[0], track.dates[-1], to_end=to_end),
        *(Notice(NoticeKind.MODEL, caveat) for caveat in rolled.caveats),
    ]
    if basis := rolling_basis(history, rolled):
        warnings += basis.warnings()
    by_reason: dict[str, list[date]] = {}
    for day, reason in sorted(rolled.missing.items()):
        by_reason.setdefault(reason, []).append(day)
    for reason, days in list(by_reason.items())[:_MOST_REASONS]:
        text = f"{counted(len(days), 'day')} from {days[0]} not tested: {reason}"
        warnings.append(Notice(NoticeKind.NOT_TESTED, text, days=len(days), date=str(days[0])))
    if len(by_reason) > _MOST_REASONS:
        text = f"{counted(len(rolled.missing), 'day')} in all were not tested"
        warnings.append(Notice(NoticeKind.NOT_TESTED, text, days=len(rolled.missing)))
    if isinstance(history, PositionHistory) and history.own_pnl and not track.supplied.all():
        uncovered = track.dates[~track.supplied]
        text = (
            f"the P&L file lacks {len(uncovered):,} of the {len(track.dates):,} days tested, the "
            f"last being {uncovered[-1]}; their clean P&L is computed from prices"
        )
        warnings.append(Notice(NoticeKind.PNL_FILE, text, days=len(uncovered)))
    return warnings


def reported_var_warnings(track: Track, level: float) -> list[Notice]:
    """Warn if a feed's reported VaR is not that of its own vectors."""
    given = ~np.isnan(track.reported_var)
    differs = given & (np.abs(track.reported_var - track.var) > _SAME_VAR * np.abs(track.var))
    if not differs.any():
        return []
    text = (
        f"exceptions are against the feed's reported VaR, which on {differs.sum():,} of "
        f"{given.sum():,} days is over 2% away from that of its vectors at {percent(level)}; "
        "if that is a surprise, check the level and that each VaR is on the row of the P&L "
        "it forecast"
    )
    return [Notice(NoticeKind.FEED, text, days=int(differs.sum()))]
