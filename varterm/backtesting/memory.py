"""A cache of each close's figures, keyed by a digest of all that they depend on."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import Floats
from varterm.models.base import Model
from varterm.portfolio.digests import running_digests
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

KEY_BYTES = 16
Remembered: TypeAlias = tuple[Sequence[float], tuple[str, ...]]
"""A close's figures, and the caveats on them."""


@dataclass
class FigureCache:
    """The cache of one model and measure.

    `known` is what earlier runs stored, and `used` is what this run recalled or added.
    """

    known: dict[bytes, Remembered] = field(default_factory=dict)
    used: dict[bytes, Remembered] = field(default_factory=dict)

    def recall(self, key: bytes) -> Remembered | None:
        cached = self.known.get(key)
        if cached is not None:
            self.used[key] = cached
        return cached

    def recall_all(self, keys: Sequence[bytes]) -> list[Remembered | None]:
        self.used |= {key: self.known[key] for key in keys if key in self.known}
        return list(map(self.known.get, keys))

    @property
    def has_learnt(self) -> bool:
        """Whether this run added anything."""
        return not self.used.keys() <= self.known.keys()


def close_keys(model: Model, scenarios: Scenarios, outcomes: Floats | None = None) -> list[bytes]:
    """Return each close's key, which changes with any input up to it and its row of `outcomes`."""
    parts = [scenarios.digests()]
    other_series = []
    if isinstance(scenarios, PositionScenarios):
        other_series = model.other_series(scenarios.basket.market)
    for series in filter(None, other_series):
        stops = np.searchsorted(series.dates, scenarios.dates, side="right")
        parts.append(
            running_digests((series.name, series.returns), series.dates, series.values, stops)
        )
    if outcomes is not None:
        parts.append(iter(rows_as_bytes(outcomes)))
    if other_series:
        parts.append(
            iter([bytes(each is not None for each in other_series)] * len(scenarios.dates))
        )
    joined = map(b"".join, zip(*parts, strict=True))
    return [digest.digest()[:KEY_BYTES] for digest in map(hashlib.sha256, joined)]


def rows_as_bytes(table: NDArray[Any]) -> list[bytes]:
    table = np.ascontiguousarray(table)
    rows: list[bytes] = table.view(f"V{table.shape[1] * table.itemsize}").ravel().tolist()
    return rows
