"""What the volatility models share: a volatility, times a distribution of scores."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Model, setting
from varterm.models.curves import unit_curve
from varterm.models.distributions import Empirical
from varterm.models.estimation import DISTRIBUTIONS
from varterm.models.pareto import ParetoTail
from varterm.models.wrappers import Dressed
from varterm.portfolio.scenarios import Scenarios

_TERMS = (1, 2, 3, 5, 10, 20, 40, 60, 120, 250)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Past P&L over its volatility, and `ahead`: each coming day's variance, up to a horizon."""

    scores: Floats
    ahead: Callable[[int], Floats]
    dist: str
    shapes: Floats
    mean: Floats | float = 0.0
    failures: dict[int, str] = field(default_factory=dict)
    describe: Callable[[], Details] = dict

    def forecast(self, tail: str, horizon: int) -> Forecast:
        scores: Forecast = unit_curve(self.dist, self.shapes)
        if tail != "dist":
            scores = ParetoTail(Empirical(self.scores)) if tail == "evt" else Empirical(self.scores)
        scale = np.sqrt(self.ahead(horizon).sum(axis=1))
        return Dressed(scores, scale, self.mean * horizon, self.failures, self.details)

    def details(self) -> Details:
        total = self.ahead(_TERMS[-1])[0].cumsum()
        terms = [{"days": days, "volatility": (total[days - 1] / days) ** 0.5} for days in _TERMS]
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

    @abstractmethod
    def filtered(self, scenarios: Scenarios) -> Filtered: ...

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        return self.filtered(scenarios).forecast(self.tail, horizon)
