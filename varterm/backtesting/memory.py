"""A cache of each close's figures, keyed by a digest of all that they depend on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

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

    def take(self, rows: Flags | Ints | slice) -> "Entries":
        return Entries(self.keys[rows], self.figures[rows], self.caveats[rows])


class FigureCache:
    """The cache of one model and measure. `known` is what earlier runs stored, newest first."""

    def __init__(self, known: Entries | None = None) -> None:
        self._known = known or Entries(np.empty(0, DIGEST), np.empty((0, 0)), np.empty(0, object))
        keys = self._known.keys.tolist()
        self._rows = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
        self._is_recalled = np.zeros(len(keys), dtype=bool)
        self._added: list[Entries] = []

    def recall(self, keys: Digests) -> tuple[Flags, Entries]:
        """Return which of the keys are known, and their entries."""
        rows = np.fromiter(map(self._rows.get, keys.tolist(), repeat(-1)), np.intp, len(keys))
        is_known = rows >= 0
        self._is_recalled[rows[is_known]] = True
        return is_known, self._known.take(rows[is_known])

    def add(self, keys: Digests, figures: Floats, caveats: Sequence[str] = ()) -> None:
        """Keep some rows of figures, which all have these caveats."""
        if len(keys):
            of_rows = np.fromiter(repeat(tuple(caveats)), object, len(keys))
            self._added.append(Entries(keys, figures, of_rows))

    @property
    def has_learnt(self) -> bool:
        """Whether this run added anything."""
        return bool(self._added)

    def worth_keeping(self, fewest: int) -> Entries:
        """Return what this run added or recalled, and as many older ones, or `fewest` in all."""
        used = [*self._added, self._known.take(self._is_recalled)]
        most = max(2 * sum(len(part.keys) for part in used), fewest)
        parts = [part for part in (*used, self._known.take(~self._is_recalled)) if len(part.keys)]
        return Entries(
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.figures for part in parts]),
            np.concatenate([part.caveats for part in parts]),
        ).take(slice(most))


def close_keys(model: Model, scenarios: Scenarios, outcomes: Floats | None = None) -> Digests:
    """Return each close's key, which changes with any input up to it and its row of `outcomes`."""
    parts: list[NDArray[Any]] = [scenarios.digests()]
    if isinstance(scenarios, PositionScenarios):
        for place, series in enumerate(model.other_series(scenarios.basket.market)):
            if series is not None:
                stops = np.searchsorted(series.dates, scenarios.dates, side="right")
                header = place, series.name, series.returns
                parts.append(running_digests(header, series.dates, series.values, stops))
    if outcomes is not None:
        parts.append(outcomes)
    return combined(*parts)
