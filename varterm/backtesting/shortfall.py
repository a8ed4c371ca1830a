"""Tests of ES, at the level of the VaR. They are one-sided: only too low an ES fails."""

from functools import lru_cache

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.finding import Finding, judge, not_applicable, simulated_p_value
from varterm.backtesting.hits import DRAWS, simulated_depths, simulated_hits
from varterm.models.distributions.parametric import SkewedT

NAMES = ("acerbi_z1", "acerbi_z2", "acerbi_minimally_biased", "mcneil_frey")
NORMAL = 1e6
"""The degrees of freedom at which a t stands for the normal."""
_NULL_DEGREES_OF_FREEDOM = np.array([3, 4, 5, 7, 10, NORMAL])
_TOO_LOW = "ES is too low"


def shortfall_tests(
    pnl: Floats, var: Floats, es: Floats, sigma: Floats, rate: float
) -> dict[str, Finding]:
    """Run Acerbi and Szekely's three tests, and McNeil and Frey's. Arrays are (days,), in money."""
    if np.isnan(es).any():
        return dict.fromkeys(
            NAMES, not_applicable("it needs an ES at the VaR's level for every day")
        )
    if not (es > 0).all():
        return dict.fromkeys(NAMES, not_applicable("ES is not positive on every day"))
    nu = _null_degrees_of_freedom(var, es, rate)
    null_z1, null_z2, null_margin = acerbi_null(len(pnl), rate, nu)
    null_tail = "a normal" if nu == NORMAL else f"a t({nu:g})"
    note = f"Acerbi and Szekely's p-values are simulated under {null_tail} tail"

    def test(statistic: float, null: Floats, relative: float | None = None) -> Finding:
        """Reject a low statistic. One that is in money is judged by its size `relative` to ES."""
        observed = statistic if relative is None else relative
        return judge(statistic, simulated_p_value(-observed, -null), _TOO_LOW, note=note)

    exceptions = pnl < -var
    ratios = (pnl / es)[exceptions]
    z1 = (
        test(1 + ratios.mean(), null_z1) if len(ratios) else not_applicable("there is no exception")
    )
    z2 = test(1 + ratios.sum() / (len(pnl) * rate), null_z2)
    margins = es - var - np.maximum(-pnl - var, 0) / rate
    minimally_biased = test(margins.mean(), null_margin, relative=(margins / es).mean())
    mcneil_frey = _mcneil_frey(((-pnl - es) / sigma)[exceptions])
    return dict(zip(NAMES, (z1, z2, minimally_biased, mcneil_frey), strict=True))


def _null_degrees_of_freedom(var: Floats, es: Floats, rate: float) -> float:
    """Choose the Student t whose VaR / ES is nearest to the forecasts' median."""
    candidates = SkewedT(_NULL_DEGREES_OF_FREEDOM, np.zeros(len(_NULL_DEGREES_OF_FREEDOM)))
    ratios = candidates.quantile(rate) / candidates.mean_below(rate)
    return float(_NULL_DEGREES_OF_FREEDOM[np.abs(ratios - np.median(var / es)).argmin()])


@lru_cache(maxsize=64)
def acerbi_null(days: int, rate: float, nu: float, draws: int = DRAWS) -> Floats:
    """Simulate Z1, Z2 and the minimally biased statistic over ES for a correct t: (3, draws)."""
    hits = simulated_hits(days, rate, draws)
    student = SkewedT(np.array([nu]), np.zeros(1))
    var, es = -student.quantile(rate), -student.mean_below(rate)
    grid = np.linspace(-25, 0, 2000)  # The quantile function is slow, and smooth in the logarithm.
    losses = np.interp(np.log(simulated_depths(hits)), grid, -student.quantile(rate * np.exp(grid)))
    loss_over_es = (losses * hits.is_hit).sum(axis=1) / es
    z1 = np.where(hits.counts > 0, 1 - loss_over_es / np.maximum(hits.counts, 1), np.nan)
    excess_over_es = (loss_over_es - hits.counts * var / es) / (days * rate)
    return np.array([z1, 1 - loss_over_es / (days * rate), 1 - var / es - excess_over_es])


def _mcneil_frey(residuals: Floats) -> Finding:
    """Bootstrap a t test that the exceptions' standardised losses beyond ES have a mean of 0."""
    count = len(residuals)
    if count < 2 or not np.isfinite(residuals).all() or np.ptp(residuals) == 0:
        return not_applicable("it needs two exceptions that differ")
    statistic = float(_t_statistics(residuals[None])[0])
    if count < 5:  # So few have no more than a handful of different resamples.
        return Finding(statistic, None, "not applicable: too few exceptions to resample")
    resamples = np.random.default_rng(0).choice(residuals - residuals.mean(), (DRAWS, count))
    null = _t_statistics(resamples)[np.ptp(resamples, axis=1) > 0]
    return judge(statistic, simulated_p_value(statistic, null), _TOO_LOW)


@np.errstate(all="ignore")  # A resample may not vary.
def _t_statistics(samples: Floats) -> Floats:
    return np.asarray(samples.mean(axis=1) / samples.std(axis=1, ddof=1) * samples.shape[1] ** 0.5)
