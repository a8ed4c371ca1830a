"""Tests of when the exceptions come.

A statistic has a value for each sequence of hits, so the same code serves the sample and the
simulated null.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.coverage import best_log_likelihood, direction, pof_ratio
from varterm.backtesting.finding import Finding, judge, not_applicable, simulated_p_value
from varterm.backtesting.hits import Hits, simulated_hits
from varterm.special import chdtrc, gammaln

LAGS = 4
CLUSTER, EVEN = "exceptions cluster", "exceptions are too evenly spread"
_NO_EXCEPTION = not_applicable("there is no exception")
_SMALLEST_SHAPE, _LARGEST_SHAPE = 0.01, 50.0

Statistic = Callable[[Hits, float], Floats]


def timing_tests(hits: Hits, rate: float, var: Floats, frequency: Finding) -> dict[str, Finding]:
    """Run the tests on one sequence of hits. `frequency` is the finding of Kupiec's POF test."""
    days, count = hits.length, int(hits.counts[0])

    def test(statistic: Statistic, degrees_of_freedom: int, problem: str) -> Finding:
        value = float(statistic(hits, rate)[0])
        exact = simulated_p_value(value, _null_distribution(statistic, days, rate))
        return judge(value, chdtrc(degrees_of_freedom, value), problem, exact)

    independence = conditional_coverage = not_applicable("it needs two days")
    if days > 1:
        independence = _independence_test(hits, rate)
        verdicts = [finding.verdict for finding in (frequency, independence) if finding.rejects]
        problem = ", and ".join(verdicts) or "count and timing fail together"
        conditional_coverage = test(_conditional_coverage, 2, problem)

    tuff = tbf_independence = tbf = _NO_EXCEPTION
    if count:
        timing = "early" if hits.gaps[0, 0] * rate < 1 else "late"
        tuff = test(_first_failure, 1, f"the first exception is too {timing}")
        problem = direction(days, count, rate) if frequency.rejects else CLUSTER
        tbf_independence = test(_between_failures, count, problem)
        tbf = test(_between_and_frequency, count + 1, problem)

    [shape], _ = _weibull(hits)
    duration = not_applicable("it needs two exceptions, and gaps that differ")
    if np.isfinite(shape):
        duration = test(_duration, 1, CLUSTER if shape < 1 else EVEN)

    return {
        "tuff": tuff,
        "independence": independence,
        "conditional_coverage": conditional_coverage,
        "tbf_independence": tbf_independence,
        "tbf": tbf,
        "duration": duration,
        "dq": _dynamic_quantile(hits, rate, var),
    }


def _independence_test(hits: Hits, rate: float) -> Finding:
    days, count = hits.length, int(hits.counts[0])
    ratio = float(_independence(hits, rate)[0])
    consecutive = hits.earlier(1, np.ones(hits.days.shape))[hits.is_hit].sum()
    problem = CLUSTER if consecutive * days > count**2 else EVEN
    return judge(ratio, chdtrc(1, ratio), problem, _exact_independence_p_value(ratio, days, count))


@lru_cache(maxsize=128)
def _null_distribution(statistic: Statistic, days: int, rate: float) -> Floats:
    return statistic(simulated_hits(days, rate), rate)


def _first_failure(hits: Hits, rate: float) -> Floats:
    return np.where(hits.counts > 0, pof_ratio(1.0, hits.gaps[:, 0], rate), np.nan)


def _independence(hits: Hits, rate: float) -> Floats:
    pairs = (hits.is_hit & (hits.gaps == 1) & (hits.days > 0)).sum(axis=1)
    arrivals = (hits.is_hit & (hits.days > 0)).sum(axis=1)
    departures = (hits.days < hits.length - 1).sum(axis=1)
    return _markov_ratio(pairs, arrivals, departures, hits.length - 1)


def _markov_ratio(pairs: Ints, arrivals: Ints, departures: Ints, transitions: int) -> Floats:
    """Return Christoffersen's likelihood ratio of a Markov chain against independence.

    Of the transitions from one day to the next, `arrivals` end on an exception, `departures` start
    on one, and `pairs` do both. A state that is never left adds nothing.
    """
    after_exception = best_log_likelihood(pairs, departures)
    after_other_day = best_log_likelihood(arrivals - pairs, transitions - departures)
    independent = best_log_likelihood(arrivals, transitions)
    return np.asarray(np.maximum(2 * (after_exception + after_other_day - independent), 0.0))


def _exact_independence_p_value(ratio: float, days: int, count: int) -> float:
    """Return the share of all arrangements of `count` exceptions whose ratio is as large."""
    if count in (0, days):
        return 1.0
    # The ratio depends only on how many runs of exceptions there are, and on whether the first
    # and the last day have one. Spells are the runs of the other days.
    grids = np.meshgrid(np.arange(1, count + 1), (0, 1), (0, 1))
    runs, first, last = (grid.ravel() for grid in grids)
    spells = runs + 1 - first - last
    possible = (spells > 0) & (spells <= days - count)
    runs, first, last, spells = (column[possible] for column in (runs, first, last, spells))
    log_ways = _log_compositions(count, runs) + _log_compositions(days - count, spells)
    weights = np.exp(log_ways - log_ways.max())
    ratios = _markov_ratio(count - runs, count - first, count - last, days - 1)
    return float(weights[ratios >= ratio * (1 - 1e-9) - 1e-12].sum() / weights.sum())


def _log_compositions(total: int, parts: Ints) -> Floats:
    """Return the log of the number of ways to cut `total` days into so many runs."""
    return np.asarray(gammaln(total) - gammaln(parts) - gammaln(total - parts + 1))


def _conditional_coverage(hits: Hits, rate: float) -> Floats:
    return pof_ratio(hits.counts, hits.length, rate) + _independence(hits, rate)


def _between_failures(hits: Hits, rate: float) -> Floats:
    """Haas's sum over the gaps. The spell after the last exception is ignored."""
    terms = pof_ratio(1.0, np.maximum(hits.gaps, 1), rate) * hits.is_hit
    return np.where(hits.counts > 0, terms.sum(axis=1), np.nan)


def _between_and_frequency(hits: Hits, rate: float) -> Floats:
    return _between_failures(hits, rate) + pof_ratio(hits.counts, hits.length, rate)


def _duration(hits: Hits, rate: float) -> Floats:
    return _weibull(hits)[1]


def _weibull(hits: Hits) -> tuple[Floats, Floats]:
    """Fit a Weibull to the durations; return its shape, and the likelihood ratio against 1.

    The durations before the first exception and after the last are censored.
    """
    is_first = np.arange(hits.days.shape[1]) == 0
    uncensored = hits.is_hit & ~is_first
    durations = np.where(hits.is_hit, hits.gaps, hits.gaps - 1)  # (sequences, slots)
    durations[is_first & (hits.days == 0)] = 0
    logs = np.log(np.maximum(durations, 1))
    is_duration = durations > 0
    count = np.maximum(uncensored.sum(axis=1), 1)
    sum_of_logs = (logs * uncensored).sum(axis=1)
    longest = logs.max(axis=1)
    relative_logs = logs - longest[:, None]  # So that no power overflows.

    def profile(shape: Floats) -> tuple[Floats, Floats]:
        """Return the log-likelihood at the best scale, and its derivative by the shape."""
        powers = np.exp(shape[:, None] * relative_logs) * is_duration
        total = np.maximum(powers.sum(axis=1), 1e-300)
        value = count * (np.log(shape / total) - shape * longest) + shape * sum_of_logs
        return value, count * (1 / shape - (powers * logs).sum(axis=1) / total) + sum_of_logs

    # Bisect on the log of the shape. SciPy's find_root would save at most 15 ms on ten years, once
    # as the null is cached, and takes 0.2 s to import.
    low = np.full(len(count), np.log(_SMALLEST_SHAPE))
    width = np.log(_LARGEST_SHAPE / _SMALLEST_SHAPE)
    for _ in range(24):
        width /= 2
        _, derivative = profile(np.exp(low + width))
        low = np.where(derivative > 0, low + width, low)
    shape = np.exp(low + width / 2)
    weibull, _ = profile(shape)
    exponential, _ = profile(np.ones(len(count)))
    ratio = np.maximum(2 * (weibull - exponential), 0.0)
    exists = (hits.counts > 1) & (shape < 0.999 * _LARGEST_SHAPE)
    return np.where(exists, shape, np.nan), np.where(exists, ratio, np.nan)


def _dynamic_quantile(hits: Hits, rate: float, var: Floats) -> Finding:
    """Engle and Manganelli's regression of the hits on a constant, VaR and four lags."""
    if hits.length <= 2 * LAGS + 2:
        return not_applicable(f"it needs {2 * LAGS + 3} days")
    scaled = var - var[LAGS:].mean()
    scaled = scaled / scaled[LAGS:].std() if np.ptp(var[LAGS:]) > 0 else np.zeros(len(var))
    [statistic], [rank] = _dq_statistics(hits, rate, scaled)
    null, _ = _dq_statistics(simulated_hits(hits.length, rate), rate, scaled)
    exact = simulated_p_value(statistic, null)
    return judge(statistic, chdtrc(rank, statistic), "exceptions can be predicted", exact)


def _dq_statistics(hits: Hits, rate: float, var: Floats) -> tuple[Floats, Floats]:
    """Return each sequence's DQ statistic and its regressors' rank. `var` is standardised."""
    # Cross products of the columns: the hit at lags 0 to LAGS, then the constant and VaR.
    constant_column, var_column = LAGS + 1, LAGS + 2
    products = np.zeros((len(hits.days), LAGS + 3, LAGS + 3))
    padded_var = np.append(var, np.zeros(LAGS + 1))
    ones = hits.is_hit.astype(np.float64)
    has_hit_at_lag = [ones, *(hits.earlier(lag, ones) for lag in range(1, LAGS + 1))]
    for lag in range(LAGS + 1):
        in_sample = (hits.days + lag >= LAGS) & (hits.days + lag < hits.length)
        products[:, lag, constant_column] = in_sample.sum(axis=1)
        products[:, lag, var_column] = (in_sample * padded_var[hits.days + lag]).sum(axis=1)
        for longer in range(lag, LAGS + 1):
            products[:, lag, longer] = (in_sample * has_hit_at_lag[longer - lag]).sum(axis=1)
    products[:, constant_column, constant_column] = hits.length - LAGS
    products[:, var_column, var_column] = (var[LAGS:] ** 2).sum()
    products += np.triu(products, 1).swapaxes(1, 2)

    # With y = hit - rate, the explained sum of squares is y'X (X'X)^+ X'y.
    xy = products[:, 0, 1:] - rate * products[:, constant_column, 1:]
    eigenvalues, eigenvectors = np.linalg.eigh(products[:, 1:, 1:])
    kept = eigenvalues > 1e-10 * eigenvalues[:, -1:]
    explained = np.einsum("si,sij->sj", xy, eigenvectors) ** 2 / np.where(kept, eigenvalues, np.inf)
    return explained.sum(axis=1) / (rate * (1 - rate)), kept.sum(axis=1).astype(np.float64)
