"""The columns of a file that make up one series: its closes and its corporate actions."""

import re
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.errors import InputError
from varterm.market.price_layouts import PriceField
from varterm.market.quotes import Actions, from_both_closes, from_one_close
from varterm.market.series import Series, make_series
from varterm.market.splits import Split
from varterm.tables.plain import Plain
from varterm.tables.table import Table
from varterm.tables.vocabulary import ADJUSTED_CLOSE, is_among

_NEW_FOR_OLD = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class PriceColumns:
    """One series' columns, each (rows,) in the file's order and NaN where blank.

    A column that the file lacks is None. `closes` are as quoted, if `values` are adjusted.
    `returns` and `factors` are CRSP's ways to adjust them.
    """

    dates: Dates
    values: Floats
    closes: Floats | None = None
    split_ratios: Floats | None = None
    dividends: Floats | None = None
    is_adjusted: bool = False
    like_yahoo: bool = False
    returns: Floats | None = None
    factors: Floats | None = None
    currency: str | None = None

    def take(self, rows: Ints | Flags) -> "PriceColumns":
        return replace(
            self,
            dates=self.dates[rows],
            values=self.values[rows],
            closes=None if self.closes is None else self.closes[rows],
            split_ratios=None if self.split_ratios is None else self.split_ratios[rows],
            dividends=None if self.dividends is None else self.dividends[rows],
            returns=None if self.returns is None else self.returns[rows],
            factors=None if self.factors is None else self.factors[rows],
        )

    def with_quotes(self, series: Series) -> Series:
        """Add the quoted closes and the splits to the series that was made of `values`."""
        if self.closes is None and self.split_ratios is None:
            return series
        actions = Actions(self._splits(series), self._dividends(series), self.like_yahoo)
        if self.closes is not None:
            close = make_series(
                series.name, self.dates, self.closes, series.source, few_clashes_allowed=True
            )
            return from_both_closes(series, close, actions)
        return from_one_close(series, actions, is_adjusted=self.is_adjusted)

    def _splits(self, series: Series) -> list[Split] | None:
        """Return the splits, or None if the column is absent or holds a running factor."""
        if self.split_ratios is None:
            return None
        ratios = np.where(self.split_ratios == 0, 1.0, np.nan_to_num(self.split_ratios, nan=1.0))
        if (ratios < 0).any():
            raise InputError(
                f"{series.source}: {series.name} has a split of {ratios.min():g} on "
                f"{self.dates[ratios.argmin()]}; give new shares for each old one, such as 4 or 0.1"
            )
        is_listed = ratios != 1
        repeats = (ratios[1:] == ratios[:-1]) & (self.dates[1:] != self.dates[:-1])
        if (repeats & is_listed[1:]).any():
            return None
        by_day = dict(zip(self.dates[is_listed].tolist(), ratios[is_listed].tolist(), strict=True))
        return [Split(day, ratio) for day, ratio in by_day.items()]

    def _dividends(self, series: Series) -> Series | None:
        if self.dividends is None or not (paid := self.dividends > 0).any():
            return None
        dates, rows = np.unique(self.dates[paid], return_index=True)
        return Series(series.name, dates, self.dividends[paid][rows], series.source)


def table_columns(table: Table, wanted: PriceField, dates: Dates) -> PriceColumns:
    """Read one series' columns from a table of text."""

    def prices(column: int | None) -> Floats | None:
        return None if column is None else table.numbers(column, percent=1, prices=True)

    split_column = wanted.split_column
    return PriceColumns(
        dates=dates,
        values=table.numbers(wanted.column, percent=1, prices=True),
        closes=prices(wanted.quoted_column),
        split_ratios=None if split_column is None else _split_ratios(table, split_column),
        dividends=prices(wanted.dividend_column) if _needs_dividends(wanted) else None,
        returns=prices(wanted.return_column),
        factors=prices(wanted.factor_column),
        is_adjusted=is_among(wanted.heading, ADJUSTED_CLOSE),
        like_yahoo=wanted.has_yahoo_splits,
    )


def plain_columns(plain: Plain, wanted: PriceField) -> PriceColumns:
    """Pick one series' columns from a file of plain numbers."""

    def numbers(column: int | None) -> Floats | None:
        return None if column is None else plain.values[column - 1]

    split_column = wanted.split_column
    return PriceColumns(
        dates=plain.dates,
        values=plain.values[wanted.column - 1],
        closes=numbers(wanted.quoted_column),
        split_ratios=numbers(split_column),
        dividends=numbers(wanted.dividend_column),
        returns=numbers(wanted.return_column),
        factors=numbers(wanted.factor_column),
        is_adjusted=is_among(wanted.heading, ADJUSTED_CLOSE),
        like_yahoo=wanted.has_yahoo_splits,
    )


def _needs_dividends(wanted: PriceField) -> bool:
    return wanted.quoted_column is not None or wanted.split_column is not None


def _split_ratios(table: Table, column: int) -> Floats:
    """Read a column of numbers, in which a split may also be written 4:1, 4/1 or 4-for-1."""
    cells = table.text(column)
    spelt_out = {
        cell: float(match[1]) / float(match[2])
        for cell in set(cells)
        if (match := _NEW_FOR_OLD.fullmatch(cell)) and float(match[2])
    }
    if not spelt_out:
        return table.numbers(column, prices=True)
    rows = [["" if cell in spelt_out else cell] for cell in cells]
    numbers = replace(table, header=[table.header[column]], rows=rows).numbers(0, prices=True)
    return np.array(list(map(spelt_out.get, cells, numbers)))
