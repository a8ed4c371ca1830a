"""The backtest's panes: the chart, the table of models and the tests."""

from rich.text import Text

from varterm.backtesting.traffic_light import YEAR
from varterm.jobs.backtest import Backtest
from varterm.tui.commands import Command
from varterm.tui.panes.base import Pane, status_of
from varterm.tui.panes.risk import WAITING, ShownModelsPane, levels_command
from varterm.views.backtest import (
    SUMMARY_COLUMNS,
    backtest_chart,
    model_name,
    summary_cells,
    tests_table,
)
from varterm.views.lines import Part, line, wrapped
from varterm.views.table import Cells, Column

_SPANS = (YEAR, 2 * YEAR, 4 * YEAR, None)


class _OneBacktestPane(Pane):
    """Shows the charted model's backtest; up and down pick another model."""

    def result(self) -> Backtest | None:
        desk = self.live.desk
        return desk.backtests.get(desk.chosen.label) if desk.chosen else None

    def title(self) -> str:
        desk = self.live.desk
        model = f" · {model_name(desk.chosen)}" if desk.chosen else ""
        as_if = desk.is_what_if or bool((result := self.result()) and result.as_if_always_held)
        return self.name + model + " · as if always held" * as_if

    def commands(self) -> list[Command]:
        return [levels_command(self)]

    def move(self, step: int) -> None:
        self.live.desk.choose_next(step)

    def why_not(self, width: int) -> list[Text]:
        result, desk = self.result(), self.live.desk
        status = status_of(str(result.error) if result else desk.backtest_error)
        if desk.error:
            status = ("There is no backtest until the book has figures.", "muted")
        return [line(" ", text) for text in wrapped(width - 2, status)]

    def dimmed(self, lines: list[Text], result: Backtest) -> list[Text]:
        if not self.live.desk.is_stale(result):
            return lines
        return [line((text.plain, "muted")) for text in lines]


class ChartPane(_OneBacktestPane):
    name = "Backtest"
    about = (
        "Each day's clean P&L, the VaR struck at the close before it, and an x on each exception. "
        "Up and down pick the model."
    )
    span: int | None = None

    def commands(self) -> list[Command]:
        return [
            Command(("+", "="), "Chart fewer days", lambda: self._zoom(-1), "Closer"),
            Command(("-",), "Chart more days", lambda: self._zoom(1), "Further"),
            *super().commands(),
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or result.track is None:
            return self.why_not(width)
        return self.dimmed(self.cached(_chart, result, self.span, width, height), result)

    def _zoom(self, step: int) -> None:
        self.span = _SPANS[max(min(_SPANS.index(self.span) + step, len(_SPANS) - 1), 0)]


class RecentChartPane(ChartPane):
    span = 2 * YEAR


class TestsPane(_OneBacktestPane):
    name = "Tests"
    about = (
        "p is the textbook p-value. With few exceptions it is rough, so the verdict uses the "
        "exact one where there is one."
    )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or result.summary is None:
            return self.why_not(width)
        lines = [line(" ", text) for text in tests_table(result.summary, width - 2)]
        return self.dimmed(lines, result)


class ScoresPane(ShownModelsPane):
    name = "Models"
    about = (
        "Last 250 is the traffic light and its number of exceptions. Green is the share of "
        "rolling 250-day windows that were green. Pinball scores VaR, and FZ0 scores VaR and ES "
        "together; lower is better."
    )

    def title(self) -> str:
        desk = self.live.desk
        result = desk.backtests.get(desk.chosen.label) if desk.chosen else None
        if result is None or result.track is None:
            return self.name
        periods = f" · {desk.measure.horizon}-day periods" * (desk.measure.horizon > 1)
        return f"{self.name} · {result.track.dates[0]} to {result.track.dates[-1]}{periods}"

    def count(self) -> int:
        return 0 if self.live.desk.backtest_error else len(self.live.desk.shown)

    def nothing(self) -> Part:
        return status_of(self.live.desk.backtest_error)

    def columns(self) -> tuple[Column, ...]:
        return SUMMARY_COLUMNS

    def cells(self, row: int) -> Cells:
        choice = self.live.desk.shown[row]
        if (result := self.live.desk.backtests.get(choice.label)) is None:
            return (model_name(choice), *[WAITING] * (len(SUMMARY_COLUMNS) - 1))
        return summary_cells(result)

    def is_stale(self, row: int) -> bool:
        result = self.live.desk.backtests.get(self.live.desk.shown[row].label)
        return result is not None and self.live.desk.is_stale(result)


def _chart(result: Backtest, span: int | None, width: int, height: int) -> list[Text]:
    assert result.track is not None
    track = result.track.take(slice(-span if span else None, None))
    return backtest_chart(track, result.measure.level, width, height)
