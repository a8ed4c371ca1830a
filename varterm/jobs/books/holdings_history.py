"""The history of each book: what earlier runs saw held, joined with what the files say now."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from varterm.errors import VartermError
from varterm.jobs.books.rename_detection import Renaming, likely_renamings
from varterm.market.series import Market
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit, lineage
from varterm.portfolio.valuation import value_book
from varterm.workspace.settings import Settings
from varterm.workspace.store import book_store, holdings_store
from varterm.workspace.store.database import get_state, set_state
from varterm.workspace.store.holdings_store import REMOVED, Listing, Status, Timeline
from varterm.workspace.store.holdings_text import HoldingsReader, HoldingsWriter
from varterm.workspace.store.record_periods import filed_through

_MOST_DAYS_AHEAD = 7
"""A date further beyond the prices was a slip, and is forgotten once the file drops it."""
_LEAST_SHARE_KEPT = 0.8


@dataclass(frozen=True)
class StoredHoldings:
    """The holdings that earlier runs saw, by book.

    `snapshots` may leave out dates that the files list again. `instruments` has a position in
    everything ever held, and `through` is each book's last filed day. The `pending` dates have
    corrections that no day has been filed from yet.
    """

    timelines: Mapping[str, Timeline] = field(default_factory=dict)
    snapshots: Mapping[str, Mapping[date, Snapshot]] = field(default_factory=dict)
    instruments: tuple[Position, ...] = ()
    through: Mapping[str, date] = field(default_factory=dict)
    retired: Mapping[str, date] = field(default_factory=dict)
    pending: Mapping[str, list[date]] = field(default_factory=dict)

    def retired_since(self, book: str) -> date | None:
        return min(filter(None, map(self.retired.get, lineage(book))), default=None)

    def last_filed(self, book: str) -> date:
        """Return the last filed day that rests on the book's holdings, in it or in a parent."""
        return max(self.through.get(name, date.min) for name in lineage(book))


@dataclass(frozen=True)
class Sighting:
    """What the files add to one book's history. `undated` are the dates that they did not give."""

    snapshots: Mapping[date, Snapshot]
    undated: frozenset[date] = frozenset()
    dropped: frozenset[date] = frozenset()


@dataclass(frozen=True)
class HoldingsHistory:
    """The stored holdings joined with the files.

    `remembered` is what was held at each close. `shown` has undated books as always held.

    `gone` books are missing from the files, by the date of their last holdings. Those that are
    `cut_short` end in the middle of a remembered date. `has_shrunk` is milder: a book's latest list
    is much shorter than the one before, or only its beginning. `by_a_run` says that the nightly job
    is looking, and not the open app.
    """

    remembered: Ledger
    shown: Ledger
    memory: StoredHoldings
    sightings: Mapping[str, Sighting]
    gone: Mapping[str, date]
    renamings: Sequence[Renaming]
    cut_short: frozenset[str]
    has_shrunk: bool
    by_a_run: bool = False


def read_stored_holdings(db: sqlite3.Connection, listed: Ledger) -> StoredHoldings:
    """Read the stored holdings, without parsing those of dates that the files list again."""
    timelines = holdings_store.timelines(db)
    snapshots = {}
    instruments = []
    for book, timeline in timelines.items():
        starts = [snapshot.start for snapshot in listed.snapshots.get(book, ())]
        relisted = set(starts[:-1]) - {ALWAYS, max(timeline)}
        reader = HoldingsReader(book)
        first_dates: dict[str, str] = {}
        for start, listing in timeline.items():
            if start not in relisted:
                first_dates.setdefault(listing.digest, holdings_store.day_words(start))
        texts = (
            (holdings_store.load_text(db, digest), f"the holdings remembered for {book} at {day}")
            for digest, day in first_dates.items()
        )
        lists = dict(zip(first_dates, reader.lists(texts), strict=True))
        snapshots[book] = {
            start: Snapshot(start, lists[listing.digest])
            for start, listing in timeline.items()
            if start not in relisted
        }
        instruments += reader.instruments
    return StoredHoldings(
        timelines=timelines,
        snapshots=snapshots,
        instruments=tuple(instruments),
        through=filed_through(db),
        retired=book_store.retired_books(db),
        pending=holdings_store.pending_dates(db),
    )


def join_holdings(
    listed: Ledger, memory: StoredHoldings, market: Market, settings: Settings
) -> HoldingsHistory:
    """Join the stored holdings with those that the files list.

    A book that the files leave out still holds what it last did: nothing says it was sold.
    """
    closes = _latest_closes(listed, market, settings)
    absent = [book for book in memory.timelines if book not in listed.snapshots]
    never_counted = [book for book in absent if _never_counted(book, memory, closes)]
    gone = {
        book: max(memory.timelines[book])
        for book in absent
        if book not in never_counted and not memory.retired_since(book)
    }
    renamings = likely_renamings(
        listed,
        {book: memory.snapshots[book][start] for book, start in gone.items()},
        memory.through,
        [book for book in listed.snapshots if memory.retired_since(book)],
    )
    maybe_renamed = {renaming.new for renaming in renamings}
    sightings = {
        book: _sighting(book, snapshots, memory, closes[_top(book)], book in maybe_renamed)
        for book, snapshots in listed.snapshots.items()
    }
    for book in never_counted:
        if not _is_filed(_top(book), memory) and max(memory.timelines[book]) != ALWAYS:
            continue  # It may be back tomorrow, and then its first night counts.
        sightings[book] = Sighting({}, dropped=frozenset(memory.timelines[book]))

    remembered, shown = {}, {}
    for book in (*listed.snapshots, *(book for book in absent if book not in never_counted)):
        history = _history(book, sightings.get(book, Sighting({})), memory, market)
        successors = [pair.new for pair in renamings if pair.old == book and book in gone]
        ends = [memory.retired_since(book), *(listed.snapshots[new][0].start for new in successors)]
        if (end := min(filter(None, ends), default=None)) is not None:
            history = (*(past for past in history if past.start < end), Snapshot(end, ()))
        remembered[book] = history
        if book not in listed.snapshots:
            is_dated = not all(listing.undated for listing in memory.timelines[book].values())
        else:
            is_dated = listed.snapshots[book][0].start != ALWAYS
        if is_dated:
            shown[book] = history
        elif book in listed.snapshots and end is None:
            shown[book] = listed.snapshots[book]
    return HoldingsHistory(
        remembered=Ledger(remembered),
        shown=Ledger(shown),
        memory=memory,
        sightings=sightings,
        gone={
            book: start for book, start in gone.items() if memory.snapshots[book][start].positions
        },
        renamings=renamings,
        cut_short=frozenset(
            book for book in listed.snapshots if _is_cut_short(book, listed, memory)
        ),
        has_shrunk=any(_has_shrunk(book, listed, memory) for book in listed.snapshots),
    )


def store_sightings(db: sqlite3.Connection, holdings: HoldingsHistory) -> None:
    """Store what the files add to each book's history."""
    through = filed_through(db)
    writer = HoldingsWriter()
    known_top_books = set(map(_top, holdings_store.timelines(db)))
    changes_before = db.total_changes
    for book, sighting in holdings.sightings.items():
        last_filed = date.min
        if _top(book) in known_top_books:
            last_filed = max(through.get(name, date.min) for name in lineage(book))
        standing = holdings_store.timeline(db, book, Status.STANDING)
        listings = dict.fromkeys(sighting.dropped, REMOVED)
        for start, snapshot in sighting.snapshots.items():
            is_undated = start in sighting.undated
            if is_undated and start < last_filed and standing:
                continue  # A colleague has filed a later close meanwhile.
            if is_undated and start != ALWAYS:
                if holdings.by_a_run:
                    set_state(db, f"close of the last run: {book}", str(start))
                elif get_state(db, f"close of the last run: {book}", None) == str(start):
                    continue  # The next night's file has come before its prices.
            text = writer.text(snapshot.positions)
            listings[start] = Listing(_store_list(db, text, standing.get(start)), is_undated)
        holdings_store.remember(db, book, listings, last_filed)
    if db.total_changes != changes_before:
        holdings_store.drop_unused_lists(db)


def _store_list(db: sqlite3.Connection, text: str, before: Listing | None) -> str:
    """Store a list and return its digest; that of `before` if only the order of rows differs."""
    if before is not None and (
        before.digest == holdings_store.digest_of(text)
        or sorted(holdings_store.load_text(db, before.digest).splitlines())
        == sorted(text.splitlines())
    ):
        return before.digest
    return holdings_store.store_text(db, text)


def _sighting(
    book: str,
    snapshots: Sequence[Snapshot],
    memory: StoredHoldings,
    close: date,
    may_be_renamed: bool,
) -> Sighting:
    """Work out which dates the files add to a book's history, and which they remove."""
    known = memory.timelines.get(book, {})
    retired = memory.retired_since(book)
    dated = {
        snapshot.start: snapshot
        for snapshot in snapshots
        if ALWAYS < snapshot.start < (retired or date.max)
    }
    if retired:
        if snapshots[0].start == ALWAYS and book in memory.through and not known:
            return Sighting({ALWAYS: snapshots[0], **dated}, frozenset([ALWAYS]))
        return Sighting(dated)
    first, last = min(dated, default=date.max), max(dated, default=ALWAYS)
    close = max(close, memory.last_filed(book))
    # Between its first date and its last, the file replaces all that is remembered. From its
    # first date on it also replaces undated lists, whose dates were only inferred.
    dropped = {
        start
        for start, listing in known.items()
        if (first <= start and (start <= last or listing.undated))
        or (close != ALWAYS and start > last and (start - close).days > _MOST_DAYS_AHEAD)
    }
    undated = []
    if snapshots[0].start == ALWAYS:
        if _counts_as_always_held(book, memory) and not (may_be_renamed and known):
            dropped |= {start for start, listing in known.items() if listing.undated}
            undated.append(ALWAYS)
        latest = max([close, *(known.keys() - dropped)])
        if ALWAYS < latest < first:
            undated.append(latest)
    positions = _priced_at(snapshots[0].positions, close) if undated else ()
    by_date = {start: Snapshot(start, positions) for start in undated} | dated
    return Sighting(by_date, frozenset(undated), frozenset(dropped - by_date.keys()))


def _priced_at(positions: Sequence[Position], close: date) -> tuple[Position, ...]:
    """Date the prices on undated rows, or tomorrow's close would imply other spreads for today."""
    return tuple(
        replace(position, priced_on=close)
        if position.instrument.has_a_quote and not position.priced_on and close != ALWAYS
        else position
        for position in positions
    )


def _counts_as_always_held(book: str, memory: StoredHoldings) -> bool:
    """Return whether undated rows count as always held: no day is filed from anything else."""
    top = _top(book)
    if not _is_filed(top, memory):
        return True
    # An earlier varterm filed it as always held, and remembered nothing.
    return book in memory.through and top not in map(_top, memory.timelines)


def _history(
    book: str, sighting: Sighting, memory: StoredHoldings, market: Market
) -> tuple[Snapshot, ...]:
    """Return a book's snapshots, oldest first, with the files' changes applied."""
    known = memory.timelines.get(book, {})
    undated = {start for start, listing in known.items() if listing.undated}
    undated = (undated - sighting.snapshots.keys()) | sighting.undated
    snapshots = {**memory.snapshots.get(book, {}), **sighting.snapshots}
    history: list[Snapshot] = []
    for start in sorted(snapshots.keys() - sighting.dropped):
        positions = snapshots[start].positions
        is_repeat = start in undated and history and _are_alike(history[-1].positions, positions)
        # A repeated list matters only at a split, where it shows that the units did not change.
        if not is_repeat or _may_split(positions, market):
            history.append(snapshots[start])
    return tuple(history)


def _are_alike(before: Sequence[Position], after: Sequence[Position]) -> bool:
    return before == after and all(
        a.priced_on == b.priced_on for a, b in zip(before, after, strict=True)
    )


def _may_split(positions: Iterable[Position], market: Market) -> bool:
    """Whether any position is in units of a series whose splits are known."""
    in_units = (position.symbol for position in positions if position.unit is Unit.QUANTITY)
    return any(series.marks is not None for series in filter(None, map(market.find, in_units)))


def _latest_closes(listed: Ledger, market: Market, settings: Settings) -> dict[str, date]:
    """Return the latest close of each book at the top; if it has none, the last day of a price."""
    symbols: dict[str, set[str]] = {}
    for book in listed.snapshots:
        names = (position.series_names()[:2] for position in listed.latest(book))
        symbols.setdefault(_top(book), set()).update(*names)
    closes = {}
    for top, names_held in symbols.items():
        priced = [series for name in names_held for series in market.behind(name)]
        last_days = {series.dates[-1].item() for series in priced or market.series.values()}
        closes[top] = max(last_days, default=ALWAYS)
        if len(last_days) > 1:  # The newest price may be that of a negligible position.
            with suppress(VartermError):
                closes[top] = value_book(settings.applied_to(listed, top), market).as_of
    return closes


def _never_counted(book: str, memory: StoredHoldings, closes: Mapping[str, date]) -> bool:
    """Return whether a book left the files again before any P&L could rest on it."""
    if not _is_filed(_top(book), memory):
        return True
    close = max(closes.get(_top(book), ALWAYS), memory.last_filed(book))
    return book not in memory.through and min(memory.timelines[book]) >= close


def _is_cut_short(book: str, listed: Ledger, memory: StoredHoldings) -> bool:
    """Whether the file stops part-way through a remembered date that is not the latest."""
    last = listed.snapshots[book][-1]
    known = memory.snapshots.get(book, {})
    if last.start == ALWAYS or last.start not in known or last.start == max(known):
        return False
    whole = known[last.start].positions
    count = len(last.positions)
    return 0 < count < len(whole) and last.positions[:-1] == whole[: count - 1]


def _has_shrunk(book: str, listed: Ledger, memory: StoredHoldings) -> bool:
    """Whether a book's latest list is much shorter than the last one, or only its beginning."""
    if not (known := memory.snapshots.get(book)):
        return False
    before = [position.symbol for position in known[max(known)].positions]
    after = [position.symbol for position in listed.latest(book)]
    is_beginning = len(after) < len(before) and after == before[: len(after)]
    return is_beginning or len(after) < _LEAST_SHARE_KEPT * len(before)


def _is_filed(top: str, memory: StoredHoldings) -> bool:
    return top in memory.through or top in map(_top, memory.through)


def _top(book: str) -> str:
    return book.partition("/")[0]
