"""Maximum likelihood for a variance equation and a density, window by window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varterm.arrays import Flags, Floats, Ints
from varterm.models import kernels
from varterm.models.volatility.variance import Equation

FEWEST_DAYS = 100
STALE = "the P&L is zero on most days of the window, which is stale data and cannot be fitted"
NOT_CONVERGED = "the fit did not converge; try another window or model"


class _Shape(NamedTuple):
    bounds: tuple[float, float]
    start: float


class _Density(NamedTuple):
    kernel: int
    shapes: tuple[_Shape, ...]


_INVERSE_NU = _Shape(bounds=(1 / 500, 1 / 2.05), start=1 / 7)
_SKEW = _Shape(bounds=(-0.95, 0.95), start=0.0)
_GED_NU = _Shape(bounds=(1.01, 20.0), start=1.4)
_DENSITIES = {
    "normal": _Density(kernels.NORMAL, ()),
    "t": _Density(kernels.STUDENT_T, (_INVERSE_NU,)),
    "skewt": _Density(kernels.SKEWED_T, (_INVERSE_NU, _SKEW)),
    "ged": _Density(kernels.GED, (_GED_NU,)),
}
DISTRIBUTIONS = tuple(_DENSITIES)
_TOLERANCE, _FINE_TOLERANCE = 1e-3, 1e-9
"""The gain in log-likelihood below which one more Newton step is the last."""
_EVALUATE_ONLY = math.inf
"""As a tolerance, it leaves the parameters where they start."""
_MEAN_SPACINGS = (1.0, 0.1, 0.01)
"""The distance between trial means in each round, in standard errors of the mean."""


@dataclass(frozen=True, eq=False)
class Fits:
    """Fitted models, with a row for each window. The fit is to (data - mean) / scale.

    `theta` is (windows, parameters): the equation's and then the density's. `variance` is (windows,
    days + 1), and ends with tomorrow's. A row that failed holds harmless numbers, and a
    log-likelihood of minus infinity.
    """

    mean: Floats
    scale: Floats
    theta: Floats
    variance: Floats
    scaled_log_likelihood: Floats
    is_stale: Flags

    @property
    def log_likelihood(self) -> Floats:
        """The log-likelihood of the data in its own units."""
        return np.asarray(
            self.scaled_log_likelihood - (self.variance.shape[1] - 1) * np.log(self.scale)
        )

    @property
    def has_failed(self) -> Flags:
        return np.asarray(self.scaled_log_likelihood == -np.inf)

    def failures(self) -> dict[int, str]:
        rows = np.flatnonzero(self.has_failed).tolist()
        return {row: STALE if self.is_stale[row] else NOT_CONVERGED for row in rows}

    def take(self, rows: Ints) -> "Fits":
        return Fits(*(column[rows] for column in vars(self).values()))

    def put(self, rows: Ints, other: "Fits") -> None:
        """Overwrite these rows with those of `other`."""
        for name, column in vars(self).items():
            column[rows] = getattr(other, name)


@dataclass(frozen=True)
class Estimator:
    """Fits an equation and a density to data of shape (windows, days), each row on its own."""

    equation: Equation
    dist: str = "normal"
    fits_mean: bool = False

    def fit(self, data: Floats, warm: Fits | None = None) -> Fits:
        """Fit from the `warm` fits where that works, and otherwise from several cold starts."""
        mean = np.asarray(data.mean(axis=1)) if self.fits_mean else np.zeros(len(data))
        fits = self._maximise(data, mean if warm is None else warm.mean, warm, _TOLERANCE)
        if warm is not None:
            retry = np.flatnonzero(fits.has_failed | warm.has_failed)
            if len(retry):
                fits.put(retry, self._maximise(data[retry], mean[retry], None, _TOLERANCE))
        return self._with_best_mean(data, fits) if self.fits_mean else fits

    def filter(self, data: Floats, fitted: Fits) -> Fits:
        """Run newer data through parameters that stay as they are."""
        fits = self._maximise(data, fitted.mean, fitted, _EVALUATE_ONLY)
        failed = np.flatnonzero(fitted.has_failed)
        fits.put(failed, fitted.take(failed))
        return fits

    def shapes(self, theta: Floats) -> Floats:
        """Return the density's parameters, (windows, 0 to 2): nu and then the skew."""
        shapes = theta[:, len(self.equation.bounds()) :].copy()
        if self.dist in ("t", "skewt"):
            shapes[:, 0] = 1 / shapes[:, 0]
        return shapes

    def parameters(self, fits: Fits) -> dict[str, float]:
        """Return the first window's parameters by name, in the data's own units."""
        named = {"mu": float(fits.mean[0])} if self.fits_mean else {}
        named |= self.equation.named(self.equation.rescaled(fits.theta, fits.scale)[0])
        named.update(zip(("nu", "skew"), self.shapes(fits.theta)[0].tolist(), strict=False))
        return named

    @cached_property
    def _starts(self) -> Floats:
        """The cold starts, (starts, parameters)."""
        shapes = [shape.start for shape in _DENSITIES[self.dist].shapes]
        return np.array([[*start, *shapes] for start in self.equation.starts()])

    @cached_property
    def _bounds(self) -> Floats:
        """The lower and the upper bounds, (2, parameters)."""
        shapes = [shape.bounds for shape in _DENSITIES[self.dist].shapes]
        return np.array([*self.equation.bounds().values(), *shapes]).reshape(-1, 2).T

    @cached_property
    def _constraints(self) -> Floats:
        """The bounds, and persistence <= 1, as rows (a, b) that each demand a . theta >= b."""
        low, high = self._bounds
        identity = np.eye(len(low))
        weights = self.equation.persistence_weights()
        rows: list[Sequence[float]] = [*np.c_[identity, low], *np.c_[-identity, -high]]
        if any(weights):
            rows.append([*np.pad(np.negative(weights), (0, len(low) - len(weights))), -1.0])
        return np.array(rows)

    def _maximise(self, data: Floats, mean: Floats, warm: Fits | None, tolerance: float) -> Fits:
        """Maximise each window's likelihood, with its mean held at `mean`."""
        from varterm.models.kernels.newton import fit_rows

        rows, days = data.shape
        starts = np.tile(self._starts, (rows, 1, 1))
        fits = Fits(
            mean=mean.copy(),
            scale=np.ones(rows),
            theta=starts[:, 0].copy(),
            variance=np.ones((rows, days + 1)),
            scaled_log_likelihood=np.full(rows, -np.inf),
            is_stale=(2 * (data != 0).sum(axis=1) <= days) | (np.ptp(data, axis=1) == 0),
        )
        scaled = np.ascontiguousarray(data - mean[:, None])
        np.sqrt(np.einsum("rt,rt->r", scaled, scaled) / days, out=fits.scale, where=~fits.is_stale)
        scaled /= fits.scale[:, None]
        if warm is not None:
            starts = self.equation.rescaled(warm.theta, warm.scale / fits.scale)
            if tolerance != _EVALUATE_ONLY:
                starts = starts.clip(*self._bounds)
            starts = starts[:, None].copy()  # (windows, 1 start, parameters)
        fit_rows(
            recursion=self.equation.recursion,
            density=_DENSITIES[self.dist].kernel,
            data=scaled,
            wanted=~fits.is_stale,
            starts=starts,
            constraints=self._constraints,
            tolerance=tolerance,
            theta=fits.theta,
            variance=fits.variance,
            log_likelihoods=fits.scaled_log_likelihood,
        )
        return fits

    def _with_best_mean(self, data: Floats, fits: Fits) -> Fits:
        """Fit the mean too, by parabolic interpolation of the profile likelihood.

        Profiling keeps the mean out of the kernels.
        """
        for spacing in _MEAN_SPACINGS:
            step = spacing * fits.scale / math.sqrt(data.shape[1])
            trials = [
                self._maximise(data, fits.mean + side * step, fits, _FINE_TOLERANCE)
                for side in (-1, 1)
            ]
            with np.errstate(all="ignore"):
                below, above = (trial.log_likelihood - fits.log_likelihood for trial in trials)
                vertex = np.nan_to_num((below - above) / (2 * (below + above))).clip(-8, 8)
            trials.append(self._maximise(data, fits.mean + vertex * step, fits, _FINE_TOLERANCE))
            for trial in trials:
                better = np.flatnonzero(trial.log_likelihood > fits.log_likelihood)
                fits.put(better, trial.take(better))
        return fits
