"""Long tables by columns, without an object for each row."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, starmap
from typing import Any, Self, TypeVar

import numpy as np

from varterm.arrays import Ints
from varterm.tables.sheet import Record

_Cell = TypeVar("_Cell", bound=Hashable)


@dataclass(frozen=True, eq=False)
class ColumnRows(Sequence[Sequence[str]]):
    """Rows that are kept as columns of one length."""

    columns: Sequence[Sequence[str]]
    known_codes: dict[int, tuple[list[str], Ints]] = field(default_factory=dict)

    @classmethod
    def of_codes(cls, columns: Sequence[tuple[list[str], Ints]]) -> Self:
        cells = [np.array(distinct, dtype=object)[codes].tolist() for distinct, codes in columns]
        return cls(cells, dict(enumerate(columns)))

    def coded(self, column: int) -> tuple[list[str], Ints]:
        if column not in self.known_codes:
            self.known_codes[column] = coded(self.columns[column])
        return self.known_codes[column]

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, at: Any) -> Any:
        cells = [column[at] for column in self.columns]
        return ColumnRows(cells) if isinstance(at, slice) else cells

    def __iter__(self) -> Iterator[list[str]]:
        return map(list, zip(*self.columns, strict=True))


@dataclass(frozen=True, eq=False)
class ColumnRecords(Sequence[Record]):
    """The same with the line of each."""

    rows: ColumnRows
    lines: range

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return ColumnRecords(self.rows[at], self.lines[at])
        return Record(self.lines[at], self.rows[at])

    def __iter__(self) -> Iterator[Record]:
        return starmap(Record, zip(self.lines, self.rows, strict=True))


def coded(cells: Sequence[_Cell]) -> tuple[list[_Cell], Ints]:
    """Return the distinct cells in the order of their first rows, and each row's place in those."""
    if cells and cells[0] is cells[-1] and cells.count(cells[0]) == len(cells):
        return [cells[0]], np.zeros(len(cells), dtype=np.intp)
    numbers = defaultdict[_Cell, int](count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))
    return list(numbers), codes


def combined_codes(first: Ints, *others: Ints) -> Ints:
    """Give rows the same code if they have the same in every column. None may be negative."""
    codes = first
    for column in others:
        if len(column) and column.min() < column.max():
            codes = codes * (column.max() + 1) + column
            if codes.max() >= len(codes):  # Renumber, so that the next product cannot overflow.
                codes = np.unique(codes, return_inverse=True)[1]
    return codes
