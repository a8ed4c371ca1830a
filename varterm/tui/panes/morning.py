"""The panes around the firm's tree: what needs attention, why VaR moved, and where it is."""

from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.morning.attention import Concern
from varterm.jobs.morning.combining import FIRM
from varterm.jobs.morning.groups import Group, group_columns, risk_by, risk_of_positions
from varterm.jobs.morning.total import Total, firm_total
from varterm.jobs.risk.firm import BookStatus
from varterm.jobs.runtime.progress import Progress
from varterm.portfolio.positions import Position
from varterm.tui.panes.base import (
    Destination,
    Navigator,
    Pane,
    Record,
    RowsPane,
    indented,
    joined_title,
    status_of,
)
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Picker, Reader
from varterm.views.firm import group_cells, group_table_columns
from varterm.views.lines import Part, fitted, line, wrapped
from varterm.views.morning import (
    NOTHING_NEEDS_ATTENTION,
    alert_tag,
    book_lines,
    firm_detail_lines,
    wrapped_alerts,
)
from varterm.views.table import Cells, Column

_IN_THE_INBOX = (Concern.OVERDUE, Concern.EXCEPTIONS)
_IN_THE_BACKTEST = (Concern.RED_ZONE, Concern.AMBER_ZONE)
_READ_IN_FULL = (Concern.FAILED, Concern.OLD_DATA)
_SECONDS_ON_A_ROW = 0.15
"""The cursor passes over books faster than their risk can be shared out."""


class AttentionPane(RowsPane):
    name = "Attention"
    about = (
        "What needs you, the most pressing first: breaches, failures, overdue exceptions, old "
        "data, limits near their edge, jumps in VaR, and large losses about to leave the window."
    )

    def title(self) -> str:
        return joined_title(self.name, f"{self.count():,}" if self.count() else "")

    def commands(self) -> list[Command]:
        return [
            Command(("enter",), "Go to where it is dealt with", self._open, label="Open"),
            Command(("escape",), "Back to the books", partial(self.navigator.go, Destination.FIRM)),
            group_command(self),
        ]

    def records(self) -> list[Record]:
        return [alert.to_record() for alert in self.state.morning.alerts]

    def count(self) -> int:
        return len(self.state.morning.alerts)

    def columns(self) -> tuple[Column, ...]:
        return Column(""), Column("")

    def cells(self, row: int) -> Cells:
        alert = self.state.morning.alerts[row]
        return alert_tag(alert), alert.text

    def height_wanted(self, width: int) -> int:
        return sum(map(len, wrapped_alerts(self.state.morning.alerts, width - 1)))

    def lines(self, width: int, height: int) -> list[Text]:
        """Wrap each item, and scroll so that the chosen one is whole."""
        if not (blocks := wrapped_alerts(self.state.morning.alerts, width - 1)):
            return super().lines(width, height)
        lines = indented(chain(*blocks))
        first, chosen = sum(map(len, blocks[: self.cursor])), blocks[self.cursor]
        lines[first] = line((">", "key" if self.active else "muted"), chosen[0])
        for row in range(first, first + len(chosen)) if self.active else ():
            lines[row] = fitted(lines[row], width)
            lines[row].stylize_before("cursor")
        self._top = min(max(self._top, first + len(chosen) - height), first)
        shown = self.scrolled(lines, height)
        self.subtitle = f"{self.cursor + 1:,} of {self.count():,}" if len(lines) > height else ""
        return shown

    def move_to(self, row: int) -> None:
        super().move_to(row)
        morning = self.state.morning
        if self.count() and (books := morning.alerts[self.cursor].books):
            morning.book = books[0] if books[0] in morning.statuses else morning.book

    def nothing(self) -> Part:
        morning = self.state.morning
        if morning.inputs is None or morning.is_working or self.state.triage.inbox is None:
            return status_of(self.state.problem)
        return NOTHING_NEEDS_ATTENTION, "good"

    def _open(self) -> None:
        if not self.count():
            raise InputError("nothing needs attention")
        alert, triage = self.state.morning.alerts[self.cursor], self.state.triage
        self.move_to(self.cursor)
        if alert.breach is not None:
            triage.show_breach(alert.breach)
            self.navigator.go(Destination.INBOX)
        elif alert.concern in _IN_THE_INBOX:
            triage.ask(replace(triage.query, words=""))
            self.navigator.go(Destination.INBOX)
        elif alert.concern in _READ_IN_FULL:
            self.navigator.open(
                Reader(alert_tag(alert)[0], lambda width: wrapped(width, alert.text))
            )
        elif alert.concern in _IN_THE_BACKTEST:
            self.state.desk.open_book(alert.books[0])
            self.navigator.go(Destination.BACKTEST)
        else:
            self.navigator.go(Destination.WHY)


class WhyPane(Pane):
    name = "Why"
    about = (
        "For the chosen book: why its VaR changed, its trend, each of its limits, and what its "
        "figures rest on. For the firm: how the total is made, and what it leaves out."
    )

    def title(self) -> str:
        return joined_title(self.name, self.state.morning.book or FIRM)

    def commands(self) -> list[Command]:
        return [
            Command(("enter",), "Open the book on the Desk", self._open, label="Desk"),
            Command(
                ("escape",),
                "Back to the books",
                partial(self.navigator.go, Destination.FIRM),
                label="Back",
            ),
            group_command(self),
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        morning = self.state.morning
        if morning.book is None and morning.total and not morning.is_total_pending:
            lines = self.cached(firm_detail_lines, morning.total, width - 2)
        elif morning.book in morning.statuses and morning.book not in morning.pending:
            lines = self.cached(book_lines, morning.statuses[morning.book], width - 2)
        else:
            lines = wrapped(width - 2, _waiting(self.state))
        return self.scrolled(indented(lines), height)

    def _open(self) -> None:
        if (book := self.state.morning.book) is None:
            raise InputError("the firm is not a book; choose one")
        self.navigator.go(Destination.FIRM)  # So that the page shows its books on the way back.
        open_on_desk(self, book)


class _Breakdown(NamedTuple):
    column: str | None
    groups: list[Group]


class PartsPane(RowsPane):
    name = "Parts"
    about = (
        "The chosen book's VaR, or the firm's, by position or by any column of the positions "
        "file, such as sector or trader. Components add up to the whole; standalone is the risk "
        "of a part if it were held alone."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._breakdown = Lazy[_Breakdown](state.background, delay=_SECONDS_ON_A_ROW)
        self._scope: object = None
        self._inside: str | None = None
        self._shown = _Breakdown(None, [])

    def title(self) -> str:
        column = self._shown.column
        return joined_title(
            self.name,
            self.state.morning.book or FIRM,
            self._inside or (column and f"by {column}") or "",
        )

    def commands(self) -> list[Command]:
        return [
            Command(("enter", "l", "right"), "Drill down to a position", self._drill, "Drill down"),
            Command(("escape", "h", "left"), "Back up", self._back, label="Back"),
            group_command(self),
        ]

    def records(self) -> list[Record]:
        return [group.to_record() for group in self._shown.groups]

    def lines(self, width: int, height: int) -> list[Text]:
        morning = self.state.morning
        if (scope := (morning.book, morning.column)) != self._scope:
            self._scope, self._inside = scope, None
            self.move_to(0)
        found = None
        if (whole := self._whole()) is not None and morning.inputs is not None:
            work = partial(_break_down, morning.inputs, whole, morning.column, self._inside)
            found = self._breakdown.get((scope, self._inside, whole.risk), None, work)
        self._shown = found or _Breakdown(None, [])
        return super().lines(width, height)

    def count(self) -> int:
        return len(self._shown.groups)

    def columns(self) -> tuple[Column, ...]:
        return group_table_columns(self._shown.column)

    def cells(self, row: int) -> Cells:
        return group_cells(self.columns(), self._shown.groups[row], self.state.morning.book)

    def nothing(self) -> Part:
        has_failed = self._whole() is not None and self._breakdown.error
        return status_of(self._breakdown.error) if has_failed else _waiting(self.state)

    def _whole(self) -> BookStatus | Total | None:
        morning = self.state.morning
        if morning.book is None:
            return None if morning.is_total_pending else morning.total
        return None if morning.book in morning.pending else morning.statuses.get(morning.book)

    def _drill(self) -> None:
        if not self.count():
            raise InputError("there is no part here")
        group = self._shown.groups[self.cursor]
        if self._shown.column is not None:
            self._inside, self._shown = group.name, _Breakdown(None, [])
            self.move_to(0)
        elif group.position is not None:
            open_on_desk(self, self.state.morning.book or group.position.book, group.position)
        else:
            open_on_desk(self, group.name)  # A feed.

    def _back(self) -> None:
        if self._inside is None:
            self.navigator.go(Destination.FIRM)
        self._inside = None
        self.move_to(0)


def _break_down(
    inputs: Inputs,
    whole: BookStatus | Total,
    column: str | None,
    inside: str | None,
    progress: Progress,
) -> _Breakdown:
    """Share a whole among a column's groups, or among the positions `inside` one of those."""
    if isinstance(whole, BookStatus):
        if whole.var is None:
            raise InputError(str(whole.error))
        total = firm_total(inputs, [whole], progress, with_change=False)
    else:
        total, column = whole, column or group_columns(inputs)[0]
    if column is None:
        return _Breakdown(None, risk_of_positions(total, None, progress))
    groups = risk_by(inputs, total, column, progress)
    for group in (group for group in groups if group.name == inside):
        return _Breakdown(None, risk_of_positions(total, group.members, progress))
    return _Breakdown(column, groups)


def group_command(pane: Pane) -> Command:
    morning = pane.state.morning

    def choose(column: str | None, *, of_the_firm: bool) -> None:
        morning.column = column
        morning.book = None if of_the_firm else morning.book
        pane.navigator.go(Destination.PARTS)

    def offer() -> None:
        if pane.state.inputs is None:
            raise InputError("the positions are being read; try again in a moment")
        columns, book = group_columns(pane.state.inputs), morning.book
        options = [
            Command((), f"{FIRM} by {each}", partial(choose, each, of_the_firm=True))
            for each in columns
        ]
        options += [
            Command((), f"{book} by {each or 'position'}", partial(choose, each, of_the_firm=False))
            for each in ((*columns, None) if book else ())
        ]
        pane.navigator.open(Picker("Group the risk", options))

    return Command(("c",), "Group the risk by a column", offer, label="Group", gives_way=True)


def open_on_desk(pane: Pane, book: str, position: Position | None = None) -> None:
    """Open a book with the cursor on a position: by default, the one that moved its VaR most."""
    state = pane.state
    state.desk.open_book(book)
    status = state.morning.statuses.get(book)
    name = position.name if position else status.main_position if status else None
    named = [each for each in state.desk.positions if each.name == name]
    state.wanted_position = position if position in named else next(iter(named), None)
    pane.navigator.go(Destination.DESK)


def _waiting(state: AppState) -> Part:
    is_empty = state.inputs is not None and not state.morning.statuses
    return ("There is no book yet.", "muted") if is_empty else status_of(state.problem)
