"""The Textual app: its theme, how it starts, and how it ends."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from rich.text import Text
from textual import events
from textual.app import App

from varterm.errors import InputError
from varterm.text import printable
from varterm.tui.themes import DEFAULT_THEME, TERMINAL_THEME, Theme, load_theme
from varterm.tui.workbench import Workbench
from varterm.workspace.folder import Workspace
from varterm.workspace.preferences import preference

_SECONDS_TO_STOP = 0.2


class VartermApp(App[None]):
    TITLE = "varterm"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False

    def __init__(
        self,
        workspace: Workspace,
        *,
        offline: bool = False,
        theme: str | None = None,
        ascii: bool = False,
        few_colours: bool = False,
    ) -> None:
        first_theme = _starting_theme(theme, few_colours=few_colours)
        # Textual chooses how to honour NO_COLOR here, and would otherwise paint shades of grey.
        super().__init__(ansi_color=True if os.environ.get("NO_COLOR") else None)
        self.workspace = workspace
        self.offline = offline
        self.ascii = ascii
        self.animation_level = "none"
        self.apply_theme(first_theme)

    def apply_theme(self, theme: Theme) -> None:
        self.active_theme = theme
        self.register_theme(theme.textual_theme)
        self.theme = theme.textual_theme.name

    def get_default_screen(self) -> Workbench:
        return Workbench(self)

    def on_mount(self) -> None:
        # To keep keys prompt, switch threads more often, and collect garbage less often: a full
        # collection is slow when a large inbox is in memory.
        sys.setswitchinterval(0.001)
        gc.set_threshold(50_000, 20, 100)

    async def action_quit(self) -> None:
        """Quit through the workbench, which warns of unsaved edits."""
        self.screen.post_message(events.Key("ctrl+c", None))

    def end_process(self) -> NoReturn:
        """Exit now, where a normal exit would wait for a running fit or download.

        Quitting has already waited for the user's own changes to be saved.
        """
        from varterm.workspace.store.database import CHANGE_UNDER_WAY

        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join(0 if thread.daemon else max(deadline - time.monotonic(), 0))
        CHANGE_UNDER_WAY.acquire(timeout=2 * _SECONDS_TO_STOP)
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(self.return_code or 0)

    def _fatal_error(self) -> None:
        """Log the fault. Textual's own traceback would print variables, and so users' data."""
        from varterm.crash_log import log_fault, trace_of

        trace = trace_of(self._exception) if self._exception else "unknown"
        self.panic(Text(f"error: {printable(log_fault(trace))}"))


def _starting_theme(requested: str | None, *, few_colours: bool) -> Theme:
    if requested:
        return load_theme(requested)
    try:
        return load_theme(TERMINAL_THEME if few_colours else preference("theme", DEFAULT_THEME))
    except InputError:  # The remembered theme's file has since been deleted or broken.
        return load_theme(DEFAULT_THEME)
