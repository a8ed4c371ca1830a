"""The dialogs that change the record: restating, and renaming or retiring a book."""

from collections.abc import Callable, Mapping
from functools import cache

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.books.lifecycle import rename_book, reopen_book, retire_book
from varterm.portfolio.positions import with_parents
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.dialogs import Form, Reader
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.held_back import change_lines
from varterm.views.lines import stacked, wrapped

_MOST_CHANGES_SHOWN = 200


class RestatePreview(Reader):
    """Shows what is held back. Only y applies it, as enter may have been typed ahead."""

    hints = (("y", "Apply"), ("esc", "Leave as filed"), ("j k", "Scroll"))  # type: ignore[assignment]

    def __init__(self, state: AppState) -> None:
        self._apply: Callable[[], None] = state.prepare_restatement()
        held = state.held_back()

        def content(width: int) -> list[Text]:
            advice = "If the data is wrong, put it back. y applies these changes, on the record."
            changes = change_lines(held, width, most=_MOST_CHANGES_SHOWN, with_causes=True)
            return stacked([wrapped(width, advice), changes])

        super().__init__("Changes to filed days", cache(content))

    def press(self, key: str) -> None:
        super().press(key)
        if key == "y":
            self.closed = True
            self._apply()


def book_form(state: AppState) -> Form:
    state.workspace.require_writable()
    if (inputs := state.inputs) is None:
        raise InputError("the books are not loaded; varterm book does this on the command line")
    books = with_parents([*inputs.books(), *inputs.record_periods, *inputs.retired])
    old = state.desk.book
    new = ""
    if inputs.holdings is not None and inputs.holdings.renamings:
        likely = inputs.holdings.renamings[0].at_the_top(inputs.books())
        old = likely.old
        new = likely.new
    fields: list[Field] = [
        ChoiceField(
            "action",
            "rename",
            "Each is logged, and can be undone.",
            options=("rename", "retire", "reopen"),
        ),
        TextField("book", old, "Its sub-books go with it.", completions=books),
        TextField("new name", new, "Its exceptions, decisions, holdings and settings follow."),
        TextField("note", "", "It is kept in the audit log."),
    ]

    def submit(values: dict[str, str]) -> None:
        book = values["book"]
        note = values["note"].strip() or None
        if values["action"] == "rename":
            if not (name := values["new name"].strip()):
                raise InputError("new name: give one")
            state.change_books(
                lambda workspace, latest: rename_book(workspace, latest, book, name, note)
            )
        else:
            change = retire_book if values["action"] == "retire" else reopen_book
            state.change_books(lambda workspace, latest: change(workspace, latest, book, note))

    def applies(name: str, values: Mapping[str, str]) -> bool:
        return name != "new name" or values["action"] == "rename"

    return Form("Rename, retire or reopen a book", fields, submit, applies=applies)
