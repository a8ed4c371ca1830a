"""How much of each series is real: the counts that a supervisor asks to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates
from varterm.market.checks import Suspicion
from varterm.market.series import Series

# The warning signs of Regulation (EU) 2024/1085, article 35.
_FEWEST_REAL = 0.1
_MOST_UNCHANGED = 0.2
_LONGEST_UNCHANGED_RUN = 20
_FEWEST_DAYS = 20
_SHARE_OF_SERIES = 0.2


@dataclass(frozen=True)
class Coverage:
    """Counts of days. A series is `filled` on the others' days on which it has no value.

    `real_share` is of the days from its first value on.
    """

    filled: int
    unchanged: int
    longest_unchanged: int
    real_share: float


def coverages(all_series: Sequence[Series]) -> dict[str, Coverage]:
    """Return each series' coverage of the days on which at least a fifth of them have a row."""
    rows = [
        np.empty(0, DAY),
        *(days for series in all_series for days in (series.dates, series.blanks)),
    ]
    days, counts = np.unique(np.concatenate(rows), return_counts=True)
    calendar = days[counts >= _SHARE_OF_SERIES * len(all_series)]
    return {series.name: _coverage(series, calendar) for series in all_series}


def coverage_findings(series: Series, coverage: Coverage) -> list[Suspicion]:
    """Return the warning signs that the series shows."""
    changes = len(series.dates) - 1
    texts = {}
    if coverage.real_share < _FEWEST_REAL:
        texts["sparse"] = (
            f"has a value on only {coverage.real_share:.0%} of the days since it began"
        )
    if changes >= _FEWEST_DAYS and coverage.unchanged > _MOST_UNCHANGED * changes:
        texts["unchanged"] = f"is unchanged on {coverage.unchanged / changes:.0%} of its days"
    elif coverage.longest_unchanged >= _LONGEST_UNCHANGED_RUN:
        texts["unchanged"] = f"is unchanged for {coverage.longest_unchanged:,} days in a row"
    first: date = series.dates[0].item()
    last: date = series.dates[-1].item()
    return [Suspicion(kind, first, last, f"{series.name} {text}") for kind, text in texts.items()]


def repeat_findings(series: Series) -> list[Suspicion]:
    """Return the warning signs that a series shows on its own days."""
    return coverage_findings(series, _counts(series, filled=0, real_share=1.0))


def _coverage(series: Series, calendar: Dates) -> Coverage:
    is_real = np.isin(calendar, series.dates)
    since_listing = is_real[calendar >= series.dates[0]]
    return _counts(
        series,
        filled=int(np.count_nonzero(~is_real)),
        real_share=float(since_listing.mean()) if len(since_listing) else 1.0,
    )


def _counts(series: Series, *, filled: int, real_share: float) -> Coverage:
    is_unchanged = (series.values if series.returns else np.diff(series.values)) == 0
    edges = np.flatnonzero(np.diff(is_unchanged, prepend=False, append=False))
    return Coverage(
        filled=filled,
        unchanged=int(is_unchanged.sum()),
        longest_unchanged=int((edges[1::2] - edges[::2]).max(initial=0)),
        real_share=real_share,
    )
