"""Dated holdings and the splits that happen while they are held."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise

import numpy as np

from varterm.market.series import Market, Series
from varterm.market.splits import Split
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit

_SAME_QUANTITY = 0.05


@dataclass(frozen=True)
class _Event:
    """`first_close` is the series' first since the split; None while its prices end before it."""

    series: Series
    split: Split
    first_close: date | None


def carried_through_splits(ledger: Ledger, market: Market) -> Ledger:
    """Add a snapshot at each split that falls in the life of a dated one, with its units restated.

    A row dated on the ex-date is already post-split. Undated holdings are so many units as quoted
    on each day, and stay so. If nothing changes, the same ledger is returned.
    """
    if not (events := _events(market)):
        return ledger
    books = {
        book: tuple(_carried(snapshots, events, market))
        for book, snapshots in ledger.snapshots.items()
    }
    if all(len(books[book]) == len(snapshots) for book, snapshots in ledger.snapshots.items()):
        return ledger
    return replace(ledger, snapshots=books)


def split_warnings(ledger: Ledger, market: Market) -> list[Notice]:
    """Name the rows whose units do not match the close that they meet.

    It takes the ledger as it was read, before `carried_through_splits`.
    """
    events, warnings = _events(market), []
    for snapshots in ledger.snapshots.values() if events else ():
        for before, after in pairwise(snapshots):
            for event in _between(events, before.start, after.start):
                if before.start != ALWAYS:
                    warnings += _not_restated(before, after, event, market)
        for event in events:
            if event.first_close is None and snapshots and event.split.day <= snapshots[-1].start:
                warnings += _ahead_of_prices(snapshots[-1], event, market)
    return warnings


def _events(market: Market) -> list[_Event]:
    events = []
    for series in market.series.values():
        for split in series.splits:
            since = series.dates[np.searchsorted(series.dates, np.datetime64(split.day)) :]
            events.append(_Event(series, split, since[0].item() if len(since) else None))
    return sorted(events, key=lambda event: event.split.day)


def _between(events: Sequence[_Event], after: date, last: date) -> Sequence[_Event]:
    start, stop = (
        bisect_right(events, day, key=lambda event: event.split.day) for day in (after, last)
    )
    return events[start:stop]


def _carried(
    snapshots: Sequence[Snapshot], events: Sequence[_Event], market: Market
) -> Iterator[Snapshot]:
    ends = [snapshot.start for snapshot in snapshots[1:]]
    for snapshot, end in zip(snapshots, [*ends, date.max], strict=False):
        yield snapshot
        if snapshot.start == ALWAYS:
            continue
        # Until the series has a new close, the old units meet the old one.
        due = [
            (event.first_close, event)
            for event in _between(events, snapshot.start, end)
            if event.first_close is not None and event.first_close < end
        ]
        due.sort(key=lambda entry: entry[0])
        for day, entries in groupby(due, key=lambda entry: entry[0]):
            positions = snapshot.positions
            for _, event in entries:
                positions = tuple(_restated(position, event, market) for position in positions)
            if positions != snapshot.positions:
                snapshot = replace(snapshot, start=day, positions=positions)
                yield snapshot


def _is_affected(position: Position, event: _Event, market: Market) -> bool:
    return (
        position.unit is Unit.QUANTITY
        and market.find(position.symbol) is event.series
        and not position.has_expired(event.split.day)
        and position.instrument.after_split(event.split.ratio) is not None
    )


def _restated(position: Position, event: _Event, market: Market) -> Position:
    if not _is_affected(position, event, market):
        return position
    instrument = position.instrument.after_split(event.split.ratio) or position.instrument
    return replace(position, size=position.size * event.split.ratio, instrument=instrument)


def _shares(snapshot: Snapshot, event: _Event, market: Market) -> list[Position]:
    return [
        position
        for position in snapshot.positions
        if position.is_worth_its_price and _is_affected(position, event, market)
    ]


def _not_restated(before: Snapshot, after: Snapshot, event: _Event, market: Market) -> list[Notice]:
    lots = _shares(after, event, market)
    old = math.fsum(lot.size for lot in _shares(before, event, market))
    new = math.fsum(lot.size for lot in lots)
    ratio = event.split.ratio
    if not old or abs(new / old - 1) > min(_SAME_QUANTITY, abs(ratio - 1) / 4):
        return []
    text = (
        f"{lots[0].where}: {lots[0].symbol} is still {new:,.10g} units on {after.start}, after its "
        f"{event.split.describe()}; unless it was traded, write {new * ratio:,.10g}"
    )
    return [Notice(NoticeKind.SPLIT, text, symbol=lots[0].symbol, date=str(event.split.day))]


def _ahead_of_prices(snapshot: Snapshot, event: _Event, market: Market) -> list[Notice]:
    if not (lots := _shares(snapshot, event, market)):
        return []
    lot = lots[0]
    text = (
        f"{lot.where}: the units of {lot.symbol} are from after its {event.split.describe()} and "
        "its last close is from before, so its value is wrong until a newer close is there"
    )
    return [Notice(NoticeKind.SPLIT, text, symbol=lot.symbol, date=str(event.split.day))]
