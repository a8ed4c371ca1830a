"""The unattended jobs: the daily run, and an import with everything that follows from it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from varterm.errors import InputError, NothingHeldError
from varterm.jobs.feed_import import FeedFiles, FeedImport, import_feed, import_warnings
from varterm.jobs.filing import BookFiling, file_exceptions
from varterm.jobs.inbox import read_inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.inspection import old_prices
from varterm.jobs.labels import import_labels, read_labels
from varterm.jobs.learning import retrain
from varterm.jobs.loading import Sources, load
from varterm.jobs.progress import Progress, silent
from varterm.jobs.question import Question
from varterm.jobs.risk import measure_risk
from varterm.jobs.workers import SERIAL, Workers
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.text import counted, listed
from varterm.workspace.folder import Workspace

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
    """`waiting` is the number of exceptions that are open afterwards."""

    filings: list[BookFiling] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    feed: FeedImport | None = None
    labels: Counter[str] | None = None
    waiting: int = 0
    breaches: list[str] = field(default_factory=list)

    def imported(self) -> list[str]:
        said = [f"Imported {self.feed.describe()}"] if self.feed else []
        if self.labels is not None:
            outcomes = ", ".join(f"{self.labels[name]:,} {name}" for name in _LABEL_OUTCOMES)
            said.append(f"Labels: {outcomes}")
        return said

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
        }


def run_batch(
    workspace: Workspace,
    sources: Sources,
    books: Sequence[str] = (),
    progress: Progress = silent,
    workers: Workers = SERIAL,
) -> Batch:
    workspace.require_writable()
    inputs = load(workspace, sources, progress)
    batch = Batch(warnings=[*inputs.warnings, *old_prices(inputs.held_series(), date.today())])
    _file(batch, workspace, inputs, inputs.chosen_books(tuple(books)), progress, workers)
    return _finished(batch, workspace, inputs.books(), progress)


def import_batch(
    workspace: Workspace,
    files: FeedFiles,
    labels_path: Path | None,
    conventions: Conventions,
    progress: Progress = silent,
) -> Batch:
    """The labels are read first and applied last: a bad file stores nothing, a good one matches."""
    workspace.require_writable()
    sources = Sources(offline=True)
    inputs, batch, labels = load(workspace, sources, progress), Batch(), []
    conventions = conventions.or_else(inputs.settings.conventions)
    if labels_path is not None:
        labels = read_labels(
            read_table(labels_path, conventions, DATE), inputs.settings, files.book
        )
    if files.vectors or files.pnl:
        batch.feed = import_feed(workspace, inputs, files, conventions, progress)
        inputs = load(workspace, sources, progress)
        batch.warnings += batch.feed.warnings + import_warnings(inputs, batch.feed)
        _file(batch, workspace, inputs, batch.feed.books, progress)
    if labels:
        counts = batch.labels = import_labels(
            workspace, read_inbox(workspace, None, progress), labels
        )
        batch.warnings += [
            f"{counted(counts[outcome], 'label')} {warning}"
            for outcome, warning in _LABEL_WARNINGS.items()
            if counts[outcome]
        ]
    return _finished(batch, workspace, inputs.books(), progress)


def _file(
    batch: Batch,
    workspace: Workspace,
    inputs: Inputs,
    books: Sequence[str],
    progress: Progress,
    workers: Workers = SERIAL,
) -> None:
    batch.filings = file_exceptions(workspace, inputs, books, progress, workers)
    if limited := tuple(book for book in books if inputs.settings.book(book).limit):
        measured = measure_risk(inputs, Question(limited))
        batch.breaches = [risk.breach for risk in measured.results if risk.breach]
        for filing in batch.filings:
            if (why := measured.errors.get(filing.book)) and not isinstance(why, NothingHeldError):
                filing.error = filing.error or InputError(
                    f"{filing.book}: its limit was not checked: {why}"
                )
    batch.warnings += [f"{one.book}: {text}" for one in batch.filings for text in one.warnings]


def _finished(
    batch: Batch, workspace: Workspace, books: Sequence[str], progress: Progress
) -> Batch:
    retrain(workspace, progress)
    inbox = read_inbox(workspace, None, progress)
    batch.waiting = inbox.waiting
    batch.warnings += inbox.warnings()
    if gone := {item.filed.book for item in inbox.items.values() if item.is_open} - set(books):
        batch.warnings.append(
            f"these books have open exceptions but are gone: {listed(sorted(gone))}"
        )
    return batch
