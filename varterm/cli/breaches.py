"""The inbox commands for limit breaches."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from varterm.cli.options import current_workspace, printing_options

if TYPE_CHECKING:
    from varterm.workspace.store.breach_store import Breach


@click.command()
@click.option("--all", "everything", is_flag=True, help="Those that have closed too.")
@printing_options
def breaches(form: str, everything: bool) -> None:
    """List the open limit breaches."""
    from varterm.jobs.exceptions.inbox_query import Query
    from varterm.jobs.limits.breaches import read_breaches

    _print(form, Query(everything).select_breaches(read_breaches(current_workspace())))


@click.command()
@click.argument("ids", nargs=-1, required=True, metavar="BREACH...")
@click.option("--note", required=True, metavar="TEXT", help="Why, and what is being done.")
@printing_options
def acknowledge(form: str, ids: tuple[str, ...], note: str) -> None:
    """Acknowledge limit breaches, such as B3. Each stays open until it is cured."""
    from varterm.jobs.limits import breaches as record

    workspace, numbers = current_workspace(), [record.parse_breach_id(text) for text in ids]
    record.acknowledge(workspace, numbers, note)
    _print(form, record.pick_breaches(record.read_breaches(workspace), numbers))


def show_breach(form: str, number: int) -> None:
    from varterm.cli.output import show
    from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
    from varterm.jobs.limits.breaches import pick_breaches, read_breaches
    from varterm.views.limits import breach_lines
    from varterm.views.lines import line

    [breach] = pick_breaches(read_breaches(current_workspace()), [number])
    record = BREACH_COLUMNS.record(breach)
    title = line((f"Breach {breach.label} ({breach.book}, {breach.opened})", "bold"))
    show(form, record, [record], lambda width: [title, *breach_lines(breach, width)], prose=True)


def _print(form: str, listed: Sequence["Breach"]) -> None:
    from varterm.cli.output import show
    from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
    from varterm.views.limits import breaches_table
    from varterm.views.lines import line

    records = [BREACH_COLUMNS.record(breach) for breach in listed]
    nothing = line("No breach to show. varterm run files them.")
    show(
        form,
        {"breaches": records},
        records,
        lambda width: breaches_table(listed, width) or [nothing],
        columns=list(BREACH_COLUMNS),
    )
