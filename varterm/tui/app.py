"""The shell: it paints at once, and loads the rest behind that."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.widgets import Static

from varterm.errors import InputError
from varterm.text import printable
from varterm.tui.themes import DEFAULT_THEME, TERMINAL_THEME, Theme, load_theme
from varterm.workspace.folder import Workspace
from varterm.workspace.preferences import preference

_SECONDS_TO_STOP = 0.2


class VartermApp(App[None]):
    TITLE = "varterm"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    CSS = "#opening { height: 100%; content-align: center middle; }"

    def __init__(
        self,
        workspace: Workspace,
        *,
        offline: bool = False,
        theme: str | None = None,
        ascii: bool = False,
        few_colours: bool = False,
    ) -> None:
        try:
            look = load_theme(
                theme or (TERMINAL_THEME if few_colours else preference("theme", DEFAULT_THEME))
            )
        except InputError:
            if theme is not None:
                raise
            look = load_theme(DEFAULT_THEME)  # The remembered one has gone since.
        # Textual chooses how to honour NO_COLOR here, and would otherwise paint shades of grey.
        super().__init__(ansi_color=True if os.environ.get("NO_COLOR") else None)
        self.workspace, self.offline, self.ascii = workspace, offline, ascii
        self.animation_level = "none"
        self.apply_theme(look)

    def apply_theme(self, theme: Theme) -> None:
        self.look = theme
        self.register_theme(theme.widgets)
        self.theme = theme.widgets.name

    def compose(self) -> ComposeResult:
        yield Static("varterm is opening...", id="opening")

    def on_mount(self) -> None:
        self.call_after_refresh(self.run_worker, self._load, thread=True)

    def on_key(self, event: events.Key) -> None:
        """Until the panes are there, a key could only act on something unseen."""
        if event.key in ("q", "ctrl+c"):
            self.exit()

    async def action_quit(self) -> None:
        if len(self.screen_stack) > 1:
            self.screen.post_message(events.Key("ctrl+c", None))  # It guards unsaved edits.
        else:
            self.exit()

    def end_process(self) -> NoReturn:
        """What had to be saved has been. Python would wait for a fit or a download to finish."""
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
        """In place of Textual's traceback, which would show the variables."""
        from varterm.crash_log import log_fault, trace_of

        trace = trace_of(self._exception) if self._exception else "unknown"
        self.panic(Text(f"error: {printable(log_fault(trace))}"))

    def _load(self) -> None:
        # Keys must not wait behind background threads, or behind a sweep of a large inbox.
        sys.setswitchinterval(0.001)
        gc.set_threshold(50_000, 20, 100)
        # Imported here, after the first paint, because it brings in pandas and the models.
        from varterm.tui.workbench import Workbench

        self.call_later(lambda: self.push_screen(Workbench(self)))
