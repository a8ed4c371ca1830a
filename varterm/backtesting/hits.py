"""Exception sequences by the days of their exceptions, so that a thousand cost little."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import Flags, Floats, Ints

DRAWS = 999
_SEED = 1995


@dataclass(frozen=True, eq=False)
class Hits:
    """A row for each sequence. Days count from 0; those at or beyond `length` only pad the row."""

    days: Ints
    length: int

    @classmethod
    def of(cls, exceptions: Flags) -> "Hits":
        return cls(np.append(np.flatnonzero(exceptions), len(exceptions))[None], len(exceptions))

    @cached_property
    def real(self) -> Flags:
        return np.asarray(self.days < self.length)

    @cached_property
    def counts(self) -> Ints:
        return np.asarray(self.real.sum(axis=1))

    @cached_property
    def gaps(self) -> Ints:
        """From the exception before, or from the start."""
        return np.diff(self.days, axis=1, prepend=-1)

    def earlier(self, lag: int, values: Floats) -> Floats:
        """Beside each exception, the value of the one `lag` days before it, or 0."""
        found = np.zeros(self.days.shape)
        for back in range(1, min(lag, self.days.shape[1] - 1) + 1):
            found[:, back:] += values[:, :-back] * (
                self.days[:, back:] - self.days[:, :-back] == lag
            )
        return found


@lru_cache(maxsize=16)
def correct_hits(length: int, rate: float, draws: int = DRAWS) -> Hits:
    """Seeded sequences of a model that is right."""
    slots = int(length * rate + 7 * (length * rate) ** 0.5 + 7)
    gaps = np.random.default_rng(_SEED).geometric(rate, (draws, slots))
    return Hits(
        np.column_stack([gaps.cumsum(axis=1) - 1, np.full(draws, 2 * length)]).clip(max=length),
        length,
    )


def uniforms(hits: Hits) -> Floats:
    """How deep into the tail each simulated exception goes."""
    return 1 - np.random.default_rng(_SEED + 1).random(hits.days.shape)
