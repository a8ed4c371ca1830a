"""The Classifier page: its report, and four charts."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import WIDE, Page, Slot, split_off_left
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.state.app_state import AppState


class ClassifierPage(Page):
    name = "Classifier"
    key = "4"
    short_name = "SVM"

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._report = late.ReportPane(state, navigator)
        self._roc = late.RocPane(state, navigator, self._report)
        self._map = late.MapPane(state, navigator)
        self._cdf = late.CdfPane(state, navigator)
        self._parallel = late.ParallelPane(state, navigator)
        return [self._report, self._roc, self._map, self._cdf, self._parallel]

    def slots(self, area: Region) -> list[Slot]:
        left, right = split_off_left(area, percent=32, at_least=40)
        charts = (self._roc, self._map, self._cdf, self._parallel)
        if area.width < WIDE or area.height < 26:
            return [Slot(left, self._report), Slot(right, *charts)]
        quarters = right.split(right.width // 2, right.height // 2)
        chart_slots = [
            Slot(quarter, chart) for quarter, chart in zip(quarters, charts, strict=True)
        ]
        return [Slot(left, self._report), *chart_slots]
