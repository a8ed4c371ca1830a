"""Every trained classifier, as plain numbers beside the decisions it learnt from."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

from varterm.triage.learning.classifier import Classifier
from varterm.workspace.store import log
from varterm.workspace.store.database import get_state, set_state


@dataclass(frozen=True)
class Version:
    """A trained classifier. `decisions` are log entries, and number 0 could not be stored."""

    number: int
    replaces: int | None
    trained_at: str
    trained_by: str
    decisions: tuple[int, ...]
    classifier: Classifier

    @classmethod
    def unsaved(cls, classifier: Classifier) -> "Version":
        return cls(
            number=0,
            replaces=None,
            trained_at=log.now(),
            trained_by=log.current_user(),
            decisions=(),
            classifier=classifier,
        )


def active_number(db: sqlite3.Connection) -> int:
    return int(get_state(db, "classifier", 0))


def load_version(db: sqlite3.Connection, number: int) -> Version | None:
    row = db.execute(
        "SELECT replaces, trained_at, trained_by, decisions, numbers FROM classifiers "
        "WHERE version = ?",
        (number,),
    ).fetchone()
    if row is None:
        return None
    replaces, trained_at, trained_by, decisions, numbers = row
    classifier = Classifier.from_record(json.loads(numbers))
    return Version(
        number=number,
        replaces=replaces,
        trained_at=trained_at,
        trained_by=trained_by,
        decisions=tuple(json.loads(decisions)),
        classifier=classifier,
    )


def version_history(db: sqlite3.Connection) -> list[dict[str, object]]:
    rows = db.execute(
        "SELECT version, trained_at, trained_by, json_array_length(decisions) AS decisions "
        "FROM classifiers ORDER BY version"
    )
    return [dict(row) for row in rows]


def last_learnt(db: sqlite3.Connection) -> tuple[int, ...] | None:
    """Return the decisions that the newest version learnt from, whether or not it is active.

    A rollback therefore holds until there is a new decision.
    """
    row = db.execute("SELECT decisions FROM classifiers ORDER BY version DESC LIMIT 1").fetchone()
    return None if row is None else tuple(json.loads(row[0]))


def add_version(db: sqlite3.Connection, classifier: Classifier, decisions: Sequence[int]) -> None:
    number = db.execute("SELECT coalesce(max(version), 0) + 1 FROM classifiers").fetchone()[0]
    before = load_version(db, active_number(db))
    classifier = classifier.numbered(number, before.classifier if before else None)
    db.execute(
        "INSERT INTO classifiers (version, replaces, trained_at, trained_by, decisions, numbers) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        (
            number,
            active_number(db) or None,
            log.now(),
            log.current_user(),
            json.dumps(list(decisions)),
            json.dumps(classifier.to_record(), separators=(",", ":")),
        ),
    )
    set_state(db, "classifier", number)


def activate(db: sqlite3.Connection, number: int) -> None:
    note = f"from version {active_number(db)} to version {number}"
    log.append(db, log.Action.ROLLBACK, classifier_version=number, note=note)
    set_state(db, "classifier", number)
