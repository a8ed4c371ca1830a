"""How good the classifier is on examples it was not fitted to, with KNN as the baseline."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.special import expit
from varterm.triage.evidence import Evidence, Label
from varterm.triage.learning.classifier import Classifier, Svm
from varterm.triage.learning.context import Contexts, Example
from varterm.triage.learning.features import features, squared_distances
from varterm.triage.learning.training import (
    FOLDS,
    TrainingSet,
    calibration,
    held_out_scores,
    training_set,
)

NEIGHBOUR_COUNTS = (1, 3, 5, 8, 12, 20, 35)
FEWEST_DECISIONS = 10
_MOST_ROWS = 1000
_MOST_MAPPED = 300
_NEIGHBOURS, _FEWEST_AGAINST, _SHARE_AGAINST = 5, 3, 0.8
_ALIKE = 0.25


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
    if not simulated and classifier.format > 1:
        return _on_decisions(classifier, decisions[-_MOST_ROWS:], step)
    decisions = decisions if classifier.format == 1 else []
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
    svm_score = Score(np.concatenate(labels), np.concatenate(svm_p))
    return _with_best_knn(svm_score, np.concatenate(knn_p), simulated=simulated)


def _on_decisions(
    classifier: Classifier, decisions: Sequence[Example], step: Callable[[], None]
) -> Evaluation:
    """Learn the lessons afresh without each fold, and score that fold."""
    cases = [decision.case for decision in decisions]
    # Books break VaR together; split across folds, one would give the other's label away.
    folds = np.unique([case.day.toordinal() for case in cases], return_inverse=True)[1] % FOLDS
    svm_p = np.empty(len(cases))
    for fold in np.unique(folds):
        step()
        taught = classifier.taught(
            [decisions[row] for row in np.flatnonzero(folds != fold).tolist()]
        )
        held_out = np.flatnonzero(folds == fold).tolist()
        svm_p[held_out] = taught.p_model_issue([cases[row] for row in held_out])
    is_issue = np.array([decision.label is Label.MODEL_ISSUE for decision in decisions])
    with_model_p = all(case.evidence.model_p is not None for case in cases)
    data = training_set(decisions, with_model_p=with_model_p)
    knn_p = _held_out_knn(data, squared_distances(data.points, data.points))[data.is_decision]
    return _with_best_knn(Score(is_issue, svm_p), knn_p, simulated=False)


def _with_best_knn(svm: Score, knn_p: Floats, *, simulated: bool) -> Evaluation:
    by_count = [Score(svm.is_issue, column) for column in knn_p.T]
    best = max(range(len(by_count)), key=lambda index: (by_count[index].accuracy, index))
    return Evaluation(simulated, svm, by_count[best], NEIGHBOUR_COUNTS[best])


def contradictions(classifier: Classifier, decisions: Sequence[Example]) -> dict[int, list[int]]:
    """Return the decisions that nearly all their neighbours go against, with those neighbours.

    Both are log entries. Neighbours are from other events, and have the same cause, the same
    lessons and a similar start.
    """
    if not (decisions := decisions[-_MOST_ROWS:]):
        return {}
    cases = [decision.case for decision in decisions]
    contexts, start = Contexts(cases), classifier.start(cases)
    lessons = [contexts.meet(lesson.rule.conditions).tolist() for lesson in classifier.lessons]
    groups = defaultdict(list)
    for row, case in enumerate(cases):
        groups[case.cause, *(covered[row] for covered in lessons)].append(row)
    found = {}
    for rows in groups.values():
        for row in rows:
            distances = np.abs(start[rows] - start[row])
            order = np.argsort(distances, kind="stable")
            alike = (
                decisions[other]
                for other in np.take(rows, order[distances[order] < _ALIKE])
                if cases[other].event != cases[row].event
            )
            neighbours = list(islice(alike, _NEIGHBOURS))
            against = [other.entry for other in neighbours if other.label != decisions[row].label]
            if len(against) >= max(_FEWEST_AGAINST, _SHARE_AGAINST * len(neighbours)):
                found[decisions[row].entry] = against
    return found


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
