"""What pages have in common: a tab in the header, panes, and a focus that moves among them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from textual.geometry import Region

from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.state.app_state import AppState

WIDE = 120
"""The number of columns from which most pages show all their panes at once."""


class Slot:
    """An area of the screen, and the panes that take turns in it."""

    def __init__(self, area: Region, *panes: Pane) -> None:
        self.area = area
        self.panes = panes


@dataclass(frozen=True)
class Placement:
    """Where a pane is drawn, and which panes it hides there, in the order that tab reaches them."""

    area: Region
    hidden: Sequence[Pane] = ()


class Page(ABC):
    name: ClassVar[str]
    key: ClassVar[str | None] = None
    """The key that opens the page, and that its tab shows. A page without one needs a `parent`."""
    parent: ClassVar[type["Page"] | None] = None
    """For a page that a command opens: the page whose tab is highlighted meanwhile."""
    short_name: ClassVar[str | None] = None
    """For the tab, when the header is short of room."""
    covers_every_book: ClassVar[bool] = False

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        self.state = state
        self._navigator = navigator

    @cached_property
    def panes(self) -> list[Pane]:
        """They are made on first use, so that the app starts with only the Desk's."""
        return self.create_panes(self.state, self._navigator)

    @cached_property
    def _latest_focused_first(self) -> list[Pane]:
        return [self.panes[0]]

    @abstractmethod
    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        """Return the panes in the order of the tab key. The first starts with the focus."""

    @abstractmethod
    def slots(self, area: Region) -> list[Slot]:
        """Divide the area among the panes. Each pane must be in one slot."""

    def destinations(self) -> Mapping[Destination, Pane | None]:
        """Return the destinations on this page, each with the pane to focus, if any."""
        return {}

    def chosen_book(self) -> str:
        """Return the book that a report or a renaming would be of, while this page is shown."""
        return self.state.desk.book

    def badge(self) -> str:
        """Return what the tab shows after the page's name, such as a count."""
        return ""

    @property
    def focused(self) -> Pane:
        return self._latest_focused_first[0]

    def focus(self, pane: Pane) -> None:
        others = [other for other in self._latest_focused_first if other is not pane]
        self._latest_focused_first = [pane, *others]

    def move_focus(self, step: int) -> None:
        index = self.panes.index(self.focused) + step
        self.focus(self.panes[index % len(self.panes)])

    def arrange(self, area: Region) -> dict[Pane, Placement]:
        """Place the visible panes: in each slot, the one that had the focus last."""
        placements = {}
        focused_first = self._latest_focused_first
        for slot in self.slots(area):
            visited = (pane for pane in focused_first if pane in slot.panes)
            shown = next(visited, slot.panes[0])
            index = slot.panes.index(shown)
            hidden = slot.panes[index + 1 :] + slot.panes[:index]
            placements[shown] = Placement(slot.area, hidden)
        return placements


def split_off_left(area: Region, *, percent: int, at_least: int) -> tuple[Region, Region]:
    """Split into left and right. The left never gets more than half of the columns."""
    columns = max(area.width * percent // 100, at_least)
    return area.split_vertical(min(columns, area.width // 2))
