"""Remembered days whose prices have since been removed. They stay as filed, and stop nothing."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise

from varterm.jobs.books.holdings_history import StoredHoldings
from varterm.market.series import Market
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import Ledger, Position, Snapshot, lineage
from varterm.text import listed
from varterm.workspace.settings import Settings


def first_priced_days(
    ledger: Ledger, files: Ledger, memory: StoredHoldings, market: Market, settings: Settings
) -> tuple[dict[str, date], list[Notice]]:
    """Return the close from which each such book at the top can be worked out, and warnings."""
    lacking = {
        position.holding: names
        for position in memory.instruments
        if (names := _unpriced(position, market, settings))
    }
    firsts: dict[str, date] = {}
    symbols: dict[str, list[str]] = {}
    for book, snapshots in ledger.snapshots.items() if lacking else ():
        top = lineage(book)[0]
        in_files = {snapshot.start for snapshot in files.snapshots.get(book, ())[1:]}
        in_files |= {past.start for past in snapshots if past in files.snapshots.get(book, ())[:1]}
        for snapshot, following in pairwise(snapshots):
            if snapshot.start in in_files or following.start > memory.last_filed(book):
                continue
            if names := [n for held in snapshot.positions for n in lacking.get(held.holding, ())]:
                firsts[top] = max(following.start, firsts.get(top, date.min))
                symbols.setdefault(top, []).extend(names)
    warnings = [_warning(top, first, sorted(set(symbols[top]))) for top, first in firsts.items()]
    return firsts, warnings


def _warning(book: str, first: date, symbols: list[str]) -> Notice:
    text = (
        f"days up to {first} stay as filed and cannot be tested again, as there are no "
        f"prices for what it held then: {listed(symbols, 5)}"
    )
    return Notice(NoticeKind.NOT_TESTED, text, through=str(first), series=symbols).about(book)


def since(ledger: Ledger, firsts: Mapping[str, date]) -> Ledger:
    """Return the ledger with each of these books, and its sub-books, starting at that close."""

    def kept(snapshots: tuple[Snapshot, ...], first: date | None) -> tuple[Snapshot, ...]:
        if first is None:
            return snapshots
        in_force = [replace(past, start=first) for past in snapshots if past.start <= first][-1:]
        return (*in_force, *(later for later in snapshots if later.start > first))

    return Ledger(
        {
            book: kept(snapshots, firsts.get(lineage(book)[0]))
            for book, snapshots in ledger.snapshots.items()
        }
    )


def _unpriced(position: Position, market: Market, settings: Settings) -> list[str]:
    has_stand_in = position.proxy or settings.book(position.book).default_proxy
    needs_own = not (position.has_a_value and has_stand_in)
    return [
        name
        for name in position.series_names()
        if market.find(name) is None and (needs_own or name != position.symbol)
    ]
