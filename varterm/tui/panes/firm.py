"""The firm's total and its tree of books."""

from collections.abc import Callable
from dataclasses import replace

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.morning.attention import relative_change
from varterm.jobs.morning.combining import FIRM
from varterm.jobs.morning.total import Total
from varterm.jobs.risk.firm import BookStatus, open_by_book
from varterm.text import counted, money
from varterm.tui.panes.base import Destination, Navigator, Record, RowsPane, joined_title, status_of
from varterm.tui.panes.morning import group_command, open_on_desk
from varterm.tui.panes.risk import WAITING
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.commands import Command
from varterm.views.firm import BookTable, total_lines, tree
from varterm.views.lines import Part
from varterm.views.morning import book_notes
from varterm.views.table import Cells, Column

_ORDERS: dict[str, Callable[[BookStatus, int], float]] = {
    "name": lambda status, open_count: 0,
    "limit use": lambda status, open_count: (
        -((status.tightest and status.tightest.utilisation) or 0)
    ),
    "exceptions": lambda status, open_count: -(status.exceptions or 0),
    "open": lambda status, open_count: -open_count,
    "change": lambda status, open_count: (
        -abs(relative_change(status.change, status.previous_var) or 0)
    ),
}


class FirmPane(RowsPane):
    """The first row is the firm's. `has_notes` is off while another pane says the same."""

    name = "Firm"
    about = (
        "Every saved book, by its model of record, under the firm's total. Change is since the "
        "close before, and Why its largest cause. Limit is the use of the book's tightest limit. "
        "Zone is the traffic light, with the exceptions of the last 250 days. Open counts the "
        "exceptions and breaches in the inbox. Age is that of the oldest price, in weekdays. A "
        "total of several books is not backtested, so it has no zone."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self.has_notes = True
        self._morning = state.morning
        self._order = "name"
        self._names: dict[str, str] = {}
        self._rows: list[str | None] = []
        self._table = BookTable([], None, 0)

    def title(self) -> str:
        morning = self._morning
        over = sum(1 for status in morning.statuses.values() if status.breaches)
        return joined_title(
            self.name,
            counted(len(morning.statuses), "book"),
            f"{over:,} over the limit" if over else "",
            f"by {self._order}" if self._order != "name" else "",
            "" if morning.is_total_pending else _diversification(morning.total),
        )

    def commands(self) -> list[Command]:
        return [
            Command(("enter",), "Open the book on the Desk, at a position", self._open, "Desk"),
            Command(("i",), "List the book's exceptions and breaches", self._to_inbox, "Inbox"),
            Command(("s",), f"Sort by {', '.join(_ORDERS)}", self._sort, label="Sort"),
            group_command(self),
            Command(
                ("l", "right"),
                "Break the risk down",
                lambda: self.navigator.go(Destination.PARTS),
                label="Parts",
                gives_way=True,
            ),
        ]

    def records(self) -> list[Record]:
        self._arrange()
        if self._morning.is_working:
            raise InputError("some books are still being measured; try again in a moment")
        inbox = self.state.triage.inbox
        waiting = open_by_book(inbox) if inbox else {}
        return [
            self._morning.statuses[book].to_record(waiting.get(book, 0)) for book in self._names
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        self._arrange()
        morning = self._morning
        self._table = BookTable(list(morning.statuses.values()), morning.total, width)
        return super().lines(width, height)

    @property
    def cursor(self) -> int:
        """It stays on its book while the order changes."""
        return self._rows.index(self._morning.book) if self._morning.book in self._rows else 0

    def move_to(self, row: int) -> None:
        self._morning.book = self._rows[row] if row < len(self._rows) else None

    def move(self, step: int) -> None:
        self._arrange()
        super().move(step)

    def count(self) -> int:
        return len(self._rows)

    def columns(self) -> tuple[Column, ...]:
        return self._table.columns

    def cells(self, row: int) -> Cells:
        morning = self._morning
        if (book := self._rows[row]) is None:
            if morning.total is None:
                return self._table.only(book=(FIRM, "bold"), var=WAITING)
            waiting = sum(morning.open_items[book] for book in self._names)
            return self._table.total_cells(morning.total, FIRM, waiting)
        status = morning.statuses[book]
        if book in morning.pending and status.model is None:
            return self._table.only(book=self._names[book], var=WAITING)
        return self._table.book_cells(status, self._names[book], morning.open_items[book])

    def is_stale(self, row: int) -> bool:
        book = self._rows[row]
        return self._morning.is_total_pending if book is None else book in self._morning.pending

    def notes(self, width: int) -> list[Text]:
        morning = self._morning
        if not self.has_notes:
            return []
        if morning.book is None:
            return total_lines(morning.total, width) if morning.total else []
        return book_notes(morning.statuses[morning.book], width)

    def nothing(self) -> Part:
        if self._morning.inputs is None:
            return status_of(self.state.problem)
        return "There is no book yet; add a position on the Desk."

    def _arrange(self) -> None:
        self.state.update_morning()
        statuses, waiting = self._morning.statuses, self._morning.open_items
        order = _ORDERS[self._order]
        self._names = tree(list(statuses), lambda book: order(statuses[book], waiting[book]))
        self._rows = [None, *self._names] if self._names else []

    def _open(self) -> None:
        self._arrange()
        if not self._rows:
            raise InputError("there is no book here")
        if self._morning.book is None:
            self.navigator.go(Destination.PARTS)
        else:
            open_on_desk(self, self._morning.book)

    def _to_inbox(self) -> None:
        self._arrange()
        self.state.triage.ask(replace(self.state.triage.query, words=self._morning.book or ""))
        self.navigator.go(Destination.INBOX)

    def _sort(self) -> None:
        names = list(_ORDERS)
        self._order = names[(names.index(self._order) + 1) % len(names)]
        self._arrange()
        self.move_to(1)


def _diversification(total: Total | None) -> str:
    if total is None or total.diversification is None or len(total.books) < 2:
        return ""
    part = relative_change(total.diversification, total.sum_of_vars)
    return f"diversification {money(total.diversification)}" + (f" ({part:.0%})" if part else "")
