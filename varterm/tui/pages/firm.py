"""The Firm page: a row for every book."""

from textual.geometry import Region

from varterm.tui.pages.base import Page, Slot
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.panes.firm import FirmPane
from varterm.tui.state.app_state import AppState


class FirmPage(Page):
    name = "Firm"
    key = "6"
    covers_every_book = True

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._firm = FirmPane(state, navigator)
        return [self._firm]

    def slots(self, area: Region) -> list[Slot]:
        return [Slot(area, self._firm)]
