"""What `data show` finds in a whole series, for those that a figure rests on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from varterm.arrays import DAY
from varterm.market.checks import Suspicion, spacing, suspect_days
from varterm.market.coverage import repeat_findings
from varterm.market.series import Series
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.gaps.checks import Span
from varterm.text import counted

_FEWEST_DAYS = 60
_MOST_OF_A_KIND = 3
_NOTICE_KINDS = {
    "shifted": NoticeKind.PRICE_SPACING,
    "frequency": NoticeKind.PRICE_SPACING,
    "gap": NoticeKind.PRICE_SPACING,
    "unchanged": NoticeKind.STALE_PRICES,
    "duplicate": NoticeKind.SUSPECT_PRICE,
    "100x": NoticeKind.SUSPECT_PRICE,
}


def series_warnings(spans: Sequence[Span]) -> list[Notice]:
    """Name the series whose dates are odd or whose values repeat, in the days of these spans.

    Yields and vols may double or stand still, so only what is wrong in any series counts there.
    """
    found: dict[str, list[Notice]] = {kind: [] for kind in _NOTICE_KINDS}
    for series, after, last, is_a_price in _series_in_use(spans):
        for finding in _findings(series, after, last, is_a_price=is_a_price):
            if finding.kind in found and finding.last > after and finding.first <= last:
                kind = _NOTICE_KINDS[finding.kind]
                notice = Notice(kind, finding.text, series=[series.name], check=finding.kind)
                found[finding.kind].append(notice)
    return [notice for notices in found.values() for notice in _first_few(notices)]


def _series_in_use(
    spans: Sequence[Span],
) -> Iterator[tuple[Series, np.datetime64, np.datetime64, bool]]:
    """Yield each series, the first and last day of its use, and whether it is used as a price.

    The spans are of one book, and so on one grid.
    """
    if not spans:
        return
    grid = spans[0][0].grid
    firsts, lasts = np.zeros((2, len(grid.names)), dtype=np.intp)
    is_price = np.zeros(len(grid.names), dtype=bool)
    used: list[int] = []
    is_used = np.zeros(len(grid.names), dtype=bool)
    for basket, steps in spans:
        columns = basket.real_columns
        new = columns[~is_used[columns]]
        firsts[new], lasts[columns] = basket.calendar[steps[[0, -1]]]
        is_used[new] = is_price[basket.traded_columns] = True
        used += new.tolist()
    for at in used:
        yield grid.series[at], grid.dates[firsts[at]], grid.dates[lasts[at]], is_price[at]


@lru_cache(maxsize=4096)  # Most books share their series, and their days.
def _findings(
    series: Series, after: np.datetime64, last: np.datetime64, *, is_a_price: bool
) -> tuple[Suspicion, ...]:
    """Check the days in use."""
    start, stop = series.dates.searchsorted(np.array([after, last]), side="right").tolist()
    days = slice(max(min(start - 1, stop - _FEWEST_DAYS), 0), stop)
    dates, values = series.dates[days], series.values[days]
    if len(dates) < 3:
        return ()
    findings: list[Suspicion] = []
    if not _are_regular(dates.tobytes()):
        findings += spacing(replace(series, dates=dates, values=values, marks=None))
    if not is_a_price:
        findings += suspect_days(series)
    # A price that stands still on most days has a warning of its own.
    elif 0.2 < np.count_nonzero(values[1:] == values[:-1]) / (len(values) - 1) <= 0.5:
        findings += repeat_findings(replace(series, dates=dates, values=values, marks=None))
    return tuple(findings)


@lru_cache(maxsize=64)
def _are_regular(days: bytes) -> bool:
    dates = np.frombuffer(days, DAY)
    return not any(spacing(Series("", dates, np.ones(len(dates)), source="")))


def _first_few(notices: list[Notice]) -> list[Notice]:
    if not (more := notices[_MOST_OF_A_KIND:]):
        return notices
    text = f"{counted(len(more), 'more warning')} like that; varterm data show lists them"
    return [*notices[:_MOST_OF_A_KIND], Notice(more[0].kind, text, count=len(more))]
