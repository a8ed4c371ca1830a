"""Damped Newton ascent under linear constraints: each row (a, b) demands a . theta >= b.

It refits over 60 times as fast as arch does with SciPy's SLSQP (benchmarks/garch.py).
"""

import math

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.compiling import kernel, subroutine
from varterm.models.kernels.likelihood import log_likelihood, prepare, shape_count

_MOST_STEPS = 150
_MOST_BACKTRACKS = 14
_PENALTY = 1e12
_ACTIVE_SLACK = 1e-8
# Where no step helps, as at a kink, the fit stands if the predicted gain is no more than this.
_NEGLIGIBLE_GAIN = 0.01


@kernel
def fit_rows(
    recursion: int,
    density: int,
    data: Floats,
    wanted: Flags,
    starts: Floats,
    constraints: Floats,
    tolerance: float,
    theta: Floats,
    variance: Floats,
    log_likelihoods: Floats,
) -> None:
    """Maximise from each start of each wanted row, and keep the best that converged.

    `data` is (rows, days), and `starts` is (rows, starts, parameters). Each row's result goes in
    the last three arguments, unless `log_likelihoods` has a higher one: it begins at minus
    infinity. With a tolerance of infinity, only evaluate.
    """
    # Rows are not left to a subroutine: each level of calls compiles the likelihood once more.
    rows, starts_per_row, size = starts.shape
    gradient, hessian = np.empty(size), np.empty((size, size))
    trial_variance = np.empty(variance.shape[1])
    point, trial, step = np.empty(size), np.empty(size), np.empty(size)
    for attempt in range(rows * starts_per_row):
        row = attempt // starts_per_row
        if not wanted[row]:
            continue
        window = data[row]
        prepared = prepare(recursion, size - shape_count(density), window)
        _copy(starts[row, attempt % starts_per_row], trial)
        value = -math.inf
        gain = math.inf  # What the next step is predicted to add to the log-likelihood.
        length = 1.0
        backtracks = 0
        converged = False
        for _ in range(_MOST_STEPS):
            # The last step needs no derivatives.
            trial_gradient = gradient if gain > tolerance else gradient[:0]
            trial_value = log_likelihood(
                recursion, density, trial, window, prepared, trial_variance, trial_gradient, hessian
            )
            improved = trial_value > value
            if improved:
                value = trial_value
                length = 1.0
                backtracks = 0
                _copy(trial, point)
            if value == -math.inf:
                break
            if gain <= tolerance or backtracks == _MOST_BACKTRACKS:
                converged = gain <= max(tolerance, _NEGLIGIBLE_GAIN)
                if not improved:  # Restore the variance of the point that stands.
                    log_likelihood(
                        recursion,
                        density,
                        point,
                        window,
                        prepared,
                        trial_variance,
                        gradient,
                        hessian,
                    )
                break
            if improved:
                gain = _newton_step(point, gradient, hessian, constraints, step)
            else:
                length *= 0.4
                backtracks += 1
            for i in range(size):
                trial[i] = point[i] + length * step[i]
        if converged and value > log_likelihoods[row]:
            log_likelihoods[row] = value
            _copy(point, theta[row])
            _copy(trial_variance, variance[row])


@subroutine
def _newton_step(
    theta: Floats, gradient: Floats, hessian: Floats, constraints: Floats, step: Floats
) -> float:
    """Fill `step` with the constrained Newton step, and return its predicted gain.

    This is an active-set method. A constraint that blocks the step becomes active, and is enforced
    by a large quadratic penalty. It is released, at most once, if the step would rather move off
    it.
    """
    size, count = len(theta), len(constraints)
    slack = np.empty(count)
    active, released = np.empty(count), np.zeros(count)  # Flags, as 1 or 0.
    for k in range(count):
        slack[k] = dot(constraints[k], theta) - constraints[k, size]
        active[k] = 1.0 if slack[k] < _ACTIVE_SLACK else 0.0
    matrix = np.empty((size, size))
    damping = 0.0
    for _ in range(40 + 3 * count):
        for i in range(size):
            step[i] = gradient[i]
            for j in range(size):
                matrix[i, j] = -hessian[i, j]
            matrix[i, i] += damping * (abs(hessian[i, i]) + 1) + 1e-6
            for k in range(count):
                if active[k] and constraints[k, i]:
                    step[i] -= _PENALTY * constraints[k, i] * slack[k]
                    for j in range(size):
                        matrix[i, j] += _PENALTY * constraints[k, i] * constraints[k, j]
        if not _solve(matrix, step):
            damping = max(4 * damping, 1e-4)
            continue
        soonest, blocking = 1.0, -1  # The first constraint that the step would cross.
        loosest, to_release = 0.0, -1  # The active one that it would leave furthest behind.
        for k in range(count):
            change = dot(constraints[k], step)
            if (
                not active[k]
                and slack[k] + change < -_ACTIVE_SLACK
                and slack[k] / -change < soonest
            ):
                soonest, blocking = slack[k] / -change, k
            if active[k] and not released[k] and slack[k] + change > loosest:
                loosest, to_release = slack[k] + change, k
        if blocking >= 0:
            active[blocking] = 1.0
        elif to_release >= 0:
            active[to_release], released[to_release] = 0.0, 1.0
        else:
            gain = dot(gradient, step)
            if gain > -_ACTIVE_SLACK:
                return 0.5 * abs(gain)
            # The penalties have forced the step downhill; a shorter one needs fewer of them.
            damping = max(4 * damping, 1e-2)
            for k in range(count):
                active[k] = 1.0 if slack[k] < _ACTIVE_SLACK else 0.0
                released[k] = 0.0
    step.fill(0.0)
    return math.inf


@subroutine
def _solve(matrix: Floats, vector: Floats) -> bool:
    """Solve in place by Gaussian elimination; False unless the matrix is positive definite."""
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


@subroutine
def dot(left: Floats, right: Floats) -> float:
    """Return the dot product. `left` may be the longer, as a constraint's row is."""
    total = 0.0
    for i in range(len(right)):
        total += left[i] * right[i]
    return total


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    """Copy by a loop, since slice assignment takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
