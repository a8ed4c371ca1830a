"""The variance equations that are fitted: their bounds, starting values and forecasts.

`theta` is (closes, parameters), in the order of `bounds()`, for data scaled to a mean square of 1.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.models import kernels

_OMEGA = (1e-7, 10.0)
_UNIT_INTERVAL = (0.0, 1.0)
_ALPHA_BETA_STARTS = ((0.08, 0.89), (0.02, 0.975), (0.2, 0.5))
"""Where cold fits start: a typical optimum, a highly persistent one and a short-lived one."""


@dataclass(frozen=True)
class Equation(ABC):
    recursion: ClassVar[int]

    @abstractmethod
    def bounds(self) -> dict[str, tuple[float, float]]: ...

    @abstractmethod
    def starts(self) -> list[tuple[float, ...]]: ...

    @abstractmethod
    def persistence_weights(self) -> tuple[float, ...]:
        """The weights that sum the parameters to the persistence, which may not exceed 1."""

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        """Return the parameters of the same process for data `factor` times as large."""
        return np.column_stack([theta[:, 0] * factor**2, theta[:, 1:]])

    def named(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.bounds(), theta.tolist(), strict=False))

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """Return each coming day's expected variance, (closes, horizon).

        `data` is (closes, days). `variance` is (closes, days + 1), and ends with tomorrow's.
        """
        weights = self.persistence_weights()
        persistence = (theta[:, : len(weights)] * weights).sum(axis=1)
        return _iterate(variance[:, -1], theta[:, 0], persistence, horizon)


@dataclass(frozen=True)
class UnitVariance(Equation):
    """For fitting only a shape, to scores that have a variance of 1 already."""

    recursion = kernels.FIXED

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {}

    def starts(self) -> list[tuple[float, ...]]:
        return [()]

    def persistence_weights(self) -> tuple[float, ...]:
        return ()

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        return theta


class PathStart(NamedTuple):
    """One close's parameters and `past` data, tomorrow's volatility, and the highest allowed."""

    theta: Floats
    past: Floats
    volatility: float
    cap: float


@dataclass(frozen=True)
class FittedEquation(Equation):
    @abstractmethod
    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        """Return each path's total, with `scores` and `starts` as `kernels.paths` takes them."""


@dataclass(frozen=True)
class ArchEquation(FittedEquation):
    """ARCH with `order` lags. With none, the variance is constant."""

    recursion = kernels.LINEAR
    order: int

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": _OMEGA, **{f"alpha{lag + 1}": _UNIT_INTERVAL for lag in range(self.order)}}

    def starts(self) -> list[tuple[float, ...]]:
        return [(0.6, *[0.4 / self.order] * self.order)] if self.order else [(1.0,)]

    def persistence_weights(self) -> tuple[float, ...]:
        return (0.0, *[1.0] * self.order)

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        squares = np.column_stack(
            [data[:, data.shape[1] - self.order :] ** 2, np.empty((len(data), horizon))]
        )
        for day in range(horizon):
            lagged = squares[:, day : day + self.order] * theta[:, self.order : 0 : -1]
            squares[:, day + self.order] = theta[:, 0] + lagged.sum(axis=1)
        return squares[:, self.order :]

    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        from varterm.models.kernels.paths import lagged_paths

        omega, alphas = start.theta[0], start.theta[1 : self.order + 1].copy()
        latest_first = start.past[::-1] ** 2
        known = [
            omega + alphas[day:] @ latest_first[: len(alphas[day:])] for day in range(len(starts))
        ]
        return lagged_paths(np.array(known), alphas, start.cap, scores, starts)


@dataclass(frozen=True)
class GarchEquation(FittedEquation):
    recursion = kernels.LINEAR_WITH_MEMORY

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": _OMEGA, "alpha": _UNIT_INTERVAL, "beta": _UNIT_INTERVAL}

    def starts(self) -> list[tuple[float, ...]]:
        return [(1 - alpha - beta, alpha, beta) for alpha, beta in _ALPHA_BETA_STARTS]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 1.0, 1.0

    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        alpha, beta = start.theta[1:3]
        return _power_paths(start, alpha * scores**2 + beta, 2.0, scores, starts)


@dataclass(frozen=True)
class GjrEquation(FittedEquation):
    """GJR, fitted as a weight for gains and one for losses, so that plain bounds suffice.

    In `theta`, the gamma column therefore holds alpha + gamma. `named` gives the usual gamma.
    """

    recursion = kernels.LINEAR_WITH_MEMORY

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "omega": _OMEGA,
            "alpha": _UNIT_INTERVAL,
            "gamma": (0.0, 2.0),
            "beta": _UNIT_INTERVAL,
        }

    def starts(self) -> list[tuple[float, ...]]:
        return [(1 - alpha - beta, alpha, alpha, beta) for alpha, beta in _ALPHA_BETA_STARTS]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 0.5, 0.5, 1.0

    def named(self, theta: Floats) -> dict[str, float]:
        return {**super().named(theta), "gamma": float(theta[2] - theta[1])}

    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        of_gains, of_losses, beta = start.theta[1:4]
        growth = (of_gains + (of_losses - of_gains) * (scores < 0)) * scores**2 + beta
        return _power_paths(start, growth, 2.0, scores, starts)


@dataclass(frozen=True)
class EgarchEquation(FittedEquation):
    """EGARCH. A negative alpha is ruled out, as the filter then amplifies its own errors."""

    recursion = kernels.EXPONENTIAL

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "omega": (-9.0, 9.0),
            "alpha": (0.0, 3.0),
            "gamma": (-3.0, 3.0),
            "beta": _UNIT_INTERVAL,
        }

    def starts(self) -> list[tuple[float, ...]]:
        return [(0.0, 2 * alpha, 0.0, alpha + beta) for alpha, beta in _ALPHA_BETA_STARTS]

    def persistence_weights(self) -> tuple[float, ...]:
        return ()

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        return np.column_stack([theta[:, 0] + (1 - theta[:, 3]) * 2 * np.log(factor), theta[:, 1:]])

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """Average over the window's own scores, since under a t the mean would be infinite."""
        if horizon == 1:
            return variance[:, -1:]
        beta = theta[:, 3:4]
        shocks = _news(theta.T[:, :, None], data / np.sqrt(variance[:, :-1]))
        forecasts = [variance[:, -1:]]
        growth = np.ones_like(beta)
        for day in range(1, horizon):
            growth = growth * np.exp(beta ** (day - 1) * shocks).mean(axis=1, keepdims=True)
            forecasts.append(forecasts[0] ** (beta**day) * growth)
        return np.hstack(forecasts)

    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        from varterm.models.kernels.paths import exponential_paths

        news, beta = _news(start.theta, scores) / 2, start.theta[3]
        return exponential_paths(start.volatility, news, beta, start.cap, scores, starts)


@dataclass(frozen=True)
class AparchEquation(FittedEquation):
    recursion = kernels.POWER

    def bounds(self) -> dict[str, tuple[float, float]]:
        leverage, power = (-0.9997, 0.9997), (0.5, 4.0)
        return {
            "omega": _OMEGA,
            "alpha": _UNIT_INTERVAL,
            "gamma": leverage,
            "beta": _UNIT_INTERVAL,
            "delta": power,
        }

    def starts(self) -> list[tuple[float, ...]]:
        return [
            (1 - 0.85 * alpha - beta, alpha, 0.0, beta, 1.4) for alpha, beta in _ALPHA_BETA_STARTS
        ]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 1.0, 0.0, 1.0

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        return np.column_stack([theta[:, 0] * factor ** theta[:, 4], theta[:, 1:]])

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """Forecast volatility to the power delta, which is exact, and convert it to a variance."""
        if horizon == 1:
            return variance[:, -1:]
        omega, alpha, gamma, beta, delta = theta.T[:5]
        scores = data / np.sqrt(variance[:, :-1])
        mean_shock = ((np.abs(scores) - gamma[:, None] * scores) ** delta[:, None]).mean(axis=1)
        powers = _iterate(variance[:, -1] ** (delta / 2), omega, alpha * mean_shock + beta, horizon)
        return np.asarray(powers ** (2 / delta[:, None]))

    def paths(self, start: PathStart, scores: Floats, starts: Ints) -> Floats:
        alpha, gamma, beta, delta = start.theta[1:5]
        growth = alpha * (np.abs(scores) - gamma * scores) ** delta + beta
        return _power_paths(start, growth, delta, scores, starts)


def _news(theta: Floats, scores: Floats) -> Floats:
    """Return what each score adds to EGARCH's log variance; `theta` is by parameter first."""
    omega, alpha, gamma = theta[:3]
    return np.asarray(omega + alpha * (np.abs(scores) - math.sqrt(2 / math.pi)) + gamma * scores)


def _power_paths(
    start: PathStart, growth: Floats, power: float, scores: Floats, starts: Ints
) -> Floats:
    from varterm.models.kernels.paths import power_paths

    return power_paths(start.volatility, start.theta[0], growth, power, start.cap, scores, starts)


def _iterate(first: Floats, constant: Floats, persistence: Floats, horizon: int) -> Floats:
    """Iterate x <- constant + persistence x from `first`, giving (closes, horizon)."""
    forecasts = [first]
    for _ in range(1, horizon):
        forecasts.append(constant + persistence * forecasts[-1])
    return np.column_stack(forecasts)
