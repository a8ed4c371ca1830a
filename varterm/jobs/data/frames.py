"""From pandas objects to inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varterm.arrays import DAY, Dates, Floats, Ints, first_places
from varterm.errors import InputError
from varterm.instruments.factors import FactorKind
from varterm.jobs.data.listed_positions import parse_holding, undated_ledger
from varterm.jobs.data.symbol_files import symbol_map_of
from varterm.jobs.inputs import Inputs
from varterm.market.french import FACTORS
from varterm.market.futures_files import contracts_in
from varterm.market.merging import merge_series
from varterm.market.price_columns import plain_columns
from varterm.market.price_files import as_tenors
from varterm.market.price_layouts import contract_column, wanted_columns
from varterm.market.series import Market, Series, make_series
from varterm.market.tenors import curve_headings
from varterm.notices import Notice
from varterm.parsing import parse_currency
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.gaps.unpriced import by_value_where_unpriced
from varterm.portfolio.identifiers import by_identifiers, with_decades
from varterm.portfolio.positions import Ledger
from varterm.portfolio.reconciling.findings import reconciliation_warnings, refuse_mismatches
from varterm.portfolio.reconciling.ledger import reconcile
from varterm.portfolio.splits import carried_through_splits, split_warnings
from varterm.portfolio.term_checks import ledger_term_warnings
from varterm.tables.columns import ColumnRecords, ColumnRows, coded
from varterm.tables.plain import Plain
from varterm.tables.sheet import Record, Sheet
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import CLOSE, DATE, is_among
from varterm.text import quoted
from varterm.workspace.files.pnl_file import read_clean_pnl
from varterm.workspace.files.positions_file import FRAME, build_ledger, lists_in
from varterm.workspace.files.positions_folder import PositionsReader
from varterm.workspace.files.positions_table import table_by_columns
from varterm.workspace.settings import BookSettings, Settings, parse_book_value

Positions: TypeAlias = "Mapping[str, float | str] | pd.Series[Any] | pd.DataFrame"
Prices: TypeAlias = "pd.DataFrame | Mapping[str, pd.DataFrame]"

_SHAPE_OF_PRICES = (
    "prices: give a DataFrame with dates down and a column for each symbol, "
    'or for each symbol and field such as "Close" and "Adj Close"'
)


def frame_inputs(
    prices: Prices,
    positions: Positions,
    value: float | None,
    currency: str | None,
    clean_pnl: "pd.Series[float] | pd.DataFrame | None" = None,
    *,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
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
    market = Market(
        _series(prices, ledger),
        advice="add a column for it to the prices",
        symbols=symbol_map_of(symbols),
    )
    ledger = with_decades(by_identifiers(ledger, market.symbols), market)
    checked = reconcile(ledger, market, settings.currency_of, correct=True)
    if not allow_mismatch:
        refuse_mismatches(checked, "To go on regardless, pass allow_mismatch=True")
    notices += reconciliation_warnings(checked)
    market = checked.market
    ledger = by_value_where_unpriced(checked.ledger, market)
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
        table = _table(positions, FRAME)
        header = [Record(-1, list(table.header))] if any(table.header) else []
        sheet = Sheet(table.source, "", header, "a frame", row_word=table.row_word)
        body = ColumnRecords(table.by_columns, range(len(positions)))
        reader = PositionsReader(table.conventions, lambda book: value, BookNames())
        held, warnings = reader.rows_of(table_by_columns(sheet, body, table.conventions))
        return build_ledger(lists_in(held)), warnings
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
    columns = [_coded_text(frame.iloc[:, place]) for place in range(frame.shape[1])]
    return Table(
        source,
        header=[str(heading) for heading in frame.columns],
        rows=ColumnRows.of_codes(columns or [([""], np.zeros(len(frame), dtype=np.intp))]),
        lines=range(len(frame)),
        conventions=Conventions(decimal="."),
        row_word="row",
    )


def _coded_text(column: "pd.Series[Any]") -> tuple[list[str], Ints]:
    """Return a column's distinct cells as text, and each row's place among them."""
    # Among objects, 1, 1.0 and True would count as one value.
    codes = np.arange(len(column)) if column.dtype == object else pd.factorize(column)[0] + 1
    firsts = first_places(codes)
    values = column.iloc[firsts].astype(object)
    cells, places = coded(values.where(values.notna(), "").astype(str).tolist())
    by_code = np.zeros(codes.max(initial=0) + 1, dtype=np.intp)
    by_code[codes[firsts]] = places
    return cells, by_code[codes]


def _dates(index: "pd.Index[Any]") -> Dates:
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return index.tz_localize(None).to_numpy().astype(DAY)
    if pd.api.types.is_numeric_dtype(index):
        raise InputError('the index holds numbers, not dates; call set_index("date") first')
    return _table(pd.DataFrame({"date": index.astype(str)}), "the index").dates(0)


def _series(prices: Prices, ledger: Ledger) -> dict[str, Series]:
    frames = prices if isinstance(prices, Mapping) else {_only_curve(prices, ledger): prices}
    return merge_series(
        series for name, frame in frames.items() for series in _of_frame(str(name), frame)
    )


def _only_curve(prices: object, ledger: Ledger) -> str:
    """A lone frame has no name, so its tenors take that of the one curve that is held."""
    if not isinstance(prices, pd.DataFrame) or not curve_headings(map(str, prices.columns)):
        return ""
    factors = {factor for position in ledger.positions() for factor in position.risk_factors}
    may_be_curves = {
        factor.source
        for factor in factors
        if factor.kind is FactorKind.RATE and isinstance(factor.source, str)
    }
    names = may_be_curves - set(map(str, prices.columns))
    return names.pop() if len(names) == 1 else ""


def _of_frame(name: str, frame: pd.DataFrame) -> Sequence[Series]:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(_SHAPE_OF_PRICES)
    if frame.columns.nlevels > 1:
        return list(_from_fields(frame).values())
    if contract_column([str(heading) for heading in frame.columns]) is not None:
        table = dated_table(frame, "prices")
        if contracts := contracts_in(table, table.require(*DATE), name or "future"):
            return contracts
    return as_tenors(list(_from_columns(frame).values()), name)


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
