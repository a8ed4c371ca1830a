"""Implied p-values: clean p-values, each moved as far as makes the series look uniform."""

import numpy as np

from varterm.arrays import Floats

PENALTY = 0.2
"""The paper's lambda, which it leaves open. Larger stays closer to the clean p-values."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def implied_p_values(clean_p: Floats, size: int | None = None, penalty: float = PENALTY) -> Floats:
    """Return each day's implied p-value, from its clean one.

    A pool of `size` uniform numbers has one replaced each day by that day's `best_insertion`. The
    pool is a golden-ratio sequence and not a random one: whatever is left of it stays evenly
    spread, so no day's figure owes anything to a draw.
    """
    pool = (np.arange(1, max(size or 0, len(clean_p)) + 1) * _GOLDEN_RATIO) % 1
    for day, p_value in enumerate(clean_p):
        pool[day] = best_insertion(np.sort(pool), float(p_value), penalty)
    return np.asarray(pool[: len(clean_p)], dtype=np.float64)


def best_insertion(pool: Floats, clean_p: float, penalty: float) -> float:
    """Minimise the pool's squared distance from uniform, with x in it, plus penalty (x - clean_p)².

    Between two neighbours of the sorted pool that is a quadratic, so each gap is solved exactly.
    """
    # Each array has an entry for each of the len(pool) + 1 gaps that x could go in.
    quantiles = (np.arange(len(pool) + 1) + 0.5) / (len(pool) + 1)
    cost_below = np.append(0.0, np.cumsum((pool - quantiles[:-1]) ** 2))
    cost_above = np.append(np.cumsum(((pool - quantiles[1:]) ** 2)[::-1])[::-1], 0.0)
    unconstrained = (quantiles + penalty * clean_p) / (1 + penalty)
    x = np.clip(unconstrained, np.append(0.0, pool), np.append(pool, 1.0))
    cost = cost_below + cost_above + (x - quantiles) ** 2 + penalty * (x - clean_p) ** 2
    return float(x[cost.argmin()])
