"""Some series' daily moves over a run of days, for weighted sums of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from varterm.arrays import Floats, Ints, summed_by_place, unknown_as_zero
from varterm.portfolio.basket import Basket

_LEAST_SHARE_OF_GRID = 0.25


@dataclass(frozen=True, eq=False)
class DailyMoves:
    """The columns of `table` at `places` are the series' moves, 0 where unknown.

    Copying those columns costs more than a sum over them, so the table is mostly the grid's own.
    """

    table: Floats
    places: Ints

    @classmethod
    def of(cls, basket: Basket, first: int, last: int, columns: Ints) -> Self:
        """The moves after step `first` up to step `last`."""
        grid, start, end = basket.grid, basket.calendar[first], basket.calendar[last]
        is_on_the_grid = first >= 0 and end - start == last - first
        is_wide = len(columns) >= _LEAST_SHARE_OF_GRID * len(grid.names)
        if is_on_the_grid and is_wide and not basket.is_yield[columns].any():
            days = slice(start + 1, end + 1)
            # A whole grid has only its first row unknown, and needs no second table.
            returns = grid.daily_returns if grid.has_every_return else grid.known_returns
            return cls(returns[days], columns)
        steps = np.arange(first, last) + 1
        return cls(
            unknown_as_zero(basket.moves(steps - 1, steps, columns)), np.arange(len(columns))
        )

    def on(self, days: slice) -> "DailyMoves":
        return DailyMoves(self.table[days], self.places)

    def at(self, days: Ints | slice, series: Ints | int) -> Floats:
        return self.table[days, self.places[series]]

    def times(self, weights: Floats) -> Floats:
        """Return each day's sum of the moves, given a weight for each series."""
        return self.table @ summed_by_place(self.places, weights, self.table.shape[1])

    def squared(self) -> "DailyMoves":
        return DailyMoves(self.table**2, self.places)
