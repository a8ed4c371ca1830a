"""From a column of a price file to its series."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from varterm.arrays import Dates
from varterm.errors import InputError
from varterm.market.crsp import with_crsp_prices
from varterm.market.price_columns import PriceColumns, plain_columns, table_columns
from varterm.market.price_currencies import StatedCurrencies
from varterm.market.price_layouts import PriceField
from varterm.market.price_returns import changes_sign_often, is_a_level
from varterm.market.series import Series, make_series
from varterm.tables.plain import Plain
from varterm.tables.table import Table
from varterm.tables.vocabulary import CRSP_PRICE, RETURN, heading_key, is_among

_FRENCH_KEYS = ("mktrf", "smb", "hml", "rmw", "cma", "rf")
_FRENCH_MISSING = -99.0


def is_french(header: Iterable[str]) -> bool:
    return "mktrf" in map(heading_key, header)


def plain_series(plain: Plain, wanted: PriceField, source: str, unit: str | None) -> Series:
    """Return the series in a column of a file of plain numbers. `unit` is that of returns."""
    columns = StatedCurrencies(source).applied(wanted.name, wanted, plain_columns(plain, wanted))
    unit = "percent" if "%" in wanted.heading else unit
    return _series(wanted.name, wanted, columns, source, unit)


def table_series(
    table: Table, wanted: PriceField, dates: Dates, currencies: StatedCurrencies
) -> Iterator[Series]:
    """Yield the series in a column: one for each symbol if the rows name theirs."""
    columns = table_columns(table, wanted, dates)
    values = columns.values
    if (undated := np.isnat(dates) & ~np.isnan(values)).any():
        raise InputError(
            f"{table.where(int(undated.argmax()))}: {wanted.name} has a value and no date; add it"
        )
    if heading_key(wanted.name) in _FRENCH_KEYS and is_french(table.header):
        values = np.where(values > _FRENCH_MISSING, values, np.nan)
        yield replace(make_series(wanted.name, dates, values, table.source), returns="percent")
        return
    unit = table.conventions.returns
    if "%" in wanted.heading or any(cell.endswith("%") for cell in table.text(wanted.column)[:50]):
        unit = "percent"
    if wanted.symbol_column is None:
        rows_by_name = {wanted.name: np.flatnonzero(~np.isnat(dates))}
    else:
        symbols = table.text(wanted.symbol_column)
        if "" in symbols:
            raise InputError(f"{table.where(symbols.index(''))}: no symbol; add one")
        rows_by_symbol: dict[str, list[int]] = {}
        for row, symbol in enumerate(symbols):
            rows_by_symbol.setdefault(symbol, []).append(row)
        rows_by_name = {symbol: np.array(rows) for symbol, rows in rows_by_symbol.items()}
    for name, rows in rows_by_name.items():
        own = currencies.applied(name, wanted, columns.take(rows), rows)
        yield _series(name, wanted, own, table.source, unit)


def _series(
    name: str, wanted: PriceField, columns: PriceColumns, source: str, unit: str | None
) -> Series:
    if wanted.heading != name and is_among(wanted.heading, CRSP_PRICE):
        columns = with_crsp_prices(columns)
    series = make_series(name, columns.dates, columns.values, source, few_clashes_allowed=True)
    is_a_ticker = wanted.heading == name == "RET" and is_a_level(series.values)
    if (is_among(wanted.heading, RETURN) and not is_a_ticker) or changes_sign_often(series):
        return replace(series, returns=unit or "unknown", currency=columns.currency)
    series = columns.with_quotes(series)
    return replace(series, currency=columns.currency) if columns.currency else series
