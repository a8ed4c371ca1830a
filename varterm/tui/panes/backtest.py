"""The backtest's panes: the table of models and the tests."""

from functools import partial

from rich.text import Text

from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.summary_columns import FINDING_COLUMNS
from varterm.tui.panes.base import Destination, Pane, Record, status_of
from varterm.tui.panes.risk import WAITING, ShownModelsPane, levels_command
from varterm.tui.toolkit.commands import Command
from varterm.views.backtest import (
    SUMMARY_COLUMNS,
    model_name,
    summary_cells,
    tests_table,
)
from varterm.views.basis import basis_lines
from varterm.views.lines import Part, line, wrapped
from varterm.views.table import Cells, Column


class OneBacktestPane(Pane):
    """Shows the charted model's backtest; up and down pick another model."""

    def result(self) -> Backtest | None:
        desk = self.state.desk
        return desk.backtests.get(desk.chosen.label) if desk.chosen else None

    def title(self) -> str:
        desk = self.state.desk
        model = f" · {model_name(desk.chosen)}" if desk.chosen else ""
        as_if = desk.is_what_if or bool((result := self.result()) and result.as_if_always_held)
        return self.name + model + " · as if always held" * as_if

    def commands(self) -> list[Command]:
        return validation_commands(self)

    def move(self, step: int) -> None:
        self.state.desk.choose_next(step)

    def why_not(self, width: int) -> list[Text]:
        result, desk = self.result(), self.state.desk
        status = status_of(str(result.error) if result else desk.backtest_error)
        if desk.error:
            status = ("There is no backtest until the book has figures.", "muted")
        return [line(" ", text) for text in wrapped(width - 2, status)]

    def dimmed(self, lines: list[Text], result: Backtest) -> list[Text]:
        if not self.state.desk.is_stale(result):
            return lines
        return [line((text.plain, "muted")) for text in lines]


class TestsPane(OneBacktestPane):
    name = "Tests"
    about = (
        "p is the textbook p-value. With few exceptions it is rough, so the verdict uses the "
        "exact one where there is one."
    )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or result.summary is None:
            return self.why_not(width)
        content = tests_table(result, width - 2) + basis_lines(result.basis, width - 2)
        lines = [line(" ", text) for text in content]
        return self.dimmed(self.scrolled(lines, height), result)

    def move(self, step: int) -> None:
        Pane.move(self, step)

    def records(self) -> list[Record]:
        tests = result.summary.tests if (result := self.result()) and result.summary else {}
        return [
            {"test": name, **FINDING_COLUMNS.record(finding)} for name, finding in tests.items()
        ]


class ScoresPane(ShownModelsPane):
    name = "Models"
    about = (
        "Last 250 is the traffic light and its number of exceptions, with the regulator's zone in "
        "brackets if that differs. Green is the share of "
        "rolling 250-day windows that were green. Pinball scores VaR, and FZ0 scores VaR and ES "
        "together; lower is better."
    )

    def title(self) -> str:
        desk = self.state.desk
        result = desk.backtests.get(desk.chosen.label) if desk.chosen else None
        if result is None or result.track is None:
            return self.name
        periods = f" · {desk.measure.horizon}-day periods" * (desk.measure.horizon > 1)
        return f"{self.name} · {result.track.dates[0]} to {result.track.dates[-1]}{periods}"

    def commands(self) -> list[Command]:
        return validation_commands(self)

    def records(self) -> list[Record]:
        desk = self.state.desk
        return [found.to_record() for one in desk.shown if (found := desk.backtests.get(one.label))]

    def count(self) -> int:
        return 0 if self.state.desk.backtest_error else len(self.state.desk.shown)

    def nothing(self) -> Part:
        return status_of(self.state.desk.backtest_error)

    def columns(self) -> tuple[Column, ...]:
        return SUMMARY_COLUMNS

    def cells(self, row: int) -> Cells:
        choice = self.state.desk.shown[row]
        if (result := self.state.desk.backtests.get(choice.label)) is None:
            return (model_name(choice), *[WAITING] * (len(SUMMARY_COLUMNS) - 1))
        return summary_cells(result)

    def is_stale(self, row: int) -> bool:
        result = self.state.desk.backtests.get(self.state.desk.shown[row].label)
        return result is not None and self.state.desk.is_stale(result)


def validation_commands(pane: Pane) -> list[Command]:
    grid = partial(pane.navigator.go, Destination.ROBUSTNESS)
    return [
        Command(
            ("M",),
            "Make the charted model the model of record",
            pane.state.make_chosen_model_of_record,
            "Record",
        ),
        Command(("R",), "Run the robustness grid", grid, "Robustness", anywhere=True),
        levels_command(pane),
    ]
