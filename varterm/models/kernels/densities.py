"""Log densities of unit variance, summed over the days, with their derivatives.

Each fills `first` and `second` with a day's derivatives by its log variance, and `mixed` with those
by the log variance and a shape. Those by shapes alone go to the ends of `gradient` and `hessian`.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.models.kernels import GED
from varterm.models.kernels.compiling import kernel

_STEP = 1e-4
_LOG_CONSTANT, _POWER, _SLOPE_LEFT, _SLOPE_RIGHT, _SHIFT_LEFT, _SHIFT_RIGHT = range(6)
_FACTORS_PER_LOG = 12


@kernel
def log_sum(values: Floats, count: int) -> float:
    """The sum of logs as the logs of short products, since a log costs as much as all the rest."""
    total, t = 0.0, 0
    while t < count:
        product = 1.0
        for at in range(t, min(t + _FACTORS_PER_LOG, count)):
            product *= values[at]
        total += math.log(product)
        t += _FACTORS_PER_LOG
    return total


@kernel
def normal(scores: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for t in range(len(scores)):
        half_square = 0.5 * scores[t] * scores[t]
        first[t], second[t] = half_square - 0.5, -half_square
        total -= half_square
    return total - 0.5 * len(scores) * math.log(2 * math.pi)


@kernel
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
    """constant - power ln(1 + w^2), w = slope z + shift, whose slope and shift differ by side."""
    days, offset, value = len(scores), len(gradient) - shapes, table[0, 0]
    m = value[_POWER]
    kernels, bend, curve, side = np.empty(days), np.empty(days), np.empty(days), np.empty(days)
    left, right = value[_SLOPE_LEFT], value[_SLOPE_RIGHT]
    shift_left, shift_right = value[_SHIFT_LEFT], value[_SHIFT_RIGHT]
    for t in range(days):
        side[t] = 1.0 if left * scores[t] + shift_left < 0 else 0.0
        scaled = (right + side[t] * (left - right)) * scores[t]
        w = scaled + shift_right + side[t] * (shift_left - shift_right)
        kernels[t] = 1 + w * w
        bend[t], curve[t] = 2 * w / kernels[t], 2 * (1 - w * w) / (kernels[t] * kernels[t])
        first[t] = 0.5 * (m * bend[t] * scaled - 1)
        second[t] = -0.25 * m * scaled * (bend[t] + curve[t] * scaled)
    logs, moved, pulls = log_sum(kernels, days), np.empty((shapes, days)), np.empty(shapes)
    for i in range(shapes):
        by_i = table[0, i + 1]
        m_i, pull = by_i[_POWER], 0.0
        slope, slope_gap = by_i[_SLOPE_RIGHT], by_i[_SLOPE_LEFT] - by_i[_SLOPE_RIGHT]
        shift, shift_gap = by_i[_SHIFT_RIGHT], by_i[_SHIFT_LEFT] - by_i[_SHIFT_RIGHT]
        for t in range(days):
            scaled = (right + side[t] * (left - right)) * scores[t]
            scaled_i = (slope + side[t] * slope_gap) * scores[t]
            moved[i, t] = scaled_i + shift + side[t] * shift_gap
            pull += bend[t] * moved[i, t]
            mixed[i, t] = 0.5 * (
                bend[t] * (m_i * scaled + m * scaled_i) + m * curve[t] * moved[i, t] * scaled
            )
        pulls[i] = pull
        gradient[offset + i] = days * by_i[_LOG_CONSTANT] - m_i * logs - m * pull
        for j in range(i + 1):
            by_both, total = table[i + 1, j + 1], 0.0
            slope, slope_gap = by_both[_SLOPE_RIGHT], by_both[_SLOPE_LEFT] - by_both[_SLOPE_RIGHT]
            shift, shift_gap = by_both[_SHIFT_RIGHT], by_both[_SHIFT_LEFT] - by_both[_SHIFT_RIGHT]
            for t in range(days):
                moved_twice = (
                    (slope + side[t] * slope_gap) * scores[t] + shift + side[t] * shift_gap
                )
                total += curve[t] * moved[i, t] * moved[j, t] + bend[t] * moved_twice
            total = days * by_both[_LOG_CONSTANT] - by_both[_POWER] * logs - m * total
            total -= m_i * pulls[j] + table[0, j + 1, _POWER] * pulls[i]
            hessian[offset + i, offset + j] = hessian[offset + j, offset + i] = total
    return float(days * value[_LOG_CONSTANT] - m * logs)


@kernel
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
    """constant - exp(nu ln |z| + power)."""
    days = len(scores)
    total, by_nu, by_nu_twice = 0.0, 0.0, 0.0
    for t in range(days):
        log_size = math.log(max(abs(scores[t]), 1e-100))
        size, growth = math.exp(nu * log_size + table[0, 0, _POWER]), log_size + table[0, 1, _POWER]
        first[t], second[t] = 0.5 * (nu * size - 1), -0.25 * nu * nu * size
        mixed[0, t] = 0.5 * size * (1 + nu * growth)
        total, by_nu = total + size, by_nu + size * growth
        by_nu_twice += size * (growth * growth + table[1, 1, _POWER])
    if len(gradient):
        gradient[-1] = days * table[0, 1, _LOG_CONSTANT] - by_nu
    hessian[-1, -1] = days * table[1, 1, _LOG_CONSTANT] - by_nu_twice
    return float(days * table[0, 0, _LOG_CONSTANT] - total)


@kernel
def constants_table(density: int, shape: float, skew: float, shapes: int) -> Floats:
    """At [0, 0] a density's six constants, at [0, i] their slopes by shape i, at [i, j] by both.

    They do not depend on the data, so differences are cheap and exact enough.
    """
    around, table, step = np.zeros((3, 3, 6)), np.zeros((3, 3, 6)), _STEP * shape
    for i in range(3):
        for j in range(3):
            if j == 1 or shapes == 2:
                _constants(density, shape + (i - 1) * step, skew + (j - 1) * _STEP, around[i, j])
    for k in range(6):
        middle = table[0, 0, k] = around[1, 1, k]
        table[0, 1, k] = (around[2, 1, k] - around[0, 1, k]) / (2 * step)
        table[0, 2, k] = (around[1, 2, k] - around[1, 0, k]) / (2 * _STEP)
        table[1, 1, k] = (around[2, 1, k] - 2 * middle + around[0, 1, k]) / (step * step)
        table[2, 2, k] = (around[1, 2, k] - 2 * middle + around[1, 0, k]) / (_STEP * _STEP)
        corners = around[2, 2, k] - around[2, 0, k] - around[0, 2, k] + around[0, 0, k]
        table[2, 1, k] = corners / (4 * step * _STEP)
    return table


@kernel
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
    out[_LOG_CONSTANT], out[_POWER] = log_c + math.log(b), (nu + 1) / 2
    out[_SLOPE_LEFT], out[_SLOPE_RIGHT] = b / left, b / right
    out[_SHIFT_LEFT], out[_SHIFT_RIGHT] = a / left, a / right
