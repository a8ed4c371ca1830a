"""Tests of the whole forecast distribution, through the p-value of each day's outcome."""

import math
from functools import lru_cache

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.finding import Finding, judge, not_applicable, simulated_p_value
from varterm.backtesting.hits import Hits, simulated_depths, simulated_hits
from varterm.backtesting.timing import LAGS
from varterm.special import chdtrc, log_ndtr, ndtr, ndtri

NAMES = ("berkowitz", "berkowitz_tail", "du_escanciano", "du_escanciano_conditional")
_CLIP = 1e-12
_FEWEST_DAYS = 10
_LARGEST_RHO = 0.9999


def density_tests(pit: Floats, rate: float) -> dict[str, Finding]:
    """Run the tests on `pit`, the probability integral transform of each day's P&L."""
    if np.isnan(pit).any():
        return dict.fromkeys(NAMES, not_applicable("it needs a pit for every day"))
    if len(pit) < _FEWEST_DAYS or np.ptp(pit) == 0:
        return dict.fromkeys(NAMES, not_applicable(f"it needs {_FEWEST_DAYS} days that differ"))
    clipped = np.count_nonzero((pit < _CLIP) | (pit > 1 - _CLIP))
    note = f"{clipped:,} p-values of 0 or 1 were clipped to within {_CLIP:g}" if clipped else None
    scores = ndtri(pit.clip(_CLIP, 1 - _CLIP))
    findings = (
        _berkowitz(scores, note),
        _berkowitz_tail(scores, rate, note),
        *_du_escanciano(pit, rate),
    )
    return dict(zip(NAMES, findings, strict=True))


def _berkowitz(scores: Floats, note: str | None) -> Finding:
    """Berkowitz's likelihood ratio of an AR(1) against independent standard normal scores.

    The likelihood is exact, with the mean and the variance concentrated out, which leaves rho.
    """
    days = len(scores)
    now, before = scores[1:], scores[:-1]
    sum_now, sum_before = now.sum(), before.sum()
    now_now, now_before, before_before = now @ now, now @ before, before @ before
    # Ever finer grids take 0.3 ms in all; importing scipy.optimize would add 0.2 s to a backtest.
    best_rho = 0.0
    width = _LARGEST_RHO
    for _ in range(6):
        rho = np.linspace(best_rho - width, best_rho + width, 41).clip(-_LARGEST_RHO, _LARGEST_RHO)
        first_day = 1 - rho**2  # Its weight, as it has the stationary variance.
        linear = first_day * scores[0] + (1 - rho) * (sum_now - rho * sum_before)
        weight = first_day + (days - 1) * (1 - rho) ** 2  # The mean is linear / weight.
        squares = (
            first_day * scores[0] ** 2 + now_now - 2 * rho * now_before + rho**2 * before_before
        )
        variance = np.maximum(squares - linear**2 / weight, 1e-300) / days
        twice_log_likelihood = np.log(first_day) - days * (np.log(variance) + 1)
        best_rho = rho[twice_log_likelihood.argmax()]
        width /= 20
    ratio = max(twice_log_likelihood.max() + scores @ scores, 0.0)
    # The verdict names whichever departure adds most to the ratio.
    deviation = scores.std()
    wrong_width = "narrow" if deviation > 1 else "wide"
    faults = {
        f"the forecast is too {wrong_width}": 2 * math.log(deviation) ** 2,
        "the forecast is off centre": scores.mean() ** 2,
        "outcomes follow one another": best_rho**2,
    }
    return judge(ratio, chdtrc(3, ratio), max(faults, key=faults.__getitem__), note=note)


def _berkowitz_tail(scores: Floats, rate: float, note: str | None) -> Finding:
    """Berkowitz's likelihood ratio of a fitted against a standard normal, censored above VaR.

    A point is (mean / sigma, 1 / sigma), in which the log-likelihood is concave.
    """
    cutoff = float(ndtri(rate))
    tail = scores[scores < cutoff]
    censored = len(scores) - len(tail)
    if len(tail) < 2 or not (censored or np.ptp(tail)):
        return not_applicable("it needs two days in the tail")

    def log_likelihood(point: Floats) -> float:
        shift, precision = point
        if precision <= 0:
            return -math.inf
        in_tail = len(tail) * math.log(precision) - ((precision * tail - shift) ** 2).sum() / 2
        return float(in_tail + censored * log_ndtr(shift - precision * cutoff))

    # Newton's method takes 0.5 ms; SciPy's minimize takes 2 ms, and 0.2 s to import.
    null = point = np.array([0.0, 1.0])
    design = np.column_stack([-np.ones(len(tail)), tail])  # design @ point standardises the tail.
    edge = np.array([1.0, -cutoff])
    for _ in range(50):
        margin = point @ edge  # From the cutoff up to the mean, in sigmas.
        inverse_mills = math.exp(-(margin**2) / 2 - log_ndtr(margin)) / math.sqrt(2 * math.pi)
        gradient = censored * inverse_mills * edge - design.T @ (design @ point)
        gradient[1] += len(tail) / point[1]
        information = design.T @ design
        information += censored * inverse_mills * (margin + inverse_mills) * np.outer(edge, edge)
        information[1, 1] += len(tail) / point[1] ** 2
        step = np.linalg.solve(information, gradient)
        if gradient @ step < 1e-12:
            break
        point = max((point + step / 2**halvings for halvings in range(8)), key=log_likelihood)
    ratio = max(2 * (log_likelihood(point) - log_likelihood(null)), 0.0)
    mean_excess = (cutoff - tail).sum() / len(scores)
    expected_excess = rate * cutoff + math.exp(-(cutoff**2) / 2) / math.sqrt(2 * math.pi)
    problem = (
        f"the tail is too {'light' if mean_excess > expected_excess else 'heavy'} in the forecast"
    )
    return judge(ratio, chdtrc(2, ratio), problem, note=note)


def _du_escanciano(pit: Floats, rate: float) -> tuple[Finding, Finding]:
    """Du and Escanciano's tests of the cumulative violations: their mean, then independence."""
    hits = Hits.of(pit < rate)
    depths = np.append(1 - pit[pit < rate] / rate, 0.0)[None]  # In the slots of `hits`.
    [score], [serial] = _cumulative_violations(hits, depths, rate)
    null_scores, null_serials = _violations_null(len(pit), rate)
    one_sided = min(simulated_p_value(score, null_scores), simulated_p_value(-score, -null_scores))
    problem = "tail losses are too large" if score > 0 else "too conservative"
    unconditional = judge(score, 2 * ndtr(-abs(score)), problem, min(1.0, 2 * one_sided))
    if not hits.counts[0]:
        return unconditional, not_applicable("no day is in the tail")
    exact = simulated_p_value(serial, null_serials)
    return unconditional, judge(serial, chdtrc(LAGS, serial), "tail losses cluster", exact)


@lru_cache(maxsize=16)
def _violations_null(days: int, rate: float) -> tuple[Floats, Floats]:
    hits = simulated_hits(days, rate)
    return _cumulative_violations(hits, simulated_depths(hits) * hits.is_hit, rate)


def _cumulative_violations(hits: Hits, depths: Floats, rate: float) -> tuple[Floats, Floats]:
    """Return each sequence's z score of the mean violation, and its Box-Pierce statistic.

    A day's violation is its depth into the tail, from 0 to 1, and 0 outside it. `depths` is
    (sequences, slots).
    """
    days = hits.length
    mean = rate / 2
    score = (depths.sum(axis=1) / days - mean) / math.sqrt(rate * (1 / 3 - rate / 4) / days)

    def autocovariance(lag: int) -> Floats:
        lagged = hits.earlier(lag, depths) if lag else depths
        times_counted = 1.0 * (hits.days >= lag) + (hits.days < days - lag)
        return np.asarray(
            (depths * (lagged - mean * times_counted)).sum(axis=1) / (days - lag) + mean**2
        )

    serial = (
        days * sum(autocovariance(lag) ** 2 for lag in range(1, LAGS + 1)) / autocovariance(0) ** 2
    )
    return score, np.where(hits.counts > 0, serial, np.nan)
