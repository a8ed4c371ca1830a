"""A positions file against the prices at hand, before anything is computed from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from varterm.columns import Column, Columns, Kind
from varterm.jobs.data.market_loading import load_market
from varterm.jobs.data.sources import Sources
from varterm.jobs.data.symbol_files import load_symbol_map
from varterm.jobs.runtime.progress import silent
from varterm.portfolio.identifiers import by_identifiers, with_decades
from varterm.portfolio.reconciling.checks import Status
from varterm.portfolio.reconciling.findings import refuse_mismatches
from varterm.portfolio.reconciling.ledger import Reconciliation, reconcile
from varterm.workspace.files.positions_file import Row, build_ledger, lists_in
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings

CHECK_COLUMNS = Columns(
    Column("Book", "book", get="position.book"),
    Column("Position", "name", get="position.name"),
    Column("Where", "where", get="position.where"),
    Column("Date", "date", Kind.DATE, "day"),
    Column("Stated", "stated", Kind.MONEY),
    Column("Ours", "ours", Kind.MONEY),
    Column("In", "currency"),
    Column("Check", "status"),
    Column("Note", "note", get=lambda c: c.correction.finding if c.correction else c.hint or None),
)


def reconcile_rows(
    rows: Sequence[Row], workspace: Workspace | None, sources: Sources, settings: Settings
) -> Reconciliation:
    """Check rows against `--prices` or the workspace's, and Yahoo's cache. Nothing is fetched.

    As in `load`, they are corrected only if they are not the workspace's own.
    """
    symbols = load_symbol_map(workspace, sources.symbols, settings.conventions)
    ledger = by_identifiers(build_ledger(lists_in(rows)), symbols)
    offline = replace(sources, offline=True)
    market, _ = load_market(workspace, offline, settings, ledger, symbols, silent)
    ledger = with_decades(ledger, market)
    return reconcile(ledger, market, settings.currency_of, correct=sources.names_a_portfolio)


def settled_rows(
    rows: Sequence[Row], workspace: Workspace, settings: Settings
) -> tuple[list[Row], list[str]]:
    """Return rows as they must be copied into a workspace, and the symbols priced in hundredths.

    A copy keeps no stated values, so what they show has to be settled now.
    """
    if not any(row.position.stated for row in rows):
        return list(rows), []
    found = reconcile_rows(rows, workspace, Sources(positions=workspace.root), settings)
    refuse_mismatches(found, "Nothing was copied")
    held = {
        (book, snapshot.start): iter(snapshot.positions)
        for book, history in found.ledger.snapshots.items()
        for snapshot in history
    }

    def settled(row: Row) -> Row:
        position = next(held[row.position.book, row.start]) if row.position.size else row.position
        if position.listed_as and position.symbol not in found.market.symbols:
            position = replace(position, symbol=position.listed_as)
        return replace(row, position=position)

    in_hundredths = (
        check.position.symbol
        for check in found.checks()
        if check.status is Status.RESOLVED and check.correction and check.correction.in_hundredths
    )
    return list(map(settled, rows)), list(dict.fromkeys(in_hundredths))


def reconciliation_record(found: Reconciliation | None) -> dict[str, Any]:
    """Return the rows that could be checked, and each book's totals of them."""
    books = found.books if found else ()
    return {
        "rows": [CHECK_COLUMNS.record(check) for check in (found.checks() if found else ())],
        "totals": [
            {
                "book": book.name,
                "currency": book.currency,
                "stated": book.stated,
                "ours": book.ours,
                "checked": len(book.checks),
                "unchecked": len(book.positions) - len(book.checks),
            }
            for book in books
            if book.checks
        ],
    }
