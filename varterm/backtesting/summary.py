"""A backtest in figures: counts, zone, scores and tests."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.coverage import binomial, pof
from varterm.backtesting.density import density_tests
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.finding import Finding
from varterm.backtesting.hits import Hits
from varterm.backtesting.regulatory import Regulatory, regulatory_view
from varterm.backtesting.shortfall import shortfall_tests
from varterm.backtesting.timing import timing_tests
from varterm.backtesting.traffic_light import YEAR, green_share, zone
from varterm.models.distributions.empirical import tail_share

TEST_TITLES = {
    "binomial": "Binomial",
    "pof": "Kupiec POF",
    "tuff": "Kupiec TUFF",
    "independence": "Independence",
    "conditional_coverage": "Conditional coverage",
    "tbf_independence": "Haas independence",
    "tbf": "Haas TBF",
    "duration": "Duration",
    "dq": "Dynamic quantile",
    "berkowitz": "Berkowitz",
    "berkowitz_tail": "Berkowitz tail",
    "du_escanciano": "Du-Escanciano mean",
    "du_escanciano_conditional": "Du-Escanciano serial",
    "acerbi_z1": "Acerbi-Szekely Z1",
    "acerbi_z2": "Acerbi-Szekely Z2",
    "acerbi_minimally_biased": "Minimally biased",
    "mcneil_frey": "McNeil-Frey",
}


@dataclass(frozen=True)
class Summary:
    """A backtest's counts, zone, scores and tests.

    The zone is that of the last `zone_days`. `absent` says why a figure is None.
    """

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
    regulatory: Regulatory | None
    absent: dict[str, str]

    @property
    def other_zone(self) -> str | None:
        """The regulatory zone, if missing days, actual P&L or an earlier model make it differ."""
        if self.regulatory and self.regulatory.zone != self.zone:
            return self.regulatory.zone
        return None


def summarise(
    track: Track, measure: Measure, missing: Collection[date] = (), sigma: Floats | None = None
) -> Summary:
    exceptions = track.exceptions
    level = measure.level
    recent = exceptions[-YEAR:]
    colour = zone(len(recent), int(recent.sum()), level)
    share = green_share(exceptions, level)
    fz0 = fz0_loss(track.clean_pnl, track.var, track.es_at_level, level)
    reasons = {
        "zone": (colour, "too few days"),
        "green_share": (share, "too few days"),
        "fz0": (fz0, "it needs a positive ES at the VaR's level for every day"),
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
        tests=all_tests(track, level, sigma),
        regulatory=regulatory_view(track, measure, missing),
        absent={name: reason for name, (value, reason) in reasons.items() if value is None},
    )


def all_tests(track: Track, level: float, sigma: Floats | None = None) -> dict[str, Finding]:
    """Run every test, and return the findings by the keys of `TEST_TITLES`.

    Without a `sigma`, McNeil and Frey's residuals are scaled by ES.
    """
    rate = float(tail_share(level))
    hits = Hits.of(track.exceptions)
    days, count = hits.length, int(hits.counts[0])
    es = track.es_at_level
    frequency = pof(days, count, rate)
    return {
        "binomial": binomial(days, count, rate),
        "pof": frequency,
        **timing_tests(hits, rate, track.var, frequency),
        **density_tests(track.clean_p, rate),
        **shortfall_tests(track.clean_pnl, track.var, es, es if sigma is None else sigma, rate),
    }


def pinball_losses(pnl: Floats, var: Floats, level: float) -> Floats:
    """The quantile loss, in money. Lower is better."""
    return np.asarray((float(tail_share(level)) - (pnl < -var)) * (pnl + var))


def fz0_losses(pnl: Floats, var: Floats, es: Floats, level: float) -> Floats | None:
    """The joint loss of VaR and ES, both at `level` (Patton, Ziegel and Chen, 2019)."""
    if not (es > 0).all():
        return None
    shortfall = np.maximum(-pnl - var, 0.0)
    return np.asarray(shortfall / (float(tail_share(level)) * es) + var / es + np.log(es) - 1)


def pinball_loss(pnl: Floats, var: Floats, level: float) -> float:
    return float(pinball_losses(pnl, var, level).mean())


def fz0_loss(pnl: Floats, var: Floats, es: Floats, level: float) -> float | None:
    losses = fz0_losses(pnl, var, es, level)
    return None if losses is None else float(losses.mean())
