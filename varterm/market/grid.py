"""Series side by side on every date that any of them has. Nothing is ever filled in."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats
from varterm.market.series import Series


@dataclass(frozen=True, eq=False)
class Grid:
    """`prices` and `marks` are dates by series, NaN where absent; `priced` is series by dates.

    `listed` is `priced`, and also the days that a series' file left blank.
    """

    names: tuple[str, ...]
    dates: Dates
    prices: Floats
    marks: Floats
    priced: Flags
    listed: Flags
    series: tuple[Series, ...]


@lru_cache(maxsize=2)  # An edit to a size leaves the series as they were.
def align(series: tuple[Series, ...]) -> Grid:
    calendars = {one.dates.tobytes(): one.dates for one in series}
    dates = np.unique(
        np.concatenate([np.empty(0, DAY), *calendars.values(), *(one.blanks for one in series)])
    )
    rows = {key: np.searchsorted(dates, days) for key, days in calendars.items()}
    prices = np.full((len(dates), len(series)), np.nan)
    marks = prices.copy() if any(one.marks is not None for one in series) else prices
    for column, one in enumerate(series):
        at = rows[one.dates.tobytes()]
        prices[at, column] = one.values
        if marks is not prices:
            marks[at, column] = one.values if one.marks is None else one.marks
    priced = np.ascontiguousarray(~np.isnan(prices).T)
    listed = priced.copy()
    for column, one in enumerate(series):
        listed[column, np.searchsorted(dates, one.blanks)] = True
    for shared in (dates, prices, marks, priced, listed):
        shared.flags.writeable = False
    return Grid(tuple(one.name for one in series), dates, prices, marks, priced, listed, series)
