"""The audit log: append-only, each entry's hash covering the one before it."""

import getpass
import hashlib
import json
import os
import sqlite3
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from typing import Any

from varterm.errors import StorageError
from varterm.triage.evidence import Evidence
from varterm.workspace.store.database import get_state, set_state

BEFORE_THE_FIRST = "0" * 64


class Action(StrEnum):
    ACCEPT = "accept"
    OVERRIDE = "override"
    UNDO = "undo"
    IMPORT_LABEL = "import_label"
    RESTATE = "restate"
    WITHDRAW = "withdraw"
    REINSTATE = "reinstate"
    IMPORT_FEED = "import_feed"
    CHANGE_RECORD = "change_record"
    ROLLBACK = "rollback"
    CORRECT_HOLDINGS = "correct_holdings"
    APPLY_HELD_BACK = "apply_held_back"
    RENAME_BOOK = "rename_book"
    MOVE = "move"
    RETIRE_BOOK = "retire_book"
    REOPEN_BOOK = "reopen_book"
    FREE_NAME = "free_name"
    SET_CAUSE = "set_cause"
    APPROVE = "approve"
    MEET_DEADLINE = "meet_deadline"
    REOPEN_DEADLINE = "reopen_deadline"
    EXCLUDE = "exclude"
    INCLUDE = "include"
    SPLIT = "split"
    REJOIN = "rejoin"
    WRITE_MEMO = "write_memo"
    SET_LIMIT = "set_limit"
    CHANGE_LIMIT = "change_limit"
    REMOVE_LIMIT = "remove_limit"
    OPEN_BREACH = "open_breach"
    UPDATE_BREACH = "update_breach"
    ACKNOWLEDGE_BREACH = "acknowledge_breach"
    CLOSE_BREACH = "close_breach"
    REOPEN_BREACH = "reopen_breach"
    MOVE_BREACH = "move_breach"


DECIDING = (Action.ACCEPT, Action.OVERRIDE, Action.IMPORT_LABEL)
OF_LIMITS = tuple(action for action in Action if action.endswith("_limit"))
OF_BREACHES = tuple(action for action in Action if action.endswith("_breach"))


@dataclass(frozen=True)
class Entry:
    """One row of the log, as stored.

    The hashed columns are fixed for good, so whatever else an entry records is in the JSON of
    `evidence`, under "details".
    """

    entry: int
    time: str
    user: str
    action: str
    exception_id: int | None = None
    book: str | None = None
    date: str | None = None
    level: float | None = None
    old_label: str | None = None
    new_label: str | None = None
    suggested: str | None = None
    p_model_issue: float | None = None
    classifier_version: int | None = None
    reason: str | None = None
    note: str | None = None
    evidence: str | None = None
    hash: str = ""

    def digest(self, previous: str) -> str:
        content = [previous, *(getattr(self, name) for name in HASHED)]
        return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()

    def figures(self) -> Evidence:
        """Return the evidence as it stood when the entry was made."""
        return Evidence.from_record(self.figures_record or {})

    @property
    def figures_record(self) -> dict[str, Any] | None:
        return {key: value for key, value in self._content.items() if key != "details"} or None

    @property
    def details(self) -> dict[str, Any]:
        return dict(self._content.get("details", {}))

    @property
    def summary(self) -> str:
        """What a follow-up recorded, in a few words; nothing if the entry has been damaged."""
        try:
            details = {} if self.action in DECIDING else self.details
        except StorageError:
            return ""
        if self.action in (*OF_LIMITS, *OF_BREACHES):
            return str(details.get("summary", ""))
        return ", ".join(f"{name} {value}" for name, value in details.items() if value)

    @property
    def breach_id(self) -> int | None:
        """The breach that it is about, unless it has been damaged."""
        try:
            return int(self.details["breach"]["id"]) if self.action in OF_BREACHES else None
        except (StorageError, ValueError, TypeError, KeyError):
            return None

    @cached_property
    def _content(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self.evidence or "{}"))
        except (ValueError, TypeError):
            raise self.unreadable() from None

    def unreadable(self) -> StorageError:
        return StorageError(
            f"log entry {self.entry} cannot be read; varterm inbox verify says what was altered"
        )


HASHED = (
    *("entry", "time", "user", "action", "exception_id", "book", "date", "level", "old_label"),
    *("new_label", "suggested", "p_model_issue", "classifier_version", "reason", "note"),
    "evidence",
)
"""What an entry's hash covers, in order. One more would make every old entry look altered."""
COLUMNS = (*HASHED, "hash")


def with_details(details: Mapping[str, Any], evidence: Evidence | None = None) -> str:
    """Return the text for an entry's `evidence`."""
    figures = {} if evidence is None else asdict(evidence)
    return json.dumps({**figures, "details": details}, allow_nan=False)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def current_user() -> str:
    """Return the account that runs this process; unlike $USER, the user cannot choose it."""
    if os.name != "posix":
        return getpass.getuser()
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"


def append(db: sqlite3.Connection, action: Action, **details: Any) -> int:
    """Add an entry to the chain, and return its number."""
    count, previous = head(db)
    draft = Entry(
        entry=count + 1, time=now(), user=current_user(), action=action.value, **_storable(details)
    )
    digest = draft.digest(previous)
    db.execute(
        f"INSERT INTO log ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})",
        [*(getattr(draft, name) for name in HASHED), digest],
    )
    set_state(db, "log_entries", draft.entry)
    set_state(db, "log_hash", digest)
    return draft.entry


def head(db: sqlite3.Connection) -> tuple[int, str]:
    """Return the last entry's number and hash, which are kept apart to expose a cut-off log."""
    return get_state(db, "log_entries", 0), get_state(db, "log_hash", BEFORE_THE_FIRST)


def entries(db: sqlite3.Connection, exception_id: int | None = None) -> list[Entry]:
    only = "" if exception_id is None else "WHERE exception_id = :id"
    query = f"SELECT {', '.join(COLUMNS)} FROM log {only} ORDER BY entry"
    return [Entry(*row) for row in db.execute(query, {"id": exception_id})]


def last_entry_of(db: sqlite3.Connection, *actions: Action) -> int:
    """Return the number of the latest entry with one of these actions, or 0."""
    marks = ", ".join("?" * len(actions))
    query = f"SELECT coalesce(max(entry), 0) FROM log WHERE action IN ({marks})"
    return int(db.execute(query, actions).fetchone()[0])


def chain_problems(log: list[Entry], recorded_head: tuple[int, str]) -> list[str]:
    """Name the entries that were altered or removed."""
    problems = []
    number, previous = 0, BEFORE_THE_FIRST
    for entry in log:
        if entry.entry != number + 1:
            problems.append(_removed(number + 1, entry.entry - 1))
        elif entry.digest(previous) != entry.hash:
            problems.append(f"entry {entry.entry} does not match its hash: it was altered")
        number, previous = entry.entry, entry.hash
    if isinstance(recorded_head[0], int) and recorded_head[0] > number:
        problems.append(_removed(number + 1, recorded_head[0]))
    elif recorded_head != (number, previous):
        problems.append(f"the log ends at entry {number}, which is not the end on record")
    return problems


def _removed(first: int, last: int) -> str:
    return f"entry {first} was removed" if first == last else f"entries {first}-{last} were removed"


def _storable(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the details as SQLite will hand them back, so that their hash still matches."""
    return {
        name: value.encode(errors="replace").decode() if isinstance(value, str) else value
        for name, value in details.items()
    }
