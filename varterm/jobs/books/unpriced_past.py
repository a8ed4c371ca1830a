"""Days on which a book held something that it has sold, and whose prices have been removed.

They stay as filed, and stop nothing.
"""

from dataclasses import replace
from datetime import date
from itertools import pairwise

from varterm.jobs.books.holdings_history import StoredHoldings
from varterm.market.series import Market
from varterm.notices import Notice
from varterm.portfolio.gaps.unpriced import can_be_priced, untested_past_warning
from varterm.portfolio.positions import Ledger, Position, Snapshot, Unit, held_in
from varterm.workspace.settings import Settings
from varterm.workspace.store.holdings_store import digest_of
from varterm.workspace.store.holdings_text import HoldingsWriter


def without_unpriced_past(
    ledger: Ledger, files: Ledger, memory: StoredHoldings, market: Market, settings: Settings
) -> tuple[Ledger, list[Notice]]:
    """Start each book at the close by which it had sold all such things; and warn of that."""
    first_days: dict[str, date] = {}
    warnings = []
    for name, snapshots in ledger.snapshots.items():
        if name not in memory.timelines or len(snapshots) < 2:
            continue
        lacking = _lacking(snapshots, market, settings)
        if not (sold := lacking and _sold_since_filing(name, snapshots, lacking, files, memory)):
            continue
        book = settings.applied_to(Ledger({name: snapshots}), name)
        for snapshot, following in reversed(list(pairwise(snapshots))):
            if _names(snapshot, lacking) & sold and not can_be_priced(book, snapshot, market):
                first_days[name] = following.start
                warnings.append(untested_past_warning(following.start, sorted(sold)).about(name))
                break
    return replace(ledger, first_days=first_days), warnings


def _sold_since_filing(
    book: str,
    snapshots: tuple[Snapshot, ...],
    lacking: dict[object, list[str]],
    files: Ledger,
    memory: StoredHoldings,
) -> set[str]:
    """Return the lacking series that a run has filed the book with, and that it needs no more.

    Any other may be a slip in a symbol, which must stay an error.
    """
    in_files = {snapshot.start: snapshot for snapshot in files.snapshots.get(book, ())}
    filed_with: set[str] = set()
    for snapshot in snapshots:
        names = _names(snapshot, lacking) - filed_with
        if not names or snapshot.start > memory.last_filed(book):
            continue
        if in_files.get(snapshot.start) != snapshot or _is_as_filed(book, snapshot, memory):
            filed_with |= names
    return filed_with - _names(snapshots[-1], lacking)


def _is_as_filed(book: str, snapshot: Snapshot, memory: StoredHoldings) -> bool:
    """Whether a date's rows in the files are those that its day was filed from."""
    listing = memory.timelines[book].get(snapshot.start)
    if listing is None or snapshot.start in memory.pending.get(book, ()):
        return False
    # A row with both sizes was in units for as long as it had prices.
    in_units = [
        position.by_other_size() if position.unit is Unit.VALUE else position
        for position in snapshot.positions
    ]
    writer = HoldingsWriter()
    return listing.digest in (
        digest_of(writer.text(held)) for held in (snapshot.positions, in_units)
    )


def _names(snapshot: Snapshot, lacking: dict[object, list[str]]) -> set[str]:
    return {name for position in snapshot.positions for name in lacking.get(position.holding, ())}


def _lacking(
    snapshots: tuple[Snapshot, ...], market: Market, settings: Settings
) -> dict[object, list[str]]:
    """Return the series that each holding needs and the market lacks.

    What has expired is left to the book's history, which knows the day.
    """
    distinct = {position.holding: position for position in held_in(snapshots)}
    return {
        holding: names
        for holding, position in distinct.items()
        if not position.has_expired(market.last_day)
        and (names := _unpriced(position, market, settings))
    }


def _unpriced(position: Position, market: Market, settings: Settings) -> list[str]:
    if not (names := position.missing_series(market)):
        return []
    has_stand_in = position.proxy or position.backfill or settings.book(position.book).default_proxy
    needs_own = not (position.has_a_value and has_stand_in)
    return [name for name in names if needs_own or name != position.symbol]
