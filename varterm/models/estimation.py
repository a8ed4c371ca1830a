"""Maximum likelihood for a variance equation and a density, window by window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Flags, Floats, Ints
from varterm.models import kernels
from varterm.models.variance import Equation

FEWEST_DAYS = 100
STALE = "the P&L is zero on most days of the window, which is stale data and cannot be fitted"
NOT_CONVERGED = "the fit did not converge; try another window or model"

_INVERSE_NU = ((1 / 500, 1 / 2.05), 1 / 7)
_DENSITIES = {
    "normal": (kernels.NORMAL, ()),
    "t": (kernels.STUDENT_T, (_INVERSE_NU,)),
    "skewt": (kernels.SKEWED_T, (_INVERSE_NU, ((-0.95, 0.95), 0.0))),
    "ged": (kernels.GED, (((1.01, 20.0), 1.4),)),
}
"""Each one's kernel, and the bounds and the start of each of its shapes."""
DISTRIBUTIONS = tuple(_DENSITIES)
_TOLERANCE, _FINE_TOLERANCE = 1e-3, 1e-9
"""The gain in log-likelihood below which one more Newton step is the last."""
_MEAN_SPACINGS = (1.0, 0.1, 0.01)


@dataclass(frozen=True, eq=False)
class Fits:
    """A row for each window. All but `mean` and `scale` is for (data - mean) / scale.

    `variance` ends with tomorrow's. A row that failed holds harmless numbers, and a `height`, its
    log-likelihood, of minus infinity.
    """

    mean: Floats
    scale: Floats
    theta: Floats
    variance: Floats
    height: Floats
    is_stale: Flags

    @property
    def log_likelihood(self) -> Floats:
        return np.asarray(self.height - (self.variance.shape[1] - 1) * np.log(self.scale))

    def failures(self) -> dict[int, str]:
        rows = np.flatnonzero(self.height == -np.inf).tolist()
        return {row: STALE if self.is_stale[row] else NOT_CONVERGED for row in rows}

    def take(self, rows: Ints) -> "Fits":
        return Fits(*(column[rows] for column in vars(self).values()))

    def put(self, rows: Ints, other: "Fits") -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(other, name)


@dataclass(frozen=True)
class Estimator:
    """Data is windows by days. No row's result depends on the others."""

    equation: Equation
    dist: str = "normal"
    fits_mean: bool = False

    def fit(self, data: Floats, warm: Fits | None = None) -> Fits:
        """From earlier fits where there are any and that works, else from several cold starts."""
        mean = np.asarray(data.mean(axis=1)) if self.fits_mean else np.zeros(len(data))
        fits = self._climb(data, mean if warm is None else warm.mean, warm, _TOLERANCE)
        if warm is not None and len(again := np.flatnonzero(fits.height + warm.height == -np.inf)):
            fits.put(again, self._climb(data[again], mean[again], None, _TOLERANCE))
        return self._with_best_mean(data, fits) if self.fits_mean else fits

    def filter(self, data: Floats, fitted: Fits) -> Fits:
        """Run newer data through parameters that stay as they are."""
        fits = self._climb(data, fitted.mean, fitted, math.inf)
        failed = np.flatnonzero(fitted.height == -np.inf)
        fits.put(failed, fitted.take(failed))
        return fits

    def shapes(self, theta: Floats) -> Floats:
        """Rows by nu and then the skew, for the densities that have them."""
        shapes = theta[:, len(self.equation.bounds()) :].copy()
        if self.dist in ("t", "skewt"):
            shapes[:, 0] = 1 / shapes[:, 0]
        return shapes

    def parameters(self, fits: Fits) -> dict[str, float]:
        """Of the first row, in the data's own units."""
        return {
            **({"mu": float(fits.mean[0])} if self.fits_mean else {}),
            **self.equation.named(self.equation.rescaled(fits.theta, fits.scale)[0]),
            **dict(zip(("nu", "skew"), self.shapes(fits.theta)[0].tolist(), strict=False)),
        }

    @cached_property
    def _starts(self) -> Floats:
        shapes = [start for _, start in _DENSITIES[self.dist][1]]
        return np.array([[*start, *shapes] for start in self.equation.starts()])

    @cached_property
    def _box(self) -> Floats:
        shapes = [bounds for bounds, _ in _DENSITIES[self.dist][1]]
        return np.array([*self.equation.bounds().values(), *shapes]).reshape(-1, 2).T

    @cached_property
    def _limits(self) -> Floats:
        low, high = self._box
        unit, weights = np.eye(len(low)), self.equation.persistence_weights()
        rows: list[Sequence[float]] = [*np.c_[unit, low], *np.c_[-unit, -high]]
        if any(weights):
            rows.append([*np.pad(np.negative(weights), (0, len(low) - len(weights))), -1.0])
        return np.array(rows)

    def _climb(self, data: Floats, mean: Floats, warm: Fits | None, tolerance: float) -> Fits:
        from varterm.models.kernels.newton import fit_rows

        rows, days = data.shape
        starts = np.tile(self._starts, (rows, 1, 1))
        fits = Fits(
            mean.copy(),
            scale=np.ones(rows),
            theta=starts[:, 0].copy(),
            variance=np.ones((rows, days + 1)),
            height=np.full(rows, -np.inf),
            is_stale=(2 * (data != 0).sum(axis=1) <= days) | (np.ptp(data, axis=1) == 0),
        )
        scaled = np.ascontiguousarray(data - mean[:, None])
        np.sqrt(np.einsum("rt,rt->r", scaled, scaled) / days, out=fits.scale, where=~fits.is_stale)
        scaled /= fits.scale[:, None]
        if warm is not None:
            starts = self.equation.rescaled(warm.theta, warm.scale / fits.scale)
            starts = (starts if tolerance == math.inf else starts.clip(*self._box))[:, None].copy()
        kinds, wanted = (self.equation.recursion, _DENSITIES[self.dist][0]), ~fits.is_stale
        results = (fits.theta, fits.variance, fits.height)
        fit_rows(*kinds, scaled, wanted, starts, self._limits, tolerance, *results)
        return fits

    def _with_best_mean(self, data: Floats, fits: Fits) -> Fits:
        """Climb the profile likelihood by parabolas, which keeps the mean out of every kernel."""
        for spacing in _MEAN_SPACINGS:
            step = spacing * fits.scale / math.sqrt(data.shape[1])
            trials = [
                self._climb(data, fits.mean + side * step, fits, _FINE_TOLERANCE)
                for side in (-1, 1)
            ]
            with np.errstate(all="ignore"):
                below, above = (trial.log_likelihood - fits.log_likelihood for trial in trials)
                peak = np.nan_to_num((below - above) / (2 * (below + above))).clip(-8, 8)
            trials.append(self._climb(data, fits.mean + peak * step, fits, _FINE_TOLERANCE))
            for trial in trials:
                better = np.flatnonzero(trial.log_likelihood > fits.log_likelihood)
                fits.put(better, trial.take(better))
        return fits
