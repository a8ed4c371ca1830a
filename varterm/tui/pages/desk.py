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
        self._portfolio = PortfolioPane(state, navigator)
        self._models = ModelsPane(state, navigator)
        self._risk = RiskPane(state, navigator)
        self._chart = RecentChartPane(state, navigator)
        self._inbox = InboxPane(state, navigator)
        return [self._portfolio, self._models, self._risk, self._chart, self._inbox]

    def slots(self, area: Region) -> list[Slot]:
        top, bottom = area.split_horizontal(max(area.height * 2 // 5, min(9, area.height // 2)))
        if area.width < WIDE:
            left, right = top.split_vertical(area.width * 47 // 100)
            return [
                Slot(left, self._portfolio, self._models),
                Slot(right, self._risk),
                Slot(bottom, self._chart, self._inbox),
            ]
        portfolio, rest = top.split_vertical(area.width * 42 // 100)
        models, risk = rest.split_vertical(area.width * 20 // 100)
        chart, inbox = bottom.split_vertical(area.width * 58 // 100)
        return [
            Slot(portfolio, self._portfolio),
            Slot(models, self._models),
            Slot(risk, self._risk),
            Slot(chart, self._chart),
            Slot(inbox, self._inbox),
        ]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.DESK: None}
