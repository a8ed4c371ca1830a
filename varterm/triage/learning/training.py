"""Training the SVMs that read p-values: labelled examples in, calibrated probabilities out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from varterm.arrays import Flags, Floats, Ints
from varterm.special import expit
from varterm.special import load as load_scipy
from varterm.triage.evidence import Label
from varterm.triage.learning.classifier import (
    DECISION_WEIGHT,
    SIMULATED_WEIGHT,
    Classifier,
    Svm,
)
from varterm.triage.learning.context import Example
from varterm.triage.learning.features import features, squared_distances
from varterm.triage.learning.simulation import simulated_exceptions

FOLDS = 10
_GRID = tuple(product((0.02, 0.08, 0.3), (1.0, 10.0, 100.0)))
"""Gamma and C, smoothest first."""
_MOST_TUNING_ROWS = 250


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Labelled examples, the simulated ones first. `points` is (examples, features)."""

    points: Floats
    is_issue: Flags
    weights: Floats
    folds: Ints
    is_decision: Flags
    is_served: Flags
    """The decisions on exceptions of the kind for which this set's SVM makes suggestions."""

    def thinned(self, most: int) -> "TrainingSet":
        """Keep up to `most` evenly spread rows of each kind, which carry that kind's weight."""
        weights = np.zeros(len(self.weights))
        for kind in (np.flatnonzero(self.is_decision), np.flatnonzero(~self.is_decision)):
            kept = kind[np.linspace(0, len(kind) - 1, min(most, len(kind))).astype(int)]
            weights[kept] = self.weights[kept] * len(kind) / max(len(kept), 1)
        rows = np.flatnonzero(weights)
        return TrainingSet(
            points=self.points[rows],
            is_issue=self.is_issue[rows],
            weights=weights[rows],
            folds=self.folds[rows],
            is_decision=self.is_decision[rows],
            is_served=self.is_served[rows],
        )


def first_classifier() -> Classifier:
    """Train the start that every classifier has, on simulated examples alone."""
    return Classifier(
        with_model_p=tuned_svm(training_set([], with_model_p=True)),
        without_model_p=tuned_svm(training_set([], with_model_p=False)),
    )


def training_set(decisions: Sequence[Example], *, with_model_p: bool) -> TrainingSet:
    """Return the simulated examples, with any decisions as a classifier of format 1 had them."""
    simulated = simulated_exceptions(with_model_p=with_model_p)
    usable = [
        decision
        for decision in decisions
        if not with_model_p or decision.case.evidence.model_p is not None
    ]
    labels = [example.rule for example in simulated] + [decision.label for decision in usable]
    # Books break VaR together; split across folds, one would give the other's label away.
    _, day_numbers = np.unique(
        [decision.case.day.toordinal() for decision in usable], return_inverse=True
    )
    is_decision = np.arange(len(labels)) >= len(simulated)
    served = [(decision.case.evidence.model_p is not None) == with_model_p for decision in usable]
    evidence = [*simulated, *(decision.case.evidence for decision in usable)]
    return TrainingSet(
        points=features(evidence, with_model_p=with_model_p),
        is_issue=np.array([label is Label.MODEL_ISSUE for label in labels]),
        weights=np.where(is_decision, DECISION_WEIGHT, SIMULATED_WEIGHT / len(simulated)),
        folds=np.concatenate([np.arange(len(simulated)), day_numbers]) % FOLDS,
        is_decision=is_decision,
        is_served=np.array([False] * len(simulated) + served),
    )


def tuned_svm(data: TrainingSet) -> Svm:
    """Choose C and gamma by cross-validated log loss, and calibrate on the held-out scores.

    The label is read off the calibrated probability, so the two cannot disagree.
    """
    sample = data.thinned(_MOST_TUNING_ROWS)
    distances = squared_distances(sample.points, sample.points)
    trials = []
    for gamma, c in _GRID:
        scores = held_out_scores(sample, np.exp(-gamma * distances), c)
        log_loss, slope, offset = calibration(scores, sample)
        trials.append((log_loss, slope, offset, gamma, c))
    _, slope, offset, gamma, c = min(trials)
    # Rounded first, so that the stored numbers are exactly the ones that were fitted.
    points = data.points.round(4)
    kernel = np.exp(-gamma * squared_distances(points, points))
    support, weights, bias = _fit_svm(kernel, data.is_issue, data.weights, c)
    return Svm(
        c=c,
        gamma=gamma,
        support=points[support],
        weights=slope * weights,
        bias=slope * bias + offset,
    )


def held_out_scores(data: TrainingSet, kernel: Floats, c: float) -> Floats:
    """Return each example's decision score from an SVM fitted to the other folds."""
    scores = np.empty(len(kernel))
    for fold in range(FOLDS):
        held_out, rest = np.flatnonzero(data.folds == fold), np.flatnonzero(data.folds != fold)
        support, weights, bias = _fit_svm(
            kernel[rest][:, rest], data.is_issue[rest], data.weights[rest], c
        )
        scores[held_out] = kernel[np.ix_(held_out, rest[support])] @ weights + bias
    return scores


def _fit_svm(
    kernel: Floats, is_issue: Flags, weights: Floats, c: float
) -> tuple[Ints, Floats, float]:
    """Return the support vectors' rows, their dual coefficients, and the intercept."""
    load_scipy()  # In the app another thread may be importing it, and the two could deadlock.
    from sklearn import config_context
    from sklearn.svm import SVC

    with config_context(assume_finite=True, skip_parameter_validation=True):
        svm = SVC(C=c, kernel="precomputed", tol=0.01).fit(kernel, is_issue, sample_weight=weights)
    return svm.support_, svm.dual_coef_[0], float(svm.intercept_[0])


def calibration(scores: Floats, data: TrainingSet) -> tuple[float, float, float]:
    """Fit Platt's sigmoid; return its log loss, slope and offset."""
    from scipy.optimize import minimize

    # Targets just short of 0 and 1 keep the slope finite when the classes separate.
    margin = 1 / (len(scores) + 2)
    targets = np.where(data.is_issue, 1 - margin, margin)
    shares = data.weights / data.weights.sum()

    def loss(line: Floats) -> tuple[float, Floats]:
        slope, offset = line
        log_odds = slope * scores + offset
        errors = shares * (expit(log_odds) - targets)
        value = shares @ (np.logaddexp(0, log_odds) - targets * log_odds)
        return float(value), np.array([errors @ scores, errors.sum()])

    best = minimize(loss, np.array([1.0, 0.0]), jac=True, method="BFGS")
    return float(best.fun), float(best.x[0]), float(best.x[1])
