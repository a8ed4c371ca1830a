"""Years of daily holdings as columns. A `Position` is made only for a row that is asked for.

Most rows repeat an earlier one but for their size. Such rows are of one kind: they have the same
`holding`, `weight_base` and identifiers, and all or none of them have an `other_size`.

The functions here take any positions, and are quick if those are `Lots`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from varterm.arrays import Flags, Floats, Ints, first_places

if TYPE_CHECKING:
    from varterm.portfolio.positions import Position


class PositionColumns(ABC):
    """Each row's size, and its kind as a small number."""

    kinds: Ints
    sizes: Floats

    def __init__(self) -> None:
        self._made: dict[int, Position] = {}

    def position(self, row: int) -> "Position":
        if (position := self._made.get(row)) is None:
            position = self._made[row] = self._make(row)
        return position

    @abstractmethod
    def _make(self, row: int) -> "Position": ...


@dataclass(frozen=True, eq=False)
class Lots(Sequence["Position"]):
    """Some rows of the columns. They compare as a tuple of their positions does."""

    columns: PositionColumns
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return Lots(self.columns, self.rows[at])
        return self.columns.position(int(self.rows[at]))

    def __iter__(self) -> Iterator["Position"]:
        return map(self.columns.position, self.rows.tolist())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lots | tuple):
            return NotImplemented
        if (
            isinstance(other, Lots)
            and other.columns is self.columns
            and np.array_equal(self.rows, other.rows)
        ):
            return True
        return np.array_equal(sizes_of(self), sizes_of(other)) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))


class ByKind:
    """Applies a function to positions, once for each kind. It must not depend on their size."""

    def __init__(self, function: Callable[["Position"], object], dtype: DTypeLike) -> None:
        self._function, self._dtype = function, dtype
        self._results: dict[PositionColumns, tuple[NDArray[Any], Flags]] = {}
        self._latest: tuple[Sequence[Position], NDArray[Any]] | None = None

    def __call__(self, positions: Sequence["Position"]) -> NDArray[Any]:
        if not isinstance(positions, Lots):
            # One valuation asks about the same tuple several times.
            if (latest := self._latest) is None or latest[0] is not positions:
                positions = tuple(positions)
                results = np.fromiter(map(self._function, positions), self._dtype, len(positions))
                latest = self._latest = positions, results
            return latest[1].copy()
        columns = positions.columns
        if columns not in self._results:
            count = columns.kinds.max(initial=0) + 1
            self._results[columns] = np.empty(count, self._dtype), np.zeros(count, dtype=bool)
        results, is_known = self._results[columns]
        kinds = columns.kinds.take(positions.rows)
        for place in (~is_known.take(kinds)).nonzero()[0].tolist():
            results[kinds[place]] = self._function(positions[place])
            is_known[kinds[place]] = True
        return results.take(kinds)


def sizes_of(positions: Sequence["Position"]) -> Floats:
    if isinstance(positions, Lots):
        return positions.columns.sizes[positions.rows]
    return np.array([position.size for position in positions], dtype=np.float64)


def selected(positions: Sequence["Position"], flags: Flags) -> Sequence["Position"]:
    if isinstance(positions, Lots):
        return Lots(positions.columns, positions.rows[flags])
    return tuple(positions[place] for place in np.flatnonzero(flags).tolist())


def joined(parts: Iterable[Sequence["Position"]]) -> Sequence["Position"]:
    filled = [part for part in parts if part]
    if len(filled) == 1:
        return filled[0]
    lots = [part for part in filled if isinstance(part, Lots)]
    if len(lots) == len(filled) and len({part.columns for part in lots}) == 1:
        return Lots(lots[0].columns, np.concatenate([part.rows for part in lots]))
    return tuple(chain.from_iterable(filled))


def of_each_kind(lists: Iterable[Sequence["Position"]]) -> list["Position"]:
    """Return the first position of each kind, in order. A kind may come again."""
    examples: list[Position] = []
    for _, run in groupby(lists, key=lambda each: getattr(each, "columns", None)):
        positions = joined(run)
        if isinstance(positions, Lots):
            firsts = first_places(positions.columns.kinds[positions.rows])
            positions = Lots(positions.columns, positions.rows[firsts])
        examples += positions
    return examples
