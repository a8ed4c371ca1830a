"""Which risk factors have log returns, and how many days make their annual figures."""

import numpy as np

from varterm.arrays import Flags, Floats

TRADING_DAYS = 252


def has_log_returns(moves: Floats, is_yield: Flags) -> Flags:
    """Flag all factors but yields, and futures that have lost more than their price.

    `moves` are days by factors.
    """
    return np.asarray(~is_yield & ~(moves <= -1).any(axis=0))
