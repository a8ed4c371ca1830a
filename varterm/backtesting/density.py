"""Tests of the whole forecast distribution, through the p-value of each day's outcome."""

import math
from functools import lru_cache

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.finding import Finding, judged, not_applicable, simulated_p_value
from varterm.backtesting.hits import Hits, correct_hits, uniforms
from varterm.backtesting.timing import LAGS
from varterm.special import chdtrc, log_ndtr, ndtr, ndtri

NAMES = ("berkowitz", "berkowitz_tail", "du_escanciano", "du_escanciano_conditional")
_CLIP = 1e-12
_FEWEST_DAYS = 10


def density_tests(pit: Floats, rate: float) -> dict[str, Finding]:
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
    """The exact AR(1) likelihood, with the mean and the variance concentrated out."""
    days, now, before = len(scores), scores[1:], scores[:-1]
    sums = now.sum(), before.sum(), now @ now, now @ before, before @ before
    centre, width = 0.0, 0.9999
    for _ in range(6):
        rho = np.linspace(centre - width, centre + width, 41).clip(-0.9999, 0.9999)
        first = 1 - rho**2
        linear = first * scores[0] + (1 - rho) * (sums[0] - rho * sums[1])
        weight = first + (days - 1) * (1 - rho) ** 2
        squares = first * scores[0] ** 2 + sums[2] - 2 * rho * sums[3] + rho**2 * sums[4]
        variance = np.maximum(squares - linear**2 / weight, 1e-300) / days
        twice = np.log(first) - days * (np.log(variance) + 1)
        centre, width = rho[twice.argmax()], width / 20
    ratio, spread = max(twice.max() + scores @ scores, 0.0), scores.std()
    faults = {
        f"the forecast is too {'narrow' if spread > 1 else 'wide'}": 2 * math.log(spread) ** 2,
        "the forecast is off centre": scores.mean() ** 2,
        "outcomes follow one another": centre**2,
    }
    return judged(ratio, chdtrc(3, ratio), max(faults, key=faults.__getitem__), note=note)


def _berkowitz_tail(scores: Floats, rate: float, note: str | None) -> Finding:
    """A normal, censored above VaR. In mean / sigma and 1 / sigma its likelihood is concave."""
    cut = float(ndtri(rate))
    tail = scores[scores < cut]
    above = len(scores) - len(tail)
    if len(tail) < 2 or not (above or np.ptp(tail)):
        return not_applicable("it needs two days in the tail")

    def height(point: Floats) -> float:
        if point[1] <= 0:
            return -math.inf
        body = len(tail) * math.log(point[1]) - ((point[1] * tail - point[0]) ** 2).sum() / 2
        return float(body + above * log_ndtr(point[0] - point[1] * cut))

    start = point = np.array([0.0, 1.0])
    rows, edge = np.column_stack([-np.ones(len(tail)), tail]), np.array([1.0, -cut])
    for _ in range(50):
        margin = point @ edge
        mills = math.exp(-(margin**2) / 2 - log_ndtr(margin)) / math.sqrt(2 * math.pi)
        slope = above * mills * edge - rows.T @ (rows @ point) + [0, len(tail) / point[1]]
        bend = rows.T @ rows + above * mills * (margin + mills) * np.outer(edge, edge)
        step = np.linalg.solve(bend + np.diag([0, len(tail) / point[1] ** 2]), slope)
        if slope @ step < 1e-12:
            break
        point = max((point + step / 2**halvings for halvings in range(8)), key=height)
    ratio = max(2 * (height(point) - height(start)), 0.0)
    is_heavy = (cut - tail).sum() / len(scores) > rate * cut + math.exp(-(cut**2) / 2) / math.sqrt(
        2 * math.pi
    )
    problem = f"the tail is too {'light' if is_heavy else 'heavy'} in the forecast"
    return judged(ratio, chdtrc(2, ratio), problem, note=note)


def _du_escanciano(pit: Floats, rate: float) -> tuple[Finding, Finding]:
    hits, depths = Hits.of(pit < rate), np.append(1 - pit[pit < rate] / rate, 0.0)[None]
    [score], [serial] = _cumulative_violations(hits, depths, rate)
    null_scores, null_serials = _violations_null(len(pit), rate)
    exact = min(
        1.0, 2 * min(simulated_p_value(side * score, side * null_scores) for side in (1, -1))
    )
    problem = "tail losses are too large" if score > 0 else "too conservative"
    mean = judged(score, 2 * ndtr(-abs(score)), problem, exact)
    if not hits.counts[0]:
        return mean, not_applicable("no day is in the tail")
    return mean, judged(
        serial, chdtrc(LAGS, serial), "tail losses cluster", simulated_p_value(serial, null_serials)
    )


@lru_cache(maxsize=16)
def _violations_null(days: int, rate: float) -> tuple[Floats, Floats]:
    hits = correct_hits(days, rate)
    return _cumulative_violations(hits, uniforms(hits) * hits.real, rate)


def _cumulative_violations(hits: Hits, depths: Floats, rate: float) -> tuple[Floats, Floats]:
    """The z score of their mean, and the Box-Pierce statistic of their autocorrelations."""
    days, mean = hits.length, rate / 2
    score = (depths.sum(axis=1) / days - mean) / math.sqrt(rate * (1 / 3 - rate / 4) / days)

    def covariance(lag: int) -> Floats:
        partner = hits.earlier(lag, depths) if lag else depths
        times_counted = 1.0 * (hits.days >= lag) + (hits.days < days - lag)
        return np.asarray(
            (depths * (partner - mean * times_counted)).sum(axis=1) / (days - lag) + mean**2
        )

    serial = days * sum(covariance(lag) ** 2 for lag in range(1, LAGS + 1)) / covariance(0) ** 2
    return score, np.where(hits.counts > 0, serial, np.nan)
