"""The books that the database knows: their names, their former names, and which are retired."""

import math
import sqlite3
from datetime import date

from varterm.errors import InputError
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS, book_key, lineage, with_parents
from varterm.workspace.store import breach_store, holdings_store, log, register
from varterm.workspace.store.filing_store import books_held_back
from varterm.workspace.store.holdings_store import Listing, Status
from varterm.workspace.store.record_periods import filed_through

_FEED_TABLES = ("feed_vectors", "feed_pnl")
_RECORD_TABLES = ("record_periods", "filed_spans", "filings", "spared_days")
_OTHER_TABLES = ("holdings", "runs", "retired_books")


def recorded_books(db: sqlite3.Connection) -> list[str]:
    tables = ("record_periods", "holdings", "retired_books", *_FEED_TABLES)
    rows = db.execute(" UNION ".join(f"SELECT book FROM {table}" for table in tables))
    return with_parents(book for (book,) in rows)


def former_names(db: sqlite3.Connection) -> dict[str, str]:
    """Return the present name of each book by the key of a name that it had."""
    return dict(map(tuple, db.execute("SELECT key, book FROM former_names")))


def book_names(db: sqlite3.Connection) -> BookNames:
    return BookNames(recorded_books(db), former_names(db))


def retired_books(db: sqlite3.Connection) -> dict[str, date]:
    """Return the day from whose close each retired book holds nothing."""
    rows = db.execute("SELECT book, since FROM retired_books")
    return {book: date.fromisoformat(since) for book, since in rows}


def retire(db: sqlite3.Connection, book: str, since: date, note: str | None) -> None:
    db.execute("INSERT INTO retired_books VALUES (?, ?)", (book, str(since)))
    for part in filter(lambda part: book in lineage(part), books_held_back(db)):
        db.execute("UPDATE filings SET held_days = 0 WHERE book = ?", (part,))
    day = None if since == ALWAYS else str(since)
    log.append(db, log.Action.RETIRE_BOOK, book=book, date=day, note=note)


def reopen(db: sqlite3.Connection, book: str, note: str | None) -> None:
    """End a retirement. The days in between stay days on which nothing was held."""
    since = retired_books(db)[book]
    for part in holdings_store.timelines(db):
        if book in lineage(part):
            nothing = Listing(holdings_store.store_text(db, ""), undated=True)
            holdings_store.remember(db, part, {since: nothing}, date.min)
    db.execute("DELETE FROM retired_books WHERE book = ?", (book,))
    log.append(db, log.Action.REOPEN_BOOK, book=book, note=note)


def free_name(db: sqlite3.Connection, former: str) -> None:
    book = former_names(db)[book_key(former)]
    db.execute("DELETE FROM former_names WHERE key = ?", (book_key(former),))
    log.append(db, log.Action.FREE_NAME, book=book, note=f"{former} no longer means this book")


def rename(db: sqlite3.Connection, old: str, new: str, note: str | None) -> None:
    """Move everything that is kept about a book and its sub-books to the new name."""

    def renamed(book: str) -> str:
        return new + book.removeprefix(old)

    words = ": ".join(filter(None, (f"from {old} to {new}", note)))
    log.append(db, log.Action.RENAME_BOOK, book=new, note=words)
    recorded = recorded_books(db)
    for book in (book for book in recorded if old in lineage(book)):
        if renamed(book) in recorded:
            _join(db, book, renamed(book))
        for filed in register.filed_in(db, book):
            register.move(db, filed, renamed(book))
        for table in (*_FEED_TABLES, *_RECORD_TABLES, *_OTHER_TABLES):
            # Where a feed has a day under both names, the later import is the new name's.
            db.execute(
                f"UPDATE OR IGNORE {table} SET book = ? WHERE book = ?", (renamed(book), book)
            )
            db.execute(f"DELETE FROM {table} WHERE book = ?", (book,))
    breach_store.rename_book(db, old, new)
    former = {
        key: renamed(book) if old in lineage(book) else book
        for key, book in former_names(db).items()
    }
    for key, book in list(former.items()):
        if book_key(old) in lineage(key)[:-1]:
            former[book_key(new) + key.removeprefix(book_key(old))] = book
    former[book_key(old)] = new
    db.execute("DELETE FROM former_names")
    db.executemany(
        "INSERT INTO former_names VALUES (?, ?)",
        [(key, book) for key, book in former.items() if key not in map(book_key, lineage(new))],
    )


def _join(db: sqlite3.Connection, old: str, new: str) -> None:
    """Merge the records of two names for one book. The one filed first keeps its days."""
    through = filed_through(db)

    def seniority(book: str) -> tuple[bool, float]:
        ids = (filed.id for filed in register.filed_in(db, book))
        return book not in through, min(ids, default=math.inf)

    senior, junior = sorted((old, new), key=seniority)
    last_day = through.get(senior, date.min)
    for filed in register.filed_in(db, junior):
        if filed.date > last_day:
            continue
        if filed.decision is not None and not filed.withdrawn:
            raise InputError(
                f"{filed.name} is decided, but that day is on the record of {senior} too; "
                "undo the decision first, or retire one of the books"
            )
        register.reconcile(db, filed, None)
        register.move(db, filed, f"{junior} (duplicate {filed.id})")
    if senior in through:
        for table in _RECORD_TABLES:
            db.execute(f"DELETE FROM {table} WHERE book = ?", (junior,))
    if holdings_store.timeline(db, senior, Status.STANDING):
        later = {
            start: listing
            for start, listing in holdings_store.timelines(db).get(junior, {}).items()
            if not listing.undated or (start != ALWAYS and start >= last_day)
        }
        holdings_store.remember(db, senior, later, last_day)
        db.execute("DELETE FROM holdings WHERE book = ? AND status != 'replaced'", (junior,))
