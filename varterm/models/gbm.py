"""Geometric Brownian motion of the book or of its underliers, in closed form and simulated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast, Model, age_weights, setting
from varterm.models.curves import Lognormal, Normal
from varterm.models.linear import FIRST_ORDER
from varterm.models.resampling import Drawn
from varterm.models.wrappers import Dressed
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

TRADING_DAYS = 252
_LEAST_NET_SHARE = 0.05
_NOTICEABLE_STRAIN, _MOST_STRAIN = 0.05, 0.25
_LEVERAGED = "one GBM misstates a leveraged long and short book; compare assumption=underliers"
_CELLS_PER_BATCH = 2_000_000
_NO_NET_VALUE = (
    "the book's net value is too small against its positions to follow one GBM; "
    "use assumption=underliers"
)


def _assumption(default: str) -> str:
    help = "the book's value is one GBM, or its underliers are correlated ones"
    return setting(default, help, choices=("portfolio", "underliers"))


@dataclass(frozen=True)
class _Calibrated(Model):
    """Drift and variance are the weighted mean and population variance of daily log returns."""

    weights: str = setting("equal", "of the days in the window", choices=("equal", "exponential"))
    decay: float = setting(0.99, "of exponential weights, per day", bounds=(0.5, 1))

    def day_weights(self) -> Floats:
        return age_weights(self.window, 1.0 if self.weights == "equal" else self.decay)

    def log_moves(self, held: PositionScenarios) -> Iterator[Floats]:
        """A yield's changes stay as they are."""
        is_yield = held.basket.is_yield[held.basket.factors]
        return (np.where(is_yield, moves, np.log1p(moves)) for moves in held.windows(self.window))

    def underliers(self, held: PositionScenarios) -> Iterator[tuple[Floats, Floats]]:
        """For each close the daily drifts, and a matrix D whose D'D is the daily covariance."""
        weights = self.day_weights()[:, None]
        for moves in self.log_moves(held):
            drift = (weights * moves).sum(axis=0)
            yield drift, np.sqrt(weights) * (moves - drift)

    def portfolio(self, held: PositionScenarios, horizon: int) -> Dressed:
        """The book's log return is the weighted sum of its stocks'; else that of its full value."""
        value, basket = held.values.sum(axis=1), held.basket
        is_revalued = np.asarray((held.is_significant & ~basket.is_home_stock).any(axis=1))
        pairs = zip(self.log_moves(held), held.exposures, strict=True)
        returns = np.array([np.einsum("mf,f->m", *pair) for pair in pairs]) / value[:, None]
        if is_revalued.any():
            revalued = np.log1p(held.pnl(self.window) / value[:, None])
            returns = np.where(is_revalued[:, None], revalued, returns)
        drift = (self.day_weights() * returns).sum(axis=1)
        variance = (self.day_weights() * (returns - drift[:, None]) ** 2).sum(axis=1)
        is_hedged = np.abs(value) <= _LEAST_NET_SHARE * np.abs(held.values).sum(axis=1)
        # A lognormal cannot lose more than its value, but a book that is long and short can.
        is_mixed = ~held.is_one_sided
        strain = np.where(is_mixed, np.sqrt(variance * horizon), 0.0)
        is_hedged |= strain > _MOST_STRAIN
        failed = np.flatnonzero(is_hedged | ~np.isfinite(variance)).tolist()
        return Dressed(
            Lognormal(value, drift * horizon, np.sqrt(variance * horizon)),
            failed=dict.fromkeys(failed, _NO_NET_VALUE),
            describe=lambda: {"parameters": _annual(drift[0], variance[0])},
            warning=_LEVERAGED if (strain[~is_hedged] > _NOTICEABLE_STRAIN).any() else None,
        )

    def describe_underliers(self, held: PositionScenarios) -> Details:
        drifts, deviations = next(self.underliers(held.take(np.array([0]))))
        rows = zip(held.basket.factor_names, drifts, (deviations**2).sum(axis=0), strict=True)
        return {"underliers": [{"name": name, **_annual(*daily)} for name, *daily in rows]}


@dataclass(frozen=True)
class Gbm(_Calibrated):
    name = "gbm"
    summary = "Closed forms under geometric Brownian motion, long or short"

    assumption: str = _assumption("portfolio")

    def horizon_method(self) -> str:
        return "closed form"

    def option_flaw(self, horizon: int) -> str | None:
        return FIRST_ORDER if self.assumption == "underliers" else super().option_flaw(horizon)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        if self.assumption == "portfolio":
            return self.portfolio(held, horizon)
        moments = []
        for exposures, (drift, deviations) in zip(
            held.exposures, self.underliers(held), strict=True
        ):
            covariance = horizon * deviations.T @ deviations
            gains = exposures * np.expm1(horizon * drift + covariance.diagonal() / 2)
            expected = exposures + gains
            moments.append(
                (gains.sum(), max(expected @ np.expm1(covariance) @ expected, 0.0) ** 0.5)
            )
        return Dressed(
            Normal(*np.array(moments).T),
            describe=lambda: self.describe_underliers(held),
        )


@dataclass(frozen=True)
class MonteCarlo(_Calibrated):
    name = "monte-carlo"
    summary = "Simulated geometric Brownian motion, with every position repriced in full"
    bump = 0.1  # Wide enough to average over the paths around the quantile.

    assumption: str = _assumption("underliers")
    paths: int = setting(10_000, "outcomes simulated for each close", bounds=(100, 5_000_000))
    seed: int = setting(0, "with the date, it fixes the draws", bounds=(0, 999_999))

    def horizon_method(self) -> str:
        return "simulation"

    def option_flaw(self, horizon: int) -> str | None:
        return None if self.assumption == "underliers" else super().option_flaw(horizon)

    def width(self, horizon: int) -> int:
        return max(self.window, self.paths // 4)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        if self.assumption == "portfolio":
            closed = self.portfolio(held, horizon)
            curve = closed.inner
            assert isinstance(curve, Lognormal)
            draws = np.array(
                [
                    np.concatenate([*self._draws(day, np.ones((1, 1)), 1)])[:, 0]
                    for day in held.dates
                ]
            )
            returns = curve.drift[:, None] + curve.deviation[:, None] * draws
            outcomes = Drawn(curve.value[:, None] * np.expm1(returns))
            return replace(closed, inner=outcomes)
        is_yield = held.basket.is_yield[held.basket.factors]
        pnl = []
        for row, (drift, deviations) in enumerate(self.underliers(held)):
            # Negligible factors come last, so that the others' draws are as without them.
            is_significant = held.significant_factors[row]
            order = np.argsort(~is_significant, kind="stable")
            # Unlike Cholesky's, this root exists with more series than days.
            root = np.asarray(np.linalg.qr(np.nan_to_num(deviations[:, order]), "r"))
            root = math.sqrt(horizon) * root[:, order.argsort()]
            batches = []
            for draws in self._draws(held.dates[row], root, int(is_significant.sum())):
                draws += horizon * drift
                moves = np.exp(draws) - 1
                moves[:, is_yield] = draws[:, is_yield]
                batches.append(held.revalue(row, moves, horizon))
            pnl.append(np.concatenate(batches))
        return Dressed(Drawn(np.array(pnl)), describe=lambda: self.describe_underliers(held))

    def _draws(self, day: np.datetime64, root: Floats, leading: int) -> Iterator[Floats]:
        """Batches of correlated normals, in mirrored pairs.

        The root's `leading` rows have a stream of their own, which the others do not disturb.
        """
        seed = [self.seed, day.astype(object).toordinal()]
        rng, rng_of_rest = np.random.default_rng(seed), np.random.default_rng([*seed, 1])
        first, rest = root[:leading], root[leading:]
        batch = 2 * max(_CELLS_PER_BATCH // leading // 2, 1)
        for done in range(0, self.paths, batch):
            count = min(batch, self.paths - done)
            half = rng.standard_normal(((count + 1) // 2, len(first))) @ first
            if len(rest):
                half += rng_of_rest.standard_normal((len(half), len(rest))) @ rest
            yield np.concatenate([half, -half])[:count]


def _annual(drift: float, variance: float) -> dict[str, float]:
    return {
        "annual_drift": float(TRADING_DAYS * (drift + variance / 2)),
        "annual_volatility": math.sqrt(TRADING_DAYS * variance),
    }
