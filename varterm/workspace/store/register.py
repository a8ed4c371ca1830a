"""The register of exceptions. Its decisions live in the log; each row points at its own."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any

from varterm.errors import ConflictError
from varterm.portfolio.positions import book_key
from varterm.triage.causes.diagnosis import Cause, Diagnosis, diagnose
from varterm.triage.evidence import Evidence, Label
from varterm.triage.learning.classifier import Suggestion
from varterm.triage.learning.context import ExceptionKey
from varterm.workspace.store import log
from varterm.workspace.store.database import advance, get_state
from varterm.workspace.store.follow_ups import FOLLOWING_UP, FollowUp
from varterm.workspace.store.log import Action, Entry


class Status(StrEnum):
    OPEN = "open"
    ACCEPTED = "accepted"
    OVERRIDDEN = "overridden"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Filed:
    """An exception with its figures as they are now. `restated` says that they have changed."""

    id: int
    book: str
    date: date
    model: str
    evidence: Evidence
    filed_at: str = ""
    withdrawn: bool = False
    restated: bool = False
    decision: Entry | None = None
    follow_up: FollowUp = field(default_factory=FollowUp)

    @property
    def key(self) -> ExceptionKey:
        return ExceptionKey(self.book, self.date, self.evidence.level)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.evidence)

    @property
    def cause(self) -> Cause:
        """The cause that an officer gave, or else the diagnosed one."""
        return self.follow_up.cause or self.diagnosis.cause

    @property
    def is_cause_provisional(self) -> bool:
        return self.follow_up.cause is None and self.diagnosis.provisional

    @property
    def approval(self) -> Entry | None:
        """The approval of the decision that stands."""
        approval, decision = self.follow_up.approval, self.decision
        is_current = approval and decision and approval.details["decision"] == decision.entry
        return approval if is_current else None

    @cached_property
    def awaits_approval(self) -> bool:
        if self.decision is None or self.withdrawn:
            return False
        return bool(self.decision.details.get("needs_approval")) and self.approval is None

    @property
    def label(self) -> Label | None:
        return None if self.decision is None else Label(self.decision.new_label or "")

    @property
    def status(self) -> Status:
        if self.withdrawn:
            return Status.WITHDRAWN
        if self.decision is None:
            return Status.OPEN
        return Status.ACCEPTED if self.label == self.decision.suggested else Status.OVERRIDDEN

    @property
    def name(self) -> str:
        return f"exception {self.id} ({self.book}, {self.date})"

    def is_refuted_by(self, evidence: Evidence, earlier: Evidence) -> bool:
        """Whether a model P&L that has arrived since speaks against the decision."""
        return (
            earlier.rule is None and self.label is not None and evidence.rule is self.label.opposite
        )

    def is_changed_by(self, evidence: Evidence | None) -> bool:
        """Whether these figures, or none, would restate, withdraw or reinstate it."""
        if evidence is None or self.withdrawn:
            return (evidence is None) != self.withdrawn
        return evidence.restates(self.evidence) or self.is_refuted_by(evidence, self.evidence)

    def identity(self) -> dict[str, Any]:
        return {
            "exception_id": self.id,
            "book": self.book,
            "date": self.date.isoformat(),
            "level": self.evidence.level,
        }


def revision(db: sqlite3.Connection) -> int:
    return int(get_state(db, "inbox_revision", 0))


def changed_since(db: sqlite3.Connection, known_revision: int = 0) -> list[Filed]:
    return _select(db, "revision > ?", known_revision)


def standing_in(db: sqlite3.Connection, book: str) -> list[Filed]:
    return _select(db, "e.book = ? AND NOT withdrawn", book)


def filed_in(db: sqlite3.Connection, book: str) -> list[Filed]:
    return _select(db, "e.book = ?", book)


def file_new(db: sqlite3.Connection, book: str, day: date, model: str, evidence: Evidence) -> None:
    db.execute(
        "INSERT INTO exceptions (book, date, level, model, evidence, filed_at, revision) "
        "VALUES (?, ?, ?, ?, ?, ?, ?)",
        (book, str(day), evidence.level, model, evidence.to_json(), log.now(), _next_revision(db)),
    )


def move(db: sqlite3.Connection, filed: Filed, book: str) -> None:
    """Put an exception under its book's new name."""
    log.append(db, Action.MOVE, **filed.identity() | {"book": book}, note=f"from {filed.book}")
    _update(db, filed, book=book)


def decide(
    db: sqlite3.Connection,
    shown: Filed,
    suggestion: Suggestion,
    label: Label,
    *,
    reason: str | None = None,
    note: str | None = None,
    cause: Cause | None = None,
    needs_approval: bool = False,
    imported: bool = False,
) -> None:
    """Record a decision on an exception as it was `shown`, unless it has changed since."""
    now = current(db, shown)
    if now.decision is not None:
        raise ConflictError(f"{_decided(now)}; that stands, so undo it first to change it")
    if now.withdrawn:
        raise ConflictError(f"{shown.name} was withdrawn; it needs no decision")
    if now.evidence.restates(shown.evidence):
        raise ConflictError(f"{shown.name} has just been restated; look at it again")
    agreed = Action.ACCEPT if label is suggestion.label else Action.OVERRIDE
    details = {"cause": cause or shown.cause, "needs_approval": needs_approval}
    entry = log.append(
        db,
        Action.IMPORT_LABEL if imported else agreed,
        **shown.identity(),
        new_label=label.value,
        suggested=suggestion.label.value,
        p_model_issue=suggestion.p_model_issue,
        classifier_version=suggestion.version,
        reason=reason or None,
        note=note or None,
        evidence=log.with_details(details, shown.evidence),
    )
    _update(db, shown, decision=entry, restated=False)


def undo(db: sqlite3.Connection, shown: Filed, note: str | None = None) -> None:
    """Take back the decision that was `shown`, unless another has replaced it."""
    now = current(db, shown)
    if now.decision is None:
        raise ConflictError(f"{shown.name} has no decision, so there is nothing to undo")
    if now.decision != shown.decision:
        raise ConflictError(f"{_decided(now)}; look at that before you undo it")
    log.append(db, Action.UNDO, **shown.identity(), old_label=now.decision.new_label, note=note)
    _update(db, shown, decision=None)


def follow_up(
    db: sqlite3.Connection,
    filed: Filed,
    action: Action,
    details: Mapping[str, Any],
    note: str | None = None,
) -> None:
    evidence = log.with_details(details) if details else None
    log.append(db, action, **filed.identity(), note=note or None, evidence=evidence)
    _update(db, filed)


def exclusions(db: sqlite3.Connection) -> list[ExceptionKey]:
    """Return the exceptions that the supervisor has let be left out of the count."""
    condition = "NOT withdrawn AND id IN (SELECT exception_id FROM log WHERE action = ?)"
    return [
        filed.key for filed in _select(db, condition, Action.EXCLUDE) if filed.follow_up.exclusion
    ]


def standing_keys(db: sqlite3.Connection) -> list[ExceptionKey]:
    rows = db.execute("SELECT book, date, level FROM exceptions WHERE NOT withdrawn").fetchall()
    return [ExceptionKey(book, date.fromisoformat(day), level) for book, day, level in rows]


def awaiting_approval(db: sqlite3.Connection) -> set[int]:
    """Return the log entries of the decisions that a second person has yet to approve."""
    condition = (
        "decision IN (SELECT entry FROM log "
        "WHERE json_extract(evidence, '$.details.needs_approval'))"
    )
    waiting = (filed for filed in _select(db, condition) if filed.awaits_approval)
    return {filed.decision.entry for filed in waiting if filed.decision}


def decided(db: sqlite3.Connection) -> list[Filed]:
    return _select(db, "decision IS NOT NULL AND NOT withdrawn")


def standing_decisions(db: sqlite3.Connection) -> list[Entry]:
    """Return the decisions that stand, and imported examples."""
    rows = db.execute(
        f"SELECT {', '.join(log.COLUMNS)} FROM log "
        "WHERE entry IN (SELECT decision FROM exceptions WHERE NOT withdrawn) "
        "OR (exception_id IS NULL AND action = ?) ORDER BY entry",
        (Action.IMPORT_LABEL.value,),
    ).fetchall()
    # An example counts once: its latest import, unless the register has since decided that day.
    books = {row["id"]: row["book"] for row in db.execute("SELECT id, book FROM exceptions")}
    latest: dict[object, Entry] = {}
    for entry in sorted((Entry(*row) for row in rows), key=lambda entry: bool(entry.exception_id)):
        book = book_key(books.get(entry.exception_id, entry.book or ""))  # It may be renamed.
        latest.pop((book, entry.date, entry.level, None), None)
        latest[book, entry.date, entry.level, entry.exception_id] = entry
    return sorted(latest.values(), key=lambda entry: entry.entry)


def reconcile(db: sqlite3.Connection, filed: Filed, evidence: Evidence | None) -> str:
    """Bring a filed exception into line with new evidence; None means that it is no exception.

    Return "withdrawn", "restated" or "unchanged".
    """

    def log_old_figures(action: Action) -> None:
        log.append(db, action, **filed.identity(), evidence=filed.evidence.to_json())

    if evidence is None:
        if filed.withdrawn:
            return "unchanged"
        log_old_figures(Action.WITHDRAW)
        _update(db, filed, withdrawn=True)
        return "withdrawn"
    changed = evidence.restates(filed.evidence) or filed.is_refuted_by(evidence, filed.evidence)
    if changed or filed.withdrawn:
        log_old_figures(Action.REINSTATE if filed.withdrawn else Action.RESTATE)
        if filed.decision is not None:
            decided_on = filed.decision.figures()
            restated = evidence.restates(decided_on) or filed.is_refuted_by(evidence, decided_on)
        else:
            restated = changed or filed.restated
        _update(db, filed, evidence=evidence.to_json(), withdrawn=False, restated=restated)
        return "restated"
    if evidence.adds_to(filed.evidence):
        _update(db, filed, evidence=evidence.with_amounts_of(filed.evidence).to_json())
    return "unchanged"


def _select(db: sqlite3.Connection, condition: str, *values: object) -> list[Filed]:
    rows = db.execute(
        "SELECT id, e.book, e.date, model, e.evidence, filed_at, withdrawn, restated, "
        f"{', '.join(f'log.{name}' for name in log.COLUMNS)} "
        f"FROM exceptions e LEFT JOIN log ON log.entry = decision WHERE {condition} ORDER BY id",
        values,
    ).fetchall()
    follow_ups = _follow_ups(db, condition, *values)
    return [
        Filed(
            id=number,
            book=book,
            date=date.fromisoformat(day),
            model=model,
            evidence=_evidence(number, evidence),
            filed_at=filed_at,
            withdrawn=bool(withdrawn),
            restated=bool(restated),
            decision=None if decision[0] is None else Entry(*decision),
            follow_up=FollowUp.replayed(follow_ups.get(number, ())),
        )
        for number, book, day, model, evidence, filed_at, withdrawn, restated, *decision in rows
    ]


def _follow_ups(db: sqlite3.Connection, condition: str, *values: object) -> dict[int, list[Entry]]:
    rows = db.execute(
        f"SELECT {', '.join(log.COLUMNS)} FROM log "
        f"WHERE exception_id IN (SELECT id FROM exceptions e WHERE {condition}) "
        f"AND action IN ({', '.join('?' * len(FOLLOWING_UP))}) ORDER BY entry",
        (*values, *FOLLOWING_UP),
    )
    entries = defaultdict(list)
    for row in rows:
        entries[row["exception_id"]].append(Entry(*row))
    return entries


@lru_cache(maxsize=16_384)  # A run reads the register to compare it, and again for its inbox.
def _evidence(number: int, text: str) -> Evidence:
    try:
        return Evidence.from_json(text)
    except (ValueError, TypeError, KeyError):
        raise sqlite3.DatabaseError(f"the figures of exception {number} cannot be read") from None


def current(db: sqlite3.Connection, shown: Filed) -> Filed:
    """Return an exception as it is now."""
    for filed in _select(
        db, "id = ? AND e.book = ? AND e.date = ?", shown.id, shown.book, str(shown.date)
    ):
        return filed
    raise ConflictError(f"{shown.name} is not in the database any more; list the inbox again")


def _decided(filed: Filed) -> str:
    assert filed.decision is not None and filed.label is not None
    return (
        f"{filed.decision.user} labelled {filed.name} {filed.label.words} at {filed.decision.time}"
    )


def _next_revision(db: sqlite3.Connection) -> int:
    return advance(db, "inbox_revision")


def _update(db: sqlite3.Connection, filed: Filed, **columns: object) -> None:
    columns["revision"] = _next_revision(db)
    assignments = ", ".join(f"{name} = ?" for name in columns)
    db.execute(f"UPDATE exceptions SET {assignments} WHERE id = ?", (*columns.values(), filed.id))
