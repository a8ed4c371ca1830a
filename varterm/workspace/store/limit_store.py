"""The limits as they were last checked, so that a change to one is noticed and logged."""

import json
import sqlite3
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from varterm.errors import StorageError
from varterm.stress.shifts import parse_shock
from varterm.triage.deadlines import Term
from varterm.workspace.files.scenario_file import Saved
from varterm.workspace.limits import Exposure, Figure, Limit, Unit
from varterm.workspace.store import log
from varterm.workspace.store.log import Action

UNREADABLE = (ValueError, TypeError, KeyError, AttributeError)
"""What reading a damaged record may raise."""


@dataclass(frozen=True)
class StoredLimit:
    """`through` is the last close at which it was checked."""

    id: int
    book: str
    terms: Limit
    through: date | None


def limit_record(limit: Limit) -> dict[str, Any]:
    scenarios = [
        {
            "name": saved.name,
            "shocks": list(map(str, saved.shocks)),
            "carry": saved.carry,
            "period": list(map(str, saved.period or ())),
        }
        for saved in limit.scenarios
    ]
    return {**vars(limit), "cure": limit.cure and asdict(limit.cure), "scenarios": scenarios}


def limit_from_record(record: dict[str, Any]) -> Limit:
    def saved(name: str, shocks: list[str], carry: bool, period: list[str]) -> Saved:
        days = (date.fromisoformat(period[0]), date.fromisoformat(period[1])) if period else None
        return Saved(name, tuple(map(parse_shock, shocks)), carry, days)

    typed: dict[str, Any] = {
        "figure": Figure(record["figure"]),
        "unit": Unit(record["unit"]),
        "exposure": Exposure(record["exposure"]),
        "cure": record["cure"] and Term(**record["cure"]),
        "scenarios": tuple(saved(**scenario) for scenario in record["scenarios"]),
    }
    return Limit(**record | typed)


def stored_limits(db: sqlite3.Connection) -> list[StoredLimit]:
    rows = db.execute("SELECT id, book, terms, through FROM limits ORDER BY id")
    try:
        return [
            StoredLimit(
                number, book, limit_from_record(json.loads(terms)), day and date.fromisoformat(day)
            )
            for number, book, terms, day in rows
        ]
    except UNREADABLE:
        raise StorageError(
            "a stored limit cannot be read; varterm inbox verify says what was altered"
        ) from None


def add_limit(db: sqlite3.Connection, book: str, limit: Limit, *, is_logged: bool) -> int:
    terms = json.dumps(limit_record(limit))
    number = db.execute("INSERT INTO limits (book, terms) VALUES (?, ?)", (book, terms)).lastrowid
    assert number is not None
    if is_logged:
        summary = f"{limit.name} at most {limit.text(limit.most)}"
        _log(db, Action.SET_LIMIT, StoredLimit(number, book, limit, None), summary, None, limit)
    return number


def change_limit(db: sqlite3.Connection, stored: StoredLimit, limit: Limit) -> None:
    terms = json.dumps(limit_record(limit))
    db.execute("UPDATE limits SET terms = ? WHERE id = ?", (terms, stored.id))
    summary = f"{limit.name}: {', '.join(changes(stored.terms, limit))}"
    _log(db, Action.CHANGE_LIMIT, stored, summary, stored.terms, limit)


def remove_limit(db: sqlite3.Connection, stored: StoredLimit) -> None:
    db.execute("DELETE FROM limits WHERE id = ?", (stored.id,))
    summary = f"{stored.terms.name}, which was {stored.terms.text(stored.terms.most)}"
    _log(db, Action.REMOVE_LIMIT, stored, summary, stored.terms, None)


def note_check(db: sqlite3.Connection, number: int, through: date) -> None:
    db.execute("UPDATE limits SET through = ? WHERE id = ?", (str(through), number))


def changes(old: Limit, new: Limit) -> list[str]:
    """Say how two limits differ, in a phrase for each term."""
    before, after = limit_record(old), limit_record(new)
    phrases = []
    for key in (key for key in after if before[key] != after[key]):
        if key == "most":
            verb = (
                "changed"
                if old.unit is not new.unit
                else "raised"
                if new.most > old.most
                else "lowered"
            )
            phrases.append(f"{verb} from {old.text(old.most)} to {new.text(new.most)}")
        elif key in ("scenarios", "cure", "is_plain", "fewest_days"):
            phrases.append(f"{'form' if key == 'is_plain' else key.replace('_', ' ')} changed")
        else:
            phrases.append(f"{key} from {before[key] or 'none'} to {after[key] or 'none'}")
    return phrases


def _log(
    db: sqlite3.Connection,
    action: Action,
    stored: StoredLimit,
    summary: str,
    before: Limit | None,
    after: Limit | None,
) -> None:
    details = {
        "summary": summary,
        "limit": stored.id,
        "before": before and limit_record(before),
        "after": after and limit_record(after),
    }
    log.append(db, action, book=stored.book, evidence=log.with_details(details))
