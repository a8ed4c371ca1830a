"""The unattended jobs: the daily run, and an import with everything that follows from it."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from varterm.errors import InputError, VartermError
from varterm.jobs.data.feed_import import FeedFiles, FeedImport, import_feed, import_warnings
from varterm.jobs.data.inspection import old_prices
from varterm.jobs.data.loading import Sources, load, load_settled
from varterm.jobs.exceptions.filing import (
    BookFiling,
    ChangedMeanwhileError,
    file_exceptions,
    warnings_beside,
)
from varterm.jobs.exceptions.inbox import Inbox, read_inbox
from varterm.jobs.exceptions.labels import import_labels, read_labels
from varterm.jobs.exceptions.learning import retrain
from varterm.jobs.exceptions.restating import Consent, HeldBack
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.limits import unchecked_limits
from varterm.jobs.runtime.progress import Progress, silent
from varterm.jobs.runtime.workers import SERIAL, Workers
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import lineage
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.text import counted, listed
from varterm.workspace.files import settling
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import reading
from varterm.workspace.store.filing_store import books_held_back

_MOST_DAYS_MISSING = 7
_ROW_OUTCOMES = ("new", "changed", "unchanged")
_LABEL_OUTCOMES = ("decided", "examples", "unchanged", "conflicting", "unmatched")
_LABEL_WARNINGS = {
    "conflicting": "left out, as a different decision stands or that one was undone; "
    "decide it in the inbox",
    "unmatched": "left out, as no exception has that book, date and level; to learn from such "
    "a row, give it pnl, var, clean_p and forward_p1 to forward_p5",
}


@dataclass
class Batch:
    """The outcome of a run or an import.

    `waiting` is the number of exceptions that are open afterwards.

    `problems` are failures that belong to no book that is there. `inputs` and `inbox` are kept so
    that what follows need not read them again.
    """

    filings: list[BookFiling] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    feed: FeedImport | None = None
    labels: Counter[str] | None = None
    waiting: int = 0
    breaches: list[str] = field(default_factory=list)
    problems: list[VartermError] = field(default_factory=list)
    inputs: Inputs | None = None
    inbox: Inbox | None = None

    @property
    def held_back(self) -> list[HeldBack]:
        return [filing.held_back for filing in self.filings if filing.held_back]

    def failures(self) -> list[VartermError]:
        """Return all that keeps this from being a success, but for limit breaches."""
        failures = [*(filing.error for filing in self.filings if filing.error), *self.problems]
        failures += [
            InputError(f"{held.book}: held back: changes to {held.describe()}")
            for held in self.held_back
        ]
        if self.held_back:
            advice = "put the data back, or apply the changes with: varterm run --restate"
            failures.append(
                InputError(f"new days are filed, and filed days are as they were; {advice}")
            )
        return failures

    def imported(self) -> list[str]:
        """Return a line on the feed and one on the labels, for whichever was imported."""
        lines = [f"Imported {self.feed.describe()}"] if self.feed else []
        if self.labels is not None:
            outcomes = ", ".join(f"{self.labels[name]:,} {name}" for name in _LABEL_OUTCOMES)
            lines.append(f"Labels: {outcomes}")
        return lines

    def to_record(self) -> dict[str, Any]:
        tallies = {}
        if self.feed is not None:
            tallies["vectors"] = {name: self.feed.vectors[name] for name in _ROW_OUTCOMES}
            tallies["pnl"] = {name: self.feed.pnl[name] for name in _ROW_OUTCOMES}
        if self.labels is not None:
            tallies["labels"] = {name: self.labels[name] for name in _LABEL_OUTCOMES}
        return {
            **tallies,
            "results": [filing.to_record() for filing in self.filings],
            "filed": sum(filing.counts["filed"] for filing in self.filings),
            "open": self.waiting,
            "breaches": self.breaches,
            "warnings": self.warnings,
            "warning_details": [warning.to_record() for warning in self.warnings],
            "held_back": [held.to_record() for held in self.held_back],
            "problems": list(map(str, self.problems)),
        }


def run_batch(
    workspace: Workspace,
    sources: Sources,
    books: Sequence[str] = (),
    progress: Progress = silent,
    workers: Workers = SERIAL,
    *,
    restate: bool = False,
) -> Batch:
    """File the exceptions of the named books or of all.

    It starts again if the files change meanwhile.
    """
    workspace.require_writable()
    consent = Consent.NONE
    if restate:
        consent = Consent.RESTATE_NAMED if books else Consent.RESTATE
    deadline = time.monotonic() + settling.LONGEST_WAIT
    while True:
        inputs = load_settled(workspace, sources, progress)
        if inputs.holdings is not None:
            inputs = replace(inputs, holdings=replace(inputs.holdings, by_a_run=True))
        chosen = inputs.chosen_books(tuple(books)) if books or not _are_all_retired(inputs) else []
        filings = file_exceptions(workspace, inputs, chosen, progress, workers, consent=consent)
        is_outdated = any(isinstance(filing.error, ChangedMeanwhileError) for filing in filings)
        if not is_outdated or time.monotonic() > deadline:
            break
    warnings = warnings_beside(filings, inputs)
    batch = Batch(filings, [*warnings, *old_prices(inputs.held_series(), inputs.settings.today())])
    batch.warnings += _warnings_of(filings)
    if not books:
        batch.problems = [*unchecked_limits(inputs).values(), *_long_missing(inputs, filings)]
    return _finished(batch, workspace, inputs, progress)


def import_batch(
    workspace: Workspace,
    files: FeedFiles,
    labels_path: Path | None,
    conventions: Conventions,
    progress: Progress = silent,
) -> Batch:
    """Import a feed and labels, and file the feed's exceptions.

    The labels are read first, so that a bad file stores nothing, and applied last, so that they
    match the new exceptions.
    """
    workspace.require_writable()
    sources = Sources(offline=True)
    inputs = load(workspace, sources, progress)
    batch = Batch()
    labels = []
    conventions = conventions.or_else(inputs.settings.conventions)
    if labels_path is not None:
        table = read_table(labels_path, conventions, DATE)
        labels = read_labels(table, inputs.settings, files.book, inputs.names)
        batch.warnings += table.skip_warnings()
    if files.vectors or files.pnl:
        batch.feed = import_feed(workspace, inputs, files, conventions, progress)
        inputs = load(workspace, sources, progress)
        # The checks and then the filing read every book.
        inputs = replace(inputs, feeds=inputs.feeds and replace(inputs.feeds, kept={}))
        batch.warnings += batch.feed.warnings + import_warnings(inputs, batch.feed)
        books = [book for book in batch.feed.books if book in inputs.books()]
        consent = _consent_of(workspace, batch.feed)
        inputs = replace(inputs, holdings=None)  # Only a run remembers positions.
        batch.filings = file_exceptions(
            workspace, inputs, books, progress, consent=consent, quiet=0
        )
        batch.warnings += _warnings_of(batch.filings)
    if labels:
        counts = batch.labels = import_labels(
            workspace, read_inbox(workspace, None, progress), labels
        )
        batch.warnings += [
            Notice(
                NoticeKind.LABELS,
                f"{counted(counts[outcome], 'label')} {warning}",
                outcome=outcome,
                count=counts[outcome],
            )
            for outcome, warning in _LABEL_WARNINGS.items()
            if counts[outcome]
        ]
    return _finished(batch, workspace, inputs, progress)


def _are_all_retired(inputs: Inputs) -> bool:
    """Return whether there is no book only because each was retired."""
    return bool(inputs.retired) and not inputs.books() and all(map(inputs.is_retired, inputs.gone))


def _long_missing(inputs: Inputs, filings: Sequence[BookFiling]) -> list[InputError]:
    """Return an error for each sub-book that has been missing from the files for over a week.

    Its parent is filed as still holding it, which by then is only a guess.
    """
    through = {filing.book: filing.through for filing in filings}
    return [
        InputError(
            f"{book} has been missing since {last_seen}, and {lineage(book)[0]} is still filed as "
            "holding it; put it back, or use varterm book retire or rename"
        )
        for book, last_seen in (inputs.holdings.gone if inputs.holdings else {}).items()
        if ((through.get(lineage(book)[0]) or last_seen) - last_seen).days > _MOST_DAYS_MISSING
    ]


def _consent_of(workspace: Workspace, feed: FeedImport) -> Consent:
    """Return whether the import may change filed days.

    It may, unless changes were held back before it and it corrects no row.
    """
    with reading(workspace) as db:
        was_held = not set(books_held_back(db)).isdisjoint(feed.books)
    corrects = feed.vectors["changed"] or feed.pnl["changed"]
    return Consent.IMPORT if corrects or not was_held else Consent.NONE


def _warnings_of(filings: Sequence[BookFiling]) -> list[Notice]:
    return [warning.about(filing.book) for filing in filings for warning in filing.warnings]


def _finished(batch: Batch, workspace: Workspace, inputs: Inputs, progress: Progress) -> Batch:
    """Retrain the classifier, and add the inbox's count and warnings to the batch."""
    retrain(workspace, progress)
    inbox = read_inbox(workspace, None, progress)
    batch.inputs, batch.inbox, batch.waiting = inputs, inbox, inbox.waiting
    batch.warnings += inbox.warnings()
    with_open = {item.filed.book for item in inbox.items.values() if item.is_open}
    unknown = with_open.difference(inputs.books(), inputs.as_filed().ledger.names())
    if gone := sorted(book for book in unknown if not inputs.is_retired(book)):
        text = f"these books have open exceptions but are gone: {listed(gone)}"
        batch.warnings.append(Notice(NoticeKind.BOOK_GONE, text, books=gone))
    return batch
