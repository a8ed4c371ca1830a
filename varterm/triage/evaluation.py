"""How good the classifier is on examples it was not fitted to, with KNN as the baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.special import expit
from varterm.triage.classifier import Classifier, Svm, squared_distances
from varterm.triage.evidence import Evidence
from varterm.triage.features import features
from varterm.triage.training import (
    Example,
    TrainingSet,
    calibration,
    held_out_scores,
    training_set,
)

NEIGHBOUR_COUNTS = (1, 3, 5, 8, 12, 20, 35)
FEWEST_DECISIONS = 10
_MOST_ROWS = 1000
_MOST_MAPPED = 300


@dataclass(frozen=True, eq=False)
class Score:
    """Held-out probabilities of a model issue beside the labels."""

    is_issue: Flags
    p_model_issue: Floats

    @property
    def accuracy(self) -> float:
        return float(np.mean((self.p_model_issue > 0.5) == self.is_issue))

    @property
    def confusion(self) -> list[list[int]]:
        """Labels down and predictions across, market move first."""
        cells = 2 * self.is_issue + (self.p_model_issue > 0.5)
        return [row.tolist() for row in np.bincount(cells, minlength=4).reshape(2, 2)]

    @property
    def roc(self) -> tuple[Floats, Floats] | None:
        """False and true positive rates at each threshold; None with a single label."""
        if self.is_issue.all() or not self.is_issue.any():
            return None
        _, thresholds = np.unique(-self.p_model_issue, return_inverse=True)
        false_positives, true_positives = (
            np.append(0.0, np.cumsum(np.bincount(thresholds, has_label))) / has_label.sum()
            for has_label in (~self.is_issue, self.is_issue)
        )
        return false_positives, true_positives

    @property
    def auc(self) -> float | None:
        return None if self.roc is None else float(np.trapezoid(self.roc[1], self.roc[0]))


@dataclass(frozen=True)
class Evaluation:
    """The cross-validated scores of the SVM and of the best KNN.

    They are on decisions once there are enough of them, and until then on simulated examples.
    """

    simulated: bool
    svm: Score
    knn: Score
    neighbours: int


def evaluate(
    classifier: Classifier,
    decisions: Sequence[Example],
    *,
    with_model_p: bool,
    step: Callable[[], None] = lambda: None,
) -> Evaluation:
    """Cross-validate. `with_model_p` says which simulated examples stand in for decisions."""
    simulated = len(decisions) < FEWEST_DECISIONS
    labels, svm_p, knn_p = [], [], []
    for has_model_p, svm in ((True, classifier.with_model_p), (False, classifier.without_model_p)):
        data = training_set(decisions, with_model_p=has_model_p).thinned(_MOST_ROWS)
        # A decision is scored by the SVM that would have made the suggestion for it.
        scored = data.is_served
        if simulated:
            scored = ~data.is_decision & (has_model_p == with_model_p)
        if scored.any():
            step()
            distances = squared_distances(data.points, data.points)
            labels.append(data.is_issue[scored])
            svm_p.append(_held_out_svm(data, distances, svm)[scored])
            knn_p.append(_held_out_knn(data, distances)[scored])
    is_issue = np.concatenate(labels)
    by_count = [Score(is_issue, column) for column in np.concatenate(knn_p).T]
    best = max(range(len(by_count)), key=lambda index: (by_count[index].accuracy, index))
    svm_score = Score(is_issue, np.concatenate(svm_p))
    return Evaluation(simulated, svm_score, by_count[best], NEIGHBOUR_COUNTS[best])


def nearest(evidence: Evidence, others: Sequence[Evidence], count: int) -> list[int]:
    """Return the indices of the `count` others that are nearest in the SVM's features."""
    if not others:
        return []
    points = _common_features([evidence, *others])
    distances = squared_distances(points[:1], points[1:])[0]
    return [int(index) for index in np.argsort(distances, kind="stable")[:count]]


def tsne_map(items: Sequence[Evidence]) -> Floats | None:
    """Place the last 300 items on a plane, alike ones together; None for too few."""
    from sklearn.manifold import TSNE

    points = _common_features(items[-_MOST_MAPPED:]) if items else np.empty((0, 0))
    if len(np.unique(points, axis=0)) < 5:
        return None
    perplexity = min(40.0, (len(points) - 1) / 3)
    tsne = TSNE(perplexity=perplexity, init="random", random_state=0, max_iter=500, n_jobs=1)
    return np.asarray(tsne.fit_transform(points), dtype=np.float64)


def _common_features(items: Sequence[Evidence]) -> Floats:
    return features(items, with_model_p=all(item.model_p is not None for item in items))


def _held_out_svm(data: TrainingSet, distances: Floats, svm: Svm) -> Floats:
    scores = held_out_scores(data, np.exp(-svm.gamma * distances), svm.c)
    _, slope, offset = calibration(scores, data)
    return np.asarray(expit(slope * scores + offset))


def _held_out_knn(data: TrainingSet, distances: Floats) -> Floats:
    """Return the weighted vote of the nearest rows in other folds, (rows, neighbour counts)."""
    across_folds = np.where(data.folds[:, None] == data.folds, np.inf, distances)
    neighbours = np.argsort(across_folds, axis=1, kind="stable")[:, : max(NEIGHBOUR_COUNTS)]
    weights = data.weights[neighbours]
    votes = np.cumsum(weights * data.is_issue[neighbours], axis=1) / np.cumsum(weights, axis=1)
    return np.asarray(votes[:, np.array(NEIGHBOUR_COUNTS) - 1])
