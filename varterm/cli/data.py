"""The command that shows how a file is read."""

from pathlib import Path
from typing import Any

import click

from varterm.cli.options import (
    PATH,
    chosen_sources,
    chosen_workspace,
    column_option,
    file_conventions,
    file_options,
    printing_options,
    symbols_option,
    vol_option,
    workspace_options,
)


@click.group()
@workspace_options
def data() -> None:
    """Check a file of prices or positions."""


@data.command("show")
@click.argument("file", type=PATH)
@click.option(
    "--prices",
    type=PATH,
    multiple=True,
    metavar="PATH",
    help="Check positions against these prices, and not the workspace's. Repeatable.",
)
@click.option("--currency", metavar="CODE", help="The currency of the books.")
@symbols_option
@file_options
@column_option
@vol_option
@printing_options
def show_(
    form: str, file: Path, vol: str | None, prices: tuple[Path, ...], currency: str | None
) -> None:
    """Show what FILE holds, how it was read, and what looks wrong.

    FILE may be a folder, an archive, or - for standard input. With --format csv, prices are
    printed by date, exactly as they were read. The values that positions state are checked against
    the prices.
    """
    from varterm.cli.output import print_csv, show, warn
    from varterm.jobs.data.inspection import inspect, reconciled, series_rows
    from varterm.jobs.data.listed_positions import remembered
    from varterm.jobs.data.loading import load_settings
    from varterm.parsing import parse_currency
    from varterm.tables.writer import export_text
    from varterm.views.data import content_lines, how_lines

    workspace = chosen_workspace()
    sources = chosen_sources(
        positions=None if workspace and workspace.lists_positions_in(file) else file,
        prices=prices,
        currency=currency and parse_currency(currency, "--currency"),
        conventions=file_conventions(),
    )
    settings = load_settings(workspace, sources)
    inspection = inspect(file, settings.conventions, settings.today(), vol)
    inspection = reconciled(inspection, workspace, sources, settings)
    if form == "csv" and inspection.series:
        print_csv(export_text(series_rows(inspection.series)))
    else:
        record = inspection.to_record()
        show(
            form,
            record,
            _with_the_date_last(record["positions"]),
            lambda width: how_lines(inspection, width) + content_lines(inspection, width),
        )
    warn([*inspection.notices(), *remembered(workspace, inspection.layouts)])


def _with_the_date_last(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows differ in the name of their size, and CSV columns that came first must stay so."""
    keys = sorted(dict.fromkeys(key for row in rows for key in row), key=lambda key: key == "date")
    return [{key: row.get(key) for key in keys} for row in rows]
