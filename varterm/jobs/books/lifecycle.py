"""Renaming, retiring and reopening books, and looking into what is remembered of them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from varterm.errors import InputError
from varterm.jobs.exceptions.filing import require_current
from varterm.jobs.inputs import Inputs
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import (
    ALWAYS,
    book_key,
    book_name,
    lineage,
    require_book,
    with_parents,
)
from varterm.tables.writer import FORMULA_STARTS
from varterm.text import quoted
from varterm.workspace.folder import Workspace
from varterm.workspace.store import book_store, feed_store, holdings_store
from varterm.workspace.store.database import changing, reading
from varterm.workspace.store.holdings_store import REMOVED, Status
from varterm.workspace.store.holdings_text import HoldingsReader, position_cells
from varterm.workspace.store.record_periods import filed_through


@dataclass(frozen=True)
class BookRecord:
    """One line of `book list`.

    `status` is live, gone or retired, and `dates` counts those with remembered holdings.
    """

    book: str
    kind: str
    status: str
    through: str | None
    dates: int
    former_names: list[str]


def list_books(workspace: Workspace, inputs: Inputs) -> list[BookRecord]:
    with reading(workspace) as db:
        books = _all_books(db, inputs)
        through = filed_through(db)
        timelines = holdings_store.timelines(db)
        former = book_store.former_names(db)
    live = inputs.books()
    return [
        BookRecord(
            book=book,
            kind="feed" if _is_feed(inputs, book) else "positions",
            status="live" if book in live else "retired" if inputs.is_retired(book) else "gone",
            through=str(through[book]) if book in through else None,
            dates=len(timelines.get(book, {}).keys() - {ALWAYS}),
            former_names=[name for name, present in former.items() if present == book],
        )
        for book in books
    ]


def rename_book(
    workspace: Workspace, inputs: Inputs, old: str, new: str, note: str | None = None
) -> str:
    """Rename a book with its record, and return a sentence that says so.

    Files and settings may go on using the old name.
    """
    if not new.strip(" /") or new.strip().startswith(FORMULA_STARTS):
        raise InputError(f"{quoted(new)} will not do as a book's name; begin it with a letter")
    with _changing_books(workspace, inputs) as db:
        books = _all_books(db, inputs)
        old = require_book(inputs.names.find(old), books, "book rename")
        new = book_name(new)
        if new not in books:
            # The old name, or its files' spelling, must not decide how the new one is spelt.
            recorded = book_store.recorded_books(db)
            new = BookNames(book for book in recorded if old not in lineage(book)).find(new)
            new = next((book for book in books if book != old and _alike(book, new)), new)
        _refuse_to_mix(inputs, books, old, new)
        book_store.rename(db, old, new, note)
    return f"Renamed {old} to {new}, with its record. Files and settings may use either name."


def retire_book(workspace: Workspace, inputs: Inputs, name: str, note: str | None = None) -> str:
    """Stop filing a book, and return a sentence that says so."""
    with _changing_books(workspace, inputs) as db:
        book = require_book(inputs.names.find(name), _all_books(db, inputs), "book retire")
        if inputs.is_retired(book):
            raise InputError(f"{book} is retired already; varterm book reopen brings it back")
        book_store.retire(db, book, _first_empty_day(db, book), note)
    return f"Retired {book}. Its record stays, and no more days are filed for it."


def reopen_book(workspace: Workspace, inputs: Inputs, name: str, note: str | None = None) -> str:
    """End a book's retirement, and return a sentence that says so."""
    with _changing_books(workspace, inputs) as db:
        book = require_book(inputs.names.find(name), _all_books(db, inputs), "book reopen")
        if book not in inputs.retired:
            parents = [parent for parent in lineage(book) if parent in inputs.retired]
            advice = f"reopen {parents[0]}" if parents else "varterm book list shows which are"
            raise InputError(f"{book} is not itself retired; {advice}")
        book_store.reopen(db, book, note)
    return f"Reopened {book}. The next run files it again."


def forget(workspace: Workspace, inputs: Inputs, name: str, days: list[date]) -> str:
    """Forget these dates' holdings; without any, a former name or else pending corrections."""
    with _changing_books(workspace, inputs) as db:
        if not days and book_key(book_name(name)) in book_store.former_names(db):
            book_store.free_name(db, book_name(name))
            return f"{book_name(name)} is free to be the name of another book."
        book = require_book(inputs.names.find(name), _all_books(db, inputs), "book forget")
        if not days:
            if not (starts := holdings_store.discard_corrections(db, book)):
                raise InputError(f"{book} has no corrections pending; name the dates to forget")
            return f"Dropped the corrections to {book} for {holdings_store.span_words(starts)}."
        known = holdings_store.timelines(db).get(book, {})
        for day in days:
            if day not in known:
                raise InputError(f"nothing is remembered for {book} on {day}; see book holdings")
        holdings_store.remember(db, book, dict.fromkeys(days, REMOVED), date.max)
    return f"The next run files {book} without the holdings of {holdings_store.span_words(days)}."


def remembered_dates(workspace: Workspace, name: str) -> list[dict[str, Any]]:
    """Return a record for each version of each date, oldest first."""
    with reading(workspace) as db:
        book = _recorded(db, name)
        return [
            {
                "book": book,
                "date": None if row["start"] == str(ALWAYS) else row["start"],
                "positions": len(_text(db, row["digest"]).splitlines()),
                "source": "undated" if row["undated"] else "dated" if row["digest"] else "removed",
                **{column: row[column] for column in ("status", "seen_at", "seen_by", "digest")},
            }
            for row in holdings_store.versions(db, book)
        ]


def remembered_positions(workspace: Workspace, name: str, day: date) -> list[dict[str, Any]]:
    """Return what a book held at a close, as rows of a positions file. Nothing pending counts."""
    with reading(workspace) as db:
        book = _recorded(db, name)
        timeline = holdings_store.timeline(db, book, Status.STANDING)
        if (start := max((start for start in timeline if start <= day), default=None)) is None:
            raise InputError(f"nothing is remembered for {book} by {day}; choose a later date")
        positions = HoldingsReader(book).positions(_text(db, timeline[start].digest), book)
    rows = []
    for position in positions:
        cells: dict[str, Any] = position_cells(position)
        sizes = {"symbol": cells.pop("symbol"), cells.pop("unit"): position.size}
        rows.append({"date": str(day), "book": book, **sizes, **cells})
    return rows


@contextmanager
def _changing_books(workspace: Workspace, inputs: Inputs) -> Iterator[sqlite3.Connection]:
    with changing(workspace) as db:
        require_current(db, workspace, inputs)
        yield db
        feed_store.outdate_inputs(db)


def _all_books(db: sqlite3.Connection, inputs: Inputs) -> list[str]:
    return with_parents([*book_store.recorded_books(db), *inputs.books()])


def _recorded(db: sqlite3.Connection, name: str) -> str:
    meant = book_store.book_names(db).find(name)
    return require_book(meant, book_store.recorded_books(db), "book holdings")


def _text(db: sqlite3.Connection, digest: str) -> str:
    return holdings_store.load_text(db, digest) if digest else ""


def _is_feed(inputs: Inputs, book: str) -> bool:
    return inputs.feeds is not None and book in inputs.feeds.names


def _alike(first: str, second: str) -> bool:
    return book_key(first) == book_key(second)


def _refuse_to_mix(inputs: Inputs, books: list[str], old: str, new: str) -> None:
    """Refuse a new name that would merge two different books."""
    if old == new:
        raise InputError(f"{old} has that name already")
    if old in lineage(new) or new in lineage(old):
        raise InputError(f"{old} cannot become {new}, as one is part of the other; rename it twice")
    if (top := lineage(new)[0]) in books and _is_feed(inputs, top) != _is_feed(inputs, old):
        raise InputError(
            f"one of {old} and {top} is a feed and the other is not; choose another name"
        )
    in_files = inputs.in_files.snapshots
    for book in (book for book in in_files if old in lineage(book)):
        twin = new + book.removeprefix(old)
        dates = {snapshot.start for snapshot in in_files[book]}
        if any(snapshot.start in dates for snapshot in in_files.get(twin, ())):
            raise InputError(
                f"{inputs.source} has both {book} and {twin}, so they are two books; "
                "choose another name"
            )


def _first_empty_day(db: sqlite3.Connection, book: str) -> date:
    """Return the earliest close from which a book can hold nothing and leave filed days alone."""
    through = filed_through(db)
    day = timedelta(days=1)
    days = [through.get(name, ALWAYS) for name in lineage(book)]
    for part, timeline in holdings_store.timelines(db).items():
        if book in lineage(part):
            last = max(timeline)
            days.append(last if timeline[last].undated else last + day)
    if (last_fed := feed_store.last_day(db, book)) is not None:
        days.append(last_fed + day)
    return max(days)
