"""The tests over each rolling year."""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.coverage import binomial_score, pof_ratio
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.traffic_light import FEWEST_DAYS, YEAR, zone_limits
from varterm.models.distributions.empirical import tail_share

CRITICAL_VALUES = {"binomial": (1.645, 2.326), "pof": (3.841, 6.635), "tuff": (3.841, 6.635)}
"""At 5% and at 1%. The binomial is one-sided here."""


@dataclass(frozen=True, eq=False)
class Rolling:
    """Exception counts and test statistics of each window, dated by its last day.

    TUFF is NaN in a window without an exception. `limits` are the most exceptions that are green,
    and amber.
    """

    dates: Dates
    counts: Floats
    statistics: dict[str, Floats]
    limits: tuple[int, int]

    def zone_shares(self) -> dict[str, float]:
        zones = np.searchsorted(self.limits, self.counts)
        return {
            name: float(np.mean(zones == index))
            for index, name in enumerate(("green", "amber", "red"))
        }

    def rejection_shares(self) -> dict[str, list[float]]:
        return {
            name: [float(np.mean(values > critical)) for critical in CRITICAL_VALUES[name]]
            for name, values in self.statistics.items()
        }


def rolling_year(track: Track, measure: Measure) -> Rolling | None:
    """Test each rolling year; None without a whole one.

    Beyond one day, a year is as many periods as fit in it.
    """
    size = YEAR // measure.horizon
    exceptions = track.exceptions
    rate = float(tail_share(measure.level))
    most_green, most_amber = zone_limits(size, measure.level)
    if not FEWEST_DAYS <= size <= len(exceptions) or most_green < 0:
        return None
    cumulative = np.append(0.0, exceptions.cumsum())
    counts = cumulative[size:] - cumulative[:-size]
    starts = np.arange(len(exceptions) - size + 1)
    exception_days = np.append(np.flatnonzero(exceptions), len(exceptions))
    wait = exception_days[exception_days.searchsorted(starts)] - starts + 1  # Until the first.
    statistics = {
        "binomial": binomial_score(counts, size, rate),
        "pof": pof_ratio(counts, size, rate),
        "tuff": np.where(counts > 0, pof_ratio(1.0, wait, rate), np.nan),
    }
    return Rolling(track.dates[size - 1 :], counts, statistics, (most_green, most_amber))
