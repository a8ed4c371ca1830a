"""The inbox commands that follow an exception up: its cause, event, deadlines, memo and more."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from varterm.cli.breaches import acknowledge, breaches
from varterm.cli.inbox import ID, change_items, ids_argument, note_option, up_to_date_inbox
from varterm.cli.options import (
    PATH,
    books_option,
    current_workspace,
    is_offline,
    offline_option,
    printing_options,
    workspace_options,
)
from varterm.errors import InputError
from varterm.text import printable

if TYPE_CHECKING:
    from varterm.jobs.exceptions.items import Item

_undo_option = click.option("--undo", is_flag=True, help="Take it back. The log keeps both steps.")


@click.command()
@ids_argument
@click.option("--to", "name", metavar="CAUSE", help="Such as bad_pnl or missing_risk.")
@_undo_option
@note_option
@printing_options
def cause(form: str, ids: tuple[int, ...], name: str | None, undo: bool, note: str | None) -> None:
    """Correct the cause."""
    from varterm.jobs.exceptions.deciding import set_cause
    from varterm.triage.causes.diagnosis import parse_cause

    if undo == (name is not None):
        raise InputError("give --to with a cause, or else --undo for the diagnosed one")
    chosen = None if name is None else parse_cause(name, "--to")
    change_items(form, ids, lambda workspace, items: set_cause(workspace, items, chosen, note))


@click.command()
@ids_argument
@_undo_option
@printing_options
def split(form: str, ids: tuple[int, ...], undo: bool) -> None:
    """Split exceptions off their event, to decide them apart."""
    from varterm.jobs.exceptions import deciding

    change_items(form, ids, lambda workspace, items: deciding.split(workspace, items, rejoin=undo))


@click.command()
@ids_argument
@note_option
@printing_options
def approve(form: str, ids: tuple[int, ...], note: str | None) -> None:
    """Approve a colleague's decisions."""
    from varterm.jobs.exceptions import deciding

    change_items(form, ids, lambda workspace, items: deciding.approve(workspace, items, note))


@click.command()
@ids_argument
@click.option("--reference", metavar="TEXT", help="Of the supervisor's consent.")
@_undo_option
@note_option
@printing_options
def exclude(
    form: str, ids: tuple[int, ...], reference: str | None, undo: bool, note: str | None
) -> None:
    """Mark exceptions as left out of the count by the supervisor."""
    from varterm.jobs.exceptions import deciding

    if undo == (reference is not None):
        raise InputError("give the supervisor's --reference, or else --undo")
    change_items(
        form, ids, lambda workspace, items: deciding.exclude(workspace, items, reference, note)
    )


@click.command()
@click.argument("duty", type=click.Choice(["management", "supervisor", "analysis"]))
@ids_argument
@click.option("--on", "day", metavar="DATE", help="When it was done. Default: today.")
@_undo_option
@note_option
@printing_options
def met(
    form: str, duty: str, ids: tuple[int, ...], day: str | None, undo: bool, note: str | None
) -> None:
    """Record that a notice was given, or the analysis finished."""
    from varterm.jobs.exceptions.deciding import meet_deadline, reopen_deadline
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.parsing import parse_date
    from varterm.triage.deadlines import Duty

    workspace = current_workspace()
    before = read_inbox(workspace)
    if undo:
        reopen_deadline(workspace, before.pick(ids), Duty(duty), note)
    else:
        on = before.today if day is None else parse_date(day, "--on")
        meet_deadline(workspace, before.pick(ids), Duty(duty), on, note)
    _print_deadlines(form, read_inbox(workspace, before).pick(ids), everything=True)


@click.command()
@click.option("--all", "everything", is_flag=True, help="Those that were met too.")
@printing_options
def deadlines(form: str, everything: bool) -> None:
    """List the deadlines still to meet, of decided exceptions too."""
    from varterm.jobs.exceptions.inbox import read_inbox

    found = read_inbox(current_workspace())
    if found.settings_error:
        raise InputError(found.settings_error)
    standing = [item for item in found.items.values() if not item.filed.withdrawn]
    _print_deadlines(form, standing, everything=everything)


@click.command()
@click.argument("number", type=ID, metavar="ID")
@click.argument("out", type=PATH, required=False, metavar="[OUT.html|OUT.txt]")
@offline_option
@workspace_options
def memo(number: int, out: Path | None) -> None:
    """Write an exception's analysis as a memo, or print it."""
    from varterm.cli.output import progress_bar
    from varterm.files import refuse_to_overwrite
    from varterm.jobs.data.loading import Sources, load
    from varterm.jobs.exceptions.memo import compose_memo
    from varterm.report.memo import is_html, memo_text, write_memo

    workspace = current_workspace()
    if out is not None:
        is_html(out)
        refuse_to_overwrite(out, workspace.own_paths())
    found = up_to_date_inbox(workspace)
    [item] = found.pick([number])
    with progress_bar() as progress:
        inputs = load(workspace, Sources(offline=is_offline()), progress)
        composed = compose_memo(inputs, found, item, progress)
    if out is None:
        click.echo(memo_text(composed), nl=False)
    else:
        write_memo(workspace, item, composed, out)
        click.echo(f"Wrote {printable(out)}")


@click.command()
@books_option
@offline_option
@printing_options
def causes(form: str, books: tuple[str, ...]) -> None:
    """Sum up each book's last 250 days by cause, with the change that would have helped most."""
    from varterm.cli.output import progress_bar, show
    from varterm.jobs.data.loading import Sources, load
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.exceptions.remedies import CAUSE_SUMMARY_COLUMNS, summarise_causes
    from varterm.views.causes import cause_summary_lines
    from varterm.views.lines import stacked

    workspace = current_workspace()
    with progress_bar() as progress:
        inputs = load(workspace, Sources(offline=is_offline()), progress)
        found = read_inbox(workspace)
        summaries = [
            summarise_causes(inputs, found, book, progress) for book in inputs.chosen_books(books)
        ]
    records = [CAUSE_SUMMARY_COLUMNS.record(summary) for summary in summaries]
    show(
        form,
        {"books": records},
        records,
        lambda width: stacked(cause_summary_lines(summary, width) for summary in summaries),
        prose=True,
    )


COMMANDS = (cause, split, approve, exclude, met, deadlines, memo, causes, breaches, acknowledge)


def _print_deadlines(form: str, items: Sequence["Item"], *, everything: bool) -> None:
    from varterm.cli.output import show
    from varterm.jobs.exceptions.item_columns import ITEM_DEADLINE_COLUMNS, deadline_rows
    from varterm.views.lines import line
    from varterm.views.table import table_of

    rows = [row for row in deadline_rows(items) if everything or row.deadline.met_on is None]
    records = [ITEM_DEADLINE_COLUMNS.record(row) for row in rows]
    columns = list(ITEM_DEADLINE_COLUMNS.values())
    show(
        form,
        {"deadlines": records},
        records,
        lambda width: table_of(columns, rows, width) or [line("There is no deadline to meet.")],
        columns=list(ITEM_DEADLINE_COLUMNS),
    )
