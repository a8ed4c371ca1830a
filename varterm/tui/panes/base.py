"""What panes have in common: a scrolling page of lines, or rows under a cursor."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, ClassVar, Protocol

from rich.text import Text

from varterm.tables.writer import Record as Record
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Dialog
from varterm.views.lines import Part, fitted, line, wrapped
from varterm.views.table import Cells, Column, Layout

_PAST_THE_END = 10**9
_ROWS_MEASURED = 30


class Destination(Enum):
    """Where a pane's command can send the user. Each page lists those that are on it."""

    DESK = auto()
    RISK = auto()
    BACKTEST = auto()
    ROBUSTNESS = auto()
    INBOX = auto()
    EVIDENCE = auto()
    CAUSES = auto()
    FIRM = auto()
    WHY = auto()
    PARTS = auto()


class Navigator(Protocol):
    def open(self, dialog: Dialog) -> None: ...

    def go(self, destination: Destination) -> None: ...


class Pane(ABC):
    name: ClassVar[str]
    """Users' `keys.toml` files name panes by this, so a released name must not change."""
    about: ClassVar[str]
    """What the help says of the pane."""

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        self.state = state
        self.navigator = navigator
        self.active = False
        self.subtitle = ""
        self._top = 0
        self._page_rows = 1
        self._cache_key: tuple[Any, ...] = ()
        self._cached_lines: list[Text] = []

    def title(self) -> str:
        return self.name

    @abstractmethod
    def lines(self, width: int, height: int) -> list[Text]: ...

    def commands(self) -> list[Command]:
        return []

    def records(self) -> list[Record]:
        """Return the pane's table for export, unrounded."""
        return []

    def movements(self) -> list[Command]:
        steps = (
            (("j", "down"), "Down", lambda: 1),
            (("k", "up"), "Up", lambda: -1),
            (("pagedown", "ctrl+d"), "Page down", lambda: self._page_rows),
            (("pageup", "ctrl+u"), "Page up", lambda: -self._page_rows),
            (("g", "home"), "To the top", lambda: -_PAST_THE_END),
            (("G", "end"), "To the end", lambda: _PAST_THE_END),
        )

        def move_by(step: Callable[[], int]) -> Callable[[], None]:
            return lambda: self.move(step())

        return [Command(keys, help, move_by(step), in_palette=False) for keys, help, step in steps]

    def move(self, step: int) -> None:
        self._top = max(self._top + step, 0)

    def scrolled(self, lines: list[Text], height: int) -> list[Text]:
        """Return the lines that are scrolled into view."""
        self._top = max(min(self._top, len(lines) - height), 0)
        self._page_rows = max(height - 1, 1)
        self.subtitle = "↓ more" if self._top + height < len(lines) else ""
        return lines[self._top : self._top + height]

    def cached(self, draw: Callable[..., list[Text]], *arguments: Any) -> list[Text]:
        """Return `draw(*arguments)`, reusing the last lines if given the very same objects.

        A chart is too slow to draw again after every key.
        """
        key = (draw, *arguments)
        if len(key) != len(self._cache_key) or not all(map(_same, key, self._cache_key)):
            self._cached_lines = draw(*arguments)
            self._cache_key = key
        return self._cached_lines


class RowsPane(Pane):
    """A table with a cursor. Only the rows in view are drawn, however many there are."""

    has_header: ClassVar[bool] = True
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
        """Return what to say when there are no rows."""
        return status_of(self.state.problem)

    def notes(self, width: int) -> list[Text]:
        """Return the lines that go under the table."""
        return []

    def is_stale(self, row: int) -> bool:
        return False

    def move(self, step: int) -> None:
        self.move_to(max(min(self.cursor + step, self.count() - 1), 0))

    def lines(self, width: int, height: int) -> list[Text]:
        count = self.count()
        cursor = self.cursor
        self.subtitle = ""
        if not count:
            return indented(wrapped(width - 2, self.nothing()))
        notes = indented(self.notes(width - 2))
        # Long notes may not squeeze the rows into less than half of the pane.
        room = max(height - self.has_header - len(notes), min(count, height // 2), 1)
        self._page_rows = room
        # Scroll no more than it takes to keep the cursor in view.
        self._top = max(min(max(self._top, cursor - room + 1), cursor, count - room), 0)
        rows = {row: self.cells(row) for row in range(self._top, min(self._top + room, count))}
        # Measure a sample of all the rows too, so that the columns keep still while scrolling.
        sample = (row for row in range(0, count, count // _ROWS_MEASURED + 1) if row not in rows)
        layout = Layout(self.columns(), [*rows.values(), *map(self.cells, sample)], width - 1)
        lines = [line(" ", layout.header())] if self.has_header else []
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
        if 0 < (left := height - len(lines)) < len(notes):
            notes = [*notes[: left - 1], fitted(line(notes[left - 1], " …"), width)]
        return lines + notes


def indented(lines: Iterable[Text]) -> list[Text]:
    """Put a margin of one column before each line."""
    return [line(" ", text) for text in lines]


def joined_title(*parts: str) -> str:
    """Join the parts of a title, leaving out the empty ones."""
    return " · ".join(filter(None, parts))


def status_of(error: str | None) -> Part:
    """Return what to show in place of a result: its error, or else that it is on its way."""
    return (error, "bad") if error else ("Working…", "muted")


def _same(new: object, old: object) -> bool:
    return new is old or (isinstance(new, int | float | str) and new == old)
