"""A table of text cells that hands out typed columns and knows where each cell came from."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError
from varterm.tables.dates import DATE_ORDERS, proven_order, read_date
from varterm.tables.numbers import is_missing, proven_mark, read_number, read_plain
from varterm.text import listed, quoted

_ISO_COLUMN = re.compile(r"(\d{4}-\d\d-\d\d\n)*", re.ASCII)


@dataclass(frozen=True)
class Conventions:
    """What the user has settled for files that do not show it themselves."""

    decimal: str | None = None
    date_order: str | None = None

    def or_else(self, other: "Conventions") -> "Conventions":
        return Conventions(self.decimal or other.decimal, self.date_order or other.date_order)


def heading_key(heading: str) -> str:
    """Fold a heading so that "Adj Close" and "adj_close" are the same."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass(frozen=True)
class Table:
    source: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    conventions: Conventions = field(default_factory=Conventions)
    separator: str = ","
    titles: Sequence[Sequence[str]] = ()
    row_word: str = "line"

    def where(self, row: int) -> str:
        return f"{self.source} {self.row_word} {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """Return the column of the first of these names that the header has."""
        keys = [heading_key(heading) for heading in self.header]
        for key in map(heading_key, names):
            if keys.count(key) > 1:
                raise InputError(
                    f"{self.source}: two columns are headed "
                    f"{quoted(self.header[keys.index(key)])}; rename or remove one"
                )
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(
                f"{self.source}: no {quoted(names[0])} column among "
                f"{listed([quoted(heading) for heading in self.header])}; add or rename one"
            )
        return column

    def text(self, column: int | None) -> Sequence[str]:
        """Return a column's cells; an absent column is all blank."""
        return [""] * len(self.rows) if column is None else self._columns[column]

    def numbers(self, column: int | None, *, percents: bool = False) -> Floats:
        """Return a column as numbers, NaN where a cell is blank or marked as missing."""
        cells = self.text(column)
        mark = self.decimal_mark(column)
        if mark == "." and (plain := read_plain(cells)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_missing(cell):
                continue
            in_percent = percents and cell.endswith("%")
            value = read_number(cell[:-1].strip() if in_percent else cell, mark)
            if value is None:
                raise self._not_a_number(row, column, mark)
            values[row] = value / 100 if in_percent else value
        return values

    def decimal_mark(self, column: int | None) -> str:
        cells = self.text(column)
        mark = self.conventions.decimal or proven_mark(cells) or self._file_mark
        if mark is None and self.separator != ",":
            for row, cell in enumerate(cells):
                if read_number(cell.rstrip("% "), ".") != read_number(cell.rstrip("% "), ","):
                    raise InputError(
                        f"{self.where(row)}: the mark in {quoted(cell)} may be a decimal or a "
                        "thousands mark; pass --decimal . or --decimal , "
                        "(in a workspace, set decimal under [files])"
                    )
        return mark or "."

    def dates(self, column: int | None, *, optional: bool = False) -> Dates:
        """Return a column as dates; if it is optional, a blank cell is NaT."""
        cells = self.text(column)
        if _ISO_COLUMN.fullmatch("\n".join(cells) + "\n"):
            with suppress(ValueError):
                return np.array(cells, dtype=DAY)
        distinct = [cell for cell in dict.fromkeys(cells) if cell or not optional]
        order = self.conventions.date_order or proven_order(distinct)
        days = {}
        for cell in distinct:
            readings = {read_date(cell, one) for one in ([order] if order else DATE_ORDERS)}
            if len(readings) > 1:
                raise InputError(
                    f"{self.where(cells.index(cell))}: {quoted(cell)} may have the day or the "
                    "month first; pass --date-order dmy or mdy "
                    "(in a workspace, set date_order under [files])"
                )
            if None in readings:
                raise InputError(
                    f"{self.where(cells.index(cell))}: {quoted(cell)} is not a date"
                    f"{f' in the order {order}' if order else ''}; write it YYYY-MM-DD"
                )
            days[cell] = readings.pop()
        return np.array([days.get(cell) for cell in cells], dtype=DAY)

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.rows, strict=True)) or [() for _ in self.header]

    @cached_property
    def _file_mark(self) -> str | None:
        return proven_mark(chain.from_iterable(self.rows))

    def _not_a_number(self, row: int, column: int | None, mark: str) -> InputError:
        cell = self.text(column)[row]
        other = "," if mark == "." else "."
        place = f"{self.where(row)}, column {quoted(self.header[column or 0])}"
        if read_number(cell, other) is None:
            return InputError(f"{place}: {quoted(cell)} is not a number; fix or clear the cell")
        return InputError(
            f"{place}: {quoted(cell)} is not a number in a file that uses decimal "
            f"{'points' if mark == '.' else 'commas'}; fix the cell or pass --decimal {other}"
        )
