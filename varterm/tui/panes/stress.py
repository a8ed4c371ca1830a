"""The Stress screen's panes: the scenarios, their shifts, and the design behind the first ones."""

import re
from abc import abstractmethod

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.risk.stress import as_saved, parse_reverse_spec, parse_stress_spec
from varterm.models.historical.regime import Regime
from varterm.stress.design import Design
from varterm.stress.reverse import ReverseSpec
from varterm.stress.shifts import parse_shock
from varterm.text import counted, percent
from varterm.tui.panes.base import Pane, Record, RowsPane, indented, joined_title, status_of
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import ChoiceField, TextField
from varterm.views.keys import key_name
from varterm.views.lines import Part, stacked, wrapped
from varterm.views.regimes import regime_lines
from varterm.views.stress import (
    SCENARIO_COLUMNS,
    category_lines,
    hindsight_lines,
    outcome_lines,
    peak_loss_chart,
    scenario_cells,
)
from varterm.views.table import Cells, Column
from varterm.workspace.files.scenario_file import Saved

_LEAST_CHART_HEIGHT = 8


class ScenariosPane(RowsPane):
    name = "Scenarios"
    about = (
        "A design is the peak loss that this book should stay within at that confidence, in a "
        "market like today's; Repriced is the loss under its shifts. Then come your saved "
        "scenarios, past episodes, and the book's worst ten days or fewer. A negative loss is a "
        "gain. A reverse test puts first the likeliest shocks that lose an amount of yours."
    )

    @property
    def cursor(self) -> int:
        return max(min(self.state.stress.cursor, self.count() - 1), 0)

    def move_to(self, row: int) -> None:
        self.state.stress.cursor = row

    def title(self) -> str:
        return joined_title(self.name, "what-if" if self.state.desk.is_what_if else "")

    def commands(self) -> list[Command]:
        return [
            design_command(self),
            Command(
                ("a",),
                "Add a scenario of your own shocks",
                lambda: self._open_form(None),
                label="Add",
                anywhere=True,
            ),
            Command(
                ("R",),
                "Reverse stress: find the likeliest shocks that lose an amount",
                self._ask_for_a_loss,
                label="Reverse",
                anywhere=True,
                gives_way=True,
            ),
            Command(("s",), "Save the scenario under a name", self._save, label="Save"),
            Command(
                ("enter",), "Change the saved scenario", lambda: self._open_form(self._saved())
            ),
            Command(
                ("d", "delete"),
                "Delete the saved scenario",
                lambda: self.state.stress.delete(self._saved()),
                label="Delete",
            ),
            Command(("u",), "Bring a deleted scenario back", self.state.stress.undo),
        ]

    def records(self) -> list[Record]:
        return list(result.records()) if (result := self.state.stress.result()) else []

    def count(self) -> int:
        return len(result.outcomes) if (result := self.state.stress.result()) else 0

    def columns(self) -> tuple[Column, ...]:
        return SCENARIO_COLUMNS

    def cells(self, row: int) -> Cells:
        result = self.state.stress.result()
        assert result is not None
        return scenario_cells(result.outcomes[row])

    def nothing(self) -> Part:
        return status_of(self.state.stress.error)

    def notes(self, width: int) -> list[Text]:
        result = self.state.stress.result()
        about = f"Design: the {self.state.stress.spec.describe()}."
        more = (
            f" {counted(len(result.warnings), 'warning')} ({key_name('w')})"
            if result and result.warnings
            else ""
        )
        return wrapped(width, (about, "muted"), (more, "warn"))

    def _saved(self) -> Saved:
        stress = self.state.stress
        if (outcome := stress.current()) is None or outcome.kind != "saved":
            raise InputError(
                f"this is no saved scenario; {key_name('s', self.name)} saves it, and "
                f"{key_name('e', self.name)} changes the design"
            )
        return stress.saved[outcome.name]

    def _ask_for_a_loss(self) -> None:
        stress = self.state.stress
        spec = stress.reverse or ReverseSpec(loss=0.0)

        def submit(values: dict[str, str]) -> None:
            stress.reverse = parse_reverse_spec(**values) if values["loss"].strip() else None
            stress.cursor = 0

        fields = (
            TextField(
                "loss",
                f"{spec.loss:.15g}" if spec.loss else "",
                "In the book's currency. Blank takes the test away.",
            ),
            TextField("horizon", str(spec.horizon), "The trading days that the shocks take."),
            TextField("window", str(spec.window), "Days of history, for what is likely."),
        )
        self.navigator.open(Form("Reverse stress test", fields, submit))

    def _save(self) -> None:
        if (outcome := self.state.stress.current()) is None:
            raise InputError("there is no scenario here yet")

        def submit(values: dict[str, str]) -> None:
            self.state.stress.save(as_saved(values["name"].strip(), outcome))

        self.navigator.open(
            Form(
                f"Save {outcome.name}",
                [TextField("name", outcome.name, "Every book can use it.")],
                submit,
            )
        )

    def _open_form(self, old: Saved | None) -> None:
        if old is not None and old.period:
            raise InputError(
                f"a replay has no shocks to change; {key_name('a', self.name)} adds a scenario"
            )

        def submit(values: dict[str, str]) -> None:
            shocks = tuple(map(parse_shock, _split_terms(values["shocks"]) or [""]))
            name = values["name"].strip() or " ".join(map(str, shocks))
            self.state.stress.save(
                Saved(name, shocks, values["carry"] == "yes"),
                replace=old is not None and name == old.name,
            )
            self.state.download_new_series()

        fields = (
            TextField(
                "shocks",
                " ".join(map(str, old.shocks)) if old else "",
                "Such as SPX=-10% UST10Y=+50bp. prices, vols, yields and currencies move all of "
                "a kind.",
            ),
            ChoiceField(
                "carry",
                "yes" if old and old.carry else "no",
                "Whether the other factors move as these shocks make likely.",
                options=("no", "yes"),
            ),
            TextField("name", old.name if old else "", "Blank names it by its shocks."),
        )
        self.navigator.open(Form(f"Change {old.name}" if old else "Add a scenario", fields, submit))


class ShiftsPane(Pane):
    name = "Shifts"
    about = (
        "The scenario under the cursor: each factor's shift, and each position's P&L, by full "
        "revaluation with no time passing. Yields shift in their series' own units."
    )

    def title(self) -> str:
        return (
            f"{self.name} · {outcome.name}"
            if (outcome := self.state.stress.current())
            else self.name
        )

    def commands(self) -> list[Command]:
        return [design_command(self)]

    def records(self) -> list[Record]:
        return (
            list(outcome.to_record()["positions"])
            if (outcome := self.state.stress.current())
            else []
        )

    def lines(self, width: int, height: int) -> list[Text]:
        outcome = self.state.stress.current()
        lines = self.cached(outcome_lines, outcome, width - 2) if outcome else []
        return indented(self.scrolled(lines, height))


class _DesignPane(Pane):
    def commands(self) -> list[Command]:
        return [design_command(self)]

    @abstractmethod
    def draw(self, design: Design, width: int, height: int) -> list[Text]: ...

    def design(self) -> Design | None:
        return result.design if (result := self.state.stress.result()) else None

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.state.stress.result()) is None:
            return []
        if result.design is None:
            reason = next(each.reason for each in result.outcomes if each.kind == "design")
            lines = wrapped(width - 2, status_of(reason))
        else:
            lines = self.draw(result.design, width - 2, height)
        return indented(self.scrolled(lines, height))


class PeakLossPane(_DesignPane):
    name = "Peak loss"
    about = (
        "The chance of each peak loss in the days ahead, with a rule at each design. It mixes "
        "the categories listed, each by its chance in today's market."
    )

    def records(self) -> list[Record]:
        return list(design.details()["categories"]) if (design := self.design()) else []

    def draw(self, design: Design, width: int, height: int) -> list[Text]:
        return self.cached(_peak_loss, design, width, height)


class RegimesPane(_DesignPane):
    name = "Regimes"
    about = (
        "Clusters of past market conditions, in rising order of the last feature. A z row is a "
        "regime's typical feature; a Then row is the chance of that kind of peak loss after it."
    )

    def records(self) -> list[Record]:
        return list(design.details()["regimes"]) if (design := self.design()) else []

    def draw(self, design: Design, width: int, height: int) -> list[Text]:
        return self.cached(_regimes, design, width)


class HindsightPane(_DesignPane):
    name = "Design backtest"
    about = "Past designs against the peak losses that followed, in periods that do not overlap."

    def records(self) -> list[Record]:
        return (
            list(hindsight.series())
            if self.design() and (hindsight := self.state.stress.hindsight())
            else []
        )

    def draw(self, design: Design, width: int, height: int) -> list[Text]:
        if (hindsight := self.state.stress.hindsight()) is None:
            return wrapped(width, status_of(self.state.stress.hindsight_error))
        return self.cached(hindsight_lines, hindsight, width, height)


def design_command(pane: Pane) -> Command:
    stress = pane.state.stress

    def submit(values: dict[str, str]) -> None:
        regime_settings = ",".join(
            f"{name}={values[name]}" for name in ("window", "features", "clusters")
        )
        stress.spec = parse_stress_spec(
            confidences=values["confidence"].replace(",", " ").split(),
            max_days=values["max days"],
            within=values["within"],
            given=_split_terms(values["given"]),
            key=values["key"],
            weighting=values["weighting"],
            model=f"regime:{regime_settings}",
        )
        pane.state.download_new_series()

    def open_form() -> None:
        spec = stress.spec
        series = sorted(pane.state.inputs.market.series) if pane.state.inputs else []
        fields = (
            TextField(
                "given",
                " ".join(map(str, spec.given)),
                "Such as UST10Y>=0.10 WTI>=5%. Blank is any market.",
            ),
            TextField("confidence", " ".join(map(percent, spec.confidences)), "One or more."),
            TextField("max days", str(spec.max_days), "The longest period of a loss."),
            TextField("within", str(spec.within), "The trading days ahead in which it may fall."),
            TextField(
                "key",
                spec.key,
                "The factor whose direction counts, auto or none.",
                completions=series,
            ),
            ChoiceField(
                "weighting",
                spec.weighting,
                "Of the categories in the shifts: as today, or given the loss.",
                options=("prior", "posterior"),
            ),
            TextField("window", str(spec.model.window), "Days of history."),
            TextField("features", spec.model.features, Regime.settings()["features"].allowed),
            TextField("clusters", str(spec.model.clusters), "The number of regimes."),
        )
        pane.navigator.open(Form("The design", fields, submit))

    return Command(("e",), "Change the stress design", open_form, label="Design", anywhere=True)


def _split_terms(text: str) -> list[str]:
    """Split text such as "SPX=-10% 10 Yr=+50bp" after each number, as names may hold spaces."""
    one_per_line = re.sub(
        r"([=<>]\s*[-+]?[\d.]+(?:e[-+]?\d+)?\s*(?:%|bp)?)[\s,;]+", "\\1\n", text.strip()
    )
    return [term.strip() for term in one_per_line.splitlines() if term.strip()]


def _peak_loss(design: Design, width: int, height: int) -> list[Text]:
    below = category_lines(design, width)
    below += [text for note in design.notes for text in wrapped(width, (f"Note: {note}.", "warn"))]
    room = height - len(below) - 1
    return stacked(
        [peak_loss_chart(design, width, room if room >= _LEAST_CHART_HEIGHT else height), below]
    )


def _regimes(design: Design, width: int) -> list[Text]:
    return regime_lines(design.details(), width)
