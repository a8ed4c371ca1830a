"""Terms that cannot be meant, such as a strike in pence against a price in pounds."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, timedelta

from varterm.market.series import Market
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.lots import ByKind, selected
from varterm.portfolio.positions import ALWAYS, Ledger, Position


def term_warnings(
    positions: Iterable[Position], market: Market, day: date = date.max
) -> list[Notice]:
    """Name each live position whose terms do not fit the prices up to `day`, and the fix."""
    warnings = []
    for position in positions:
        if doubt := position.instrument.doubt(position.symbol, market, day, position.name):
            text = f"{position.where}: {doubt}"
            warnings.append(Notice(NoticeKind.TERMS, text, positions=[position.name]))
    return list(dict.fromkeys(warnings))


def ledger_term_warnings(ledger: Ledger, market: Market) -> list[Notice]:
    """Check each position that expires where it is listed; an undated one on its last day of life.

    It takes the ledger as it was read, before `carried_through_splits`.
    """
    warnings: dict[str, Notice] = {}
    splits = sorted(split.day for series in market.series.values() for split in series.splits)
    checked = set()
    if not any(position.instrument.last_day for position in ledger.positions()):
        return []
    expires = ByKind(lambda position: position.instrument.last_day is not None, bool)
    for snapshot in (each for snapshots in ledger.snapshots.values() for each in snapshots):
        splits_so_far = bisect_right(splits, snapshot.start)
        for position in selected(snapshot.positions, expires(snapshot.positions)):
            last_day = position.instrument.last_day
            if last_day is None or (position.name, splits_so_far) in checked:
                continue
            checked.add((position.name, splits_so_far))
            day = last_day - timedelta(1) if snapshot.start == ALWAYS else snapshot.start
            for warning in term_warnings([position], market, day):
                warnings.setdefault(position.name, warning)
    return list(warnings.values())
