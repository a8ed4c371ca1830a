"""From pandas objects to inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError
from varterm.jobs.data.listed_positions import parse_holding, undated_ledger
from varterm.jobs.inputs import Inputs
from varterm.market.french import FACTORS
from varterm.market.price_columns import plain_columns
from varterm.market.price_layouts import wanted_columns
from varterm.market.series import Market, Series, make_series
from varterm.notices import Notice
from varterm.parsing import parse_currency
from varterm.portfolio.gaps.unpriced import by_value_where_unpriced
from varterm.portfolio.positions import Ledger
from varterm.portfolio.splits import carried_through_splits, split_warnings
from varterm.portfolio.term_checks import ledger_term_warnings
from varterm.tables.plain import Plain
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import CLOSE, is_among
from varterm.text import quoted
from varterm.workspace.files.pnl_file import read_clean_pnl
from varterm.workspace.files.positions_file import build_ledger, position_warnings, read_rows
from varterm.workspace.settings import BookSettings, Settings, parse_book_value

Positions: TypeAlias = "Mapping[str, float | str] | pd.Series[Any] | pd.DataFrame"

_SHAPE_OF_PRICES = (
    "prices: give a DataFrame with dates down and a column for each symbol, "
    'or for each symbol and field such as "Close" and "Adj Close"'
)


def frame_inputs(
    prices: pd.DataFrame,
    positions: Positions,
    value: float | None,
    currency: str | None,
    clean_pnl: "pd.Series[float] | pd.DataFrame | None" = None,
) -> Inputs:
    """Build inputs from the Python API's arguments, with the same checks as for files."""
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
    ledger = by_value_where_unpriced(ledger, market)
    notices += [*split_warnings(ledger, market), *ledger_term_warnings(ledger, market)]
    return Inputs(
        ledger=carried_through_splits(ledger, market),
        from_arguments=ledger,
        market=market,
        settings=settings,
        own_pnl=own_pnl,
        warnings=tuple(notices),
        source="positions",
    )


def _ledger(positions: Positions, value: float | None) -> tuple[Ledger, list[Notice]]:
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


def dated_table(frame: "pd.DataFrame | pd.Series[Any]", source: str) -> Table:
    """Return a frame as a table. Its dates, and its books, may be columns or in its index."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(source)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: give a DataFrame with the columns of the file for import")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return _table(frame.reset_index(named) if named else frame, source)


def _table(frame: pd.DataFrame, source: str) -> Table:
    """Turn a frame into a table of text, so that it passes the same checks as a file."""
    cells = frame.astype(object).where(frame.notna(), "").astype(str).to_numpy().tolist()
    header = [str(heading) for heading in frame.columns]
    return Table(
        source,
        header,
        rows=cells,
        lines=range(len(cells)),
        conventions=Conventions(decimal="."),
        row_word="row",
    )


def _dates(index: "pd.Index[Any]") -> Dates:
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return index.tz_localize(None).to_numpy().astype(DAY)
    if pd.api.types.is_numeric_dtype(index):
        raise InputError('the index holds numbers, not dates; call set_index("date") first')
    return _table(pd.DataFrame({"date": index.astype(str)}), "the index").dates(0)


def _series(prices: pd.DataFrame) -> dict[str, Series]:
    if not isinstance(prices, pd.DataFrame):
        raise InputError(_SHAPE_OF_PRICES)
    series = _from_fields(prices) if prices.columns.nlevels > 1 else _from_columns(prices)
    return {name: prices for name, prices in series.items() if len(prices.dates)}


def _from_columns(prices: pd.DataFrame) -> dict[str, Series]:
    dates = _dates(prices.index)
    series = {
        name: make_series(name, dates, values, "prices")
        for name, values in _numbers(prices).items()
    }
    if "Mkt-RF" in series:  # Kenneth French's columns, which are returns in percent.
        series |= {
            name: replace(series[name], returns="percent") for name in FACTORS if name in series
        }
    return series


def _from_fields(prices: pd.DataFrame) -> dict[str, Series]:
    """Read columns by field and symbol, in either order, as `yfinance.download` gives them."""
    has_closes = [
        any(is_among(str(label), CLOSE) for label in prices.columns.unique(level))
        for level in range(prices.columns.nlevels)
    ]
    if sorted(has_closes) != [False, True]:
        raise InputError(_SHAPE_OF_PRICES)
    dates = _dates(prices.index)
    symbol_level = has_closes.index(False)
    series = {}
    for symbol in prices.columns.unique(symbol_level):
        name = str(symbol)
        fields = _numbers(pd.DataFrame(prices.xs(symbol, axis=1, level=symbol_level)))
        plain = Plain(["date", *fields], dates, np.array(list(fields.values())))
        for wanted in wanted_columns([plain.header], 0, name):
            columns = plain_columns(plain, wanted)
            if wanted.name == name:
                series[name] = columns.with_quotes(
                    make_series(name, dates, columns.values, "prices")
                )
    return series


def _numbers(prices: pd.DataFrame) -> dict[str, Floats]:
    numbers = {}
    for name, column in prices.items():
        try:
            values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            values = None
        if values is None or np.isinf(values).any() or str(name) in numbers:
            raise InputError(
                f"prices: the column {quoted(name)} is repeated or is not all finite numbers; "
                "fix or drop it"
            )
        numbers[str(name)] = values
    return numbers
