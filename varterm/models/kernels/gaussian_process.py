"""A small Gaussian process with a squared-exponential kernel, fitted by maximum likelihood.

A point holds the logarithms of the length scales, then that of noise variance over signal variance.
The signal variance has a closed form, so it is not searched for.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.compiling import kernel, subroutine
from varterm.models.kernels.newton import dot

_LOWEST, _HIGHEST = -9.0, 9.0
_MOST_STEPS = 200
_LONGEST_STEP = 2.0


@subroutine
def _invert(matrix: Floats, inverse: Floats) -> float:
    """Invert by Cholesky into the lower triangle of `inverse`; return the log determinant.

    `matrix` is overwritten: first by the factor, with its diagonal inverted, then by the factor's
    inverse.
    """
    size = len(matrix)
    log_determinant = 0.0
    for i in range(size):
        row = matrix[i]
        for j in range(i + 1):
            other = matrix[j]
            total = row[j]
            for m in range(j):
                total -= row[m] * other[m]
            row[j] = total * other[j] if j < i else 1 / math.sqrt(total)
        log_determinant -= 2 * math.log(row[i])
    inverse[:] = 0.0
    solved = np.empty(size)
    for i in range(size):  # Each row becomes that of the factor's inverse.
        row = matrix[i]
        solved[:] = 0.0
        for j in range(i):
            other = matrix[j]
            weight = -row[j] * row[i]
            for m in range(j + 1):
                solved[m] += weight * other[m]
        for m in range(i):
            row[m] = solved[m]
        for j in range(i + 1):
            target = inverse[j]
            weight = row[j]
            for m in range(j + 1):
                target[m] += weight * row[m]
    return log_determinant


@subroutine
def _symmetric_product(lower: Floats, vector: Floats) -> Floats:
    """A symmetric matrix, of which only the lower triangle is read, times a vector."""
    product = np.zeros(len(vector))
    for i in range(len(vector)):
        row = lower[i]
        entry = vector[i]
        total = 0.0
        for j in range(i):
            total += row[j] * vector[j]
            product[j] += row[j] * entry
        product[i] += total + row[i] * entry
    return product


@subroutine
def _cost(
    squared_gaps: Floats, targets: Floats, point: Floats, gradient: Floats, inverse: Floats
) -> float:
    """Return the negative log-likelihood less a constant; fill `gradient` and `inverse`.

    `squared_gaps` is the squared distance between each pair of inputs, (length scales, pairs).
    """
    size = len(targets)
    scales = len(squared_gaps)
    noise = math.exp(point[-1])
    correlations = np.zeros(squared_gaps.shape[1])
    matrix = np.empty((size, size))
    for scale in range(scales):
        weight = -0.5 * math.exp(-2 * point[scale])
        gaps = squared_gaps[scale]
        for pair in range(len(correlations)):
            correlations[pair] += weight * gaps[pair]
    pair = 0
    for i in range(size):
        for j in range(i):
            matrix[i, j] = correlations[pair] = math.exp(max(correlations[pair], -100.0))
            pair += 1
        matrix[i, i] = 1 + noise
    log_determinant = _invert(matrix, inverse)
    solved = _symmetric_product(inverse, targets)
    signal = dot(targets, solved) / size
    # Each pair's correlation becomes its weight in the gradient.
    pair = 0
    trace = 0.0
    for i in range(size):
        weight = solved[i] / signal
        for j in range(i):
            correlations[pair + j] *= inverse[i, j] - weight * solved[j]
        pair += i
        trace += inverse[i, i] - weight * solved[i]
    for scale in range(scales):
        gradient[scale] = dot(correlations, squared_gaps[scale]) * math.exp(-2 * point[scale])
    gradient[-1] = noise * trace / 2
    return (size * math.log(signal) + log_determinant) / 2


@subroutine
def _minimise(
    squared_gaps: Floats, targets: Floats, point: Floats, inverse: Floats, tolerance: float
) -> None:
    """Move `point` to the cost's minimum by BFGS, holding any coordinate at a binding bound.

    SciPy's optimiser, through scikit-learn, is 27 times as slow (benchmarks/regime_and_stress.py).
    """
    count = len(point)
    gradient, new_gradient, trial = np.empty(count), np.empty(count), np.empty(count)
    free_gradient, s, y = np.empty(count), np.empty(count), np.empty(count)
    cost = _cost(squared_gaps, targets, point, gradient, inverse)
    inverse_hessian = np.eye(count)
    for _ in range(_MOST_STEPS):
        for i in range(count):
            free_gradient[i] = (
                0.0 if point[i] == (_LOWEST if gradient[i] > 0 else _HIGHEST) else gradient[i]
            )
        step = _symmetric_product(inverse_hessian, free_gradient)
        length = 1.0
        new_cost = np.inf
        if dot(step, free_gradient) < tolerance:
            break
        for i in range(count):
            length = min(length, _LONGEST_STEP / max(abs(step[i]), 1e-300))
        while length > 1e-8:
            for i in range(count):
                is_free = free_gradient[i] != 0
                trial[i] = min(max(point[i] - length * step[i] * is_free, _LOWEST), _HIGHEST)
                s[i] = trial[i] - point[i]
            new_cost = _cost(squared_gaps, targets, trial, new_gradient, inverse)
            if new_cost < cost + 1e-4 * min(dot(s, gradient), 0.0):
                break
            length /= 3
        if not new_cost < cost:
            break
        for i in range(count):
            y[i] = (new_gradient[i] - gradient[i]) * (s[i] != 0)
            point[i], gradient[i] = trial[i], new_gradient[i]
        cost = new_cost
        # The BFGS update, in its usual letters: s is the move, and y the change in the gradient.
        sy = dot(s, y)
        hy = _symmetric_product(inverse_hessian, y)
        growth = 1 + dot(y, hy) / sy
        for i in range(count):
            for j in range(i + 1):
                update = growth * s[i] * s[j] - hy[i] * s[j] - s[i] * hy[j]
                # Where the cost does not bend upwards, longer steps get there sooner.
                inverse_hessian[i, j] += update / sy if sy > 1e-12 else inverse_hessian[i, j]


@kernel
def fit_and_predict(
    inputs: Floats, targets: Floats, queries: Floats, points: Floats, tolerance: float
) -> Floats:
    """Fit each row, and return its predicted mean, variance and signal variance, (rows, 3).

    `inputs` is (rows, examples, lags), `targets` (rows, examples) and `queries` (rows, lags). Each
    of `points` is moved to its optimum. The variance is that of a new observation, so it includes
    the noise.
    """
    rows, size, lags = inputs.shape
    scales = points.shape[1] - 1
    predictions = np.empty((rows, 3))
    squared_gaps = np.empty((scales, size * (size - 1) // 2))
    inverse = np.empty((size, size))
    correlations = np.empty(size)
    for row in range(rows):
        examples = inputs[row]
        point = points[row]
        pair = 0
        squared_gaps[:] = 0.0
        for i in range(size):
            for j in range(i):
                for lag in range(lags):
                    squared_gaps[min(lag, scales - 1), pair] += (
                        examples[i, lag] - examples[j, lag]
                    ) ** 2
                pair += 1
        _minimise(squared_gaps, targets[row], point, inverse, tolerance)
        _cost(squared_gaps, targets[row], point, np.empty(scales + 1), inverse)
        for i in range(size):
            distance = 0.0
            for lag in range(lags):
                length = math.exp(point[min(lag, scales - 1)])
                distance += ((examples[i, lag] - queries[row, lag]) / length) ** 2
            correlations[i] = math.exp(-distance / 2)
        solved = _symmetric_product(inverse, targets[row])
        signal = dot(targets[row], solved) / size
        unexplained = (
            1 + math.exp(point[-1]) - dot(correlations, _symmetric_product(inverse, correlations))
        )
        predictions[row, 0] = dot(correlations, solved)
        predictions[row, 1] = signal * unexplained
        predictions[row, 2] = signal
    return predictions
