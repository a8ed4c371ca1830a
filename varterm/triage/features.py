"""Evidence as the numbers that the SVM sees."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from varterm.arrays import Floats
from varterm.triage.evidence import FORWARD_DAYS, Evidence

# Stored classifiers were fitted to these features; a change to them needs a new version.
FEATURES_VERSION = 1

# Beyond these distances from the boundary, further makes no difference to the label.
_REACH = (-1.5, 3.0)
# The kernel weighs columns by their scale. Positions drift, so each forward p-value says less than
# the one before, and all say little beside the model P&L's own, which they only estimate.
_EMPHASIS = np.array([0.7, 2.0, 0.7, 0.5, 0.4, 0.3, 0.5, 0.5])
_EMPHASIS_WITH_MODEL_P = np.append(_EMPHASIS / 4, 3.0)
_EMPHASIS_WITH_ESTIMATE = np.append(_EMPHASIS / 2, [2.0, 0.5])
_MOST_ERRORS = 3.0


def features(items: Sequence[Evidence], *, with_model_p: bool) -> Floats:
    """Return a row for each exception: p-values as normal scores measured from the VaR boundary.

    Columns: clean, the forward ones, the level, the share of forward ones still to come; then the
    model P&L's, or else its estimate's and how clearly that estimate is within VaR. The latest
    p-value stands in for any that is not known.
    """
    p_values = np.empty((len(items), 1 + FORWARD_DAYS))
    for row, item in zip(p_values, items, strict=True):
        known = (item.clean_p, *item.forward_p)
        row[: len(known)], row[len(known) :] = known, known[-1]
    boundary = _scores(1 - np.array([item.level for item in items]))
    columns = [
        *np.clip(_scores(p_values.T) - boundary, *_REACH),
        boundary,
        np.array([1 - len(item.forward_p) / FORWARD_DAYS for item in items]),
    ]
    if with_model_p:
        model_p = np.array([item.model_p for item in items], dtype=np.float64)
        columns.append(np.clip(_scores(model_p) - boundary, *_REACH))
        return np.asarray(np.column_stack(columns) * _EMPHASIS_WITH_MODEL_P)
    estimated_p = [
        item.estimated_model_p or p for item, p in zip(items, p_values[:, 1], strict=True)
    ]
    columns.append(np.clip(_scores(estimated_p) - boundary, *_REACH))
    margins = np.array([_margin(item) for item in items], dtype=np.float64)
    margins = np.where(np.isnan(margins), _MOST_ERRORS * columns[-1], margins)
    columns.append(np.clip(margins, -_MOST_ERRORS, _MOST_ERRORS))
    return np.asarray(np.column_stack(columns) * _EMPHASIS_WITH_ESTIMATE)


def _margin(item: Evidence) -> float | None:
    """By how many of its errors the estimated model P&L stays within VaR."""
    if item.estimated_model_pnl is None or item.estimate_error is None:
        return None
    error = max(item.estimate_error, 1e-3 * abs(item.var))
    return (item.estimated_model_pnl + item.var) / error if error else None


def _scores(chances: Floats | Sequence[float]) -> Floats:
    """Without SciPy, which the inbox would have to wait for at the start."""
    inverse = np.vectorize(NormalDist().inv_cdf, otypes=[np.float64])
    return np.asarray(inverse(np.clip(chances, 1e-300, 1 - 1e-16)))
