"""What filing keeps about each book besides its exceptions, to tell later what has changed."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any


@dataclass(frozen=True)
class LastRun:
    """The calendar day on which a book was last filed, and the latest close that it had then.

    It `was_ever_current` if some run had a close of the week before.
    """

    day: date
    close: date
    was_ever_current: bool = False


@dataclass(frozen=True)
class Spared:
    """A day that stays as an earlier varterm filed it, while its figures are `var` and `pnl`.

    Unless it is `restatable`, those figures rest on holdings that may not be the day's.
    """

    day: date
    level: float
    var: float
    pnl: float
    restatable: bool


def last_runs(db: sqlite3.Connection) -> dict[str, LastRun]:
    rows = db.execute("SELECT book, day, close, max(rowid) FROM runs GROUP BY book").fetchall()
    query = "SELECT DISTINCT book FROM runs WHERE julianday(day) - julianday(close) <= 7"
    current = {book for (book,) in db.execute(query)}
    return {
        book: LastRun(date.fromisoformat(day), date.fromisoformat(close), book in current)
        for book, day, close, _ in rows
    }


def note_run(db: sqlite3.Connection, book: str, run: LastRun) -> None:
    row = (book, str(run.day), str(run.close))
    last = db.execute("SELECT * FROM runs WHERE book = ? ORDER BY rowid DESC", (book,)).fetchone()
    if last is None or tuple(last) != row:
        db.execute("INSERT INTO runs VALUES (?, ?, ?)", row)


def filed_spans(db: sqlite3.Connection, book: str) -> dict[float, tuple[date, date]]:
    """Return the first and the last day that has been filed at each level."""
    rows = db.execute("SELECT level, first, last FROM filed_spans WHERE book = ?", (book,))
    return {
        level: (date.fromisoformat(first), date.fromisoformat(last)) for level, first, last in rows
    }


def save_span(db: sqlite3.Connection, book: str, level: float, span: tuple[date, date]) -> None:
    if filed_spans(db, book).get(level) != span:
        db.execute(
            "INSERT OR REPLACE INTO filed_spans VALUES (?, ?, ?, ?)", (book, level, *map(str, span))
        )


def load_basis(db: sqlite3.Connection, book: str) -> dict[str, Any] | None:
    """Return the fingerprints of the data that the book was last filed from."""
    row = db.execute("SELECT basis FROM filings WHERE book = ?", (book,)).fetchone()
    return json.loads(row[0]) if row and row[0] else None


def save_filing(
    db: sqlite3.Connection, book: str, basis: dict[str, Any] | None, held_days: int
) -> None:
    row = (book, basis and json.dumps(basis, separators=(",", ":")), held_days)
    stored = db.execute("SELECT * FROM filings WHERE book = ?", (book,)).fetchone()
    if stored is None or tuple(stored) != row:
        db.execute("INSERT OR REPLACE INTO filings VALUES (?, ?, ?)", row)


def is_from_an_earlier_version(db: sqlite3.Connection, book: str) -> bool:
    """Return whether only a varterm that remembered no holdings has filed the book."""
    return bool(
        db.execute(
            "SELECT 1 FROM record_periods WHERE book = ? "
            "AND book NOT IN (SELECT book FROM filings)",
            (book,),
        ).fetchone()
    )


def books_held_back(db: sqlite3.Connection) -> list[str]:
    rows = db.execute("SELECT book FROM filings WHERE held_days ORDER BY book")
    return [book for (book,) in rows]


def spared_days(db: sqlite3.Connection, book: str) -> dict[tuple[date, float], Spared]:
    rows = db.execute(
        "SELECT date, level, var, pnl, restatable FROM spared_days WHERE book = ?", (book,)
    )
    days = (
        Spared(date.fromisoformat(day), level, var, pnl, bool(restatable))
        for day, level, var, pnl, restatable in rows
    )
    return {(spared.day, spared.level): spared for spared in days}


def spare(db: sqlite3.Connection, book: str, days: Iterable[Spared]) -> None:
    db.executemany(
        "INSERT OR REPLACE INTO spared_days VALUES (?, ?, ?, ?, ?, ?)",
        [(book, str(day.day), day.level, day.var, day.pnl, day.restatable) for day in days],
    )


def stop_sparing(db: sqlite3.Connection, book: str, day: date, level: float) -> None:
    db.execute(
        "DELETE FROM spared_days WHERE book = ? AND date = ? AND level = ?", (book, str(day), level)
    )
