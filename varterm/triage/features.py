"""Evidence as the numbers that the SVM sees."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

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


def features(items: Sequence[Evidence], *, with_model_p: bool) -> Floats:
    """Return a row for each exception: p-values as normal scores measured from the VaR boundary.

    Columns: clean, the forward ones, the level, the share of forward ones still to come and, if
    asked for, the model P&L's. The latest p-value stands in for those still to come.
    """
    p_values = np.empty((len(items), 1 + FORWARD_DAYS))
    for row, item in zip(p_values, items, strict=True):
        known = (item.clean_p, *item.forward_p)
        row[: len(known)], row[len(known) :] = known, known[-1]
    boundary = ndtri(1 - np.array([item.level for item in items]))
    columns = [
        *np.clip(ndtri(p_values.T) - boundary, *_REACH),
        boundary,
        np.array([1 - len(item.forward_p) / FORWARD_DAYS for item in items]),
    ]
    if with_model_p:
        model_p = np.array([item.model_p for item in items], dtype=np.float64)
        columns.append(np.clip(ndtri(model_p) - boundary, *_REACH))
    emphasis = _EMPHASIS_WITH_MODEL_P if with_model_p else _EMPHASIS
    return np.asarray(np.column_stack(columns) * emphasis)
