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
    """Return the first close that can be priced, for each top book affected; and warnings."""
    lacking = {
        position.holding: names
        for position in memory.instruments
        if (names := _unpriced(position, market, settings))
    }
    first_days: dict[str, date] = {}
    symbols: dict[str, list[str]] = {}
    for book, snapshots in ledger.snapshots.items() if lacking else ():
        top = lineage(book)[0]
        in_files = {snapshot.start for snapshot in files.snapshots.get(book, ())[1:]}
        in_files |= {past.start for past in snapshots if past in files.snapshots.get(book, ())[:1]}
        for snapshot, following in pairwise(snapshots):
            if snapshot.start in in_files or following.start > memory.last_filed(book):
                continue
            if names := [
                name for held in snapshot.positions for name in lacking.get(held.holding, ())
            ]:
                first_days[top] = max(following.start, first_days.get(top, date.min))
                symbols.setdefault(top, []).extend(names)
    warnings = [
        _warning(top, first, sorted(set(symbols[top]))) for top, first in first_days.items()
    ]
    return first_days, warnings


def _warning(book: str, first: date, symbols: list[str]) -> Notice:
    text = (
        f"days up to {first} stay as filed and cannot be tested again, as there are no "
        f"prices for what it held then: {listed(symbols, 5)}"
    )
    return Notice(NoticeKind.NOT_TESTED, text, through=str(first), series=symbols).about(book)


def since(ledger: Ledger, first_days: Mapping[str, date]) -> Ledger:
    """Return the ledger with each of these books, and its sub-books, starting at that close."""

    def kept(snapshots: tuple[Snapshot, ...], first: date | None) -> tuple[Snapshot, ...]:
        if first is None:
            return snapshots
        in_force = [replace(past, start=first) for past in snapshots if past.start <= first][-1:]
        return (*in_force, *(later for later in snapshots if later.start > first))

    return Ledger(
        {
            book: kept(snapshots, first_days.get(lineage(book)[0]))
            for book, snapshots in ledger.snapshots.items()
        }
    )


def _unpriced(position: Position, market: Market, settings: Settings) -> list[str]:
    """Return the series that a position needs and the market lacks."""
    has_stand_in = position.proxy or settings.book(position.book).default_proxy
    needs_own = not (position.has_a_value and has_stand_in)
    return [
        name
        for name in position.series_names()
        if market.find(name) is None and (needs_own or name != position.symbol)
    ]
