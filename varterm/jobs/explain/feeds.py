"""What a feed's vectors at two closes show: one book under the other's window of scenarios."""

from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.errors import InputError
from varterm.jobs.explain.corners import Corner
from varterm.portfolio.feeds.feed import (
    CLEAR_LEAD,
    CLEAR_MATCH,
    FEWEST_SCENARIOS,
    FeedScenarios,
    Vectors,
    correlation,
)

TRADES_OR_PRICES = "a feed has no positions, so trades cannot be told from prices"


class FeedMixer:
    """The days that two vectors share show how the book changed, by trades and prices together.

    On a day that only one of them has, the other book's P&L is not known. It is taken to be the
    same, scaled by the ratio of the two books' volatilities on the shared days.
    """

    def __init__(self, before: FeedScenarios, after: FeedScenarios) -> None:
        self._closes = before, after
        self.closes: list[date] = [close.dates[0].item() for close in self._closes]
        self.pnl = [close.pnl(int(close.history[0]))[0] for close in self._closes]

    @cached_property
    def is_dated(self) -> bool:
        stated = self._closes[0].vectors.scenario_dates
        return stated is not None and not any(
            np.isnat(stated[close.rows[0], -1]) for close in self._closes
        )

    @property
    def known_from(self) -> date:
        """The first day that can be named. Without dates, those before the feed's are guesses."""
        if self.is_dated:
            return date.min
        stands_still = self.closes[0] != self.closes[1] and np.array_equal(*self.shared)
        return date.max if stands_still else self._closes[0].calendar[0].item()

    @cached_property
    def days(self) -> list[Dates]:
        """The day of each scenario of both vectors, which is inferred unless the feed gives it."""
        return [close.move_dates(0, int(close.history[0])) for close in self._closes]

    @cached_property
    def shared(self) -> tuple[Ints, Ints]:
        """The places in both vectors of the scenarios that they have in common."""
        _, first, last = np.intersect1d(self.days[0], self.days[1], return_indices=True)
        if self.is_dated:
            if len(first) < min(FEWEST_SCENARIOS, *map(len, self.pnl)) // 2 + 1:
                raise InputError("the two vectors share too few scenarios; choose nearer dates")
            return first, last
        rolled = self._match(first, last)
        in_place = np.arange(len(self.pnl[0]))
        still = self._match(in_place, in_place) if len(in_place) == len(self.pnl[1]) else 0.0
        if still > max(CLEAR_MATCH, rolled + CLEAR_LEAD):  # As a stressed window stands.
            return in_place, in_place
        if rolled < CLEAR_MATCH:
            raise InputError(
                "the two vectors have no scenario dates and do not line up; import them with dates"
            )
        return first, last

    @cached_property
    def growth(self) -> float:
        """The later book's volatility over the earlier one's, on the shared days."""
        first, last = (pnl[places].std() for pnl, places in zip(self.pnl, self.shared, strict=True))
        return float(last / first) if first and last else 1.0

    def at(self, corner: Corner) -> FeedScenarios:
        """Return a corner's scenarios. Its `trades` stand for prices too."""
        book, window = corner.trades, corner.scenarios
        close = self._closes[window]
        pnl = self.pnl[window] * self.growth ** (book - window)
        pnl[self.shared[window]] = self.pnl[book][self.shared[book]]
        return _with_vector(close, pnl)

    def of_part(self, first: Floats | None, last: Floats | None) -> "FeedMixer | None":
        """Return the same mixes of a sub-book, which add up to the whole's. None is no vector."""
        part = copy(self)
        part.shared, part.growth = self.shared, self.growth
        part.pnl = [
            np.zeros_like(whole) if own is None else own[-len(whole) :]
            for own, whole in zip((first, last), self.pnl, strict=True)
        ]
        return part if list(map(len, part.pnl)) == list(map(len, self.pnl)) else None

    def _match(self, first: Ints, last: Ints) -> float:
        if len(first) < min(FEWEST_SCENARIOS, *map(len, self.pnl)) // 2 + 1:
            return 0.0
        return abs(float(correlation(self.pnl[0][None, first], self.pnl[1][None, last])[0]))


def _with_vector(close: FeedScenarios, pnl: Floats) -> FeedScenarios:
    """Return the close with another vector. It keeps its past, from which a fit may start."""
    stop, vectors = int(close.rows[0]) + 1, close.vectors
    table = vectors.pnl[:stop].copy()
    table[-1, -len(pnl) :] = pnl
    return replace(close, vectors=Vectors(vectors.closes[:stop], table, vectors.scenario_dates))
