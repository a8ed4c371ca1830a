"""The Risk page: what is behind one row of the Desk's VaR table."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import WIDE, Page, Slot
from varterm.tui.pages.desk import DeskPage
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.state.app_state import AppState


class RiskPage(Page):
    name = "Risk"
    parent = DeskPage

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._contributions = late.ContributionsPane(state, navigator)
        self._distribution = late.DistributionPane(state, navigator)
        self._fit = late.FitPane(state, navigator)
        self._exposures = late.ExposuresPane(state, navigator)
        self._change = late.ChangePane(state, navigator)
        return [self._contributions, self._distribution, self._fit, self._exposures, self._change]

    def slots(self, area: Region) -> list[Slot]:
        if area.width < WIDE or area.height < 26:
            return [Slot(area, *self.panes)]
        left, right = area.split_vertical(area.width * 56 // 100)
        upper_left, lower_left = left.split_horizontal(area.height * 3 // 5)
        upper_right, rest = right.split_horizontal(area.height * 3 // 10)
        fit, change = rest.split_horizontal(area.height // 4)
        return [
            Slot(upper_left, self._contributions),
            Slot(upper_right, self._distribution),
            Slot(fit, self._fit),
            Slot(change, self._change),
            Slot(lower_left, self._exposures),
        ]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.RISK: None}
