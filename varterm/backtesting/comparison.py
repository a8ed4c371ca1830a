"""Whether one model's losses are really lower than another's."""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.special import ndtr

_RESAMPLES = 2000


def diebold_mariano(differences: Floats, lags: int | None = None) -> tuple[float, float] | None:
    """Return the Diebold-Mariano statistic and its two-sided p-value; None for equal forecasts.

    `differences` is one model's daily losses less the other's. The statistic is their mean over its
    Newey-West standard error.
    """
    days = len(differences)
    centred = differences - differences.mean()
    if lags is None:
        lags = math.floor(4 * (days / 100) ** (2 / 9))
    lags = min(lags, days - 1)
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
    count = losses.shape[1]
    means = losses.mean(axis=0)
    errors = _bootstrap_errors(losses - means)
    differences = errors[:, :, None] - errors[:, None]  # (resamples, models, models)
    standard_errors = np.sqrt((differences**2).mean(axis=0))
    # Models with the same losses cannot be told apart.
    standard_errors[standard_errors <= 1e-9 * np.abs(losses).mean()] = np.inf
    observed = (means[:, None] - means) / standard_errors
    resampled = differences / standard_errors

    # Eliminate the worst model in turn. Its p-value is the highest of the tests so far.
    p_values = np.ones(count)
    remaining = list(range(count))
    highest = 0.0
    while len(remaining) > 1:
        t_statistics = observed[np.ix_(remaining, remaining)]
        ranges = resampled[:, remaining][:, :, remaining].max(axis=(1, 2))
        highest = max(highest, float(np.mean(ranges >= t_statistics.max())))
        worst = remaining.pop(int(t_statistics.max(axis=1).argmax()))
        p_values[worst] = highest
    return p_values


def _bootstrap_errors(centred: Floats) -> Floats:
    """Return the means of circular block resamples of (days, models), as (resamples, models)."""
    days, count = centred.shape
    length = max(round(days**0.5), 1)
    blocks = math.ceil(days / length)
    cumulative = np.vstack([np.zeros(count), np.tile(centred, (2, 1))]).cumsum(axis=0)
    block_sums = cumulative[length : length + days] - cumulative[:days]  # By first day.
    rng = np.random.default_rng(2011)
    totals = sum(block_sums[rng.integers(days, size=_RESAMPLES)] for _ in range(blocks))
    return np.asarray(totals / (blocks * length))
