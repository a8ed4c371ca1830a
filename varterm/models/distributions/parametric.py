"""Parametric distributions. Every parameter is an array of shape (closes,).

The skewed t and the GED have zero mean and unit variance.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Forecast, Share
from varterm.models.distributions.empirical import tail_share
from varterm.special import gammaincc, gammainccinv, gammaln, ndtr, ndtri, stdtr, stdtrit

SMALLEST_P_VALUE = 1e-16


class ParametricForecast(Forecast):
    """A distribution whose VaR, ES and p-values come from closed forms."""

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
class Normal(ParametricForecast):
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
class TruncatedNormal(ParametricForecast):
    """A normal distribution cut off at `lowest` and `highest`, which may be infinite.

    `mean` and `deviation` are those from before the cut.
    """

    mean: Floats
    deviation: Floats
    lowest: Floats
    highest: Floats

    def quantile(self, share: Share) -> Floats:
        below, inside = self._masses
        return np.asarray(self.mean + self.deviation * ndtri(below + share * inside))

    def mean_below(self, share: float) -> Floats:
        _, inside = self._masses
        scores = (
            standardised(end - self.mean, self.deviation)
            for end in (self.lowest, self.quantile(share))
        )
        density_low, density_high = (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) for z in scores)
        shift = self.deviation * (density_low - density_high) / (share * inside)
        return np.asarray(self.mean + shift)

    def cdf(self, pnl: Floats) -> Floats:
        below, inside = self._masses
        return np.asarray(
            ((Normal(self.mean, self.deviation).cdf(pnl) - below) / inside).clip(0, 1)
        )

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        """The uncut normal's probability below `lowest`, and between the two ends."""
        below, upto = map(Normal(self.mean, self.deviation).cdf, (self.lowest, self.highest))
        return below, upto - below


@dataclass(frozen=True, eq=False)
class Lognormal(ParametricForecast):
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
class SkewedT(ParametricForecast):
    """Hansen's (1994) skewed t, which is Student's when the skew is 0.

    It joins the left half of a t, stretched by 1 - skew, to the right half, stretched by 1 + skew.
    That raw variable is then standardised.
    """

    nu: Floats
    skew: Floats

    def quantile(self, share: Share) -> Floats:
        t, width = self._t_quantile(share)
        return (width * t - self._raw_mean) / self._raw_deviation

    def mean_below(self, share: float) -> Floats:
        t, width = self._t_quantile(share)
        left_half = self._partial_mean(np.zeros_like(t))
        total = (1 - self.skew) ** 2 * left_half + width**2 * (self._partial_mean(t) - left_half)
        return (total / share - self._raw_mean) / self._raw_deviation

    def cdf(self, pnl: Floats) -> Floats:
        raw = pnl * self._raw_deviation + self._raw_mean
        width = 1 + np.sign(raw) * self.skew
        tail = width * stdtr(self.nu, -np.abs(raw) / width)
        return np.where(raw < 0, tail, 1 - tail)

    @cached_property
    def _raw_mean(self) -> Floats:
        return -4 * self.skew * self._partial_mean(np.zeros_like(self.nu))

    @cached_property
    def _raw_deviation(self) -> Floats:
        return np.asarray(
            np.sqrt((1 + 3 * self.skew**2) * self.nu / (self.nu - 2) - self._raw_mean**2)
        )

    def _t_quantile(self, share: Share) -> tuple[Floats, Floats]:
        """Return the plain t's value at this quantile, and the stretch of the half it is in."""
        is_left = share < (1 - self.skew) / 2
        width = np.where(is_left, 1 - self.skew, 1 + self.skew)
        t = stdtrit(self.nu, np.where(is_left, share, 1 - share) / width)
        return np.where(is_left, t, -t), width

    def _partial_mean(self, t: Floats) -> Floats:
        """Return E[T; T < t] for a plain Student's t."""
        nu = self.nu
        peak = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * nu)
        return np.asarray(-peak * nu / (nu - 1) * (1 + t**2 / nu) ** ((1 - nu) / 2))


@dataclass(frozen=True, eq=False)
class Ged(ParametricForecast):
    """The generalised error distribution: normal at nu = 2, and Laplace at 1."""

    nu: Floats

    def quantile(self, share: Share) -> Floats:
        size = self._scale * self._gamma_quantile(share) ** (1 / self.nu)
        return np.where(share < 0.5, -size, size)

    def mean_below(self, share: float) -> Floats:
        mean_size = self._scale * np.exp(gammaln(2 / self.nu) - gammaln(1 / self.nu))
        return np.asarray(
            -mean_size / 2 * gammaincc(2 / self.nu, self._gamma_quantile(share)) / share
        )

    def cdf(self, pnl: Floats) -> Floats:
        tail = gammaincc(1 / self.nu, (np.abs(pnl) / self._scale) ** self.nu) / 2
        return np.where(pnl < 0, tail, 1 - tail)

    @cached_property
    def _scale(self) -> Floats:
        return np.asarray(np.exp((gammaln(1 / self.nu) - gammaln(3 / self.nu)) / 2))

    def _gamma_quantile(self, share: Share) -> Floats:
        """Return |x / scale|^nu at the quantile x. That power has a gamma distribution."""
        return np.asarray(gammainccinv(1 / self.nu, 2 * np.minimum(share, 1 - share)))


def unit_distribution(dist: str, shapes: Floats) -> ParametricForecast:
    """Return the named distribution with zero mean and unit variance.

    `shapes` is (closes, 0 to 2): nu and then the skew, as far as the distribution has them.
    """
    zeros = np.zeros(len(shapes))
    if dist == "normal":
        return Normal(zeros, zeros + 1)
    if dist == "ged":
        return Ged(shapes[:, 0])
    return SkewedT(shapes[:, 0], shapes[:, 1] if dist == "skewt" else zeros)


def standardised(excess: Floats, scale: Floats) -> Floats:
    """Return `excess` / `scale`, which is huge where the scale is 0.

    A perfect hedge has no spread, and any other outcome is then as unlikely as can be.
    """
    return np.asarray(np.divide(excess, scale, out=np.sign(excess) * 1e12, where=scale > 0))
