"""Entering tested books in the register, in one transaction."""

import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from varterm.backtesting.engine import Rolled
from varterm.errors import VartermError
from varterm.jobs.books.holdings_history import store_sightings
from varterm.jobs.exceptions.fingerprints import Cause, CauseKind, Fingerprints
from varterm.jobs.exceptions.restating import (
    FEW_DAYS,
    Consent,
    DayOutcome,
    Differences,
    HeldBack,
    PeriodBacktest,
    compare,
)
from varterm.jobs.exceptions.skipped_days import skipped_days
from varterm.jobs.exceptions.upgrading import (
    reason_to_spare,
    renamed_before_upgrading,
    unknown_past_warnings,
)
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.last_close import LastClose
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import lineage
from varterm.text import listed
from varterm.workspace.store import feed_store, filing_store, holdings_store, log, register
from varterm.workspace.store.filing_store import LastRun, Spared
from varterm.workspace.store.record_periods import RecordPeriod, record_periods, save_record_periods


@dataclass
class BookFiling:
    """What filing did for one book. `counts` are of exceptions filed, restated and withdrawn.

    `rolled` is the backtest of its present model of record, at the book's own level. That and
    `last_close` spare the run's summary from working them out again.
    """

    book: str
    model: str | None = None
    through: date | None = None
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[Notice] = field(default_factory=list)
    error: VartermError | None = None
    held_back: HeldBack | None = None
    rolled: Rolled | None = None
    last_close: LastClose | None = None

    def to_record(self) -> dict[str, Any]:
        return {
            "book": self.book,
            "model": self.model,
            "through": self.through and self.through.isoformat(),
            **{name: self.counts[name] for name in ("filed", "restated", "withdrawn")},
            "status": "unavailable" if self.error else "ok",
            "reason": self.error and str(self.error),
            "held_back": self.held_back.days if self.held_back else 0,
        }


@dataclass(frozen=True)
class BookBacktests:
    """A book's backtests, under the `periods` that are to replace the `stored` ones."""

    stored: list[RecordPeriod]
    periods: list[RecordPeriod]
    series: list[str]
    backtests: list[PeriodBacktest] = field(default_factory=list)
    close: date | None = None

    @property
    def through(self) -> date | None:
        return max((backtest.last for backtest in self.backtests), default=None)

    @property
    def ends_early(self) -> bool:
        """Whether the data now ends before the last day that was filed."""
        return bool(self.stored) and (self.through or date.max) < self.stored[-1].through


@dataclass
class _Comparison:
    """How a book's backtests differ from the register, and why."""

    filing: BookFiling
    tested: BookBacktests
    differences: Differences
    causes: list[Cause]


class Registrar:
    """Enters backtests in the register.

    A few changes to filed days are applied at once. More are held back for consent, for a whole
    book with its sub-books. `is_doubtful` says afterwards whether a half-written file could explain
    what it saw.
    """

    def __init__(self, db: sqlite3.Connection, inputs: Inputs, consent: Consent) -> None:
        self._db = db
        self._inputs = inputs
        self._consent = consent
        self._fingerprints = Fingerprints(inputs)
        self._corrected: dict[str, list[date]] = {}
        holdings = inputs.holdings
        self._cut_short = holdings.cut_short if holdings else frozenset()
        self.is_doubtful = holdings is not None and (holdings.has_shrunk or bool(holdings.gone))

    def enter(self, books: Sequence[tuple[BookFiling, BookBacktests]]) -> None:
        """Store the holdings, compare each book with the register, and write the results."""
        db, inputs = self._db, self._inputs
        if inputs.holdings is not None:
            store_sightings(db, inputs.holdings)
        self._corrected = holdings_store.pending_dates(db)
        comparisons = [comparison for pair in books if (comparison := self._compared(*pair))]
        held = set()
        if self._consent is Consent.NONE:
            held = {
                _top(comparison.filing.book)
                for comparison in comparisons
                if self._needs_consent(comparison)
            }
            held |= set(map(_top, self._cut_short))
        for comparison in comparisons:
            self._write(comparison, is_held=_top(comparison.filing.book) in held)
        waiting = set(inputs.books()) - {comparison.filing.book for comparison in comparisons}
        for book in self._corrected:
            self.is_doubtful = True
            if _top(book) not in held and waiting.isdisjoint(lineage(book)):
                holdings_store.accept_corrections(db, book)

    def _compared(self, filing: BookFiling, tested: BookBacktests) -> _Comparison | None:
        """Compare a book with the register; None if it seems to be another book, renamed."""
        db, inputs = self._db, self._inputs
        book = filing.book
        differences = compare(
            tested.backtests,
            register.filed_in(db, book),
            filing_store.filed_spans(db, book),
            None if inputs.is_feed(book) else inputs.book(book),
        )
        if renaming := renamed_before_upgrading(db, inputs, book, differences):
            filing.error = renaming.error(inputs.books())
            return None
        filing.warnings += unknown_past_warnings(db, inputs, book)
        comparison = _Comparison(filing, tested, differences, causes=[])
        if differences.changes:
            comparison.causes = self._causes(book, tested)
            differences.changes = self._unspared(comparison)
        self.is_doubtful |= bool(differences.changes) or tested.ends_early
        return comparison

    def _needs_consent(self, comparison: _Comparison) -> bool:
        if not comparison.differences.changes:
            return False
        # A book may have few exceptions, and yet have years of its holdings rewritten.
        rewritten = {
            start
            for part, starts in self._corrected.items()
            if comparison.filing.book in lineage(part)
            for start in starts
        }
        return (
            comparison.differences.need_consent
            or comparison.tested.ends_early
            or len(rewritten) > FEW_DAYS
        )

    def _causes(self, book: str, tested: BookBacktests) -> list[Cause]:
        """Return why the book's filed days would now differ."""
        if self._inputs.is_feed(book):
            return [Cause(CauseKind.FEED, "its feed has changed")]
        corrections = [
            f"the positions of {part} have changed for {holdings_store.span_words(starts)}"
            for part, starts in self._corrected.items()
            if book in lineage(part)
        ]
        if len(corrections) > 2:
            corrections = [*corrections[:2], f"so have those of {len(corrections) - 2:,} more"]
        causes = [Cause(CauseKind.POSITIONS, text) for text in corrections]
        if any(book in lineage(part) for part in self._cut_short):
            causes.append(Cause(CauseKind.CUT_SHORT, "the file stops part-way through a date"))
        if tested.ends_early:
            causes.append(Cause(CauseKind.CUT_SHORT, f"the data now ends on {tested.through}"))
        if (basis := filing_store.load_basis(self._db, book)) is not None:
            causes += self._fingerprints.changes_since(book, basis)
        unknown = "its positions, prices, P&L or settings are not what was filed from"
        return causes or [Cause(CauseKind.UNKNOWN, unknown)]

    def _unspared(self, comparison: _Comparison) -> list[DayOutcome]:
        """Leave out the changes that only upgrading brings, unless the user asks for them."""
        db = self._db
        book = comparison.filing.book
        changes = comparison.differences.changes
        sparing = reason_to_spare(db, self._inputs, book, comparison.differences, comparison.causes)
        if sparing is not None:
            days = [
                Spared(
                    day=change.day,
                    level=change.level,
                    var=change.var,
                    pnl=change.pnl,
                    restatable=sparing.restatable,
                )
                for change in changes
                if change.day <= sparing.through
                and change.var is not None
                and change.pnl is not None
            ]
            filing_store.spare(db, book, days)
            if days and not self._restates(days[0]):
                comparison.filing.warnings.append(sparing.warning(len(days)))
        spared = filing_store.spared_days(db, book)
        return [
            change
            for change in changes
            if (day := spared.get((change.day, change.level))) is None
            or not change.has_figures_of(day)
            or self._restates(day)
        ]

    def _restates(self, day: Spared) -> bool:
        return self._consent is Consent.RESTATE_NAMED or (
            self._consent is Consent.RESTATE and day.restatable
        )

    def _write(self, comparison: _Comparison, *, is_held: bool) -> None:
        """Enter a book's new exceptions and, unless `is_held`, its changes to filed days."""
        db = self._db
        filing, tested, differences = comparison.filing, comparison.tested, comparison.differences
        book = filing.book
        changes = differences.changes
        if tested.close is not None:
            filing_store.note_run(db, book, LastRun(date.today(), tested.close))
        if not tested.backtests and not tested.stored:
            return
        if self._may_advance(filing, tested):
            filing.through = tested.through
            through = self._save_periods(book, tested)
        else:
            filing.through = through = tested.stored[-1].through
        pending = HeldBack(book, tuple(changes), tuple(cause.text for cause in comparison.causes))
        was_held = book in filing_store.books_held_back(db)
        if changes and is_held:
            filing.held_back = pending
            changes = []
        elif changes and self._consent not in (Consent.NONE, Consent.IMPORT):
            log.append(db, log.Action.APPLY_HELD_BACK, book=book, note=pending.describe())
        if was_held and changes:
            feed_store.outdate_inputs(db)  # So that an open app drops its held-back warning.
        outcomes = (*differences.confirmed, *changes, *differences.new)
        for outcome in sorted(outcomes, key=lambda outcome: (-outcome.level, outcome.day)):
            if outcome.filed is not None:
                filing.counts[register.reconcile(db, outcome.filed, outcome.evidence)] += 1
            elif outcome.evidence is not None:
                register.file_new(db, book, outcome.day, outcome.model, outcome.evidence)
                filing.counts["filed"] += 1
        for change in changes:
            filing_store.stop_sparing(db, book, change.day, change.level)
        if filing.held_back:
            filing_store.save_filing(db, book, filing_store.load_basis(db, book), pending.days)
        else:
            filing_store.save_filing(
                db, book, self._fingerprints.basis(book, tested.series, through), held_days=0
            )
        filing.warnings += self._unchecked_warnings(book, differences)

    def _may_advance(self, filing: BookFiling, tested: BookBacktests) -> bool:
        """Whether the book may count as filed up to its last tested day.

        If new days before that could not be tested, it fails until they are, or are passed over.
        """
        if not tested.stored or self._inputs.is_feed(filing.book):
            return True
        skipped = skipped_days(
            self._inputs, filing.book, tested.backtests, tested.stored[-1].through
        )
        if skipped is None:
            return True
        if self._consent not in (Consent.RESTATE, Consent.RESTATE_NAMED):
            filing.error = skipped.error(filing.book)
            return False
        notice = skipped.passed_over()
        log.append(self._db, log.Action.APPLY_HELD_BACK, book=filing.book, note=str(notice))
        filing.warnings.append(notice)
        return True

    def _save_periods(self, book: str, tested: BookBacktests) -> date:
        """Store the book's periods and spans, and return the last day that is now filed."""
        db = self._db
        last = tested.periods[-1]
        through = max(last.through, tested.through or date.min)
        periods = [*tested.periods[:-1], replace(last, through=through)]
        if record_periods(db, book) in (tested.stored, periods):
            save_record_periods(db, book, periods)
        for backtest in tested.backtests:
            first, end = filing_store.filed_spans(db, book).get(
                backtest.level, (date.max, date.min)
            )
            filing_store.save_span(
                db, book, backtest.level, (min(first, backtest.first), max(end, backtest.last))
            )
        return through

    def _unchecked_warnings(self, book: str, differences: Differences) -> list[Notice]:
        """Warn of open exceptions whose day the data no longer covers.

        Days before the first known holdings could never be checked, so they are left out.
        """
        if not differences.unchecked:
            return []
        inputs = self._inputs
        snapshots = () if inputs.is_feed(book) else inputs.book(book).snapshots
        ids = [
            filed.id
            for filed in differences.unchecked
            if filed.decision is None
            and filed.date >= (inputs.settings.inbox_start or date.min)
            and not (snapshots and filed.date <= snapshots[0].start)
        ]
        if not ids:
            return []
        numbers = listed([f"#{number}" for number in ids], 5)
        text = f"the data no longer lets these open exceptions be checked: {numbers}"
        return [Notice(NoticeKind.REGISTER, text, exceptions=ids)]


def _top(book: str) -> str:
    return lineage(book)[0]
