"""Prices that a vendor only repeats, as through a trading halt.

A peg, a policy rate or a money fund stands still by nature. So a run of equal closes is a stall
only in a series that was moving on most days until then.
"""

from functools import lru_cache

import numpy as np

from varterm.arrays import Dates, weekdays_after
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.market.series import Series

_MOVES_JUDGED = 60
_FEWEST_MOVES = 20
_LEAST_MOVE = 0.0003
"""As a share of the price. Interest that accrues in a day is less."""
_LEAST_SHARE_MOVING = 0.75


@lru_cache(maxsize=4096)
def stalls(series: Series) -> tuple[Dates, Dates]:
    """Return the date of the last real close before each stall, and that of its last repeat."""
    closes, dates = series.quoted_closes, series.dates
    if not (closes[1:] == closes[:-1]).any():
        return dates[:0], dates[:0]
    changes = np.abs(np.diff(closes))
    edges = np.flatnonzero(np.diff(changes == 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    is_long = weekdays_after(dates[starts], dates[stops]) > LONGEST_HOLIDAY
    is_moving = changes > _LEAST_MOVE * np.abs(closes[:-1])
    is_judged = np.ones(len(changes), dtype=bool)
    is_stall = np.zeros(len(starts), dtype=bool)
    for run in np.flatnonzero(is_long):
        before = is_moving[: starts[run]][is_judged[: starts[run]]][-_MOVES_JUDGED:]
        if len(before) >= _FEWEST_MOVES and before.mean() >= _LEAST_SHARE_MOVING:
            is_stall[run] = True
            is_judged[starts[run] : stops[run]] = False  # One halt must not excuse the next.
    return dates[starts[is_stall]], dates[stops[is_stall]]


def last_real_closes(series: Series, priced_on: Dates, longest_pause: int) -> Dates:
    """Date each close back to the start of its stall, if that was over so many weekdays before."""
    starts, stops = stalls(series)
    if not len(starts):
        return priced_on
    stall = np.searchsorted(stops, priced_on).clip(max=len(stops) - 1)
    is_overdue = weekdays_after(starts[stall], priced_on) > longest_pause
    return np.where(is_overdue & (priced_on <= stops[stall]), starts[stall], priced_on)
