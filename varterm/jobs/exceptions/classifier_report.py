"""How the classifier is doing: out of sample, with the officers, and against its last version."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.errors import VartermError
from varterm.jobs.data.demo import SIMULATED_USER
from varterm.jobs.exceptions.inbox import Inbox, numbered
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.learning import examples
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.text import counted
from varterm.triage.evidence import Label
from varterm.triage.learning.evaluation import Evaluation, Score, contradictions, evaluate, tsne_map
from varterm.triage.learning.lessons import Lesson
from varterm.triage.recent import recent_days
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log, versions
from varterm.workspace.store.database import reading
from varterm.workspace.store.versions import Version

_CDF_DAYS = 750


@dataclass(frozen=True)
class Retraining:
    """The version in use against the one it replaced, on the items that are open now."""

    before: Version
    decisions_added: int
    decisions_removed: int
    open_items: int
    flipped: list[Item]
    mean_shift: float | None


@dataclass(frozen=True)
class Contradiction:
    """A decision, and the like exceptions that were decided the other way."""

    item: Item
    against: list[Item]


@dataclass(frozen=True, eq=False)
class ClassifierReport:
    """`agreement` is the running share of decisions that accepted the suggestion then shown.

    `simulated_decisions` are those of them that came with the demo.
    """

    version: Version
    history: list[dict[str, object]]
    evaluation: Evaluation
    agreement: Floats
    retraining: Retraining | None
    contradictions: list[Contradiction]
    simulated_decisions: int = 0

    def to_record(self) -> dict[str, Any]:
        change, evaluation = self.retraining, self.evaluation
        return {
            **version_record(self.version),
            "learnt_from": list(self.version.decisions),
            "suggestions_decided": len(self.agreement),
            "accepted_share": float(self.agreement[-1]) if len(self.agreement) else None,
            "evaluated_on": "simulated examples" if evaluation.simulated else "decisions",
            "svm": _score_record(evaluation.svm),
            "knn": {**_score_record(evaluation.knn), "neighbours": evaluation.neighbours},
            "last_retraining": change
            and {
                "replaced_version": change.before.number,
                "decisions_added": change.decisions_added,
                "decisions_removed": change.decisions_removed,
                "open_items": change.open_items,
                "flipped": [item.filed.id for item in change.flipped],
                "mean_shift": change.mean_shift,
            },
            "versions": self.history,
            "lessons": list(map(_lesson_record, self.version.classifier.lessons)),
            "contradictions": [
                {"id": found.item.filed.id, "against": [item.filed.id for item in found.against]}
                for found in self.contradictions
            ],
            "simulated_decisions": self.simulated_decisions,
        }


def version_record(version: Version) -> dict[str, Any]:
    classifier = version.classifier
    svms = {"with_model_p": classifier.with_model_p, "without_model_p": classifier.without_model_p}
    return {
        "version": version.number,
        "trained_at": version.trained_at,
        "trained_by": version.trained_by,
        "decisions": classifier.decisions,
        "simulated_share": classifier.simulated_share,
        "mostly_simulated": classifier.mostly_simulated,
        **{name: {"c": svm.c, "gamma": svm.gamma} for name, svm in svms.items()},
    }


def report_on_classifier(
    workspace: Workspace, inbox: Inbox, progress: Progress = silent
) -> ClassifierReport:
    version, items = inbox.version, list(inbox.items.values())
    with reading(workspace) as db:
        learnt = set(version.decisions)
        decisions = examples(db, [entry for entry in log.entries(db) if entry.entry in learnt])
        before = versions.load_version(db, version.replaces or 0)
        history = versions.version_history(db)
    with_model_p = sum(item.filed.evidence.model_p is not None for item in items)
    evaluation = evaluate(
        version.classifier,
        decisions,
        with_model_p=with_model_p > len(items) / 2,
        step=lambda: progress("Cross-validating", 0, 1),
    )
    open_items = [item for item in items if item.is_open]
    retraining = _retraining(before, version, open_items) if before else None
    by_entry = {item.filed.decision.entry: item for item in inbox.decided if item.filed.decision}
    standing = [decision for decision in decisions if decision.entry in by_entry]
    return ClassifierReport(
        version=version,
        history=history,
        evaluation=evaluation,
        agreement=_agreement(items),
        retraining=retraining,
        contradictions=[
            Contradiction(by_entry[entry], [by_entry[other] for other in against])
            for entry, against in contradictions(version.classifier, standing).items()
        ],
        simulated_decisions=sum(
            item.filed.decision.user == SIMULATED_USER for item in items if item.filed.decision
        ),
    )


def flipped_in_words(before: Inbox, after: Inbox) -> str | None:
    """Name the open exceptions whose suggested label a new version has changed, if any."""
    if before.version.number == after.version.number:
        return None
    ids = [
        number
        for number, item in after.items.items()
        if item.is_open and number in before.items and before.items[number].is_open
        if item.suggestion.label is not before.items[number].suggestion.label
    ]
    changed = f"changed {counted(len(ids), 'open suggestion')}: {numbered(ids)}"
    return f"Version {after.version.number} of the classifier {changed}." if ids else None


def label_map(inbox: Inbox) -> dict[tuple[Label, bool], Floats]:
    """Points on the t-SNE plane, by label and by whether that is decided or only suggested."""
    kept = [item for item in inbox.items.values() if not item.filed.withdrawn]
    kept.sort(key=lambda item: (not item.is_open, item.filed.date))
    points = tsne_map([item.filed.evidence for item in kept])
    if points is None:
        return {}
    kinds = [(item.label, not item.is_open) for item in kept[-len(points) :]]
    return {kind: points[[one == kind for one in kinds]] for kind in dict.fromkeys(kinds)}


def p_values_by_label(inbox: Inbox) -> dict[Label, Floats]:
    """Rows of the clean and five forward p-values. An open item counts under its suggestion."""
    rows: dict[Label, list[tuple[float, ...]]] = {}
    for item in inbox.items.values():
        evidence = item.filed.evidence
        if not (item.filed.withdrawn or evidence.provisional):
            rows.setdefault(item.label, []).append((evidence.clean_p, *evidence.forward_p))
    return {label: np.array(rows[label]) for label in Label if label in rows}


def p_value_samples(inputs: Inputs, book: str) -> dict[str, Floats]:
    """A book's p-values on its recent days; a sound model's are uniform."""
    try:
        window = inputs.record(book).model.window
        recent = recent_days(inputs.history(book), np.datetime64("9999-12-31"), _CDF_DAYS, window)
    except VartermError:
        return {}
    if recent is None:
        return {}
    forward = np.concatenate(recent.forward_p())
    return {"forward": forward, "implied": recent.implied_p, "clean": recent.clean_p}


def _agreement(items: Sequence[Item]) -> Floats:
    decisions = sorted(
        (decision.entry, decision.action == log.Action.ACCEPT)
        for item in items
        if (decision := item.filed.decision) and decision.action != log.Action.IMPORT_LABEL
    )
    accepted = np.array([was_accepted for _, was_accepted in decisions], dtype=np.float64)
    return np.cumsum(accepted) / np.arange(1, len(accepted) + 1)


def _retraining(before: Version, after: Version, items: Sequence[Item]) -> Retraining:
    old = before.classifier.p_model_issue([item.case for item in items])
    new = np.array([item.suggestion.p_model_issue for item in items])
    return Retraining(
        before=before,
        decisions_added=len(set(after.decisions) - set(before.decisions)),
        decisions_removed=len(set(before.decisions) - set(after.decisions)),
        open_items=len(items),
        flipped=[items[place] for place in np.flatnonzero((old > 0.5) != (new > 0.5)).tolist()],
        mean_shift=float(np.abs(new - old).mean()) if items else None,
    )


def _lesson_record(lesson: Lesson) -> dict[str, Any]:
    return {
        "text": lesson.words,
        "since_version": lesson.since,
        "label": lesson.rule.label.value,
        "conditions": list(map(asdict, lesson.rule.conditions)),
        "agreeing": lesson.agreeing,
        "decisions": lesson.covered,
    }


def _score_record(score: Score) -> dict[str, Any]:
    roc = score.roc
    return {
        "examples": len(score.is_issue),
        "accuracy": score.accuracy,
        "auc": score.auc,
        "confusion": score.confusion,
        "roc": roc and {"false_positive": roc[0].tolist(), "true_positive": roc[1].tolist()},
    }
