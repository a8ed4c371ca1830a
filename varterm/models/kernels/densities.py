"""Log densities of unit variance, summed over the days, with their derivatives.

Each takes `scores`, the data over its volatility, and fills:

- `first` and `second`, (days,): a day's derivatives by its log variance;
- `mixed`, (shapes, days): those by the log variance and a shape;
- the last entries of `gradient` and `hessian`: those by the shapes alone.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.compiling import subroutine
from varterm.models.kernels import GED

_STEP = 1e-4
# The last axis of `constants_table`.
_LOG_CONSTANT, _POWER, _SLOPE_LEFT, _SLOPE_RIGHT, _SHIFT_LEFT, _SHIFT_RIGHT = range(6)
_FACTORS_PER_LOG = 12


@subroutine
def log_sum(values: Floats, count: int) -> float:
    """Sum the logs of the first `count` values, by way of short products, as logs are slow."""
    total = 0.0
    start = 0
    while start < count:
        product = 1.0
        for t in range(start, min(start + _FACTORS_PER_LOG, count)):
            product *= values[t]
        total += math.log(product)
        start += _FACTORS_PER_LOG
    return total


@subroutine
def normal(scores: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for t in range(len(scores)):
        half_square = 0.5 * scores[t] * scores[t]
        first[t], second[t] = half_square - 0.5, -half_square
        total -= half_square
    return total - 0.5 * len(scores) * math.log(2 * math.pi)


@subroutine
def student(
    table: Floats,
    shapes: int,
    scores: Floats,
    first: Floats,
    second: Floats,
    mixed: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Sum the log density of Student's t, or of Hansen's (1994) skewed t.

    It is constant - power ln(1 + w^2), with w = slope z + shift, whose slope and shift differ
    between the left and the right half. `shapes` is how many shape parameters to differentiate by.
    """
    days = len(scores)
    first_shape = len(gradient) - shapes
    constants = table[0, 0]
    power = constants[_POWER]
    bases = np.empty(days)  # 1 + w^2
    log_d1, log_d2 = np.empty(days), np.empty(days)  # The derivatives of ln(1 + w^2) by w.
    is_left = np.empty(days)  # 1 or 0, to choose the half by arithmetic, which vectorises.
    left, right = constants[_SLOPE_LEFT], constants[_SLOPE_RIGHT]
    shift_left, shift_right = constants[_SHIFT_LEFT], constants[_SHIFT_RIGHT]
    for t in range(days):
        is_left[t] = 1.0 if left * scores[t] + shift_left < 0 else 0.0
        scaled = (right + is_left[t] * (left - right)) * scores[t]
        w = scaled + shift_right + is_left[t] * (shift_left - shift_right)
        bases[t] = 1 + w * w
        log_d1[t] = 2 * w / bases[t]
        log_d2[t] = 2 * (1 - w * w) / (bases[t] * bases[t])
        first[t] = 0.5 * (power * log_d1[t] * scaled - 1)
        second[t] = -0.25 * power * scaled * (log_d1[t] + log_d2[t] * scaled)
    logs = log_sum(bases, days)
    w_by_shape = np.empty((shapes, days))
    logs_by_shape = np.empty(shapes)
    for i in range(shapes):
        by_i = table[0, i + 1]
        power_i = by_i[_POWER]
        logs_by_i = 0.0
        slope, slope_gap = by_i[_SLOPE_RIGHT], by_i[_SLOPE_LEFT] - by_i[_SLOPE_RIGHT]
        shift, shift_gap = by_i[_SHIFT_RIGHT], by_i[_SHIFT_LEFT] - by_i[_SHIFT_RIGHT]
        for t in range(days):
            scaled = (right + is_left[t] * (left - right)) * scores[t]
            scaled_i = (slope + is_left[t] * slope_gap) * scores[t]
            w_by_shape[i, t] = scaled_i + shift + is_left[t] * shift_gap
            logs_by_i += log_d1[t] * w_by_shape[i, t]
            mixed[i, t] = 0.5 * (
                log_d1[t] * (power_i * scaled + power * scaled_i)
                + power * log_d2[t] * w_by_shape[i, t] * scaled
            )
        logs_by_shape[i] = logs_by_i
        gradient[first_shape + i] = days * by_i[_LOG_CONSTANT] - power_i * logs - power * logs_by_i
        for j in range(i + 1):
            by_both = table[i + 1, j + 1]
            total = 0.0
            slope, slope_gap = by_both[_SLOPE_RIGHT], by_both[_SLOPE_LEFT] - by_both[_SLOPE_RIGHT]
            shift, shift_gap = by_both[_SHIFT_RIGHT], by_both[_SHIFT_LEFT] - by_both[_SHIFT_RIGHT]
            for t in range(days):
                w_by_both = (
                    (slope + is_left[t] * slope_gap) * scores[t] + shift + is_left[t] * shift_gap
                )
                total += log_d2[t] * w_by_shape[i, t] * w_by_shape[j, t] + log_d1[t] * w_by_both
            total = days * by_both[_LOG_CONSTANT] - by_both[_POWER] * logs - power * total
            total -= power_i * logs_by_shape[j] + table[0, j + 1, _POWER] * logs_by_shape[i]
            hessian[first_shape + i, first_shape + j] = hessian[
                first_shape + j, first_shape + i
            ] = total
    return float(days * constants[_LOG_CONSTANT] - power * logs)


@subroutine
def generalised_error(
    table: Floats,
    nu: float,
    scores: Floats,
    first: Floats,
    second: Floats,
    mixed: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Sum the GED's log density, which is constant - exp(nu ln |z| + power)."""
    days = len(scores)
    total, by_nu, by_nu_twice = 0.0, 0.0, 0.0
    for t in range(days):
        log_size = math.log(max(abs(scores[t]), 1e-100))
        term = math.exp(nu * log_size + table[0, 0, _POWER])
        log_term_by_nu = log_size + table[0, 1, _POWER]
        first[t], second[t] = 0.5 * (nu * term - 1), -0.25 * nu * nu * term
        mixed[0, t] = 0.5 * term * (1 + nu * log_term_by_nu)
        total += term
        by_nu += term * log_term_by_nu
        by_nu_twice += term * (log_term_by_nu * log_term_by_nu + table[1, 1, _POWER])
    if len(gradient):
        gradient[-1] = days * table[0, 1, _LOG_CONSTANT] - by_nu
    hessian[-1, -1] = days * table[1, 1, _LOG_CONSTANT] - by_nu_twice
    return float(days * table[0, 0, _LOG_CONSTANT] - total)


@subroutine
def constants_table(density: int, shape: float, skew: float, shapes: int) -> Floats:
    """Return a density's six constants and their derivatives by its shapes, (3, 3, 6).

    The constants are at [0, 0], their derivatives by shape i at [0, i], and by shapes i and j at
    [i, j]. They do not depend on the data, so finite differences are cheap and exact enough.
    """
    grid = np.zeros((3, 3, 6))  # The constants on a grid of shape by skew.
    table = np.zeros((3, 3, 6))
    step = _STEP * shape
    for i in range(3):
        for j in range(3):
            if j == 1 or shapes == 2:
                _constants(density, shape + (i - 1) * step, skew + (j - 1) * _STEP, grid[i, j])
    for k in range(6):
        middle = table[0, 0, k] = grid[1, 1, k]
        table[0, 1, k] = (grid[2, 1, k] - grid[0, 1, k]) / (2 * step)
        table[0, 2, k] = (grid[1, 2, k] - grid[1, 0, k]) / (2 * _STEP)
        table[1, 1, k] = (grid[2, 1, k] - 2 * middle + grid[0, 1, k]) / (step * step)
        table[2, 2, k] = (grid[1, 2, k] - 2 * middle + grid[1, 0, k]) / (_STEP * _STEP)
        corners = grid[2, 2, k] - grid[2, 0, k] - grid[0, 2, k] + grid[0, 0, k]
        table[2, 1, k] = corners / (4 * step * _STEP)
    return table


@subroutine
def _constants(density: int, shape: float, skew: float, out: Floats) -> None:
    if density == GED:
        log_scale = 0.5 * (math.lgamma(1 / shape) - math.lgamma(3 / shape))
        out[_LOG_CONSTANT] = math.log(shape / 2) - log_scale - math.lgamma(1 / shape)
        out[_POWER] = -shape * log_scale
        return
    # Hansen (1994); without a skew it is Student's t.
    nu = 1 / shape
    log_c = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    if nu > 30:  # The two log gammas then cancel too many digits; this is their series.
        series = -shape / 4 + shape**3 / 24 - shape**5 / 20 + 17 * shape**7 / 112
        log_c = series - 0.5 * math.log(2 * math.pi * (1 - 2 * shape))
    a = 4 * skew * math.exp(log_c) * (nu - 2) / (nu - 1)
    b = math.sqrt(1 + 3 * skew * skew - a * a)
    left, right = (1 - skew) * math.sqrt(nu - 2), (1 + skew) * math.sqrt(nu - 2)
    out[_LOG_CONSTANT] = log_c + math.log(b)
    out[_POWER] = (nu + 1) / 2
    out[_SLOPE_LEFT], out[_SLOPE_RIGHT] = b / left, b / right
    out[_SHIFT_LEFT], out[_SHIFT_RIGHT] = a / left, a / right
