"""Finding a wrong mark: an unexplained loss that another day's unexplained gain takes back."""

from collections.abc import Mapping

import numpy as np

from varterm.arrays import Floats
from varterm.triage.causes.signs import Reversal

LAGS = (1, -1, 2, 3)
"""The days on which a reversal is sought, from the exception's. The day before is among them since
the loss may itself be the correction of a mark that was too high."""
_USUAL_DAYS, _RECENT_DAYS, _FEWEST_DAYS = 120, 10, 5
_MAD_TO_DEVIATION = 1.4826
_TIMES_THE_USUAL = 3.0
_SHARE_OF_VAR = 0.5
_MISMATCH = {1: 0.5, -1: 0.25, 2: 0.15, 3: 0.15}
"""By what share the two amounts may differ. The further apart, the likelier is a coincidence."""


def usual_size(unexplained: Floats) -> float | None:
    """Return the robust standard deviation of the last days' unexplained P&L; None for too few.

    It rises at once in a turbulent spell, when large amounts of both signs are no surprise.
    """
    sizes = np.abs(unexplained[~np.isnan(unexplained)])
    if len(sizes) < _FEWEST_DAYS:
        return None
    medians = (np.median(sizes[-days:]) for days in (_USUAL_DAYS, _RECENT_DAYS))
    return float(_MAD_TO_DEVIATION * max(medians))


def find_reversal(
    unexplained: float, around: Mapping[int, Reversal], usual: float | None, var: float
) -> Reversal | None:
    """Return the day that mirrors an unexplained loss. `around` has the candidates, by lag."""
    least = max(_TIMES_THE_USUAL * (usual or 0.0), _SHARE_OF_VAR * var)
    for lag, candidate in around.items():
        smaller, larger = sorted((-unexplained, candidate.pnl))
        if smaller > least and smaller > (1 - _MISMATCH[lag]) * larger:
            return candidate
    return None
