"""An estimate of the model P&L that a feed does not give.

The vectors struck after an exception hold its move, but under positions that have since changed.
On the scenarios that they share with the vector struck before it, least squares finds the mix of
them that comes closest to the positions of that day; the same mix of the move is the estimate.
"""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.distributions.empirical import rank_p_value

_FEWEST_SHARED = 30
# Vectors that differ by less than this differ by rounding, which says nothing about positions.
_RESOLUTION = 1e-4


@dataclass(frozen=True)
class Replica:
    """An estimated model P&L, in money, with its p-value.

    `error` is the standard deviation of what the mix misses on an ordinary day.
    """

    pnl: float
    p_value: float
    error: float


def replicate(vector: Floats, shared: Floats, later: Floats, moves: Floats) -> Replica | None:
    """Estimate the model P&L of an exception; None if the vectors share too few scenarios.

    - `vector`: the scenario P&L struck before the exception.
    - `shared`: its entries for the scenarios that the later vectors have too, (shared,).
    - `later`: the later vectors' P&L in those scenarios, (shared, later vectors).
    - `moves`: their P&L under the exception's own move, (later vectors,).
    """
    if len(shared) < _FEWEST_SHARED:
        return None
    mix = np.linalg.lstsq(later, shared, rcond=_RESOLUTION)[0]
    pnl = float(moves @ mix)
    p_value = float(rank_p_value(vector, np.array(pnl)))
    return Replica(pnl, p_value, error=float(np.std(shared - later @ mix)))
