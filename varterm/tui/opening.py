"""The dialog that opens a file: path completion, a preview, and a copy into a workspace."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.inspection import Inspection, inspect
from varterm.jobs.data.workspaces import own_demo_folder
from varterm.tables.table import Conventions
from varterm.tui.panes.base import status_of
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import ChoiceField, TextField
from varterm.views.data import content_lines, how_lines, notice_lines
from varterm.views.lines import line, wrapped
from varterm.workspace.folder import Workspace

_MOST_ENTRIES = 2000
_SECONDS_FOR_TYPING_TO_REST = 0.2
_OWN_WORKSPACE = "~/varterm"
_PREVIEW_LANE = Lane("preview")


@dataclass
class PathField(TextField):
    """Tab completes as far as the names agree, as in a shell."""

    def press(self, key: str) -> bool:
        shared = self._shared_start() if key == "tab" else ""
        if len(shared) <= len(self.value):
            return False if key == "tab" else super().press(key)
        self.press("end")
        self.insert(shared[len(self.value) :])
        return True

    def matches(self) -> list[str]:
        return [path[len(self._folder()) :] for path in self._paths() if path != self.value]

    def _completion(self) -> str:
        shared = self._shared_start()
        return shared if len(shared) > len(self.value) > 0 else ""

    def _shared_start(self) -> str:
        return os.path.commonprefix(self._paths())  # noqa: RUF071 (by characters, as is meant)

    def _folder(self) -> str:
        return self.value[: max(self.value.rfind("/"), self.value.rfind(os.sep)) + 1]

    def _paths(self) -> list[str]:
        folder = self._folder()
        start, found = self.value[len(folder) :], []
        with (
            suppress(OSError, ValueError, RuntimeError),
            os.scandir(Path(folder).expanduser()) as entries,
        ):
            for entry in islice(entries, _MOST_ENTRIES):
                if entry.name.startswith(start) and (start or not entry.name.startswith(".")):
                    found.append(folder + entry.name + "/" * entry.is_dir())
        return sorted(found)


class OpenFile(Form):
    def __init__(self, state: AppState, switch: Callable[[Workspace, str], None]) -> None:
        self._state, self._switch = state, switch
        self._preview = Lazy[Inspection](
            state.background, lane=_PREVIEW_LANE, delay=_SECONDS_FOR_TYPING_TO_REST
        )
        is_demo = state.workspace.root == own_demo_folder()
        self._inputs = (
            PathField("file", "", "Prices or positions, or a folder of them. Tab completes."),
            PathField(
                "into",
                _OWN_WORKSPACE if is_demo else str(state.workspace.root),
                "A workspace, made if it is new.",
            ),
            ChoiceField("decimal", "auto", "If the file leaves doubt.", ("auto", ".", ",")),
            ChoiceField(
                "dates", "auto", "If the file leaves doubt.", ("auto", "dmy", "mdy", "ymd")
            ),
            TextField("vol", "", "For options that give none: 25%, or a series."),
        )
        super().__init__("Open a file", self._inputs, self._add)

    def lines(self, width: int, most: int) -> list[Text]:
        form = super().lines(width, most)
        room = max(min(most - len(form), 14), 0)
        preview = self._preview_lines(width, room)[:room]
        return [*form, *preview, *[line()] * (room - len(preview))]

    def _path(self) -> Path | None:
        """A folder is read only when named without its slash, which completion adds in passing."""
        typed = self._inputs[0].value.strip()
        with suppress(OSError, ValueError, RuntimeError):
            path = Path(typed).expanduser()
            if typed and not typed.endswith("/") and (path.is_file() or path.is_dir()):
                return path
        return None

    def _inspection(self, path: Path) -> Inspection | None:
        _, _, decimal, order, vol = (
            None if one.value in ("", "auto") else one.value for one in self._inputs
        )
        conventions = Conventions(decimal, order).or_else(self._state.settings.conventions)
        return self._preview.get(
            (path, conventions, vol), None, lambda _: inspect(path, conventions, date.today(), vol)
        )

    def _preview_lines(self, width: int, room: int) -> list[Text]:
        if (path := self._path()) is None:
            return []
        if (found := self._inspection(path)) is None:
            return wrapped(width, status_of(self._preview.error))
        how, notices = how_lines(found, width)[:2], notice_lines(found, width)[:3]
        return [
            *content_lines(found, width, max(room - len(how) - len(notices) - 2, 1)),
            *notices,
            *how,
        ]

    def _add(self, values: dict[str, str]) -> None:
        state, path = self._state, self._path()
        if path is None:
            raise InputError("there is no such file; for a folder, leave the last / off")
        if (found := self._inspection(path)) is None:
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
            lambda _: adopt(found, name, root),
            lambda done: self._switch(*done),
            must_finish=True,
        )
