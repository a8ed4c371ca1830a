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
@click.option(
    "--period",
    metavar="WHEN",
    help="2024, 2024H1, 2024Q3, 2024-09 or START:END, in place of --start and --end. "
    "Without any, the first page covers the last twelve months.",
)
@click.option("--rules", metavar="sec-18f-4|ucits", help="In place of the books' own limits.")
@click.option("--nav", metavar="AMOUNT", help="Net asset value, or its series, for the limits.")
@click.option("--reference", metavar="SERIES", help="Or a book, for the VaR ratio.")
@backtest_options
@measure_options
@book_options
@workspace_options
def report(out: Path, forecasts: Path | None, period: str | None, **given: Any) -> None:
    """Write a report to hand in, or its charts."""
    from varterm.cli.output import fail_if_any, progress_bar, warn
    from varterm.errors import InputError
    from varterm.files import refuse_to_overwrite
    from varterm.jobs.backtests.review import parse_report_period
    from varterm.jobs.backtests.validation import validate, validate_forecasts
    from varterm.jobs.limits.request import LimitRequest
    from varterm.jobs.request import RiskRequest
    from varterm.report.files import check_name, write_report

    check_name(out)
    if period is not None:
        if given["start"] or given["end"]:
            raise InputError("--period stands for --start and --end; leave those out")
        days = parse_report_period(period)
        given |= {"start": days.start.isoformat(), "end": days.end.isoformat()}
    request = parse_request(given)
    of_limits = [given[name] for name in ("rules", "nav", "reference")]
    if forecasts and any(of_limits):
        raise InputError("--forecasts has no limits; leave --rules, --nav and --reference out")
    limits = LimitRequest.parse(RiskRequest(), *of_limits)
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
            inputs = load_inputs({**given, "series": limits.series}, progress)
            validation = validate(workspace, inputs, request, paths, progress, limits=limits)
        else:
            tested = tested_forecasts(forecasts, given)
            validation = validate_forecasts(tested, forecasts, request.start)
        progress("Drawing", 0, 1)
        write_report(out, validation)
    warn(validation.warnings)
    click.echo(f"Wrote {printable(out)}")
    fail_if_any(validation.errors)
