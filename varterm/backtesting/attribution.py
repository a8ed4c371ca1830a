"""FRTB's P&L attribution test, of the desk's own clean P&L against the model's."""

from typing import NamedTuple

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.engine import Track
from varterm.backtesting.traffic_light import YEAR

_MOST_DAYS_BEHIND = 20
_MOST_COMPUTED = 0.1
"""Of a parent's clean P&L, so that a sub-book of foreign cash need not be in the file."""
_ROUNDING = 1e-9


class Attribution(NamedTuple):
    """The statistics over the latest `days` that have both P&Ls, and their zone."""

    days: int
    spearman: float | None = None
    ks: float | None = None
    zone: str | None = None
    why_no_zone: str = ""


def attribute(track: Track) -> Attribution:
    """Test only days whose clean P&L was supplied: our own would match the model's by design."""
    rows = np.flatnonzero(track.supplied & ~np.isnan(track.clean_pnl + track.model_pnl))[-YEAR:]
    clean, model, days = track.clean_pnl[rows], track.model_pnl[rows], len(rows)
    if not track.supplied.any():
        return Attribution(days, why_no_zone="it needs the desk's own P&L, from a P&L file")
    if not days:
        return Attribution(days, why_no_zone="it needs model P&L")
    if np.abs(track.computed_pnl[rows]).sum() > _MOST_COMPUTED * np.abs(clean).sum():
        return Attribution(days, why_no_zone="it needs the desk's own P&L for all its sub-books")
    if np.allclose(clean, model, rtol=_ROUNDING, atol=0):
        return Attribution(days, why_no_zone="the clean P&L is a copy of the model P&L")
    spearman, ks, zone = attribution_test(clean, model)
    if days < YEAR:
        why = f"it needs {YEAR} days with both P&Ls, and has {days}"
    elif len(track.dates) - 1 - rows[-1] > _MOST_DAYS_BEHIND:
        why = f"no day since {track.dates[rows[-1]]} has both P&Ls"
    elif zone is None:
        why = "it needs P&Ls that vary"
    else:
        return Attribution(days, spearman, ks, zone)
    return Attribution(days, spearman, ks, why_no_zone=why)


def attribution_test(clean: Floats, model: Floats) -> tuple[float | None, float | None, str | None]:
    """Return the Spearman correlation, the Kolmogorov-Smirnov distance and their zone."""
    if len(clean) < 2 or not (np.ptp(clean) and np.ptp(model)):
        return None, None, None
    spearman = float(np.corrcoef(_doubled_ranks(clean), _doubled_ranks(model))[0, 1])
    # In whole counts, since 30/250 can come out of a difference of shares as 0.1200000000000001.
    pooled = np.append(clean, model)
    clean_counts = np.sort(clean).searchsorted(pooled, "right")
    model_counts = np.sort(model).searchsorted(pooled, "right")
    distance = int(np.abs(clean_counts - model_counts).max()) / len(clean)
    return spearman, distance, attribution_zone(spearman, distance)


def _doubled_ranks(values: Floats) -> Ints:
    """Return twice each value's rank, less 1. Ties share their mean rank."""
    ordered = np.sort(values)
    return ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")


def attribution_zone(spearman: float, distance: float) -> str:
    if spearman < 0.7 or distance > 0.12:
        return "red"
    return "green" if spearman > 0.8 and distance < 0.09 else "amber"
