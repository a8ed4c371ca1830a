"""A backtest in figures: counts, zone, scores and tests."""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.coverage import Finding, coverage_tests
from varterm.backtesting.engine import Track
from varterm.backtesting.traffic_light import YEAR, green_share, zone
from varterm.models.distributions import tail_share


@dataclass(frozen=True)
class Summary:
    """The zone is that of the last `zone_days`. `absent` says why a figure is None."""

    days: int
    exceptions: int
    expected: float
    zone: str | None
    zone_days: int
    zone_exceptions: int
    green_share: float | None
    pinball: float
    fz0: float | None
    tests: dict[str, Finding]
    absent: dict[str, str]


def summarise(track: Track, level: float) -> Summary:
    exceptions = track.exceptions
    recent = exceptions[-YEAR:]
    colour = zone(len(recent), int(recent.sum()), level)
    share = green_share(exceptions, level)
    fz0 = fz0_loss(track.clean_pnl, track.var, track.es_at_level, level)
    reasons = {
        "zone": (colour, "too few days"),
        "green_share": (share, "too few days"),
        "fz0": (fz0, "ES is not positive on every day"),
    }
    return Summary(
        days=len(exceptions),
        exceptions=int(exceptions.sum()),
        expected=float(len(exceptions) * tail_share(level)),
        zone=colour,
        zone_days=len(recent),
        zone_exceptions=int(recent.sum()),
        green_share=share,
        pinball=pinball_loss(track.clean_pnl, track.var, level),
        fz0=fz0,
        tests=coverage_tests(exceptions, level),
        absent={name: reason for name, (value, reason) in reasons.items() if value is None},
    )


def pinball_loss(pnl: Floats, var: Floats, level: float) -> float:
    """The mean quantile loss, in money. Lower is better."""
    return float(np.mean((float(tail_share(level)) - (pnl < -var)) * (pnl + var)))


def fz0_loss(pnl: Floats, var: Floats, es: Floats, level: float) -> float | None:
    """The mean joint loss of VaR and ES, both at `level` (Patton, Ziegel and Chen, 2019)."""
    if not (es > 0).all():
        return None
    shortfall = np.maximum(-pnl - var, 0.0)
    return float(np.mean(shortfall / (float(tail_share(level)) * es) + var / es + np.log(es) - 1))
