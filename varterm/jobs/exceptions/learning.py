"""Training the classifier on the decisions that stand, and going back to an earlier one."""

import json
import sqlite3
from dataclasses import replace
from datetime import date
from functools import cache

from varterm.errors import InputError
from varterm.files import PACKAGE_FOLDER, read_bytes
from varterm.jobs.runtime.progress import Progress, silent
from varterm.triage.causes.diagnosis import diagnose
from varterm.triage.evidence import Label
from varterm.triage.learning.classifier import Classifier
from varterm.triage.learning.context import Case, Example, Surroundings, surroundings
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log, register, versions
from varterm.workspace.store.book_store import book_names
from varterm.workspace.store.database import changing, get_state, reading, set_state
from varterm.workspace.store.log import Action, Entry
from varterm.workspace.store.versions import Version

FIRST_CLASSIFIER = PACKAGE_FOLDER / "triage" / "learning" / "first_classifier.json"
_TASK = "Training the classifier"


@cache
def first_classifier() -> Classifier:
    """Return the classifier before any decision, which ships as numbers."""
    return Classifier.from_record(json.loads(read_bytes(FIRST_CLASSIFIER)))


def examples(
    db: sqlite3.Connection, decisions: list[Entry], progress: Progress = silent
) -> list[Example]:
    """Each decision teaches with the evidence that it was made on, and its corrected cause."""
    on_file = {filed.id: filed for filed in register.decided(db)}
    progress(_TASK, 0, 1)
    around, names = surroundings(register.standing_keys(db)), book_names(db)
    found: list[Example] = []
    for decision in decisions:
        progress(_TASK, len(found), len(decisions))
        evidence, day = decision.figures(), date.fromisoformat(decision.date or "")
        if (filed := on_file.get(decision.exception_id or 0)) is None:
            case = Case(names.find(decision.book or ""), day, evidence, diagnose(evidence).cause)
        else:
            if evidence.signs is None and not filed.restated:  # An earlier varterm found none.
                evidence = replace(evidence, signs=filed.evidence.signs)
            cause = filed.follow_up.cause or diagnose(evidence).cause
            case = Case(filed.book, day, evidence, cause, around.get(filed.key, Surroundings()))
        found.append(Example(case, Label(decision.new_label or ""), decision.entry))
    return found


def retrain(workspace: Workspace, progress: Progress = silent, *, force: bool = False) -> bool:
    """Train if there is anything that no version has learnt, and say whether that was so.

    With `force`, also if the version in use is one that was rolled back to.
    """
    workspace.require_writable()
    with reading(workspace) as db:
        decisions, learnt = _teaching(db), _learnt(db)
        numbers = tuple(decision.entry for decision in decisions)
        wanted = numbers, _last_change_of_context(db) if numbers else learnt[1]
        active = versions.load_version(db, versions.active_number(db)) if force else None
        if (active.decisions if active else learnt[0], learnt[1]) == wanted:
            return False
    progress(_TASK, 0, 1)
    # No decision is to wait for this. One that comes meanwhile is learnt by the next training.
    with reading(workspace, at_one_moment=False) as db:
        taught = examples(db, decisions, progress)
    classifier = first_classifier().taught(taught)
    with changing(workspace) as db:
        # A colleague's training may have finished first, on the same decisions or newer ones.
        if _learnt(db) == learnt or (_learnt(db) != wanted and _teaching(db) == decisions):
            versions.add_version(db, classifier, numbers)
            set_state(db, "context_learnt", wanted[1])
    progress(_TASK, 1, 1)
    return True


def active_version(workspace: Workspace, progress: Progress = silent) -> Version:
    """Return the classifier in use. The first is stored here, unless the user may only read."""
    with reading(workspace) as db:
        version = versions.load_version(db, versions.active_number(db))
    if version is not None:
        return version
    if workspace.readonly:
        return Version.unsaved(first_classifier())
    retrain(workspace, progress)
    with reading(workspace) as db:
        version = versions.load_version(db, versions.active_number(db))
    if version is None:
        raise InputError(
            f"{workspace.database_path}: the classifier in use is missing; "
            "choose another with: varterm classifier rollback --to VERSION"
        )
    return version


def roll_back(workspace: Workspace, to: int | None = None) -> Version:
    """Use the version before the active one, or a named one, until the next decision."""
    with changing(workspace) as db:
        active = versions.load_version(db, versions.active_number(db))
        number = to if to is not None else active.replaces if active else None
        if number is None:
            raise InputError("there is no earlier classifier to go back to")
        if (version := versions.load_version(db, number)) is None:
            raise InputError(f"no classifier has version {number}; classifier show lists them")
        if active is None or number != active.number:
            versions.activate(db, number)
    return version


def _teaching(db: sqlite3.Connection) -> list[Entry]:
    """Return the decisions that stand, but for those that still await approval."""
    unapproved = register.awaiting_approval(db)
    return [entry for entry in register.standing_decisions(db) if entry.entry not in unapproved]


def _last_change_of_context(db: sqlite3.Connection) -> int:
    """Lessons name books and causes, so they are learnt again when either is changed."""
    return log.last_entry_of(db, Action.SET_CAUSE, Action.MOVE)


def _learnt(db: sqlite3.Connection) -> tuple[tuple[int, ...] | None, int]:
    return versions.last_learnt(db), get_state(db, "context_learnt", 0)
