"""The feed books of a workspace, loaded when they are first needed."""

import sqlite3
from dataclasses import dataclass
from functools import cached_property

from varterm.errors import NoPnlError
from varterm.portfolio.feed import DailyPnl, FeedHistory, Vectors, add_pnl, add_vectors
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
            vectors, daily = self._vectors(db, book), self._daily(db, book)
        if vectors is None or not len(vectors.closes):
            raise NoPnlError(f"{book}: the feed has no vectors for it yet; import them")
        return FeedHistory(book, currency, vectors, daily)

    def _vectors(self, db: sqlite3.Connection, book: str) -> Vectors | None:
        if (own := feed_store.load_vectors(db, book)) is not None:
            return own
        parts = [self._vectors(db, child) for child in children_of(book, self.names)]
        whole = [part for part in parts if part is not None]
        return add_vectors(whole) if whole and len(whole) == len(parts) else None

    def _daily(self, db: sqlite3.Connection, book: str) -> DailyPnl:
        own, children = feed_store.load_pnl(db, book), children_of(book, self.names)
        if len(own.dates) or not children:
            return own
        return add_pnl([self._daily(db, child) for child in children])
