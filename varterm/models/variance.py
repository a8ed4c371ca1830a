"""The variance equations that are fitted: their limits, their starts and their forecasts.

Parameters are for data scaled to a mean square of 1, in the order of the kernels.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from varterm.arrays import Floats
from varterm.models import kernels

_OMEGA = (1e-7, 10.0)
_SHARE = (0.0, 1.0)
_NEWS_AND_MEMORY = ((0.08, 0.89), (0.02, 0.975), (0.2, 0.5))
"""Where cold fits start: the usual answer, and the two kinds of rival optimum."""


@dataclass(frozen=True)
class Equation(ABC):
    recursion: ClassVar[int]

    @abstractmethod
    def bounds(self) -> dict[str, tuple[float, float]]: ...

    @abstractmethod
    def starts(self) -> list[tuple[float, ...]]: ...

    @abstractmethod
    def persistence_weights(self) -> tuple[float, ...]:
        """The mix of the parameters that may not exceed 1."""

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        """Each row's process for data that is `factor` times as large."""
        return np.column_stack([theta[:, 0] * factor**2, theta[:, 1:]])

    def named(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.bounds(), theta.tolist(), strict=False))

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """Each coming day's expected variance. All arguments have a row for each close."""
        weights = self.persistence_weights()
        persistence = (theta[:, : len(weights)] * weights).sum(axis=1)
        return _iterate(variance[:, -1], theta[:, 0], persistence, horizon)


@dataclass(frozen=True)
class Fixed(Equation):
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


@dataclass(frozen=True)
class ArchEquation(Equation):
    """Of order 0 it is a constant variance."""

    recursion = kernels.LINEAR
    order: int

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": _OMEGA, **{f"alpha{lag + 1}": _SHARE for lag in range(self.order)}}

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


@dataclass(frozen=True)
class GarchEquation(Equation):
    recursion = kernels.LINEAR_WITH_MEMORY

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": _OMEGA, "alpha": _SHARE, "beta": _SHARE}

    def starts(self) -> list[tuple[float, ...]]:
        return [(1 - news - memory, news, memory) for news, memory in _NEWS_AND_MEMORY]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 1.0, 1.0


@dataclass(frozen=True)
class GjrEquation(Equation):
    """Fitted as one weight for gains and one for losses, which makes its limits plain bounds."""

    recursion = kernels.LINEAR_WITH_MEMORY

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": _OMEGA, "alpha": _SHARE, "gamma": (0.0, 2.0), "beta": _SHARE}

    def starts(self) -> list[tuple[float, ...]]:
        return [(1 - news - memory, news, news, memory) for news, memory in _NEWS_AND_MEMORY]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 0.5, 0.5, 1.0

    def named(self, theta: Floats) -> dict[str, float]:
        return {**super().named(theta), "gamma": float(theta[2] - theta[1])}


@dataclass(frozen=True)
class EgarchEquation(Equation):
    """A negative alpha is ruled out: the filter then amplifies its own errors."""

    recursion = kernels.EXPONENTIAL

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"omega": (-9.0, 9.0), "alpha": (0.0, 3.0), "gamma": (-3.0, 3.0), "beta": _SHARE}

    def starts(self) -> list[tuple[float, ...]]:
        return [(0.0, 2 * news, 0.0, news + memory) for news, memory in _NEWS_AND_MEMORY]

    def persistence_weights(self) -> tuple[float, ...]:
        return ()

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        return np.column_stack([theta[:, 0] + (1 - theta[:, 3]) * 2 * np.log(factor), theta[:, 1:]])

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """Future scores are drawn from the window's own; under a t the mean would be infinite."""
        omega, alpha, gamma, beta = theta.T[:4, :, None]
        if horizon == 1:
            return variance[:, -1:]
        scores = data / np.sqrt(variance[:, :-1])
        news = omega + alpha * (np.abs(scores) - math.sqrt(2 / math.pi)) + gamma * scores
        days, growth = [variance[:, -1:]], np.ones_like(beta)
        for day in range(1, horizon):
            growth = growth * np.exp(beta ** (day - 1) * news).mean(axis=1, keepdims=True)
            days.append(days[0] ** (beta**day) * growth)
        return np.hstack(days)


@dataclass(frozen=True)
class AparchEquation(Equation):
    recursion = kernels.POWER

    def bounds(self) -> dict[str, tuple[float, float]]:
        leverage, power = (-0.9997, 0.9997), (0.5, 4.0)
        return {"omega": _OMEGA, "alpha": _SHARE, "gamma": leverage, "beta": _SHARE, "delta": power}

    def starts(self) -> list[tuple[float, ...]]:
        return [
            (1 - 0.85 * news - memory, news, 0.0, memory, 1.4) for news, memory in _NEWS_AND_MEMORY
        ]

    def persistence_weights(self) -> tuple[float, ...]:
        return 0.0, 1.0, 0.0, 1.0

    def rescaled(self, theta: Floats, factor: Floats) -> Floats:
        return np.column_stack([theta[:, 0] * factor ** theta[:, 4], theta[:, 1:]])

    def ahead(self, theta: Floats, data: Floats, variance: Floats, horizon: int) -> Floats:
        """The recursion is exact for volatility to the power delta, and taken for the variance."""
        if horizon == 1:
            return variance[:, -1:]
        omega, alpha, gamma, beta, delta = theta.T[:5]
        scores = data / np.sqrt(variance[:, :-1])
        news = ((np.abs(scores) - gamma[:, None] * scores) ** delta[:, None]).mean(axis=1)
        powers = _iterate(variance[:, -1] ** (delta / 2), omega, alpha * news + beta, horizon)
        return np.asarray(powers ** (2 / delta[:, None]))


def _iterate(first: Floats, constant: Floats, persistence: Floats, horizon: int) -> Floats:
    days = [first]
    for _ in range(1, horizon):
        days.append(constant + persistence * days[-1])
    return np.column_stack(days)
