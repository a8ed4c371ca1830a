"""Pricing positions that are on the same series, one alone or many at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.factors import EVERY_CLOSE, Numbers, Quotes, Rows, leg_places

BUMP = 1e-6


class Pricer(ABC):
    """Prices one unit of each of some positions. `quotes` are those of the first."""

    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self.leg_count = sum(factor.width for factor in quotes.factors)
        self._legs = leg_places(quotes.factors)

    @abstractmethod
    def prices(self, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        """Return scenarios or closes by positions, as `Instrument.price` does for one."""

    def by_factor(self, legs: Floats) -> list[Numbers]:
        """Turn moves that end in an axis of legs into a move for each risk factor."""
        return [legs[..., of_factor] for of_factor in self._legs]

    def slopes(self) -> Floats:
        """Return closes by legs by positions: the change in price per unit of each leg's move."""
        changes = [
            self.prices(EVERY_CLOSE, self.by_factor(bump), 0.0)
            - self.prices(EVERY_CLOSE, self.by_factor(-bump), 0.0)
            for bump in BUMP * np.eye(self.leg_count)
        ]
        return np.stack(changes, axis=1) / (2 * BUMP)
