"""The whole morning page at once, for `firm` and for the end of `run`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from varterm.jobs.exceptions.batch import Batch
from varterm.jobs.exceptions.inbox import Inbox, read_inbox
from varterm.jobs.exceptions.registering import BookFiling
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck
from varterm.jobs.limits.breaches import file_breaches
from varterm.jobs.morning.attention import (
    JUMP,
    Alert,
    Concern,
    alerts,
    filing_alerts,
    relative_change,
)
from varterm.jobs.morning.total import Total, firm_total
from varterm.jobs.morning.total_change import as_its_only_book, explained_total
from varterm.jobs.risk.firm import (
    BookStatus,
    Known,
    book_statuses,
    explained,
    missing_books,
    open_by_book,
)
from varterm.jobs.risk.var import Close
from varterm.jobs.runtime.progress import Progress, silent
from varterm.portfolio.positions import lineage
from varterm.workspace.folder import Workspace

_SMALL_FIRM = 500
"""In positions. An explanation revalues a book several times, so the run of a larger firm gives
only those that will be read: of the few books that are over a limit or whose VaR jumped."""
_MOST_EXPLAINED = 5
_POSITIONS_IN_A_FEED = 100


@dataclass(frozen=True)
class Morning:
    """`open_items` counts each book's open exceptions and breaches."""

    statuses: Sequence[BookStatus]
    total: Total
    alerts: Sequence[Alert]
    open_exceptions: Mapping[str, int]
    open_items: Mapping[str, int]
    is_whole_firm: bool = True

    def book_records(self) -> list[dict[str, Any]]:
        return [each.to_record(self.open_exceptions[each.book]) for each in self.statuses]

    def to_record(self) -> dict[str, Any]:
        return {
            "books": self.book_records(),
            "total": self.total.to_record(),
            "attention": [alert.to_record() for alert in self.alerts],
        }


def open_items(inbox: Inbox | None) -> Counter[str]:
    if inbox is None:
        return Counter()
    return open_by_book(inbox) + Counter(breach.book for breach in inbox.open_breaches)


def morning_of(
    inputs: Inputs,
    books: Sequence[str],
    inbox: Inbox,
    progress: Progress = silent,
) -> Morning:
    """Measure and explain the named books, or all of them."""
    chosen = inputs.chosen_books(tuple(books))
    statuses = [explained(inputs, each) for each in book_statuses(inputs, chosen, progress)]
    total = explained_total(inputs, firm_total(inputs, statuses, progress), statuses, progress)
    return _morning(inputs, statuses, total, inbox, [], is_whole_firm=not books)


def record_breaches(
    workspace: Workspace, batch: Batch, progress: Progress = silent, *, is_whole_firm: bool
) -> list[LimitCheck]:
    """Check the limits of a run's or an import's books, and add the outcome to the batch."""
    if batch.inputs is None or not (is_whole_firm or batch.filings):
        return []
    books = None if is_whole_firm else [filing.book for filing in batch.filings]
    checked = file_breaches(workspace, batch.inputs, books, progress)
    batch.breaches, errors = checked.breaches, checked.errors
    for filing in batch.filings:
        filing.error = filing.error or errors.get(filing.book)
    batch.inbox = read_inbox(workspace, batch.inbox, progress)
    return checked.checks


def morning_after(
    batch: Batch, checks: Sequence[LimitCheck], progress: Progress = silent, *, is_whole_firm: bool
) -> Morning:
    """Sum up a run, from the inputs that it read and the backtests and `checks` that it made."""
    inputs, inbox = batch.inputs, batch.inbox
    assert inputs is not None and inbox is not None
    known = {
        filing.book: Known(
            filing.rolled,
            _last_close(inputs, filing),
            [check for check in checks if check.book == filing.book],
        )
        for filing in batch.filings
    }
    statuses = list(book_statuses(inputs, list(known), progress, known))
    is_small = sum(map(_size, statuses)) <= _SMALL_FIRM
    wanted = list(known) if is_small else _worth_explaining(statuses)
    statuses = [explained(inputs, each) if each.book in wanted else each for each in statuses]
    failures = filing_alerts(batch.filings)
    failures += [Alert(Concern.FAILED, (), str(problem)) for problem in batch.problems]
    total = firm_total(inputs, statuses, progress, with_change=is_small)
    total = as_its_only_book(total, statuses) or total
    return _morning(inputs, statuses, total, inbox, failures, is_whole_firm=is_whole_firm)


def _last_close(inputs: Inputs, filing: BookFiling) -> Close | None:
    """Filing rests on the remembered holdings, which may still have a sub-book that has gone."""
    if (close := filing.last_close) is None:
        return None
    filed, listed = inputs.as_filed().ledger, inputs.ledger
    parts = (book for book in {*filed.snapshots, *listed.snapshots} if filing.book in lineage(book))
    is_as_filed = all(filed.latest(book) == listed.latest(book) for book in parts)
    return close if is_as_filed else None


def _size(status: BookStatus) -> int:
    values = status.risk.close.values if status.risk else ()
    return _POSITIONS_IN_A_FEED if values is None else len(values)


def _worth_explaining(statuses: Sequence[BookStatus]) -> list[str]:
    """Return the books that are over a limit, and then those whose VaR moved most."""
    ranks = {
        each.book: (bool(each.breaches), abs(relative_change(each.change, each.previous_var) or 0))
        for each in statuses
    }
    wanted = [book for book, rank in ranks.items() if rank >= (False, JUMP)]
    return sorted(wanted, key=ranks.__getitem__, reverse=True)[:_MOST_EXPLAINED]


def _morning(
    inputs: Inputs,
    statuses: list[BookStatus],
    total: Total,
    inbox: Inbox,
    failures: Sequence[Alert],
    *,
    is_whole_firm: bool,
) -> Morning:
    statuses = [*statuses, *(missing_books(inputs) if is_whole_firm else ())]
    return Morning(
        statuses=statuses,
        total=total,
        alerts=alerts(statuses, inbox, inputs.settings.today(), failures),
        open_exceptions=open_by_book(inbox),
        open_items=open_items(inbox),
        is_whole_firm=is_whole_firm,
    )
