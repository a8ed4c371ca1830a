"""Damped Newton ascent under linear limits: each row (a, b) of `limits` demands a . theta >= b."""

import math

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.models.kernels.compiling import kernel
from varterm.models.kernels.likelihood import log_likelihood, prepare, shape_count

_MOST_STEPS = 150
_MOST_HALVINGS = 14
_STIFFNESS = 1e12
_TOUCHING = 1e-8
# Where no step helps, as at a kink, the fit stands if it is this close to what was promised.
_NEGLIGIBLE_GAIN = 0.01


@kernel
def fit_rows(
    recursion: int,
    density: int,
    data: Floats,
    wanted: Flags,
    starts: Floats,
    limits: Floats,
    tolerance: float,
    theta: Floats,
    variance: Floats,
    height: Floats,
) -> None:
    """Fit each wanted row of `data` from its own starts, into that row of the last three."""
    for row in range(len(data)):
        if wanted[row]:
            height[row] = _fit(
                recursion,
                density,
                data[row],
                starts[row],
                limits,
                tolerance,
                theta[row],
                variance[row],
            )


@kernel
def _fit(
    recursion: int,
    density: int,
    data: Floats,
    starts: Floats,
    limits: Floats,
    tolerance: float,
    best: Floats,
    variance: Floats,
) -> float:
    """Climb from each start, and fill `best` and `variance` from the highest that converged.

    Return its log-likelihood, or minus infinity. With a tolerance of infinity, only evaluate.
    """
    size = len(best)
    prepared = prepare(recursion, size - shape_count(density), data)
    gradient, hessian, path = np.empty(size), np.empty((size, size)), np.empty(len(variance))
    theta, trial, step, highest = np.empty(size), np.empty(size), np.empty(size), -math.inf
    for start in range(len(starts)):
        _copy(starts[start], trial)
        value, length, gain, halvings, converged = -math.inf, 1.0, math.inf, 0, False
        for _ in range(_MOST_STEPS):
            wanted = gradient if gain > tolerance else gradient[:0]
            reached = log_likelihood(
                recursion, density, trial, data, prepared, path, wanted, hessian
            )
            improved = reached > value
            if improved:
                value, length, halvings = reached, 1.0, 0
                _copy(trial, theta)
            if value == -math.inf:
                break
            if gain <= tolerance or halvings == _MOST_HALVINGS:
                converged = gain <= max(tolerance, _NEGLIGIBLE_GAIN)
                if not improved:
                    log_likelihood(
                        recursion, density, theta, data, prepared, path, gradient, hessian
                    )
                break
            if improved:
                gain = _direction(theta, gradient, hessian, limits, step)
            else:
                length, halvings = length * 0.4, halvings + 1
            for i in range(size):
                trial[i] = theta[i] + length * step[i]
        if converged and value > highest:
            highest = value
            _copy(theta, best)
            _copy(path, variance)
    return highest


@kernel
def _direction(
    theta: Floats, gradient: Floats, hessian: Floats, limits: Floats, step: Floats
) -> float:
    """Fill `step` with the best one within the limits, and return the gain that it promises.

    A limit in the way becomes a stiff spring, and is let go, once, if the spring pulls inwards.
    """
    size, count = len(theta), len(limits)
    slack, held, released = np.empty(count), np.empty(count), np.zeros(count)
    for k in range(count):
        slack[k] = dot(limits[k], theta) - limits[k, size]
        held[k] = 1.0 if slack[k] < _TOUCHING else 0.0
    matrix, damping = np.empty((size, size)), 0.0
    for _ in range(40 + 3 * count):
        for i in range(size):
            step[i] = gradient[i]
            for j in range(size):
                matrix[i, j] = -hessian[i, j]
            matrix[i, i] += damping * (abs(hessian[i, i]) + 1) + 1e-6
            for k in range(count):
                if held[k] and limits[k, i]:
                    step[i] -= _STIFFNESS * limits[k, i] * slack[k]
                    for j in range(size):
                        matrix[i, j] += _STIFFNESS * limits[k, i] * limits[k, j]
        if not _solve(matrix, step):
            damping = max(4 * damping, 1e-4)
            continue
        soonest, blocking, loosest, pulling = 1.0, -1, 0.0, -1
        for k in range(count):
            change = dot(limits[k], step)
            if not held[k] and slack[k] + change < -_TOUCHING and slack[k] / -change < soonest:
                soonest, blocking = slack[k] / -change, k
            if held[k] and not released[k] and slack[k] + change > loosest:
                loosest, pulling = slack[k] + change, k
        if blocking >= 0:
            held[blocking] = 1.0
        elif pulling >= 0:
            held[pulling], released[pulling] = 0.0, 1.0
        else:
            gain = dot(gradient, step)
            if gain > -_TOUCHING:
                return 0.5 * abs(gain)
            # Springs have forced the step downhill; a shorter one needs fewer of them.
            damping = max(4 * damping, 1e-2)
            for k in range(count):
                held[k], released[k] = 1.0 if slack[k] < _TOUCHING else 0.0, 0.0
    step.fill(0.0)
    return math.inf


@kernel
def _solve(matrix: Floats, vector: Floats) -> bool:
    """Eliminate in place; False unless the matrix is positive definite."""
    size = len(vector)
    for i in range(size):
        if not matrix[i, i] > 0:
            return False
        for j in range(i + 1, size):
            factor = matrix[j, i] / matrix[i, i]
            vector[j] -= factor * vector[i]
            for k in range(i, size):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]
    return True


@kernel
def dot(left: Floats, right: Floats) -> float:
    """`left` may be the longer, as a row of limits is."""
    total = 0.0
    for i in range(len(right)):
        total += left[i] * right[i]
    return total


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """A loop, since slice assignment takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
