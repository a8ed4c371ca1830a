"""The backtest's panes: the table of models and the tests."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from rich.text import Text

from varterm.tui import late
from varterm.tui.panes.base import Destination, Pane, Record, indented, joined_title, status_of
from varterm.tui.panes.risk import WAITING, ShownModelsPane, levels_command
from varterm.tui.toolkit.commands import Command
from varterm.views.lines import Part, wrapped
from varterm.views.table import Cells, Column

if TYPE_CHECKING:
    from varterm.jobs.backtests.backtest import Backtest


class OneBacktestPane(Pane):
    """Shows the charted model's backtest; up and down pick another model."""

    def result(self) -> Backtest | None:
        desk = self.state.desk
        return desk.backtests.get(desk.chosen.label) if desk.chosen else None

    def title(self) -> str:
        desk = self.state.desk
        result = self.result()
        is_hypothetical = desk.is_what_if or (result is not None and result.as_if_always_held)
        return joined_title(
            self.name,
            late.model_name(desk.chosen) if desk.chosen else "",
            "as if always held" if is_hypothetical else "",
        )

    def commands(self) -> list[Command]:
        return validation_commands(self)

    def move(self, step: int) -> None:
        self.state.desk.choose_next(step)

    def missing_result_lines(self, width: int) -> list[Text]:
        result = self.result()
        desk = self.state.desk
        status = status_of(str(result.error) if result else desk.backtest_error)
        if desk.error:
            status = ("There is no backtest until the book has figures.", "muted")
        return indented(wrapped(width - 2, status))

    def dimmed_if_stale(self, lines: list[Text], result: Backtest) -> list[Text]:
        if not self.state.desk.is_stale(result):
            return lines
        dimmed = [text.copy() for text in lines]
        for text in dimmed:
            text.stylize("muted")
        return dimmed


class TestsPane(OneBacktestPane):
    name = "Tests"
    about = (
        "p is the textbook p-value. With few exceptions it is rough, so the verdict uses the "
        "exact one where there is one."
    )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or result.summary is None:
            return self.missing_result_lines(width)
        content = late.tests_table(result, width - 2) + late.basis_lines(result.basis, width - 2)
        lines = indented(content)
        return self.dimmed_if_stale(self.scrolled(lines, height), result)

    def move(self, step: int) -> None:
        Pane.move(self, step)  # Scroll, and keep the model.

    def records(self) -> list[Record]:
        tests = result.summary.tests if (result := self.result()) and result.summary else {}
        return [
            {"test": name, **late.FINDING_COLUMNS.record(finding)}
            for name, finding in tests.items()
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
        horizon = desk.measure.horizon
        return joined_title(
            self.name,
            f"{result.track.dates[0]} to {result.track.dates[-1]}",
            f"{horizon}-day periods" if horizon > 1 else "",
        )

    def commands(self) -> list[Command]:
        return validation_commands(self)

    def records(self) -> list[Record]:
        desk = self.state.desk
        results = (desk.backtests.get(choice.label) for choice in desk.shown)
        return [result.to_record() for result in results if result]

    def count(self) -> int:
        return 0 if self.state.desk.backtest_error else len(self.state.desk.shown)

    def nothing(self) -> Part:
        return status_of(self.state.desk.backtest_error)

    def columns(self) -> tuple[Column, ...]:
        return late.SUMMARY_COLUMNS

    def cells(self, row: int) -> Cells:
        choice = self.state.desk.shown[row]
        if (result := self.state.desk.backtests.get(choice.label)) is None:
            return (late.model_name(choice), *[WAITING] * (len(late.SUMMARY_COLUMNS) - 1))
        return late.summary_cells(result)

    def is_stale(self, row: int) -> bool:
        result = self.state.desk.backtests.get(self.state.desk.shown[row].label)
        return result is not None and self.state.desk.is_stale(result)


def validation_commands(pane: Pane) -> list[Command]:
    show_grid = partial(pane.navigator.go, Destination.ROBUSTNESS)
    return [
        Command(
            ("M",),
            "Make the charted model the model of record",
            pane.state.make_chosen_model_of_record,
            label="Record",
        ),
        Command(("R",), "Run the robustness grid", show_grid, label="Robustness", anywhere=True),
        levels_command(pane),
    ]
