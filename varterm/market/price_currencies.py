"""The currency that a price file states: in a column, in a heading or in a row of its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Ints
from varterm.errors import InputError
from varterm.market.currency_codes import quote_unit
from varterm.market.price_columns import PriceColumns
from varterm.market.price_layouts import PriceField
from varterm.notices import Notice, NoticeKind
from varterm.tables.numbers import is_missing, is_number
from varterm.tables.table import Table
from varterm.tables.vocabulary import PRICE_CURRENCY, is_among
from varterm.text import listed, quoted

_IN_BRACKETS = re.compile(r"[(\[](?:in )?(.+)[)\]]$")


@dataclass(frozen=True)
class StatedCurrencies:
    """What a sheet says of currencies. `cells` has one for each row, if a column states them."""

    source: str
    cells: Sequence[str] = ()
    rows_above: Sequence[Sequence[str]] = ()

    @classmethod
    def of(cls, table: Table, rows_above: Sequence[Sequence[str]] = ()) -> "StatedCurrencies":
        columns = (table.text(column) for column in currency_columns(table))
        return cls(table.source, next(columns, ()), rows_above)

    def applied(
        self, name: str, wanted: PriceField, columns: PriceColumns, rows: Ints | None = None
    ) -> PriceColumns:
        """Give a series' columns their currency, with pence turned into pounds and the like.

        `rows` are those of the table that the columns hold.
        """
        if not self.cells or rows is None:
            unit = self._in_the_header(wanted)
            return columns if unit is None else _in_major_unit(columns, *unit)
        cells = [self.cells[row] for row in rows.tolist()]
        units = {cell: unit for cell in set(cells) if (unit := quote_unit(cell))}
        currencies = sorted({currency for currency, _ in units.values()})
        if not currencies:
            return columns
        if currencies[1:]:
            raise InputError(
                f"{self.source}: {name} is priced in {listed(currencies)}; keep one currency, or "
                "give each listing a symbol of its own"
            )
        # A blank goes by the row before it, since an export may state a unit only once.
        divisor = next(units[cell][1] for cell in cells if cell in units)
        divisors = [divisor := units[cell][1] if cell in units else divisor for cell in cells]
        return _in_major_unit(columns, currencies[0], np.array(divisors))

    def warnings(self) -> list[Notice]:
        unknown = [cell for cell in set(self.cells) if not (is_missing(cell) or quote_unit(cell))]
        if not unknown:
            return []
        text = (
            f"{self.source}: prices in {listed(sorted(map(quoted, unknown)), 3)} are taken to be "
            "in their position's currency; write a code such as USD or GBX"
        )
        return [Notice(NoticeKind.NOT_READ, text, source=self.source)]

    def _in_the_header(self, wanted: PriceField) -> tuple[str, int] | None:
        if wanted.heading != wanted.name and (remark := _IN_BRACKETS.search(wanted.heading)):
            return quote_unit(remark[1])
        for row in self.rows_above:
            label = next(filter(None, row), "")
            if is_among(label, PRICE_CURRENCY):
                stated = [cell for cell in row if cell][1:]
                # A title such as "Currency,GBp" is about the file's one symbol, in any column.
                if len(stated) == 1 and wanted.heading != wanted.name:
                    return quote_unit(stated[0])
                return quote_unit(row[wanted.column]) if wanted.column < len(row) else None
        return None


def currency_columns(table: Table) -> list[int]:
    """Return the columns that are headed as a currency and hold no figures."""
    return [
        column
        for column, heading in enumerate(table.header)
        if is_among(heading, PRICE_CURRENCY) and not any(map(is_number, set(table.text(column))))
    ]


def _in_major_unit(columns: PriceColumns, currency: str, divisors: int | Ints) -> PriceColumns:
    return replace(
        columns,
        currency=currency,
        values=columns.values / divisors,
        closes=None if columns.closes is None else columns.closes / divisors,
        dividends=None if columns.dividends is None else columns.dividends / divisors,
    )
