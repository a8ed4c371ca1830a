"""The feed books of a workspace, loaded when they are first needed."""

import sqlite3
from dataclasses import dataclass
from functools import cached_property

from varterm.errors import NoPnlError
from varterm.portfolio.feed import FeedHistory
from varterm.portfolio.feed_totals import BookFeed, book_feed
from varterm.portfolio.positions import children_of, with_parents
from varterm.workspace import feed_store
from varterm.workspace.database import reading
from varterm.workspace.folder import Workspace


@dataclass(frozen=True)
class Feeds:
    """A parent that the feed does not give itself is the sum of its sub-books."""

    workspace: Workspace
    imported: tuple[str, ...]
    revision: int

    @classmethod
    def of(cls, workspace: Workspace) -> "Feeds":
        with reading(workspace) as db:
            return cls(workspace, tuple(feed_store.feed_books(db)), feed_store.feed_revision(db))

    def is_current(self) -> bool:
        with reading(self.workspace) as db:
            return feed_store.feed_revision(db) == self.revision

    @cached_property
    def names(self) -> list[str]:
        return with_parents(self.imported)

    def history(self, book: str, currency: str) -> FeedHistory:
        with reading(self.workspace) as db:
            feed = self._feed(db, book)
        if feed.vectors is None or not len(feed.closes):
            reason = feed.notes[-1] if feed.notes else "the feed has no vectors for it yet"
            raise NoPnlError(f"{book}: {reason}; import them")
        return FeedHistory(book, currency, feed.vectors, feed.daily, feed.notes)

    def _feed(self, db: sqlite3.Connection, book: str) -> BookFeed:
        vectors, daily = feed_store.load_vectors(db, book), feed_store.load_pnl(db, book)
        is_whole = vectors is not None and len(daily.dates)
        parts = [self._feed(db, child) for child in children_of(book, self.names) if not is_whole]
        return book_feed(book, vectors, daily, parts)
