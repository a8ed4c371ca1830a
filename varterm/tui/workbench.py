"""The app's one screen: it routes keys, and lays the panes of the current page out."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial

from textual import events
from textual.app import ComposeResult
from textual.geometry import Offset, Region
from textual.screen import Screen

from varterm.errors import InputError, VartermError
from varterm.jobs.inspection import inspect_holdings
from varterm.tui.app import VartermApp
from varterm.tui.bars import data_lines, header, help_lines, status, warning_lines
from varterm.tui.canvas import Canvas
from varterm.tui.commands import Command, footer, hints
from varterm.tui.dialogs import Dialog, Picker, Reader
from varterm.tui.exports import export_form, report_form
from varterm.tui.opening import OpenFile
from varterm.tui.pages import Page, build_pages
from varterm.tui.panes.base import Pane
from varterm.tui.state.live import Live
from varterm.tui.themes import load_theme, theme_files
from varterm.views.lines import line, wrapped
from varterm.workspace.folder import Workspace
from varterm.workspace.preferences import remember

POLL_SECONDS = 1.0
_SMALLEST = (60, 16)
_DIALOG_WIDTH = 72
_SECONDS_TO_SAVE = 0.05


class Workbench(Screen[None]):
    DEFAULT_CSS = "Workbench { layers: panes dialog; overflow: hidden; }"

    def __init__(self, shell: VartermApp) -> None:
        super().__init__()
        self._shell = shell
        self.live = Live(shell.workspace, shell.offline, self._post)
        self._pages = build_pages(self.live, self)
        self.page = self._pages[0]
        self._dialog: Dialog | None = None
        self._zoomed = self._warned_of_edits = self._may_discard = self._redraw_due = False
        canvas = partial(Canvas, lambda: shell.look.painter, shell.ascii)
        self._canvases = {pane: canvas("framed") for page in self._pages for pane in page.panes}
        self._header, self._status, self._footer = canvas("bar"), canvas(), canvas("bar")
        self._overlay = canvas("framed active dialog")

    def compose(self) -> ComposeResult:
        yield from (self._header, *self._canvases.values(), self._status, self._footer)
        yield self._overlay

    def on_mount(self) -> None:
        self.live.open()
        self.set_interval(POLL_SECONDS, self.live.poll)
        self._redraw()

    def on_unmount(self) -> None:
        self.live.background.close()

    def on_screen_resume(self) -> None:
        self._redraw()

    def on_resize(self) -> None:
        self._redraw()

    def on_key(self, event: events.Key) -> None:
        event.stop()
        event.prevent_default()
        key = event.character if event.is_printable and event.character else event.key
        self._may_discard, self._warned_of_edits = self._warned_of_edits, False
        self.live.message = None
        if self._dialog is not None:
            self._act(partial(self._dialog.press, "escape" if key == "ctrl+c" else key))
            return
        if key == "escape" and self._zoomed:
            key = "z"
        pane, name = self.page.focused, "space" if key == " " else key
        commands = (*pane.commands(), *pane.movements(), *self._everywhere())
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

    def go(self, page: str, pane: str | None = None) -> None:
        self.page = next(one for one in self._pages if one.name == page)
        if pane is None:
            self._zoomed = False
        else:
            self.page.focus(next(one for one in self.page.panes if one.name == pane))

    def _everywhere(self) -> list[Command]:
        refresh = partial(self.live.reload, refresh=True, announce=True)
        warnings = Reader("Warnings", partial(warning_lines, self.live))
        return [
            *(
                Command((str(number),), f"Go to {page.name}", partial(self.go, page.name))
                for number, page in enumerate(self._pages, 1)
                if not page.under
            ),
            Command(("tab",), "Next pane", partial(self.page.cycle, 1), "Pane"),
            Command(("shift+tab",), "Previous pane", partial(self.page.cycle, -1)),
            Command(("b",), "Switch book", self._pick_book, "Book"),
            Command(("z",), "Zoom the pane, or back", self._zoom, "Zoom"),
            Command(("r",), "Refresh prices and files", refresh, "Refresh"),
            Command(("O",), "Open a file of prices or positions", self._open_file, "Open"),
            Command(("D",), "Check the data behind the books", self._check_data),
            Command(("E",), "Export this table as CSV", self._export),
            Command(("P",), "Write a report", lambda: self.open(report_form(self.live))),
            Command(("w",), "Read the warnings", partial(self.open, warnings)),
            Command(("T",), "Change the theme", self._pick_theme),
            Command((":", "ctrl+p"), "Search all commands", self._palette, "Commands", False),
            Command(("?",), "Help on this pane", self._help, "Help"),
            Command(("q", "ctrl+c"), "Quit", self._quit, "Quit"),
        ]

    def _zoom(self) -> None:
        self._zoomed = not self._zoomed

    def _export(self) -> None:
        self.open(export_form(self.live, self.page.focused))

    def _open_file(self) -> None:
        self.open(OpenFile(self.live, self._move_to))

    def _move_to(self, workspace: Workspace, message: str) -> None:
        if workspace.root.resolve() == self.live.workspace.root.resolve():
            self.live.say(message)
            self.live.reload()
            return
        self._shell.workspace = workspace
        fresh = Workbench(self._shell)
        fresh.live.say(f"{message} Next time, open this with: varterm -w {workspace.root}")
        self.app.switch_screen(fresh)

    def _check_data(self) -> None:
        found = inspect_holdings(self.live.inputs, date.today())
        self.open(Reader("Data", cache(partial(data_lines, found))))

    def _help(self) -> None:
        pane = self.page.focused
        self.open(Reader(f"Help: {pane.name}", partial(help_lines, pane, self._everywhere())))

    def _books(self, prefix: str = "") -> list[Command]:
        desk = self.live.desk
        return [Command((), prefix + book, partial(desk.open_book, book)) for book in desk.books]

    def _themes(self, prefix: str = "") -> list[Command]:
        return [Command((), prefix + name, partial(self._wear, name)) for name in theme_files()]

    def _pick_book(self) -> None:
        desk = self.live.desk
        if desk.book not in desk.books:
            raise InputError("there is no book yet; add a position on the Desk")
        self.open(Picker("Book", self._books(), desk.books.index(desk.book)))

    def _pick_theme(self) -> None:
        self.open(Picker("Theme", self._themes()))

    def _wear(self, name: str) -> None:
        self._shell.wear(load_theme(name))
        remember("theme", name)
        for canvas in self.query(Canvas):
            canvas.refresh()

    def _palette(self) -> None:
        def elsewhere(page: Page, pane: Pane, command: Command) -> None:
            self.page = page
            page.focus(pane)
            command.run()

        offered = {one.help: one for one in (*self.page.focused.commands(), *self._everywhere())}
        for page in self._pages:
            for pane in page.panes:
                for command in pane.commands():
                    if command.anywhere:
                        run = partial(elsewhere, page, pane, command)
                        offered.setdefault(command.help, Command((), command.help, run))
        commands = [command for command in offered.values() if command.in_palette]
        self.open(Picker("Commands", [*commands, *self._books("Book: "), *self._themes("Theme: ")]))

    def _quit(self) -> None:
        live = self.live
        if live.background.busy("save") or live.triage.saving:
            lane = "save" if live.background.busy("save") else "inbox"
            live.say("Saving first…", "warn")
            live.background.start(lane, lambda _: None, self._quit_if_saved, must_finish=True)
        elif live.desk.draft and not self._may_discard:
            self._warned_of_edits = True
            live.say("The portfolio has unsaved edits. s there saves them; q again quits.", "warn")
        else:
            self.app.exit()

    def _quit_if_saved(self, _: None) -> None:
        if not self.live.has_complaint:
            self.call_later(self._act, self._quit)

    def _pane_at(self, point: Offset) -> Pane | None:
        panes = () if self._dialog else self.page.panes
        areas = ((pane, self._canvases[pane].area) for pane in panes)
        return next((pane for pane, area in areas if area and area.contains_point(point)), None)

    def _act(self, action: Callable[[], object]) -> None:
        try:
            action()
        except VartermError as error:
            self.live.complain(str(error))
        if self._dialog is not None and self._dialog.closed:
            self._dialog = None
        self._redraw_soon()

    def _post(self, action: Callable[[], None]) -> None:
        self.call_later(self._act, action)

    def _redraw_soon(self) -> None:
        """Once for a whole burst of keys or results."""
        if self.live.triage.saving:  # It is usually saved by then, which spares a frame.
            self.set_timer(_SECONDS_TO_SAVE, self._redraw)
        elif not self._redraw_due:
            self._redraw_due = True
            self.call_later(self._redraw)

    def _redraw(self) -> None:
        self._redraw_due = False
        width, height = self.app.size
        too_small = width < _SMALLEST[0] or height < _SMALLEST[1]
        notes = status(self.live, width)
        if too_small:
            notes = wrapped(width, "varterm needs at least {}x{}.".format(*_SMALLEST))
        dialog, focused = self._dialog, self.page.focused
        keys = footer([*focused.commands(), *self._everywhere()], 2, width)
        for canvas, top, lines in (
            (self._header, 0, [header(self.live, self._pages, self.page, width)]),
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
        placed = {} if body is None else self.page.arrange(body)
        if body is not None and self._zoomed:
            placed = {focused: (body, [])}
        for pane, canvas in self._canvases.items():
            area, hidden = placed.get(pane, (None, []))
            canvas.place(area)
            if area is None:
                continue
            pane.active = pane is focused
            canvas.set_class(pane.active and self._dialog is None, "active")
            canvas.show(pane.lines(area.width - 2, area.height - 2)[: area.height - 2])
            behind = f"tab: {hidden[0]}{', …' * (len(hidden) > 1)}" if hidden else ""
            canvas.entitle(pane.title(), " · ".join(filter(None, (pane.subtitle, behind))))

    def _draw_dialog(self, dialog: Dialog | None, body: Region) -> None:
        if dialog is None:
            self._overlay.place(None)
            return
        width = body.width if dialog.at_bottom else min(_DIALOG_WIDTH, body.width)
        lines = dialog.lines(width - 4, body.height - 2)
        spare = body.height - len(lines) - 2
        top = body.y + (spare if dialog.at_bottom else spare // 3)
        self._overlay.place(Region((body.width - width) // 2, top, width, len(lines) + 2))
        self._overlay.entitle(dialog.title)
        self._overlay.show([line(" ", text) for text in lines])
