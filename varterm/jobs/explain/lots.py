"""A book's positions at two closes, matched so that a trade is told from a change of price."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import lru_cache

from varterm.instruments.base import Instrument
from varterm.instruments.terms import MARKET_DATA
from varterm.jobs.explain.market_values import Growth, remarkings, split_ratio
from varterm.market.series import Market
from varterm.portfolio.positions import ALWAYS, Book, Ledger, Position, Snapshot, Unit
from varterm.portfolio.splits import carried_through_splits

_MARKS = (*MARKET_DATA, "spread", "quote")
"""Terms that quote the market, so that a row in which they change is the same position."""
_SAME_SIZE = 1e-12


@dataclass(frozen=True)
class Lot:
    """One holding. `rows` are its terms at the earlier close and at the later one.

    `amounts[trades][prices]` is how much is held before (0) or after (1) the trades, in the shares
    and at the marks of the earlier (0) or the later (1) close. It `is_assumed` to have moved as
    its book did, if it has a new value and no price to tell by.
    """

    rows: tuple[Position, Position]
    amounts: tuple[tuple[float, float], tuple[float, float]]
    is_assumed: bool = False

    @property
    def traded(self) -> float:
        """Units or money bought, as of the later close."""
        return self.amounts[1][1] - self.amounts[0][1]

    @property
    def name(self) -> str:
        return self.rows[1].name


def matched_lots(
    before: Sequence[Position],
    after: Sequence[Position],
    book: Book,
    market: Market,
    closes: tuple[date, date],
    last_day: Callable[[Position], date],
) -> list[Lot]:
    """Match what was held at two closes. Splits, expiries and new marks are no trades."""
    start, end = closes
    old = _merged(position for position in before if last_day(position) > start)
    carried = _in_later_shares(old, market, closes)
    live = [position for position in after if last_day(position) > end]
    new = _merged([*live, *_held_to_expiry(carried, book, closes, last_day)])
    unmatched = dict(zip(_identities(new), new, strict=True))
    pairs = [
        (first, same, unmatched.pop(identity, None))
        for identity, first, same in zip(_identities(carried), old, carried, strict=True)
    ]
    by_value = [(first, last) for first, _, last in pairs if last and first.unit is Unit.VALUE]
    remarked = remarkings(by_value, market, _days_stated(book, closes))
    lots = []
    for first, same, last in pairs:
        if last is None:
            lots.append(Lot((first, same), ((first.amount, same.amount), (0.0, 0.0))))
        else:
            growth = remarked.get(first) or Growth(same.amount / first.amount)
            lots.append(replace(_kept(first, last, growth.factor), is_assumed=growth.is_assumed))
    for last in unmatched.values():
        first = _in_earlier_shares(last, market, closes)
        lots.append(Lot((first, last), ((0.0, 0.0), (first.amount, last.amount))))
    return lots


def _kept(first: Position, last: Position, growth: float) -> Lot:
    """Return the lot of what is held at both closes, and would untraded have grown by a factor."""
    if math.isclose(first.amount * growth, last.amount, rel_tol=_SAME_SIZE):
        return Lot((first, last), ((first.amount, last.amount),) * 2)
    amounts = (first.amount, first.amount * growth), (last.amount / growth, last.amount)
    return Lot((first, last), amounts)


def _days_stated(book: Book, closes: tuple[date, date]) -> tuple[date, date]:
    """Return the dates of the rows that are in force at two closes, where they have any."""
    starts = [snapshot.start for snapshot in book.snapshots if snapshot.start != ALWAYS]
    first = max((start for start in starts if start <= closes[0]), default=closes[0])
    last = max((start for start in starts if closes[0] < start <= closes[1]), default=closes[1])
    return first, last


def _in_later_shares(
    positions: Sequence[Position], market: Market, closes: tuple[date, date]
) -> Sequence[Position]:
    ledger = Ledger({"": (Snapshot(closes[0], tuple(positions)),)})
    snapshots = carried_through_splits(ledger, market).snapshots[""]
    return Book("", None, snapshots).held(closes[1])


def _in_earlier_shares(position: Position, market: Market, closes: tuple[date, date]) -> Position:
    ratio = split_ratio(position.symbol, market, closes)
    terms = position.instrument.after_split(1 / ratio) if ratio != 1 else None
    if terms is None or position.unit is not Unit.QUANTITY:
        return position
    return replace(position, size=position.size / ratio, instrument=terms)


def _held_to_expiry(
    positions: Sequence[Position],
    book: Book,
    closes: tuple[date, date],
    last_day: Callable[[Position], date],
) -> list[Position]:
    """Return what was still held of these positions when they expired between the closes."""
    expiring: dict[date, set[Hashable]] = {}
    for position in positions:
        if (day := last_day(position)) <= closes[1]:
            expiring.setdefault(day, set()).add(_identity(position))
    held = []
    for day, identities in expiring.items():
        eve = day - timedelta(1)
        # Rows of the first close are given, as an undated book may no longer list them.
        was_restated = any(closes[0] < snapshot.start <= eve for snapshot in book.snapshots)
        on_the_eve = book.held(eve) if was_restated else positions
        held += [position for position in on_the_eve if _identity(position) in identities]
    return held


def _merged(positions: Iterable[Position]) -> list[Position]:
    """Add up the rows of each holding, and drop those that come to nothing."""
    by_holding: dict[Hashable, list[Position]] = {}
    for position in positions:
        by_holding.setdefault((position.holding, position.weight_base), []).append(position)
    merged: list[Position] = []
    for rows in by_holding.values():
        if len(rows) == 1 or not rows[0].instrument.has_a_size:
            merged += rows
            continue
        others = [row.other_size for row in rows if row.other_size is not None]
        other_size = math.fsum(others) if len(others) == len(rows) else None
        size = math.fsum(row.size for row in rows)
        merged.append(replace(rows[0], size=size, other_size=other_size))
    return [position for position in merged if position.amount]


def _identities(positions: Iterable[Position]) -> list[Hashable]:
    """Rows that differ only in their marks are matched in their order."""
    seen = Counter[Hashable]()
    identities: list[Hashable] = []
    for identity in map(_identity, positions):
        identities.append((identity, seen[identity]))
        seen[identity] += 1
    return identities


def _identity(position: Position) -> Hashable:
    series = position.symbol, position.proxy, position.backfill
    return *series, position.unit, position.book, position.currency, _contract(position.instrument)


@lru_cache(maxsize=4096)
def _contract(instrument: Instrument) -> Hashable:
    """Return the terms without marks, and rounded, as a split may have divided a strike."""
    terms = (
        getattr(instrument, each.name) for each in fields(instrument) if each.name not in _MARKS
    )
    return type(instrument), *(
        f"{term:.10g}" if isinstance(term, float) else term for term in terms
    )
