"""A small Gaussian process with a squared-exponential kernel, fitted by maximum likelihood.

A point holds the logarithms of the length scales, then that of noise variance over signal variance.
The signal variance has a closed form, so it is not searched for.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.models.kernels.compiling import kernel
from varterm.models.kernels.newton import dot

_LOWEST, _HIGHEST = -9.0, 9.0
_MOST_STEPS = 200
_LONGEST_STEP = 2.0


@kernel
def _invert(matrix: Floats, inverse: Floats) -> float:
    """Fill the lower triangle of `inverse` and return the log determinant. `matrix` is used up."""
    size, log_determinant = len(matrix), 0.0
    for i in range(size):
        row = matrix[i]
        for j in range(i + 1):
            total, other = row[j], matrix[j]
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
            other, weight = matrix[j], -row[j] * row[i]
            for m in range(j + 1):
                solved[m] += weight * other[m]
        for m in range(i):
            row[m] = solved[m]
        for j in range(i + 1):
            target, weight = inverse[j], row[j]
            for m in range(j + 1):
                target[m] += weight * row[m]
    return log_determinant


@kernel
def _times(lower: Floats, vector: Floats) -> Floats:
    """A symmetric matrix, of which only the lower triangle is read, times a vector."""
    product = np.zeros(len(vector))
    for i in range(len(vector)):
        total, row, own = 0.0, lower[i], vector[i]
        for j in range(i):
            total += row[j] * vector[j]
            product[j] += row[j] * own
        product[i] += total + row[i] * own
    return product


@kernel
def _cost(gaps: Floats, targets: Floats, point: Floats, slope: Floats, inverse: Floats) -> float:
    """Minus the log likelihood, less a constant. `gaps` is scales by pairs of squared distances."""
    size, scales, noise = len(targets), len(gaps), math.exp(point[-1])
    likeness, matrix = np.zeros(gaps.shape[1]), np.empty((size, size))
    for scale in range(scales):
        weight, own = -0.5 * math.exp(-2 * point[scale]), gaps[scale]
        for pair in range(len(likeness)):
            likeness[pair] += weight * own[pair]
    pair = 0
    for i in range(size):
        for j in range(i):
            matrix[i, j] = likeness[pair] = math.exp(max(likeness[pair], -100.0))
            pair += 1
        matrix[i, i] = 1 + noise
    log_determinant = _invert(matrix, inverse)
    solved = _times(inverse, targets)
    signal, pair, trace = dot(targets, solved) / size, 0, 0.0
    for i in range(size):
        weight = solved[i] / signal
        for j in range(i):
            likeness[pair + j] *= inverse[i, j] - weight * solved[j]
        pair += i
        trace += inverse[i, i] - weight * solved[i]
    for scale in range(scales):
        slope[scale] = dot(likeness, gaps[scale]) * math.exp(-2 * point[scale])
    slope[-1] = noise * trace / 2
    return (size * math.log(signal) + log_determinant) / 2


@kernel
def _descend(
    gaps: Floats, targets: Floats, point: Floats, inverse: Floats, tolerance: float
) -> None:
    """BFGS, with any coordinate that presses on its bound held still."""
    count = len(point)
    slope, new_slope, trial = np.empty(count), np.empty(count), np.empty(count)
    free, moved, change = np.empty(count), np.empty(count), np.empty(count)
    cost, curvature = _cost(gaps, targets, point, slope, inverse), np.eye(count)
    for _ in range(_MOST_STEPS):
        for i in range(count):
            free[i] = 0.0 if point[i] == (_LOWEST if slope[i] > 0 else _HIGHEST) else slope[i]
        step, length, new_cost = _times(curvature, free), 1.0, np.inf
        if dot(step, free) < tolerance:
            break
        for i in range(count):
            length = min(length, _LONGEST_STEP / max(abs(step[i]), 1e-300))
        while length > 1e-8:
            for i in range(count):
                moves = free[i] != 0
                trial[i] = min(max(point[i] - length * step[i] * moves, _LOWEST), _HIGHEST)
                moved[i] = trial[i] - point[i]
            new_cost = _cost(gaps, targets, trial, new_slope, inverse)
            if new_cost < cost + 1e-4 * min(dot(moved, slope), 0.0):
                break
            length /= 3
        if not new_cost < cost:
            break
        for i in range(count):
            change[i] = (new_slope[i] - slope[i]) * (moved[i] != 0)
            point[i], slope[i] = trial[i], new_slope[i]
        cost, bend, pulled = new_cost, dot(moved, change), _times(curvature, change)
        growth = 1 + dot(change, pulled) / bend
        for i in range(count):
            for j in range(i + 1):
                update = growth * moved[i] * moved[j] - pulled[i] * moved[j] - moved[i] * pulled[j]
                # Where the cost does not bend upwards, longer steps get there sooner.
                curvature[i, j] += update / bend if bend > 1e-12 else curvature[i, j]


@kernel
def fit_and_predict(
    inputs: Floats, targets: Floats, queries: Floats, points: Floats, tolerance: float
) -> Floats:
    """Move each of `points` to its optimum. Return rows of mean, variance and signal variance.

    The variance is that of a new observation, so it includes the noise.
    """
    rows, size, lags = inputs.shape
    scales, found = points.shape[1] - 1, np.empty((rows, 3))
    gaps, inverse = np.empty((scales, size * (size - 1) // 2)), np.empty((size, size))
    likeness = np.empty(size)
    for row in range(rows):
        own, point, pair = inputs[row], points[row], 0
        gaps[:] = 0.0
        for i in range(size):
            for j in range(i):
                for lag in range(lags):
                    gaps[min(lag, scales - 1), pair] += (own[i, lag] - own[j, lag]) ** 2
                pair += 1
        _descend(gaps, targets[row], point, inverse, tolerance)
        _cost(gaps, targets[row], point, np.empty(scales + 1), inverse)
        for i in range(size):
            distance = 0.0
            for lag in range(lags):
                length = math.exp(point[min(lag, scales - 1)])
                distance += ((own[i, lag] - queries[row, lag]) / length) ** 2
            likeness[i] = math.exp(-distance / 2)
        solved = _times(inverse, targets[row])
        signal = dot(targets[row], solved) / size
        unexplained = 1 + math.exp(point[-1]) - dot(likeness, _times(inverse, likeness))
        found[row, 0], found[row, 1], found[row, 2] = (
            dot(likeness, solved),
            signal * unexplained,
            signal,
        )
    return found
