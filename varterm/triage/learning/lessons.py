"""What the decisions add to the classifier's start: an SVM with an RBF kernel for each rule.

Scores run from -1, surely a market move, to 1. With the squared hinge loss, a score estimates
twice the probability of a model issue, less one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from varterm.arrays import Flags, Floats, Ints
from varterm.triage.evidence import Label
from varterm.triage.learning.context import SCALES, Condition, Contexts, Example, Kind
from varterm.triage.learning.features import squared_distances
from varterm.triage.learning.selection import Rule, choose_rules, decision_weights

C = 1.0
GAMMA = 0.5
_MOST_DECISIONS = 800
"""The SVM is fitted to each rule's latest decisions, and to about this many in all."""
_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Lesson:
    """A rule with its part of the SVM. `agreeing` of the `covered` decisions have its label.

    `since` is the first version that had it. Each support vector is the decision in `entries`.
    """

    rule: Rule
    agreeing: int
    covered: int
    entries: Ints
    support: Floats
    weights: Floats
    since: int = 0

    @property
    def words(self) -> str:
        count = f"{self.agreeing:,} of {self.covered:,} decision{'' if self.covered == 1 else 's'}"
        since = f"since version {self.since}, " if self.since else ""
        return f"{since}{self.rule.words}: {count}"

    @property
    def sentence(self) -> str:
        return f"{self.words[0].upper()}{self.words[1:]}."

    def pulls(self, contexts: Contexts, start: Floats) -> tuple[Flags, Floats]:
        """Return which cases it covers, and each support vector's part in their scores."""
        covered = contexts.meet(self.rule.conditions)
        points = _points(self.rule, contexts, start)[covered]
        return covered, _kernel(points, self.support) * self.weights

    def to_record(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("entries", "support", "weights")}
        return {**vars(self), **arrays, "rule": asdict(self.rule)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        conditions = tuple(
            Condition(**{**condition, "kind": Kind(condition["kind"])})
            for condition in record["rule"]["conditions"]
        )
        arrays = {name: np.array(record[name]) for name in ("entries", "support", "weights")}
        return cls(**{**record, **arrays, "rule": Rule(conditions, Label(record["rule"]["label"]))})


def learn(examples: Sequence[Example], start: Floats) -> tuple[Lesson, ...]:
    """Learn from decisions, oldest first, whose probabilities of a model issue were `start`."""
    if not examples:
        return ()
    contexts = Contexts([example.case for example in examples])
    rules = choose_rules(examples, contexts, start)
    if not rules:
        return ()
    weights = decision_weights(examples)
    covers = [contexts.meet(rule.conditions) for rule in rules]
    latest = (np.flatnonzero(covered & (weights > 0)) for covered in covers)
    rows = np.unique(np.concatenate([own[-(_MOST_DECISIONS // len(rules)) :] for own in latest]))
    points = [_points(rule, contexts, start).round(4) for rule in rules]
    kernel = np.zeros((len(rows), len(rows)))
    for covered, own in zip(covers, points, strict=True):
        inside = np.flatnonzero(covered[rows])
        kernel[np.ix_(inside, inside)] += _kernel(own[rows[inside]], own[rows[inside]])
    is_issue = np.array([example.label is Label.MODEL_ISSUE for example in examples])
    duals = np.zeros(len(examples))
    duals[rows] = fit_svm(kernel, is_issue[rows], 2 * start[rows] - 1, C * weights[rows])
    entries = np.array([example.entry for example in examples])
    lessons = []
    for rule, covered, own in zip(rules, covers, points, strict=True):
        agrees = is_issue == (rule.label is Label.MODEL_ISSUE)
        if (is_support := covered & (duals != 0)).any():
            lessons.append(
                Lesson(
                    rule=rule,
                    agreeing=int((covered & agrees).sum()),
                    covered=int(covered.sum()),
                    entries=entries[is_support],
                    support=own[is_support],
                    weights=duals[is_support],
                )
            )
    return tuple(lessons)


def fit_svm(kernel: Floats, is_issue: Flags, offsets: Floats, costs: Floats) -> Floats:
    """Return the dual coefficients of an SVM whose scores are `offsets + kernel @ duals`.

    It minimises half the squared norm plus each example's cost times its squared hinge loss, by
    Newton's method (Chapelle, 2007). scikit-learn's SVMs take no offsets.
    """
    targets = np.where(is_issue, 1.0, -1.0)
    in_margin = np.ones(len(targets), dtype=bool)
    for _ in range(_MOST_STEPS):
        rows, duals = np.flatnonzero(in_margin), np.zeros(len(targets))
        system = kernel[np.ix_(rows, rows)] + np.diag(0.5 / costs[rows])
        duals[rows] = np.linalg.solve(system, (targets - offsets)[rows])
        was_in_margin, in_margin = in_margin, targets * (offsets + kernel @ duals) < 1
        if np.array_equal(in_margin, was_in_margin):
            break
    return duals


def with_lessons(lessons: Sequence[Lesson], contexts: Contexts, start: Floats) -> Floats:
    """Return the probabilities of a model issue. A case that no lesson covers keeps its `start`."""
    moved = start.copy()
    for lesson in lessons:
        covered, pulls = lesson.pulls(contexts, start)
        moved[covered] += pulls.sum(axis=1) / 2
    return np.clip(moved, np.minimum(start, 0.01), np.maximum(start, 0.99))


def _points(rule: Rule, contexts: Contexts, start: Floats) -> Floats:
    """Return (cases, features): the start, and where each of the rule's figures is on its scale."""
    columns = [start]
    for kind in (condition.kind for condition in rule.conditions if condition.kind in SCALES):
        cuts = SCALES[kind].cuts
        columns.append(np.interp(contexts.figures(kind), cuts, np.linspace(0, 1, len(cuts))))
    return np.column_stack(columns)


def _kernel(points: Floats, others: Floats) -> Floats:
    return np.exp(-GAMMA * squared_distances(points, others))
