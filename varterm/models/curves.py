"""Distributions with a formula, one row for each close. The fat-tailed ones have unit variance."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Share
from varterm.models.distributions import tail_share
from varterm.special import gammaincc, gammainccinv, gammaln, ndtr, ndtri, stdtr, stdtrit

SMALLEST_P_VALUE = 1e-16


class Curve(Forecast):
    @abstractmethod
    def mean_below(self, share: float) -> Floats:
        """The mean of the outcomes below the quantile."""

    @abstractmethod
    def cdf(self, pnl: Floats) -> Floats: ...

    def var(self, level: float) -> Floats:
        return 0.0 - self.quantile(float(tail_share(level)))

    def es(self, level: float) -> Floats:
        return 0.0 - self.mean_below(float(tail_share(level)))

    def p_value(self, pnl: Floats) -> Floats:
        return np.asarray(np.clip(self.cdf(pnl), SMALLEST_P_VALUE, 1 - SMALLEST_P_VALUE))


@dataclass(frozen=True, eq=False)
class Normal(Curve):
    mean: Floats
    deviation: Floats

    def quantile(self, share: Share) -> Floats:
        return np.asarray(self.mean + ndtri(share) * self.deviation)

    def mean_below(self, share: float) -> Floats:
        density = np.exp(-0.5 * ndtri(share) ** 2) / np.sqrt(2 * np.pi)
        return np.asarray(self.mean - density / share * self.deviation)

    def cdf(self, pnl: Floats) -> Floats:
        return np.asarray(ndtr(standardised(pnl - self.mean, self.deviation)))


@dataclass(frozen=True, eq=False)
class TruncatedNormal(Curve):
    """`mean` and `deviation` are those from before the cut. Either end may be infinite."""

    mean: Floats
    deviation: Floats
    lowest: Floats
    highest: Floats

    def quantile(self, share: Share) -> Floats:
        below, inside = self._masses
        return np.asarray(self.mean + self.deviation * ndtri(below + share * inside))

    def mean_below(self, share: float) -> Floats:
        ends = (
            standardised(end - self.mean, self.deviation)
            for end in (self.lowest, self.quantile(share))
        )
        low, high = (np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) for score in ends)
        return np.asarray(self.mean + self.deviation * (low - high) / (share * self._masses[1]))

    def cdf(self, pnl: Floats) -> Floats:
        below, inside = self._masses
        return np.asarray(
            ((Normal(self.mean, self.deviation).cdf(pnl) - below) / inside).clip(0, 1)
        )

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        below, upto = map(Normal(self.mean, self.deviation).cdf, (self.lowest, self.highest))
        return below, upto - below


@dataclass(frozen=True, eq=False)
class Lognormal(Curve):
    """The P&L of a `value`, long or short, whose log return is normal."""

    value: Floats
    drift: Floats
    deviation: Floats

    def quantile(self, share: Share) -> Floats:
        score = np.sign(self.value) * ndtri(share)
        return np.asarray(self.value * np.expm1(self.drift + self.deviation * score))

    def mean_below(self, share: float) -> Floats:
        growth = np.exp(self.drift + self.deviation**2 / 2)
        mass = ndtr(ndtri(share) - np.sign(self.value) * self.deviation)
        return np.asarray(self.value * (growth * mass / share - 1))

    def cdf(self, pnl: Floats) -> Floats:
        log_return = np.log(np.maximum(1 + pnl / self.value, 1e-300))
        score = standardised(log_return - self.drift, self.deviation)
        return np.asarray(ndtr(np.sign(self.value) * score))


@dataclass(frozen=True, eq=False)
class SkewedT(Curve):
    """Hansen's (1994): two halves of a t, of widths 1 - skew and 1 + skew. No skew is Student's."""

    nu: Floats
    skew: Floats

    def quantile(self, share: Share) -> Floats:
        t, width = self._t_at(share)
        return (width * t - self._shift) / self._spread

    def mean_below(self, share: float) -> Floats:
        t, width = self._t_at(share)
        left_half = self._moment(np.zeros_like(t))
        total = (1 - self.skew) ** 2 * left_half + width**2 * (self._moment(t) - left_half)
        return (total / share - self._shift) / self._spread

    def cdf(self, pnl: Floats) -> Floats:
        centred = pnl * self._spread + self._shift
        width = 1 + np.sign(centred) * self.skew
        beyond = width * stdtr(self.nu, -np.abs(centred) / width)
        return np.where(centred < 0, beyond, 1 - beyond)

    @cached_property
    def _shift(self) -> Floats:
        return -4 * self.skew * self._moment(np.zeros_like(self.nu))

    @cached_property
    def _spread(self) -> Floats:
        return np.asarray(
            np.sqrt((1 + 3 * self.skew**2) * self.nu / (self.nu - 2) - self._shift**2)
        )

    def _t_at(self, share: Share) -> tuple[Floats, Floats]:
        is_left = share < (1 - self.skew) / 2
        width = np.where(is_left, 1 - self.skew, 1 + self.skew)
        t = stdtrit(self.nu, np.where(is_left, share, 1 - share) / width)
        return np.where(is_left, t, -t), width

    def _moment(self, t: Floats) -> Floats:
        """E[T; T < t] of a plain t."""
        nu = self.nu
        peak = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * nu)
        return np.asarray(-peak * nu / (nu - 1) * (1 + t**2 / nu) ** ((1 - nu) / 2))


@dataclass(frozen=True, eq=False)
class Ged(Curve):
    """The generalised error distribution: normal at nu = 2, and Laplace at 1."""

    nu: Floats

    def quantile(self, share: Share) -> Floats:
        size = self._scale * self._power_at(share) ** (1 / self.nu)
        return np.where(share < 0.5, -size, size)

    def mean_below(self, share: float) -> Floats:
        mean_size = self._scale * np.exp(gammaln(2 / self.nu) - gammaln(1 / self.nu))
        return np.asarray(-mean_size / 2 * gammaincc(2 / self.nu, self._power_at(share)) / share)

    def cdf(self, pnl: Floats) -> Floats:
        beyond = gammaincc(1 / self.nu, (np.abs(pnl) / self._scale) ** self.nu) / 2
        return np.where(pnl < 0, beyond, 1 - beyond)

    @cached_property
    def _scale(self) -> Floats:
        return np.asarray(np.exp((gammaln(1 / self.nu) - gammaln(3 / self.nu)) / 2))

    def _power_at(self, share: Share) -> Floats:
        return np.asarray(gammainccinv(1 / self.nu, 2 * np.minimum(share, 1 - share)))


def unit_curve(dist: str, shapes: Floats) -> Curve:
    """`shapes` is rows by nu and then the skew, as far as the distribution has them."""
    zeros = np.zeros(len(shapes))
    if dist == "normal":
        return Normal(zeros, zeros + 1)
    if dist == "ged":
        return Ged(shapes[:, 0])
    return SkewedT(shapes[:, 0], shapes[:, 1] if dist == "skewt" else zeros)


def standardised(excess: Floats, scale: Floats) -> Floats:
    """A perfect hedge has no spread, and any other outcome is then as unlikely as can be."""
    return np.asarray(np.divide(excess, scale, out=np.sign(excess) * 1e12, where=scale > 0))
