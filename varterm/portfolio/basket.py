"""A fixed list of positions laid on the market: its series, its calendar and their moves."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.market.grid import Grid
from varterm.market.series import Market
from varterm.portfolio.instruments import Bond, Option
from varterm.portfolio.positions import Position, Unit

NONE = -1


class Leg(IntEnum):
    PRICE = 0
    VOL = 1
    RATE = 2
    FX = 3


@dataclass(frozen=True, eq=False)
class Basket:
    """`own` holds each position's grid column for each leg, and `seen` the one that models use."""

    grid: Grid
    positions: tuple[Position, ...]
    own: Ints
    seen: Ints
    vol_scales: Floats
    is_yield: Flags
    in_own_currency: Flags
    market: Market

    @cached_property
    def factors(self) -> Ints:
        """The columns that models see."""
        return np.unique(self.seen[self.seen != NONE])

    @cached_property
    def factor_names(self) -> list[str]:
        return [self.grid.names[column] for column in self.factors]

    @cached_property
    def slots(self) -> Ints:
        """`seen` as places among the factors."""
        return np.where(self.seen == NONE, NONE, np.searchsorted(self.factors, self.seen))

    @cached_property
    def columns(self) -> Ints:
        return np.union1d(self.own[self.own != NONE], self.factors)

    @cached_property
    def calendar(self) -> Ints:
        """The grid rows on which every series has a price.

        Skipping a day makes the next change span both; filling it would add a calm day that never
        was. A proxied symbol counts only from its first price: before that the proxy is its past.
        """
        counts = self.grid.priced[self.factors].all(axis=0)
        for column in np.setdiff1d(self.columns, self.factors):
            priced = self.grid.priced[column]
            counts &= priced | ~np.logical_or.accumulate(priced)
        return np.flatnonzero(counts)

    @cached_property
    def dates(self) -> Dates:
        return self.grid.dates[self.calendar]

    @cached_property
    def first_step(self) -> int:
        """The first calendar step at which every position has a price of its own."""
        latest_listing = self.grid.priced[self.columns].argmax(axis=1).max()
        return int(np.searchsorted(self.calendar, latest_listing))

    @cached_property
    def in_units(self) -> Flags:
        return np.array([position.unit is Unit.QUANTITY for position in self.positions])

    @cached_property
    def is_repriced(self) -> Flags:
        return np.array([isinstance(one.terms, Option | Bond) for one in self.positions])

    def levels(self, steps: Ints, leg: Leg) -> Floats:
        """Steps by positions; 1 for a position without that leg."""
        columns = self.own[:, leg]
        if (columns == NONE).all():
            return np.broadcast_to(1.0, (len(steps), len(columns)))
        return np.where(
            columns == NONE, 1.0, self.grid.marks[np.ix_(self.calendar[steps], columns)]
        )

    def prices(self, steps: Ints, columns: Ints) -> Floats:
        if len(steps) and steps.min() < 0:
            raise IndexError("a model asked for more history than it declared")
        return self.grid.prices[np.ix_(self.calendar[steps], columns)]

    def moves(self, starts: Ints, ends: Ints, columns: Ints) -> Floats:
        """Absolute changes of yields and relative ones of the rest, NaN if a price is not positive.

        The column NONE never moves.
        """
        if (columns == NONE).all():
            return np.broadcast_to(0.0, (len(starts), len(columns)))
        before, after = self.prices(starts, columns), self.prices(ends, columns)
        usable = (before > 0) & (after > 0)
        moves = np.divide(after, before, out=np.full_like(after, np.nan), where=usable) - 1
        absolute = self.is_yield[columns]
        moves[:, absolute] = after[:, absolute] - before[:, absolute]
        moves[:, columns == NONE] = 0.0
        return moves
