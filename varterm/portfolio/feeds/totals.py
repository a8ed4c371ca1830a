"""A parent that the feed does not give: the sum of its sub-books, on days when all are there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import DAY, Dates, Flags
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.feeds.feed import PNL_COLUMNS, DailyPnl, Vectors
from varterm.text import listed

_CLOSED_AFTER = np.timedelta64(14, "D")
_NO_DATES = np.empty(0, DAY)


@dataclass(frozen=True, eq=False)
class BookFeed:
    """One book of a feed.

    It counts in its parent from its `first` day until soon after its `last`, whether that day had a
    vector or a P&L, so that the parent's vectors and P&L are sums of the same books.
    """

    name: str
    vectors: Vectors | None
    daily: DailyPnl
    first: np.datetime64
    last: np.datetime64
    notes: tuple[Notice, ...] = ()

    @property
    def closes(self) -> Dates:
        return _NO_DATES if self.vectors is None else self.vectors.closes

    def is_live(self, dates: Dates) -> Flags:
        return np.asarray((dates >= self.first) & (dates <= self.last + _CLOSED_AFTER))


def book_feed(
    name: str, vectors: Vectors | None, daily: DailyPnl, parts: Sequence[BookFeed]
) -> BookFeed:
    """Complete what the feed gives of a book itself from its sub-books."""
    days = np.concatenate([daily.dates, _NO_DATES if vectors is None else vectors.closes])
    span = np.concatenate([days, *([part.first, part.last] for part in parts)])
    notes: list[Notice] = []
    # A parent with vectors of its own may hold more than its sub-books do.
    if parts and (vectors is None or not len(daily.dates)):
        notes = [note for part in parts for note in part.notes] + _left_out(parts)
        daily = _overlaid(_add_pnl(parts), daily)
        vectors = vectors or _add_vectors(parts)
    return BookFeed(name, vectors, daily, span.min(), span.max(), tuple(notes))


def _left_out(parts: Sequence[BookFeed]) -> list[Notice]:
    latest, notes = max(part.last for part in parts), []
    if closed := [part for part in parts if not part.is_live(np.array([latest]))]:
        names = listed([f"{part.name} (silent after {part.last})" for part in closed], 3)
        text = f"the total no longer includes {names}"
        notes.append(Notice(NoticeKind.LEFT_OUT, text, books=[part.name for part in closed]))
    newest = max((part.closes[-1] for part in parts if len(part.closes)), default=latest)
    live = [part for part in parts if part.is_live(np.array([newest]))]
    if late := [part.name for part in live if newest not in part.closes]:
        text = f"there is no total for {newest}, as {listed(late, 3)} has no vector"
        notes.append(Notice(NoticeKind.FEED, text, books=late, date=str(newest)))
    return notes


def _add_vectors(parts: Sequence[BookFeed]) -> Vectors | None:
    """Scenario by scenario, where all of them have the same scenarios."""
    closes = np.unique(np.concatenate([part.closes for part in parts]))
    for part in parts:
        closes = closes[np.isin(closes, part.closes) | ~part.is_live(closes)]
    given = [part.vectors for part in parts if part.vectors is not None]
    if not given:
        return None
    width = max(vectors.pnl.shape[1] for vectors in given)
    total = np.zeros((len(closes), width))
    dates = np.full(total.shape, "NaT", dtype=DAY)
    alike = np.ones(len(closes), dtype=bool)
    for vectors in given:
        _, at, rows = np.intersect1d(closes, vectors.closes, return_indices=True)
        padding = ((0, 0), (width - vectors.pnl.shape[1], 0))
        total[at] += np.pad(vectors.pnl[rows], padding, constant_values=np.nan)
        if vectors.scenario_dates is not None:
            stated, earlier = vectors.scenario_dates[rows], dates[at, -vectors.pnl.shape[1] :]
            alike[at] &= ~((stated != earlier) & ~np.isnat(stated) & ~np.isnat(earlier)).any(axis=1)
            dates[at, -vectors.pnl.shape[1] :] = np.where(np.isnat(stated), earlier, stated)
    return Vectors(closes[alike], total[alike], None if np.isnat(dates).all() else dates[alike])


def _add_pnl(parts: Sequence[BookFeed]) -> DailyPnl:
    """A day that a live sub-book lacks is unknown, and VaR does not add up."""
    dates = np.unique(np.concatenate([part.daily.dates for part in parts]))
    figures = np.zeros((len(dates), len(PNL_COLUMNS)))
    for part in parts:
        figures[np.searchsorted(dates, part.daily.dates)] += part.daily.figures
        # On its first day it was in no vector of the close before, so it should have no P&L.
        is_due = part.is_live(dates) & (dates > part.first)
        figures[np.isin(dates, part.daily.dates) != is_due] = np.nan
    figures[:, PNL_COLUMNS.index("reported_var")] = np.nan
    return DailyPnl(dates, figures)


def _overlaid(summed: DailyPnl, given: DailyPnl) -> DailyPnl:
    """The figures that the feed gives for a book win over the sums of its parts."""
    dates = np.union1d(summed.dates, given.dates)
    figures = np.full((len(dates), len(PNL_COLUMNS)), np.nan)
    for daily in (summed, given):
        at = np.searchsorted(dates, daily.dates)
        figures[at] = np.where(np.isnan(daily.figures), figures[at], daily.figures)
    return DailyPnl(dates, figures)
