"""The daily batch: backtest each model of record and file its exceptions."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any

from varterm.errors import ConflictError, NoPnlError, VartermError
from varterm.jobs.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.cache import cached_roll, remembering
from varterm.jobs.inputs import Inputs
from varterm.jobs.progress import Progress, silent
from varterm.jobs.workers import SERIAL, Task, Workers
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


@dataclass
class _Tested:
    passes: list[_Pass] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def file_exceptions(
    workspace: Workspace,
    inputs: Inputs,
    books: Sequence[str],
    progress: Progress = silent,
    workers: Workers = SERIAL,
) -> list[BookFiling]:
    """Workers test the books, and only this process writes. One that fails stops no other."""
    workspace.require_writable()
    filings, records = [BookFiling(book) for book in books], {}

    def make(filing: BookFiling) -> Task[_Tested]:
        with reading(workspace) as db:
            stored = record_periods(db, filing.book)
        specs = (inputs.settings.book(filing.book).model, *(period.model for period in stored))
        own = inputs.narrowed(filing.book, list(map(parse_model, specs)))
        records[filing.book] = stored, (periods := _with_current_record(stored, own, filing))
        return partial(_test_book, own, filing.book, periods)

    results = workers.run("Filing", filings, make, progress)
    for filing, tested in zip(filings, results, strict=True):
        try:
            if isinstance(tested, VartermError):
                raise tested
            filing.warnings += tested.warnings
            _file_book(workspace, inputs, filing, *records[filing.book], tested.passes)
        except NoPnlError as error:
            filing.warnings.append(str(error).removeprefix(f"{filing.book}: "))
        except VartermError as error:
            filing.error = error.about(filing.book)
        filing.warnings = list(dict.fromkeys(filing.warnings))
    return filings


def _test_book(
    inputs: Inputs, book: str, periods: list[RecordPeriod], progress: Progress
) -> _Tested:
    tested, ends = _Tested(), [*(period.start - _DAY for period in periods[1:]), None]
    for period, end in zip(periods, ends, strict=True):
        tested.passes += _passes(inputs, book, period, end, tested.warnings, progress)
    return tested


def _file_book(
    workspace: Workspace,
    inputs: Inputs,
    filing: BookFiling,
    stored: list[RecordPeriod],
    periods: list[RecordPeriod],
    passes: list[_Pass],
) -> None:
    book = filing.book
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
    inputs: Inputs,
    book: str,
    period: RecordPeriod,
    end: date | None,
    warnings: list[str],
    progress: Progress,
) -> Iterator[_Pass]:
    model = parse_model(period.model)
    history = inputs.history(book)
    start = max(period.start, inputs.settings.inbox_start or date.min)
    span = None if start == date.min else start, end
    for level in dict.fromkeys((period.level, *inputs.settings.inbox_levels)):
        measure = inputs.measure(book, level)
        try:
            rolled = cached_roll(inputs, book, model, measure, span, f"Filing {book}", progress)
        except VartermError as error:
            if end is None and not isinstance(error, NoPnlError):
                raise
            if period.start == date.min and end is None:
                warnings.append(str(error))
            return
        track = rolled.track
        warnings += rolling_warnings(history, rolled, to_end=end is None)
        if level == period.level:
            warnings += reported_var_warnings(track, level)
            track = track.as_reported()
        with remembering(inputs, "evidence", book, model, measure) as memory:
            found = find_exceptions(track, history, measure, model.window, memory)
        first, last = track.dates[[0, -1]].tolist()
        yield _Pass(period.model, level, first, last, frozenset(rolled.missing), found)
