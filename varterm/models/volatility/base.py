"""What the volatility models share: a volatility, times a distribution of scores."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Model, setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.parametric import unit_distribution
from varterm.models.distributions.pareto import ParetoTail
from varterm.models.volatility.estimation import DISTRIBUTIONS

TERM_STRUCTURE_DAYS = (1, 2, 3, 5, 10, 20, 40, 60, 120, 250)


@dataclass(frozen=True, eq=False)
class Filtered:
    """P&L split into a volatility and standardised residuals, the scores.

    - `scores`: past P&L, less `mean`, over its volatility, (closes, days).
    - `variance_ahead(horizon)`: each coming day's variance, in money squared, (closes, horizon).
    - `dist`, `shapes`: the distribution fitted to the scores, as `unit_distribution` takes it.
    - `mean`: the expected daily P&L.
    """

    scores: Floats
    variance_ahead: Callable[[int], Floats]
    dist: str
    shapes: Floats
    mean: Floats | float = 0.0
    failures: dict[int, str] = field(default_factory=dict)
    describe: Callable[[], Details] = dict

    def distribution(self, tail: str) -> Forecast:
        """Return the distribution of one day's score."""
        if tail == "evt":
            return ParetoTail(Empirical(self.scores))
        if tail == "empirical":
            return Empirical(self.scores)
        return unit_distribution(self.dist, self.shapes)

    def forecast(self, tail: str, horizon: int) -> AdjustedForecast:
        """Sum the daily variances, and keep one day's shape."""
        return AdjustedForecast(
            self.distribution(tail),
            scale=np.sqrt(self.variance_ahead(horizon).sum(axis=1)),
            mean=self.mean * horizon,
            failed=self.failures,
            describe=self.details,
        )

    def details(self) -> Details:
        cumulative = self.variance_ahead(TERM_STRUCTURE_DAYS[-1])[0].cumsum()
        terms = [
            {"days": days, "volatility": (cumulative[days - 1] / days) ** 0.5}
            for days in TERM_STRUCTURE_DAYS
        ]
        finite = [term for term in terms if np.isfinite(term["volatility"])]
        return {**self.describe(), "term_structure": finite}


@dataclass(frozen=True)
class VolatilityModel(Model):
    dist: str = setting("normal", "the distribution of the scores", choices=DISTRIBUTIONS)
    tail: str = setting(
        "dist",
        "that distribution, the past scores themselves, or those with a Pareto tail",
        choices=("dist", "empirical", "evt"),
    )
