"""The Desk: one book's positions, models, VaR, recent backtest, and the inbox."""

from textual.geometry import Region

from varterm.tui.pages.base import WIDE, Page, Slot
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.panes.chart import RecentChartPane
from varterm.tui.panes.inbox import InboxPane
from varterm.tui.panes.models import ModelsPane
from varterm.tui.panes.portfolio import PortfolioPane
from varterm.tui.panes.risk import RiskPane
from varterm.tui.state.app_state import AppState


class DeskPage(Page):
    name = "Desk"
    key = "1"

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        kinds = (PortfolioPane, ModelsPane, RiskPane, RecentChartPane, InboxPane)
        return [kind(state, navigator) for kind in kinds]

    def slots(self, area: Region) -> list[Slot]:
        portfolio, models, risk, chart, inbox = self.panes
        top, bottom = area.split_horizontal(max(area.height * 2 // 5, min(9, area.height // 2)))
        if area.width < WIDE:
            left, right = top.split_vertical(area.width * 47 // 100)
            return [Slot(left, portfolio, models), Slot(right, risk), Slot(bottom, chart, inbox)]
        left, rest = top.split_vertical(area.width * 42 // 100)
        middle, right = rest.split_vertical(area.width * 20 // 100)
        lower_left, lower_right = bottom.split_vertical(area.width * 58 // 100)
        return [
            Slot(left, portfolio),
            Slot(middle, models),
            Slot(right, risk),
            Slot(lower_left, chart),
            Slot(lower_right, inbox),
        ]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.DESK: None}
