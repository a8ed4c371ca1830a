"""What each book was seen to hold, by date. A list is stored once, compressed, under its hash.

A change to a date that filed days rest on is a correction. It is pending until those days are
filed again; then the log names it, and the version that it replaced is kept.
"""

import hashlib
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from varterm.portfolio.positions import ALWAYS
from varterm.text import listed
from varterm.workspace.store import log

_DIGITS_IN_THE_LOG = 12


class Status(StrEnum):
    STANDING = "standing"
    PENDING = "pending"
    REPLACED = "replaced"


@dataclass(frozen=True)
class Listing:
    """A book's holdings at one date. If `undated`, that is the close at which they were seen."""

    digest: str
    undated: bool = False


Timeline = dict[date, Listing]
REMOVED = Listing("")
"""Says that the date is to be forgotten."""


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def timelines(db: sqlite3.Connection) -> dict[str, Timeline]:
    """Return each book's latest listing for each date, pending corrections included."""
    books: dict[str, Timeline] = {}
    for book, start, digest, undated in db.execute(
        "SELECT book, start, digest, undated FROM holdings WHERE status != 'replaced' "
        "ORDER BY start, status = 'pending'"
    ):
        books.setdefault(book, {})[date.fromisoformat(start)] = Listing(digest, bool(undated))
    kept = {
        book: {start: listing for start, listing in timeline.items() if listing != REMOVED}
        for book, timeline in books.items()
    }
    return {book: timeline for book, timeline in kept.items() if timeline}


def timeline(db: sqlite3.Connection, book: str, status: Status) -> Timeline:
    rows = db.execute(
        "SELECT start, digest, undated FROM holdings WHERE book = ? AND status = ? ORDER BY start",
        (book, status.value),
    )
    return {
        date.fromisoformat(start): Listing(digest, bool(undated)) for start, digest, undated in rows
    }


def pending_dates(db: sqlite3.Connection) -> dict[str, list[date]]:
    books: dict[str, list[date]] = {}
    for book, start in db.execute("SELECT book, start FROM holdings WHERE status = 'pending'"):
        books.setdefault(book, []).append(date.fromisoformat(start))
    return books


def versions(db: sqlite3.Connection, book: str) -> list[sqlite3.Row]:
    """Return every version of every date, with who saw it and when."""
    return db.execute(
        "SELECT start, undated, status, seen_at, seen_by, digest FROM holdings WHERE book = ? "
        "ORDER BY start, id",
        (book,),
    ).fetchall()


def load_text(db: sqlite3.Connection, digest: str) -> str:
    if (text := _intact_text(db, digest)) is None:
        raise sqlite3.DatabaseError(f"the holdings {digest[:_DIGITS_IN_THE_LOG]} cannot be read")
    return text


def store_text(db: sqlite3.Connection, text: str) -> str:
    """Store a list unless it is there already, and return its digest."""
    digest = digest_of(text)
    if not db.execute("SELECT 1 FROM holding_lists WHERE digest = ?", (digest,)).fetchone():
        packed = zlib.compress(text.encode(), zlib.Z_BEST_SPEED)
        db.execute("INSERT INTO holding_lists VALUES (?, ?)", (digest, packed))
    return digest


def remember(
    db: sqlite3.Connection, book: str, listings: Mapping[date, Listing], filed_through: date
) -> None:
    """Store listings by date. One that differs before `filed_through` becomes pending."""
    standing, pending = timeline(db, book, Status.STANDING), timeline(db, book, Status.PENDING)
    for start, listing in listings.items():
        before = standing.get(start, REMOVED)
        if listing == pending.get(start, before):
            continue
        if start in pending:
            _delete(db, book, start, Status.PENDING)
        if listing == before:
            continue
        if start < filed_through and listing.digest != before.digest:
            _insert(db, book, start, listing, Status.PENDING)
            continue
        if listing != REMOVED:
            _insert(db, book, start, listing, Status.STANDING)
        if before != REMOVED:
            _delete(db, book, start, Status.STANDING)


def accept_corrections(db: sqlite3.Connection, book: str) -> None:
    """Make a book's pending corrections stand, keep what they replace, and log them."""
    standing, pending = timeline(db, book, Status.STANDING), timeline(db, book, Status.PENDING)
    if not pending:
        return
    for old, new in ((Status.STANDING, Status.REPLACED), (Status.PENDING, Status.STANDING)):
        db.executemany(
            "UPDATE holdings SET status = ? WHERE book = ? AND start = ? AND status = ?",
            [(new.value, book, str(start), old.value) for start in pending],
        )
    db.execute("DELETE FROM holdings WHERE book = ? AND digest = ''", (book,))
    changes = [
        f"{day_words(start)} from {_short(standing.get(start, REMOVED))} to {_short(listing)}"
        for start, listing in pending.items()
    ]
    first = None if min(pending) == ALWAYS else str(min(pending))
    log.append(db, log.Action.CORRECT_HOLDINGS, book=book, date=first, note=listed(changes, 20))


def discard_corrections(db: sqlite3.Connection, book: str) -> list[date]:
    starts = list(timeline(db, book, Status.PENDING))
    for start in starts:
        _delete(db, book, start, Status.PENDING)
    return starts


def holdings_problems(db: sqlite3.Connection) -> list[str]:
    """Name the stored lists that no longer match their hash."""
    rows = db.execute(
        "SELECT digest, book, min(start) FROM holdings WHERE digest != '' GROUP BY digest"
    )
    return [
        f"the holdings of {book} on {start} do not match their hash: they were altered"
        for digest, book, start in rows.fetchall()
        if _intact_text(db, digest) is None
    ]


def day_words(start: date) -> str:
    return "the start" if start == ALWAYS else str(start)


def span_words(starts: Iterable[date]) -> str:
    days = sorted(starts)
    if len(days) <= 2:
        return " and ".join(map(day_words, days))
    return f"{len(days):,} dates from {day_words(days[0])} to {days[-1]}"


def _short(listing: Listing) -> str:
    return listing.digest[:_DIGITS_IN_THE_LOG] or "none"


def _intact_text(db: sqlite3.Connection, digest: str) -> str | None:
    row = db.execute("SELECT text FROM holding_lists WHERE digest = ?", (digest,)).fetchone()
    try:
        text = zlib.decompress(row[0]).decode()
    except (zlib.error, TypeError, UnicodeDecodeError):
        return None
    return text if digest_of(text) == digest else None


def _insert(
    db: sqlite3.Connection, book: str, start: date, listing: Listing, status: Status
) -> None:
    when_and_who = log.now(), log.current_user()
    db.execute(
        "INSERT INTO holdings (book, start, digest, undated, status, seen_at, seen_by) "
        "VALUES (?, ?, ?, ?, ?, ?, ?)",
        (book, str(start), listing.digest, listing.undated, status.value, *when_and_who),
    )


def _delete(db: sqlite3.Connection, book: str, start: date, status: Status) -> None:
    """Delete the oldest such row."""
    db.execute(
        "DELETE FROM holdings WHERE id = "
        "(SELECT min(id) FROM holdings WHERE book = ? AND start = ? AND status = ?)",
        (book, str(start), status.value),
    )


def drop_unused_lists(db: sqlite3.Connection) -> None:
    db.execute("DELETE FROM holding_lists WHERE digest NOT IN (SELECT digest FROM holdings)")
