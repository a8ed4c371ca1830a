"""An estimate of the model P&L that a feed does not give.

The vectors struck after an exception hold its move, but under positions that have since changed.
On the scenarios that they share with the vector struck before it, least squares finds the mix of
them that comes closest to the positions of that day; the same mix of the move is the estimate.
"""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.models.distributions import rank_p_value

_FEWEST_SHARED = 30
# Vectors that differ by less than this differ by rounding, which says nothing about positions.
_RESOLUTION = 1e-4


@dataclass(frozen=True)
class Replica:
    """`error` is the standard deviation of what the mix misses on an ordinary day."""

    pnl: float
    p_value: float
    error: float


def replicate(vector: Floats, shared: Floats, later: Floats, moves: Floats) -> Replica | None:
    """`shared` is the part of `vector` that the columns of `later` have too."""
    if len(shared) < _FEWEST_SHARED:
        return None
    mix = np.linalg.lstsq(later, shared, rcond=_RESOLUTION)[0]
    pnl = float(moves @ mix)
    return Replica(
        pnl, float(rank_p_value(vector, np.array(pnl))), float(np.std(shared - later @ mix))
    )
