"""A book's limits, NAV and leverage at each close of a period."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.errors import VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checking import checks_of
from varterm.jobs.limits.checks import LimitCheck
from varterm.jobs.limits.closes import Closes
from varterm.jobs.limits.definitions import completed, limits_of
from varterm.jobs.runtime.progress import Progress, silent
from varterm.workspace.limits import Exposure, Limit


@dataclass(frozen=True, eq=False)
class LimitSeries:
    """One limit, with a check for each close."""

    terms: Limit
    checks: list[LimitCheck] = field(default_factory=list)

    @property
    def values(self) -> Floats:
        """In the limit's unit; NaN where it could not be checked."""
        return np.array([check.value for check in self.checks], dtype=float)

    @property
    def amounts(self) -> Floats:
        """In money; NaN where there is no figure."""
        return np.array([check.amount for check in self.checks], dtype=float)


@dataclass(frozen=True, eq=False)
class LimitHistory:
    """Daily figures by close, NaN where there is none. `leverage` is in multiples of NAV."""

    book: str
    dates: Dates
    nav: Floats
    leverage: dict[Exposure, Floats]
    limits: list[LimitSeries]


def limit_history(
    inputs: Inputs,
    book: str,
    start: date | None = None,
    end: date | None = None,
    progress: Progress = silent,
    *,
    limits: Sequence[Limit] | None = None,
) -> LimitHistory:
    """Hold what the book held at each close against today's limits, or against the given ones."""
    limits = limits_of(inputs, book) if limits is None else completed(inputs, book, limits)
    closes = Closes.between(inputs, book, start or date.min, end or date.max)
    series = []
    for done, limit in enumerate(limits):
        progress(f"Checking the past limits of {book}", done, len(limits))
        series.append(LimitSeries(limit, checks_of(closes, limit)))
    nav = np.full(len(closes.dates), np.nan)
    leverage = {kind: nav.copy() for kind in Exposure}
    for row in range(len(nav)):
        with suppress(VartermError):
            nav[row] = closes.nav(row).amount
            for kind in Exposure:
                leverage[kind][row] = closes.exposure(row, kind) / nav[row]
    return LimitHistory(book, closes.dates, nav, leverage, series)
