"""Variance recursions, with the first and second derivatives of the log variance.

Each recursion fills `variance`, (days + 1,), which ends with tomorrow's, and `slopes`, (parameters,
days + 1), the log variance's derivatives. A local `by_x` is a derivative by x.

The Hessian needs second derivatives only as a weighted sum over the days, which one backward pass
gives. The `*_curvature` functions add that sum to `hessian`, except for any multiple of a day's
outer product of slopes, which they add to `second`. See `densities` for `first` and `second`.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.compiling import subroutine

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_WIDEST_LOG_VARIANCE = 40.0
# The rows that `power` returns: the shock term and its derivatives, s^delta, and ln variance.
_SHOCK, _BY_GAMMA, _BY_DELTA, _BY_GAMMA_GAMMA, _BY_GAMMA_DELTA, _BY_DELTA_DELTA = range(6)
_LEVEL, _LOG_VARIANCE = 6, 7


@subroutine
def linear(theta: Floats, shocks: Floats, memory: bool, variance: Floats, slopes: Floats) -> None:
    """variance = theta . shocks, plus with `memory` a last parameter times yesterday's variance."""
    count, days = shocks.shape
    beta = float(theta[count]) if memory else 0.0
    for t in range(days):
        variance[t] = 0.0
    for j in range(count):
        for t in range(days):
            variance[t] += theta[j] * shocks[j, t]
            slopes[j, t] = shocks[j, t]
    if memory:
        level = 1.0
        by_beta = by_omega = by_first = by_last = 0.0
        for t in range(days):  # GARCH has one kind of shock, and GJR two.
            by_beta = level + beta * by_beta
            by_omega = 1.0 + beta * by_omega
            by_first = shocks[1, t] + beta * by_first
            by_last = shocks[count - 1, t] + beta * by_last
            level = variance[t] + beta * level
            variance[t] = level
            slopes[count, t] = by_beta
            slopes[0, t] = by_omega
            slopes[1, t] = by_first
            slopes[count - 1, t] = by_last
    for j in range(count + memory):
        for t in range(days):
            slopes[j, t] /= variance[t]


@subroutine
def linear_curvature(
    theta: Floats,
    count: int,
    memory: bool,
    variance: Floats,
    slopes: Floats,
    first: Floats,
    second: Floats,
    hessian: Floats,
) -> None:
    days = len(first)
    for t in range(days):
        second[t] -= first[t]
    if not memory:
        return
    beta = theta[count - 1]
    weights = np.empty(days)
    later = 0.0  # The derivative of all later days' likelihood by tomorrow's variance.
    for t in range(days):
        weights[t] = first[t] / variance[t]
    for t in range(days - 1, -1, -1):
        weights[t], later = later * variance[t], weights[t] + beta * later
    for j in range(count):
        total = 0.0
        for t in range(days):
            total += weights[t] * slopes[j, t]
        add_both(hessian, j, count - 1, total)


@subroutine
def exponential(theta: Floats, data: Floats, variance: Floats, slopes: Floats) -> None:
    """ln variance = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln variance."""
    omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3]
    log_variance = omega
    by_omega = 1.0
    by_alpha = by_gamma = by_beta = 0.0
    for t in range(len(data) + 1):
        slopes[0, t] = by_omega
        slopes[1, t] = by_alpha
        slopes[2, t] = by_gamma
        slopes[3, t] = by_beta
        inverse_sd = (
            math.exp(-0.5 * log_variance) if abs(log_variance) < _WIDEST_LOG_VARIANCE else math.nan
        )
        variance[t] = 1 / (inverse_sd * inverse_sd)
        z = data[t] * inverse_sd if t < len(data) else 0.0
        news = alpha * abs(z) + gamma * z
        carry = beta - 0.5 * news
        by_omega = 1 + carry * by_omega
        by_alpha = abs(z) - _MEAN_ABSOLUTE_NORMAL + carry * by_alpha
        by_gamma = z + carry * by_gamma
        by_beta = log_variance + carry * by_beta
        log_variance = omega - alpha * _MEAN_ABSOLUTE_NORMAL + beta * log_variance + news


@subroutine
def exponential_curvature(
    theta: Floats, scores: Floats, slopes: Floats, first: Floats, second: Floats, hessian: Floats
) -> None:
    days = len(first)
    weights = np.empty(days)
    later = 0.0  # The derivative of all later days' likelihood by tomorrow's log variance.
    for t in range(days - 1, -1, -1):
        news = theta[1] * abs(scores[t]) + theta[2] * scores[t]
        second[t] += 0.25 * later * news
        weights[t] = later
        later = first[t] + (theta[3] - 0.5 * news) * later
    for j in range(4):
        with_alpha, with_gamma, with_beta = 0.0, 0.0, 0.0
        for t in range(days):
            weighted = weights[t] * slopes[j, t]
            with_alpha -= 0.5 * weighted * abs(scores[t])
            with_gamma -= 0.5 * weighted * scores[t]
            with_beta += weighted
        add_both(hessian, j, 1, with_alpha)
        add_both(hessian, j, 2, with_gamma)
        add_both(hessian, j, 3, with_beta)


@subroutine
def power(theta: Floats, data: Floats, logs: Floats, variance: Floats, slopes: Floats) -> Floats:
    """s^delta = omega + alpha (|e| - gamma e)^delta + beta s^delta; `logs` is ln |e|.

    Return the terms that `power_curvature` needs, (8, days + 1). On the first day the shock term
    is its sample mean.
    """
    omega, alpha, gamma, beta, delta = theta[0], theta[1], theta[2], theta[3], theta[4]
    days = len(data)
    terms = np.empty((8, days + 1))
    log_up, log_down = math.log1p(-gamma), math.log1p(gamma)
    for t in range(days):
        log_size = logs[t] + (log_up if data[t] > 0 else log_down)
        ratio = -1 / (1 - gamma) if data[t] > 0 else 1 / (1 + gamma)
        shock = math.exp(delta * log_size) if data[t] != 0 else 0.0
        terms[_SHOCK, t + 1] = shock
        terms[_BY_GAMMA, t + 1] = delta * shock * ratio
        terms[_BY_DELTA, t + 1] = shock * log_size
        terms[_BY_GAMMA_GAMMA, t + 1] = delta * (delta - 1) * shock * ratio * ratio
        terms[_BY_GAMMA_DELTA, t + 1] = shock * ratio * (1 + delta * log_size)
        terms[_BY_DELTA_DELTA, t + 1] = shock * log_size * log_size
    for j in range(6):
        total = 0.0
        for t in range(days):
            total += terms[j, t + 1]
        terms[j, 0] = total / days
    level = 1.0
    by_omega = by_alpha = by_gamma = by_beta = by_delta = 0.0
    for t in range(days + 1):
        by_omega = 1 + beta * by_omega
        by_alpha = terms[_SHOCK, t] + beta * by_alpha
        by_gamma = alpha * terms[_BY_GAMMA, t] + beta * by_gamma
        by_beta = level + beta * by_beta
        by_delta = alpha * terms[_BY_DELTA, t] + beta * by_delta
        level = omega + alpha * terms[_SHOCK, t] + beta * level
        log_variance = 2 / delta * math.log(level)
        chain = 2 / (delta * level)  # The log variance's derivative by the level.
        terms[_LEVEL, t] = level
        terms[_LOG_VARIANCE, t] = log_variance
        variance[t] = math.exp(log_variance)
        slopes[0, t] = chain * by_omega
        slopes[1, t] = chain * by_alpha
        slopes[2, t] = chain * by_gamma
        slopes[3, t] = chain * by_beta
        slopes[4, t] = chain * by_delta - log_variance / delta
    return terms


@subroutine
def power_curvature(
    theta: Floats, terms: Floats, slopes: Floats, first: Floats, second: Floats, hessian: Floats
) -> None:
    """Add APARCH's curvature. Rows 0 to 4 are omega, alpha, gamma, beta and delta."""
    alpha, beta, delta = theta[1], theta[3], theta[4]
    days = len(first)
    weights = np.zeros(days + 1)
    sums = np.zeros(6)  # Of the shock term's derivatives, weighted.
    for t in range(days - 1, -1, -1):
        log_variance = terms[_LOG_VARIANCE, t]
        weights[t] = 2 * first[t] / (delta * terms[_LEVEL, t]) + beta * weights[t + 1]
        second[t] -= 0.5 * delta * first[t]
        hessian[4, 4] -= first[t] * log_variance * log_variance / (2 * delta)
    for j in range(5):
        with_shock, with_beta, with_delta = 0.0, 0.0, 0.0
        is_delta = 1.0 if j == 4 else 0.0
        for t in range(days):
            level, log_variance = terms[_LEVEL, t], terms[_LOG_VARIANCE, t]
            with_shock += weights[t] * terms[j + 1, t]
            with_beta += (
                weights[t + 1] * 0.5 * level * (delta * slopes[j, t] + is_delta * log_variance)
            )
            with_delta -= first[t] * (0.5 * log_variance + 1 / delta) * slopes[j, t]
        sums[j + 1] = with_shock
        add_both(hessian, j, 3, with_beta)
        add_both(hessian, j, 4, with_delta)
    add_both(hessian, 1, 2, sums[_BY_GAMMA])
    add_both(hessian, 1, 4, sums[_BY_DELTA])
    add_both(hessian, 2, 4, alpha * sums[_BY_GAMMA_DELTA])
    hessian[2, 2] += alpha * sums[_BY_GAMMA_GAMMA]
    hessian[4, 4] += alpha * sums[_BY_DELTA_DELTA]


@subroutine
def add_both(matrix: Floats, row: int, column: int, value: float) -> None:
    """Add the value on both sides of the diagonal, and so twice on it."""
    matrix[row, column] += value
    matrix[column, row] += value
