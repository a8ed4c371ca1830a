"""The morning page's figures, which fill in as they are worked out, and the row that is chosen."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.morning.attention import Alert, alerts
from varterm.jobs.morning.summary import open_items
from varterm.jobs.morning.total import Total, firm_total
from varterm.jobs.morning.total_change import explained_total
from varterm.jobs.risk.firm import BookStatus, book_statuses, explained, missing_books
from varterm.jobs.runtime.progress import Progress
from varterm.tui.state.lanes import Lane
from varterm.tui.state.shared import Shared
from varterm.tui.state.triage import Triage

_LANE = Lane("firm")


class MorningState:
    """Old figures stay on show while they are `pending`, so that the page does not blink.

    `book` is the chosen one, or None for the firm. Its risk is broken down by `column`, or by
    position if that is None.
    """

    def __init__(self, shared: Shared, triage: Triage) -> None:
        self._shared, self._triage = shared, triage
        self.inputs: Inputs | None = None
        self.statuses: dict[str, BookStatus] = {}
        self.pending = set[str]()
        self.total: Total | None = None
        self.is_total_pending = False
        self.book: str | None = None
        self.column: str | None = None
        self.open_items = Counter[str]()
        self.alerts: list[Alert] = []
        self._inbox: Inbox | None = None
        self._alerts_rest_on: object = None
        self._results_taken = 0

    @property
    def is_working(self) -> bool:
        return self._shared.background.busy(_LANE)

    def update(self, failures: Sequence[Alert]) -> None:
        """Measure the books again if the inputs have changed. It is cheap if they have not."""
        if (inputs := self._shared.inputs) is not self.inputs:
            self._start(inputs)
        inbox, today = self._triage.inbox, self._shared.settings.today()
        rests_on = (self._results_taken, today, failures)
        if rests_on != self._alerts_rest_on or inbox is not self._inbox:
            self._alerts_rest_on, self._inbox = rests_on, inbox
            self.open_items = open_items(inbox)
            self.alerts = alerts(list(self.statuses.values()), inbox, today, failures)

    def _start(self, inputs: Inputs | None) -> None:
        books = inputs.books() if inputs else []
        if not self.statuses or self.book not in (None, *books):
            self.book = next(iter(books), None)
        self.inputs, self.pending = inputs, set(books)
        self.statuses = {book: self.statuses.get(book, BookStatus(book)) for book in books}
        self.total, self.is_total_pending = self.total if books else None, bool(books)
        self._results_taken += 1
        self._shared.background.cancel(_LANE)
        if inputs is not None:
            self.statuses |= {status.book: status for status in missing_books(inputs)}
            self._shared.background.stream(_LANE, partial(_figures, inputs, books), self._take)

    def _take(self, result: BookStatus | Total) -> None:
        self._results_taken += 1
        if isinstance(result, Total):
            self.total, self.is_total_pending = result, False
        else:
            self.statuses[result.book] = result
            self.pending.discard(result.book)


def _figures(
    inputs: Inputs, books: Sequence[str], progress: Progress
) -> Iterator[BookStatus | Total]:
    """Yield each book and then the total, and then all again with the reasons for their changes."""
    statuses = []
    for status in book_statuses(inputs, books, progress):
        statuses.append(status)
        yield status
    if not statuses:
        return
    total = firm_total(inputs, statuses, progress)
    yield total
    for done, status in enumerate(statuses):
        progress("Explaining the changes", done, len(statuses))
        statuses[done] = explained(inputs, status)
        yield statuses[done]
    yield explained_total(inputs, total, statuses, progress)
