"""Geometric Brownian motion of the book or of its underliers, in closed form and simulated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.models.base import Details, Forecast, Model, age_weights, setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.parametric import Lognormal, Normal
from varterm.models.distributions.resampling import Simulated
from varterm.models.log_returns import TRADING_DAYS, has_log_returns
from varterm.models.risk_factors.linear import FIRST_ORDER
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

_LEAST_NET_SHARE = 0.05
_WARN_VOLATILITY, _REFUSE_VOLATILITY = 0.05, 0.25
"""Of a long and short book over the horizon, as a share of its net value."""
_LEVERAGED = "one GBM misstates a leveraged long and short book; compare assumption=underliers"
_CELLS_PER_BATCH = 2_000_000
_NO_NET_VALUE = (
    "the book's net value is too small against its positions to follow one GBM; "
    "use assumption=underliers"
)


def _assumption_setting(default: str) -> str:
    help = "the book's value is one GBM, or its underliers are correlated ones"
    return setting(default, help, choices=("portfolio", "underliers"))


@dataclass(frozen=True)
class _GbmModel(Model):
    """Drift and variance are the weighted mean and population variance of daily log returns."""

    weights: str = setting("equal", "of the days in the window", choices=("equal", "exponential"))
    decay: float = setting(0.99, "of exponential weights, per day", bounds=(0.5, 1))

    def day_weights(self) -> Floats:
        return age_weights(self.window, 1.0 if self.weights == "equal" else self.decay)

    def log_moves(self, held: PositionScenarios) -> Iterator[Floats]:
        """Yield each close's log returns, (days, factors), but for those that are `_additive`."""
        for moves in held.windows(self.window):
            yield np.log1p(moves, out=moves.copy(), where=~_additive(held, moves))

    def underliers(self, held: PositionScenarios) -> Iterator[tuple[Floats, Floats]]:
        """Yield each close's daily drifts, and weighted deviations D from them.

        D is (days, factors), and D'D is the daily covariance.
        """
        weights = self.day_weights()[:, None]
        for moves in self.log_moves(held):
            drift = (weights * moves).sum(axis=0)
            yield drift, np.sqrt(weights) * (moves - drift)

    def portfolio(self, held: PositionScenarios, horizon: int) -> AdjustedForecast:
        """Forecast the book's value as one lognormal.

        For a book of home-currency stocks the log return is the weighted sum of theirs. Any other
        book is revalued in full.
        """
        value = held.values.sum(axis=1)
        is_revalued = np.asarray((held.is_significant & ~held.basket.is_home_stock).any(axis=1))
        closes = zip(self.log_moves(held), held.exposures, strict=True)
        pnl = np.array([np.einsum("df,f->d", moves, exposures) for moves, exposures in closes])
        returns = pnl / value[:, None]  # (closes, days)
        if is_revalued.any():
            revalued = np.log1p(held.pnl(self.window) / value[:, None])
            returns = np.where(is_revalued[:, None], revalued, returns)
        drift = (self.day_weights() * returns).sum(axis=1)
        variance = (self.day_weights() * (returns - drift[:, None]) ** 2).sum(axis=1)
        is_hedged = np.abs(value) <= _LEAST_NET_SHARE * np.abs(held.values).sum(axis=1)
        # A lognormal cannot lose more than its value, but a book that is long and short can.
        is_long_short = ~held.is_one_sided
        long_short_volatility = np.where(is_long_short, np.sqrt(variance * horizon), 0.0)
        is_hedged |= long_short_volatility > _REFUSE_VOLATILITY
        failed = np.flatnonzero(is_hedged | ~np.isfinite(variance)).tolist()
        is_leveraged = (long_short_volatility[~is_hedged] > _WARN_VOLATILITY).any()
        return AdjustedForecast(
            Lognormal(value, drift * horizon, np.sqrt(variance * horizon)),
            failed=dict.fromkeys(failed, _NO_NET_VALUE),
            describe=lambda: {"parameters": _annualised(drift[0], variance[0])},
            warning=_LEVERAGED if is_leveraged else None,
        )

    def describe_underliers(self, held: PositionScenarios) -> Details:
        drifts, deviations = next(self.underliers(held.take(np.array([0]))))
        rows = zip(held.basket.factor_names, drifts, (deviations**2).sum(axis=0), strict=True)
        return {"underliers": [{"name": name, **_annualised(*daily)} for name, *daily in rows]}


@dataclass(frozen=True)
class Gbm(_GbmModel):
    name = "gbm"
    summary = "Closed forms under geometric Brownian motion, long or short"

    assumption: str = _assumption_setting("portfolio")

    def horizon_method(self) -> str:
        return "closed form"

    def option_flaw(self, horizon: int) -> str | None:
        return FIRST_ORDER if self.assumption == "underliers" else super().option_flaw(horizon)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        if self.assumption == "portfolio":
            return self.portfolio(held, horizon)
        # A normal with the exact mean and variance of a sum of correlated lognormals.
        means, volatilities = [], []
        closes = zip(held.exposures, self.underliers(held), strict=True)
        for exposures, (drift, deviations) in closes:
            covariance = horizon * deviations.T @ deviations  # (factors, factors)
            gains = exposures * np.expm1(horizon * drift + covariance.diagonal() / 2)
            expected = exposures + gains
            means.append(gains.sum())
            volatilities.append(max(expected @ np.expm1(covariance) @ expected, 0.0) ** 0.5)
        return AdjustedForecast(
            Normal(np.array(means), np.array(volatilities)),
            describe=lambda: self.describe_underliers(held),
        )


@dataclass(frozen=True)
class MonteCarlo(_GbmModel):
    name = "monte-carlo"
    summary = "Simulated geometric Brownian motion, with every position repriced in full"
    bump = 0.1  # Wide enough to average over the paths around the quantile.

    assumption: str = _assumption_setting("underliers")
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
            return self._simulate_portfolio(held, horizon)
        return self._simulate_underliers(held, horizon)

    def _simulate_portfolio(self, held: PositionScenarios, horizon: int) -> Forecast:
        closed_form = self.portfolio(held, horizon)
        lognormal = closed_form.inner
        assert isinstance(lognormal, Lognormal)
        unit_root = np.ones((1, 1))
        draws = np.array(  # (closes, paths)
            [np.concatenate([*self._draws(day, unit_root, leading=1)])[:, 0] for day in held.dates]
        )
        returns = lognormal.drift[:, None] + lognormal.deviation[:, None] * draws
        return replace(closed_form, inner=Simulated(lognormal.value[:, None] * np.expm1(returns)))

    def _simulate_underliers(self, held: PositionScenarios, horizon: int) -> Forecast:
        pnl = []
        # Sharing out risk asks for one close in many sizes, and they all have the same paths.
        is_one_close = held.whole_amounts is not None and (held.steps == held.steps[0]).all()
        windows = held.windows(self.window) if held.basket.futures else repeat(np.zeros((1, 1)))
        for row, (drift, deviations) in enumerate(self.underliers(held)):
            is_additive = _additive(held, next(windows))
            # Negligible factors come last, so that the others' draws are as without them.
            is_significant = held.significant_factors[row]
            order = np.argsort(~is_significant, kind="stable")
            # R'R is the covariance. Unlike a Cholesky factor, R exists with more series than days.
            root = np.asarray(np.linalg.qr(np.nan_to_num(deviations[:, order]), "r"))
            root = math.sqrt(horizon) * root[:, order.argsort()]
            batches = []
            for draws in self._draws(held.dates[row], root, int(is_significant.sum())):
                draws += horizon * drift
                moves = np.exp(draws) - 1
                moves[:, is_additive] = draws[:, is_additive]
                if is_one_close:
                    batches.append(held.revalue_each(moves, horizon))
                else:
                    batches.append(held.revalue(row, moves, horizon))
            pnl.append(np.hstack(batches))
            if is_one_close:
                break
        return AdjustedForecast(
            Simulated(np.vstack(pnl)), describe=lambda: self.describe_underliers(held)
        )

    def _draws(self, day: np.datetime64, root: Floats, leading: int) -> Iterator[Floats]:
        """Yield batches of antithetic normal draws, (paths, factors), of covariance root'root.

        The root's `leading` rows have a random stream of their own, which the others do not
        disturb.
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


def _additive(held: PositionScenarios, moves: Floats) -> Flags:
    return ~has_log_returns(moves, held.basket.is_yield[held.basket.factors])


def _annualised(drift: float, variance: float) -> dict[str, float]:
    return {
        "annual_drift": float(TRADING_DAYS * (drift + variance / 2)),
        "annual_volatility": math.sqrt(TRADING_DAYS * variance),
    }
