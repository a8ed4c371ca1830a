"""The tests over each rolling year."""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.coverage import binomial_score, pof_ratio
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.traffic_light import FEWEST_DAYS, YEAR, zone_limits
from varterm.models.distributions import tail_share

CRITICAL_VALUES = {"binomial": (1.645, 2.326), "pof": (3.841, 6.635), "tuff": (3.841, 6.635)}
"""At 5% and at 1%. The binomial is one-sided here."""


@dataclass(frozen=True, eq=False)
class Rolling:
    """By each window's last day. TUFF is NaN in a window without an exception."""

    dates: Dates
    counts: Floats
    statistics: dict[str, Floats]
    limits: tuple[int, int]

    def zone_shares(self) -> dict[str, float]:
        steps = np.searchsorted(self.limits, self.counts)
        return {
            name: float(np.mean(steps == step))
            for step, name in enumerate(("green", "amber", "red"))
        }

    def rejection_shares(self) -> dict[str, list[float]]:
        return {
            name: [float(np.mean(values > critical)) for critical in CRITICAL_VALUES[name]]
            for name, values in self.statistics.items()
        }


def rolling_year(track: Track, measure: Measure) -> Rolling | None:
    """Beyond one day, a year is as many periods as fit in it. None without a whole year."""
    size, exceptions = YEAR // measure.horizon, track.exceptions
    limits, rate = zone_limits(size, measure.level), float(tail_share(measure.level))
    if not FEWEST_DAYS <= size <= len(exceptions) or limits[0] < 0:
        return None
    running = np.append(0.0, exceptions.cumsum())
    counts, starts = running[size:] - running[:-size], np.arange(len(exceptions) - size + 1)
    broken = np.append(np.flatnonzero(exceptions), len(exceptions))
    wait = broken[broken.searchsorted(starts)] - starts + 1
    statistics = {
        "binomial": binomial_score(counts, size, rate),
        "pof": pof_ratio(counts, size, rate),
        "tuff": np.where(counts > 0, pof_ratio(1.0, wait, rate), np.nan),
    }
    return Rolling(track.dates[size - 1 :], counts, statistics, limits)
