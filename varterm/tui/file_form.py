"""Asking for the name of a file."""

import os
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from varterm.errors import InputError
from varterm.files import refuse_to_overwrite
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import TextField

_MOST_ENTRIES = 2000


class PathField(TextField):
    """Tab completes as far as the names agree, as in a shell."""

    def press(self, key: str) -> bool:
        prefix = self._common_prefix() if key == "tab" else ""
        if len(prefix) <= len(self.value):
            return False if key == "tab" else super().press(key)
        self.press("end")
        self.insert(prefix[len(self.value) :])
        return True

    def matches(self) -> list[str]:
        return [path[len(self._folder()) :] for path in self._paths() if path != self.value]

    def _completion(self) -> str:
        prefix = self._common_prefix()
        return prefix if len(prefix) > len(self.value) > 0 else ""

    def _common_prefix(self) -> str:
        return os.path.commonprefix(self._paths())  # noqa: RUF071 (whole names are not wanted)

    def _folder(self) -> str:
        return self.value[: max(self.value.rfind("/"), self.value.rfind(os.sep)) + 1]

    def _paths(self) -> list[str]:
        folder = self._folder()
        start = self.value[len(folder) :]
        paths = []
        with (
            suppress(OSError, ValueError, RuntimeError),
            os.scandir(Path(folder).expanduser()) as entries,
        ):
            for entry in islice(entries, _MOST_ENTRIES):
                if entry.name.startswith(start) and (start or not entry.name.startswith(".")):
                    slash = "/" if entry.is_dir() else ""
                    paths.append(folder + entry.name + slash)
        return sorted(paths)


def file_form(
    state: AppState,
    title: str,
    write: Callable[[Path], None],
    *,
    default_name: str,
    advice: str = "",
) -> Form:
    """Return a form for a file to write, which asks twice before replacing one."""
    warned_paths = []

    def submit(values: dict[str, str]) -> None:
        # Unlike Path.expanduser, this does not raise for the home of an unknown user.
        path = Path(os.path.expanduser(values["file"].strip() or default_name))  # noqa: PTH111
        refuse_to_overwrite(path, state.workspace.own_paths())
        if os.path.lexists(path) and path not in warned_paths:
            warned_paths.append(path)
            raise InputError(f"{path} exists; enter again replaces it")
        write(path)

    return Form(title, [PathField("file", default_name, advice)], submit)
