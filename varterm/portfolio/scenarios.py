"""Scenario P&L: what a model is given, and all that it is given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.market.grid import Grid


class Scenarios(Protocol):
    """A block of closes, each with the positions held then, revalued under earlier moves.

    Row i knows nothing after `dates[i]`, so a model cannot look ahead.
    """

    @property
    def dates(self) -> Dates:
        """The close at which each row is struck."""

    @property
    def history(self) -> Ints:
        """How many daily changes are known at each close."""

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        """P&L under the last `count` overlapping moves of `horizon` days, the oldest first."""

    def move_dates(self, row: int, count: int) -> Dates:
        """The days on which the last `count` moves of a row ended, oldest first."""

    def take(self, rows: Ints) -> Self:
        """The same for some of the closes."""

    def faults(self, history: int) -> Mapping[int, str]:
        """Rows whose last `history` changes cannot be used, and why."""

    def shortage(self) -> str:
        """What limits the history, and what to do about it."""


@dataclass(frozen=True, eq=False)
class PositionScenarios:
    """Scenarios of linear positions under relative price changes.

    `calendar` holds the grid rows that count as days, `steps` the place of each close in it, and
    `exposures` the money held in each of the grid's `factors` at each close.
    """

    grid: Grid
    calendar: Ints
    factors: Ints
    steps: Ints
    exposures: Floats

    @property
    def dates(self) -> Dates:
        return self.grid.dates[self.calendar[self.steps]]

    @property
    def history(self) -> Ints:
        return self.steps

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        first = int(self.steps.min()) - count + 1
        ends = np.arange(first, self.steps.max() + 1)
        moves = np.nan_to_num(self.moves(ends - horizon, ends, self.factors), copy=False)
        result = np.empty((len(self.steps), count))
        # One day at a time and without BLAS, so that a day's digits do not depend on its block.
        for row, stop in enumerate(self.steps - first + 1):
            np.einsum("mf,f->m", moves[stop - count : stop], self.exposures[row], out=result[row])
        return result

    def moves(self, starts: Ints, ends: Ints, columns: Ints) -> Floats:
        """Relative changes between calendar steps; NaN where a price is not positive."""
        if len(starts) and starts.min() < 0:
            raise IndexError("a model asked for more history than it declared")
        before = self.grid.prices[np.ix_(self.calendar[starts], columns)]
        after = self.grid.prices[np.ix_(self.calendar[ends], columns)]
        usable = (before > 0) & (after > 0)
        return np.divide(after, before, out=np.full_like(after, np.nan), where=usable) - 1

    def move_dates(self, row: int, count: int) -> Dates:
        stop = self.steps[row] + 1
        return self.grid.dates[self.calendar[stop - count : stop]]

    def take(self, rows: Ints) -> Self:
        return replace(self, steps=self.steps[rows], exposures=self.exposures[rows])

    def faults(self, history: int) -> dict[int, str]:
        first = max(int(self.steps.min()) - history, 0)
        rows = self.calendar[first : self.steps.max() + 1]
        prices = self.grid.prices[np.ix_(rows, self.factors)]
        faults = {}
        for offset in np.flatnonzero((prices <= 0).any(axis=1)):
            factor = int(np.argmin(prices[offset]))
            reason = (
                f"{self.grid.names[self.factors[factor]]} is {prices[offset, factor]:g} on "
                f"{self.grid.dates[rows[offset]]}, and a relative change needs positive prices; "
                "correct the price, or give the position a proxy"
            )
            age = self.steps - (first + offset)
            for row in np.flatnonzero((age >= 0) & (age <= history)):
                faults[int(row)] = reason
        return faults

    def shortage(self) -> str:
        firsts = self.grid.priced[self.factors].argmax(axis=1)
        start = self.grid.dates[firsts.max()]
        if firsts.min() == firsts.max():
            return f"prices start on {start}, so add older ones or shorten the window"
        youngest = self.grid.names[self.factors[firsts.argmax()]]
        return f"{youngest} starts on {start}, so give it a proxy or shorten the window"
