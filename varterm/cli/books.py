"""The book commands: list, rename, retire, reopen, holdings and forget."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from varterm.cli.completion import complete_book
from varterm.cli.options import current_workspace, printing_options, workspace_options
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.inputs import Inputs

_name = click.argument("name", shell_complete=complete_book)
_note = click.option("--note", metavar="TEXT", help="Kept in the log.")


@click.group()
@workspace_options
def book() -> None:
    """Rename or retire a book, and see what it held."""


@book.command("list")
@printing_options
def list_(form: str) -> None:
    """List every book, gone and retired ones too."""
    from varterm.jobs.books.lifecycle import list_books

    workspace = current_workspace()
    records = list(map(asdict, list_books(workspace, _inputs(workspace))))
    _print(form, "books", records, "There is no book yet.")


@book.command()
@click.argument("old", shell_complete=complete_book)
@click.argument("new")
@_note
@printing_options
def rename(form: str, old: str, new: str, note: str | None) -> None:
    """Give a book or a feed another name.

    Its sub-books, exceptions, decisions, holdings, settings and limit follow. The files may be
    changed before or after, or never. To go back, rename it again.
    """
    from varterm.jobs.books.lifecycle import rename_book

    _change(form, lambda workspace, inputs: rename_book(workspace, inputs, old, new, note))


@book.command()
@_name
@_note
@printing_options
def retire(form: str, name: str, note: str | None) -> None:
    """Close a book or a feed, and keep its record."""
    from varterm.jobs.books.lifecycle import retire_book

    _change(form, lambda workspace, inputs: retire_book(workspace, inputs, name, note))


@book.command()
@_name
@_note
@printing_options
def reopen(form: str, name: str, note: str | None) -> None:
    """Bring a retired book back."""
    from varterm.jobs.books.lifecycle import reopen_book

    _change(form, lambda workspace, inputs: reopen_book(workspace, inputs, name, note))


@book.command()
@_name
@click.argument("day", required=False, metavar="[DATE]")
@printing_options
def holdings(form: str, name: str, day: str | None) -> None:
    """List the dates that are remembered, or what was held at one close."""
    from varterm.jobs.books.lifecycle import remembered_dates, remembered_positions
    from varterm.parsing import parse_date

    workspace = current_workspace()
    if day is None:
        nothing = "Nothing is remembered for this book itself."
        _print(form, "dates", remembered_dates(workspace, name), nothing)
    else:
        rows = remembered_positions(workspace, name, parse_date(day, "date"))
        _print(form, "positions", rows, "It held nothing.")


@book.command()
@_name
@click.argument("days", nargs=-1, metavar="[DATE]...")
@printing_options
def forget(form: str, name: str, days: tuple[str, ...]) -> None:
    """Forget the holdings of dates that were a slip.

    Without dates, drop the book's corrections that are held back. Given a name that a book once
    had, free that name for another book.
    """
    from varterm.jobs.books import lifecycle
    from varterm.parsing import parse_date

    dates = [parse_date(day, "date") for day in days]
    _change(form, lambda workspace, inputs: lifecycle.forget(workspace, inputs, name, dates))


def _inputs(workspace: Workspace) -> "Inputs":
    from varterm.jobs.data.loading import Sources, load_settled

    return load_settled(workspace, Sources(offline=True, names_only=True))


def _change(form: str, work: Callable[[Workspace, "Inputs"], str]) -> None:
    from varterm.cli.output import show
    from varterm.views.lines import line

    workspace = current_workspace()
    workspace.require_writable()
    record = {"done": work(workspace, _inputs(workspace))}
    show(form, record, [record], lambda width: [line(record["done"])])


def _print(form: str, key: str, records: Sequence[Mapping[str, Any]], nothing: str) -> None:
    from varterm.cli.output import show
    from varterm.columns import Column, Kind
    from varterm.views.lines import line
    from varterm.views.table import table

    def cell(name: str, value: object) -> str:
        if isinstance(value, list):
            return ", ".join(value)
        if value is None:
            return ""
        return str(value)[:12] if name == "digest" else str(value)

    def kind(name: str) -> Kind:
        has_numbers = any(isinstance(record.get(name), int | float) for record in records)
        return Kind.NUMBER if has_numbers else Kind.TEXT

    names = list(dict.fromkeys(name for record in records for name in record))
    columns = [
        Column(
            name.replace("_", " ").capitalize(),
            kind=kind(name),
            optional=max(place - 3, 0),
        )
        for place, name in enumerate(names)
    ]
    cells = [[cell(name, record.get(name)) for name in names] for record in records]
    rows = [
        {
            name: cell(name, value) if isinstance(value, list) else value
            for name, value in record.items()
        }
        for record in records
    ]
    show(form, {key: records}, rows, lambda width: table(columns, cells, width) or [line(nothing)])
