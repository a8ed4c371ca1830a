"""A fixed list of positions laid on the market: its series, its calendar and their moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import DAY, Dates, Flags, Floats, Ints, cells_at, constant
from varterm.instruments.factors import FactorKind, RiskFactor
from varterm.market.futures import Futures
from varterm.market.grid import Grid, relative_moves
from varterm.market.series import Market
from varterm.portfolio.positions import Gaps, Position

NONE = -1
"""In place of a grid column: there is no series."""
MAIN, FX = 0, -1
"""Among a position's legs: its first risk factor, and its exchange rate."""


class Source(IntEnum):
    """Where a position's prices come from."""

    OWN = 0
    PROXY = 1
    """Models see its proxy, and its clean P&L follows its own prices."""
    STAND_IN = 2
    """It has no prices, or none yet, so both follow another series."""
    REST_OF_BOOK = 3
    """The same, following the other positions."""
    LEFT_OUT = 4
    """A series that it needs for its value has not started."""


@dataclass(frozen=True, eq=False)
class Basket:
    """Positions, the grid columns that they depend on, and the grid rows that are their days.

    A position's legs are the series of its `risk_factors`, padded with NONE, and last its exchange
    rate. `actual_factors` holds their columns, and `modelled_factors` those that models use. Like
    `kinds`, `scales` and `offsets`, both are positions by legs. `backfills` has a column for each
    position.

    A position `is_unlisted` if its series start later, so that it has a stand-in or is left out for
    now. A step is a place in the `calendar`.
    """

    grid: Grid
    positions: Sequence[Position]
    holdings: NDArray[np.bytes_]
    """A digest of each position's `holding`."""
    position_names: NDArray[np.object_]
    books: NDArray[np.object_]
    actual_factors: Ints
    modelled_factors: Ints
    kinds: Ints
    scales: Floats
    offsets: Floats
    risk_factors: tuple[tuple[RiskFactor, ...], ...]
    backfills: Ints
    default_proxy: int
    sources: Ints
    is_unlisted: Flags
    is_yield: Flags
    in_own_currency: Flags
    in_units: Flags
    is_linear: Flags
    is_paid_for: Flags
    market: Market
    gaps: Gaps
    calendar: Ints

    def on(self, calendar: Ints) -> Self:
        if self.calendar is self.grid.rows and np.array_equal(calendar, self.calendar):
            return self
        return replace(self, calendar=calendar)

    def _flagged(self, *columns: Ints) -> Flags:
        """Flag some grid columns. NONE is never flagged, and may be looked up."""
        flags = np.zeros(len(self.grid.names) + 1, dtype=bool)
        for each in columns:
            flags[each] = True
        flags[NONE] = False
        return flags

    @cached_property
    def factors(self) -> Ints:
        """The columns that models see."""
        return self._flagged(self.modelled_factors).nonzero()[0]

    @cached_property
    def factor_names(self) -> list[str]:
        return self.names(self.factors)

    def names(self, columns: Ints) -> list[str]:
        return [self.grid.names[column] for column in columns.tolist()]

    @cached_property
    def slots(self) -> Ints:
        """`modelled_factors` as places among the factors."""
        slots = np.full(len(self.grid.names) + 1, NONE)
        slots[self.factors] = np.arange(len(self.factors))
        return slots[self.modelled_factors]

    @cached_property
    def main_legs(self) -> Ints:
        """The leg whose trading is each position's: its first series, or else its currency."""
        return np.asarray((self.modelled_factors != NONE).argmax(axis=1))

    @cached_property
    def can_move(self) -> Flags:
        """Whether models see any series of each position."""
        return np.asarray(
            self.modelled_factors[np.arange(len(self.sources)), self.main_legs] != NONE
        )

    @cached_property
    def price_columns(self) -> Ints:
        """The price that models see for each position's symbol; NONE if that is no price."""
        return np.where(
            self.kinds[:, MAIN] == FactorKind.PRICE, self.modelled_factors[:, MAIN], NONE
        )

    def columns_of(self, *kinds: FactorKind) -> Ints:
        """Return the columns of some kinds of risk factor, whether models see them or not."""
        is_wanted = np.array([kind in kinds for kind in range(max(FactorKind) + 1)])[self.kinds]
        legs = self.actual_factors[is_wanted], self.modelled_factors[is_wanted]
        return self._flagged(*legs).nonzero()[0]

    @cached_property
    def traded_columns(self) -> Ints:
        """The columns that are prices or exchange rates."""
        return self.columns_of(FactorKind.PRICE, FactorKind.FX)

    @cached_property
    def columns(self) -> Ints:
        return self._flagged(self.actual_factors, self.factors).nonzero()[0]

    @cached_property
    def is_real(self) -> Flags:
        """By grid column, and last NONE: whether it is among the `real_columns`."""
        flags = self._flagged(self.columns)
        flags[self.price_columns[self.follows_book]] = False
        return flags

    @cached_property
    def real_columns(self) -> Ints:
        """The columns that are series, and not the rest of a book."""
        return self.is_real.nonzero()[0]

    @cached_property
    def references(self) -> Ints:
        """The columns that the user named to fill others from, the default proxy first."""
        named = dict.fromkeys(
            [self.default_proxy, *self.backfills[self.backfills != NONE].tolist()]
        )
        return np.array([column for column in named if column != NONE], dtype=np.intp)

    @cached_property
    def follows_book(self) -> Flags:
        return np.asarray(self.sources == Source.REST_OF_BOOK)

    @cached_property
    def dates(self) -> Dates:
        dates = self.grid.dates
        return dates if self.calendar is self.grid.rows else dates[self.calendar]

    @cached_property
    def first_step(self) -> int:
        """The first step that can be a close. Without filling, every series must have started."""
        if self.gaps is Gaps.FILL:
            return 0
        return int(np.searchsorted(self.calendar, self.grid.first_rows[self.real_columns].max()))

    @cached_property
    def is_repriced(self) -> Flags:
        return np.asarray(~self.is_linear & (self.sources != Source.LEFT_OUT))

    @cached_property
    def futures(self) -> dict[int, Futures]:
        """The contracts behind each column that has any."""
        return {at: futures for at, futures in self.grid.futures.items() if at in self.columns}

    @cached_property
    def is_home_stock(self) -> Flags:
        """Whether each position's P&L is its value times one price's move, and nothing else."""
        return np.asarray(~self.is_repriced & (self.modelled_factors[:, FX] == NONE))

    def levels(self, steps: Ints, columns: Ints, *, positive: bool = False) -> Floats:
        """Steps by columns: the latest close as quoted, or the latest positive one; 1 for NONE."""
        if (columns == NONE).all():
            return constant(1.0, (len(steps), len(columns)))
        marks = self.grid.positive_marks if positive else self.grid.standing_marks
        levels = cells_at(marks, self.calendar[steps], columns)
        levels[:, columns == NONE] = 1.0
        return levels

    def prices(self, steps: Ints, columns: Ints) -> Floats:
        """Steps by columns: the latest price by then, or NaN before the first."""
        return cells_at(self.grid.standing_prices, self._rows(steps), columns)

    def _rows(self, steps: Ints) -> Ints:
        if len(steps) and steps.min() < 0:
            raise IndexError("a model asked for more history than it declared")
        return self.calendar[steps]

    def moves(self, starts: Ints, ends: Ints, columns: Ints) -> Floats:
        """Absolute changes of yields and relative ones of the rest, with nothing filled.

        NaN if a price is not positive, or the series has not started. The column NONE never moves.
        """
        if (columns == NONE).all():
            return constant(0.0, (len(starts), len(columns)))
        rows = self._rows(ends)
        is_longer = rows - self._rows(starts) != 1
        moves = cells_at(self.grid.daily_returns, rows, columns)
        if is_longer.any():
            before, after = (self.prices(steps[is_longer], columns) for steps in (starts, ends))
            moves[is_longer] = relative_moves(before, after)
        if (absolute := self.is_yield[columns]).any():
            yields = columns[absolute]
            moves[:, absolute] = self.prices(ends, yields) - self.prices(starts, yields)
        moves[:, columns == NONE] = 0.0
        return moves

    def holed(self, columns: Ints) -> Ints:
        """The places among `columns` of the series that have a hole at any time."""
        return (self.grid.has_holes[columns] & self.is_real[columns]).nonzero()[0]

    def holed_in(self, starts: Ints, ends: Ints) -> Ints:
        """The places among the factors of those that may have a hole where these moves lie."""
        holed = self.holed(self.factors)
        if not (len(holed) and len(starts)):
            return holed[:0]
        first, last = self.calendar[max(starts.min(), 0)], self.calendar[ends.max()]
        return holed[self.grid.lacks_prices(first, last)[self.factors[holed]]]

    def lacks_moves(self, starts: Ints, ends: Ints, close: int) -> bool:
        """Whether any of these moves of the factors is known by the close to touch a hole."""
        if not len(holed := self.factors[self.holed_in(starts, ends)]):
            return False
        known_on = self.grid.in_hole_from.view(np.int64)
        day = self.dates.view(np.int64)[close]
        return any(
            cells_at(known_on, self.calendar[steps], holed).min() <= day for steps in (starts, ends)
        )

    def missing_from(self, starts: Ints, ends: Ints, columns: Ints) -> Dates:
        """Moves by columns: the day from which each is known to start or end in a hole."""
        known_on = self.grid.in_hole_from.view(np.int64)  # Integers compare faster than dates.
        at_start, at_end = (cells_at(known_on, self.calendar[at], columns) for at in (starts, ends))
        return np.minimum(at_start, at_end).view(DAY)
