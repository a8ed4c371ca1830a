"""The screens: their panes, and where each goes at a given size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from textual.geometry import Region

from varterm.tui.panes.backtest import ScoresPane, TestsPane
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.panes.breakdown import ContributionsPane, DistributionPane, ExposuresPane, FitPane
from varterm.tui.panes.chart import ChartPane, RecentChartPane
from varterm.tui.panes.classifier import CdfPane, MapPane, ParallelPane, ReportPane, RocPane
from varterm.tui.panes.firm import FirmPane
from varterm.tui.panes.inbox import EvidencePane, InboxPane
from varterm.tui.panes.models import ModelsPane
from varterm.tui.panes.portfolio import PortfolioPane
from varterm.tui.panes.risk import RiskPane
from varterm.tui.panes.stress import (
    HindsightPane,
    PeakLossPane,
    RegimesPane,
    ScenariosPane,
    ShiftsPane,
)
from varterm.tui.panes.validation import (
    GridPane,
    LeaguePane,
    PValuesPane,
    RegulatoryPane,
    RollingPane,
)
from varterm.tui.state.app_state import AppState

Slots = list[tuple[Sequence[int], Region]]
"""Areas, each with the places of the panes that take turns in it."""

_WIDE = 120


@dataclass
class Page:
    name: str
    panes: Sequence[Pane]
    slots: Callable[[Region], Slots]
    under: str | None = None
    """The page that this one opens from, in place of having a number."""
    _visits: list[int] = field(default_factory=lambda: [0])

    @property
    def focused(self) -> Pane:
        return self.panes[self._visits[0]]

    def focus(self, pane: Pane) -> None:
        self._visits = list(dict.fromkeys([self.panes.index(pane), *self._visits]))

    def cycle(self, step: int) -> None:
        self.focus(self.panes[(self._visits[0] + step) % len(self.panes)])

    def arrange(self, area: Region) -> dict[Pane, tuple[Region, list[str]]]:
        """Each visible pane's area, and the names of those that it hides there."""
        placed = {}
        for places, region in self.slots(area):
            shown = next((place for place in self._visits if place in places), places[0])
            hidden = sorted(set(places) - {shown}, key=lambda place: (place < shown, place))
            placed[self.panes[shown]] = region, [self.panes[place].name for place in hidden]
        return placed


def build_pages(state: AppState, navigator: Navigator) -> list[Page]:
    def panes(*kinds: Callable[[AppState, Navigator], Pane]) -> list[Pane]:
        return [kind(state, navigator) for kind in kinds]

    report, grid = ReportPane(state, navigator), GridPane(state, navigator)
    charts = [RocPane(state, navigator, report), *panes(MapPane, CdfPane, ParallelPane)]
    desk = panes(PortfolioPane, ModelsPane, RiskPane, RecentChartPane, InboxPane)
    return [
        Page("Desk", desk, _desk),
        Page(
            "Backtest",
            panes(ChartPane, TestsPane, LeaguePane, RegulatoryPane, PValuesPane, ScoresPane),
            lambda area: _backtest(area, len(state.desk.shown)),
        ),
        Page("Inbox", panes(InboxPane, EvidencePane), _inbox),
        Page("Classifier", [report, *charts], _classifier),
        Page(
            "Stress",
            panes(ScenariosPane, ShiftsPane, PeakLossPane, RegimesPane, HindsightPane),
            _stress,
        ),
        Page("Firm", panes(FirmPane), lambda area: [((0,), area)]),
        Page(
            "Risk",
            panes(ContributionsPane, DistributionPane, FitPane, ExposuresPane),
            _risk,
            "Desk",
        ),
        Page("Robustness", [grid, RollingPane(state, navigator, grid)], _robustness, "Backtest"),
    ]


def _stress(area: Region) -> Slots:
    left, right = area.split_vertical(min(max(area.width * 42 // 100, 38), area.width // 2))
    if area.width < _WIDE or area.height < 30:
        return [((0,), left), ((1, 2, 3, 4), right)]
    (scenarios, shifts), (loss, regimes) = (
        one.split_horizontal(area.height // 2) for one in (left, right)
    )
    return [((0,), scenarios), ((1,), shifts), ((2,), loss), ((3, 4), regimes)]


def _robustness(area: Region) -> Slots:
    table, chart = area.split_horizontal(area.height // 2)
    return [((0,), table), ((1,), chart)]


def _desk(area: Region) -> Slots:
    top, bottom = area.split_horizontal(max(area.height * 2 // 5, min(9, area.height // 2)))
    if area.width < _WIDE:
        left, risk = top.split_vertical(area.width * 47 // 100)
        return [((0, 1), left), ((2,), risk), ((3, 4), bottom)]
    portfolio, rest = top.split_vertical(area.width * 42 // 100)
    models, risk = rest.split_vertical(area.width * 20 // 100)
    chart, inbox = bottom.split_vertical(area.width * 58 // 100)
    return [((0,), portfolio), ((1,), models), ((2,), risk), ((3,), chart), ((4,), inbox)]


def _backtest(area: Region, models: int) -> Slots:
    if area.width < 150 or area.height < 36:
        scores, rest = area.split_horizontal(min(max(models, 2) + 3, area.height // 4))
        return [((5,), scores), ((0, 1, 2, 3, 4), rest)]
    top, bottom = area.split_horizontal(area.height // 2)
    tests, right = bottom.split_vertical(area.width // 2)
    league, scores = right.split_horizontal(-min(max(models, 2) + 3, right.height // 2))
    return [((0,), top), ((1,), tests), ((2, 3, 4), league), ((5,), scores)]


def _risk(area: Region) -> Slots:
    if area.width < _WIDE or area.height < 26:
        return [((0, 1, 2, 3), area)]
    left, right = area.split_vertical(area.width * 56 // 100)
    (parts, exposures), (chart, fit) = (
        left.split_horizontal(area.height * 3 // 5),
        right.split_horizontal(area.height // 3),
    )
    return [((0,), parts), ((1,), chart), ((2,), fit), ((3,), exposures)]


def _inbox(area: Region) -> Slots:
    items, evidence = area.split_vertical(min(max(area.width * 40 // 100, 38), area.width // 2))
    return [((0,), items), ((1,), evidence)]


def _classifier(area: Region) -> Slots:
    report, charts = area.split_vertical(min(max(area.width * 32 // 100, 40), area.width // 2))
    if area.width < _WIDE or area.height < 26:
        return [((0,), report), ((1, 2, 3, 4), charts)]
    quarters = charts.split(charts.width // 2, charts.height // 2)
    return [((0,), report), *(((place,), part) for place, part in enumerate(quarters, 1))]
