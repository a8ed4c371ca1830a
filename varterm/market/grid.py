"""Series side by side on every date that any of them has, and where each lacks prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import DAY, Dates, Flags, Floats, Ints, distinct_rows, unknown_as_zero
from varterm.market.checksums import Checksums, name_checksum, running_checksums
from varterm.market.futures import Futures
from varterm.market.series import Series

LONGEST_HOLIDAY = 6
"""In weekdays, as at Golden Week. A longer run without a price is a hole."""
_NEVER, _ALWAYS = np.datetime64("9999-12-31"), np.datetime64("0001-01-01")


@dataclass(frozen=True, eq=False)
class Grid:
    """Series on common dates.

    `prices` (adjusted) and `marks` (as quoted) are (dates, series), NaN where absent. `priced` and
    `listed` are (series, dates); `listed` also counts the days that a series' file left blank.
    """

    names: tuple[str, ...]
    dates: Dates
    prices: Floats
    marks: Floats
    priced: Flags
    listed: Flags
    series: tuple[Series, ...]

    @cached_property
    def is_complete(self) -> Flags:
        """Whether each series has a price on every date."""
        return np.asarray(self.priced.all(axis=1))

    @cached_property
    def rows(self) -> Ints:
        rows = np.arange(len(self.dates))
        rows.flags.writeable = False
        return rows

    @cached_property
    def futures(self) -> dict[int, Futures]:
        """The contracts behind each column that has any."""
        return {at: series.futures for at, series in enumerate(self.series) if series.futures}

    def lacks_prices(self, first: int, last: int) -> Flags:
        """Whether each series lacks a price on any row from the first to the last."""
        if self.is_complete.all():
            return ~self.is_complete
        return np.asarray(self._gaps_before[last + 1] > self._gaps_before[first])

    @cached_property
    def _gaps_before(self) -> NDArray[np.int32]:
        counts = np.zeros((len(self.dates) + 1, len(self.names)), dtype=np.int32)
        counts[1:] = (~self.priced).cumsum(axis=1, dtype=np.int32).T
        return counts

    @cached_property
    def kinds_of_day(self) -> tuple[Ints, Ints]:
        """A row of each kind, and each row's kind: the same series have started, and traded."""
        has_started = self.rows >= self.first_rows[:, None]
        _, kinds = distinct_rows(np.vstack([self.priced, has_started]).T)
        return np.unique(kinds, return_index=True)[1], kinds

    @cached_property
    def daily_returns(self) -> Floats:
        """(dates, series): the relative move of the standing price since the row before."""
        prices, returns = self.standing_prices, np.empty(self.prices.shape)
        returns[:1] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            np.divide(prices[1:], prices[:-1], out=returns[1:])
        returns -= 1
        odd = self.is_ever_not_positive
        returns[1:, odd] = relative_moves(prices[:-1, odd], prices[1:, odd])
        return returns

    @cached_property
    def has_every_return(self) -> bool:
        """Whether `daily_returns` has NaN only in its first row."""
        return not (self.first_rows.any() or self.is_ever_not_positive.any())

    @cached_property
    def known_returns(self) -> Floats:
        """`daily_returns`, with 0 where they are unknown."""
        return unknown_as_zero(self.daily_returns)

    @cached_property
    def name_keys(self) -> Checksums:
        """A checksum of each series' name, and last a 0 for no series."""
        return np.array([*map(name_checksum, self.names), 0], dtype=np.uint64)

    def checksum_of(self, columns: Ints, first: int, last: int) -> Checksums:
        """For each row from the first to the last, of these series' names and closes up to it."""
        if self.is_complete[columns].all() and last - first > len(columns):
            total = np.zeros(last + 1 - first, dtype=np.uint64)
            for column in columns.tolist():
                total += running_checksums(self.series[column])[first + 1 : last + 2]
            return total
        return np.asarray(self._checksums[columns, first : last + 1].sum(axis=0))

    @cached_property
    def _checksums(self) -> Checksums:
        """Series by dates."""
        table = np.empty(self.priced.shape, dtype=np.uint64)
        for column, series in enumerate(self.series):
            running = running_checksums(series)
            is_complete = self.is_complete[column]
            table[column] = running[1:] if is_complete else running[self.priced[column].cumsum()]
        return table

    @cached_property
    def first_rows(self) -> Ints:
        """The row of each series' first price; past the end if it has none."""
        return np.where(self.priced.any(axis=1), self.priced.argmax(axis=1), len(self.dates))

    @cached_property
    def last_priced(self) -> Ints:
        """(dates, series): the row of the latest price by then, or -1 before the first."""
        return _latest_rows(self.priced.T)

    @cached_property
    def standing_prices(self) -> Floats:
        """(dates, series): the latest price by each date, NaN before the first."""
        if self.is_complete.all():
            return self.prices
        prices = self.prices.copy()
        for column in np.flatnonzero(~self.is_complete).tolist():
            prices[:, column] = prices[self.last_priced[:, column].clip(0), column]
        return prices

    @cached_property
    def standing_marks(self) -> Floats:
        """(dates, series): the latest quoted close by each date; before the first, the first."""
        if self.marks is not self.prices:
            return _filled_forward(self.marks, self.priced.T)
        if not self.first_rows.any():
            return self.standing_prices
        firsts = [series.values[0] if len(series.values) else 1.0 for series in self.series]
        return np.where(np.isnan(self.standing_prices), firsts, self.standing_prices)

    @cached_property
    def positive_marks(self) -> Floats:
        """`standing_marks` without closes of zero or less, which would hide a position's size."""
        if self.standing_marks.min(initial=1) > 0:
            return self.standing_marks
        return _filled_forward(self.marks, self.marks > 0)

    @cached_property
    def is_ever_not_positive(self) -> Flags:
        """Whether each series is zero or negative on some day."""
        return np.asarray((self.prices <= 0).any(axis=0))

    @cached_property
    def has_holes(self) -> Flags:
        """Whether each series starts late, ends early or pauses for longer than a holiday."""
        if self.is_complete.all():
            return ~self.is_complete
        return np.asarray((self.in_hole_from != _NEVER).any(axis=0))

    @cached_property
    def in_hole_from(self) -> Dates:
        """Dates by series: the day on which that date is known to lie in a hole, if ever.

        A pause looks like a holiday until it has lasted longer than one, so whether a date is in
        a hole depends on the close from which it is seen.
        """
        known_on = np.full(self.prices.shape, _NEVER)
        for column in np.flatnonzero(~self.is_complete):
            rows, days = np.flatnonzero(~self.priced[column]), self.series[column].dates
            following = np.searchsorted(days, self.dates[rows])
            rows, early_rows = rows[following > 0], rows[following == 0]
            following = following[following > 0]
            overdue = np.busday_offset(days[following - 1], LONGEST_HOLIDAY + 1, roll="backward")
            is_hole = np.append(days, _NEVER)[following] > overdue
            known_on[rows[is_hole], column] = overdue[is_hole]
            known_on[early_rows, column] = _ALWAYS
        return known_on


@lru_cache(maxsize=2)  # Editing a position's size asks for the same grid again.
def align(all_series: tuple[Series, ...]) -> Grid:
    """Put series side by side, on every date on which any of them has a row."""
    # Most series share their dates, so each distinct calendar is looked up only once.
    keys = [series.calendar_key for series in all_series]
    calendars = {key: series.dates for key, series in zip(keys, all_series, strict=True)}
    blanks = (series.blanks for series in all_series)
    days = np.sort(np.concatenate([np.empty(0, DAY), *calendars.values(), *blanks]).view(np.int64))
    dates = days[np.diff(days, prepend=days[:1] - 1) > 0].view(DAY)  # Quicker than np.unique.
    rows_by_calendar = {key: np.searchsorted(dates, own) for key, own in calendars.items()}

    def side_by_side(columns: Iterable[Floats]) -> Floats:
        table = np.empty((len(all_series), len(dates)))
        for row, key, values in zip(table, keys, columns, strict=True):
            if len(values) == len(dates):
                row[:] = values
            else:
                row[:] = np.nan
                row[rows_by_calendar[key]] = values
        return table

    by_series = side_by_side(series.values for series in all_series)
    prices = marks = np.ascontiguousarray(by_series.T)
    if any(series.marks is not None for series in all_series):
        marks = np.ascontiguousarray(side_by_side(each.quoted_closes for each in all_series).T)
    priced = ~np.isnan(by_series)
    listed = priced.copy()
    for column, series in enumerate(all_series):
        if len(series.blanks):
            listed[column, np.searchsorted(dates, series.blanks)] = True
    for shared in (dates, prices, marks, priced, listed):
        shared.flags.writeable = False  # Every caller gets the same cached grid.
    return Grid(
        names=tuple(series.name for series in all_series),
        dates=dates,
        prices=prices,
        marks=marks,
        priced=priced,
        listed=listed,
        series=all_series,
    )


def relative_moves(before: Floats, after: Floats) -> Floats:
    """NaN unless both prices are positive."""
    usable = (before > 0) & (after > 0)
    moves = np.divide(after, before, out=np.full(after.shape, np.nan), where=usable)
    moves -= 1
    return np.asarray(moves)


def _latest_rows(usable: Flags) -> Ints:
    """Return, for (dates, series) flags, the latest usable row by each date; -1 if none yet."""
    rows = np.where(usable.T, np.arange(len(usable)), -1)
    return np.maximum.accumulate(rows, axis=1, out=rows).T


def _filled_forward(values: Floats, usable: Flags) -> Floats:
    """Put the nearest earlier usable value, or else the first, in each other cell; 1 if none."""
    if usable.all():
        return values
    rows = np.maximum(_latest_rows(usable), usable.argmax(axis=0))
    return np.where(usable.any(axis=0), np.take_along_axis(values, rows, axis=0), 1.0)
