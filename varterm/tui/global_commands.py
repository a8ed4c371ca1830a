"""The commands that work in every pane."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial
from typing import Protocol

from varterm.errors import InputError
from varterm.jobs.books.drafts import Recovered
from varterm.jobs.data.inspection import inspect_holdings
from varterm.text import listed
from varterm.tui.bars import data_lines, help_lines, warning_lines
from varterm.tui.books import book_form
from varterm.tui.exports import export_form, report_form
from varterm.tui.opening import OpenFile
from varterm.tui.pages.base import Page
from varterm.tui.panes.base import Navigator, Pane
from varterm.tui.state.app_state import AppState
from varterm.tui.themes import theme_names
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Dialog, Picker, Reader
from varterm.tui.toolkit.keymap import Keymap
from varterm.workspace.folder import Workspace

_RELEASED_PAGE_KEYS = frozenset("123456")
"""Any other page's key may be taken in a user's `keys.toml`, and then gives way to it."""


class Bench(Navigator, Protocol):
    state: AppState
    pages: list[Page]
    page: Page
    keymap: Keymap

    def show_page(self, page: Page, pane: Pane | None = None) -> None: ...

    def zoom(self) -> None: ...

    def apply_theme(self, name: str) -> None: ...

    def move_to(self, workspace: Workspace, message: str) -> None: ...

    def quit(self) -> None: ...


def everywhere(bench: Bench) -> list[Command]:
    state = bench.state

    def opener(dialog: Callable[[], Dialog]) -> Callable[[], None]:
        return lambda: bench.open(dialog())

    return [
        *_page_commands(bench),
        Command(
            ("tab",),
            "Next pane",
            partial(bench.page.move_focus, 1),
            "Pane" * (len(bench.page.panes) > 1),
        ),
        Command(("shift+tab",), "Previous pane", partial(bench.page.move_focus, -1)),
        Command(("b",), "Switch book", opener(lambda: _book_picker(state)), "Book"),
        Command(("z",), "Zoom the pane, or back", bench.zoom, "Zoom"),
        Command(
            ("r",),
            "Refresh prices and files",
            partial(state.reload, refresh=True, announce=True),
            "Refresh",
        ),
        Command(
            ("O",),
            "Open a file of prices or positions",
            opener(lambda: OpenFile(state, bench.move_to)),
            "Open",
        ),
        Command(("D",), "Check the data behind the books", opener(lambda: _data(state))),
        Command(
            ("E",),
            "Export this table as CSV",
            opener(lambda: export_form(state, bench.page.focused)),
        ),
        Command(("P",), "Write a report", opener(lambda: report_form(state))),
        Command(
            ("w",),
            "Read the warnings",
            opener(lambda: Reader("Warnings", partial(warning_lines, state))),
        ),
        Command(("T",), "Change the theme", opener(lambda: Picker("Theme", _themes(bench)))),
        Command(
            (":", "ctrl+p"),
            "Search all commands",
            opener(lambda: _palette(bench)),
            "Commands",
            False,
        ),
        Command(
            ("B",),
            "Rename, retire or reopen a book",
            opener(lambda: book_form(state)),
            gives_way=True,
        ),
        Command(("?",), "Help on this pane", opener(lambda: _help(bench)), "Help"),
        Command(("q", "ctrl+c"), "Quit", bench.quit, "Quit"),
    ]


def recovery_picker(state: AppState, found: Recovered) -> Picker:
    books = listed(sorted(found.draft.after), 3)
    options = [
        Command((), f"Restore the edits to {books}", partial(state.restore, found)),
        Command((), "Discard them", partial(state.drop, found)),
    ]
    return Picker(f"Unsaved edits from {found.made_at:%Y-%m-%d %H:%M}", options)


def _page_commands(bench: Bench) -> list[Command]:
    return [
        Command(
            (page.key,),
            f"Go to {page.name}",
            partial(bench.show_page, page),
            gives_way=page.key not in _RELEASED_PAGE_KEYS,
        )
        for page in bench.pages
        if page.key is not None
    ]


def _data(state: AppState) -> Reader:
    return Reader("Data", cache(partial(data_lines, inspect_holdings(state.inputs, date.today()))))


def _help(bench: Bench) -> Reader:
    pane = bench.page.focused
    count = len(pane.commands())
    commands = bench.keymap.apply(
        pane.name, [*pane.commands(), *everywhere(bench), *pane.movements()]
    )
    own, others = commands[:count], commands[count:]
    return Reader(f"Help: {pane.name}", partial(help_lines, pane.about, own, others))


def _books(state: AppState, prefix: str = "") -> list[Command]:
    return [
        Command((), prefix + book, partial(state.desk.open_book, book)) for book in state.desk.books
    ]


def _themes(bench: Bench, prefix: str = "") -> list[Command]:
    return [Command((), prefix + name, partial(bench.apply_theme, name)) for name in theme_names()]


def _book_picker(state: AppState) -> Picker:
    if state.desk.book not in state.desk.books:
        raise InputError("there is no book yet; add a position on the Desk")
    return Picker("Book", _books(state), state.desk.books.index(state.desk.book))


def _palette(bench: Bench) -> Picker:
    def elsewhere(page: Page, pane: Pane, command: Command) -> None:
        bench.show_page(page, pane)
        command.run()

    focused = bench.page.focused
    offered = {
        one.help: one
        for one in bench.keymap.apply(focused.name, [*focused.commands(), *everywhere(bench)])
    }
    for page in bench.pages:
        for pane in page.panes:
            for command in pane.commands():
                if command.anywhere:
                    run = partial(elsewhere, page, pane, command)
                    offered.setdefault(command.help, Command((), command.help, run))
    commands = [command for command in offered.values() if command.in_palette]
    return Picker(
        "Commands", [*commands, *_books(bench.state, "Book: "), *_themes(bench, "Theme: ")]
    )
