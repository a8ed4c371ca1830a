"""The Backtest page: the charted model's record, its tests, and the other models' scores."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import Page, Slot
from varterm.tui.panes.backtest import ScoresPane, TestsPane
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.panes.chart import ChartPane
from varterm.tui.state.app_state import AppState

_FRAME_AND_HEADING_ROWS = 3


class BacktestPage(Page):
    name = "Backtest"
    key = "2"
    short_name = "Test"

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._chart = ChartPane(state, navigator)
        self._tests = TestsPane(state, navigator)
        self._league = late.LeaguePane(state, navigator)
        self._regulatory = late.RegulatoryPane(state, navigator)
        self._p_values = late.PValuesPane(state, navigator)
        self._scores = ScoresPane(state, navigator)
        return [
            self._chart,
            self._tests,
            self._league,
            self._regulatory,
            self._p_values,
            self._scores,
        ]

    def slots(self, area: Region) -> list[Slot]:
        scores_height = max(len(self.state.desk.shown), 2) + _FRAME_AND_HEADING_ROWS
        validation = (self._league, self._regulatory, self._p_values)
        if area.width < 150 or area.height < 36:
            top, rest = area.split_horizontal(min(scores_height, area.height // 4))
            return [Slot(top, self._scores), Slot(rest, self._chart, self._tests, *validation)]
        top, bottom = area.split_horizontal(area.height // 2)
        left, right = bottom.split_vertical(area.width // 2)
        upper_right, lower_right = right.split_horizontal(-min(scores_height, right.height // 2))
        return [
            Slot(top, self._chart),
            Slot(left, self._tests),
            Slot(upper_right, *validation),
            Slot(lower_right, self._scores),
        ]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.BACKTEST: None}
