"""Normal VaR from a covariance matrix of the risk factors.

Only the book's variance x'Sx is needed. It is computed from the daily P&L of the exposures x, so S
is never formed or inverted, and there may be more series than days. Throughout, `moves` is
(days, factors), and `exposures` is (factors,), in money per unit of move.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.models.base import Forecast, Model, setting
from varterm.models.risk_factors.linear import FIRST_ORDER, delta_normal
from varterm.models.volatility.averages import ewma_variance
from varterm.models.volatility.estimation import FEWEST_DAYS, NOT_CONVERGED, Estimator, Fits
from varterm.models.volatility.garch import COLD_START_INTERVAL, from_fits
from varterm.models.volatility.variance import GarchEquation
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

_Estimate = tuple[float, dict[str, float]]
"""A close's variance over the horizon, and the parameters behind it."""


@dataclass(frozen=True)
class Covariance(Model):
    name = "covariance"
    summary = "A normal distribution from the risk factors' covariance: sample, EWMA, shrunk or DCC"

    estimator: str = setting("sample", "of the matrix", choices=("sample", "ewma", "shrunk", "dcc"))
    decay: float = setting(0.94, "of the EWMA estimator, per day", bounds=(0.5, 0.9999))
    refit: int = setting(COLD_START_INTERVAL, "weekdays between fits of DCC", bounds=(1, 50_000))

    def is_compiled(self) -> bool:
        return self.estimator == "dcc"

    def horizon_method(self) -> str:
        if self.estimator == "dcc":
            return "sum of daily variance forecasts, correlations held"
        return super().horizon_method()

    def option_flaw(self, horizon: int) -> str | None:
        return FIRST_ORDER

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        variance, parameters = zip(*self._estimates(held, horizon), strict=True)
        failures = dict.fromkeys(np.flatnonzero(np.isnan(variance)).tolist(), NOT_CONVERGED)
        daily_volatility = float(max(variance[0], 0) / horizon) ** 0.5
        described = {"volatility": daily_volatility, **parameters[0]}
        return delta_normal(np.array(variance), lambda: {"parameters": described}, failures)

    def _estimates(self, held: PositionScenarios, horizon: int) -> Iterator[_Estimate]:
        """Yield an estimate for each close."""
        closes = zip(held.windows(self.window), held.exposures, strict=True)
        if self.estimator == "dcc":
            for fit, (moves, exposures) in zip(self._dcc_fits(held), closes, strict=True):
                yield fit.estimate(moves, exposures, horizon)
        elif self.estimator == "shrunk":
            for (moves, exposures), counts in zip(closes, held.significant_factors, strict=True):
                variance, parameters = shrunk(moves, exposures, counts)
                yield horizon * variance, parameters
        else:
            pnl = np.array([np.einsum("df,f->d", moves, exposures) for moves, exposures in closes])
            is_sample = self.estimator == "sample"
            daily = pnl.var(axis=1, ddof=1) if is_sample else ewma_variance(pnl, self.decay)[:, -1]
            yield from ((horizon * variance, {}) for variance in daily)

    def _dcc_fits(self, held: PositionScenarios) -> list["Dcc"]:
        """Return, for each close, the fit from the start of its refit period."""
        if self.window < FEWEST_DAYS:
            raise InputError(f"DCC needs a window of {FEWEST_DAYS} days or more")
        anchors, anchor_of_close = held.anchors(self.refit, self.window)
        fits: dict[int, Dcc] = {}
        windows = enumerate(anchors.windows(self.window))
        for step, (row, moves) in zip(anchors.steps.tolist(), windows, strict=True):
            if step not in fits:
                fits[step] = Dcc.fit(moves, anchors.significant_factors[row])
        return [fits[anchors.steps[anchor]] for anchor in anchor_of_close]


def shrunk(moves: Floats, exposures: Floats, counts: Flags | None = None) -> _Estimate:
    """Return the book's daily variance, with the correlations shrunk towards their mean.

    The intensity is that of Schäfer and Strimmer (2005), estimated on the factors flagged in
    `counts`. Shrinking towards zero instead would understate the risk of every long book.
    """
    deviations = moves.std(axis=0, ddof=1)
    varies = deviations > 0
    scores = (moves - moves.mean(axis=0))[:, varies] / deviations[varies]
    factor_volatilities = (exposures * deviations)[varies]  # signed, in money
    sample_variance = float(((scores @ factor_volatilities) ** 2).sum() / (len(moves) - 1))
    scores = scores if counts is None else scores[:, counts[varies]]
    days, count = scores.shape
    if count < 3:
        return sample_variance, {"shrinkage": 0.0}
    # The sums below run over the off-diagonal entries of the correlation matrix.
    pairs = count * (count - 1)
    squares = scores**2
    mean_correlation = ((scores.sum(axis=1) ** 2).sum() / (days - 1) - count) / pairs
    gram = scores.T @ scores if count < days else scores @ scores.T
    sum_of_squares = (gram**2).sum() / (days - 1) ** 2 - count
    products = (squares.sum(axis=1) ** 2).sum() - (squares**2).sum()
    sampling_variance = (
        days / (days - 1) ** 3 * (products - sum_of_squares * (days - 1) ** 2 / days)
    )
    distance_to_target = max(sum_of_squares - pairs * mean_correlation**2, 1e-12)
    intensity = float(np.clip(sampling_variance / distance_to_target, 0, 1))
    if_correlated, if_independent = factor_volatilities.sum() ** 2, (factor_volatilities**2).sum()
    target_variance = mean_correlation * if_correlated + (1 - mean_correlation) * if_independent
    variance = (1 - intensity) * sample_variance + intensity * target_variance
    return variance, {"shrinkage": intensity, "mean_correlation": float(mean_correlation)}


@dataclass(frozen=True)
class Dcc:
    """Engle's dynamic conditional correlation over a GARCH(1,1) for each series.

    `news` and `memory` are his a and b: Q <- (1 - a - b) mean(zz') + a zz' + b Q.
    """

    volatilities: Fits
    news: float
    memory: float

    _garch = Estimator(GarchEquation())

    @classmethod
    def fit(cls, moves: Floats, counts: Flags | None = None) -> "Dcc":
        """Fit each factor's GARCH, and then a and b on the factors flagged in `counts`."""
        from scipy.optimize import minimize

        from varterm.models.kernels.correlation import dcc_log_likelihood

        fits = cls._garch.fit(moves.T)
        scores, _ = cls._garch_scores(moves, fits, 1)
        scores = scores if counts is None else scores[counts]
        scores = np.ascontiguousarray(scores[scores.any(axis=1)])
        if len(scores) < 2:
            return cls(fits, 0.0, 0.0)

        # Searching over a and b / (1 - a) turns the constraint a + b < 1 into plain bounds.
        def loss(point: Floats) -> float:
            news, memory_share = point
            return -dcc_log_likelihood(news, memory_share * (1 - news), scores) / len(scores)

        bounds = ((0.0, 0.3), (0.0, 0.999))
        best = minimize(loss, (0.02, 0.95), method="SLSQP", bounds=bounds, tol=1e-5)
        news, memory_share = best.x if best.success else (np.nan, np.nan)
        return cls(fits, float(news), float(memory_share * (1 - news)))

    def estimate(self, moves: Floats, exposures: Floats, horizon: int) -> _Estimate:
        """Return the book's variance over the horizon, at tomorrow's correlations."""
        fits = self._garch.filter(moves.T, self.volatilities)
        scores, variance = self._garch_scores(moves, fits, horizon)
        # Tomorrow's Q is a weighted sum of the days' outer products.
        recent = self.news * self.memory ** np.arange(len(moves))[::-1]
        weights = recent + (1 - recent.sum()) / len(moves)
        q_diagonal = (scores**2 * weights).sum(axis=1)
        loadings = exposures * np.sqrt(variance / np.where(q_diagonal > 0, q_diagonal, 1))
        total = float((weights * np.einsum("f,fd->d", loadings, scores) ** 2).sum())
        return total, {"dcc_a": self.news, "dcc_b": self.memory}

    @classmethod
    def _garch_scores(cls, moves: Floats, fits: Fits, horizon: int) -> tuple[Floats, Floats]:
        """Return the standardised moves, (factors, days), and variances over the horizon.

        A series that seldom moves has no GARCH fit, and keeps its sample variance.
        """
        filtered = from_fits(cls._garch, moves.T.copy(), fits)
        scores = filtered.scores
        variance = filtered.variance_ahead(horizon).sum(axis=1)
        for series in filtered.failures:
            mean_square = np.mean(moves[:, series] ** 2)
            scores[series] = moves[:, series] / (mean_square**0.5 or 1)
            variance[series] = horizon * mean_square
        return scores, variance
