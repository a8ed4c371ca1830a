"""Deciding exceptions and events, and following them up. Each change is whole, or not made."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from varterm.errors import ConflictError, InputError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.exceptions.items import Item
from varterm.text import near_names, quoted
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.deadlines import Duty
from varterm.triage.evidence import Label
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import read_settings
from varterm.workspace.store import feed_store, log, register
from varterm.workspace.store.database import changing
from varterm.workspace.store.log import Action
from varterm.workspace.store.register import Filed, Status

Choice = tuple[Item, Label]
"""An exception as it was shown, and the label to give it."""


def choices(items: Sequence[Item], *, override: bool) -> list[Choice]:
    """Take each exception's suggestion, or the other label."""
    return [
        (item, item.suggestion.label.opposite if override else item.suggestion.label)
        for item in items
    ]


def event_choices(inbox: Inbox, items: Sequence[Item], *, override: bool) -> list[Choice]:
    """Decide the open members of these exceptions' events.

    Accepting takes each member's own suggestion, so that a sub-book's fault is not lost in its
    parent's market move. Overriding gives them all the other label than the named one's.
    """
    chosen: dict[int, Choice] = {}
    for item in items:
        if not (members := [member for member in inbox.event_of(item) if member.is_open]):
            raise InputError(f"the event of {item.filed.name} has nothing open to decide")
        for member in members:
            label = item.suggestion.label.opposite if override else member.suggestion.label
            chosen.setdefault(member.filed.id, (member, label))
    return list(chosen.values())


def decide(
    workspace: Workspace,
    chosen: Sequence[Choice],
    *,
    reason: str | None = None,
    note: str | None = None,
    cause: Cause | None = None,
    expect: Label | None = None,
) -> None:
    """Label the exceptions, each with a log entry of its own. A `cause` corrects theirs."""
    needs_approval = read_settings(workspace.settings_path).needs_approval
    with changing(workspace) as db:
        for item, label in chosen:
            if expect not in (None, label) and item.filed.status is Status.OPEN:
                raise ConflictError(
                    f"{item.filed.name} would be labelled {label.words}, since its suggestion is "
                    f"now {item.suggestion.label.words}; nothing was recorded"
                )
            if cause not in (None, item.filed.cause):
                details = _correction(item.filed, cause)
                register.follow_up(db, item.filed, Action.SET_CAUSE, details)
            register.decide(
                db,
                item.filed,
                item.suggestion,
                label,
                reason=reason,
                note=note,
                cause=cause,
                needs_approval=needs_approval,
            )


def undo(workspace: Workspace, items: Sequence[Item], note: str | None = None) -> None:
    with changing(workspace) as db:
        for item in items:
            register.undo(db, item.filed, note)


def approve(workspace: Workspace, items: Sequence[Item], note: str | None = None) -> None:
    """Approve somebody else's decisions, as they were shown."""
    shown = {item.filed.id: item.filed.decision for item in items}

    def approval(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if filed.decision is None:
            raise InputError(f"{filed.name} has no decision to approve; decide it first")
        if filed.decision != shown[filed.id]:
            raise ConflictError(f"{filed.name} has just been decided anew; look at it again")
        if filed.approval is not None:
            raise ConflictError(f"{filed.approval.user} has approved {filed.name} already")
        if filed.decision.user == log.current_user():
            raise InputError(f"{filed.name} is your own decision; a colleague must approve it")
        return Action.APPROVE, {"decision": filed.decision.entry}

    _follow_up(workspace, items, note, approval)


def set_cause(
    workspace: Workspace, items: Sequence[Item], cause: Cause | None, note: str | None = None
) -> None:
    """Correct the cause or, with None, go back to the diagnosed one."""

    def correction(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if filed.follow_up.cause is cause:
            raise InputError(f"the cause of {filed.name} is {filed.cause.words} already")
        return Action.SET_CAUSE, _correction(filed, cause)

    _follow_up(workspace, items, note, correction)


def meet_deadline(
    workspace: Workspace, items: Sequence[Item], duty: Duty, on: date, note: str | None = None
) -> None:
    """Record the day on which a notice was given, or the analysis finished."""
    if on > max([date.today(), *(item.today for item in items)]):
        raise InputError(f"{on} is still to come; record it once it has happened")
    due = {item.filed.id: item.due(duty) for item in items}

    def meeting(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if due[filed.id] is None:
            raise InputError(
                f"no {duty.words} is due; [inbox.deadlines] in varterm.toml has it off"
            )
        if on < filed.date:
            raise InputError(f"{on} is before {filed.name}; check the date")
        if (earlier := filed.follow_up.met.get(duty)) is not None:
            raise ConflictError(
                f"{earlier.user} has recorded the {duty.words} for {filed.name}, on "
                f"{earlier.details['on']}; take that back first to change it"
            )
        return Action.MEET_DEADLINE, {"duty": duty, "on": str(on), "due": str(due[filed.id])}

    _follow_up(workspace, items, note, meeting)


def reopen_deadline(
    workspace: Workspace, items: Sequence[Item], duty: Duty, note: str | None = None
) -> None:
    def reopening(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if duty not in filed.follow_up.met:
            raise InputError(f"no {duty.words} is recorded for {filed.name}")
        return Action.REOPEN_DEADLINE, {"duty": duty}

    _follow_up(workspace, items, note, reopening)


def exclude(
    workspace: Workspace, items: Sequence[Item], reference: str | None, note: str | None = None
) -> None:
    """Record the supervisor's consent to leave exceptions out or, with None, count them again."""
    if reference is not None and not reference.strip():
        raise InputError("reference: it is blank; give that of the supervisor's consent")

    def exclusion(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if reference is not None:
            return Action.EXCLUDE, {"reference": reference.strip()}
        if filed.follow_up.exclusion is None:
            raise InputError(f"{filed.name} is not excluded")
        return Action.INCLUDE, {}

    _follow_up(workspace, items, note, exclusion, moves_counts=True)


def split(workspace: Workspace, items: Sequence[Item], *, rejoin: bool = False) -> None:
    """Make each exception an event of its own, or put it back."""
    alone = {item.filed.id for item in items if len(item.placing.event) == 1}

    def splitting(filed: Filed) -> tuple[Action, dict[str, Any]]:
        if rejoin and not filed.follow_up.is_split:
            raise InputError(f"{filed.name} was not split off")
        if not rejoin and filed.id in alone:
            raise InputError(f"{filed.name} is an event of its own already")
        return Action.REJOIN if rejoin else Action.SPLIT, {}

    _follow_up(workspace, items, None, splitting)


def match_reason(text: str, reasons: Sequence[str]) -> str:
    """Find the workspace's reason that the text names, in full or by a start that only it has."""
    wanted = text.strip().casefold().replace("_", " ")
    matches = [reason for reason in reasons if reason.casefold() == wanted] or [
        reason for reason in reasons if reason.casefold().startswith(wanted)
    ]
    if len(matches) != 1:
        raise InputError(
            f"reason: {quoted(text)} is not one on the workspace's list, which is under [inbox] "
            f"in varterm.toml; {near_names(text, reasons)}"
        )
    return matches[0]


def _correction(filed: Filed, cause: Cause | None) -> dict[str, Any]:
    return {"cause": cause, "diagnosed": filed.diagnosis.cause}


def _follow_up(
    workspace: Workspace,
    items: Sequence[Item],
    note: str | None,
    entry_for: Callable[[Filed], tuple[Action, dict[str, Any]]],
    *,
    moves_counts: bool = False,
) -> None:
    """Log an entry for each exception. `entry_for` sees it as it is now, and may refuse."""
    with changing(workspace) as db:
        for item in items:
            current = register.current(db, item.filed)
            if current.withdrawn:
                raise ConflictError(f"{current.name} was withdrawn; nothing is due on it")
            register.follow_up(db, current, *entry_for(current), note)
        if moves_counts:
            feed_store.outdate_inputs(db)
