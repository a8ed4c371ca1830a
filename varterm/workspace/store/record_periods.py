"""The model of record and the rule for gaps on each day, so that a change spares the past."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from varterm.portfolio.positions import Gaps
from varterm.text import percent
from varterm.workspace.store import log


@dataclass(frozen=True)
class RecordPeriod:
    """Days under one model of record, level and rule for gaps.

    `through` is the last P&L date that has been filed under it.
    """

    start: date
    through: date
    model: str
    level: float
    gaps: Gaps


def record_periods(db: sqlite3.Connection, book: str) -> list[RecordPeriod]:
    rows = db.execute(
        "SELECT start, through, model, level, gaps FROM record_periods WHERE book = ? "
        "ORDER BY start",
        (book,),
    )
    return [
        RecordPeriod(
            start=date.fromisoformat(start),
            through=date.fromisoformat(through),
            model=model,
            level=level,
            gaps=Gaps(gaps),
        )
        for start, through, model, level, gaps in rows
    ]


def filed_through(db: sqlite3.Connection) -> dict[str, date]:
    """Return the last filed day of each book that has one."""
    rows = db.execute("SELECT book, max(through) FROM record_periods GROUP BY book")
    return {book: date.fromisoformat(through) for book, through in rows}


def save_record_periods(db: sqlite3.Connection, book: str, periods: Sequence[RecordPeriod]) -> None:
    """Store a book's periods, and log a change of model, level or rule for gaps."""
    stored = record_periods(db, book)
    for period in periods:
        if period in stored:
            continue
        if stored and period is periods[-1] and (note := _change(stored[-1], period)):
            start = str(period.start)
            log.append(
                db, log.Action.CHANGE_RECORD, book=book, date=start, level=period.level, note=note
            )
        days = str(period.start), str(period.through)
        db.execute(
            "INSERT OR REPLACE INTO record_periods VALUES (?, ?, ?, ?, ?, ?)",
            (book, *days, period.model, period.level, period.gaps.value),
        )


def _change(old: RecordPeriod, new: RecordPeriod) -> str:
    changes = []
    if (old.model, old.level) != (new.model, new.level):
        changes.append(f"from {old.model} at {percent(old.level)} to {new.model}")
    if old.gaps is not new.gaps:
        changes.append(f"gaps from {old.gaps} to {new.gaps}")
    return "; ".join(changes)
