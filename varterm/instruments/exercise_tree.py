"""What early exercise adds to a put, from a binomial tree. Units are as in `exercise_boundary`."""

import math

import numpy as np

from varterm.compiling import kernel

_STEPS = 128


@kernel
def tree_premium(moneyness: float, spread: float, rate: float, dividend: float) -> float:
    # The error is nearly proportional to the length of a step, so two trees cancel most of it.
    fine = _premium(moneyness, spread, rate, dividend, _STEPS)
    return 2 * fine - _premium(moneyness, spread, rate, dividend, _STEPS // 2)


@kernel
def _premium(moneyness: float, spread: float, rate: float, dividend: float, steps: int) -> float:
    # Even odds about the forward price stay valid however low the vol is.
    move = spread / math.sqrt(steps)
    fall = (rate - dividend) / steps - move - math.log(math.cosh(move))
    discount, undo_fall = math.exp(-rate / steps), math.exp(-fall)
    spots, european, american = np.empty(steps), np.empty(steps), np.empty(steps)
    # Black-Scholes over the last step smooths the kink at the strike.
    for k in range(steps):
        place = moneyness + (steps - 1) * fall + 2 * k * move
        spots[k] = math.exp(place)
        lower = (place + (rate - dividend) / steps) / move - move / 2
        cash = discount * math.erfc(lower / math.sqrt(2))
        asset = math.exp(place - dividend / steps) * math.erfc((lower + move) / math.sqrt(2))
        european[k] = (cash - asset) / 2
        american[k] = max(european[k], 1 - spots[k])
    for width in range(steps - 1, 0, -1):
        for k in range(width):
            spots[k] *= undo_fall
            european[k] = discount * (european[k] + european[k + 1]) / 2
            american[k] = max(discount * (american[k] + american[k + 1]) / 2, 1 - spots[k])
    return float(american[0] - european[0])
