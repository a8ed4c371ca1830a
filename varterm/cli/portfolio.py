"""The commands that measure a portfolio: models, risk and backtest."""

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
from varterm.cli.options import (
    PATH,
    chosen_workers,
    chosen_workspace,
    printing_options,
    together,
    worker_options,
)
from varterm.errors import InputError

_portfolio_options = together(
    book_options,
    measure_options,
    click.option("--param-config", type=PATH, metavar="FILE", help="Models as param_config.json."),
    printing_options,
)


@click.command()
@printing_options
def models(form: str) -> None:
    """List the models and their settings."""
    from varterm.cli.output import show
    from varterm.cli.printouts import registry_lines
    from varterm.models.registry import describe_models

    records = describe_models()
    rows = [
        {"name": model["name"], "summary": model["summary"], "setting": name, **setting}
        for model in records
        for name, setting in model["settings"].items()
    ]
    show(form, {"models": records}, rows, registry_lines, prose=True)


@click.command()
@click.option(
    "--contributions",
    "by_part",
    is_flag=True,
    help="Add where the risk is: parts, Greeks, worst days.",
)
@click.option("--details", is_flag=True, help="Add what each model fitted, and its distribution.")
@click.option("--limit", metavar="AMOUNT", help="Exit 3 if any VaR is above it.")
@_portfolio_options
def risk(form: str, by_part: bool, details: bool, **given: Any) -> None:
    """Show VaR and ES at one close.

    HOLDINGS are units (BA=100 NOC=-50) or weights (BA=60% NOC=-40% --value 100000). Without them
    or --positions, the workspace's books are used.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.cli.printouts import risk_lines
    from varterm.files import write_atomically
    from varterm.jobs.limits.request import checks_beside
    from varterm.jobs.risk.contributions import contributions
    from varterm.jobs.risk.limits import stale_limit, unchecked_limits
    from varterm.jobs.risk.shared_columns import BASIS_COLUMNS
    from varterm.jobs.risk.var import measure_risk
    from varterm.tables.writer import records_text

    plots, saves = _apply_param_config(given)
    details = details or plots
    request = parse_request({**given, "start": None})
    with progress_bar() as progress:
        inputs = load_inputs(given, progress)
        answer = measure_risk(inputs, request, progress)
        parts = [
            contributions(inputs, result, progress) if by_part and not result.error else None
            for result in answer.results
        ]
        others = checks_beside(inputs, request, answer.results)
    warn(answer.warnings)
    if answer.has_figures:
        records = [
            result.to_record() | (its_parts.to_record() if its_parts else {})
            for result, its_parts in zip(answer.results, parts, strict=True)
        ]
        rows = [
            _csv_row(record, part)
            for record in records
            for part in record.get("contributions") or [{}]
        ]
        if saves:
            write_atomically(_saved_output("risk"), records_text(rows).encode())
        currencies = {record["currency"] for record in records}
        document = {
            "as_of": max(record["as_of"] for record in records),
            "currency": currencies.pop() if len(currencies) == 1 else None,
            "results": records,
            **answer.problems_record(),
        }
        show(
            form,
            document,
            rows,
            lambda width: risk_lines(answer.results, parts, details, width),
            last=(*BASIS_COLUMNS, "part.notional", "settings.implied"),
        )
    # A workspace's limit binds the model of record; other models only show its use.
    bound = [
        result
        for result in answer.results
        if result.limit
        and (request.limit or result.choice.model == inputs.record(result.book).model)
    ]
    unchecked = [
        InputError(f"{result.book}: its limit was not checked: {result.error}")
        for result in bound
        if result.error and result.book not in answer.errors
    ]
    unchecked += filter(None, (stale_limit(inputs, result, request.end) for result in bound))
    unchecked += [] if request.books else unchecked_limits(inputs).values()
    unchecked += [
        error for check in others if check.book not in answer.errors and (error := check.error)
    ]
    breaches = [result.breach for result in bound if result.breach]
    breaches += [check.breach for check in others if check.breach]
    fail_if_any([*answer.errors.values(), *unchecked], breaches)


@click.command()
@backtest_options
@click.option("--series", type=PATH, metavar="OUT.csv", help="Write each day's figures here.")
@click.option("--chart", is_flag=True, help="Draw each backtest.")
@worker_options
@_portfolio_options
def backtest(
    form: str, series: Path | None, forecasts: Path | None, chart: bool, **given: Any
) -> None:
    """Test each day's P&L against the VaR struck the close before.

    HOLDINGS are as for risk.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.cli.printouts import backtest_lines
    from varterm.files import refuse_to_overwrite, write_atomically
    from varterm.jobs.backtests.backtest import BACKTEST_COLUMNS, SERIES_COLUMNS, run_backtests
    from varterm.jobs.backtests.league import leagues
    from varterm.tables.writer import export_text

    plots, saves = _apply_param_config(given)
    request = parse_request(given)
    if series is None and saves:
        series = _saved_output("backtest")
    if series is not None:
        kept = workspace.own_paths() if (workspace := chosen_workspace()) else []
        refuse_to_overwrite(
            series, [*given["prices"], given["positions"], given["pnl"], forecasts, *kept]
        )
    with progress_bar() as progress:
        if forecasts is None:
            answer = run_backtests(
                load_inputs(given, progress), request, progress, chosen_workers()
            )
        else:
            answer = tested_forecasts(forecasts, given)
    ranked = leagues(answer.results)
    warn(answer.warnings)
    if answer.has_figures:
        if series is not None:
            days = (row for result in answer.results for row in result.series())
            write_atomically(series, export_text([list(SERIES_COLUMNS), *days]).encode())
        records = [result.to_record() for result in answer.results]
        document = {
            "results": records,
            "league": [league.to_record() for league in ranked],
            **answer.problems_record(),
        }
        show(
            form,
            document,
            records,
            lambda width: backtest_lines(answer.results, ranked, plots or chart, width),
            last=BACKTEST_COLUMNS.last_headings(answer.results),
        )
    fail_if_any(answer.errors.values())


def _csv_row(record: dict[str, Any], part: dict[str, Any]) -> dict[str, Any]:
    """Return a result's single figures, beside those of one of its parts."""
    flat = {
        key: value
        for key, value in record.items()
        if key != "details" and not isinstance(value, list)
    }
    return {**flat, "part": part}


def _apply_param_config(given: dict[str, Any]) -> tuple[bool, bool]:
    """Fill in from --param-config what no option gives. Return whether to plot, and to save."""
    if given["param_config"] is None:
        return False, False
    from varterm.jobs.data.report_config import read_parameters

    parameters = read_parameters(given["param_config"])
    given.update({name: given.get(name) or value for name, value in parameters.request.items()})
    return parameters.plots, parameters.saves


def _saved_output(name: str) -> Path:
    from varterm.files import writing

    path = Path("output") / f"{name}.csv"
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    click.echo(f"note: save_output is on, so the figures go to {path}", err=True)
    return path
