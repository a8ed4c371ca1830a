"""Series side by side on every date that any of them has, and where each lacks prices."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats, Ints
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
        return np.take_along_axis(self.prices, np.maximum(self.last_priced, 0), axis=0)

    @cached_property
    def standing_marks(self) -> Floats:
        """(dates, series): the latest quoted close by each date; before the first, the first."""
        return _filled_forward(self.marks, self.priced.T)

    @cached_property
    def positive_marks(self) -> Floats:
        """`standing_marks` without closes of zero or less, which would hide a position's size."""
        if (self.standing_marks > 0).all():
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
    calendars = {series.dates.tobytes(): series.dates for series in all_series}
    blanks = (series.blanks for series in all_series)
    dates = np.unique(np.concatenate([np.empty(0, DAY), *calendars.values(), *blanks]))
    rows_by_calendar = {key: np.searchsorted(dates, days) for key, days in calendars.items()}
    prices = np.full((len(dates), len(all_series)), np.nan)
    marks = prices.copy() if any(series.marks is not None for series in all_series) else prices
    for column, series in enumerate(all_series):
        rows = rows_by_calendar[series.dates.tobytes()]
        prices[rows, column] = series.values
        if marks is not prices:
            marks[rows, column] = series.quoted_closes
    priced = np.ascontiguousarray(~np.isnan(prices).T)
    listed = priced.copy()
    for column, series in enumerate(all_series):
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


def _latest_rows(usable: Flags) -> Ints:
    """Return, for (dates, series) flags, the latest usable row by each date; -1 if none yet."""
    rows = np.where(usable, np.arange(len(usable))[:, None], -1)
    return np.maximum.accumulate(rows, axis=0)


def _filled_forward(values: Floats, usable: Flags) -> Floats:
    """Put the nearest earlier usable value, or else the first, in each other cell; 1 if none."""
    if usable.all():
        return values
    rows = np.maximum(_latest_rows(usable), usable.argmax(axis=0))
    return np.where(usable.any(axis=0), np.take_along_axis(values, rows, axis=0), 1.0)
