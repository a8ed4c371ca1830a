"""A trained classifier as plain numbers, and its suggestions. Using it needs no scikit-learn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.triage.evidence import Evidence, Label
from varterm.triage.features import FEATURES_VERSION, features

DECISION_WEIGHT = 5.0
SIMULATED_WEIGHT = 100.0
"""The weight of all simulated examples together, so that 20 decisions count as much."""


@dataclass(frozen=True)
class Suggestion:
    p_model_issue: float
    version: int

    @property
    def label(self) -> Label:
        return Label.MODEL_ISSUE if self.p_model_issue > 0.5 else Label.MARKET_MOVE

    @property
    def confidence(self) -> float:
        return max(self.p_model_issue, 1 - self.p_model_issue)


@dataclass(frozen=True, eq=False)
class Svm:
    """An RBF support vector machine whose `weights` and `bias` give calibrated log odds."""

    c: float
    gamma: float
    support: Floats
    weights: Floats
    bias: float

    def p_model_issue(self, points: Floats) -> Floats:
        """Return the probability of a model issue for each row of (exceptions, features)."""
        kernel = np.exp(-self.gamma * squared_distances(points, self.support))
        log_odds = kernel @ self.weights + self.bias
        return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))

    def to_record(self) -> dict[str, Any]:
        return {**vars(self), "support": self.support.tolist(), "weights": self.weights.tolist()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Svm":
        arrays = {name: np.array(record[name], dtype=float) for name in ("support", "weights")}
        return cls(**{**record, **arrays})


@dataclass(frozen=True, eq=False)
class Classifier:
    """One SVM for exceptions whose model P&L is known, and one for those where it is not."""

    with_model_p: Svm
    without_model_p: Svm
    decisions: int

    @property
    def simulated_share(self) -> float:
        """The share of the training weight that is simulated."""
        return SIMULATED_WEIGHT / (SIMULATED_WEIGHT + DECISION_WEIGHT * self.decisions)

    @property
    def mostly_simulated(self) -> bool:
        return self.simulated_share > 0.5

    def p_model_issue(self, items: Sequence[Evidence]) -> Floats:
        probabilities = np.empty(len(items))
        for has_model_p, svm in ((True, self.with_model_p), (False, self.without_model_p)):
            rows = [
                row
                for row, evidence in enumerate(items)
                if (evidence.model_p is not None) == has_model_p
            ]
            if rows:
                points = features([items[row] for row in rows], with_model_p=has_model_p)
                probabilities[rows] = svm.p_model_issue(points)
        return probabilities

    def to_record(self) -> dict[str, Any]:
        return {
            "features_version": FEATURES_VERSION,
            "decisions": self.decisions,
            "with_model_p": self.with_model_p.to_record(),
            "without_model_p": self.without_model_p.to_record(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Classifier":
        return cls(
            Svm.from_record(record["with_model_p"]),
            Svm.from_record(record["without_model_p"]),
            record["decisions"],
        )


def squared_distances(points: Floats, others: Floats) -> Floats:
    """Return the squared Euclidean distances between rows, (points, others)."""
    lengths = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1)
    return np.asarray(np.maximum(lengths - 2 * points @ others.T, 0.0))
