"""Checking the register against the log."""

import sqlite3

from varterm.errors import StorageError
from varterm.triage.evidence import Evidence
from varterm.workspace.store import log
from varterm.workspace.store.log import Action, Entry


def register_problems(db: sqlite3.Connection, entries: list[Entry]) -> list[str]:
    """Replay the log, and name the exceptions whose row says something else."""
    replayed: dict[int, dict[str, object]] = {}
    decided_on: dict[int, Entry | None] = {}
    for entry in entries:
        if entry.exception_id is None:
            continue
        state = replayed.setdefault(entry.exception_id, {"decision": None, "withdrawn": 0})
        state.update(book=entry.book, date=entry.date, level=entry.level)
        if entry.action in (*log.DECIDING, Action.UNDO, Action.RESTATE, Action.REINSTATE):
            decided_on[entry.exception_id] = entry if entry.action in log.DECIDING else None
        if entry.action in (*log.DECIDING, Action.UNDO):
            state["decision"] = None if entry.action == Action.UNDO else entry.entry
        elif entry.action in (Action.WITHDRAW, Action.REINSTATE):
            state["withdrawn"] = int(entry.action == Action.WITHDRAW)
    rows = {row["id"]: row for row in db.execute("SELECT * FROM exceptions")}
    last = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'exceptions'").fetchone()
    problems = []
    for number in sorted({*rows, *replayed, *range(1, last[0] + 1 if last else 1)}):
        expected = replayed.get(number, {"decision": None, "withdrawn": 0})
        if number not in rows:
            problems.append(f"exception {number} was removed from the register")
        elif wrong := [name for name, value in expected.items() if rows[number][name] != value]:
            problems.append(f"exception {number} differs from the log in: {', '.join(wrong)}")
        elif not _agree(rows[number]["evidence"], decided_on.get(number)):
            problems.append(f"exception {number} has figures that the log does not account for")
    return problems


def _agree(stored: str, decision: Entry | None) -> bool:
    try:
        evidence = Evidence.from_json(stored)
        return decision is None or not evidence.restates(decision.figures())
    except (ValueError, TypeError, KeyError, StorageError):
        return False
