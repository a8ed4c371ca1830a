"""Tests of the exception sequence. Likelihoods are in logs, so long samples do not underflow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, gammaln, ndtr, xlog1py, xlogy

from varterm.arrays import Flags, Floats
from varterm.models.distributions import tail_share

SIGNIFICANCE = 0.05

TEST_TITLES = {
    "binomial": "Binomial",
    "pof": "Kupiec POF",
    "independence": "Independence",
    "conditional_coverage": "Conditional coverage",
}


@dataclass(frozen=True)
class Finding:
    """A test's outcome. `p_value` is the textbook one, and the verdict prefers the exact one."""

    statistic: float | None
    p_value: float | None
    verdict: str
    exact_p_value: float | None = None

    @property
    def rejects(self) -> bool:
        return self.statistic is not None and self.verdict != "pass"


def coverage_tests(exceptions: Flags, level: float) -> dict[str, Finding]:
    rate = float(tail_share(level))
    days, count = len(exceptions), int(exceptions.sum())
    frequency, serial = pof(days, count, rate), independence(exceptions)
    return {
        "binomial": binomial(days, count, rate),
        "pof": frequency,
        "independence": serial,
        "conditional_coverage": conditional_coverage(frequency, serial),
    }


def binomial(days: int, count: int, rate: float) -> Finding:
    """The two-sided z test, beside twice the smaller exact tail."""
    score = (count - days * rate) / math.sqrt(days * rate * (1 - rate))
    chances = binomial_chances(days, rate)
    exact = min(1.0, 2 * float(min(chances[: count + 1].sum(), chances[count:].sum())))
    verdict = _verdict(exact, _direction(days, count, rate))
    return Finding(score, 2 * float(ndtr(-abs(score))), verdict, exact)


def pof(days: int, count: int, rate: float) -> Finding:
    """Kupiec's proportion of failures, chi-squared with one degree of freedom."""
    counts = np.arange(days + 1, dtype=np.float64)
    best = _log_likelihood(counts, days, counts / days)
    ratios = np.maximum(2 * (best - _log_likelihood(counts, days, rate)), 0.0)
    ratio = float(ratios[count])
    exact = min(1.0, float(binomial_chances(days, rate)[ratios >= ratio * (1 - 1e-12)].sum()))
    verdict = _verdict(exact, _direction(days, count, rate))
    return Finding(ratio, float(chdtrc(1, ratio)), verdict, exact)


def independence(exceptions: Flags) -> Finding:
    """Christoffersen's Markov test on the n - 1 transitions; a state never left adds nothing."""
    if len(exceptions) < 2:
        return Finding(None, None, "not applicable: it needs two days")
    before, after = exceptions[:-1], exceptions[1:]
    following_calm, following_exception = after[~before], after[before]
    ratio = max(0.0, 2 * (_best(following_calm) + _best(following_exception) - _best(after)))
    p_value = float(chdtrc(1, ratio))
    clustered = following_exception.sum() * len(after) > after.sum() * len(following_exception)
    problem = "exceptions cluster" if clustered else "exceptions are too evenly spread"
    return Finding(ratio, p_value, _verdict(p_value, problem))


def conditional_coverage(frequency: Finding, serial: Finding) -> Finding:
    """POF plus independence, chi-squared with two degrees of freedom."""
    if frequency.statistic is None or serial.statistic is None:
        return serial
    ratio = frequency.statistic + serial.statistic
    p_value = float(chdtrc(2, ratio))
    problems = ", and ".join(part.verdict for part in (frequency, serial) if part.rejects)
    return Finding(ratio, p_value, _verdict(p_value, problems or "count and timing fail together"))


def binomial_chances(days: int, rate: float) -> Floats:
    """P(X = k) for k from 0 to `days`."""
    counts = np.arange(days + 1, dtype=np.float64)
    ways = gammaln(days + 1) - gammaln(counts + 1) - gammaln(days - counts + 1)
    return np.asarray(np.exp(ways + _log_likelihood(counts, days, rate)))


def _log_likelihood(count: Floats | float, days: int, rate: Floats | float) -> Floats:
    return np.asarray(xlogy(count, rate) + xlog1py(days - count, -rate))


def _best(exceptions: Flags) -> float:
    days, count = len(exceptions), float(exceptions.sum())
    return float(_log_likelihood(count, days, count / days)) if days else 0.0


def _direction(days: int, count: int, rate: float) -> str:
    return "too many exceptions" if count > days * rate else "too conservative"


def _verdict(p_value: float, problem: str) -> str:
    return problem if p_value < SIGNIFICANCE else "pass"
