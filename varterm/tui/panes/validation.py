"""The panes for a validator: the league table, the regulator's view, p-values and robustness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from rich.text import Text

from varterm.jobs.backtests.league import STANDING_COLUMNS, League, leagues
from varterm.jobs.backtests.robustness import PERIODS, Cell, Grid, parse_grid, run_grid
from varterm.jobs.backtests.summary_columns import REGULATORY_COLUMNS
from varterm.jobs.risk.stressed_var import Stressed, stressed
from varterm.jobs.runtime.progress import Progress
from varterm.tui.panes.backtest import OneBacktestPane
from varterm.tui.panes.base import (
    Destination,
    Navigator,
    Pane,
    Record,
    RowsPane,
    indented,
    status_of,
)
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import TextField
from varterm.views.lines import Part, wrapped
from varterm.views.table import Cells, Column
from varterm.views.validation import (
    GRID_COLUMNS,
    GRID_NOTE,
    grid_rows,
    league_lines,
    p_value_charts,
    regulatory_lines,
    rolling_chart,
)

_STATISTICS = ("exceptions", "binomial", "pof", "tuff")


class LeaguePane(OneBacktestPane):
    name = "League"
    about = (
        "Models ranked on the days that all of them have. Against it: whether Diebold-Mariano "
        "finds a real difference from the benchmark. Best?: whether it is in the 90% model "
        "confidence set."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._lazy = Lazy[list[League]](state.background)

    def title(self) -> str:
        return self.name

    def move(self, step: int) -> None:
        Pane.move(self, step)  # Scroll, and keep the model.

    def records(self) -> list[Record]:
        return [
            STANDING_COLUMNS.record(standing)
            for league in self._leagues() or ()
            for standing in league.standings
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        tables = self._leagues()
        if tables is None:
            error = self._lazy.error or self.state.desk.backtest_error
            return indented(wrapped(width - 2, status_of(error)))
        if not tables:
            advice = "It takes two models with 30 days in common; show more on the Desk."
            return indented(wrapped(width - 2, (advice, "muted")))
        return indented(self.scrolled(self.cached(league_lines, tables[0], width - 2), height))

    def _leagues(self) -> list[League] | None:
        desk = self.state.desk
        results = [
            result
            for choice in desk.shown
            if (result := desk.backtests.get(choice.label)) and not desk.is_stale(result)
        ]
        if len(results) < len(desk.shown) or not results:
            return None
        return self._lazy.get(results, None, lambda _: leagues(results))


class RegulatoryPane(OneBacktestPane):
    name = "Regulatory"
    about = (
        "A day without a VaR or a P&L counts as an exception here, and the larger of the counts on "
        "hypothetical and on actual P&L decides. Stressed figures are over the book's worst year."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._lazy = Lazy[Stressed](state.background)

    def records(self) -> list[Record]:
        result = self.result()
        return (
            [REGULATORY_COLUMNS.record(result.summary.regulatory)]
            if result and result.summary and result.summary.regulatory
            else []
        )

    def lines(self, width: int, height: int) -> list[Text]:
        desk = self.state.desk
        if (
            (result := self.result()) is None
            or result.summary is None
            or (inputs := desk.inputs) is None
        ):
            return self.missing_result_lines(width)
        arguments = (inputs, desk.book, desk.measure, desk.request.end)
        worst = self._lazy.get(arguments, None, lambda _: stressed(*arguments))
        lines = regulatory_lines(replace(result, stressed=worst), width - 2)
        for warning in worst.warnings if worst else ():
            lines += wrapped(width - 2, (warning, "warn"))
        return self.dimmed_if_stale(indented(self.scrolled(lines, height)), result)

    def move(self, step: int) -> None:
        Pane.move(self, step)  # Scroll, and keep the model.


class PValuesPane(OneBacktestPane):
    name = "p-values"
    about = (
        "The p-value of each day's P&L. High bars at the ends mean that the forecast is too narrow."
    )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or result.track is None:
            return self.missing_result_lines(width)
        return self.dimmed_if_stale(
            self.cached(p_value_charts, result.track, width, height), result
        )


@dataclass(frozen=True)
class _GridResult:
    cells: Sequence[Cell] = ()
    """One backtest for each combination in the grid."""
    rows: Sequence[Cells] = ()
    """The same, as rows of the table."""


class GridPane(RowsPane):
    name = "Robustness"
    about = f"The charted model, backtested on a grid. {GRID_NOTE}"

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._lazy = Lazy[_GridResult](state.background)
        self._typed = {
            "periods": " ".join(Grid.periods),
            "levels": "99 95",
            "horizons": "1",
            "windows": "",
            "sides": "long short",
            "books": "",
        }
        self._grid = parse_grid(**{name: text.split() for name, text in self._typed.items()})

    def title(self) -> str:
        chosen = self.state.desk.chosen
        return self.name + (f" · {chosen.label}" if chosen else "")

    def commands(self) -> list[Command]:
        return [
            Command(
                ("escape",),
                "Back to the backtest",
                partial(self.navigator.go, Destination.BACKTEST),
                label="Back",
            ),
            Command(("e",), "Change the grid", self._edit_grid, label="Grid"),
        ]

    def result(self) -> _GridResult:
        desk = self.state.desk
        if (inputs := desk.inputs) is None or desk.chosen is None or desk.error:
            return _GridResult()
        grid = replace(
            self._grid, books=self._grid.books or [desk.book], models=[desk.chosen.label]
        )

        def work(progress: Progress) -> _GridResult:
            cells = list(run_grid(inputs, grid, progress))
            # Leave out the named periods that the data does not reach, unless that is all of them.
            cells = [cell for cell in cells if cell.track or cell.period not in PERIODS] or cells
            return _GridResult(cells, grid_rows(cells))

        return self._lazy.get((inputs, grid), None, work) or _GridResult()

    def records(self) -> list[Record]:
        return [cell.to_record() for cell in self.result().cells]

    def count(self) -> int:
        return len(self.result().cells)

    def columns(self) -> tuple[Column, ...]:
        return GRID_COLUMNS

    def cells(self, row: int) -> Cells:
        return self.result().rows[row]

    def nothing(self) -> Part:
        return status_of(self._lazy.error or self.state.desk.error)

    def _edit_grid(self) -> None:
        def submit(values: dict[str, str]) -> None:
            lists = {
                name: text.split("," if name == "books" else None) if text else []
                for name, text in values.items()
            }
            self._grid = parse_grid(**lists)
            self._typed = values

        advice = {
            "periods": "Names, or START:END.",
            "windows": "Blank is the model's own.",
            "books": "Between commas. Blank is this one.",
        }
        fields = [
            TextField(name, text, advice.get(name, "Between spaces."))
            for name, text in self._typed.items()
        ]
        self.navigator.open(Form("The grid", fields, submit))


class RollingPane(Pane):
    name = "Rolling year"
    about = "The grid's row under the cursor, over each rolling year, against the critical values."

    def __init__(self, state: AppState, navigator: Navigator, grid: GridPane) -> None:
        super().__init__(state, navigator)
        self._grid = grid
        self._statistic_index = 0

    def title(self) -> str:
        return f"{self.name} · {_STATISTICS[self._statistic_index]}"

    def commands(self) -> list[Command]:
        return [
            *self._grid.commands(),
            Command(("s",), "Chart the next statistic", self._next_statistic, label="Statistic"),
        ]

    def move(self, step: int) -> None:
        self._grid.move(step)

    def lines(self, width: int, height: int) -> list[Text]:
        if not (cells := self._grid.result().cells):
            return []
        if (cell := cells[self._grid.cursor]).rolling is None:
            return indented(wrapped(width - 2, (cell.reason or "There is no whole year.", "muted")))
        return self.cached(
            rolling_chart, cell.rolling, _STATISTICS[self._statistic_index], width, height
        )

    def _next_statistic(self) -> None:
        self._statistic_index = (self._statistic_index + 1) % len(_STATISTICS)
