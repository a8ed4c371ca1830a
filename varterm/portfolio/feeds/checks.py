"""Signs that a feed is not laid out as it was said to be.

Positions change little overnight, so one close's vector is nearly the last one's moved up a place,
and its newest entry is nearly that day's P&L.
"""

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.feeds.feed import (
    CLEAR_LEAD,
    CLEAR_MATCH,
    FEWEST_SCENARIOS,
    FeedHistory,
    Vectors,
    correlation,
)
from varterm.portfolio.feeds.units import unit_mismatch
from varterm.text import counted, listed

_SHIFTS = (1, -1, 0, 2, 3)
_FEWEST_DAYS = 20
# Overlapping moves over n days correlate at 1 - 1/n with the next. Near 1, they are merely sorted.
_OVERLAPPING = (0.7, 0.98)
_FEWEST_TO_SHOW_OVERLAP = 100


def shift_warnings(history: FeedHistory, since: np.datetime64) -> list[Notice]:
    """Check the closes from `since` on, with enough earlier ones to judge by."""
    faults = _layout_faults(history, since) + _unit_faults(history, since)
    return [Notice(NoticeKind.FEED, text) for text in faults]


def overlap_warnings(vectors: Vectors) -> list[Notice]:
    """Warn if the latest vector seems to hold overlapping moves over several days."""
    latest = vectors.pnl[-1:, -vectors.lengths[-1] :]
    if latest.size < _FEWEST_TO_SHOW_OVERLAP:
        return []
    if not _OVERLAPPING[0] < correlation(latest[:, 1:], latest[:, :-1])[0] < _OVERLAPPING[1]:
        return []
    text = (
        "the scenarios look like overlapping moves over several days, so what is shown as one-day "
        "VaR is for that longer period; export one-day moves"
    )
    return [Notice(NoticeKind.FEED, text)]


def _unit_faults(history: FeedHistory, since: np.datetime64) -> list[str]:
    vectors, daily = history.vectors, history.daily
    first_close, first_day = (
        min(int(np.searchsorted(dates, since)), max(len(dates) - _FEWEST_DAYS, 0))
        for dates in (vectors.closes, daily.dates)
    )
    clean, *_, reported = daily.figures[first_day:].T
    largest_moves = np.nanmax(np.abs(vectors.pnl[first_close:]), axis=1)
    faults = (
        unit_mismatch(largest_moves, clean, "the vectors' largest move"),
        unit_mismatch(reported, clean, "the reported VaR"),
    )
    return list(filter(None, faults))


def _layout_faults(history: FeedHistory, since: np.datetime64) -> list[str]:
    closes, window = history.vectors.closes, history.vectors.window()
    first = max(int(np.searchsorted(closes, since)) - 3 * _FEWEST_DAYS, 0)
    rows = first + np.flatnonzero(history.vectors.lengths[first:] >= window)
    if window < FEWEST_SCENARIOS or len(rows) < 2:
        return []
    vectors = history.vectors.pnl[rows, -window:]
    places = np.searchsorted(history.calendar, closes[rows])
    shifts = _best_shifts(vectors[:-1], vectors[1:])
    judged = (np.diff(places) == 1) & (closes[rows[1:]] >= since)
    if np.count_nonzero(judged & (shifts == -1)) > judged.sum() / 2:
        return [
            "the scenarios look reversed, which spoils the forward p-values; "
            "import them again with the other order (--oldest-first, or without it)"
        ]
    if np.count_nonzero(judged & (shifts == 0)) > judged.sum() / 2:
        return [
            "the scenarios do not move up a place from one close to the next, so the forward "
            "p-values are unreliable; export them in date order, or with a scenario_date column"
        ]
    faults = _dating_faults(history, places, vectors[:, -1])
    for odd, meaning in (
        (shifts > 1, "follow a missing day"),
        (shifts == 0, "repeat the day before"),
    ):
        if days := closes[rows[1:]][judged & odd].astype(str).tolist():
            faults.append(
                f"the vectors of {counted(len(days), 'close')} seem to {meaning}: "
                f"{listed(days, 3)}; check the export for those days"
            )
    return faults


def _best_shifts(before: Floats, after: Floats) -> Floats:
    """For each pair, by how many places the scenarios moved; NaN if that is not clear."""
    width = before.shape[1] - max(_SHIFTS) - 1
    scores = np.array(
        [
            correlation(before[:, 1 + shift : 1 + shift + width], after[:, 1 : 1 + width])
            for shift in _SHIFTS
        ]
    )
    best = scores.max(axis=0)
    clear = (best > CLEAR_MATCH) & (best > scores[0] + CLEAR_LEAD)
    return np.where(clear, np.array(_SHIFTS)[scores.argmax(axis=0)], np.nan)


def _dating_faults(history: FeedHistory, places: Ints, newest: Floats) -> list[str]:
    by_date = dict(zip(history.daily.dates.tolist(), history.daily.figures[:, 0], strict=True))
    pnl = np.array(
        [np.nan, *(by_date.get(day, np.nan) for day in history.calendar.tolist()), np.nan]
    )
    around = np.array([pnl[places + lag] for lag in range(3)])
    known = ~np.isnan(around).any(axis=0)
    if known.sum() < _FEWEST_DAYS:
        return []
    earlier, same, later = correlation(around[:, known], newest[None, known])
    if same < -CLEAR_MATCH:
        return ["the vectors and the P&L seem to have opposite signs; in both, a gain is positive"]
    if max(earlier, later) < max(CLEAR_MATCH, same + CLEAR_LEAD):
        return []
    return [
        f"the dates look shifted: each vector's newest move matches the P&L of the day "
        f"{'before' if earlier > later else 'after'}; date a vector with the close at which it "
        "was struck, and a P&L with the day it was made"
    ]
