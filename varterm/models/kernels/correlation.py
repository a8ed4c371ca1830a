"""The composite likelihood of DCC, over neighbouring pairs of series."""

import math

from varterm.arrays import Floats
from varterm.compiling import kernel


@kernel
def dcc_log_likelihood(news: float, memory: float, scores: Floats) -> float:
    """Return the log-likelihood, less constants, of `scores` of shape (series, days).

    `news` and `memory` are Engle's a and b. `xx`, `yy` and `xy` are the entries of a pair's Q.
    """
    days = scores.shape[1]
    total = 0.0
    for pair in range(len(scores) - 1):
        x, y = scores[pair], scores[pair + 1]
        xx, yy, xy = 0.0, 0.0, 0.0
        for t in range(days):
            xx += x[t] * x[t] / days
            yy += y[t] * y[t] / days
            xy += x[t] * y[t] / days
        long_run_weight = 1 - news - memory
        base_xx, base_yy, base_xy = long_run_weight * xx, long_run_weight * yy, long_run_weight * xy
        for t in range(days):
            rho = xy / math.sqrt(xx * yy)
            determinant = max(1 - rho * rho, 1e-9)
            total -= (
                math.log(determinant)
                + (x[t] * x[t] + y[t] * y[t] - 2 * rho * x[t] * y[t]) / determinant
            )
            xx = base_xx + news * x[t] * x[t] + memory * xx
            yy = base_yy + news * y[t] * y[t] + memory * yy
            xy = base_xy + news * x[t] * y[t] + memory * xy
    return 0.5 * total
