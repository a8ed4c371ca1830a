"""Training the classifier on the decisions that stand, and going back to an earlier one."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from varterm.errors import InputError
from varterm.jobs.runtime.progress import Progress, silent
from varterm.triage.evidence import Label
from varterm.triage.learning.training import Example, train
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log, versions
from varterm.workspace.store.database import changing, reading
from varterm.workspace.store.register import standing_decisions
from varterm.workspace.store.versions import Version

_TASK = "Training the classifier"


def examples(decisions: Sequence[log.Entry]) -> list[Example]:
    """Each decision teaches with the evidence that it was made on."""
    return [
        Example(date.fromisoformat(one.date or ""), one.figures(), Label(one.new_label or ""))
        for one in decisions
    ]


def retrain(workspace: Workspace, progress: Progress = silent, *, force: bool = False) -> bool:
    """Train if there are decisions that no version has seen, and say whether that was so.

    With `force`, also if the version in use is one that was rolled back to.
    """
    workspace.require_writable()
    with reading(workspace) as db:
        decisions, learnt = standing_decisions(db), versions.last_learnt(db)
        numbers = tuple(decision.entry for decision in decisions)
        active = versions.load_version(db, versions.active_number(db)) if force else None
    if numbers == (active.decisions if active else learnt):
        return False
    classifier = train(examples(decisions), partial(progress, _TASK))
    with changing(workspace) as db:
        # A colleague's training may have finished first, on the same decisions or newer ones.
        if versions.last_learnt(db) == learnt or (
            versions.last_learnt(db) != numbers and standing_decisions(db) == decisions
        ):
            versions.add_version(db, classifier, numbers)
    return True


def active_version(workspace: Workspace, progress: Progress = silent) -> Version:
    """The classifier in use. The first is trained here; a reader who cannot store it keeps it."""
    with reading(workspace) as db:
        version = versions.load_version(db, versions.active_number(db))
    if version is not None:
        return version
    if workspace.readonly:
        classifier = train([], partial(progress, _TASK))
        return Version(0, None, log.now(), log.current_user(), (), classifier)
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
