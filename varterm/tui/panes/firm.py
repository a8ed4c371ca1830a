"""The firm-wide view."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.firm import BookStatus, book_statuses, missing_books, open_by_book
from varterm.text import counted
from varterm.tui.panes.base import Destination, Navigator, Record, RowsPane, joined_title, status_of
from varterm.tui.panes.risk import WAITING
from varterm.tui.state.app_state import AppState
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.commands import Command
from varterm.views.basis import basis_lines
from varterm.views.firm import FIRM_COLUMNS, firm_cells
from varterm.views.lines import Part, line, wrapped
from varterm.views.table import Cells, Column

_LANE = Lane("firm")
_ORDERS: dict[str, Callable[[BookStatus, int], float]] = {
    "name": lambda status, open_count: 0,
    "limit use": lambda status, open_count: -(status.utilisation or 0),
    "exceptions": lambda status, open_count: -(status.exceptions or 0),
    "open": lambda status, open_count: -open_count,
}


class FirmPane(RowsPane):
    name = "Firm"
    about = (
        "Every saved book, by its model of record. Limit is the share of its VaR limit in use. "
        "Last 250 is the traffic light and its number of exceptions. Open counts those in the "
        "inbox. Filled is the share of the scenarios' moves that were made up for missing prices, "
        "and Proxied the share of the book that follows another series. Price age is that of the "
        "oldest price, in weekdays."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._inputs: Inputs | None = None
        self._inbox: Inbox | None = None
        self._statuses: dict[str, BookStatus] = {}
        self._pending = set[str]()
        self._open_counts = Counter[str]()
        self._rows: list[BookStatus] = []
        self._order = "name"

    def title(self) -> str:
        over = sum(1 for status in self._rows if status.breach)
        return joined_title(
            self.name,
            counted(len(self._rows), "book"),
            f"{over:,} over the limit" if over else "",
            f"by {self._order}" if self._order != "name" else "",
        )

    def commands(self) -> list[Command]:
        return [
            Command(("enter",), "Open the book on the Desk", self._open_on_desk, label="Desk"),
            Command(("i",), "List the book's exceptions", self._to_inbox, label="Inbox"),
            Command(("s",), f"Sort by {', '.join(_ORDERS)}", self._sort, label="Sort"),
        ]

    def records(self) -> list[Record]:
        if self._pending:
            raise InputError("some books are still being measured; try again in a moment")
        return [status.to_record(self._open_counts[status.book]) for status in self._rows]

    def lines(self, width: int, height: int) -> list[Text]:
        self._update_rows()
        return super().lines(width, height)

    def count(self) -> int:
        return len(self._rows)

    def columns(self) -> tuple[Column, ...]:
        return FIRM_COLUMNS

    def cells(self, row: int) -> Cells:
        status = self._rows[row]
        cells = firm_cells(status, self._open_counts[status.book])
        if status.book in self._pending and status.model is None:
            return cells[0], *[WAITING] * (len(cells) - 2), cells[-1]
        return cells

    def is_stale(self, row: int) -> bool:
        return self._rows[row].book in self._pending

    def notes(self, width: int) -> list[Text]:
        status = self._rows[self.cursor]
        problem = status.error or status.breach
        notes = wrapped(width, (str(problem), "bad")) if problem else []
        notes += basis_lines(status.basis, width)
        for warning in status.basis.warnings() if status.basis else ():
            notes += wrapped(width, (warning, "warn"))
        return [line(), *notes] if notes else []

    def nothing(self) -> Part:
        return (
            "There is no book yet; add a position on the Desk."
            if self._inputs
            else status_of(self.state.problem)
        )

    def _update_rows(self) -> None:
        """Measure the books again if the inputs have changed, and sort what is known so far."""
        inputs = self.state.inputs
        inbox = self.state.triage.inbox
        if inbox is not None and inbox is not self._inbox:
            self._inbox = inbox
            self._open_counts = open_by_book(inbox)
        if inputs is not self._inputs:
            books = inputs.books() if inputs else []
            self._inputs = inputs
            self._pending = set(books)
            self._statuses = {book: self._statuses.get(book, BookStatus(book)) for book in books}
            self.state.background.cancel(_LANE)
            if inputs is not None:
                self._statuses |= {status.book: status for status in missing_books(inputs)}
                self.state.background.stream(
                    _LANE,
                    lambda progress: book_statuses(inputs, books, progress),
                    self._take_status,
                )
        order = _ORDERS[self._order]
        self._rows = sorted(
            self._statuses.values(),
            key=lambda status: order(status, self._open_counts[status.book]),
        )

    def _take_status(self, status: BookStatus) -> None:
        self._statuses[status.book] = status
        self._pending.discard(status.book)

    def _book(self) -> str:
        if not self._rows:
            raise InputError("there is no book here")
        return self._rows[self.cursor].book

    def _open_on_desk(self) -> None:
        self.state.desk.open_book(self._book())
        self.navigator.go(Destination.DESK)

    def _to_inbox(self) -> None:
        self.state.triage.ask(replace(self.state.triage.query, words=self._book()))
        self.navigator.go(Destination.INBOX)

    def _sort(self) -> None:
        names = list(_ORDERS)
        self._order = names[(names.index(self._order) + 1) % len(names)]
        self.move_to(0)
