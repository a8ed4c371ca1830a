"""What panes have in common: a scrolling page of lines, or rows under a cursor."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, ClassVar, Protocol

from rich.text import Text

from varterm.tables.writer import Record as Record
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Dialog
from varterm.views.lines import Part, fitted, line, wrapped
from varterm.views.table import Cells, Column, Layout

_FAR = 10**9
_ROWS_MEASURED = 30


class Destination(Enum):
    """Where a pane's command can send the user. Each page lists those that are on it."""

    DESK = auto()
    RISK = auto()
    BACKTEST = auto()
    ROBUSTNESS = auto()
    INBOX = auto()
    EVIDENCE = auto()


class Navigator(Protocol):
    def open(self, dialog: Dialog) -> None: ...

    def go(self, destination: Destination) -> None: ...


class Pane(ABC):
    name: ClassVar[str]
    """Users' `keys.toml` files name panes by this, so a released name must not change."""
    about: ClassVar[str]
    """What the help says of the pane."""

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        self.state, self.navigator = state, navigator
        self.active = False
        self.subtitle = ""
        self._top, self._page = 0, 1
        self._drawn: tuple[tuple[Any, ...], list[Text]] = ((), [])

    def title(self) -> str:
        return self.name

    @abstractmethod
    def lines(self, width: int, height: int) -> list[Text]: ...

    def commands(self) -> list[Command]:
        return []

    def records(self) -> list[Record]:
        """Its table for export, unrounded."""
        return []

    def movements(self) -> list[Command]:
        steps = (
            (("j", "down"), "Down", lambda: 1),
            (("k", "up"), "Up", lambda: -1),
            (("pagedown", "ctrl+d"), "Page down", lambda: self._page),
            (("pageup", "ctrl+u"), "Page up", lambda: -self._page),
            (("g", "home"), "To the top", lambda: -_FAR),
            (("G", "end"), "To the end", lambda: _FAR),
        )

        def mover(step: Callable[[], int]) -> Callable[[], None]:
            return lambda: self.move(step())

        return [Command(keys, help, mover(step), in_palette=False) for keys, help, step in steps]

    def move(self, step: int) -> None:
        self._top = max(self._top + step, 0)

    def scrolled(self, lines: list[Text], height: int) -> list[Text]:
        self._top, self._page = max(min(self._top, len(lines) - height), 0), max(height - 1, 1)
        self.subtitle = "↓ more" if self._top + height < len(lines) else ""
        return lines[self._top : self._top + height]

    def cached(self, draw: Callable[..., list[Text]], *arguments: Any) -> list[Text]:
        """Draw again only if an argument is another object: a chart is too slow for every key."""
        key = (draw, *arguments)
        if len(key) != len(self._drawn[0]) or not all(map(_same, key, self._drawn[0])):
            self._drawn = key, draw(*arguments)
        return self._drawn[1]


class RowsPane(Pane):
    """Only the rows in view are drawn, however many there are."""

    _cursor = 0

    @property
    def cursor(self) -> int:
        return max(min(self._cursor, self.count() - 1), 0)

    def move_to(self, row: int) -> None:
        self._cursor = row

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def columns(self) -> Sequence[Column]: ...

    @abstractmethod
    def cells(self, row: int) -> Cells: ...

    def nothing(self) -> Part:
        """What to say in place of no rows."""
        return status_of(self.state.problem)

    def notes(self, width: int) -> list[Text]:
        return []

    def is_stale(self, row: int) -> bool:
        return False

    def move(self, step: int) -> None:
        self.move_to(max(min(self.cursor + step, self.count() - 1), 0))

    def lines(self, width: int, height: int) -> list[Text]:
        count, cursor, self.subtitle = self.count(), self.cursor, ""
        if not count:
            return [line(" ", text) for text in wrapped(width - 2, self.nothing())]
        notes = [line(" ", text) for text in self.notes(width - 2)]
        room = self._page = max(height - 1 - len(notes), min(count, height // 2), 1)
        self._top = max(min(max(self._top, cursor - room + 1), cursor, count - room), 0)
        rows = {row: self.cells(row) for row in range(self._top, min(self._top + room, count))}
        # Rows from all over keep the columns still while the list scrolls.
        others = (row for row in range(0, count, count // _ROWS_MEASURED + 1) if row not in rows)
        layout = Layout(self.columns(), [*rows.values(), *map(self.cells, others)], width - 1)
        lines = [line(" ", layout.header())]
        for row, cells in rows.items():
            text = line(
                (">" if row == cursor else " ", "key" if self.active else "muted"),
                layout.row(cells),
            )
            if self.is_stale(row):
                text.stylize("muted")
            if row == cursor and self.active:
                text = fitted(text, width)
                text.stylize_before("cursor")
            lines.append(text)
        self.subtitle = f"{cursor + 1:,} of {count:,}" if count > room else ""
        return lines + notes


def status_of(error: str | None) -> Part:
    return (error, "bad") if error else ("Working…", "muted")


def _same(new: object, old: object) -> bool:
    return new is old or (isinstance(new, int | float | str) and new == old)
