"""The command that shows how a file is read."""

from datetime import date
from pathlib import Path

import click

from varterm.cli.options import (
    PATH,
    chosen_workspace,
    column_option,
    file_conventions,
    file_options,
    printing_options,
    vol_option,
    workspace_options,
)


@click.group()
@workspace_options
def data() -> None:
    """Check a file of prices or positions."""


@data.command("show")
@click.argument("file", type=PATH)
@file_options
@column_option
@vol_option
@printing_options
def show_(form: str, file: Path, vol: str | None) -> None:
    """Show what FILE holds, how it was read, and what looks wrong.

    FILE may be a folder, an archive, or - for standard input. With --format csv, prices are
    printed by date, exactly as they were read.
    """
    from varterm.cli.output import print_csv, show, warn
    from varterm.jobs.data.inspection import inspect, series_rows
    from varterm.jobs.data.listed_positions import remembered
    from varterm.jobs.data.loading import Sources, load_settings
    from varterm.tables.writer import export_text
    from varterm.views.data import content_lines, how_lines

    settings = load_settings(chosen_workspace(), Sources(conventions=file_conventions()))
    inspection = inspect(file, settings.conventions, date.today(), vol)
    if form == "csv" and inspection.series:
        print_csv(export_text(series_rows(inspection.series)))
    else:
        record = inspection.to_record()
        show(
            form,
            record,
            record["positions"],
            lambda width: how_lines(inspection, width) + content_lines(inspection, width),
        )
    warn([*inspection.notices(), *remembered(chosen_workspace(), inspection.layouts)])
