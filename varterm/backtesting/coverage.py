"""Tests of how many exceptions there are: `count` in `days`, against an expected `rate`.

Likelihoods are in logs, so nothing underflows.
"""

import math

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.finding import Finding, judge
from varterm.special import chdtrc, ndtr, xlog1py, xlogy

Counts = Floats | Ints | float


def binomial(days: int, count: int, rate: float) -> Finding:
    """The two-sided z test, beside twice the smaller exact tail."""
    score = float(binomial_score(count, days, rate))
    probabilities = binomial_chances(days, rate)
    exact = min(1.0, 2 * float(min(probabilities[: count + 1].sum(), probabilities[count:].sum())))
    return judge(score, 2 * ndtr(-abs(score)), direction(days, count, rate), exact)


def pof(days: int, count: int, rate: float) -> Finding:
    """Kupiec's proportion of failures, chi-squared with one degree of freedom."""
    ratios = pof_ratio(np.arange(days + 1), days, rate)
    ratio = float(ratios[count])
    exact = min(1.0, float(binomial_chances(days, rate)[ratios >= ratio * (1 - 1e-12)].sum()))
    return judge(ratio, chdtrc(1, ratio), direction(days, count, rate), exact)


def binomial_score(count: Counts, days: int, rate: float) -> Floats:
    return np.asarray((count - days * rate) / math.sqrt(days * rate * (1 - rate)))


def pof_ratio(count: Counts, days: Counts, rate: float) -> Floats:
    """Return Kupiec's likelihood ratio: the observed rate against the expected one."""
    gain = best_log_likelihood(count, days) - _log_likelihood(count, days, rate)
    return np.asarray(np.maximum(2 * gain, 0.0))


def best_log_likelihood(count: Counts, days: Counts) -> Floats:
    """Return the Bernoulli log-likelihood at the observed rate."""
    return _log_likelihood(count, days, count / np.maximum(days, 1))


def binomial_chances(days: int, rate: float) -> Floats:
    """P(X = k) for k from 0 to `days`; without SciPy, which the daily run need not import."""
    counts = np.arange(days + 1)
    log_factorials = np.array([math.lgamma(count + 1) for count in range(days + 1)])
    log_combinations = log_factorials[-1] - log_factorials - log_factorials[::-1]
    log_chances = counts * math.log(rate) + (days - counts) * math.log1p(-rate)
    return np.asarray(np.exp(log_combinations + log_chances))


def direction(days: int, count: int, rate: float) -> str:
    return "too many exceptions" if count > days * rate else "too conservative"


def _log_likelihood(count: Counts, days: Counts, rate: Counts) -> Floats:
    return np.asarray(xlogy(count, rate) + xlog1py(days - count, -rate))
