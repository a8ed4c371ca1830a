"""Tests of when the exceptions come. Each statistic serves the sample and the simulated alike."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.coverage import best_log_likelihood, direction, pof_ratio
from varterm.backtesting.finding import Finding, judged, not_applicable, simulated_p_value
from varterm.backtesting.hits import Hits, correct_hits
from varterm.special import chdtrc, gammaln

LAGS = 4
CLUSTER, EVEN = "exceptions cluster", "exceptions are too evenly spread"
_NO_EXCEPTION = not_applicable("there is no exception")
_STEEPEST = 50.0

Statistic = Callable[[Hits, float], Floats]


def timing_tests(hits: Hits, rate: float, var: Floats, frequency: Finding) -> dict[str, Finding]:
    count, days = int(hits.counts[0]), hits.length

    def test(statistic: Statistic, freedom: int, problem: str) -> Finding:
        value = float(statistic(hits, rate)[0])
        exact = simulated_p_value(value, _null(statistic, days, rate))
        return judged(value, chdtrc(freedom, value), problem, exact)

    follows = hits.earlier(1, np.ones(hits.days.shape))[hits.real].sum() * days > count**2
    serial = not_applicable("it needs two days")
    if days > 1:
        ratio = float(_independence(hits, rate)[0])
        serial = judged(
            ratio,
            chdtrc(1, ratio),
            CLUSTER if follows else EVEN,
            _given_the_count(ratio, days, count),
        )
    both = ", and ".join(one.verdict for one in (frequency, serial) if one.rejects)
    wrong = direction(days, count, rate) if frequency.rejects else CLUSTER
    first = f"the first exception is too {'early' if hits.gaps[0, 0] * rate < 1 else 'late'}"
    shape = _weibull(hits)[0][0]
    duration = not_applicable("it needs two exceptions, and gaps that differ")
    if np.isfinite(shape):
        duration = test(_duration, 1, CLUSTER if shape < 1 else EVEN)
    return {
        "tuff": test(_first_failure, 1, first) if count else _NO_EXCEPTION,
        "independence": serial,
        "conditional_coverage": test(_conditional, 2, both or "count and timing fail together")
        if days > 1
        else serial,
        "tbf_independence": test(_between_failures, count, wrong) if count else _NO_EXCEPTION,
        "tbf": test(_between_and_frequency, count + 1, wrong) if count else _NO_EXCEPTION,
        "duration": duration,
        "dq": _dynamic_quantile(hits, rate, var),
    }


@lru_cache(maxsize=128)
def _null(statistic: Statistic, days: int, rate: float) -> Floats:
    return statistic(correct_hits(days, rate), rate)


def _first_failure(hits: Hits, rate: float) -> Floats:
    return np.where(hits.counts > 0, pof_ratio(1.0, hits.gaps[:, 0], rate), np.nan)


def _independence(hits: Hits, rate: float) -> Floats:
    pairs = (hits.real & (hits.gaps == 1) & (hits.days > 0)).sum(axis=1)
    arrivals = (hits.real & (hits.days > 0)).sum(axis=1)
    return _markov(pairs, arrivals, (hits.days < hits.length - 1).sum(axis=1), hits.length - 1)


def _markov(pairs: Ints, arrivals: Ints, departures: Ints, transitions: int) -> Floats:
    """Christoffersen's ratio on the n - 1 transitions; a state never left adds nothing."""
    split = best_log_likelihood(pairs, departures) + best_log_likelihood(
        arrivals - pairs, transitions - departures
    )
    return np.asarray(np.maximum(2 * (split - best_log_likelihood(arrivals, transitions)), 0.0))


def _given_the_count(ratio: float, days: int, count: int) -> float:
    """The share of all orders of so many exceptions that have such a ratio."""
    if count in (0, days):
        return 1.0
    runs, first, last = (
        one.ravel() for one in np.meshgrid(np.arange(1, count + 1), (0, 1), (0, 1))
    )
    spells = runs + 1 - first - last
    runs, first, last, spells = (
        one[(spells > 0) & (spells <= days - count)] for one in (runs, first, last, spells)
    )
    # Ways to cut the exceptions into the runs, times ways to cut the other days into the spells.
    ways = sum(
        gammaln(total) - gammaln(parts) - gammaln(total - parts + 1)
        for total, parts in ((count, runs), (days - count, spells))
    )
    chances, ratios = (
        np.exp(ways - np.max(ways)),
        _markov(count - runs, count - first, count - last, days - 1),
    )
    return float(chances[ratios >= ratio * (1 - 1e-9) - 1e-12].sum() / chances.sum())


def _conditional(hits: Hits, rate: float) -> Floats:
    return pof_ratio(hits.counts, hits.length, rate) + _independence(hits, rate)


def _between_failures(hits: Hits, rate: float) -> Floats:
    """Haas's sum over the gaps. The spell after the last exception is ignored."""
    terms = pof_ratio(1.0, np.maximum(hits.gaps, 1), rate) * hits.real
    return np.where(hits.counts > 0, terms.sum(axis=1), np.nan)


def _between_and_frequency(hits: Hits, rate: float) -> Floats:
    return _between_failures(hits, rate) + pof_ratio(hits.counts, hits.length, rate)


def _duration(hits: Hits, rate: float) -> Floats:
    return _weibull(hits)[1]


def _weibull(hits: Hits) -> tuple[Floats, Floats]:
    """The shape, and its ratio against 1. The first and last spells are censored."""
    first = np.arange(hits.days.shape[1]) == 0
    whole = hits.real & ~first
    spells = np.where(hits.real, hits.gaps, hits.gaps - 1) * ~(first & (hits.days == 0))
    logs, live = np.log(np.maximum(spells, 1)), spells > 0
    count, total = np.maximum(whole.sum(axis=1), 1), (logs * whole).sum(axis=1)
    top = logs.max(axis=1)
    below = logs - top[:, None]

    def profile(shape: Floats) -> tuple[Floats, Floats]:
        powers = np.exp(shape[:, None] * below) * live
        mass = np.maximum(powers.sum(axis=1), 1e-300)
        value = count * (np.log(shape / mass) - shape * top) + shape * total
        return value, count * (1 / shape - (powers * logs).sum(axis=1) / mass) + total

    low, width = np.full(len(top), np.log(0.01)), np.log(_STEEPEST / 0.01)
    for _ in range(24):
        width /= 2
        low = low + width * (profile(np.exp(low + width))[1] > 0)
    shape = np.exp(low + width / 2)
    ratio = np.maximum(2 * (profile(shape)[0] - profile(np.ones(len(top)))[0]), 0.0)
    exists = (hits.counts > 1) & (shape < 0.999 * _STEEPEST)
    return np.where(exists, shape, np.nan), np.where(exists, ratio, np.nan)


def _dynamic_quantile(hits: Hits, rate: float, var: Floats) -> Finding:
    """Engle and Manganelli's regression of the hits on a constant, VaR and four lags."""
    if hits.length <= 2 * LAGS + 2:
        return not_applicable(f"it needs {2 * LAGS + 3} days")
    scaled = var - var[LAGS:].mean()
    scaled = scaled / scaled[LAGS:].std() if np.ptp(var[LAGS:]) > 0 else np.zeros(len(var))
    [statistic], [rank] = _explained(hits, rate, scaled)
    exact = simulated_p_value(
        statistic, _explained(correct_hits(hits.length, rate), rate, scaled)[0]
    )
    return judged(statistic, chdtrc(rank, statistic), "exceptions can be predicted", exact)


def _explained(hits: Hits, rate: float, var: Floats) -> tuple[Floats, Floats]:
    """The fit and its rank, from cross products of the lagged hits, the constant and VaR."""
    used, size = hits.length - LAGS, LAGS + 3
    products, padded = np.zeros((len(hits.days), size, size)), np.append(var, np.zeros(LAGS + 1))
    ones = hits.real.astype(np.float64)
    repeats = [ones, *(hits.earlier(lag, ones) for lag in range(1, LAGS + 1))]
    for lag in range(LAGS + 1):
        inside = (hits.days + lag >= LAGS) & (hits.days + lag < hits.length)
        products[:, lag, -2], products[:, lag, -1] = (
            inside.sum(axis=1),
            (inside * padded[hits.days + lag]).sum(axis=1),
        )
        for later in range(lag, LAGS + 1):
            products[:, lag, later] = (inside * repeats[later - lag]).sum(axis=1)
    products[:, -2, -2], products[:, -1, -1] = used, (var[LAGS:] ** 2).sum()
    products += np.triu(products, 1).swapaxes(1, 2)
    target = products[:, 0, 1:] - rate * products[:, -2, 1:]
    values, vectors = np.linalg.eigh(products[:, 1:, 1:])
    kept = values > 1e-10 * values[:, -1:]
    fitted = np.einsum("si,sij->sj", target, vectors) ** 2 / np.where(kept, values, np.inf)
    return fitted.sum(axis=1) / (rate * (1 - rate)), kept.sum(axis=1).astype(np.float64)
