"""The scenario vectors that a book struck around a close, lined up by the dates of their moves."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints
from varterm.models.distributions.empirical import Empirical
from varterm.portfolio.feeds.feed import FeedHistory, FeedScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.triage.evidence import FORWARD_DAYS
from varterm.triage.replica import Replica, replicate

# Some engines take days to add a move to their scenarios.
_MOST_CLOSES = 30
_ESTIMATING_VECTORS = 3
_DECAY = 0.94
"""RiskMetrics' daily decay, which defines recent volatility."""


@dataclass(frozen=True, eq=False)
class ScenarioVector:
    """One close's scenario P&L, oldest first, with the date of the move behind each scenario."""

    struck: np.datetime64
    moved_on: Dates
    pnl: Floats

    @property
    def days(self) -> Ints:
        """`moved_on` as numbers, which are quicker to search."""
        return self.moved_on.view(np.int64)

    def spans(self, day: np.datetime64) -> bool:
        return bool(self.days.item(0) <= day.view(np.int64) <= self.days.item(-1))

    def under(self, days: Dates) -> Floats:
        """Return the P&L under the moves of these days."""
        return self.pnl[self.days.searchsorted(days.view(np.int64))]

    def var(self, level: float) -> float:
        """Return its VaR by plain historical simulation."""
        return float(Empirical(self.pnl[None]).var(level)[0])


def shared_moves(vectors: Sequence[ScenarioVector]) -> Dates:
    """Return the days whose moves are in all the vectors."""
    shared = vectors[0].days
    for vector in vectors[1:]:
        places = vector.days.searchsorted(shared)
        shared = shared[vector.days.take(places, mode="clip") == shared]
    return shared.view(DAY)


def volatility_ratios(vectors: Floats) -> Floats:
    """Return recent volatility over the window's; `vectors` is (closes, scenarios), newest last."""
    weights = _DECAY ** np.arange(vectors.shape[1])[::-1]
    recent, usual = vectors**2 @ (weights / weights.sum()), (vectors**2).mean(axis=1)
    return np.asarray(np.sqrt(np.divide(recent, usual, out=np.ones(len(usual)), where=usual > 0)))


def replica_of(
    before: ScenarioVector, after: Sequence[ScenarioVector], day: np.datetime64
) -> Replica | None:
    """Estimate what a vector's positions made on a later day, from vectors that hold its move."""
    if not after:
        return None
    shared = shared_moves([before, *after])
    days = np.append(shared, day)
    later = np.array([vector.under(days) for vector in after]).T
    return replicate(before.pnl, before.under(shared), later[:-1], later[-1])


def pnl_under_new_moves(history: FeedHistory, days: Dates) -> Floats:
    """Return each day's move under the first three vectors that hold it; NaN if none does.

    Their median estimates the day's model P&L, whatever went wrong in one of the runs.
    """
    rows = np.flatnonzero(history.vectors.lengths >= _ESTIMATING_VECTORS)
    scenarios = FeedScenarios(history.vectors, history.calendar, rows)
    pnl, moved_on = (
        scenarios.pnl(_ESTIMATING_VECTORS),
        scenarios.all_move_dates(_ESTIMATING_VECTORS),
    )
    by_age = np.full((_ESTIMATING_VECTORS, len(days)), np.nan)
    for age, estimates in enumerate(by_age, 1):
        _, places, sources = np.intersect1d(days, moved_on[:, -age], return_indices=True)
        estimates[places] = pnl[sources, -age]
    has_all = ~np.isnan(by_age).any(axis=0)
    return np.where(has_all, np.median(by_age, axis=0), by_age[0])


class Closes:
    """A book's closes, as a source of scenario vectors of up to `window` moves.

    A close's place is its number among those of all the blocks.
    """

    def __init__(self, blocks: Sequence[Scenarios], window: int) -> None:
        self._blocks = blocks
        sizes = [len(block.dates) for block in blocks]
        self._dates = np.concatenate([block.dates for block in blocks])
        self._counts = np.minimum(np.concatenate([block.history for block in blocks]), window)
        self._owners = np.repeat(np.arange(len(blocks)), sizes)
        self._starts: list[int] = list(accumulate(sizes, initial=0))
        self._vectors: dict[int, ScenarioVector | None] = {}

    def places(self, closes: Dates) -> Ints:
        return self._dates.searchsorted(closes)

    def vectors(self, first: int) -> Iterator[ScenarioVector]:
        """Yield the vectors struck from a place on, up to the first with a data fault."""
        for place in range(first, min(first + _MOST_CLOSES, len(self._dates))):
            if place not in self._vectors:
                self.load(range(place, place + 1 + FORWARD_DAYS))
            if (vector := self._vectors[place]) is None:
                return
            yield vector

    def load(self, places: Iterable[int]) -> None:
        """Work out the vectors at these places, which is much quicker than one at a time."""
        wanted = sorted({at for at in places if at < len(self._dates)} - self._vectors.keys())
        self._vectors |= dict.fromkeys(wanted)
        owners, counts = self._owners.tolist(), self._counts.tolist()
        for (owner, count), group in groupby(wanted, lambda at: (owners[at], counts[at])):
            if not count:
                continue
            start, scenarios = self._starts[owner], self._blocks[owner]
            rows = np.array(list(group)) - start
            block = scenarios.take(rows)
            if faults := list(block.faults(count)):
                rows = np.delete(rows, faults)
                block = scenarios.take(rows)
            for index, pnl in enumerate(block.pnl(count) if len(rows) else ()):
                self._vectors[start + int(rows[index])] = ScenarioVector(
                    block.dates[index], block.move_dates(index, count), pnl
                )

    def key(self, first: int, figures: Sequence[object]) -> bytes:
        """Return a hash that changes with the figures, and all that the vectors depend on."""
        stop = min(first + _MOST_CLOSES, len(self._dates))
        digest = hashlib.sha256(repr(figures).encode())
        for owner in range(self._owners[first], self._owners[stop - 1] + 1):
            start, digests = self._starts[owner], self._blocks[owner].digests()
            digest.update(digests[max(first - start, 0) : stop - start].tobytes())
        return digest.digest()
