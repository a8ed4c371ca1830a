"""The models pane."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.text import Text

from varterm.tui.panes.base import Record, RowsPane
from varterm.tui.panes.risk import levels_command
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.lines import line, wrapped
from varterm.views.table import Cells, Column

if TYPE_CHECKING:
    from varterm.models.base import Setting
    from varterm.models.registry import Choice


class ModelsPane(RowsPane):
    name = "Models"
    about = (
        "* marks the model of record, whose exceptions enter the inbox. It is set in varterm.toml: "
        "changing its settings here shows your variant beside it."
    )

    def commands(self) -> list[Command]:
        return [
            Command(("space", "x"), "Show or hide the model", self._toggle, label="Show/hide"),
            Command(
                ("e", "enter"), "Change the model's settings", self._edit_settings, label="Settings"
            ),
            levels_command(self),
        ]

    def records(self) -> list[Record]:
        return [
            {"model": choice.model.name, **choice.model.values()}
            for choice in self.state.desk.choices
        ]

    def count(self) -> int:
        return len(self.state.desk.choices)

    def columns(self) -> tuple[Column, ...]:
        return Column("Model"), Column("Settings", shrinks=True)

    def cells(self, row: int) -> Cells:
        choice = self.state.desk.choices[row]
        is_on = self.state.desk.selection.is_on(choice)
        box = "[x]" if is_on else "[ ]"
        star = "*" if choice.of_record else ""
        name = f"{box} {choice.model.name}{star}"
        return (name, "none" if is_on else "muted"), (choice.label.partition(":")[2], "muted")

    def notes(self, width: int) -> list[Text]:
        if not self.active:
            return []
        return [line(), *wrapped(width, (self._choice().model.summary, "muted"))]

    def _choice(self) -> Choice:
        if not self.count():
            raise self.state.unread_error()
        return self.state.desk.choices[self.cursor]

    def _toggle(self) -> None:
        self.state.desk.selection.toggle(self._choice())
        self.state.desk.recompute()
        self.state.download_new_series()

    def _edit_settings(self) -> None:
        desk = self.state.desk
        model = self._choice().model

        def submit(values: dict[str, str]) -> None:
            desk.charted = desk.selection.configure(model.name, values, desk.window)
            desk.recompute()
            self.state.download_new_series()
            labels = [choice.label for choice in desk.choices]
            self.move_to(labels.index(desk.charted) if desk.charted in labels else 0)

        values = model.values()
        fields = [
            _field(name, setting, str(values[name])) for name, setting in model.settings().items()
        ]
        self.navigator.open(Form(f"Settings of {model.name}", fields, submit, intro=model.summary))


def _field(name: str, setting: Setting, value: str) -> Field:
    if setting.choices:
        return ChoiceField(name, value, setting.help, options=setting.choices)
    return TextField(name, value, f"{setting.help} ({setting.allowed})")
