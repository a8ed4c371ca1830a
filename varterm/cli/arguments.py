"""The arguments that name a portfolio and what to measure, and their reading."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from varterm.cli.completion import complete_model
from varterm.cli.options import (
    PATH,
    books_option,
    chosen_sources,
    chosen_workspace,
    column_option,
    current_workspace,
    file_conventions,
    file_options,
    gap_options,
    mismatch_option,
    offline_option,
    symbols_option,
    together,
    vol_option,
)
from varterm.errors import InputError

if TYPE_CHECKING:
    from varterm.jobs.backtests.backtest import Backtest
    from varterm.jobs.inputs import Inputs
    from varterm.jobs.request import Answer, RiskRequest
    from varterm.jobs.runtime.progress import Progress

book_options = together(
    click.argument("holdings", nargs=-1),
    click.option(
        "--value", metavar="AMOUNT", help="The constant value that weights are shares of."
    ),
    click.option("--positions", type=PATH, metavar="FILE", help="Positions, in place of holdings."),
    click.option(
        "--prices",
        type=PATH,
        multiple=True,
        metavar="PATH",
        help="A price file or a folder of them, in place of Yahoo. Repeatable.",
    ),
    click.option(
        "--model",
        "models",
        multiple=True,
        metavar="NAME[:key=value,...]",
        shell_complete=complete_model,
        help="Repeatable, or all. Default: the model of record. See varterm models.",
    ),
    books_option,
    click.option("--currency", metavar="CODE", help="The currency of the books."),
    vol_option,
    symbols_option,
    mismatch_option,
    gap_options,
    click.option(
        "--data-config", type=PATH, metavar="FILE", help="A portfolio as data_config.json."
    ),
    file_options,
    column_option,
    offline_option,
)
measure_options = together(
    click.option("--level", metavar="LEVEL", help="Of VaR: 0.99 (the default), 99 or 99%."),
    click.option("--es-level", metavar="LEVEL", help="Of ES. Default: 0.975."),
    click.option("--horizon", metavar="DAYS", help="In trading days. Default: 1."),
    click.option("--window", metavar="DAYS", help="Days of history for every model."),
    click.option("--as-of", metavar="DATE", help="Use nothing after this close."),
)

backtest_options = together(
    click.option("--start", metavar="DATE", help="The first P&L date."),
    click.option("--end", metavar="DATE", help="The last P&L date."),
    click.option(
        "--pnl", type=PATH, metavar="FILE", help="Your own P&L: date,book,clean_pnl[,actual_pnl]."
    ),
    click.option(
        "--forecasts",
        type=PATH,
        metavar="FILE",
        help="Test a file of date,pnl,var in place of a model.",
    ),
)


def tested_forecasts(path: Path, given: dict[str, Any]) -> "Answer[Backtest]":
    from varterm.jobs.backtests.forecasts import backtest_forecasts

    if given["holdings"] or given["positions"] or given["models"]:
        raise InputError("--forecasts tests that file alone; leave the portfolio and --model out")
    return backtest_forecasts(path, file_conventions(), parse_request(given), given["currency"])


def parse_request(given: dict[str, Any]) -> "RiskRequest":
    from varterm.jobs.request import RiskRequest

    names = (
        "books",
        "models",
        "level",
        "es_level",
        "horizon",
        "window",
        "start",
        "end",
        "as_of",
        "limit",
    )
    return RiskRequest.parse(**{name: given[name] for name in names if given.get(name) is not None})


def load_inputs(given: dict[str, Any], progress: "Progress") -> "Inputs":
    from varterm.jobs.data.loading import load
    from varterm.jobs.data.report_config import load_configured
    from varterm.jobs.runtime.precompile import prepare_kernels
    from varterm.models.registry import parse_choices
    from varterm.parsing import parse_currency
    from varterm.workspace.settings import parse_book_value

    value = given["value"]
    currency = given["currency"]
    sources = chosen_sources(
        holdings=given["holdings"],
        positions=given["positions"],
        prices=given["prices"],
        pnl=given.get("pnl"),
        value=None if value is None else parse_book_value(value, "--value"),
        currency=None if currency is None else parse_currency(currency, "--currency"),
        conventions=file_conventions(),
        vol=given["vol"],
        models=given["models"],
        series=tuple(given.get("series", ())),
    )
    if given["data_config"] is None:
        # The demo's old prices must never stand in for a symbol of the user's own.
        workspace = chosen_workspace() if sources.names_a_portfolio else current_workspace()
        inputs = load(workspace, sources, progress)
    elif sources.names_a_portfolio:
        raise InputError("--data-config names the portfolio; leave holdings and --positions out")
    else:
        inputs = load_configured(given["data_config"], sources, progress)
    if any(choice.model.is_compiled() for choice in parse_choices(given["models"])):
        prepare_kernels(progress)
    return inputs
