"""The daily batch: backtest each model of record and file its exceptions."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any

from varterm.backtesting.engine import roll
from varterm.errors import ConflictError, NoPnlError, VartermError
from varterm.jobs.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.inputs import Inputs
from varterm.jobs.progress import Progress, silent
from varterm.models.registry import parse_model
from varterm.text import listed, percent
from varterm.triage.detection import find_exceptions
from varterm.triage.evidence import Evidence
from varterm.workspace import register
from varterm.workspace.database import changing, reading
from varterm.workspace.feed_store import feed_revision
from varterm.workspace.folder import Workspace
from varterm.workspace.record_periods import RecordPeriod, record_periods, save_record_periods

_DAY = timedelta(days=1)


@dataclass
class BookFiling:
    book: str
    model: str | None = None
    through: date | None = None
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    error: VartermError | None = None

    def to_record(self) -> dict[str, Any]:
        return {
            "book": self.book,
            "model": self.model,
            "through": self.through and self.through.isoformat(),
            **{name: self.counts[name] for name in ("filed", "restated", "withdrawn")},
            "status": "unavailable" if self.error else "ok",
            "reason": self.error and str(self.error),
        }


@dataclass(frozen=True)
class _Pass:
    """One backtest: a period of record at one level."""

    model: str
    level: float
    first: date
    last: date
    untested: frozenset[date]
    found: dict[date, Evidence]

    def tested(self, day: date) -> bool:
        return self.first <= day <= self.last and day not in self.untested


def file_exceptions(
    workspace: Workspace, inputs: Inputs, books: Sequence[str], progress: Progress = silent
) -> list[BookFiling]:
    """File book by book; one that fails does not stop the others."""
    workspace.require_writable()
    filings = [BookFiling(book) for book in books]
    for filing in filings:
        try:
            _file_book(workspace, inputs, filing, progress)
        except NoPnlError as error:
            filing.warnings.append(str(error).removeprefix(f"{filing.book}: "))
        except VartermError as error:
            filing.error = error
        filing.warnings = list(dict.fromkeys(filing.warnings))
    return filings


def _file_book(
    workspace: Workspace, inputs: Inputs, filing: BookFiling, progress: Progress
) -> None:
    book = filing.book
    with reading(workspace) as db:
        stored = record_periods(db, book)
    periods = _with_current_record(stored, inputs, filing)
    ends = [*(period.start - _DAY for period in periods[1:]), None]
    passes = [
        one
        for period, end in zip(periods, ends, strict=True)
        for one in _passes(inputs, filing, period, end, progress)
    ]
    if not passes and not stored:
        return
    filing.through = max((one.last for one in passes), default=None)
    periods[-1] = replace(periods[-1], through=max(periods[-1].through, filing.through or date.min))
    with changing(workspace) as db:
        # Figures from older data would withdraw what a colleague has just filed from newer.
        revision = inputs.feeds.revision if inputs.feeds else 0
        if (workspace.files_stamp(), feed_revision(db)) != (inputs.stamp, revision):
            raise ConflictError(f"{book}: its data changed while it was being tested; run again")
        if record_periods(db, book) in (stored, periods):
            save_record_periods(db, book, periods)
        for one in passes:
            filing.counts += register.file_found(
                db, book, one.level, one.model, one.found, one.tested
            )
        _settle_untested(db, inputs, filing, passes)


def _settle_untested(
    db: sqlite3.Connection, inputs: Inputs, filing: BookFiling, passes: Sequence[_Pass]
) -> None:
    """Withdraw what falls on a day when nothing was held. Missing data is no such proof."""
    book = None if inputs.is_feed(filing.book) else inputs.book(filing.book)
    unchecked = []
    for filed in register.standing_in(db, filing.book):
        if any(one.level == filed.evidence.level and one.tested(filed.date) for one in passes):
            continue
        if book is not None and not book.held(filed.date - _DAY):
            filing.counts[register.reconcile(db, filed, None)] += 1
        elif filed.decision is None and filed.date >= (inputs.settings.inbox_start or date.min):
            unchecked.append(f"#{filed.id}")
    if unchecked:
        filing.warnings.append(
            f"the data no longer lets these open exceptions be checked: {listed(unchecked, 5)}"
        )


def _with_current_record(
    stored: list[RecordPeriod], inputs: Inputs, filing: BookFiling
) -> list[RecordPeriod]:
    record, level = inputs.record(filing.book), inputs.measure(filing.book).level
    filing.model, spec = record.label, record.model.spec(full=True)
    if not stored:
        return [RecordPeriod(date.min, date.min, spec, level)]
    last = stored[-1]
    if (parse_model(last.model), last.level) == (record.model, level):
        return list(stored)
    filing.warnings.append(
        f"{record.model.spec()} at {percent(level)} is the model of record after {last.through}; "
        "exceptions up to then stay as they were"
    )
    kept = [period for period in stored if period.start <= last.through]
    return [*kept, RecordPeriod(last.through + _DAY, last.through, spec, level)]


def _passes(
    inputs: Inputs, filing: BookFiling, period: RecordPeriod, end: date | None, progress: Progress
) -> Iterator[_Pass]:
    book, model = filing.book, parse_model(period.model)
    history = inputs.history(book)
    start = max(period.start, inputs.settings.inbox_start or date.min)
    step = partial(progress, f"Filing {book}")
    for level in dict.fromkeys((period.level, *inputs.settings.inbox_levels)):
        measure = inputs.measure(book, level)
        try:
            rolled = roll(model, history, measure, None if start == date.min else start, end, step)
        except VartermError as error:
            if end is None and not isinstance(error, NoPnlError):
                raise
            if period.start == date.min and end is None:
                filing.warnings.append(str(error))
            return
        track = rolled.track
        filing.warnings += rolling_warnings(history, rolled, to_end=end is None)
        if level == period.level:
            filing.warnings += reported_var_warnings(track, level)
            track = track.as_reported()
        found = find_exceptions(track, history, measure, model.window)
        first, last = track.dates[[0, -1]].tolist()
        yield _Pass(period.model, level, first, last, frozenset(rolled.missing), found)
