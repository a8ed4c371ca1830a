"""The feed books of a workspace, loaded when they are first needed."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags
from varterm.errors import NoPnlError
from varterm.notices import Notice
from varterm.portfolio.feeds.checks import overlap_warnings
from varterm.portfolio.feeds.feed import DailyPnl, FeedHistory, Vectors
from varterm.portfolio.feeds.totals import BookFeed, book_feed
from varterm.portfolio.positions import children_of, lineage, with_parents
from varterm.workspace.folder import Workspace
from varterm.workspace.store import feed_store
from varterm.workspace.store.book_store import retired_books
from varterm.workspace.store.database import reading


@dataclass(frozen=True)
class Feeds:
    """The imported books. A parent that the feed does not give is the sum of its sub-books.

    Given a `kept`, each history is loaded only once, and stays in memory.
    """

    workspace: Workspace
    imported: tuple[str, ...]
    revision: int
    retired: Mapping[str, date] = field(default_factory=dict)
    kept: dict[tuple[str, str], FeedHistory] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, workspace: Workspace) -> "Feeds":
        with reading(workspace) as db:
            books = tuple(feed_store.feed_books(db))
            return cls(workspace, books, feed_store.feed_revision(db), retired_books(db))

    def is_current(self) -> bool:
        """Whether the database still has the revision that these were read at."""
        with reading(self.workspace) as db:
            return feed_store.feed_revision(db) == self.revision

    @cached_property
    def names(self) -> list[str]:
        return with_parents(self.imported)

    def history(self, book: str, currency: str) -> FeedHistory:
        if self.kept is None:
            return self._history(book, currency)
        if (book, currency) not in self.kept:
            self.kept[book, currency] = self._history(book, currency)
        return self.kept[book, currency]

    def _history(self, book: str, currency: str) -> FeedHistory:
        with reading(self.workspace) as db:
            feed = self._feed(db, book)
        if feed is None or feed.vectors is None or not len(feed.closes):
            reason = feed.notes[-1] if feed and feed.notes else "the feed has no vectors for it yet"
            raise NoPnlError(str(reason), where=book, advice="import them")
        notes = (*feed.notes, *overlap_warnings(feed.vectors))
        return FeedHistory(book, currency, feed.vectors, feed.daily, notes)

    def _feed(self, db: sqlite3.Connection, book: str) -> BookFeed | None:
        """Load a book's feed, completed from its sub-books and cut off at its retirement."""
        vectors, daily = feed_store.load_vectors(db, book), feed_store.load_pnl(db, book)
        since = min(filter(None, map(self.retired.get, lineage(book))), default=None)
        if since is not None:
            vectors, daily = _before(np.datetime64(since), vectors, daily)
        is_whole = vectors is not None and len(daily.dates)
        children = [] if is_whole else children_of(book, self.names)
        parts = list(filter(None, (self._feed(db, child) for child in children)))
        if vectors is None and not len(daily.dates) and not parts:
            return None  # It began only after it was retired.
        feed = book_feed(book, vectors, daily, parts)
        latest = np.array([feed.last])
        if all(isinstance(part, _RetiredFeed) or part.is_live(latest) for part in parts):
            # Only retired sub-books have stopped, and it is no news that the total lacks them.
            inherited = [note for part in parts for note in part.notes]
            notes = (note for note in feed.notes if note in inherited or not _is_of_stopped(note))
            feed = replace(feed, notes=tuple(notes))
        return feed if since is None else _RetiredFeed(**vars(feed))


class _RetiredFeed(BookFeed):
    """A retired book's feed. Its parent's total does not wait for it after its last day."""

    def is_live(self, dates: Dates) -> Flags:
        return np.asarray((dates >= self.first) & (dates <= self.last))


def _is_of_stopped(note: Notice) -> bool:
    """Whether a total's note is of sub-books that have stopped, not of ones that miss a date."""
    return "date" not in note.fields


def _before(
    day: np.datetime64, vectors: Vectors | None, daily: DailyPnl
) -> tuple[Vectors | None, DailyPnl]:
    daily = DailyPnl(daily.dates[daily.dates < day], daily.figures[daily.dates < day])
    if vectors is None or not (kept := vectors.closes < day).any():
        return None, daily
    scenario_dates = None if vectors.scenario_dates is None else vectors.scenario_dates[kept]
    return Vectors(vectors.closes[kept], vectors.pnl[kept], scenario_dates), daily
