"""The commands that fill a workspace: init, import and run."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from varterm.cli.options import (
    PATH,
    books_option,
    chosen_sources,
    chosen_workers,
    chosen_workspace,
    column_option,
    current_workspace,
    file_conventions,
    file_options,
    gap_options,
    offline_option,
    printing_options,
    worker_options,
)
from varterm.errors import InputError
from varterm.jobs.data.workspaces import create_workspace
from varterm.text import printable

if TYPE_CHECKING:
    from rich.text import Text

    from varterm.jobs.exceptions.batch import Batch
    from varterm.jobs.morning.summary import Morning


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--demo", is_flag=True, help="Fill it with the demo's books and prices.")
def init(folder: Path, demo: bool) -> None:
    """Make a workspace."""
    create_workspace(folder, demo=demo)
    command = printable(f"varterm -w {shlex.quote(str(folder))}")
    click.echo(f"Made a workspace in {printable(folder)}.")
    if not demo:
        click.echo("Add positions in the app or in positions.csv, and price files to market/.")
    click.echo(f"Open it:          {command}\nFile exceptions:  {command} run")


@click.command()
@books_option
@click.option("--restate", is_flag=True, help="Apply the changes to filed days that are held back.")
@gap_options
@column_option
@worker_options
@offline_option
@printing_options
def run(form: str, books: tuple[str, ...], restate: bool) -> None:
    """Refresh prices, backtest, and file new exceptions."""
    from varterm.cli.output import progress_bar
    from varterm.jobs.exceptions.batch import run_batch
    from varterm.jobs.morning.summary import morning_after, record_breaches

    workspace = current_workspace()
    with progress_bar() as progress:
        sources = chosen_sources(refresh=True)
        batch = run_batch(workspace, sources, books, progress, chosen_workers(), restate=restate)
        checks = record_breaches(workspace, batch, progress, is_whole_firm=not books)
        morning = morning_after(batch, checks, progress, is_whole_firm=not books)
    _report(form, batch, morning=morning)


@click.command("import")
@click.option("--vectors", type=PATH, metavar="FILE", help="Scenario P&L by date and book.")
@click.option("--pnl", type=PATH, metavar="FILE", help="Clean P&L by date and book.")
@click.option("--oldest-first", is_flag=True, help="The first scenario is the oldest move.")
@click.option("--labels", type=PATH, metavar="FILE", help="Past labels, to train on.")
@click.option("--book", default="", metavar="NAME", help="The book of rows that name none.")
@click.option("--as-of", metavar="DATE", help="The close of vectors that have no date.")
@file_options
@printing_options
def import_(
    form: str,
    vectors: Path | None,
    pnl: Path | None,
    oldest_first: bool,
    labels: Path | None,
    book: str,
    as_of: str | None,
) -> None:
    """Load another engine's feed and file its exceptions."""
    from varterm.cli.output import progress_bar
    from varterm.jobs.data.feed_import import FeedFiles
    from varterm.jobs.exceptions.batch import import_batch
    from varterm.jobs.morning.summary import record_breaches
    from varterm.parsing import parse_date
    from varterm.portfolio.positions import book_name

    if not (vectors or pnl or labels):
        raise InputError("nothing to import; give --vectors FILE, --pnl FILE or --labels FILE")
    if as_of and not vectors:
        raise InputError("--as-of dates vectors; give --vectors FILE, or leave it out")
    if (workspace := chosen_workspace()) is None:
        raise InputError(
            "no workspace to import into; make one with varterm init DIR, and name it with -w DIR"
        )
    close = parse_date(as_of, "--as-of") if as_of else None
    files = FeedFiles(vectors, pnl, oldest_first, book_name(book), close)
    with progress_bar() as progress:
        batch = import_batch(workspace, files, labels, file_conventions(), progress)
        record_breaches(workspace, batch, progress, is_whole_firm=False)
    _report(form, batch, batch.imported())


def _report(
    form: str, batch: "Batch", preamble: Sequence[str] = (), morning: "Morning | None" = None
) -> None:
    from varterm.cli.output import fail_if_any, show, warn
    from varterm.cli.printouts import filing_lines
    from varterm.views.lines import line, stacked
    from varterm.views.morning import mail_lines, morning_lines

    def lines(width: int) -> "list[Text]":
        filed = [*map(line, preamble), *filing_lines(batch.filings, batch.waiting, width)]
        if morning is None or not morning.statuses:
            return filed
        is_mailed = not sys.stdout.isatty()
        summary = mail_lines(morning) if is_mailed else morning_lines(morning, width)
        return stacked([filed, summary])

    warn(batch.warnings)
    document = batch.to_record()
    if morning is not None:
        document["summary"] = morning.to_record()
    show(form, document, document["results"], lines)
    fail_if_any(batch.failures(), batch.breaches)
