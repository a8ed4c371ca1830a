"""A table of text cells that hands out typed columns and knows where each cell came from."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints
from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.tables.columns import ColumnRows
from varterm.tables.dates import DATE_ORDERS, proven_order, read_date
from varterm.tables.numbers import is_doubtful, is_missing, proven_mark, read_plain, readings
from varterm.tables.sheet import Record
from varterm.tables.vocabulary import bare_key, heading_key
from varterm.text import listed, quoted

_ISO_COLUMN = re.compile(r"(?:(?:1[89]|2[01])\d\d-\d\d-\d\d\n)*+", re.ASCII)
_SCALED = re.compile(
    r"[(\[].*(000|\b(k|mm?|mn|mio|bn|thousands?|millions?|tsd)\b|[$€£][km]\b)", re.I
)


ColumnChoices: TypeAlias = tuple[tuple[str, str], ...]
"""Headings of a positions file, each with what the user says that its column holds."""


class Layout(NamedTuple):
    """The choices that apply to any file with these headings."""

    headings: tuple[str, ...]
    columns: ColumnChoices


@dataclass(frozen=True)
class Conventions:
    """What the user has settled for files that do not show it themselves."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    returns: str | None = None
    columns: ColumnChoices = ()
    layouts: tuple[Layout, ...] = ()

    def or_else(self, other: "Conventions") -> "Conventions":
        """Return these conventions, with any that are unset taken from `other`."""
        return Conventions(*(value or vars(other)[name] for name, value in vars(self).items()))


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, with the line that each came from.

    `skipped` holds the rows below the header that are no data, such as totals and footers.
    """

    source: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    conventions: Conventions = field(default_factory=Conventions)
    separator: str = ","
    titles: Sequence[Sequence[str]] = ()
    row_word: str = "line"
    skipped: Sequence[Record] = ()
    row_sources: Sequence[str] = ()

    def stacked_on(self, others: Sequence["Table"]) -> Self:
        """Return it with the rows of some tables that have the same columns."""
        tables: list[Table] = [self, *others]
        columns = zip(*(table.by_columns.columns for table in tables), strict=True)
        sources = (table.row_sources or [table.source] * len(table.rows) for table in tables)
        return replace(
            self,
            rows=ColumnRows([list(chain.from_iterable(parts)) for parts in columns]),
            lines=list(chain.from_iterable(table.lines for table in tables)),
            row_sources=list(chain.from_iterable(sources)),
        )

    def where(self, row: int) -> str:
        source = self.row_sources[row] if self.row_sources else self.source
        return f"{source} {self.row_word} {self.lines[row]}"

    def skip_warnings(self) -> list[Notice]:
        """Warn of the rows below the header that were not read as data."""
        if not self.skipped:
            return []
        rows = [f"{record.line} {quoted(record.filled[0], 24)}" for record in self.skipped]
        text = f"{self.source}: not read as data: {self.row_word} {listed(rows, 4)}"
        lines = [record.line for record in self.skipped]
        return [Notice(NoticeKind.NOT_READ, text, source=self.source, lines=lines)]

    def find(self, *names: str) -> int | None:
        """Return the column of the first of these names that the header has."""
        for key in map(heading_key, names):
            columns = self._columns_by_key.get(key, [])
            if len(columns) > 1:
                raise InputError(
                    f"{self.source}: two columns are headed "
                    f"{quoted(self.header[columns[0]])}; rename or remove one"
                )
            if columns:
                return columns[0]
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
        return [""] * len(self.rows) if column is None else self.by_columns.columns[column]

    def coded(self, column: int | None) -> tuple[list[str], Ints]:
        """Return a column's distinct cells, and each row's place among them."""
        if column is None:
            return [""], np.broadcast_to(np.intp(0), len(self.rows))
        return self.by_columns.coded(column)

    def numbers(
        self, column: int | None, *, percent: float | None = None, prices: bool = False
    ) -> Floats:
        """Return a column as numbers, NaN where a cell is blank or marked as missing.

        A cell with a percent sign is divided by `percent`, and is refused without that.
        """
        if column is None:
            return np.full(len(self.rows), np.nan)
        if _SCALED.search(self.header[column]):
            raise InputError(
                f"{self.source}: the column {quoted(self.header[column])} is in thousands or "
                "millions; give whole amounts, or if they are, take that out of the heading"
            )
        cells = self.text(column)
        mark = self.decimal_mark(column, prices=prices)
        distinct, codes = self._fewest_cells(column)
        if mark == "." and (plain := read_plain(distinct)) is not None:
            return plain[codes]
        values = np.full(len(distinct), np.nan)
        for place, cell in enumerate(distinct):
            if is_missing(cell):
                continue
            value = readings(cell).get(mark)
            divisor = percent if cell.endswith("%") else 1
            if value is None or divisor is None:
                raise self._not_a_number(cells.index(cell), column, mark)
            values[place] = value / divisor
        return values[codes]

    def decimal_mark(self, column: int | None, *, prices: bool = False) -> str:
        """Return the column's decimal mark, from its cells, the user's setting or other columns.

        Failing those, "1,234" in a comma-separated file is taken as a thousand, unless it is a
        price, which may be 1.234.
        """
        cells = () if column is None else self._fewest_cells(column)[0]
        given = self.conventions.decimal
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            return given or ("," if self.separator == ";" and self._file_mark == "," else ".")
        proven = proven_mark(cells)
        if proven is not None and given in (None, proven):
            return proven
        doubtful = next(filter(is_doubtful, cells), None)
        # The setting overrules the cells only where it changes how one of them reads.
        mark = (proven if doubtful is None else given) or self._file_mark
        if mark:
            return mark
        if doubtful is None or (self.separator == "," and not (prices and "," in joined)):
            return "."
        where = self.where(self.text(column).index(doubtful))
        raise InputError(
            f"{where}: the mark in {quoted(doubtful)} may be a "
            "decimal or a thousands mark; pass --decimal . or --decimal , "
            "(in a workspace, set decimal under [files])"
        )

    def dates(self, column: int | None, *, optional: bool = False) -> Dates:
        """Return a column as dates; if it is optional, a blank cell is NaT."""
        cells = self.text(column)
        written, codes = self.coded(column)
        if _ISO_COLUMN.fullmatch("\n".join(written) + "\n"):
            with suppress(ValueError):
                return np.array(written, dtype=DAY)[codes]
        distinct = [cell for cell in written if not (optional and is_missing(cell))]
        given = self.conventions.date_order
        order = given if given == "ymd" else proven_order(distinct) or given
        orders = [order] if order else DATE_ORDERS[:2]
        days = {}
        for cell in distinct:
            parsed = {read_date(cell, candidate, serials=True) for candidate in orders}
            if len(parsed) > 1:
                raise InputError(
                    f"{self.where(cells.index(cell))}: {quoted(cell)} may have the day or the "
                    "month first; pass --date-order dmy or mdy "
                    "(in a workspace, set date_order under [files])"
                )
            if None in parsed:
                in_order = f" in the order {order}" if order else ""
                raise InputError(
                    f"{self.where(cells.index(cell))}: {quoted(cell)} is not a date"
                    f"{in_order}; write it YYYY-MM-DD"
                )
            days[cell] = parsed.pop()
        return np.array([days.get(cell) for cell in written], dtype=DAY)[codes]

    def _fewest_cells(self, column: int) -> tuple[Sequence[str], Ints | slice]:
        """Return a column's distinct cells if known, else all, and each row's place in those."""
        return self.by_columns.known_codes.get(column) or (self.text(column), slice(None))

    @cached_property
    def _columns_by_key(self) -> dict[str, list[int]]:
        """The columns under each heading. A whole heading wins over one without its brackets."""
        whole: dict[str, list[int]] = {}
        bare: dict[str, list[int]] = {}
        for column, heading in enumerate(self.header):
            whole.setdefault(heading_key(heading), []).append(column)
            bare.setdefault(bare_key(heading), []).append(column)
        return bare | whole

    @cached_property
    def by_columns(self) -> ColumnRows:
        if isinstance(self.rows, ColumnRows):
            return self.rows
        return ColumnRows(list(zip(*self.rows, strict=True)) or [() for _ in self.header])

    @cached_property
    def _file_mark(self) -> str | None:
        """The decimal mark of the columns that prove one, if they agree."""
        marks = {proven_mark(cells[:2000]) for cells in self.by_columns.columns} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _not_a_number(self, row: int, column: int | None, mark: str) -> InputError:
        cell = self.text(column)[row]
        other = "," if mark == "." else "."
        place = f"{self.where(row)}, column {quoted(self.header[column or 0])}"
        if list(readings(cell)) != [other]:
            return InputError(f"{place}: {quoted(cell)} is not a number; fix or clear the cell")
        return InputError(
            f"{place}: {quoted(cell)} is not a number in a file that uses decimal "
            f"{'points' if mark == '.' else 'commas'}; fix the cell or pass --decimal {other}"
        )
