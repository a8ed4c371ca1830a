"""The record of limit breaches. Each change to one is logged with the whole of its new state."""

import json
import sqlite3
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any

from varterm.errors import StorageError
from varterm.portfolio.positions import lineage
from varterm.workspace.limits import PRESETS, Limit
from varterm.workspace.store import log
from varterm.workspace.store.limit_store import UNREADABLE, limit_from_record, limit_record
from varterm.workspace.store.log import Action

_DATES = ("opened", "last_day", "deadline", "closed")
_TERMS = ("terms", "first_terms")


class Outcome(StrEnum):
    """How a breach ended. It is cured only if the limit that it first broke is met."""

    CURED = "cured"
    LIMIT_CHANGED = "limit_changed"
    LIMIT_REMOVED = "limit_removed"
    BOOK_RETIRED = "book_retired"


@dataclass(frozen=True)
class Breach:
    """A run of closes, from `opened` to `last_day`, at which a book was over one limit.

    `value` is the figure at the last of them, against `terms`. `first_value` and `first_terms` are
    those of the first. `peak` is the highest utilisation. `days_outstanding` counts the working
    days of the run, both ends included. `today` is not stored: it judges the deadline.
    """

    id: int
    book: str
    limit_id: int
    terms: Limit
    first_terms: Limit
    opened: date
    last_day: date
    value: float
    first_value: float
    peak: float
    currency: str | None
    explanation: str
    deadline: date | None
    days_outstanding: int = 1
    closed: date | None = None
    outcome: Outcome | None = None
    acknowledged_by: str | None = None
    acknowledged_at: str | None = None
    note: str | None = None
    today: date = field(default_factory=date.today)

    @property
    def label(self) -> str:
        """Its id as users see it, which no exception's id can be taken for."""
        return f"B{self.id}"

    @property
    def name(self) -> str:
        return self.terms.name

    @property
    def kind(self) -> str:
        return self.terms.kind

    @property
    def utilisation(self) -> float:
        return self.value / self.terms.most

    @property
    def value_text(self) -> str:
        return self.terms.text(self.value)

    @property
    def limit_text(self) -> str:
        return self.terms.text(self.terms.most)

    @property
    def is_outstanding(self) -> bool:
        return self.outcome is None

    @property
    def is_acknowledged(self) -> bool:
        return self.acknowledged_at is not None

    @property
    def is_open(self) -> bool:
        """Whether the inbox lists it. One that ended without a cure stays until acknowledged."""
        return self.is_outstanding or not (self.outcome is Outcome.CURED or self.is_acknowledged)

    @property
    def is_overdue(self) -> bool:
        return self.is_outstanding and self.is_late

    @property
    def is_late(self) -> bool:
        """Whether it is, or was, still over its limit once its deadline had come."""
        if self.deadline is None:
            return False
        if self.closed is not None:
            return self.closed > self.deadline
        return self.today > self.deadline or self.last_day >= self.deadline

    @property
    def second_report(self) -> date | None:
        """The day by which the board is to be told again, if its rules ask for that."""
        rules = self.first_terms.rules
        term = PRESETS[rules].second_report if rules and self.is_late else None
        return term.after(self.opened, ()) if term else None

    @property
    def needs_attention(self) -> bool:
        return self.is_open and (self.is_overdue or not self.is_acknowledged)

    @property
    def status(self) -> str:
        return self.outcome or ("acknowledged" if self.is_acknowledged else "open")


def breach_record(breach: Breach) -> dict[str, Any]:
    record = {key: value for key, value in vars(breach).items() if key != "today"}
    record |= {key: record[key] and str(record[key]) for key in _DATES}
    return record | {key: limit_record(record[key]) for key in _TERMS}


def breaches(db: sqlite3.Connection, today: date) -> list[Breach]:
    """Return every breach, the first filed first."""
    return [
        _read(number, text, today)
        for number, text in db.execute("SELECT id, record FROM breaches ORDER BY id")
    ]


def _read(number: int, text: str, today: date) -> Breach:
    try:
        record = json.loads(text)
        record |= {key: record[key] and date.fromisoformat(record[key]) for key in _DATES}
        record |= {key: limit_from_record(record[key]) for key in _TERMS}
        record["outcome"] = record["outcome"] and Outcome(record["outcome"])
        return Breach(**record, today=today)
    except UNREADABLE:
        raise StorageError(
            f"breach B{number} cannot be read; varterm inbox verify says what was altered"
        ) from None


def save(
    db: sqlite3.Connection, action: Action, breach: Breach, summary: str, note: str | None = None
) -> Breach:
    """Store a breach and log it. One whose id is 0 is new, and is returned with its own."""
    if not breach.id:
        number = db.execute("INSERT INTO breaches (record) VALUES ('')").lastrowid
        breach = replace(breach, id=number or 0)
    record = breach_record(breach)
    db.execute("UPDATE breaches SET record = ? WHERE id = ?", (json.dumps(record), breach.id))
    details = {"summary": f"{breach.label} {breach.name}: {summary}", "breach": record}
    day = str(breach.closed or breach.last_day)
    log.append(
        db, action, book=breach.book, date=day, note=note, evidence=log.with_details(details)
    )
    return breach


def rename_book(db: sqlite3.Connection, old: str, new: str) -> None:
    """Move the limits and the breaches of a book and its sub-books to the new name."""
    for number, book in db.execute("SELECT id, book FROM limits").fetchall():
        if old in lineage(book):
            renamed = new + book.removeprefix(old)
            db.execute("UPDATE limits SET book = ? WHERE id = ?", (renamed, number))
    for breach in breaches(db, date.today()):
        if old in lineage(breach.book):
            moved = replace(breach, book=new + breach.book.removeprefix(old))
            save(db, Action.MOVE_BREACH, moved, f"from {breach.book}")
