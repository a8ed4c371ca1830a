"""Which model was a book's model of record on which days, so that a change spares the past."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from varterm.text import percent
from varterm.workspace import log


@dataclass(frozen=True)
class RecordPeriod:
    """`through` is the last P&L date that has been filed under it."""

    start: date
    through: date
    model: str
    level: float


def record_periods(db: sqlite3.Connection, book: str) -> list[RecordPeriod]:
    rows = db.execute(
        "SELECT start, through, model, level FROM record_periods WHERE book = ? ORDER BY start",
        (book,),
    )
    return [
        RecordPeriod(date.fromisoformat(start), date.fromisoformat(through), model, level)
        for start, through, model, level in rows
    ]


def save_record_periods(db: sqlite3.Connection, book: str, periods: Sequence[RecordPeriod]) -> None:
    stored = record_periods(db, book)
    for period in periods:
        if period in stored:
            continue
        last = stored[-1] if stored and period is periods[-1] else period
        if (period.model, period.level) != (last.model, last.level):
            log.append(
                db,
                log.Action.CHANGE_RECORD,
                book=book,
                date=str(period.start),
                level=period.level,
                note=f"from {last.model} at {percent(last.level)} to {period.model}",
            )
        db.execute(
            "INSERT OR REPLACE INTO record_periods VALUES (?, ?, ?, ?, ?)",
            (book, str(period.start), str(period.through), period.model, period.level),
        )
