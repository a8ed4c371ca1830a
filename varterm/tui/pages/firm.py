"""The Firm page, where the morning starts: what needs attention, the total, and every book."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import WIDE, Page, Slot
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.state.app_state import AppState

_FRAME = 2
_ROWS_FOR_EVERY_PANE = 30


class FirmPage(Page):
    name = "Firm"
    key = "6"
    covers_every_book = True

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._firm = late.FirmPane(state, navigator)
        self._attention = late.AttentionPane(state, navigator)
        self._why = late.WhyPane(state, navigator)
        self._parts = late.PartsPane(state, navigator)
        return [self._firm, self._attention, self._why, self._parts]

    def slots(self, area: Region) -> list[Slot]:
        self.state.update_morning()
        morning = self.state.morning
        most = area.height // (2 if self._attention.active else 4)
        alerts = max(min(self._attention.height_wanted(area.width - _FRAME), most), 1)
        top, rest = area.split_horizontal(alerts + _FRAME)
        self._firm.has_notes = area.width < WIDE or area.height < _ROWS_FOR_EVERY_PANE
        if self._firm.has_notes:
            return [Slot(top, self._attention), Slot(rest, self._firm, self._why, self._parts)]
        rows = len(morning.statuses) + 2  # With the header and the total.
        tree, bottom = rest.split_horizontal(min(rows + _FRAME, rest.height * 3 // 5))
        why, parts = bottom.split_vertical(area.width // 2)
        return [
            Slot(top, self._attention),
            Slot(tree, self._firm),
            Slot(why, self._why),
            Slot(parts, self._parts),
        ]

    def chosen_book(self) -> str:
        book = self.state.morning.book
        return book if book and book in self.state.desk.books else super().chosen_book()

    def destinations(self) -> dict[Destination, Pane]:
        return {
            Destination.FIRM: self._firm,
            Destination.WHY: self._why,
            Destination.PARTS: self._parts,
        }
