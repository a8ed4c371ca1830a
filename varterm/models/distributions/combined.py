"""Forecasts made of other forecasts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Share
from varterm.models.distributions.parametric import standardised
from varterm.special import ndtr

_WIDEST_SCORE = 8.0
_BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class AdjustedForecast(Forecast):
    """`mean` + `scale` times another forecast, with its model's failures, details and warning."""

    inner: Forecast
    scale: Floats | float = 1.0
    mean: Floats | float = 0.0
    failed: Mapping[int, str] = field(default_factory=dict)
    describe: Callable[[], Details] = dict
    warning: str | None = None

    def var(self, level: float) -> Floats:
        return self.scale * self.inner.var(level) - self.mean

    def es(self, level: float) -> Floats:
        return self.scale * self.inner.es(level) - self.mean

    def quantile(self, share: Share) -> Floats:
        return self.scale * self.inner.quantile(share) + self.mean

    def p_value(self, pnl: Floats) -> Floats:
        return self.inner.p_value(standardised(pnl - self.mean, np.asarray(self.scale)))

    def failures(self) -> Mapping[int, str]:
        return {**self.inner.failures(), **self.failed}

    def caveats(self, level: float, es_level: float) -> list[str]:
        return [*filter(None, [self.warning]), *self.inner.caveats(level, es_level)]

    def details(self, level: float, es_level: float) -> Details:
        inner = self.inner.details(level, es_level)
        outer = self.describe()
        parameters = {**outer.get("parameters", {}), **inner.get("parameters", {})}
        for point in inner.get("threshold_stability", ()):
            point["var"] = float(np.ravel(self.scale * point["var"] - self.mean)[0])
        return {**inner, **outer, **({"parameters": parameters} if parameters else {})}


@dataclass(frozen=True, eq=False)
class Averaged(Forecast):
    """The distribution whose every quantile, and so whose ES, is the mean of its members'."""

    members: Mapping[str, Forecast]

    def var(self, level: float) -> Floats:
        return _mean([member.var(level) for member in self.members.values()])

    def es(self, level: float) -> Floats:
        return _mean([member.es(level) for member in self.members.values()])

    def quantile(self, share: Share) -> Floats:
        return _mean([member.quantile(share) for member in self.members.values()])

    def p_value(self, pnl: Floats) -> Floats:
        """Invert the quantile function by bisecting on the p-value's normal score."""
        # SciPy's find_root would save 1 ms in 7 on 250 closes, and takes 0.2 s to import.
        score = np.zeros(len(pnl))
        step = _WIDEST_SCORE
        for _ in range(_BISECTIONS):
            step /= 2
            score += np.where(self.quantile(ndtr(score)) <= pnl, step, -step)
        return np.asarray(ndtr(score))

    def failures(self) -> Mapping[int, str]:
        return {
            row: why if isinstance(member, Averaged) else f"in its member {name}, {why}"
            for name, member in self.members.items()
            for row, why in member.failures().items()
        }

    def caveats(self, level: float, es_level: float) -> list[str]:
        of_members = (member.caveats(level, es_level) for member in self.members.values())
        return list(dict.fromkeys(chain.from_iterable(of_members)))

    def details(self, level: float, es_level: float) -> Details:
        members = [
            {"model": name, "var": float(member.var(level)[0]), "es": float(member.es(es_level)[0])}
            for name, member in self.members.items()
        ]
        terms: dict[int, list[float]] = {}
        for member in self.members.values():
            for term in member.details(level, es_level).get("term_structure", ()):
                terms.setdefault(term["days"], []).append(term["volatility"])
        structure = [
            {"days": days, "volatility": float(np.mean(volatilities))}
            for days, volatilities in terms.items()
        ]
        return {"members": members, "term_structure": structure}


def _mean(rows: Sequence[Floats]) -> Floats:
    return sum(rows[1:], rows[0]) / len(rows)
