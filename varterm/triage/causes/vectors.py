"""The scenario vectors that a book struck around a close, lined up by the dates of their moves."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import groupby, islice

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.memory import KEY_BYTES
from varterm.models.distributions.empirical import Empirical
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

    def spans(self, day: np.datetime64) -> bool:
        return bool(self.moved_on[0] <= day <= self.moved_on[-1])

    def under(self, days: Dates) -> Floats:
        """Return the P&L under the moves of these days."""
        return self.pnl[np.searchsorted(self.moved_on, days)]

    def var(self, level: float) -> float:
        """Return its VaR by plain historical simulation."""
        return float(Empirical(self.pnl[None]).var(level)[0])


def shared_moves(vectors: Sequence[ScenarioVector]) -> Dates:
    """Return the days whose moves are in all the vectors."""
    return np.asarray(reduce(np.intersect1d, (vector.moved_on for vector in vectors)))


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
    later = np.column_stack([vector.under(np.append(shared, day)) for vector in after])
    return replicate(before.pnl, before.under(shared), later[:-1], later[-1])


@dataclass(frozen=True, eq=False)
class Closes:
    """A book's closes, as a source of scenario vectors of up to `window` moves."""

    blocks: Sequence[Scenarios]
    window: int

    def vectors(self, first: np.datetime64) -> Iterator[ScenarioVector]:
        """Yield the vectors struck from the close `first` on, up to the first with a data fault."""
        for (scenarios, count), closes in groupby(
            self._starting_at(first), lambda close: close[:2]
        ):
            rows = np.array([row for _, _, row in closes])
            # The first few are nearly always enough, and they share most of their moves.
            for start in range(0, len(rows), 1 + FORWARD_DAYS):
                block = scenarios.take(rows[start : start + 1 + FORWARD_DAYS])
                usable = min(block.faults(count), default=len(block.dates)) if count else 0
                if usable:
                    for row, pnl in enumerate(block.take(np.arange(usable)).pnl(count)):
                        yield ScenarioVector(block.dates[row], block.move_dates(row, count), pnl)
                if usable < len(block.dates):
                    return

    def earlier(self, close: np.datetime64, count: int) -> np.datetime64:
        """Return the close `count` closes before this one, or else the first."""
        return np.datetime64(self._dates[max(int(np.searchsorted(self._dates, close)) - count, 0)])

    def pnl_under_new_moves(self, days: Dates) -> Floats:
        """Return each day's move under the first three vectors that hold it; NaN if none does.

        Their median estimates the day's model P&L, whatever went wrong in one of the runs.
        """
        by_age = np.full((_ESTIMATING_VECTORS, len(days)), np.nan)
        for scenarios in self.blocks:
            rows = np.flatnonzero(scenarios.history >= _ESTIMATING_VECTORS)
            if not len(rows):
                continue
            pnl = scenarios.take(rows).pnl(_ESTIMATING_VECTORS)
            moved_on = np.array(
                [scenarios.move_dates(row, _ESTIMATING_VECTORS) for row in rows.tolist()]
            )
            for age, estimates in enumerate(by_age, 1):
                _, places, sources = np.intersect1d(days, moved_on[:, -age], return_indices=True)
                estimates[places] = pnl[sources, -age]
        has_all = ~np.isnan(by_age).any(axis=0)
        return np.where(has_all, np.median(by_age, axis=0), by_age[0])

    def key(self, first: np.datetime64, figures: Sequence[object]) -> bytes:
        """Return a cache key that changes with the figures, and all that the vectors depend on."""
        digest = hashlib.sha256(repr(figures).encode())
        for scenarios, count, row in self._starting_at(first):
            digest.update(self._digests[scenarios][row])
            digest.update(scenarios.move_dates(row, count).tobytes())
        return digest.digest()[:KEY_BYTES]

    @cached_property
    def _dates(self) -> Dates:
        return np.concatenate([scenarios.dates for scenarios in self.blocks])

    @cached_property
    def _digests(self) -> dict[Scenarios, list[bytes]]:
        return {scenarios: list(scenarios.digests()) for scenarios in self.blocks}

    def _starting_at(self, first: np.datetime64) -> Iterator[tuple[Scenarios, int, int]]:
        """Yield the block, number of scenarios and row of each close from `first` on."""

        def closes() -> Iterator[tuple[Scenarios, int, int]]:
            for scenarios in self.blocks:
                start = int(np.searchsorted(scenarios.dates, first))
                for row, history in enumerate(scenarios.history[start:], start):
                    yield scenarios, min(self.window, int(history)), row

        return islice(closes(), _MOST_CLOSES)
