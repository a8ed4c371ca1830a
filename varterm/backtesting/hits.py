"""Sequences of exceptions (hits), stored as their days, so that simulating many is cheap."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import Flags, Floats, Ints

DRAWS = 999
_SEED = 1995


@dataclass(frozen=True, eq=False)
class Hits:
    """The days of the exceptions in sequences of `length` days.

    `days` is (sequences, slots), counted from 0. Slots at or beyond `length` are padding, and each
    row ends with at least one.
    """

    days: Ints
    length: int

    @classmethod
    def of(cls, exceptions: Flags) -> "Hits":
        """Return the one sequence that has an exception on each flagged day."""
        return cls(np.append(np.flatnonzero(exceptions), len(exceptions))[None], len(exceptions))

    @cached_property
    def is_hit(self) -> Flags:
        """Which slots hold an exception, and not padding."""
        return np.asarray(self.days < self.length)

    @cached_property
    def counts(self) -> Ints:
        return np.asarray(self.is_hit.sum(axis=1))

    @cached_property
    def gaps(self) -> Ints:
        """The days since the exception before, or since the start."""
        return np.diff(self.days, axis=1, prepend=-1)

    def earlier(self, lag: int, values: Floats) -> Floats:
        """Beside each exception, the value of the one `lag` days before it, or 0."""
        lagged = np.zeros(self.days.shape)
        for back in range(1, min(lag, self.days.shape[1] - 1) + 1):
            is_at_lag = self.days[:, back:] - self.days[:, :-back] == lag
            lagged[:, back:] += values[:, :-back] * is_at_lag
        return lagged


@lru_cache(maxsize=16)
def simulated_hits(length: int, rate: float, draws: int = DRAWS) -> Hits:
    """Return seeded sequences from a correct model, whose exceptions are independent."""
    expected = length * rate
    slots = int(expected + 7 * expected**0.5 + 7)  # Seven standard deviations to spare.
    gaps = np.random.default_rng(_SEED).geometric(rate, (draws, slots))
    padding = np.full(draws, length)
    days = np.column_stack([gaps.cumsum(axis=1) - 1, padding])
    return Hits(days.clip(max=length), length)


def simulated_depths(hits: Hits) -> Floats:
    """Return how deep into the tail each simulated exception goes, uniform on (0, 1]."""
    return 1 - np.random.default_rng(_SEED + 1).random(hits.days.shape)
