"""The inbox: every book's exceptions, one a row or one event a row."""

from dataclasses import replace
from functools import partial

from rich.text import Text

from varterm.jobs.exceptions.inbox_query import ORDERS
from varterm.text import counted
from varterm.tui import late
from varterm.tui.panes.base import Destination, Navigator, Record, RowsPane, joined_title, status_of
from varterm.tui.panes.inbox_commands import InboxCommands
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.state.triage import FOLDED_PREFERENCE
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Prompt
from varterm.views.keys import key_name
from varterm.views.legend import LEGEND
from varterm.views.lines import Part, wrapped
from varterm.views.table import LAST_TO_GO, Cells, Column
from varterm.workspace.preferences import remember


class InboxPane(RowsPane):
    name = "Inbox"
    about = (
        "Every book's exceptions, with the suggested label and how sure it is. One day's "
        "exceptions of a book and its sub-books are an event, and hang from its first row. "
        "Limit breaches come first, with the share of the limit in use. "
        f"{LEGEND}"
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._cells: dict[int, tuple[object, Cells]] = {}

    @property
    def cursor(self) -> int:
        return self.state.triage.row

    def move_to(self, row: int) -> None:
        self.state.triage.move_to_row(row)

    def title(self) -> str:
        triage = self.state.triage
        query = triage.query
        is_counted = triage.inbox is not None and bool(triage.inbox.items or not self._is_filing())
        waiting = f"{triage.waiting:,} open" if is_counted else ""
        return joined_title(
            self.name,
            f"{len(triage.marked):,} selected" if triage.marked else waiting,
            f"{count:,} breach{'' if count == 1 else 'es'}"
            if (count := len(triage.breaches))
            else "",
            f"/{query.words}" if query.words else "",
            "" if query.order == "newest" else query.order,
            "all" if query.everything else "",
            "by event" if query.by_event else "",
        )

    def commands(self) -> list[Command]:
        triage, shared = self.state.triage, InboxCommands(self.state, self.navigator)
        restate = Command(
            ("R",),
            "Review and restate the filed days that are held back",
            lambda: self.navigator.open(late.RestatePreview(self.state)),
            label="Restate" if self.state.held_back() else "",
            anywhere=True,
            gives_way=True,
        )
        show_evidence = partial(self.navigator.go, Destination.EVIDENCE)
        history = "Show or hide decided exceptions"
        return [
            shared.accept,
            shared.override,
            restate,
            Command(("enter",), "Read the evidence", show_evidence, label="Evidence"),
            shared.undo,
            *shared.others(),
            Command(("/",), "Filter the inbox", self._filter, label="Filter", anywhere=True),
            Command(("f",), "List events, or exceptions", self._fold, label="Fold", gives_way=True),
            Command(("space",), "Select the exception", triage.toggle_mark, label="Select"),
            Command(("s",), f"Sort by {', '.join(ORDERS)}", self._sort, label="Sort"),
            Command(("h",), history, self._history, label="History", anywhere=True),
            Command(("*",), "Select every open exception listed", triage.toggle_all),
            Command(("escape",), "Clear the selection, then the filter", triage.clear),
        ]

    def records(self) -> list[Record]:
        """Return the exceptions, or the breaches if the cursor is among those."""
        triage = self.state.triage
        if triage.current_breach:
            return [late.BREACH_COLUMNS.record(breach) for breach in triage.listed_breaches]
        return [late.ITEM_COLUMNS.record(item) for item in triage.listed]

    def count(self) -> int:
        return len(self.state.triage.listed_breaches) + len(self.state.triage.listed)

    def columns(self) -> tuple[Column, ...]:
        return Column(""), *(
            replace(column, optional=LAST_TO_GO) if column.key == "loss_to_var" else column
            for column in late.INBOX_COLUMNS
        )

    def cells(self, row: int) -> Cells:
        triage = self.state.triage
        if row < len(triage.listed_breaches):
            return "", *late.breach_cells(triage.listed_breaches[row])
        row -= len(triage.listed_breaches)
        item = triage.listed[row]
        mark = ("●", "accent") if item.filed.id in triage.marked else ""
        grouping = self._grouping(row)
        # Working out every row's cells again for each key would make the cursor lag.
        rests_on = (item, item.today, triage.several_levels, grouping)
        if (known := self._cells.get(item.filed.id)) is None or known[0] != rests_on:
            cells = late.inbox_cells(item, item.today, with_level=triage.several_levels, **grouping)
            known = self._cells[item.filed.id] = rests_on, cells
        return mark, *known[1]

    def _grouping(self, row: int) -> dict[str, Part]:
        """Return the cells that show a row's event: its size, or a branch from the row above."""
        triage = self.state.triage
        item = triage.listed[row]
        if triage.query.by_event:
            others = len(triage.listed_members(item)) - 1
            return {"book": f"{item.filed.book} +{others}"} if others > 0 else {}
        if row == 0 or triage.listed[row - 1].event != item.event:
            return {}
        is_last = all(after.event != item.event for after in triage.listed[row + 1 : row + 2])
        return {"date": (f"{'└' if is_last else '├':>10}", "muted")}

    def is_stale(self, row: int) -> bool:
        triage = self.state.triage
        row -= len(triage.listed_breaches)
        return row >= 0 and triage.listed[row].filed.id in triage.saving

    def notes(self, width: int) -> list[Text]:
        inbox, errors = self.state.triage.inbox, self.state.filing_errors()
        notes = (
            [f"{counted(len(errors), 'book')} not filed: {key_name('w')} says why"]
            if errors
            else []
        )
        notes += self._held_back()
        notes += [f"{text} ({self._key('h')})" for text in (inbox.warnings() if inbox else ())]
        lines = [text for note in notes for text in wrapped(width, (note, "bad"))]
        for reminder in self.state.triage.reminders:
            lines += wrapped(width, (reminder, "warn"))
        return lines

    def nothing(self) -> Part:
        state, triage = self.state, self.state.triage
        if triage.error or triage.inbox is None or self._is_filing():
            return status_of(triage.error)
        if triage.query.words:
            return f"Nothing matches the filter. {self._key('escape')} clears it."
        if problem := state.problem or next(iter(state.filing_errors()), None):
            return f"Exceptions may be missing. {problem}", "bad"
        for note in self._held_back():
            return f"Nothing is open. {note}", "bad"
        for warning in triage.inbox.warnings():
            return f"Nothing is open, but some were {warning}. {self._key('h')} shows them.", "bad"
        for reminder in triage.reminders:
            return f"Nothing is open, but: {reminder}. {self._key('h')} shows them.", "warn"
        if triage.inbox.items:
            return f"The inbox is clear. {self._key('h')} shows the decided exceptions.", "good"
        if state.workspace.readonly:
            return "Nothing is filed, and a read-only app files nothing. varterm run does."
        return "No exceptions. A day whose loss breaks the model of record's VaR is filed here."

    def _is_filing(self) -> bool:
        return self.state.background.busy(lanes.LOAD, lanes.WARM_UP, lanes.FILING)

    def _key(self, usual: str) -> str:
        return key_name(usual, self.name)

    def _held_back(self) -> list[str]:
        count = sum(len(held.changes) for held in self.state.held_back())
        return [f"{counted(count, 'change')} held back ({self._key('R')})"] if count else []

    def _filter(self) -> None:
        triage = self.state.triage
        title = "Filter by book, date, label, status, note or cause:NAME; -word leaves out"
        self.navigator.open(
            Prompt(
                title,
                triage.query.words,
                lambda words: triage.ask(replace(triage.query, words=words)),
            )
        )

    def _sort(self) -> None:
        triage, orders = self.state.triage, list(ORDERS)
        order = orders[(orders.index(triage.query.order) + 1) % len(orders)]
        triage.ask(replace(triage.query, order=order))

    def _history(self) -> None:
        triage = self.state.triage
        triage.ask(replace(triage.query, everything=not triage.query.everything))

    def _fold(self) -> None:
        triage = self.state.triage
        by_event = not triage.query.by_event
        remember(FOLDED_PREFERENCE, by_event)
        triage.query = replace(triage.query, by_event=by_event)
        triage.refresh()
