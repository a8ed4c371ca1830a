"""Whether one model's losses are really lower than another's."""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.special import ndtr

_RESAMPLES = 2000


def diebold_mariano(differences: Floats, lags: int | None = None) -> tuple[float, float] | None:
    """The mean over its Newey-West error, and the two-sided p-value. None for equal forecasts."""
    days, centred = len(differences), differences - differences.mean()
    lags = min(math.floor(4 * (days / 100) ** (2 / 9)) if lags is None else lags, days - 1)
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)
    )
    if variance <= 1e-24 * days:
        return None
    score = float(differences.sum() / math.sqrt(variance))
    return score, 2 * float(ndtr(-abs(score)))


def confidence_set(losses: Floats) -> Floats:
    """Each model's p-value for being among the best (Hansen, Lunde and Nason, 2011).

    `losses` is days by models. The statistic is the range, under a circular block bootstrap.
    """
    days, count = losses.shape
    block, means = max(round(days**0.5), 1), losses.mean(axis=0)
    running = np.vstack([np.zeros(count), np.tile(losses - means, (2, 1))]).cumsum(axis=0)
    sums, rng = running[block : block + days] - running[:days], np.random.default_rng(2011)
    blocks = math.ceil(days / block)
    errors = sum(sums[rng.integers(days, size=_RESAMPLES)] for _ in range(blocks)) / (
        blocks * block
    )
    apart = np.asarray(errors)[:, :, None] - np.asarray(errors)[:, None]
    spread = np.sqrt((apart**2).mean(axis=0))
    spread[spread <= 1e-9 * np.abs(losses).mean()] = np.inf  # Twins cannot be told apart.
    observed, resampled = (means[:, None] - means) / spread, apart / spread
    p_values, left, highest = np.ones(count), list(range(count)), 0.0
    while len(left) > 1:
        own = observed[np.ix_(left, left)]
        ranges = resampled[:, left][:, :, left].max(axis=(1, 2))
        highest = max(highest, float(np.mean(ranges >= own.max())))
        p_values[left.pop(int(own.max(axis=1).argmax()))] = highest
    return p_values
