"""The commands for a validator: robustness and report."""

from pathlib import Path
from typing import Any

import click

from varterm.cli.arguments import (
    backtest_options,
    book_options,
    load_inputs,
    measure_options,
    parse_request,
    tested_forecasts,
)
from varterm.cli.completion import complete_period
from varterm.cli.options import (
    PATH,
    chosen_workspace,
    current_workspace,
    printing_options,
    workspace_options,
)
from varterm.text import printable


@click.command()
@click.option(
    "--period",
    "periods",
    multiple=True,
    metavar="NAME|START:END",
    shell_complete=complete_period,
    help="2000s-recession, 2000s-expansion, financial-crisis, post-2008-expansion, covid or all. "
    "Default: these six.",
)
@click.option("--level", "levels", multiple=True, default=["99"], metavar="LEVEL")
@click.option("--horizon", "horizons", multiple=True, default=["1"], metavar="DAYS")
@click.option("--window", "windows", multiple=True, metavar="DAYS")
@click.option(
    "--side",
    "sides",
    multiple=True,
    default=["long"],
    type=click.Choice(["long", "short"]),
    help="long is the book as given, and short its reverse.",
)
@click.option(
    "--rolling", is_flag=True, help="Add each rolling year's figures, as charts or in JSON."
)
@book_options
@printing_options
def robustness(form: str, periods: tuple[str, ...], rolling: bool, **given: Any) -> None:
    """Backtest a grid of periods and settings.

    --period, --level, --horizon, --window, --side, --model and --book are all repeatable.
    """
    from varterm.cli.output import progress_bar, show, warn
    from varterm.cli.printouts import grid_lines
    from varterm.errors import InputError
    from varterm.jobs.backtests.robustness import grid_warnings, parse_grid, run_grid
    from varterm.jobs.request import warnings_record

    names = ("levels", "horizons", "windows", "sides", "books", "models")
    grid = parse_grid(periods, **{name: given[name] for name in names})
    with progress_bar() as progress:
        inputs = load_inputs(given, progress)
        cells = list(run_grid(inputs, grid, progress))
    if not any(cell.track for cell in cells):
        raise InputError(str(cells[0].reason))
    warnings = [*inputs.warnings, *grid_warnings(cells)]
    warn(warnings)
    records = [cell.to_record(series=rolling and form == "json") for cell in cells]
    document = {"results": records, **warnings_record(warnings)}
    show(form, document, records, lambda width: grid_lines(cells, rolling, width))


@click.command()
@click.argument("out", type=PATH, metavar="OUT.html|.xlsx|.png")
@backtest_options
@measure_options
@book_options
@workspace_options
def report(out: Path, forecasts: Path | None, **given: Any) -> None:
    """Write a report to hand in, or its charts."""
    from varterm.cli.output import fail_if_any, progress_bar, warn
    from varterm.files import refuse_to_overwrite
    from varterm.jobs.backtests.validation import validate, validate_forecasts
    from varterm.report.files import check_name, write_report

    check_name(out)
    named_files = (*given["prices"], given["positions"], given["pnl"], given["data_config"])
    paths = [path for path in (*named_files, forecasts) if path]
    uses_workspace_books = not (
        given["holdings"] or given["positions"] or given["data_config"] or forecasts
    )
    workspace = current_workspace(quiet=True) if uses_workspace_books else None
    if not uses_workspace_books and not given["prices"] and (named := chosen_workspace()):
        paths.append(named.market_path)
    refuse_to_overwrite(out, [*paths, *(workspace.own_paths() if workspace else ())])
    with progress_bar() as progress:
        if forecasts is None:
            validation = validate(
                workspace, load_inputs(given, progress), parse_request(given), paths, progress
            )
        else:
            validation = validate_forecasts(tested_forecasts(forecasts, given), forecasts)
        progress("Drawing", 0, 1)
        write_report(out, validation)
    warn(validation.warnings)
    click.echo(f"Wrote {printable(out)}")
    fail_if_any(validation.errors)
