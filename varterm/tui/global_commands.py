"""The commands that work in every pane."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Protocol

from varterm.errors import InputError
from varterm.text import listed
from varterm.tui import late
from varterm.tui.bars import data_lines, help_lines, warning_lines
from varterm.tui.pages.base import Page
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.state.app_state import AppState
from varterm.tui.themes import theme_names
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Dialog, Picker, Reader
from varterm.tui.toolkit.keymap import PALETTE_KEY, Keymap
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.books.drafts import Recovered

_RELEASED_PAGE_KEYS = frozenset("123456")
"""Any other page's key may be taken in a user's `keys.toml`, and then gives way to it."""


class Controls(Navigator, Protocol):
    """What these commands need of the workbench."""

    state: AppState
    pages: list[Page]
    page: Page
    keymap: Keymap

    def show_page(self, page: Page, pane: Pane | None = None) -> None: ...

    def toggle_zoom(self) -> None: ...

    def apply_theme(self, name: str) -> None: ...

    def switch_workspace(self, workspace: Workspace, message: str) -> None: ...

    def quit(self) -> None: ...


def global_commands(controls: Controls) -> list[Command]:
    state = controls.state

    def opens(dialog: Callable[[], Dialog]) -> Callable[[], None]:
        return lambda: controls.open(dialog())

    def opens_on_the_book(form: Callable[[], Dialog]) -> Callable[[], None]:
        def run() -> None:
            if (book := controls.page.chosen_book()) != state.desk.book:
                state.desk.open_book(book)
            controls.open(form())

        return run

    return [
        *_page_commands(controls),
        Command(
            ("tab",),
            "Next pane",
            partial(controls.page.move_focus, 1),
            label="Pane" if len(controls.page.panes) > 1 else "",
        ),
        Command(("shift+tab",), "Previous pane", partial(controls.page.move_focus, -1)),
        Command(("b",), "Switch book", opens(lambda: _book_picker(state)), label="Book"),
        Command(("z",), "Zoom the pane, or back", controls.toggle_zoom, label="Zoom"),
        Command(
            ("r",),
            "Refresh prices and files",
            partial(state.reload, refresh=True, announce=True),
            label="Refresh",
        ),
        Command(
            ("O",),
            "Open a file of prices or positions",
            opens(lambda: late.OpenFile(state, controls.switch_workspace)),
            label="Open",
        ),
        Command(("D",), "Check the data behind the books", opens(lambda: _data_reader(state))),
        Command(
            ("E",),
            "Export this table as CSV",
            opens(lambda: late.export_form(state, controls.page.focused)),
        ),
        Command(("P",), "Write a report", opens_on_the_book(lambda: late.report_form(state))),
        Command(
            ("w",),
            "Read the warnings",
            opens(lambda: Reader("Warnings", partial(warning_lines, state))),
        ),
        Command(
            ("T",), "Change the theme", opens(lambda: Picker("Theme", _theme_commands(controls)))
        ),
        Command(
            (PALETTE_KEY, "ctrl+p"),
            "Search all commands",
            opens(lambda: _palette(controls)),
            label="Commands",
            in_palette=False,
        ),
        Command(
            ("B",),
            "Rename, retire or reopen a book",
            opens_on_the_book(lambda: late.book_form(state)),
            gives_way=True,
        ),
        Command(("?",), "Help on this pane", opens(lambda: _help_reader(controls)), label="Help"),
        Command(("q", "ctrl+c"), "Quit", controls.quit, label="Quit"),
    ]


def recovery_picker(state: AppState, recovered: Recovered) -> Picker:
    books = listed(sorted(recovered.draft.after), 3)
    options = [
        Command((), f"Restore the edits to {books}", partial(state.restore, recovered)),
        Command((), "Discard them", partial(state.discard_recovered, recovered)),
    ]
    return Picker(f"Unsaved edits from {recovered.made_at:%Y-%m-%d %H:%M}", options)


def _page_commands(controls: Controls) -> list[Command]:
    return [
        Command(
            (page.key,),
            f"Go to {page.name}",
            partial(controls.show_page, page),
            gives_way=page.key not in _RELEASED_PAGE_KEYS,
        )
        for page in controls.pages
        if page.key is not None
    ]


def _data_reader(state: AppState) -> Reader:
    inspection = late.inspect_holdings(state.inputs, state.settings.today())
    return Reader("Data", cache(partial(data_lines, inspection)))


def _help_reader(controls: Controls) -> Reader:
    pane = controls.page.focused
    own_count = len(pane.commands())
    commands = controls.keymap.apply(
        pane.name, [*pane.commands(), *global_commands(controls), *pane.movements()]
    )
    own = commands[:own_count]
    others = commands[own_count:]
    return Reader(f"Help: {pane.name}", partial(help_lines, pane.about, own, others))


def _book_commands(state: AppState, prefix: str = "") -> list[Command]:
    return [
        Command((), prefix + book, partial(state.desk.open_book, book)) for book in state.desk.books
    ]


def _theme_commands(controls: Controls, prefix: str = "") -> list[Command]:
    return [
        Command((), prefix + name, partial(controls.apply_theme, name)) for name in theme_names()
    ]


def _book_picker(state: AppState) -> Picker:
    if state.inputs is None:
        raise state.unread_error()
    if state.desk.book not in state.desk.books:
        raise InputError("there is no book yet; add a position on the Desk")
    return Picker("Book", _book_commands(state), state.desk.books.index(state.desk.book))


def _palette(controls: Controls) -> Picker:
    def run_in_its_pane(page: Page, pane: Pane, command: Command) -> None:
        controls.show_page(page, pane)
        command.run()

    focused = controls.page.focused
    offered = {
        command.help: command
        for command in controls.keymap.apply(
            focused.name, [*focused.commands(), *global_commands(controls)]
        )
    }
    for page in controls.pages:
        for pane in page.panes:
            for command in pane.commands():
                if command.anywhere:
                    run = partial(run_in_its_pane, page, pane, command)
                    offered.setdefault(command.help, Command((), command.help, run))
    commands = [command for command in offered.values() if command.in_palette]
    return Picker(
        "Commands",
        [
            *commands,
            *_book_commands(controls.state, "Book: "),
            *_theme_commands(controls, "Theme: "),
        ],
    )
