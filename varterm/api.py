"""The risk and backtest jobs on pandas objects."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varterm.arrays import DAY, Dates
from varterm.errors import DataWarning, InputError
from varterm.jobs.backtest import SERIES_COLUMNS, run_backtests
from varterm.jobs.contributions import contributions as share_out
from varterm.jobs.inputs import Inputs
from varterm.jobs.league import leagues
from varterm.jobs.loading import parse_holding, undated_ledger
from varterm.jobs.question import Answer, Question
from varterm.jobs.risk import measure_risk
from varterm.market.french import FACTORS
from varterm.market.series import Market, Series, make_series
from varterm.parsing import parse_currency
from varterm.portfolio.positions import Ledger
from varterm.tables.table import Conventions, Table
from varterm.text import quoted
from varterm.workspace.pnl_file import read_clean_pnl
from varterm.workspace.positions_file import build_ledger, position_warnings, read_rows
from varterm.workspace.settings import BookSettings, Settings, parse_book_value

Positions: TypeAlias = "Mapping[str, float | str] | pd.Series[Any] | pd.DataFrame"
Day: TypeAlias = date | str | None


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """`summary` has a row for each book and model, `tests` for each test, `series` for each day.

    `league` ranks the models, if there are several.
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    series: pd.DataFrame
    league: pd.DataFrame


def risk(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    model: str | Iterable[str] = "historical",
    level: float | str = 0.99,
    es_level: float | str = 0.975,
    horizon: int = 1,
    window: int | None = None,
    as_of: Day = None,
    currency: str | None = None,
) -> pd.DataFrame:
    """Return VaR and ES as positive losses, in a row for each book and model.

    `prices` has dates down and a column for each symbol. `positions` maps symbols to units or,
    when `value` is given, to weights of that constant amount (0.6 or "60%"). It may also be a
    frame with the columns of a positions file. `model` is spelt as on the command line.

    Bad input raises `InputError`, and doubtful data warns with `DataWarning`. If only some of the
    models fail, their rows have the status "unavailable" and a reason.
    """
    question = Question.parse((), _specs(model), level, es_level, horizon, window, as_of=as_of)
    found = measure_risk(_inputs(prices, positions, value, currency), question)
    _complain(found)
    return _frame([result.to_record() for result in found.results])


def contributions(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    currency: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Return the component, standalone, incremental and marginal VaR and ES of each position.

    The arguments are those of `risk`. A book's components sum to its VaR and its ES.
    """
    inputs = _inputs(prices, positions, value, currency)
    question = Question.parse((), _specs(options.pop("model", "historical")), **options)
    found, rows = measure_risk(inputs, question), []
    _complain(found)
    for result in found.results:
        parts = None if result.error else share_out(inputs, result)
        if parts is None or parts.unavailable:
            reason = parts.unavailable if parts else result.error
            raise InputError(f"{result.book}, {result.choice.label}: {reason}")
        named = {"book": result.book, "model": result.choice.label}
        rows += [{**named, **asdict(part), **named} for part in parts.parts]
    return _frame(rows)


def backtest(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    model: str | Iterable[str] = "historical",
    level: float | str = 0.99,
    es_level: float | str = 0.975,
    horizon: int = 1,
    window: int | None = None,
    start: Day = None,
    end: Day = None,
    clean_pnl: "pd.Series[float] | pd.DataFrame | None" = None,
    currency: str | None = None,
) -> BacktestResult:
    """Test each day's P&L against the forecast struck at the close before it.

    The arguments are those of `risk`. `start` and `end` bound the P&L dates. `clean_pnl` replaces
    the computed P&L: a series by date, or a frame with the columns date, book and clean_pnl.
    """
    question = Question.parse((), _specs(model), level, es_level, horizon, window, start, end)
    found = run_backtests(_inputs(prices, positions, value, currency, clean_pnl), question)
    _complain(found)
    records = [result.to_record() for result in found.results]
    tests = [
        {"book": record["book"], "model": record["model"], "test": name, **finding}
        for record in records
        for name, finding in record.pop("tests").items()
    ]
    rows = [row for result in found.results for row in result.series()]
    series = pd.DataFrame(rows, columns=list(SERIES_COLUMNS))
    series["date"] = pd.to_datetime(series["date"])
    standings = [
        {"book": league.book, **asdict(one)}
        for league in leagues(found.results)
        for one in league.standings
    ]
    return BacktestResult(_frame(records), _frame(tests), series, _frame(standings))


def _specs(model: str | Iterable[str]) -> list[str]:
    return [model] if isinstance(model, str) else list(model)


def _complain(found: Answer[Any]) -> None:
    for error in found.errors.values():
        raise error
    for warning in found.warnings:
        warnings.warn(warning, DataWarning, stacklevel=3)


def _frame(records: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_records(records)


def _inputs(
    prices: pd.DataFrame,
    positions: Positions,
    value: float | None,
    currency: str | None,
    clean_pnl: "pd.Series[float] | pd.DataFrame | None" = None,
) -> Inputs:
    value = None if value is None else parse_book_value(value, "value")
    currency = None if currency is None else parse_currency(currency, "currency")
    ledger, notices = _ledger(positions, value)
    own_pnl = {}
    if isinstance(clean_pnl, pd.Series):
        clean_pnl = pd.DataFrame({"date": _dates(clean_pnl.index), "pnl": clean_pnl.to_numpy()})
    if clean_pnl is not None:
        own_pnl = read_clean_pnl(_table(clean_pnl, "clean_pnl"), ledger.names())
    settings = Settings(BookSettings(currency=currency))
    market = Market(_series(prices), advice="add a column for it to the prices")
    return Inputs(ledger, market, settings, own_pnl, warnings=tuple(notices), source="positions")


def _ledger(positions: Positions, value: float | None) -> tuple[Ledger, list[str]]:
    if isinstance(positions, pd.DataFrame):
        table = _table(positions, "positions")
        rows = read_rows(table, lambda book: value)
        return build_ledger(rows), position_warnings(rows, table)
    if not isinstance(positions, Mapping | pd.Series):
        raise InputError('positions: give a mapping such as {"BA": 100}, a Series or a DataFrame')
    if value is None:
        holdings = (parse_holding(f"{symbol}={size}", None) for symbol, size in positions.items())
        return undated_ledger(holdings), []
    weights = pd.DataFrame(list(positions.items()), columns=["symbol", "weight"])
    return _ledger(weights, value)


def _table(frame: pd.DataFrame, source: str) -> Table:
    """Pass a frame through the same checks as a file."""
    cells = frame.astype(object).where(frame.notna(), "").astype(str).to_numpy().tolist()
    header = [str(heading) for heading in frame.columns]
    return Table(source, header, cells, range(len(cells)), Conventions("."), row_word="row")


def _dates(index: "pd.Index[Any]") -> Dates:
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return index.tz_localize(None).to_numpy().astype(DAY)
    if pd.api.types.is_numeric_dtype(index):
        raise InputError('the index holds numbers, not dates; call set_index("date") first')
    return _table(pd.DataFrame({"date": index.astype(str)}), "the index").dates(0)


def _series(prices: pd.DataFrame) -> dict[str, Series]:
    if not isinstance(prices, pd.DataFrame) or prices.columns.nlevels > 1:
        raise InputError("prices: give a DataFrame with dates down and a column for each symbol")
    dates, found = _dates(prices.index), {}
    for name, column in prices.items():
        try:
            values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            values = None
        if values is None or np.isinf(values).any() or str(name) in found:
            raise InputError(
                f"prices: the column {quoted(name)} is repeated or is not all finite numbers; "
                "fix or drop it"
            )
        found[str(name)] = make_series(str(name), dates, values, "prices")
    if "Mkt-RF" in found:  # Kenneth French's columns, which are returns in percent.
        found |= {
            name: replace(found[name], returns="percent") for name in FACTORS if name in found
        }
    return {name: series for name, series in found.items() if len(series.dates)}
