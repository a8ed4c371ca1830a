"""The dialog that opens a file: path completion, a preview, and a copy into a workspace."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.inspection import Inspection, inspect, reconciled
from varterm.jobs.data.sources import Sources
from varterm.jobs.data.workspaces import own_demo_folder
from varterm.tables.table import Conventions
from varterm.tui.file_form import PathField
from varterm.tui.panes.base import status_of
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.data import content_lines, how_lines, notice_lines
from varterm.views.lines import line, wrapped
from varterm.workspace.files.position_headings import parse_columns
from varterm.workspace.folder import Workspace

_SECONDS_FOR_TYPING_TO_REST = 0.2
_OWN_WORKSPACE = "~/varterm"
_COLUMN_OPTION = re.compile(r'(pass |with )?--column "([^"]*)"(?: --column "([^"]*)")?')
_PREVIEW_LANE = Lane("preview")


@dataclass
class OpenFile(Form):
    def __init__(self, state: AppState, switch_workspace: Callable[[Workspace, str], None]) -> None:
        self._state = state
        self._switch_workspace = switch_workspace
        self._preview = Lazy[Inspection](
            state.background, lane=_PREVIEW_LANE, delay=_SECONDS_FOR_TYPING_TO_REST
        )
        is_demo = state.workspace.root == own_demo_folder()
        self._file = PathField(
            "file", "", "Prices or positions, or a folder of them. Tab completes."
        )
        into = PathField(
            "into",
            _OWN_WORKSPACE if is_demo else str(state.workspace.root),
            "A workspace, made if it is new.",
        )
        if_in_doubt = "If the file leaves doubt."
        self._decimal = ChoiceField("decimal", "auto", if_in_doubt, options=("auto", ".", ","))
        self._dates = ChoiceField(
            "dates", "auto", if_in_doubt, options=("auto", "dmy", "mdy", "ymd")
        )
        self._vol = TextField("vol", "", "For options that give none: 25%, or a series.")
        self._columns = TextField(
            "columns", "", "What unknown columns of positions hold: Stk=quantity; Note=ignore"
        )
        fields = (self._file, into, self._decimal, self._dates, self._vol, self._columns)
        super().__init__("Open a file", fields, self._add)

    def lines(self, width: int, max_height: int) -> list[Text]:
        form = super().lines(width, max_height)
        room = max(min(max_height - len(form), 14), 0)
        preview = self._preview_lines(width, room)[:room]
        return [*form, *preview, *[line()] * (room - len(preview))]

    def _path(self) -> Path | None:
        """Return the file or folder that is typed, if it exists.

        A name that ends in a slash does not count: completion adds one to each folder on the way
        to a file, and reading all those folders would be slow.
        """
        typed = self._file.value.strip()
        with suppress(OSError, ValueError, RuntimeError):
            path = Path(typed).expanduser()
            if typed and not typed.endswith("/") and (path.is_file() or path.is_dir()):
                return path
        return None

    def _inspection(self, path: Path) -> Inspection | None:
        chosen = Conventions(_value_if_set(self._decimal), _value_if_set(self._dates))
        conventions = chosen.or_else(self._state.settings.conventions)
        vol = _value_if_set(self._vol)
        pairs = tuple(pair for pair in self._columns.value.split(";") if pair.strip())

        def read(_: object) -> Inspection:
            with_columns = replace(conventions, columns=parse_columns(pairs, "columns"))
            try:
                return self._reconciled(path, inspect(path, with_columns, date.today(), vol))
            except InputError as error:
                raise InputError(_COLUMN_OPTION.sub(_as_field, str(error))) from None

        return self._preview.get((path, conventions, vol, pairs), None, read)

    def _reconciled(self, path: Path, inspection: Inspection) -> Inspection:
        # The demo's old prices must never stand in for the user's own.
        is_demo = self._state.workspace.root == own_demo_folder()
        workspace = None if is_demo else self._state.workspace
        return reconciled(inspection, workspace, Sources(positions=path), self._state.settings)

    def _preview_lines(self, width: int, room: int) -> list[Text]:
        if (path := self._path()) is None:
            return []
        if (inspection := self._inspection(path)) is None:
            return wrapped(width, status_of(self._preview.error))
        how = how_lines(inspection, width)[:2]
        notices = notice_lines(inspection, width)[:3]
        return [
            *content_lines(inspection, width, max(room - len(how) - len(notices) - 2, 1)),
            *notices,
            *how,
        ]

    def _add(self, values: dict[str, str]) -> None:
        state = self._state
        path = self._path()
        if path is None:
            raise InputError("there is no such file; for a folder, leave the last / off")
        if (inspection := self._inspection(path)) is None:
            raise InputError(
                "it cannot be read; see below" if self._preview.error else "it is still being read"
            )
        if state.desk.draft:
            raise InputError("the portfolio has unsaved edits; save or discard them first")
        state.workspace.require_writable()
        root = Path(os.path.expanduser(values["into"].strip() or "."))  # noqa: PTH111
        name = path.name.partition(".")[0] or "opened"
        state.background.start(
            lanes.SAVE,
            lambda _: adopt(inspection, name, root),
            lambda done: self._switch_workspace(*done),
            must_finish=True,
        )


def _as_field(option: re.Match[str]) -> str:
    """Word an error's advice for this form, which has a field in place of the option."""
    verb = {"pass ": "type ", "with ": "by typing "}.get(option[1], "")
    return f'{verb}"{"; ".join(filter(None, option.group(2, 3)))}" under columns'


def _value_if_set(field: Field) -> str | None:
    return None if field.value in ("", "auto") else field.value
