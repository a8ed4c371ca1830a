"""Another VaR engine's scenario P&L and daily P&L, in place of positions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints
from varterm.portfolio.history import Outcomes
from varterm.portfolio.scenarios import Scenarios, period_starts
from varterm.text import counted, listed

PNL_COLUMNS = ("clean_pnl", "actual_pnl", "model_pnl", "reported_var")
_CLOSED_AFTER = np.timedelta64(14, "D")
_SHORTEST_WHOLE_VECTOR = 0.9


@dataclass(frozen=True, eq=False)
class Vectors:
    """Scenario P&L by close, oldest move first. Short rows begin with NaN, and NaT."""

    closes: Dates
    pnl: Floats
    scenario_dates: Dates | None = None

    @cached_property
    def lengths(self) -> Ints:
        return np.asarray(np.count_nonzero(~np.isnan(self.pnl), axis=1))

    def window(self) -> int:
        """The engine's number of scenarios: its shortest vector that does not look cut off."""
        usual = np.bincount(self.lengths).argmax()
        return int(self.lengths[self.lengths >= _SHORTEST_WHOLE_VECTOR * usual].min())


@dataclass(frozen=True, eq=False)
class DailyPnl:
    """A row for each date and a column for each of PNL_COLUMNS, NaN where not given."""

    dates: Dates
    figures: Floats


@dataclass(frozen=True, eq=False)
class FeedScenarios:
    vectors: Vectors
    calendar: Dates
    rows: Ints

    @cached_property
    def dates(self) -> Dates:
        return self.vectors.closes[self.rows]

    @property
    def history(self) -> Ints:
        return self.vectors.lengths[self.rows]

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        """Beyond one day this adds daily P&L up, as a feed cannot be repriced."""
        daily = self.vectors.pnl[self.rows, -(count + horizon - 1) :]
        return sum((daily[:, lag : lag + count] for lag in range(1, horizon)), daily[:, :count])

    def move_dates(self, row: int, count: int) -> Dates:
        stated = self.vectors.scenario_dates
        if stated is not None and not np.isnat(stated[self.rows[row], -1]):
            return stated[self.rows[row], -count:]
        stop = int(np.searchsorted(self.calendar, self.dates[row])) + 1
        before_the_feed = self.calendar[0] + np.arange(stop - count, 0).astype("timedelta64[D]")
        return np.concatenate([before_the_feed, self.calendar[max(stop - count, 0) : stop]])

    def take(self, rows: Ints) -> Self:
        return replace(self, rows=self.rows[rows])

    def anchors(self, interval: int, history: int) -> tuple[Self, Ints]:
        long_enough = np.flatnonzero(self.vectors.lengths >= history)
        starts = np.searchsorted(
            self.vectors.closes[long_enough], period_starts(self.dates, interval)
        )
        # Rows that share a close are mixes of sub-books, and each is then its own anchor.
        is_mixed = len(self.rows) > len(np.unique(self.dates))
        rows, owners = np.unique(
            self.rows if is_mixed else long_enough[starts], return_inverse=True
        )
        return replace(self, rows=rows), owners

    def faults(self, history: int) -> dict[int, str]:
        return {}

    def shortage(self) -> str:
        return "that is the length of the feed's vector, so shorten the window"


@dataclass(frozen=True, eq=False)
class FeedHistory:
    book: str
    currency: str
    vectors: Vectors
    daily: DailyPnl

    @cached_property
    def calendar(self) -> Dates:
        """Every date with a vector or a P&L, but for weekends that a ledger filled with zeros."""
        filler = ~np.is_busday(self.daily.dates) & (np.nan_to_num(self.daily.figures[:, 0]) == 0)
        return np.union1d(self.vectors.closes, self.daily.dates[~filler])

    def scenarios(self) -> list[Scenarios]:
        return [FeedScenarios(self.vectors, self.calendar, np.arange(len(self.vectors.closes)))]

    def periods(self, horizon: int) -> Iterator[tuple[Scenarios, Outcomes]]:
        dates = np.concatenate([self.calendar, np.full(horizon, "NaT", dtype=DAY)])
        figures = np.full((len(dates), len(PNL_COLUMNS)), np.nan)
        kept = np.isin(self.daily.dates, self.calendar)
        figures[np.searchsorted(self.calendar, self.daily.dates[kept])] = self.daily.figures[kept]
        starts = np.searchsorted(self.calendar, self.vectors.closes)
        clean, actual, model, reported = np.sum(
            [figures[starts + day] for day in range(1, horizon + 1)], axis=0
        ).T
        if horizon > 1:
            reported = np.full(len(starts), np.nan)
        outcomes = Outcomes(
            dates[starts + horizon],
            clean,
            model,
            ~np.isnan(clean),
            actual,
            reported,
            "the feed has no clean P&L",
        )
        yield self.scenarios()[0], outcomes

    def warnings(self, first: np.datetime64, last: np.datetime64, *, to_end: bool) -> list[str]:
        before, days = self.calendar[:-1], self.calendar[1:]
        wanted = (before >= first) & ((days <= last) | to_end)
        untested = days[wanted & ~np.isin(before, self.vectors.closes)].astype(str).tolist()
        if not untested:
            return []
        return [
            f"{counted(len(untested), 'day')} not tested, for want of a vector at the close "
            f"before: {listed(untested, 3)}; import the missing vectors"
        ]


def add_vectors(parts: Sequence[Vectors]) -> Vectors:
    """Add sub-books' vectors, scenario by scenario, where all of them have the same scenarios."""
    closes = _complete_dates([part.closes for part in parts])
    width = max(part.pnl.shape[1] for part in parts)
    total = np.zeros((len(closes), width))
    dates = np.full(total.shape, "NaT", dtype=DAY)
    alike = np.ones(len(closes), dtype=bool)
    for part in parts:
        _, at, rows = np.intersect1d(closes, part.closes, return_indices=True)
        padding = ((0, 0), (width - part.pnl.shape[1], 0))
        total[at] += np.pad(part.pnl[rows], padding, constant_values=np.nan)
        if part.scenario_dates is not None:
            own, earlier = part.scenario_dates[rows], dates[at, -part.pnl.shape[1] :]
            alike[at] &= ~((own != earlier) & ~np.isnat(own) & ~np.isnat(earlier)).any(axis=1)
            dates[at, -part.pnl.shape[1] :] = np.where(np.isnat(own), earlier, own)
    return Vectors(closes[alike], total[alike], None if np.isnat(dates).all() else dates[alike])


def add_pnl(parts: Sequence[DailyPnl]) -> DailyPnl:
    """Add sub-books' P&L. A day that one of them lacks is unknown, and VaR does not add up."""
    dates = np.unique(np.concatenate([np.empty(0, DAY), *(part.dates for part in parts)]))
    figures = np.zeros((len(dates), len(PNL_COLUMNS)))
    for part in parts:
        figures[np.searchsorted(dates, part.dates)] += part.figures
    figures[~np.isin(dates, _complete_dates([part.dates for part in parts]))] = np.nan
    figures[:, PNL_COLUMNS.index("reported_var")] = np.nan
    return DailyPnl(dates, figures)


def _complete_dates(calendars: Sequence[Dates]) -> Dates:
    """The dates that every live sub-book has, so that half a day's import is never a total."""
    dates = np.unique(np.concatenate([np.empty(0, DAY), *calendars]))
    complete = np.ones(len(dates), dtype=bool)
    for own in calendars:
        if not len(own):
            return dates[:0]
        complete &= np.isin(dates, own) | (dates < own[0]) | (dates > own[-1] + _CLOSED_AFTER)
    return dates[complete]
