"""The regulator's view of the last 250 days."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, Floats
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.traffic_light import YEAR, zone

_PLUS_FACTORS = (0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1)
_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2)
DESK_LIMITS = {0.99: 12, 0.975: 30}


@dataclass(frozen=True)
class Regulatory:
    """A day without a VaR or a P&L counts as an exception here. `absent` says why one is None."""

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


def regulatory_view(
    track: Track, measure: Measure, missing: Collection[date] = ()
) -> Regulatory | None:
    """None beyond one day, for which there are no such rules."""
    if measure.horizon > 1:
        return None
    year = np.union1d(track.dates, np.array(list(missing), dtype=DAY))[-YEAR:]
    track = track.take(track.dates >= year[0])
    lost, has_actual = len(year) - len(track.dates), not np.isnan(track.actual_pnl).all()

    def counts(var: Floats) -> list[int]:
        kinds = (track.clean_pnl, track.actual_pnl)[: 1 + has_actual]
        return [lost + int(np.sum(~(pnl >= -var))) for pnl in kinds]

    own, is_whole = counts(track.var), len(year) == YEAR
    by_level = {0.99: track.var_99, 0.975: track.var_975, measure.level: track.var}
    desk = {
        level: None if np.isnan(by_level[level]).any() else max(counts(by_level[level]))
        for level in DESK_LIMITS
    }
    step = min(max(own), 10) if is_whole and measure.level == 0.99 else None
    passes = None
    if is_whole and None not in desk.values():
        passes = all((desk[level] or 0) <= most for level, most in DESK_LIMITS.items())
    pla = attribution_test(track.clean_pnl, track.model_pnl)
    reasons = {
        "actual": (has_actual or None, "it needs actual P&L"),
        "multiplier": (step, "it needs 250 days at 99%"),
        "desk_passes": (passes, "it needs 250 days of VaR at both 99% and 97.5%"),
        "pla_zone": (pla[2], "it needs model P&L that varies, for every day"),
    }
    return Regulatory(
        len(year), lost, own[0], own[1] if has_actual else None,
        int(np.isnan(track.actual_pnl).sum()) * has_actual, max(own),
        zone(len(year), max(own), measure.level),
        None if step is None else _PLUS_FACTORS[step],
        None if step is None else _MULTIPLIERS[step],
        desk[0.99], desk[0.975], passes, *pla,
        absent={name: reason for name, (value, reason) in reasons.items() if value is None},
    )  # fmt: skip


def attribution_test(clean: Floats, model: Floats) -> tuple[float | None, float | None, str | None]:
    """Spearman's correlation, the Kolmogorov-Smirnov distance and their zone."""
    if len(clean) < 2 or np.isnan(model).any() or not (np.ptp(clean) and np.ptp(model)):
        return None, None, None
    ordered, both = [np.sort(pnl) for pnl in (clean, model)], np.append(clean, model)
    ranks = [
        own.searchsorted(pnl) + own.searchsorted(pnl, "right")
        for own, pnl in zip(ordered, (clean, model), strict=True)
    ]
    # In whole counts, since 30/250 can come out of a difference of shares as 0.1200000000000001.
    apart = np.abs(
        ordered[0].searchsorted(both, "right") - ordered[1].searchsorted(both, "right")
    ).max()
    spearman, distance = float(np.corrcoef(ranks)[0, 1]), int(apart) / len(clean)
    return spearman, distance, attribution_zone(spearman, distance)


def attribution_zone(spearman: float, distance: float) -> str:
    if spearman < 0.7 or distance > 0.12:
        return "red"
    return "green" if spearman > 0.8 and distance < 0.09 else "amber"
