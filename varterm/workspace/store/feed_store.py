"""Feeds in the database. Vectors are little-endian doubles, and their dates days since 1970."""

import math
import sqlite3
from collections import Counter
from collections.abc import Mapping
from datetime import date

import numpy as np

from varterm.arrays import DAY
from varterm.portfolio.feeds.feed import PNL_COLUMNS, DailyPnl, Vectors
from varterm.portfolio.positions import lineage
from varterm.workspace.store.database import advance, get_state


def feed_revision(db: sqlite3.Connection) -> int:
    """Return a number that changes with the feeds, and with all else that is loaded with them."""
    return int(get_state(db, "feed_revision", 0))


def outdate_inputs(db: sqlite3.Connection) -> None:
    """Make every process load the workspace again before it files anything."""
    advance(db, "feed_revision")


def feed_books(db: sqlite3.Connection) -> list[str]:
    rows = db.execute("SELECT book FROM feed_vectors UNION SELECT book FROM feed_pnl")
    return [book for (book,) in rows]


def last_day(db: sqlite3.Connection, book: str) -> date | None:
    """Return the last date for which a book or any of its sub-books has anything."""
    rows = db.execute(
        "SELECT book, max(date) FROM feed_vectors GROUP BY book "
        "UNION SELECT book, max(date) FROM feed_pnl GROUP BY book"
    )
    return max(
        (date.fromisoformat(day) for part, day in rows if book in lineage(part)), default=None
    )


def load_vectors(db: sqlite3.Connection, book: str) -> Vectors | None:
    """Return a book's vectors as (closes, scenarios), short ones padded with NaN at the start."""
    rows = db.execute(
        "SELECT date, pnl, scenario_dates FROM feed_vectors WHERE book = ? ORDER BY date", (book,)
    ).fetchall()
    if not rows:
        return None
    pnl = np.full((len(rows), max(len(row[1]) for row in rows) // 8), np.nan)
    dates = np.full(pnl.shape, "NaT", dtype=DAY) if any(row[2] for row in rows) else None
    for index, (_, values, days) in enumerate(rows):
        pnl[index, -(len(values) // 8) :] = np.frombuffer(values, "<f8")
        if dates is not None and days:
            dates[index, -(len(days) // 4) :] = np.frombuffer(days, "<i4").astype(DAY)
    return Vectors(np.array([row[0] for row in rows], dtype=DAY), pnl, dates)


def load_pnl(db: sqlite3.Connection, book: str) -> DailyPnl:
    rows = db.execute(
        f"SELECT date, {', '.join(PNL_COLUMNS)} FROM feed_pnl WHERE book = ? ORDER BY date", (book,)
    ).fetchall()
    figures = np.array([row[1:] for row in rows], dtype=float).reshape(-1, len(PNL_COLUMNS))
    return DailyPnl(np.array([row[0] for row in rows], dtype=DAY), figures)


def store_vectors(db: sqlite3.Connection, book: str, vectors: Vectors) -> Counter[str]:
    """Store a book's vectors, and count those that are new, changed and unchanged."""
    counts = Counter[str]()
    for index, (close, length) in enumerate(zip(vectors.closes, vectors.lengths, strict=True)):
        days = None
        if vectors.scenario_dates is not None:
            days = vectors.scenario_dates[index, -length:].astype("<i4").tobytes()
        values = (vectors.pnl[index, -length:] + 0.0).astype("<f8").tobytes()
        row = {"pnl": values, "scenario_dates": days}
        counts[_put(db, "feed_vectors", book, str(close), row)] += 1
    return _outdating_if_changed(db, counts)


def store_pnl(db: sqlite3.Connection, book: str, daily: DailyPnl) -> Counter[str]:
    """Store a book's daily P&L, and count the rows that are new, changed and unchanged.

    A figure that the new row leaves out stays as it was.
    """
    counts = Counter[str]()
    for day, figures in zip(daily.dates.astype(str), daily.figures.tolist(), strict=True):
        named = zip(PNL_COLUMNS, figures, strict=True)
        row = {name: value for name, value in named if not math.isnan(value)}
        counts[_put(db, "feed_pnl", book, day, row)] += 1
    return _outdating_if_changed(db, counts)


def _put(db: sqlite3.Connection, table: str, book: str, day: str, row: Mapping[str, object]) -> str:
    """Insert or update a row, and return "new", "changed" or "unchanged"."""
    names, values = ", ".join(row), tuple(row.values())
    marks = ", ".join("?" * len(row))
    key = "book = ? AND date = ?"
    stored = db.execute(f"SELECT {names} FROM {table} WHERE {key}", (book, day)).fetchone()
    if stored is None:
        db.execute(
            f"INSERT INTO {table} ({names}, book, date) VALUES ({marks}, ?, ?)",
            (*values, book, day),
        )
        return "new"
    if tuple(stored) == values:
        return "unchanged"
    db.execute(f"UPDATE {table} SET ({names}) = ({marks}) WHERE {key}", (*values, book, day))
    return "changed"


def _outdating_if_changed(db: sqlite3.Connection, counts: Counter[str]) -> Counter[str]:
    if counts["new"] or counts["changed"]:
        outdate_inputs(db)
    return counts
