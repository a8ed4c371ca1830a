"""Checking the register, the breaches and the limits against the log."""

import json
import sqlite3
from contextlib import suppress
from typing import Any

from varterm.errors import StorageError
from varterm.triage.evidence import Evidence
from varterm.workspace.store import log
from varterm.workspace.store.limit_store import UNREADABLE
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


def breach_problems(db: sqlite3.Connection, entries: list[Entry]) -> list[str]:
    """Name the breaches whose record is not the one that the log last gave."""
    logged = {entry.breach_id: entry.details["breach"] for entry in entries if entry.breach_id}
    rows = {number: _parsed(text) for number, text in db.execute("SELECT id, record FROM breaches")}
    problems = []
    for number in sorted({*logged, *rows}):
        if number not in rows:
            problems.append(f"breach B{number} was removed from the record")
        elif number not in logged:
            problems.append(f"breach B{number} is not in the log")
        elif wrong := _differences(rows[number], logged[number]):
            problems.append(f"breach B{number} differs from the log in: {wrong}")
    return problems


def limit_problems(db: sqlite3.Connection, entries: list[Entry]) -> list[str]:
    """Name the limits whose terms are not those that the log last gave."""
    logged: dict[int, dict[str, Any] | None] = {}
    for entry in entries:
        if entry.action in log.OF_LIMITS:
            with suppress(StorageError, *UNREADABLE):  # The chain shows a damaged entry.
                after = entry.details["after"]
                logged[int(entry.details["limit"])] = after and dict(after)
    rows = {number: _parsed(text) for number, text in db.execute("SELECT id, terms FROM limits")}
    problems = []
    for number in sorted({*logged, *rows}):
        if number not in logged and rows[number].get("is_plain"):
            continue  # It was there before the log kept limits.
        if wrong := _differences(rows.get(number, {}), logged.get(number) or {}):
            what = (
                f"differs from the log in: {wrong}"
                if number in rows
                else "was removed from the record"
            )
            problems.append(f"limit {number} {what}")
    return problems


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except UNREADABLE:
        return {}


def _differences(stored: dict[str, Any], logged: dict[str, Any]) -> str:
    return ", ".join(key for key in logged | stored if stored.get(key, ...) != logged.get(key, ...))


def _agree(stored: str, decision: Entry | None) -> bool:
    try:
        evidence = Evidence.from_json(stored)
        return decision is None or not evidence.restates(decision.figures())
    except (ValueError, TypeError, KeyError, StorageError):
        return False
