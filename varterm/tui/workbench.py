"""The app's one screen: it routes keys, and lays the panes of the current page out."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Protocol

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.geometry import Offset, Region
from textual.screen import Screen
from textual.timer import Timer

from varterm.crash_log import log_fault, trace_of
from varterm.errors import VartermError
from varterm.jobs.books.draft_files import draft_paths
from varterm.tui import late
from varterm.tui.bars import header, status
from varterm.tui.global_commands import global_commands, recovery_picker
from varterm.tui.pages.base import Page, Placement
from varterm.tui.pages.registry import PAGES
from varterm.tui.panes.base import Destination, Pane
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.themes import Theme, load_theme
from varterm.tui.toolkit.canvas import SMALLEST_SCREEN, Canvas, Frame
from varterm.tui.toolkit.commands import Command, footer, hints, key_of
from varterm.tui.toolkit.dialogs import Dialog
from varterm.tui.toolkit.keymap import Keymap, load_keymap
from varterm.views.keys import key_name, name_keys_with
from varterm.views.lines import line, wrapped
from varterm.workspace.folder import Workspace
from varterm.workspace.preferences import config_folder, remember

POLL_SECONDS = 1.0
_DIALOG_WIDTH = 72
_SECONDS_FOR_A_QUICK_RESULT = 0.05
_HINTS_ALWAYS_SHOWN = 2
"""Help and Quit, which end the footer."""


class Shell(Protocol):
    """What the screen needs of the app that shows it."""

    workspace: Workspace
    offline: bool
    ascii: bool
    active_theme: Theme

    def apply_theme(self, theme: Theme) -> None: ...


class Workbench(Screen[None]):
    DEFAULT_CSS = "Workbench { layers: panes dialog; overflow: hidden; }"

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell = shell
        self._use_workspace()
        self._log_fault_once = cache(log_fault)
        self._dialog: Dialog | None = None
        self._redraw_due = False
        self._held_redraw: Timer | None = None
        self._warned_of_edits = False
        self._may_discard = False
        self._deaf_until = 0.0
        self._placements: dict[Pane, Placement] = {}
        self._new_canvas = partial(Canvas, lambda: shell.active_theme.console, ascii=shell.ascii)
        self._canvases = [self._new_canvas() for _ in self.page.panes]
        self._header = self._new_canvas(classes="bar")
        self._status = self._new_canvas()
        self._footer = self._new_canvas(classes="bar")
        self._overlay = self._new_canvas(classes="dialog")

    def _use_workspace(self) -> None:
        self.state = AppState(
            self._shell.workspace, self._shell.offline, self._run_on_screen_thread
        )
        self.pages = [page_class(self.state, self) for page_class in PAGES]
        self.page = self.pages[0]
        self.keymap = Keymap()
        self._zoomed = False
        self._has_started = False

    def compose(self) -> ComposeResult:
        yield from (self._header, *self._canvases, self._status, self._footer, self._overlay)

    def on_mount(self) -> None:
        self._redraw()
        self.app.call_after_refresh(self._start)  # The app's, since it drops any earlier paint.
        self.set_interval(POLL_SECONDS, lambda: self.state.poll())

    def _start(self) -> None:
        """Do what may take a while, after the first paint and before the first key."""
        if self._has_started:
            return
        self._has_started = True
        self._run_safely(self._load_keys)
        workspace = self.state.workspace
        if draft_paths(workspace) and (recovered := late.latest_draft(workspace)) is not None:
            self.open(recovery_picker(self.state, recovered))
        if self._dialog is not None or self.state.has_complaint:
            # Keys that are already typed must not answer or clear what is yet unseen.
            self._deaf_until = events.Event().time
        self.state.open()

    def on_unmount(self) -> None:
        self.state.background.close()

    def on_resize(self) -> None:
        self._redraw()

    def on_key(self, event: events.Key) -> None:
        event.stop()
        event.prevent_default()
        self._start()
        if event.time >= self._deaf_until:
            self._press(key_of(event))

    def _press(self, key: str) -> None:
        # The warning about unsaved edits lets only the very next key discard them.
        self._may_discard = self._warned_of_edits
        self._warned_of_edits = False
        self.state.message = None
        if self._dialog is not None:
            self._run_safely(partial(self._dialog.press, "escape" if key == "ctrl+c" else key))
            return
        if key == "escape" and self._zoomed:
            self._run_safely(self.toggle_zoom)
            return
        named = "space" if key == " " else key
        commands = self._commands(self.page.focused)
        if command := next((command for command in commands if named in command.keys), None):
            self._run_safely(command.run)
        else:
            self._redraw_soon()  # The key has cleared the message.

    def on_paste(self, event: events.Paste) -> None:
        """Outside a dialog pasted text is dropped, since its letters would be commands."""
        event.stop()
        if self._dialog is not None:
            self._run_safely(partial(self._dialog.paste, event.text))

    def on_click(self, event: events.Click) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._run_safely(partial(self.page.focus, pane))

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._run_safely(partial(pane.move, 1))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._run_safely(partial(pane.move, -1))

    def open(self, dialog: Dialog) -> None:
        self._dialog = dialog

    def go(self, destination: Destination) -> None:
        self._all_panes()  # A page knows its destinations once it has made its panes.
        page = next(page for page in self.pages if destination in page.destinations())
        self.show_page(page, page.destinations()[destination])

    def show_page(self, page: Page, pane: Pane | None = None) -> None:
        """Show the whole page, or else one pane of it, which stays zoomed if the last one was."""
        self.page = page
        if pane is None:
            self._zoomed = False
        else:
            page.focus(pane)

    def _all_panes(self) -> list[Pane]:
        return [pane for page in self.pages for pane in page.panes]

    def _commands(self, pane: Pane) -> list[Command]:
        return self.keymap.apply(
            pane.name, [*pane.commands(), *pane.movements(), *global_commands(self)]
        )

    def _load_keys(self) -> None:
        name_keys_with(None)  # The usual keys apply if the file is at fault.
        if not (path := config_folder() / "keys.toml").exists():
            return
        commands = [(pane.name, self._commands(pane)) for pane in self._all_panes()]
        self.keymap = load_keymap(path, commands)
        names = self.keymap.key_names(commands)
        name_keys_with(
            lambda usual, pane: names.get((pane or self.page.focused.name, usual), usual)
        )

    def toggle_zoom(self) -> None:
        self._zoomed = not self._zoomed

    def switch_workspace(self, workspace: Workspace, message: str) -> None:
        if workspace.root.resolve() == self.state.workspace.root.resolve():
            self.state.say(message)
            self.state.reload()
            return
        self._shell.workspace = workspace
        self.state.background.close()
        self._use_workspace()
        self.state.say(f"{message} Next time, open this with: varterm -w {workspace.root}")
        self._start()

    def apply_theme(self, name: str) -> None:
        self._shell.apply_theme(load_theme(name))
        remember("theme", name)
        for canvas in self.query(Canvas):
            canvas.refresh()

    def quit(self) -> None:
        state = self.state
        if state.background.busy(lanes.SAVE) or state.triage.saving:
            lane = lanes.SAVE if state.background.busy(lanes.SAVE) else lanes.INBOX
            state.say("Saving first…", "warn")
            state.background.after(lane, self._quit_if_saved)
        elif state.desk.has_edits and not self._may_discard:
            self._warned_of_edits = True
            save, leave = key_name("s", "Portfolio"), key_name("q")
            advice = f"{save} there saves them; {leave} again quits."
            state.say(f"The portfolio has unsaved edits. {advice}", "warn")
        else:
            if state.desk.has_edits:
                state.desk.mark_saved()  # They were given up on purpose, so are not offered back.
            state.background.after(lanes.DRAFT, self.app.exit)

    def _quit_if_saved(self) -> None:
        if not self.state.has_complaint:
            self.call_later(self._run_safely, self.quit)

    def _pane_at(self, point: Offset) -> Pane | None:
        placed = () if self._dialog else self._placements.items()
        return next((pane for pane, place in placed if place.area.contains_point(point)), None)

    def _run_safely(self, action: Callable[[], object]) -> None:
        try:
            action()
        except VartermError as error:
            self.state.complain(str(error))
        except Exception as error:  # A bug in one command must not lose the unsaved edits.
            self.state.complain(log_fault(trace_of(error)))
        if self._dialog is not None and self._dialog.closed:
            self._dialog = None
        self._redraw_soon()

    def _run_on_screen_thread(self, action: Callable[[], None]) -> None:
        self.call_later(self._run_safely, action)

    def _redraw_soon(self) -> None:
        """Schedule one redraw for a whole burst of keys or results."""
        if self.state.triage.saving or self.state.desk.awaits_quick_var:
            # The result usually comes within this wait, so one frame is sent in place of two.
            if self._held_redraw is None:
                self._held_redraw = self.set_timer(_SECONDS_FOR_A_QUICK_RESULT, self._redraw)
        elif not self._redraw_due:
            self._redraw_due = True
            self.call_later(self._redraw)

    def _redraw(self) -> None:
        self._redraw_due = False
        if self._held_redraw is not None:
            self._held_redraw.stop()
            self._held_redraw = None
        width, height = self.app.size
        too_small = width < SMALLEST_SCREEN.width or height < SMALLEST_SCREEN.height
        status_lines = status(self.state, width)
        if too_small:
            status_lines = wrapped(width, "varterm needs at least {}x{}.".format(*SMALLEST_SCREEN))
        dialog = self._dialog
        focused = self.page.focused
        keys = footer(self._commands(focused), width, keep_last=_HINTS_ALWAYS_SHOWN)
        for canvas, top, lines in (
            (self._header, 0, [header(self.state, self.pages, self.page, width)]),
            (self._status, height - 1 - len(status_lines), status_lines),
            (self._footer, height - 1, [hints(dialog.hints) if dialog else keys]),
        ):
            canvas.place(Region(0, top, width, len(lines)))
            canvas.show(lines)
        body = Region(0, 1, width, height - 2 - len(status_lines))
        self._draw_panes(None if too_small else body)
        self._draw_dialog(None if too_small else dialog, body)

    def _draw_panes(self, body: Region | None) -> None:
        focused = self.page.focused
        if body is None:
            placements = {}
        elif self._zoomed:
            placements = {focused: Placement(body)}
        else:
            placements = self.page.arrange(body)
        self._placements = placements
        while len(self._canvases) < len(placements):
            self._canvases.append(self._new_canvas())
            self.mount(self._canvases[-1])
        for canvas in self._canvases[len(placements) :]:
            canvas.place(None)
        for canvas, (pane, placement) in zip(self._canvases, placements.items(), strict=False):
            canvas.place(placement.area)
            pane.active = pane is focused
            lines = self._pane_lines(pane, placement.area.width - 2, placement.area.height - 2)
            subtitle = " · ".join(filter(None, (pane.subtitle, _tab_hint(placement.hidden))))
            is_active = pane.active and self._dialog is None
            canvas.show(lines, Frame(pane.title(), subtitle, active=is_active))

    def _pane_lines(self, pane: Pane, width: int, height: int) -> list[Text]:
        """Return the pane's lines, or its fault, so that the other panes keep working."""
        try:
            return pane.lines(width, height)
        except Exception as error:
            return wrapped(width, (self._log_fault_once(trace_of(error)), "bad"))

    def _draw_dialog(self, dialog: Dialog | None, body: Region) -> None:
        if dialog is None:
            self._overlay.place(None)
            return
        width = body.width if dialog.at_bottom else min(_DIALOG_WIDTH, body.width)
        lines = dialog.lines(width - 4, body.height - 2)
        spare = body.height - len(lines) - 2
        top = body.y + (spare if dialog.at_bottom else spare // 3)
        self._overlay.place(Region((body.width - width) // 2, top, width, len(lines) + 2))
        self._overlay.show([line(" ", text) for text in lines], Frame(dialog.title, active=True))


def _tab_hint(hidden: Sequence[Pane]) -> str:
    """Name the pane that tab would bring into the same slot."""
    if not hidden:
        return ""
    return f"{key_name('tab')}: {hidden[0].name}{', …' if len(hidden) > 1 else ''}"
