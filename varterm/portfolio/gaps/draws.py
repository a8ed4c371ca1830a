"""Random draws for filling. Each depends on its date alone, so no range or run changes one."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints, scrambled


@dataclass(frozen=True, eq=False)
class Draws:
    """For each day: its place on a circle, a point on it, a sign, and a sign for each factor."""

    places: Floats
    points: Floats
    signs: Floats
    factor_signs: Floats

    @classmethod
    def of(cls, days: Dates, factor_names: Sequence[str]) -> Self:
        uniform = _uniform(days, ["donor", "draw", "sign", *factor_names])
        signs = np.where(uniform[:, 2:] < 0.5, -1.0, 1.0)
        return cls(uniform[:, 0], uniform[:, 1], signs[:, 0], signs[:, 1:])

    def on(self, span: slice) -> "Draws":
        return Draws(
            self.places[span], self.points[span], self.signs[span], self.factor_signs[span]
        )

    def donor_days(self, is_fitted: Flags) -> Ints:
        """Days by factors: the fitted day whose residual each day borrows.

        A day takes the next fitted day along the circle from its point. So series that were
        fitted on the same days draw together, and a new close changes few draws.
        """
        count, by_place = len(self.places), self.places.argsort()
        ranks = np.where(is_fitted.take(by_place, axis=0), np.arange(count)[:, None], count)
        next_fitted = np.minimum.accumulate(ranks[::-1], axis=0)[::-1]
        drawn = next_fitted.take(self.places[by_place].searchsorted(self.points) % count, axis=0)
        return by_place.take(np.where(drawn < count, drawn, next_fitted[0] % count))


def _uniform(days: Dates, purposes: Sequence[str]) -> Floats:
    """Days by purposes: draws from 0 to 1, by the SplitMix64 hash of both."""
    seeds = [zlib.crc32(purpose.encode(errors="replace")) << 32 for purpose in purposes]
    state = days.astype(np.int64).astype(np.uint64)[:, None] + np.array(seeds, dtype=np.uint64)
    return np.asarray(scrambled(state) / 2.0**64)
