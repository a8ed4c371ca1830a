"""Tests of ES, at the level of the VaR. They are one-sided: only too low an ES fails."""

from functools import lru_cache

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.finding import Finding, judged, not_applicable, simulated_p_value
from varterm.backtesting.hits import DRAWS, correct_hits, uniforms
from varterm.models.curves import SkewedT

NAMES = ("acerbi_z1", "acerbi_z2", "acerbi_minimally_biased", "mcneil_frey")
NORMAL = 1e6
_TAILS = np.array([3, 4, 5, 7, 10, NORMAL])
_TOO_LOW = "ES is too low"


def shortfall_tests(
    pnl: Floats, var: Floats, es: Floats, sigma: Floats, rate: float
) -> dict[str, Finding]:
    """The null is a Student t whose ES stands to its VaR as the forecasts' typically does."""
    if np.isnan(es).any():
        return dict.fromkeys(
            NAMES, not_applicable("it needs an ES at the VaR's level for every day")
        )
    if not (es > 0).all():
        return dict.fromkeys(NAMES, not_applicable("ES is not positive on every day"))
    tails = SkewedT(_TAILS, np.zeros(len(_TAILS)))
    nu = _TAILS[
        np.abs(tails.quantile(rate) / tails.mean_below(rate) - np.median(var / es)).argmin()
    ]
    null, broken = acerbi_null(len(pnl), rate, float(nu)), pnl < -var
    null_tail = "a normal" if nu == NORMAL else f"a t({nu:g})"
    note = f"Acerbi and Szekely's p-values are simulated under {null_tail} tail"

    def test(statistic: float, relative: float, row: int) -> Finding:
        return judged(statistic, simulated_p_value(-relative, -null[row]), _TOO_LOW, note=note)

    ratios, margins = (pnl / es)[broken], es - var - np.maximum(-pnl - var, 0) / rate
    z1 = (
        test(1 + ratios.mean(), 1 + ratios.mean(), 0)
        if len(ratios)
        else not_applicable("there is no exception")
    )
    z2 = 1 + ratios.sum() / (len(pnl) * rate)
    findings = (z1, test(z2, z2, 1), test(margins.mean(), (margins / es).mean(), 2))
    return dict(zip(NAMES, (*findings, _mcneil_frey(((-pnl - es) / sigma)[broken])), strict=True))


@lru_cache(maxsize=64)
def acerbi_null(days: int, rate: float, nu: float, draws: int = DRAWS) -> Floats:
    """Z1, Z2 and the minimally biased statistic over ES, for a forecast that is right."""
    hits, tail = correct_hits(days, rate, draws), SkewedT(np.array([nu]), np.zeros(1))
    var, es = -tail.quantile(rate), -tail.mean_below(rate)
    grid = np.linspace(-25, 0, 2000)  # The quantile function is slow, and smooth in the logarithm.
    losses = np.interp(np.log(uniforms(hits)), grid, -tail.quantile(rate * np.exp(grid)))
    total = (losses * hits.real).sum(axis=1) / es
    z1 = np.where(hits.counts > 0, 1 - total / np.maximum(hits.counts, 1), np.nan)
    beyond = (total - hits.counts * var / es) / (days * rate)
    return np.array([z1, 1 - total / (days * rate), 1 - var / es - beyond])


def _mcneil_frey(residuals: Floats) -> Finding:
    count = len(residuals)
    if count < 2 or not np.isfinite(residuals).all() or np.ptp(residuals) == 0:
        return not_applicable("it needs two exceptions that differ")
    resamples = np.random.default_rng(0).choice(residuals - residuals.mean(), (DRAWS, count))
    with np.errstate(all="ignore"):
        statistic, *null = (
            (rows := np.vstack([residuals, resamples])).mean(axis=1)
            / rows.std(axis=1, ddof=1)
            * count**0.5
        )
    varied = np.array(null)[np.ptp(resamples, axis=1) > 0]
    if count < 5:  # So few have no more than a handful of different resamples.
        return Finding(float(statistic), None, "not applicable: too few exceptions to resample")
    return judged(statistic, simulated_p_value(statistic, varied), _TOO_LOW)
