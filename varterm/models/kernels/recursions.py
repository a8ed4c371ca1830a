"""Variance recursions, with the first and second derivatives of the log variance.

Each fills `variance`, which has one more entry than the data for tomorrow, and `slopes`, which is
parameters by days. Second derivatives are only ever needed summed with weights, and one backward
pass gives that sum: see the `*_curvature` functions. They add to `hessian`, and move whatever is
a multiple of a day's outer product of slopes into `second`.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.models.kernels.compiling import kernel

_MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_WIDEST_LOG_VARIANCE = 40.0


@kernel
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
        level, by_beta, by_omega, by_first, by_last = 1.0, 0.0, 0.0, 0.0, 0.0
        for t in range(days):  # GARCH has one kind of shock, and GJR two.
            by_beta = level + beta * by_beta
            by_omega = 1.0 + beta * by_omega
            by_first = shocks[1, t] + beta * by_first
            by_last = shocks[count - 1, t] + beta * by_last
            level = variance[t] + beta * level
            variance[t], slopes[count, t], slopes[0, t] = level, by_beta, by_omega
            slopes[1, t], slopes[count - 1, t] = by_first, by_last
    for j in range(count + memory):
        for t in range(days):
            slopes[j, t] /= variance[t]


@kernel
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
    beta, later, weights = theta[count - 1], 0.0, np.empty(days)
    for t in range(days):
        weights[t] = first[t] / variance[t]
    for t in range(days - 1, -1, -1):
        weights[t], later = later * variance[t], weights[t] + beta * later
    for j in range(count):
        total = 0.0
        for t in range(days):
            total += weights[t] * slopes[j, t]
        add_both(hessian, j, count - 1, total)


@kernel
def exponential(theta: Floats, data: Floats, variance: Floats, slopes: Floats) -> None:
    """ln variance = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln variance."""
    omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3]
    level, by_omega, by_alpha, by_gamma, by_beta = omega, 1.0, 0.0, 0.0, 0.0
    for t in range(len(data) + 1):
        slopes[0, t], slopes[1, t], slopes[2, t], slopes[3, t] = (
            by_omega,
            by_alpha,
            by_gamma,
            by_beta,
        )
        precision = math.exp(-0.5 * level) if abs(level) < _WIDEST_LOG_VARIANCE else math.nan
        variance[t] = 1 / (precision * precision)
        z = data[t] * precision if t < len(data) else 0.0
        news = alpha * abs(z) + gamma * z
        carry = beta - 0.5 * news
        by_omega = 1 + carry * by_omega
        by_alpha = abs(z) - _MEAN_ABSOLUTE_NORMAL + carry * by_alpha
        by_gamma = z + carry * by_gamma
        by_beta = level + carry * by_beta
        level = omega - alpha * _MEAN_ABSOLUTE_NORMAL + beta * level + news


@kernel
def exponential_curvature(
    theta: Floats, scores: Floats, slopes: Floats, first: Floats, second: Floats, hessian: Floats
) -> None:
    days = len(first)
    later, weights = 0.0, np.empty(days)
    for t in range(days - 1, -1, -1):
        news = theta[1] * abs(scores[t]) + theta[2] * scores[t]
        second[t] += 0.25 * later * news
        weights[t], later = later, first[t] + (theta[3] - 0.5 * news) * later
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


@kernel
def power(theta: Floats, data: Floats, logs: Floats, variance: Floats, slopes: Floats) -> Floats:
    """s^delta = omega + alpha (|e| - gamma e)^delta + beta s^delta; `logs` is ln |e|.

    Return rows for `power_curvature`: the shock term that enters each day (on the first, its
    mean), its derivatives by gamma, delta, gamma twice, both and delta twice; s^delta; ln variance.
    """
    omega, alpha, gamma, beta, delta = theta[0], theta[1], theta[2], theta[3], theta[4]
    days = len(data)
    terms = np.empty((8, days + 1))
    log_up, log_down = math.log1p(-gamma), math.log1p(gamma)
    for t in range(days):
        log_size = logs[t] + (log_up if data[t] > 0 else log_down)
        ratio = -1 / (1 - gamma) if data[t] > 0 else 1 / (1 + gamma)
        shock = math.exp(delta * log_size) if data[t] != 0 else 0.0
        terms[0, t + 1], terms[1, t + 1] = shock, delta * shock * ratio
        terms[2, t + 1], terms[3, t + 1] = (
            shock * log_size,
            delta * (delta - 1) * shock * ratio * ratio,
        )
        terms[4, t + 1] = shock * ratio * (1 + delta * log_size)
        terms[5, t + 1] = shock * log_size * log_size
    for j in range(6):
        total = 0.0
        for t in range(days):
            total += terms[j, t + 1]
        terms[j, 0] = total / days
    level, by_omega, by_alpha, by_gamma, by_beta, by_delta = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(days + 1):
        by_omega = 1 + beta * by_omega
        by_alpha = terms[0, t] + beta * by_alpha
        by_gamma = alpha * terms[1, t] + beta * by_gamma
        by_beta = level + beta * by_beta
        by_delta = alpha * terms[2, t] + beta * by_delta
        level = omega + alpha * terms[0, t] + beta * level
        log_variance, chain = 2 / delta * math.log(level), 2 / (delta * level)
        terms[6, t], terms[7, t], variance[t] = level, log_variance, math.exp(log_variance)
        slopes[0, t], slopes[1, t], slopes[2, t] = (
            chain * by_omega,
            chain * by_alpha,
            chain * by_gamma,
        )
        slopes[3, t], slopes[4, t] = chain * by_beta, chain * by_delta - log_variance / delta
    return terms


@kernel
def power_curvature(
    theta: Floats, terms: Floats, slopes: Floats, first: Floats, second: Floats, hessian: Floats
) -> None:
    alpha, beta, delta, days = theta[1], theta[3], theta[4], len(first)
    weights, sums = np.zeros(days + 1), np.zeros(6)
    for t in range(days - 1, -1, -1):
        weights[t] = 2 * first[t] / (delta * terms[6, t]) + beta * weights[t + 1]
        second[t] -= 0.5 * delta * first[t]
        hessian[4, 4] -= first[t] * terms[7, t] * terms[7, t] / (2 * delta)
    for j in range(5):
        with_shock, with_beta, with_delta = 0.0, 0.0, 0.0
        own = 1.0 if j == 4 else 0.0
        for t in range(days):
            with_shock += weights[t] * terms[j + 1, t]
            with_beta += (
                weights[t + 1] * 0.5 * terms[6, t] * (delta * slopes[j, t] + own * terms[7, t])
            )
            with_delta -= first[t] * (0.5 * terms[7, t] + 1 / delta) * slopes[j, t]
        sums[j + 1] = with_shock
        add_both(hessian, j, 3, with_beta)
        add_both(hessian, j, 4, with_delta)
    add_both(hessian, 1, 2, sums[1])
    add_both(hessian, 1, 4, sums[2])
    add_both(hessian, 2, 4, alpha * sums[4])
    hessian[2, 2] += alpha * sums[3]
    hessian[4, 4] += alpha * sums[5]


@kernel
def add_both(matrix: Floats, row: int, column: int, value: float) -> None:
    matrix[row, column] += value
    matrix[column, row] += value
