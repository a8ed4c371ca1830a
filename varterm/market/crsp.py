"""CRSP's conventions: codes for missing returns, and a minus sign on a price that is a midpoint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varterm.arrays import Floats
from varterm.market.price_columns import PriceColumns
from varterm.tables.table import Table
from varterm.tables.vocabulary import CRSP_NUMBER, CRSP_PRICE, CRSP_RETURN, SYMBOL, is_among

_LETTER_CODES = frozenset("ABCDEPST")
_NUMBER_CODES = frozenset(
    f"-{code}{decimals}"
    for code in (44, 55, 66, 77, 88, 99)
    for decimals in ("", *("." + "0" * count for count in range(1, 7)))
)
_ROUNDING = 1e-3


def without_codes(table: Table) -> Table:
    """Blank the codes among returns, and fill blank tickers from their security's number."""
    returns = _columns(table.header, CRSP_RETURN)
    numbers = _columns(table.header, CRSP_NUMBER)
    if not numbers and not (returns and _columns(table.header, (*CRSP_PRICE, *SYMBOL))):
        return table
    codes = _LETTER_CODES
    if numbers or _columns(table.header, CRSP_PRICE):
        codes |= _NUMBER_CODES
    rows = [list(row) for row in table.rows]
    for row in rows:
        for column in returns:
            if row[column] in codes:
                row[column] = ""
    for number, symbol in zip(numbers, _columns(table.header, SYMBOL), strict=False):
        tickers = {row[number]: row[symbol] for row in rows if row[symbol]}
        for row in rows:
            row[symbol] = row[symbol] or tickers.get(row[number], row[number])
    return replace(table, rows=rows)


def with_crsp_prices(columns: PriceColumns) -> PriceColumns:
    """Return one security's closes as quoted, and adjusted by its returns or its factor.

    A negative price is the midpoint of bid and ask on a day without a trade, and zero is none.
    """
    columns = columns.take(np.argsort(columns.dates, kind="stable"))
    closes = np.where(columns.values == 0, np.nan, np.abs(columns.values))
    adjusted = None if columns.returns is None else _compounded(columns, closes)
    if adjusted is None and columns.factors is not None:
        adjusted = closes / np.where(columns.factors > 0, columns.factors, np.nan)
    if adjusted is None:
        return replace(columns, values=closes)
    return replace(columns, values=adjusted, closes=closes, is_adjusted=True)


def _compounded(columns: PriceColumns, closes: Floats) -> Floats | None:
    """Return the closes that the returns imply, ending at the last; None if they do not fit."""
    assert columns.returns is not None
    priced = np.flatnonzero(~np.isnan(closes))
    # A day with two distributions has two rows, and its return must count once.
    days, firsts = np.unique(columns.dates[priced], return_index=True)
    rows = priced[firsts]
    moves, stated = closes[rows[1:]] / closes[rows[:-1]] - 1, columns.returns[rows[1:]]
    is_stated = stated > -1
    if not is_stated.any() or np.median(np.abs(stated - moves)[is_stated]) > _ROUNDING:
        return None
    index = np.append(1.0, 1 + np.where(is_stated, stated, moves)).cumprod()
    ratios = index / index[-1] * closes[rows[-1]] / closes[rows]
    adjusted = closes.copy()
    adjusted[priced] *= np.append(ratios[:-1], 1.0)[np.searchsorted(days, columns.dates[priced])]
    return adjusted


def _columns(header: Sequence[str], words: tuple[str, ...]) -> list[int]:
    return [column for column, heading in enumerate(header) if is_among(heading, words)]
