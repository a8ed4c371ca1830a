"""What loading reads from a workspace's database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from varterm.jobs.books.holdings_history import StoredHoldings, read_stored_holdings
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import Ledger
from varterm.triage.learning.context import ExceptionKey
from varterm.workspace.folder import Workspace
from varterm.workspace.store.book_store import book_names
from varterm.workspace.store.database import reading
from varterm.workspace.store.filing_store import LastRun, books_held_back, last_runs
from varterm.workspace.store.record_periods import RecordPeriod, record_periods
from varterm.workspace.store.register import exclusions


@dataclass(frozen=True)
class StoredRecord:
    """What the database knows of the books, as of one moment."""

    memory: StoredHoldings = field(default_factory=StoredHoldings)
    periods: dict[str, list[RecordPeriod]] = field(default_factory=dict)
    last_runs: Mapping[str, LastRun] = field(default_factory=dict)
    held_back: Sequence[str] = ()
    exclusions: Sequence[ExceptionKey] = ()

    @classmethod
    def of(cls, workspace: Workspace | None, in_files: Ledger) -> "StoredRecord":
        if workspace is None:
            return cls()
        with reading(workspace) as db:
            memory = read_stored_holdings(db, in_files)
            periods = {book: record_periods(db, book) for book in memory.through}
            return cls(
                memory=memory,
                periods=periods,
                last_runs=last_runs(db),
                held_back=books_held_back(db),
                exclusions=exclusions(db),
            )


def stored_book_names(workspace: Workspace | None) -> BookNames:
    """Return the present and former names of the books on record."""
    if workspace is None:
        return BookNames()
    with reading(workspace) as db:
        return book_names(db)
