"""Evidence as the numbers that the SVM sees. Stored classifiers were fitted to them."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from varterm.arrays import Floats
from varterm.triage.evidence import FORWARD_DAYS, Evidence

# Scores are clipped to this distance from the VaR boundary, beyond which the label is certain.
_SCORE_RANGE = (-1.5, 3.0)
# The kernel weighs columns by their scale. Positions drift, so each forward p-value says less than
# the one before, and all say little beside the model P&L's own, which they only estimate.
_SCALES = np.array([0.7, 2.0, 0.7, 0.5, 0.4, 0.3, 0.5, 0.5])
_SCALES_WITH_MODEL_P = np.append(_SCALES / 4, 3.0)
_SCALES_WITH_ESTIMATE = np.append(_SCALES / 2, [2.0, 0.5])
_LARGEST_MARGIN = 3.0


def features(items: Sequence[Evidence], *, with_model_p: bool) -> Floats:
    """Return the SVM's inputs, (exceptions, features).

    A p-value enters as its normal score less that of the VaR level. The latest p-value stands in
    for any that is not known. The columns are:

    - the clean p-value, and the five forward ones;
    - the level's own score, and the share of forward p-values still to come;
    - with `with_model_p`, the model P&L's p-value; otherwise its estimate's, and `_margin`.
    """
    p_values = np.empty((len(items), 1 + FORWARD_DAYS))
    for row, evidence in zip(p_values, items, strict=True):
        known = (evidence.clean_p, *evidence.forward_p)
        row[: len(known)] = known
        row[len(known) :] = known[-1]
    boundary = _normal_scores(1 - np.array([evidence.level for evidence in items]))
    columns = [
        *np.clip(_normal_scores(p_values.T) - boundary, *_SCORE_RANGE),
        boundary,
        np.array([1 - len(evidence.forward_p) / FORWARD_DAYS for evidence in items]),
    ]
    if with_model_p:
        model_p = np.array([evidence.model_p for evidence in items], dtype=np.float64)
        columns.append(np.clip(_normal_scores(model_p) - boundary, *_SCORE_RANGE))
        return np.asarray(np.column_stack(columns) * _SCALES_WITH_MODEL_P)
    estimated_p = [
        evidence.estimated_model_p or first_forward_p
        for evidence, first_forward_p in zip(items, p_values[:, 1], strict=True)
    ]
    columns.append(np.clip(_normal_scores(estimated_p) - boundary, *_SCORE_RANGE))
    margins = np.array([_margin(evidence) for evidence in items], dtype=np.float64)
    margins = np.where(np.isnan(margins), _LARGEST_MARGIN * columns[-1], margins)
    columns.append(np.clip(margins, -_LARGEST_MARGIN, _LARGEST_MARGIN))
    return np.asarray(np.column_stack(columns) * _SCALES_WITH_ESTIMATE)


def _margin(evidence: Evidence) -> float | None:
    """By how many of its errors the estimated model P&L stays within VaR."""
    if evidence.estimated_model_pnl is None or evidence.estimate_error is None:
        return None
    error = max(evidence.estimate_error, 1e-3 * abs(evidence.var))
    return (evidence.estimated_model_pnl + evidence.var) / error if error else None


def _normal_scores(p_values: Floats | Sequence[float]) -> Floats:
    """Invert the normal distribution, without SciPy, whose import would delay the inbox."""
    inverse = np.vectorize(NormalDist().inv_cdf, otypes=[np.float64])
    return np.asarray(inverse(np.clip(p_values, 1e-300, 1 - 1e-16)))


def squared_distances(points: Floats, others: Floats) -> Floats:
    """Return the squared Euclidean distances between rows, (points, others)."""
    lengths = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1)
    return np.asarray(np.maximum(lengths - 2 * points @ others.T, 0.0))
