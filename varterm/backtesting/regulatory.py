"""The regulator's view of the last 250 days."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, Floats
from varterm.backtesting.attribution import attribute
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.traffic_light import YEAR, zone

# By the number of exceptions, from 0 to 10 or more: the 1996 plus factor, and FRTB's multiplier.
_PLUS_FACTORS = (0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1)
_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2)
DESK_LIMITS = {0.99: 12, 0.975: 30}
"""The most exceptions that a desk may have in a year, by level."""


@dataclass(frozen=True)
class AfterExclusions:
    """The count without the exceptions that the supervisor has let be left out."""

    excluded: int
    exceptions: int
    zone: str | None
    plus_factor: float | None
    multiplier: float | None


@dataclass(frozen=True)
class Regulatory:
    """The Basel and FRTB figures of the last 250 days.

    A day without a VaR or a P&L counts as an exception here. `absent` says why a figure is None.
    """

    days: int
    missing_days: int
    hypothetical: int
    actual: int | None
    missing_actual: int
    exceptions: int
    zone: str | None
    plus_factor: float | None
    multiplier: float | None
    desk_exceptions_99: int | None
    desk_exceptions_975: int | None
    desk_passes: bool | None
    pla_spearman: float | None
    pla_ks: float | None
    pla_zone: str | None
    absent: dict[str, str]
    after_exclusions: AfterExclusions | None = None
    pla_days: int = 0


def regulatory_view(
    track: Track, measure: Measure, missing: Collection[date] = (), excluded: Collection[date] = ()
) -> Regulatory | None:
    """Return the regulatory figures; None beyond one day, for which there are no such rules."""
    if measure.horizon > 1:
        return None
    year = track.dates[-YEAR:]
    if missing:
        year = np.union1d(year, np.array(list(missing), dtype=DAY))[-YEAR:]
    attribution = attribute(track)
    track = track.take(track.dates >= year[0])
    missing_days = len(year) - len(track.dates)
    is_full_year = len(year) == YEAR
    has_actual = not np.isnan(track.actual_pnl).all()

    def count(pnl: Floats, var: Floats) -> int:
        return missing_days + int(np.sum(~(pnl >= -var)))  # Negated, so that NaN counts.

    def larger_count(var: Floats) -> int:
        actual = count(track.actual_pnl, var) if has_actual else 0
        return max(count(track.clean_pnl, var), actual)

    actual = count(track.actual_pnl, track.var) if has_actual else None
    exceptions = larger_count(track.var)
    plus_factor, multiplier = _add_ons(exceptions, len(year), measure.level)
    after_exclusions = None
    if (is_excluded := np.isin(track.dates, np.array(list(excluded), dtype=DAY))).any():
        counted = larger_count(np.where(is_excluded, np.inf, track.var))
        after_exclusions = AfterExclusions(
            int(is_excluded.sum()),
            counted,
            zone(len(year), counted, measure.level),
            *_add_ons(counted, len(year), measure.level),
        )

    var_by_level = {0.99: track.var_99, 0.975: track.var_975, measure.level: track.var}
    desk_exceptions = {
        level: larger_count(var_by_level[level])
        for level in DESK_LIMITS
        if not np.isnan(var_by_level[level]).any()
    }
    desk_passes = None
    if is_full_year and len(desk_exceptions) == len(DESK_LIMITS):
        desk_passes = all(desk_exceptions[level] <= most for level, most in DESK_LIMITS.items())

    reasons = {
        "actual": (actual, "it needs actual P&L"),
        "multiplier": (multiplier, "it needs 250 days at 99%"),
        "desk_passes": (desk_passes, "it needs 250 days of VaR at both 99% and 97.5%"),
        "pla_zone": (attribution.zone, attribution.why_no_zone),
    }
    return Regulatory(
        days=len(year),
        missing_days=missing_days,
        hypothetical=count(track.clean_pnl, track.var),
        actual=actual,
        missing_actual=int(np.isnan(track.actual_pnl).sum()) if has_actual else 0,
        exceptions=exceptions,
        zone=zone(len(year), exceptions, measure.level),
        plus_factor=plus_factor,
        multiplier=multiplier,
        desk_exceptions_99=desk_exceptions.get(0.99),
        desk_exceptions_975=desk_exceptions.get(0.975),
        desk_passes=desk_passes,
        pla_spearman=attribution.spearman,
        pla_ks=attribution.ks,
        pla_zone=attribution.zone,
        pla_days=attribution.days,
        absent={name: reason for name, (value, reason) in reasons.items() if value is None},
        after_exclusions=after_exclusions,
    )


def _add_ons(exceptions: int, days: int, level: float) -> tuple[float | None, float | None]:
    """Return the plus factor and the multiplier, which are set only for 250 days at 99%."""
    if (days, level) != (YEAR, 0.99):
        return None, None
    return _PLUS_FACTORS[min(exceptions, 10)], _MULTIPLIERS[min(exceptions, 10)]
