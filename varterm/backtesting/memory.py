"""Figures that were worked out before, each under a digest of all that it depends on."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Model
from varterm.portfolio.digests import running_digests
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

KEY_BYTES = 16
Remembered: TypeAlias = tuple[Sequence[float], tuple[str, ...]]
"""A close's figures, and the caveats on them."""


@dataclass
class Memory:
    """For one model and measure. `used` is what this run recalled or added."""

    known: dict[bytes, Remembered] = field(default_factory=dict)
    used: dict[bytes, Remembered] = field(default_factory=dict)

    def recall(self, key: bytes) -> Remembered | None:
        if (found := self.known.get(key)) is not None:
            self.used[key] = found
        return found

    @property
    def has_learnt(self) -> bool:
        return not self.used.keys() <= self.known.keys()


def close_keys(model: Model, scenarios: Scenarios, outcomes: Floats | None = None) -> list[bytes]:
    """A key changes with any input up to its close, or with its row of `outcomes`."""
    parts = [scenarios.digests()]
    others = (
        model.other_series(scenarios.basket.market)
        if isinstance(scenarios, PositionScenarios)
        else []
    )
    for one in filter(None, others):
        stops = np.searchsorted(one.dates, scenarios.dates, side="right")
        parts.append(running_digests((one.name, one.returns), one.dates, one.values, stops))
    if outcomes is not None:
        parts.append(row.tobytes() for row in outcomes)
    found = bytes(one is not None for one in others)
    return [
        hashlib.sha256(found + b"".join(row)).digest()[:KEY_BYTES]
        for row in zip(*parts, strict=True)
    ]
