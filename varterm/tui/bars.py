"""The header, the status line and the help."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.text import Text

from varterm.jobs.data.workspaces import own_demo_folder
from varterm.text import counted
from varterm.tui import late
from varterm.tui.pages.base import Page
from varterm.tui.state.app_state import AppState
from varterm.tui.state.shared import Message
from varterm.tui.toolkit.commands import Command
from varterm.views.keys import key_name
from varterm.views.lines import Part, bar, fitted, heading, line, side_by_side, stacked, wrapped

if TYPE_CHECKING:
    from varterm.jobs.data.inspection import Inspection

_MOST_STATUS_LINES = 4
_KEY_WIDTH = 16


def header(state: AppState, pages: Sequence[Page], current: Page, width: int) -> Text:
    """Return the pages' tabs on the left, and the book and its close on the right."""
    captions = _book_captions(state)
    # Room is left for the book even on a page that does not show it, so that the tabs stay put.
    for tabs in _tab_rows(pages, current):
        if tabs.cell_len + cell_len(captions[-1]) < width:
            break
    if current.covers_every_book:
        captions = ["every book"]
    room = width - tabs.cell_len - 1
    caption = next((caption for caption in captions if cell_len(caption) <= room), None)
    if caption is None:
        shortest = captions[-1]
        caption = "…" + shortest[len(shortest) - room + 1 :]
    return line(tabs, " " * (room - cell_len(caption)), caption)


def _book_captions(state: AppState) -> list[str]:
    """Return the ways to name the book and its close, longest first."""
    book = state.desk.book
    close = state.desk.close
    if close is None:
        return [book]
    return [
        f"{book} · {close.currency} · close {close.as_of}",
        f"{book} · {close.currency} · {close.as_of}",
        f"{book} {close.currency} {close.as_of}",
    ]


def _tab_rows(pages: Sequence[Page], current: Page) -> Iterator[Text]:
    """Yield the ways to draw the tabs, widest first."""
    names = {page: page.name for page in pages if page.key is not None}
    selected = next(page for page in names if type(page) is (current.parent or type(current)))
    yield line((" varterm ", "bold"), _tabs(names, selected, gap=2))
    yield _tabs(names, selected)
    for page in sorted(names, key=lambda page: len(page.name), reverse=True):
        if page.short_name:
            names[page] = page.short_name
            yield _tabs(names, selected)
    yield _tabs({page: page.name if page is selected else "" for page in names}, selected)


def _tabs(names: Mapping[Page, str], selected: Page, gap: int = 1) -> Text:
    labels = [
        " ".join(filter(None, (_tab_key(page), name, page.badge()))) for page, name in names.items()
    ]
    index = list(names).index(selected)
    text = line(" ", (" " * gap).join(labels), " ")
    start = sum(len(label) + gap for label in labels[:index])
    text.stylize("tab", start, start + len(labels[index]) + 2)  # With a space on each side.
    return text


def _tab_key(page: Page) -> str:
    """Return the page's key, or nothing if another command has taken it."""
    key = key_name(page.key or "")
    return "" if " " in key else key


def status(state: AppState, width: int) -> list[Text]:
    """Return the first there is of: a message, a broken file, progress, and standing notes."""
    message = state.message
    if message is None and state.problem:
        message = Message(f"Error: {state.problem}", "bad")
    if message is not None:
        return [line(" ", text) for text in wrapped(width - 2, message)][:_MOST_STATUS_LINES]
    if (progress := state.background.progress) is not None:
        meter = f"{bar(progress.done / max(progress.total, 1), 20):·<20}"
        return [line(" ", (meter, "accent"), " ", (progress.task, "muted"))]
    notes = line(" ", *_standing_notes(state))
    if state.workspace.root == own_demo_folder():
        with_hint = line(notes, (f"  {key_name('O')}: your data", "accent"))
        return [with_hint if with_hint.cell_len <= width else notes]
    return [notes]


def _standing_notes(state: AppState) -> Iterator[Part]:
    if state.workspace.readonly:
        yield "Read-only  ", "warn"
    if state.held_back():
        keys = f"{key_name('3')}, {key_name('R', 'Inbox')}"
        yield f"Changes to filed days are held back ({keys})  ", "bad"
    if warnings := state.warnings():
        yield f"{counted(len(warnings), 'warning')} ({key_name('w')})  ", "warn"
    yield state.notice, "muted"


def help_lines(
    about: str, own: Sequence[Command], everywhere: Sequence[Command], width: int
) -> list[Text]:
    def keys(commands: Sequence[Command]) -> list[Text]:
        return [
            text
            for command in commands
            for text in side_by_side(
                [fitted(line((" ".join(command.keys), "key")), _KEY_WIDTH)],
                wrapped(width - _KEY_WIDTH - 1, command.help),
                _KEY_WIDTH + 1,
            )
        ]

    return stacked(
        [
            wrapped(width, about),
            keys(own),
            [heading("Everywhere", width), *keys(everywhere)],
        ]
    )


def data_lines(inspection: Inspection, width: int) -> list[Text]:
    if not inspection.series:
        return wrapped(width, f"No position has prices yet. {key_name('O')} opens a file.")
    notices = late.notice_lines(inspection, width) or [line(("The checks found nothing.", "good"))]
    return stacked([notices, late.content_lines(inspection, width)])


def warning_lines(state: AppState, width: int) -> list[Text]:
    return stacked(wrapped(width, text) for text in state.warnings()) or [line("There are none.")]
