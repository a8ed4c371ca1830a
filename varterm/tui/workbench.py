"""The app's one screen: it routes keys, and lays the panes of the current page out."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Protocol

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.geometry import Offset, Region
from textual.screen import Screen

from varterm.crash_log import log_fault, trace_of
from varterm.errors import VartermError
from varterm.jobs.books.drafts import latest_draft
from varterm.tui.bars import header, status
from varterm.tui.global_commands import everywhere, recovery_picker
from varterm.tui.pages.base import Page, Placement
from varterm.tui.pages.registry import PAGES
from varterm.tui.panes.base import Destination, Pane
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.themes import Theme, load_theme
from varterm.tui.toolkit.canvas import Canvas, Frame
from varterm.tui.toolkit.commands import Command, footer, hints
from varterm.tui.toolkit.dialogs import Dialog
from varterm.tui.toolkit.keymap import Keymap, load_keymap
from varterm.views.lines import line, wrapped
from varterm.workspace.folder import Workspace
from varterm.workspace.preferences import config_folder, remember

POLL_SECONDS = 1.0
_SMALLEST = (60, 16)
_DIALOG_WIDTH = 72
_SECONDS_TO_SAVE = 0.05


class Shell(Protocol):
    """What the screen needs of the app that shows it."""

    workspace: Workspace
    offline: bool
    ascii: bool
    look: Theme

    def apply_theme(self, theme: Theme) -> None: ...


class Workbench(Screen[None]):
    DEFAULT_CSS = "Workbench { layers: panes dialog; overflow: hidden; }"

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell = shell
        self.state = AppState(shell.workspace, shell.offline, self._post)
        self.pages = [page_class(self.state, self) for page_class in PAGES]
        self.page = self.pages[0]
        self.keymap, self._log_once = Keymap(), cache(log_fault)
        self._dialog: Dialog | None = None
        self._zoomed = self._warned_of_edits = self._may_discard = self._redraw_due = False
        canvas = partial(Canvas, lambda: shell.look.painter, shell.ascii)
        self._canvases = {pane: canvas() for page in self.pages for pane in page.panes}
        self._header, self._status, self._footer = canvas("bar"), canvas(), canvas("bar")
        self._overlay = canvas("dialog")

    def compose(self) -> ComposeResult:
        yield from (self._header, *self._canvases.values(), self._status, self._footer)
        yield self._overlay

    def on_mount(self) -> None:
        self.state.open()
        self._act(self._load_keys)
        if (found := latest_draft(self.state.workspace)) is not None:
            self.open(recovery_picker(self.state, found))
        self.set_interval(POLL_SECONDS, self.state.poll)
        self._redraw()

    def on_unmount(self) -> None:
        self.state.background.close()

    def on_screen_resume(self) -> None:
        self._redraw()

    def on_resize(self) -> None:
        self._redraw()

    def on_key(self, event: events.Key) -> None:
        event.stop()
        event.prevent_default()
        key = event.character if event.is_printable and event.character else event.key
        self._may_discard, self._warned_of_edits = self._warned_of_edits, False
        self.state.message = None
        if self._dialog is not None:
            self._act(partial(self._dialog.press, "escape" if key == "ctrl+c" else key))
            return
        if key == "escape" and self._zoomed:
            self._act(self.zoom)
            return
        pane, name = self.page.focused, "space" if key == " " else key
        commands = self._commands(pane)
        self._act(next((one.run for one in commands if name in one.keys), lambda: None))

    def on_paste(self, event: events.Paste) -> None:
        """Outside a dialog pasted text is dropped, since its letters would be commands."""
        event.stop()
        if self._dialog is not None:
            self._act(partial(self._dialog.paste, event.text))

    def on_click(self, event: events.Click) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._act(partial(self.page.focus, pane))

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._act(partial(pane.move, 1))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        if pane := self._pane_at(event.screen_offset):
            self._act(partial(pane.move, -1))

    def open(self, dialog: Dialog) -> None:
        self._dialog = dialog

    def go(self, destination: Destination) -> None:
        page = next(page for page in self.pages if destination in page.destinations())
        self.show_page(page, page.destinations()[destination])

    def show_page(self, page: Page, pane: Pane | None = None) -> None:
        """Show the whole page, or else one pane of it, which stays zoomed if the last one was."""
        self.page = page
        if pane is None:
            self._zoomed = False
        else:
            page.focus(pane)

    def _commands(self, pane: Pane) -> list[Command]:
        return self.keymap.apply(
            pane.name, [*pane.commands(), *pane.movements(), *everywhere(self)]
        )

    def _load_keys(self) -> None:
        commands = [(pane.name, self._commands(pane)) for pane in self._canvases]
        self.keymap = load_keymap(config_folder() / "keys.toml", commands)

    def zoom(self) -> None:
        self._zoomed = not self._zoomed

    def move_to(self, workspace: Workspace, message: str) -> None:
        if workspace.root.resolve() == self.state.workspace.root.resolve():
            self.state.say(message)
            self.state.reload()
            return
        self._shell.workspace = workspace
        fresh = Workbench(self._shell)
        fresh.state.say(f"{message} Next time, open this with: varterm -w {workspace.root}")
        self.app.switch_screen(fresh)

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
            state.background.start(lane, lambda _: None, self._quit_if_saved, must_finish=True)
        elif state.desk.draft and not self._may_discard:
            self._warned_of_edits = True
            state.say("The portfolio has unsaved edits. s there saves them; q again quits.", "warn")
        else:
            state.desk.mark_saved()  # They were given up on purpose, so they are not offered back.
            state.background.start(
                lanes.DRAFT, lambda _: None, lambda _: self.app.exit(), must_finish=True
            )

    def _quit_if_saved(self, _: None) -> None:
        if not self.state.has_complaint:
            self.call_later(self._act, self.quit)

    def _pane_at(self, point: Offset) -> Pane | None:
        panes = () if self._dialog else self.page.panes
        areas = ((pane, self._canvases[pane].area) for pane in panes)
        return next((pane for pane, area in areas if area and area.contains_point(point)), None)

    def _act(self, action: Callable[[], object]) -> None:
        try:
            action()
        except VartermError as error:
            self.state.complain(str(error))
        except Exception as error:  # A fault behind one key must not cost the whole morning.
            self.state.complain(log_fault(trace_of(error)))
        if self._dialog is not None and self._dialog.closed:
            self._dialog = None
        self._redraw_soon()

    def _post(self, action: Callable[[], None]) -> None:
        self.call_later(self._act, action)

    def _redraw_soon(self) -> None:
        """Once for a whole burst of keys or results."""
        if self.state.triage.saving:  # It is usually saved by then, which spares a frame.
            self.set_timer(_SECONDS_TO_SAVE, self._redraw)
        elif not self._redraw_due:
            self._redraw_due = True
            self.call_later(self._redraw)

    def _redraw(self) -> None:
        self._redraw_due = False
        width, height = self.app.size
        too_small = width < _SMALLEST[0] or height < _SMALLEST[1]
        notes = status(self.state, width)
        if too_small:
            notes = wrapped(width, "varterm needs at least {}x{}.".format(*_SMALLEST))
        dialog, focused = self._dialog, self.page.focused
        keys = footer(self._commands(focused), 2, width)
        for canvas, top, lines in (
            (self._header, 0, [header(self.state, self.pages, self.page, width)]),
            (self._status, height - 1 - len(notes), notes),
            (self._footer, height - 1, [hints(dialog.hints) if dialog else keys]),
        ):
            canvas.place(Region(0, top, width, len(lines)))
            canvas.show(lines)
        body = Region(0, 1, width, height - 2 - len(notes))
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
        for pane, canvas in self._canvases.items():
            if (placement := placements.get(pane)) is None:
                canvas.place(None)
                continue
            canvas.place(placement.area)
            pane.active = pane is focused
            lines = self._lines(pane, placement.area.width - 2, placement.area.height - 2)
            subtitle = " · ".join(filter(None, (pane.subtitle, _tab_hint(placement.hidden))))
            is_active = pane.active and self._dialog is None
            canvas.show(lines, Frame(pane.title(), subtitle, active=is_active))

    def _lines(self, pane: Pane, width: int, height: int) -> list[Text]:
        """A pane that cannot be drawn says so, and leaves the others working."""
        try:
            return pane.lines(width, height)
        except Exception as error:
            return wrapped(width, (self._log_once(trace_of(error)), "bad"))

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
    return f"tab: {hidden[0].name}" if len(hidden) == 1 else f"tab: {hidden[0].name}, …"
