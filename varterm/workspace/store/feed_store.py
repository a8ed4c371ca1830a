"""Feeds in the database. Vectors are little-endian doubles, and their dates days since 1970."""

import math
import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TypeAlias

import numpy as np

from varterm.arrays import DAY, Dates
from varterm.portfolio.feeds.feed import PNL_COLUMNS, DailyPnl, Vectors
from varterm.portfolio.positions import lineage
from varterm.workspace.store.database import advance, get_state

_RowsByDay: TypeAlias = Mapping[str, tuple[object, ...]]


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
    pnl = (vectors.pnl + 0.0).astype("<f8", order="C", copy=False)  # Adding makes -0.0 into 0.0.
    dates = None if vectors.scenario_dates is None else vectors.scenario_dates.astype("<i4")
    rows = [
        (pnl[row, -length:].tobytes(), None if dates is None else dates[row, -length:].tobytes())
        for row, length in enumerate(vectors.lengths.tolist())
    ]
    columns = ("pnl", "scenario_dates")
    stored = _stored(db, "feed_vectors", columns, book, vectors.closes)
    by_day = dict(zip(vectors.closes.astype(str).tolist(), rows, strict=True))
    return _put(db, "feed_vectors", columns, book, by_day, stored)


def store_pnl(db: sqlite3.Connection, book: str, daily: DailyPnl) -> Counter[str]:
    """Store a book's daily P&L, and count the rows that are new, changed and unchanged.

    A figure that the new row leaves out stays as it was.
    """
    stored = _stored(db, "feed_pnl", PNL_COLUMNS, book, daily.dates)
    nothing = (None,) * len(PNL_COLUMNS)
    by_day = {
        day: tuple(
            old if math.isnan(new) else new
            for new, old in zip(figures, stored.get(day, nothing), strict=True)
        )
        for day, figures in zip(
            daily.dates.astype(str).tolist(), daily.figures.tolist(), strict=True
        )
    }
    return _put(db, "feed_pnl", PNL_COLUMNS, book, by_day, stored)


def _stored(
    db: sqlite3.Connection, table: str, columns: Sequence[str], book: str, days: Dates
) -> _RowsByDay:
    """Return a book's rows from the first of these days to the last."""
    rows = db.execute(
        f"SELECT date, {', '.join(columns)} FROM {table} WHERE book = ? AND date BETWEEN ? AND ?",
        (book, str(days[0]), str(days[-1])),
    )
    return {row[0]: row[1:] for row in rows}


def _put(
    db: sqlite3.Connection,
    table: str,
    columns: Sequence[str],
    book: str,
    rows: _RowsByDay,
    stored: _RowsByDay,
) -> Counter[str]:
    """Write the rows that differ from the stored, and count the new, changed and unchanged."""
    differing = [day for day, row in rows.items() if row != stored.get(day)]
    db.executemany(
        f"INSERT OR REPLACE INTO {table} (book, date, {', '.join(columns)}) "
        f"VALUES (?, ?, {', '.join('?' * len(columns))})",
        ((book, day, *rows[day]) for day in differing),
    )
    if differing:
        outdate_inputs(db)
    new = len(rows.keys() - stored.keys())
    return +Counter(new=new, changed=len(differing) - new, unchanged=len(rows) - len(differing))
