"""The Robustness page: the charted model backtested on a grid, and one row of it over time."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.backtest import BacktestPage
from varterm.tui.pages.base import Page, Slot
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.state.app_state import AppState


class RobustnessPage(Page):
    name = "Robustness"
    parent = BacktestPage

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._grid = late.GridPane(state, navigator)
        self._rolling = late.RollingPane(state, navigator, self._grid)
        return [self._grid, self._rolling]

    def slots(self, area: Region) -> list[Slot]:
        top, bottom = area.split_horizontal(area.height // 2)
        return [Slot(top, self._grid), Slot(bottom, self._rolling)]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.ROBUSTNESS: None}
