"""Importing a feed: everything is read and checked first, then stored in one transaction."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np

from varterm.errors import ConflictError, InputError, NoPnlError
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.feeds.checks import shift_warnings
from varterm.portfolio.feeds.feed import DailyPnl, FeedHistory, Vectors
from varterm.portfolio.positions import DEFAULT_BOOK, lineage, with_parents
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import DATE
from varterm.text import counted, listed
from varterm.workspace.files.feed_files import (
    VECTOR_KEY,
    check_currencies,
    read_daily_pnl,
    read_vectors,
)
from varterm.workspace.files.pnl_file import respelt
from varterm.workspace.files.wide_files import read_wide_table
from varterm.workspace.folder import Workspace
from varterm.workspace.store import feed_store, log
from varterm.workspace.store.book_store import former_names
from varterm.workspace.store.database import changing


@dataclass(frozen=True)
class FeedFiles:
    """The files of one import. `book` is for rows that name none, `as_of` for undated ones."""

    vectors: Path | None = None
    pnl: Path | None = None
    oldest_first: bool = False
    book: str = DEFAULT_BOOK
    as_of: date | None = None


@dataclass
class FeedImport:
    """How many rows were new, changed or unchanged, and each book's first date in the files."""

    vectors: Counter[str] = field(default_factory=Counter)
    pnl: Counter[str] = field(default_factory=Counter)
    since: dict[str, np.datetime64] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def books(self) -> list[str]:
        return with_parents(self.since)

    def describe(self) -> str:
        parts = [
            f"{counted(rows.total(), noun)} ({rows['new']:,} new, {rows['changed']:,} changed)"
            for noun, rows in (("vector", self.vectors), ("P&L row", self.pnl))
            if rows
        ]
        return f"{' and '.join(parts)} for {listed(sorted(self.since))}"


def import_feed(
    workspace: Workspace,
    inputs: Inputs,
    files: FeedFiles,
    conventions: Conventions,
    progress: Progress = silent,
) -> FeedImport:
    """Read and check a feed's files, then store them all or nothing."""
    workspace.require_writable()
    imported = FeedImport()
    files = replace(files, book=inputs.names.find(files.book))

    def currency_of(book: str) -> str:
        return inputs.settings.currency_of(book) or DEFAULT_CURRENCY

    def checked(table: Table) -> Table:
        table = respelt(table, inputs.names)
        imported.warnings += table.skip_warnings()
        check_currencies(table, files.book, currency_of)
        return table

    daily: dict[str, DailyPnl] = {}
    vectors: dict[str, Vectors] = {}
    if files.pnl:
        progress("Importing", 0, 3)
        daily = read_daily_pnl(checked(read_table(files.pnl, conventions, DATE)), files.book)
    if files.vectors:
        progress("Importing", 1, 3)
        table = checked(read_wide_table(files.vectors, conventions, VECTOR_KEY))
        vectors, warnings = read_vectors(
            table, files.book, oldest_first=files.oldest_first, as_of=files.as_of
        )
        imported.warnings += warnings
    for book in (*vectors, *daily):
        if (top := lineage(book)[0]) in inputs.as_filed().ledger.names():
            raise InputError(
                f"{files.vectors or files.pnl}: {top} is already a book of positions in "
                f"{inputs.source}; rename one of them (its own clean P&L goes in pnl.csv)"
            )
    if retired := sorted(filter(inputs.is_retired, {*vectors, *daily})):
        text = f"stored but not filed, as retired: {listed(retired)}; see varterm book reopen"
        imported.warnings.append(Notice(NoticeKind.FEED, text, books=retired))
    progress("Importing", 2, 3)
    with changing(workspace) as db:
        revision = feed_store.feed_revision(db)
        if former_names(db) != inputs.names.former:
            raise ConflictError("a book was renamed meanwhile, so nothing was stored; import again")
        for book, rows in daily.items():
            imported.pnl += feed_store.store_pnl(db, book, rows)
            imported.since[book] = rows.dates[0]
        for book, book_vectors in vectors.items():
            imported.vectors += feed_store.store_vectors(db, book, book_vectors)
            imported.since[book] = min(
                book_vectors.closes[0], imported.since.get(book, book_vectors.closes[0])
            )
        if feed_store.feed_revision(db) != revision:
            log.append(db, log.Action.IMPORT_FEED, note=imported.describe())
    progress("Importing", 3, 3)
    return imported


def import_warnings(inputs: Inputs, imported: FeedImport) -> list[Notice]:
    """Warn if the imported P&L and vectors seem shifted against each other.

    They are checked together with the days stored earlier, so that one day can be judged too.
    """
    books_by_warning: dict[Notice, list[str]] = {}
    for book, since in imported.since.items():
        if inputs.is_retired(book):
            continue
        try:
            history = inputs.history(book)
        except NoPnlError:
            continue  # Filing warns of this.
        if isinstance(history, FeedHistory):
            for warning in shift_warnings(history, since):
                books_by_warning.setdefault(warning, []).append(book)
    return [
        warning.prefixed(f"{listed(books)}: ", books=books)
        for warning, books in books_by_warning.items()
    ]
