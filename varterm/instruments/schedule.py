"""Coupon dates and day counts. Dates are days from 1970, and are never moved for holidays."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, MONTH, Flags, Floats, Ints

DAY_COUNTS = ("act/act", "30/360", "30/360us", "30e/360", "act/360", "act/365")
EARLIEST, LATEST = date(1900, 1, 1), date(2199, 12, 31)

_FIRST_YEAR = 1500
_MONTH_STARTS = np.arange(str(_FIRST_YEAR), "2201", dtype=MONTH).astype(DAY).astype(np.intp)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)
_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


@dataclass(frozen=True, eq=False)
class Schedule:
    """`days` has the start of the first period, and then each payment.

    `cycle` has the regular dates, against which act/act measures an odd first period.
    """

    days: Ints
    cycle: Ints
    frequency: int
    day_count: str

    def accruals(self) -> Floats:
        """Return each period in years."""
        if self.day_count == "act/act" and self.days is self.cycle:
            return np.full(len(self.days) - 1, 1 / self.frequency)
        return self.years_between(self.days[:-1], self.days[1:])

    def periods(self, days: Ints) -> Ints:
        """Return the period that each day lies in: the first or the last for a day outside all."""
        return np.asarray(
            (np.searchsorted(self.days, days, "right") - 1).clip(0, len(self.days) - 2)
        )

    def years_between(self, starts: Ints, ends: Ints) -> Floats:
        if self.day_count == "act/act":
            years = np.arange(len(self.cycle)) / self.frequency
            before, after = (np.interp(days, self.cycle, years) for days in (starts, ends))
            return np.asarray(after - before)
        if self.day_count.startswith("act"):
            return (ends - starts) / int(self.day_count[-3:])
        (start_month, start_day), (end_month, end_day) = (
            _month_and_day(starts),
            _month_and_day(ends),
        )
        if self.day_count == "30/360us":  # The end of February counts as its 30th.
            from_february = _ends_february(start_month, start_day)
            end_day = np.where(from_february & _ends_february(end_month, end_day), 30, end_day)
            start_day = np.where(from_february, 30, start_day)
        is_cut = (start_day >= 30) | (self.day_count == "30e/360")
        days = np.where(is_cut, np.minimum(end_day, 30), end_day) - np.minimum(start_day, 30)
        return np.asarray((30 * (end_month - start_month) + days) / 360)


def make_schedule(
    maturity: date,
    frequency: int,
    day_count: str,
    since: int,
    start: date | None = None,
    first_coupon: date | None = None,
) -> Schedule:
    """Count back from the maturity to the `start` or, without one, to before the day `since`."""
    if start is not None:
        since = min(since, day_number(start))
    cycle = regular_days(maturity, frequency, since)
    if start is None:
        return Schedule(cycle, cycle, frequency, day_count)
    first = day_number(first_coupon) if first_coupon else day_number(start) + 1
    return Schedule(
        np.append(day_number(start), cycle[cycle >= first]), cycle, frequency, day_count
    )


def regular_days(maturity: date, frequency: int, since: int) -> Ints:
    """Return the coupon dates from before a day. If it matures at a month's end, all are."""
    last, step = 12 * (maturity.year - _FIRST_YEAR) + maturity.month - 1, 12 // frequency
    count = max(day_number(maturity) - since, 0) * frequency // 365 + 2
    months = slice(last - count * step, last + 1, step)
    day = 31 if maturity.day == _MONTH_LENGTHS[last] else maturity.day
    return np.asarray(_MONTH_STARTS[months] + np.minimum(_MONTH_LENGTHS[months], day) - 1)


def _ends_february(months: Ints, days: Ints) -> Flags:
    return np.asarray((months % 12 == 1) & (days == _MONTH_LENGTHS[months]))


def _month_and_day(days: Ints) -> tuple[Ints, Ints]:
    months = np.searchsorted(_MONTH_STARTS, days, side="right") - 1
    return months, days - _MONTH_STARTS[months] + 1
