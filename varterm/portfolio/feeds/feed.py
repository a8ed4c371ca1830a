"""Another VaR engine's scenario P&L and daily P&L, in place of positions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from varterm.arrays import DAY, Dates, Digests, Floats, Ints
from varterm.errors import NoPnlError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.digests import combined, running_digests
from varterm.portfolio.history import Outcomes
from varterm.portfolio.scenarios import Scenarios, period_starts
from varterm.text import counted, listed

# Two vectors line up at a shift if their correlation there is this high, and this far ahead.
CLEAR_MATCH = 0.5
CLEAR_LEAD = 0.3
FEWEST_SCENARIOS = 30
PNL_COLUMNS = ("clean_pnl", "actual_pnl", "model_pnl", "reported_var")
_SHORTEST_WHOLE_VECTOR = 0.98
_VECTORS_IN_A_YEAR = 260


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
        """The engine's number of scenarios: the least of its first year of usual vectors.

        A window of one calendar year varies by a few days. A later, shorter vector must not change
        every earlier figure.
        """
        usual = np.bincount(self.lengths).argmax()
        whole = self.lengths[self.lengths >= _SHORTEST_WHOLE_VECTOR * usual]
        return int(whole[:_VECTORS_IN_A_YEAR].min())

    def days_skipped(self) -> Dates:
        """Return the weekdays that lack a vector but were no holidays: the next has their moves."""
        gaps = np.busday_count(self.closes[:-1], self.closes[1:])
        skipped = [np.empty(0, DAY)]
        for row in np.flatnonzero(gaps > 1):
            width = min(self.lengths[row : row + 2])
            before, after = self.pnl[row : row + 2, -width:]
            shifts = range(1, min(gaps[row], width - FEWEST_SCENARIOS) + 1)
            match = [correlation(before[None, n:], after[None, :-n])[0] for n in shifts]
            if match and max(match) > max(CLEAR_MATCH, match[0] + CLEAR_LEAD):
                back = np.arange(-int(np.argmax(match)), 0)
                skipped.append(np.busday_offset(self.closes[row + 1], back, roll="forward"))
        return np.concatenate(skipped)


@dataclass(frozen=True, eq=False)
class DailyPnl:
    """A row for each date and a column for each of PNL_COLUMNS, NaN where not given."""

    dates: Dates
    figures: Floats


NO_PNL = DailyPnl(np.empty(0, DAY), np.empty((0, len(PNL_COLUMNS))))


@dataclass(frozen=True, eq=False)
class FeedScenarios:
    """Some `rows` of a feed's vectors, as a model is given them."""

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
        return np.asarray(self._move_dates(self.rows[row, None], count)[0])

    def all_move_dates(self, count: int) -> Dates:
        """Closes by moves."""
        return self._move_dates(self.rows, count)

    def _move_dates(self, rows: Ints, count: int) -> Dates:
        """The dates that the feed states, or else its calendar's, and every day before that."""
        places = self.calendar.searchsorted(self.vectors.closes[rows])[:, None]
        places = places + np.arange(1 - count, 1)
        dates = self.calendar.take(places, mode="clip")
        if places[:, :1].min(initial=0) < 0:
            dates += np.minimum(places, 0).astype("timedelta64[D]")
        if self.vectors.scenario_dates is None:
            return np.asarray(dates)
        stated = self.vectors.scenario_dates[rows, -count:]
        return np.where(np.isnat(stated[:, -1:]), dates, stated)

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

    def digests(self) -> Digests:
        return self._digests

    @cached_property
    def _digests(self) -> Digests:
        """Of the vectors, and of what dates their moves."""
        vectors, calendar = self.vectors, self.calendar
        values = vectors.pnl
        if vectors.scenario_dates is not None:
            values = np.hstack([values, vectors.scenario_dates.astype(np.float64)])
        stops = calendar.searchsorted(self.dates, side="right")
        of_vectors = running_digests("feed", vectors.closes, values, self.rows + 1)
        of_days = running_digests("days", calendar, np.empty((len(calendar), 0)), stops)
        return combined(of_vectors, of_days)

    def shortage(self) -> str:
        return "that is the length of the feed's vector, so shorten the window"


@dataclass(frozen=True, eq=False)
class FeedHistory:
    book: str
    currency: str
    vectors: Vectors
    daily: DailyPnl
    notes: tuple[Notice, ...] = ()

    @cached_property
    def calendar(self) -> Dates:
        """Every trading day that the feed shows, but not weekends filled with zeros."""
        filler = ~np.is_busday(self.daily.dates) & (np.nan_to_num(self.daily.figures[:, 0]) == 0)
        known = np.union1d(self.vectors.closes, self.daily.dates[~filler])
        skipped = self.vectors.days_skipped()
        # Where a P&L names a day of the gap, the guess at its dates is not needed.
        closes = self.vectors.closes
        following = known[np.searchsorted(known, closes[np.searchsorted(closes, skipped) - 1]) + 1]
        return np.union1d(known, skipped[np.isin(following, closes)])

    def scenarios(self) -> list[Scenarios]:
        return [self._scenarios]

    @cached_property
    def _scenarios(self) -> FeedScenarios:
        return FeedScenarios(self.vectors, self.calendar, np.arange(len(self.vectors.closes)))

    def periods(self, horizon: int) -> Iterator[tuple[Scenarios, Outcomes]]:
        if not len(self.daily.dates):
            raise NoPnlError("the feed has no clean P&L yet", advice="import it with --pnl FILE")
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
            dates=dates[starts + horizon],
            clean_pnl=clean,
            model_pnl=model,
            supplied=~np.isnan(clean),
            computed_pnl=np.zeros(len(starts)),
            actual_pnl=actual,
            reported_var=reported,
            why_no_pnl="the feed has no clean P&L",
        )
        yield self._scenarios, outcomes

    def doubts(self, struck: np.datetime64, day: np.datetime64) -> tuple[Notice, ...]:
        return ()

    def warnings(self, first: np.datetime64, last: np.datetime64, *, to_end: bool) -> list[Notice]:
        before, days = self.calendar[:-1], self.calendar[1:]
        wanted = (before >= first) & ((days <= last) | to_end)
        untested = days[wanted & ~np.isin(before, self.vectors.closes)].astype(str).tolist()
        if not untested:
            return list(self.notes)
        text = (
            f"{counted(len(untested), 'day')} not tested, for want of a vector at the close "
            f"before: {listed(untested, 3)}; import the missing vectors"
        )
        return [*self.notes, Notice(NoticeKind.NOT_TESTED, text, dates=untested)]


def correlation(left: Floats, right: Floats) -> Floats:
    """Row by row; 0 for a row that does not vary."""
    left, right = (rows - rows.mean(axis=1, keepdims=True) for rows in (left, right))
    scale = np.sqrt(np.vecdot(left, left)) * np.sqrt(np.vecdot(right, right))
    products = np.vecdot(left, right)
    return np.asarray(np.divide(products, scale, out=np.zeros(len(scale)), where=scale > 0))
