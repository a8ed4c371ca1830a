"""The daily batch: backtest each model of record and file its exceptions."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import TypeAlias

from varterm.backtesting.engine import Rolled, Spread
from varterm.errors import (
    ConflictError,
    NoPnlError,
    NothingHeldError,
    StorageError,
    VartermError,
)
from varterm.jobs.backtests.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.books.rename_detection import UnconfirmedRenamingError
from varterm.jobs.exceptions.registering import BookBacktests, BookFiling, Registrar
from varterm.jobs.exceptions.restating import Consent, PeriodBacktest
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.last_close import last_close_of
from varterm.jobs.runtime.cache import cached_roll, remembering
from varterm.jobs.runtime.progress import Progress, silent
from varterm.jobs.runtime.workers import SERIAL, Task, Workers
from varterm.models.registry import parse_model
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.positions import Gaps
from varterm.text import percent
from varterm.triage.detection import find_exceptions
from varterm.workspace.files import settling
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import changing, reading
from varterm.workspace.store.feed_store import feed_revision
from varterm.workspace.store.record_periods import RecordPeriod, record_periods

__all__ = [
    "BookFiling",
    "ChangedMeanwhileError",
    "file_exceptions",
    "require_current",
    "warnings_beside",
]

_DAY = timedelta(days=1)
_Tested: TypeAlias = tuple[BookFiling, BookBacktests | VartermError]


class ChangedMeanwhileError(ConflictError):
    """The workspace is no longer what the inputs were read from."""


class _TooSoonError(Exception):
    """Rolls the transaction back, because a file may still be being written."""


def file_exceptions(
    workspace: Workspace,
    inputs: Inputs,
    books: Sequence[str],
    progress: Progress = silent,
    workers: Workers = SERIAL,
    *,
    consent: Consent = Consent.NONE,
    quiet: float | None = None,
) -> list[BookFiling]:
    """Backtest each book's model of record, and enter its exceptions in the register.

    Workers test the books, and only this process writes. A book that fails stops no other. What a
    half-written file could explain is entered only once the files have been left alone for `quiet`
    seconds.
    """
    workspace.require_writable()
    inputs = inputs.as_filed()
    with reading(workspace) as db:
        stored = {book: record_periods(db, book) for book in books}
    make = partial(_task, inputs, stored, workers.spread)
    filings, tested = [], {}
    for book, result in zip(books, workers.run("Filing", books, make, progress), strict=True):
        filing, outcome = (BookFiling(book), result) if isinstance(result, VartermError) else result
        filings.append(filing)
        if isinstance(outcome, NoPnlError):
            filing.warnings.append(_not_tested(outcome, book))
        elif isinstance(outcome, VartermError):
            filing.error = _with_advice_to_forget(outcome, inputs).about(book)
        else:
            tested[book] = outcome
    try:
        filings = _entered(workspace, inputs, filings, tested, progress, consent, quiet)
    except (ConflictError, StorageError) as error:
        for filing in filings:
            filing.error = error
    for filing in filings:
        filing.warnings = distinct(filing.warnings)
    return filings


def warnings_beside(filings: Sequence[BookFiling], inputs: Inputs) -> list[Notice]:
    """Return the inputs' warnings, without what the filings report themselves.

    That is what is held back, and a renaming that has kept a book from being filed.
    """
    errors = [filing.error for filing in filings]
    renamings = [error for error in errors if isinstance(error, UnconfirmedRenamingError)]
    return [
        warning
        for warning in inputs.warnings
        if warning.kind is not NoticeKind.HELD_BACK
        and not any(error.repeats(warning) for error in renamings)
    ]


def require_current(db: sqlite3.Connection, workspace: Workspace, inputs: Inputs) -> None:
    """Raise if the files or the feeds have changed since the inputs were read.

    Figures from older data would withdraw what a colleague has just filed from newer.
    """
    revision = inputs.feeds.revision if inputs.feeds else 0
    if (workspace.files_stamp(), feed_revision(db)) != (inputs.stamp, revision):
        raise ChangedMeanwhileError(
            f"{workspace.root}: its data changed meanwhile, so nothing was recorded; try again"
        )


def _entered(
    workspace: Workspace,
    inputs: Inputs,
    filings: list[BookFiling],
    tested: dict[str, BookBacktests],
    progress: Progress,
    consent: Consent,
    quiet: float | None,
) -> list[BookFiling]:
    """Return the filings with what was entered for them."""
    seconds = settling.QUIET_SECONDS if quiet is None else quiet
    waiting = partial(progress, settling.WAITING, 0, 1)

    def attempt(*, may_wait: bool) -> list[BookFiling]:
        entered = [
            replace(filing, counts=Counter(), warnings=[*filing.warnings]) for filing in filings
        ]
        with changing(workspace) as db:
            require_current(db, workspace, inputs)
            is_fresh = may_wait and settling.seconds_to_settle(workspace, seconds) > 0
            registrar = Registrar(db, inputs, consent)
            registrar.enter(
                [(filing, tested[filing.book]) for filing in entered if filing.book in tested]
            )
            if is_fresh and (
                registrar.is_doubtful or settling.ends_in_mid_line(workspace, seconds)
            ):
                raise _TooSoonError
        return entered

    settling.wait_for_writers(workspace, waiting)
    with suppress(_TooSoonError):
        return attempt(may_wait=True)
    settling.wait_for_quiet(workspace, seconds, waiting)
    return attempt(may_wait=False)


def _with_a_kind(warning: str) -> Notice:
    """Give a kind to a backtest's warning, if that is plain text."""
    return warning if isinstance(warning, Notice) else Notice(NoticeKind.NOT_TESTED, warning)


def _not_tested(error: VartermError, book: str) -> Notice:
    """Return the reason that a book has no P&L to test as a warning, without the book's name."""
    kind = NoticeKind.EMPTY_BOOK if isinstance(error, NothingHeldError) else NoticeKind.NOT_TESTED
    return Notice(kind, error.without_where if error.where == book else str(error))


def _with_advice_to_forget(error: VartermError, inputs: Inputs) -> VartermError:
    """Add a way out if the error points at a remembered position, which no file can correct."""
    remembered = inputs.holdings.memory.instruments if inputs.holdings else ()
    if not any(position.where in str(error) for position in remembered):
        return error
    return type(error)(f"{error}. If that position was a slip, see varterm book forget --help")


def _task(
    inputs: Inputs, periods: Mapping[str, list[RecordPeriod]], spread: Spread, book: str
) -> Task[_Tested]:
    """Return what tests a book, with all that it needs."""
    for renaming in inputs.holdings.renamings if inputs.holdings else ():
        if renaming.touches(book):
            raise renaming.error(inputs.books())
    stored = periods[book]
    specs = (inputs.settings.book(book).model, *(period.model for period in stored))
    narrowed = inputs.narrowed(book, list(map(parse_model, specs)))
    series = [] if inputs.is_feed(book) else list(narrowed.market.series)
    filing = BookFiling(book)
    plan = BookBacktests(stored, _with_current_record(stored, narrowed, filing), series)
    return partial(_test_book, narrowed, filing, plan, spread)


def _test_book(
    inputs: Inputs, filing: BookFiling, plan: BookBacktests, spread: Spread, progress: Progress
) -> _Tested:
    """Run the backtests of every period in the plan, and add their warnings to the filing."""
    book = filing.book
    backtests: list[PeriodBacktest] = []
    warnings: list[Notice] = []
    ends = [*(period.start - _DAY for period in plan.periods[1:]), None]
    by_rule = {inputs.settings.book(book).gaps: inputs}
    try:
        for period, end in zip(plan.periods, ends, strict=True):
            if period.gaps not in by_rule:
                by_rule[period.gaps] = inputs if inputs.is_feed(book) else inputs.under(period.gaps)
            under_rule, rolled = by_rule[period.gaps], None
            for backtest, each in _period_backtests(
                under_rule, book, period, end, warnings, progress, spread
            ):
                backtests.append(backtest)
                rolled = each if backtest.level == period.level else rolled
        close = under_rule.history(book).scenarios()[-1].dates[-1].item()
        last_close = last_close_of(inputs, book)
    except VartermError as error:
        return filing, error.with_traceback(None)
    filing = replace(
        filing, warnings=[*filing.warnings, *warnings], rolled=rolled, last_close=last_close
    )
    return filing, replace(plan, backtests=backtests, close=close)


def _with_current_record(
    stored: list[RecordPeriod], inputs: Inputs, filing: BookFiling
) -> list[RecordPeriod]:
    """Return the book's periods, with a new one if its model, level or rule for gaps changed."""
    book = filing.book
    record = inputs.record(book)
    level = inputs.measure(book).level
    gaps = inputs.settings.book(book).gaps
    spec = record.model.spec(full=True)
    filing.model = record.label
    if not stored:
        return [RecordPeriod(start=date.min, through=date.min, model=spec, level=level, gaps=gaps)]
    last = stored[-1]
    changes = []
    if inputs.is_feed(book):
        gaps = last.gaps  # A feed has no prices, so the rule means nothing to it.
    if (parse_model(last.model), last.level) != (record.model, level):
        changes.append(f"{record.model.spec()} at {percent(level)} is the model of record")
    if last.gaps is not gaps:
        changes.append(f"days with gaps are {'filled' if gaps is Gaps.FILL else 'dropped'}")
    if not changes:
        return list(stored)
    text = f"{' and '.join(changes)} after {last.through}; exceptions up to then stay as they were"
    filing.warnings.append(
        Notice(
            NoticeKind.REGISTER,
            text,
            after=str(last.through),
            model=spec,
            level=level,
            gaps=str(gaps),
        )
    )
    kept = [period for period in stored if period.start <= last.through]
    return [*kept, replace(last, start=last.through + _DAY, model=spec, level=level, gaps=gaps)]


def _period_backtests(
    inputs: Inputs,
    book: str,
    period: RecordPeriod,
    end: date | None,
    warnings: list[Notice],
    progress: Progress,
    spread: Spread,
) -> Iterator[tuple[PeriodBacktest, Rolled]]:
    """Yield a period's backtest at each level of the inbox, and add to `warnings`."""
    model = parse_model(period.model)
    start = max(period.start, inputs.settings.inbox_start or date.min)
    span = None if start == date.min else start, end
    for level in dict.fromkeys((period.level, *inputs.settings.inbox_levels)):
        measure = inputs.measure(book, level)
        try:
            rolled = cached_roll(
                inputs, book, model, measure, span, f"Filing {book}", progress, spread
            )
        except VartermError as error:
            if end is None and not isinstance(error, NoPnlError):
                raise
            if period.start == date.min and end is None:
                warnings.append(_not_tested(error, book))
            return
        history = inputs.history(book)
        track = rolled.track
        warnings += map(_with_a_kind, rolling_warnings(history, rolled, to_end=end is None))
        if level == period.level:
            warnings += map(_with_a_kind, reported_var_warnings(track, level))
        with remembering(inputs, "evidence", book, model, measure) as memory:
            exceptions = find_exceptions(
                track,
                history,
                measure,
                model.window,
                memory,
                as_reported=level == period.level,
                on_actual=inputs.settings.files_actual,
            )
        backtest = PeriodBacktest(
            model=period.model,
            level=level,
            track=track.as_reported() if level == period.level else track,
            untested=frozenset(rolled.missing),
            exceptions=exceptions,
        )
        yield backtest, rolled
