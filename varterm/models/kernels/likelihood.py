"""The log-likelihood of a recursion and a density, with its exact gradient and Hessian."""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.compiling import subroutine
from varterm.models.kernels import (
    EXPONENTIAL,
    FIXED,
    GED,
    LINEAR_WITH_MEMORY,
    NORMAL,
    POWER,
    SKEWED_T,
    densities,
    recursions,
)


@subroutine
def shape_count(density: int) -> int:
    return 0 if density == NORMAL else 2 if density == SKEWED_T else 1


@subroutine
def prepare(recursion: int, count: int, data: Floats) -> Floats:
    """Return the inputs of a recursion that do not depend on its `count` parameters.

    They are (terms, days + 1): ln |data| for APARCH, and for the linear recursions a row of ones
    and then the lagged squares. Before the first day, a square is 1.
    """
    days = len(data)
    memory = recursion == LINEAR_WITH_MEMORY
    terms = np.ones((1 if recursion >= EXPONENTIAL else count - memory, days + 1))
    if recursion == POWER:
        for t in range(days):
            terms[0, t] = math.log(abs(data[t])) if data[t] != 0 else 0.0
    elif memory and count == 4:  # GJR takes gains and losses apart.
        terms[1, 0] = terms[2, 0] = 0.5
        for t in range(days):
            gain, loss = max(data[t], 0.0), min(data[t], 0.0)
            terms[1, t + 1], terms[2, t + 1] = gain * gain, loss * loss
    else:
        for lag in range(1, len(terms)):
            for t in range(lag, days + 1):
                terms[lag, t] = data[t - lag] * data[t - lag]
    return terms


@subroutine
def log_likelihood(
    recursion: int,
    density: int,
    theta: Floats,
    data: Floats,
    prepared: Floats,
    variance: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Return the log-likelihood, and fill `variance`, `gradient` and `hessian`.

    `theta` holds the recursion's parameters, and then the shapes. An empty `gradient` skips most of
    the work on derivatives.
    """
    days = len(data)
    shapes = shape_count(density)
    memory = recursion == LINEAR_WITH_MEMORY
    count = len(theta) - shapes
    slopes = np.empty((count, days + 1))  # Of each day's log variance, by each parameter.
    terms = prepared
    if recursion == EXPONENTIAL:
        recursions.exponential(theta, data, variance, slopes)
    elif recursion == POWER:
        terms = recursions.power(theta, data, prepared[0], variance, slopes)
    elif recursion == FIXED:
        variance.fill(1.0)
    else:
        recursions.linear(theta, prepared, memory, variance, slopes)
    scores, first, second = np.empty(days), np.empty(days), np.empty(days)
    mixed = np.empty((shapes, days))
    for t in range(days):
        scores[t] = data[t] / math.sqrt(variance[t])
    hessian.fill(0.0)
    if density == NORMAL:
        total = densities.normal(scores, first, second)
    else:
        shape = theta[count]
        skew = theta[-1] if shapes == 2 else 0.0
        table = densities.constants_table(density, shape, skew, shapes)
        if density == GED:
            total = densities.generalised_error(
                table, shape, scores, first, second, mixed, gradient, hessian
            )
        else:
            differentiated = shapes if len(gradient) else 0
            total = densities.student(
                table, differentiated, scores, first, second, mixed, gradient, hessian
            )
    total -= 0.5 * densities.log_sum(variance, days)
    if not math.isfinite(total + variance[days]):
        return -math.inf
    if not len(gradient):
        return total
    if recursion == EXPONENTIAL:
        recursions.exponential_curvature(theta, scores, slopes, first, second, hessian)
    elif recursion == POWER:
        recursions.power_curvature(theta, terms, slopes, first, second, hessian)
    else:
        recursions.linear_curvature(theta, count, memory, variance, slopes, first, second, hessian)
    _apply_chain_rule(slopes, first, second, mixed, gradient, hessian)
    return total


@subroutine
def _apply_chain_rule(
    slopes: Floats, first: Floats, second: Floats, mixed: Floats, gradient: Floats, hessian: Floats
) -> None:
    """Turn derivatives by each day's log variance into derivatives by the parameters."""
    days, count = len(first), len(slopes)
    for i in range(count):
        total = 0.0
        for t in range(days):
            total += first[t] * slopes[i, t]
        gradient[i] = total
        for j in range(i + 1):
            total = 0.0
            for t in range(days):
                total += second[t] * slopes[i, t] * slopes[j, t]
            recursions.add_both(hessian, i, j, total if j < i else total / 2)
        for j in range(len(mixed)):
            total = 0.0
            for t in range(days):
                total += mixed[j, t] * slopes[i, t]
            recursions.add_both(hessian, i, count + j, total)
