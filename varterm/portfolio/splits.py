"""Units and strikes on either side of a split.

They must be in the same shares as the close that they meet. Closes turn to new shares at the first
one since the split. Rows may turn earlier: inside a halt or, if undated, from the very start.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from varterm.market.series import Market, Series
from varterm.market.splits import Split, is_nearer
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit

_SAME_QUANTITY = 0.05
_NOT_YET = date.max


@dataclass(frozen=True, eq=False)
class _Event:
    """A split, with its series' last close in old shares and its first in new ones."""

    market: Market
    series: Series
    split: Split
    last_close: date
    first_close: date

    def affects(self, position: Position) -> bool:
        return (
            position.unit is Unit.QUANTITY
            and self.market.find(position.symbol) is self.series
            and not position.has_expired(self.split.day)
            and position.instrument.after_split(self.split.ratio) is not None
        )

    def in_new_shares(self, position: Position) -> Position:
        return _scaled(position, self.split.ratio) if self.affects(position) else position

    def in_old_shares(self, position: Position) -> Position:
        if not self.affects(position):
            return position
        return replace(_scaled(position, 1 / self.split.ratio), restated_before=self.split)

    def units(self, snapshot: Snapshot) -> float:
        return math.fsum(abs(lot.size) for lot in snapshot.positions if self.affects(lot))


@dataclass(frozen=True)
class _Turn:
    """The date from which a book's rows are in a split's new shares."""

    start: date
    is_a_guess: bool = False


def carried_through_splits(ledger: Ledger, market: Market, today: date = date.max) -> Ledger:
    """Restate units and strikes so that on every day they match the close that they meet.

    Undated rows are in the shares of their book's first dated rows, or else of `today`, which is
    at most the date of the newest price. If nothing changes, the same ledger is returned.
    """
    if not (events := _events(market)):
        return ledger
    books = {
        book: _carried(snapshots, events, min(today, market.last_day)) if snapshots else ()
        for book, snapshots in ledger.snapshots.items()
    }
    return ledger if books == ledger.snapshots else replace(ledger, snapshots=books)


def always_held(ledger: Ledger, market: Market) -> Ledger:
    """Carry back undated positions that already match their latest closes, as the app's do."""
    closed = {
        name: replace(series, splits=tuple(_up_to(series.splits, series.dates[-1].item())))
        for name, series in market.series.items()
        if series.splits
    }
    return carried_through_splits(ledger, replace(market, series={**market.series, **closed}))


def at_an_earlier_close(
    positions: tuple[Position, ...], market: Market, close: date, day: date
) -> tuple[Position, ...]:
    """Restate what a carried ledger holds on a day, to meet the prices of an earlier close."""
    for event in _events(market):
        if close < event.first_close <= day and event.first_close != _NOT_YET:
            positions = tuple(map(event.in_old_shares, positions))
    return positions


def as_rows_of(positions: tuple[Position, ...], market: Market, day: date) -> tuple[Position, ...]:
    """Restate positions that match their latest closes, as rows dated on a day must list them."""
    for event in _events(market):
        if event.first_close == _NOT_YET and event.split.day <= day:
            positions = tuple(map(event.in_new_shares, positions))
    return positions


def restated_warnings(positions: Iterable[Position], close: date) -> list[Notice]:
    """Name the positions that count as other units at this close than their rows give."""
    return [
        Notice(
            NoticeKind.SPLIT,
            f"{position.where}: the units of {position.name} are from after its "
            f"{split.describe()}, so they count as {position.size:,.10g} at the close of {close}",
            symbol=position.symbol,
            date=str(split.day),
        )
        for position in positions
        if (split := position.restated_before) is not None
    ]


def split_warnings(ledger: Ledger, market: Market) -> list[Notice]:
    """Name the rows that seem to have missed a split, or may be from either side of one.

    It takes the ledger as it was read, before `carried_through_splits`.
    """
    events, warnings = _events(market), []
    for snapshots in ledger.snapshots.values() if events else ():
        dated = [snapshot for snapshot in snapshots if snapshot.start != ALWAYS]
        for event in events if dated else ():
            turn = _turn(snapshots, event, market.last_day)
            place = bisect_left(dated, turn.start, key=_start)
            if turn.is_a_guess:
                warnings.append(_on_either_side(dated[place], event))
            elif 0 < place < len(dated):
                warnings += _not_restated(dated[place - 1], dated[place], event)
    return warnings


def _events(market: Market) -> list[_Event]:
    events = []
    for series in market.series.values():
        for split in series.splits:
            row = int(np.searchsorted(series.dates, np.datetime64(split.day)))
            last_close = series.dates[row - 1].item() if row else split.day - timedelta(1)
            first_close = series.dates[row].item() if row < len(series.dates) else _NOT_YET
            events.append(_Event(market, series, split, last_close, first_close))
    return sorted(events, key=lambda event: event.split.day)


def _up_to(splits: Iterable[Split], day: date) -> Iterator[Split]:
    return (split for split in splits if split.day <= day)


def _start(snapshot: Snapshot) -> date:
    return snapshot.start


def _scaled(position: Position, ratio: float) -> Position:
    instrument = position.instrument.after_split(ratio) or position.instrument
    size = position.size * ratio
    if math.isclose(size, round(size), rel_tol=1e-14):  # So that 100 comes back from a third whole.
        size = float(round(size))
    return replace(position, size=size, instrument=instrument, restated_before=None)


def _turn(snapshots: Sequence[Snapshot], event: _Event, today: date) -> _Turn:
    """Find where a book's rows turn to new shares.

    That is the ex-date at the latest. Prices date it only to within a hole, so rows in there go by
    where their units jump.
    """
    split = event.split
    first = bisect_right(snapshots, event.last_close, key=_start)
    stop = bisect_left(snapshots, split.day, key=_start)
    is_undated = stop == 1 and snapshots[0].start == ALWAYS
    if first == stop and not is_undated:
        return _Turn(split.day)
    nearby = ((each.start, event.units(each)) for each in snapshots[max(first - 1, 0) : stop + 1])
    held = [(start, units) for start, units in nearby if units]
    jumps = (
        start for (_, old), (start, new) in pairwise(held) if is_nearer(new / old, split.ratio)
    )
    jump = next(jumps, None)
    if is_undated:
        if len(snapshots) == 1:
            return _Turn(ALWAYS if split.day <= today else split.day)
        return _Turn(split.day if jump and jump <= event.first_close else ALWAYS)
    if jump is not None:
        return _Turn(min(jump, split.day))
    if not held or not event.last_close < held[0][0] < split.day or not split.is_inferred:
        return _Turn(split.day)
    has_missed_a_close = np.busday_count(event.last_close + timedelta(1), held[0][0] + timedelta(1))
    if not has_missed_a_close:
        return _Turn(split.day)
    return _Turn(held[0][0], is_a_guess=held[-1][0] < split.day)


def _carried(
    snapshots: Sequence[Snapshot], events: Sequence[_Event], today: date
) -> tuple[Snapshot, ...]:
    """Return a book's snapshots, with more where a close in new shares restates one."""
    to_come: dict[int, list[_Event]] = {}
    counted: dict[int, list[_Event]] = {}
    for event in events:
        turned = bisect_left(snapshots, _turn(snapshots, event, today).start, key=_start)
        stop = bisect_left(snapshots, event.first_close, key=_start)
        for place in range(turned, stop):
            counted.setdefault(place, []).append(event)
        if 0 < turned == stop:
            to_come.setdefault(turned - 1, []).append(event)
    ends = [*map(_start, snapshots[1:]), date.max]
    return tuple(
        restated
        for place, (snapshot, end) in enumerate(zip(snapshots, ends, strict=True))
        for restated in _restated(snapshot, end, to_come.get(place, []), counted.get(place, []))
    )


def _restated(
    snapshot: Snapshot, end: date, to_come: list[_Event], counted: list[_Event]
) -> Iterator[Snapshot]:
    """Yield a snapshot as it stands from its start, and from each change before `end`.

    Its rows have already `counted` some splits that its first closes have not.
    """
    if not to_come and not counted:
        yield snapshot
        return
    market = (to_come or counted)[0].market
    versions: dict[date, dict[int, Position]] = {snapshot.start: {}}
    for place, written in enumerate(snapshot.positions):
        if (series := market.find(written.symbol)) is None or not series.splits:
            continue
        forward, back = (
            [event for event in events if event.series is series and event.affects(written)]
            for events in (to_come, counted)
        )
        changes = (event.first_close for event in (*forward, *back) if event.first_close < end)
        for day in (snapshot.start, *changes):
            position = written
            for event in (event for event in forward if event.first_close <= day):
                position = event.in_new_shares(position)
            for event in (event for event in reversed(back) if day < event.first_close):
                position = event.in_old_shares(position)
            versions.setdefault(day, {})[place] = position
    positions = dict(enumerate(snapshot.positions))
    for day in sorted(versions):
        positions |= versions[day]
        yield Snapshot(day, tuple(positions.values()))


def _not_restated(before: Snapshot, after: Snapshot, event: _Event) -> list[Notice]:
    old_lots, lots = (
        [lot for lot in snapshot.positions if lot.is_worth_its_price and event.affects(lot)]
        for snapshot in (before, after)
    )
    old, new = (math.fsum(lot.size for lot in each) for each in (old_lots, lots))
    ratio = event.split.ratio
    if not old or abs(new / old - 1) > min(_SAME_QUANTITY, abs(ratio - 1) / 4):
        return []
    text = (
        f"{lots[0].where}: {lots[0].symbol} is still {new:,.10g} units on {after.start}, after its "
        f"{event.split.describe()}; unless it was traded, write {new * ratio:,.10g}"
    )
    return [Notice(NoticeKind.SPLIT, text, symbol=lots[0].symbol, date=str(event.split.day))]


def _on_either_side(snapshot: Snapshot, event: _Event) -> Notice:
    lot = next(filter(event.affects, snapshot.positions))
    text = (
        f"{lot.where}: {lot.symbol} split between its closes of {event.last_close} and "
        f"{event.first_close}, and its units of {snapshot.start} are taken to be from after it; "
        "if they are not, give the ex-date in a Stock Splits column of the prices"
    )
    return Notice(NoticeKind.SPLIT, text, symbol=lot.symbol, date=str(event.split.day))
