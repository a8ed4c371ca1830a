"""Normal VaR from a covariance matrix of the risk factors.

Only x'Sx is needed, and it is reached through the days, so no matrix is formed or inverted and
more series than days are no obstacle.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.models.averages import ewma_variance
from varterm.models.base import Forecast, Model, setting
from varterm.models.estimation import FEWEST_DAYS, NOT_CONVERGED, Estimator, Fits
from varterm.models.garch import COLD_START_INTERVAL, from_fits
from varterm.models.linear import FIRST_ORDER, delta_normal
from varterm.models.variance import GarchEquation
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
        described = {"volatility": float(max(variance[0], 0) / horizon) ** 0.5, **parameters[0]}
        return delta_normal(np.array(variance), lambda: {"parameters": described}, failures)

    def _estimates(self, held: PositionScenarios, horizon: int) -> Iterator[_Estimate]:
        pairs = zip(held.windows(self.window), held.exposures, strict=True)
        if self.estimator == "dcc":
            if self.window < FEWEST_DAYS:
                raise InputError(f"DCC needs a window of {FEWEST_DAYS} days or more")
            anchors, owners = held.anchors(self.refit, self.window)
            fits: dict[int, Dcc] = {}
            windows = enumerate(anchors.windows(self.window))
            for step, (row, moves) in zip(anchors.steps.tolist(), windows, strict=True):
                fits[step] = fits.get(step) or Dcc.fit(moves, anchors.significant_factors[row])
            for owner, pair in zip(owners, pairs, strict=True):
                yield fits[anchors.steps[owner]].estimate(*pair, horizon)
        elif self.estimator == "shrunk":
            for pair, counts in zip(pairs, held.significant_factors, strict=True):
                variance, parameters = shrunk(*pair, counts)
                yield horizon * variance, parameters
        else:
            pnl = np.array([np.einsum("mf,f->m", *pair) for pair in pairs])
            is_sample = self.estimator == "sample"
            daily = pnl.var(axis=1, ddof=1) if is_sample else ewma_variance(pnl, self.decay)[:, -1]
            yield from ((horizon * variance, {}) for variance in daily)


def shrunk(moves: Floats, exposures: Floats, counts: Flags | None = None) -> _Estimate:
    """Pull the correlations towards their mean, as far as their sampling error warrants.

    The intensity is that of Schäfer and Strimmer (2005). Pulling them towards zero instead would
    understate the risk of every long book. Only the factors that `counts` decide how far.
    """
    deviations = moves.std(axis=0, ddof=1)
    live = deviations > 0
    scores = (moves - moves.mean(axis=0))[:, live] / deviations[live]
    risks = (exposures * deviations)[live]
    sample = float(((scores @ risks) ** 2).sum() / (len(moves) - 1))
    scores = scores if counts is None else scores[:, counts[live]]
    days, count = scores.shape
    if count < 3:
        return sample, {"shrinkage": 0.0}
    pairs, squares = count * (count - 1), scores**2
    mean = ((scores.sum(axis=1) ** 2).sum() / (days - 1) - count) / pairs
    gram = scores.T @ scores if count < days else scores @ scores.T
    total_square = (gram**2).sum() / (days - 1) ** 2 - count
    products = (squares.sum(axis=1) ** 2).sum() - (squares**2).sum()
    noise = days / (days - 1) ** 3 * (products - total_square * (days - 1) ** 2 / days)
    intensity = float(np.clip(noise / max(total_square - pairs * mean**2, 1e-12), 0, 1))
    target = mean * risks.sum() ** 2 + (1 - mean) * (risks**2).sum()
    variance = (1 - intensity) * sample + intensity * target
    return variance, {"shrinkage": intensity, "mean_correlation": float(mean)}


@dataclass(frozen=True)
class Dcc:
    """Engle's dynamic conditional correlation over a GARCH(1,1) for each series."""

    volatilities: Fits
    news: float
    memory: float

    _garch = Estimator(GarchEquation())

    @classmethod
    def fit(cls, moves: Floats, counts: Flags | None = None) -> "Dcc":
        """Fit each factor's variance, and the correlations' dynamics on those that `counts`."""
        from scipy.optimize import minimize

        from varterm.models.kernels.correlation import dcc_log_likelihood

        fits = cls._garch.fit(moves.T)
        scores, _ = cls._standardise(moves, fits, 1)
        scores = scores if counts is None else scores[counts]
        scores = np.ascontiguousarray(scores[scores.any(axis=1)])
        if len(scores) < 2:
            return cls(fits, 0.0, 0.0)

        def loss(point: Floats) -> float:
            news, kept = point
            return -dcc_log_likelihood(news, kept * (1 - news), scores) / len(scores)

        bounds = ((0.0, 0.3), (0.0, 0.999))
        best = minimize(loss, (0.02, 0.95), method="SLSQP", bounds=bounds, tol=1e-5)
        news, kept = best.x if best.success else (np.nan, np.nan)
        return cls(fits, float(news), float(kept * (1 - news)))

    def estimate(self, moves: Floats, exposures: Floats, horizon: int) -> _Estimate:
        fits = self._garch.filter(moves.T, self.volatilities)
        scores, variance = self._standardise(moves, fits, horizon)
        # Tomorrow's Q is a weighted sum of the days' outer products.
        recent = self.news * self.memory ** np.arange(len(moves))[::-1]
        weights = recent + (1 - recent.sum()) / len(moves)
        diagonal = (scores**2 * weights).sum(axis=1)
        risks = exposures * np.sqrt(variance / np.where(diagonal > 0, diagonal, 1))
        total = float((weights * np.einsum("f,fm->m", risks, scores) ** 2).sum())
        return total, {"dcc_a": self.news, "dcc_b": self.memory}

    @classmethod
    def _standardise(cls, moves: Floats, fits: Fits, horizon: int) -> tuple[Floats, Floats]:
        """A series that seldom moves has no GARCH fit, and keeps its sample variance."""
        filtered = from_fits(cls._garch, moves.T.copy(), fits)
        scores, variance = filtered.scores, filtered.ahead(horizon).sum(axis=1)
        for series in filtered.failures:
            square = np.mean(moves[:, series] ** 2)
            scores[series], variance[series] = (
                moves[:, series] / (square**0.5 or 1),
                horizon * square,
            )
        return scores, variance
