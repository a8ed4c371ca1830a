"""The VaR and ES pane, and what it shares with the backtest's table of models."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rich.text import Text

from varterm.text import counted, money, percent
from varterm.tui import late
from varterm.tui.panes.base import (
    Destination,
    Pane,
    Record,
    RowsPane,
    indented,
    joined_title,
    status_of,
)
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import TextField
from varterm.views.lines import ABSENT, Part, line, wrapped
from varterm.views.table import Cells, Column, figure

if TYPE_CHECKING:
    from varterm.jobs.backtests.backtest import Backtest
    from varterm.jobs.risk.var import Risk

WAITING = ("…", "muted")


class ShownModelsPane(RowsPane):
    """A row for each model that is shown. The cursor picks the one that is charted."""

    @property
    def cursor(self) -> int:
        chosen = self.state.desk.chosen
        return self.state.desk.shown.index(chosen) if chosen else 0

    def move_to(self, row: int) -> None:
        if self.count():
            self.state.desk.charted = self.state.desk.shown[row].label

    def commands(self) -> list[Command]:
        return [levels_command(self)]

    def error_lines(self, results: Iterable[Risk | Backtest | None], width: int) -> list[Text]:
        errors = [
            f"{result.choice.label}: {result.error}"
            for result in results
            if result and result.error
        ]
        return [text for error in errors for text in wrapped(width, (error, "bad"))]


class RiskPane(ShownModelsPane):
    name = "VaR / ES"
    about = (
        "VaR and ES are losses, at the latest close. Change is VaR against the saved book. "
        "Limit is the share of the book's VaR limit in use. "
        "Last 250 is the traffic light and its number of exceptions. The cursor picks the "
        "model that is charted, and whose trend and change since the previous close show below. "
        "An edit shows there which limits it would break."
    )

    def title(self) -> str:
        desk = self.state.desk
        horizon = counted(desk.measure.horizon, "day") if desk.choices else ""
        return joined_title(self.name, horizon, "what-if" if desk.is_what_if else "")

    def commands(self) -> list[Command]:
        return [breakdown_command(self, "enter"), *super().commands()]

    def records(self) -> list[Record]:
        risks = (self.state.desk.risks.get(choice.label) for choice in self.state.desk.shown)
        return [risk.to_record() | {"details": {}} for risk in risks if risk]

    def count(self) -> int:
        return 0 if self.state.desk.error else len(self.state.desk.shown)

    def nothing(self) -> Part:
        if self.state.inputs is not None and not self.state.desk.books:
            return "VaR and ES show here once the book has a position."
        return status_of(self.state.desk.error)

    def columns(self) -> tuple[Column, ...]:
        return (
            late.RISK_COLUMNS["model"],
            *late.var_and_es_columns(self.state.desk.measure),
            figure("Change"),
            replace(late.RISK_COLUMNS["utilisation"], optional=1),
            replace(late.BACKTEST_COLUMNS["zone"], optional=2),
        )

    def cells(self, row: int) -> Cells:
        desk = self.state.desk
        choice = desk.shown[row]
        risk = desk.risks.get(choice.label)
        backtest = desk.backtests.get(choice.label)
        summary = backtest and backtest.summary
        zone = late.summary_zone(summary) if summary else ABSENT
        if not desk.backtest_error and (backtest is None or desk.is_stale(backtest)):
            zone = WAITING
        name = late.model_name(choice)
        if risk is None or risk.measure != desk.measure:
            if desk.is_compiling(choice):
                return name, ("compiling", "muted"), ("(once)", "muted"), "", "", zone
            return name, WAITING, WAITING, "", "", zone
        if risk.var is None or risk.es is None:
            return name, ABSENT, ABSENT, "", "", zone
        saved = desk.saved_var.get(choice.label)
        change = "" if saved is None else money(risk.var - saved, signed=True)
        style = "bad" if change.startswith("+") else "good"
        return (
            name,
            money(risk.var),
            money(risk.es),
            (change, style),
            late.limit_cell(risk.utilisation),
            zone,
        )

    def is_stale(self, row: int) -> bool:
        risk = self.state.desk.risks.get(self.state.desk.shown[row].label)
        return risk is not None and self.state.desk.is_stale(risk)

    def notes(self, width: int) -> list[Text]:
        desk = self.state.desk
        risks = [desk.risks.get(choice.label) for choice in desk.shown]
        lines = self.error_lines(
            sorted(risks, key=lambda risk: risk is not desk.chosen_risk), width
        )
        lines = self._limit_lines(risks[0], width) + lines
        lines += late.basis_lines(desk.chosen_risk.basis if desk.chosen_risk else None, width)
        for warning in desk.chosen_risk.warnings if desk.chosen_risk else ():
            lines += wrapped(width, (warning, "warn"))
        if desk.measure.horizon > 1 and (chosen := desk.chosen):
            lines += wrapped(width, (f"{chosen.label}: {chosen.model.horizon_method()}", "muted"))
        return lines

    def lines(self, width: int, height: int) -> list[Text]:
        lines, desk = super().lines(width, height), self.state.desk
        if (room := height - len(lines)) < 1 or not self.count() or desk.is_what_if:
            return lines
        if (change := desk.change()) is None:
            return lines
        trend = self.cached(late.trend_lines, change, desk.trend() or (), width - 2, room)
        return lines + indented(trend)

    def _limit_lines(self, of_record: Risk | None, width: int) -> list[Text]:
        desk = self.state.desk
        if (limits := desk.limits()) is None:
            breach = of_record and of_record.breach
            return wrapped(width, (breach, "bad")) if breach else []
        is_current = limits.inputs is desk.inputs
        lines = late.limit_lines(limits.checks, desk.book, desk.is_what_if, width)
        return lines if is_current else [line((text.plain, "muted")) for text in lines]


def breakdown_command(pane: Pane, *more_keys: str) -> Command:
    show = partial(pane.navigator.go, Destination.RISK)
    return Command(
        ("v", *more_keys), "See where the risk is", show, label="Breakdown", anywhere=True
    )


def levels_command(pane: Pane) -> Command:
    desk = pane.state.desk

    def submit(values: dict[str, str]) -> None:
        typed = {name: text.strip() or None for name, text in values.items()}
        desk.request = late.RiskRequest.parse(
            level=typed["level"],
            es_level=typed["ES level"],
            horizon=typed["horizon"] or 1,
            start=typed["start"],
            end=typed["end"],
        )
        desk.recompute()

    def open_form() -> None:
        measure = desk.measure
        request = desk.request
        fields = (
            TextField("level", percent(measure.level), "Of VaR. Blank is the book's own."),
            TextField("ES level", percent(measure.es_level), "Blank is the book's own."),
            TextField("horizon", str(measure.horizon), "In trading days."),
            TextField("start", str(request.start or ""), "The backtest's first day: YYYY-MM-DD."),
            TextField("end", str(request.end or ""), "The backtest's last day: YYYY-MM-DD."),
        )
        pane.navigator.open(Form("Levels, horizon and dates", fields, submit))

    return Command(
        ("l",), "Set the levels, horizon and dates", open_form, label="Levels", anywhere=True
    )
