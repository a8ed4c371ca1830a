"""The Desk: one book's positions, models, VaR, recent backtest, and the inbox."""

from textual.geometry import Region

from varterm.tui.pages.base import Page, Slot
from varterm.tui.pages.desk_layout import desk_layout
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
        panes = {pane.name: pane for pane in self.panes}
        layout = desk_layout(area).items()
        return [Slot(part, *(panes[name] for name in names)) for names, part in layout]

    def destinations(self) -> dict[Destination, None]:
        return {Destination.DESK: None}
