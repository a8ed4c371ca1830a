"""A trained classifier as plain numbers, and its suggestions. Using it needs no scikit-learn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.triage.evidence import Label
from varterm.triage.learning.context import Case, Contexts, Example
from varterm.triage.learning.features import features, squared_distances
from varterm.triage.learning.lessons import Lesson, learn, with_lessons

FORMAT = 2
"""Stored classifiers rest on the features and scales of their format; a change needs a new one."""
DECISION_WEIGHT = 5.0
SIMULATED_WEIGHT = 100.0
"""The weight of all simulated examples together, so that 20 decisions count as much."""
_INCIDENT_START = 0.95
"""Bad data and trading are no market moves, whatever the p-values say."""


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

    @property
    def sureness(self) -> str:
        """The confidence in words. Never 100%: no classifier has earned that."""
        return f"{min(self.confidence, 0.99):.0%}"


@dataclass(frozen=True)
class Influence:
    """A suggestion's `start`, the lessons that apply, and what each log entry added to it."""

    start: float
    lessons: tuple[Lesson, ...]
    shifts: Mapping[int, float]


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
    """A start, which two SVMs give from p-values, and the `lessons` that decisions add to it.

    One SVM is for exceptions whose model P&L is known, and one for the rest. A classifier of format
    1 knows no context and has no lessons: its two SVMs were fitted to the decisions as well.
    """

    with_model_p: Svm
    without_model_p: Svm
    decisions: int = 0
    lessons: tuple[Lesson, ...] = ()
    format: int = FORMAT

    @property
    def simulated_share(self) -> float:
        """How little the start has been put to the test: it weighs as much as 20 decisions."""
        return SIMULATED_WEIGHT / (SIMULATED_WEIGHT + DECISION_WEIGHT * self.decisions)

    @property
    def mostly_simulated(self) -> bool:
        return self.simulated_share > 0.5

    def taught(self, examples: Sequence[Example]) -> "Classifier":
        """Return the same start with the lessons of these decisions, which are oldest first."""
        start = self.start([example.case for example in examples])
        return replace(self, decisions=len(examples), lessons=learn(examples, start))

    def numbered(self, number: int, before: "Classifier | None") -> "Classifier":
        """Date each lesson to this version, unless the one `before` already had it."""
        since = {lesson.rule: lesson.since for lesson in before.lessons} if before else {}
        lessons = (replace(lesson, since=since.get(lesson.rule, number)) for lesson in self.lessons)
        return replace(self, lessons=tuple(lessons))

    def p_model_issue(self, cases: Sequence[Case]) -> Floats:
        return with_lessons(self.lessons, Contexts(cases), self.start(cases))

    def start(self, cases: Sequence[Case]) -> Floats:
        """Return the probabilities of a model issue before any lesson."""
        probabilities = np.empty(len(cases))
        is_known = np.array([case.evidence.model_p is not None for case in cases], dtype=bool)
        for has_model_p, svm in ((True, self.with_model_p), (False, self.without_model_p)):
            if rows := np.flatnonzero(is_known == has_model_p).tolist():
                points = features([cases[row].evidence for row in rows], with_model_p=has_model_p)
                probabilities[rows] = svm.p_model_issue(points)
        if self.format > 1:
            is_incident = np.array([case.cause.is_incident for case in cases], dtype=bool)
            probabilities[is_incident] = np.maximum(probabilities[is_incident], _INCIDENT_START)
        return probabilities

    def influence(self, case: Case) -> Influence:
        """Say how the decisions moved one suggestion."""
        contexts, start = Contexts([case]), self.start([case])
        lessons = []
        shifts: dict[int, float] = defaultdict(float)
        for lesson in self.lessons:
            covered, pulls = lesson.pulls(contexts, start)
            if covered[0]:
                lessons.append(lesson)
                for entry, pull in zip(lesson.entries.tolist(), pulls[0].tolist(), strict=True):
                    shifts[entry] += pull / 2
        return Influence(float(start[0]), tuple(lessons), dict(shifts))

    def to_record(self) -> dict[str, Any]:
        return {
            "features_version": self.format,
            "decisions": self.decisions,
            "with_model_p": self.with_model_p.to_record(),
            "without_model_p": self.without_model_p.to_record(),
            "lessons": [lesson.to_record() for lesson in self.lessons],
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Classifier":
        return cls(
            with_model_p=Svm.from_record(record["with_model_p"]),
            without_model_p=Svm.from_record(record["without_model_p"]),
            decisions=record["decisions"],
            lessons=tuple(map(Lesson.from_record, record.get("lessons", ()))),
            format=record["features_version"],
        )
