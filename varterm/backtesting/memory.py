"""A cache of each close's figures, keyed by a digest of all that they depend on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import DIGEST, Digests, Flags, Floats, Ints
from varterm.models.base import Model
from varterm.portfolio.digests import combined, running_digests
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Entries:
    """A row of `figures` for each key, and a tuple of the `caveats` on them."""

    keys: Digests
    figures: Floats
    caveats: NDArray[np.object_]

    @classmethod
    def of(cls, keys: Digests, figures: Floats, caveats: Sequence[str] = ()) -> "Entries":
        """Return entries that all have the same caveats."""
        return cls(keys, figures, np.fromiter(repeat(tuple(caveats)), object, len(keys)))

    def take(self, rows: Flags | Ints | slice) -> "Entries":
        return Entries(self.keys[rows], self.figures[rows], self.caveats[rows])


class FigureCache:
    """The cache of one model and measure. `known` is what earlier runs stored, newest first."""

    def __init__(self, known: Entries | None = None) -> None:
        self.known = known or Entries.of(np.empty(0, DIGEST), np.empty((0, 0)))
        keys = self.known.keys.tolist()
        self._places = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
        self._is_recalled = np.zeros(len(keys), dtype=bool)
        self._added: list[Entries] = []

    def places(self, keys: Digests) -> Ints:
        """Return each key's row among the `known`; -1 if it has none."""
        return np.fromiter(map(self._places.get, keys.tolist(), repeat(-1)), np.intp, len(keys))

    def keep(self, recalled: Ints | None = None, fresh: Entries | None = None) -> None:
        """Note which of the `known` rows were of use, and add what was worked out afresh."""
        if recalled is not None:
            self._is_recalled[recalled] = True
        if fresh is not None and len(fresh.keys):
            self._added.append(fresh)

    @property
    def has_learnt(self) -> bool:
        """Whether this run added anything."""
        return bool(self._added)

    def worth_keeping(self, fewest: int) -> Entries:
        """Return what this run added or recalled, and as many older ones, or `fewest` in all."""
        used = [*self._added, self.known.take(self._is_recalled)]
        most = max(2 * sum(len(part.keys) for part in used), fewest)
        parts = [part for part in (*used, self.known.take(~self._is_recalled)) if len(part.keys)]
        return Entries(
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.figures for part in parts]),
            np.concatenate([part.caveats for part in parts]),
        ).take(slice(most))


def close_keys(model: Model, scenarios: Scenarios, rows: Ints | slice = slice(None)) -> Digests:
    """Return the key of each close in `rows`, which changes with any input up to it."""
    parts = [scenarios.digests()[rows]]
    if isinstance(scenarios, PositionScenarios):
        for place, series in enumerate(model.other_series(scenarios.basket.market)):
            if series is not None:
                stops = np.searchsorted(series.dates, scenarios.dates[rows], side="right")
                header = place, series.name, series.returns
                parts.append(running_digests(header, series.dates, series.values, stops))
    return combined(*parts) if parts[1:] else parts[0]
