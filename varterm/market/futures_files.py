"""A table of futures prices, with a row for each contract and day."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varterm.errors import InputError
from varterm.market.contracts import contract_month, contract_root
from varterm.market.price_columns import table_columns
from varterm.market.price_currencies import StatedCurrencies
from varterm.market.price_layouts import futures_field
from varterm.market.series import Series, make_series
from varterm.tables.table import Table
from varterm.tables.vocabulary import heading_key
from varterm.text import quoted


def contracts_in(table: Table, date_column: int, default_root: str) -> list[Series]:
    """Return a series for each contract, under its root's name; none if the table has no months."""
    if (found := futures_field(table.header, date_column)) is None:
        return []
    wanted, cells = found[0], table.text(found[1])
    if not any(contract_month(cell, quoted_in=2000) for cell in set(cells)):
        return []
    columns = table_columns(table, wanted, table.dates(date_column))
    years = (columns.dates.astype("datetime64[Y]").astype(int) + 1970).tolist()
    rows_by_spelling: dict[tuple[str, str, int], list[int]] = {}
    for row, key in enumerate(zip(table.text(wanted.symbol_column), cells, years, strict=True)):
        rows_by_spelling.setdefault(key, []).append(row)
    spellings = _usual_spellings(table.text(wanted.symbol_column))
    rows_by_contract: dict[tuple[str, str], list[int]] = {}
    for (symbol, cell, year), rows in rows_by_spelling.items():
        if (month := contract_month(cell, year)) is None:
            raise InputError(
                f"{table.where(rows[0])}: the contract {quoted(cell)} is no month; "
                "write it like 2024-03 or H24"
            )
        if wanted.symbol_column is not None and not symbol:
            raise InputError(f"{table.where(rows[0])}: no symbol; add one")
        root = spellings[symbol] or contract_root(cell) or default_root
        rows_by_contract.setdefault((root, month), []).extend(rows)
    currencies = StatedCurrencies.of(table)
    contracts = []
    for (root, month), rows in rows_by_contract.items():
        name, places = f"{root} {month}", np.array(rows)
        own = currencies.applied(name, wanted, columns.take(places), places)
        series = make_series(name, own.dates, own.values, table.source)
        contracts.append(replace(series, name=root, contract=month, currency=own.currency))
    return [series for series in contracts if len(series.dates)]


def _usual_spellings(symbols: Sequence[str]) -> dict[str, str]:
    """Map each root to its commonest spelling, so that a stray "es" takes no day from ES."""
    usual: dict[str, str] = {}
    return {
        symbol: usual.setdefault(heading_key(symbol), symbol)
        for symbol, _ in Counter(symbols).most_common()
    }
