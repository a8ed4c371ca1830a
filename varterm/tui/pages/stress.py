"""The Stress page: the scenarios, their shifts, and the design behind the first ones."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import WIDE, Page, Slot, split_off_left
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.state.app_state import AppState


class StressPage(Page):
    name = "Stress"
    key = "5"

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._scenarios = late.ScenariosPane(state, navigator)
        self._shifts = late.ShiftsPane(state, navigator)
        self._peak_loss = late.PeakLossPane(state, navigator)
        self._regimes = late.RegimesPane(state, navigator)
        self._hindsight = late.HindsightPane(state, navigator)
        return [self._scenarios, self._shifts, self._peak_loss, self._regimes, self._hindsight]

    def slots(self, area: Region) -> list[Slot]:
        left, right = split_off_left(area, percent=42, at_least=38)
        if area.width < WIDE or area.height < 30:
            return [
                Slot(left, self._scenarios),
                Slot(right, self._shifts, self._peak_loss, self._regimes, self._hindsight),
            ]
        upper_left, lower_left = left.split_horizontal(area.height // 2)
        upper_right, lower_right = right.split_horizontal(area.height // 2)
        return [
            Slot(upper_left, self._scenarios),
            Slot(lower_left, self._shifts),
            Slot(upper_right, self._peak_loss),
            Slot(lower_right, self._regimes, self._hindsight),
        ]
