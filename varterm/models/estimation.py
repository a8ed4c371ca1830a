"""Maximum likelihood for a variance equation and a density, window by window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.models import kernels
from varterm.models.variance import Equation

FEWEST_DAYS = 100
STALE = "the P&L is zero on most days of the window, which is stale data and cannot be fitted"
NOT_CONVERGED = "the fit did not converge; try another window or distribution"

_INVERSE_NU = ((1 / 500, 1 / 2.05), 1 / 7)
_DENSITIES = {
    "normal": (kernels.NORMAL, ()),
    "t": (kernels.STUDENT_T, (_INVERSE_NU,)),
    "skewt": (kernels.SKEWED_T, (_INVERSE_NU, ((-0.95, 0.95), 0.0))),
    "ged": (kernels.GED, (((1.01, 20.0), 1.4),)),
}
"""Each one's kernel, and the bounds and the start of each of its shapes."""
DISTRIBUTIONS = tuple(_DENSITIES)
_TOLERANCE, _FINE_TOLERANCE = 1e-4, 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    """All but `mean` and `scale` is for (data - mean) / scale. `variance` ends with tomorrow's."""

    mean: float
    scale: float
    theta: Floats
    variance: Floats
    scaled_log_likelihood: float

    @property
    def log_likelihood(self) -> float:
        return self.scaled_log_likelihood - (len(self.variance) - 1) * math.log(self.scale)


@dataclass(frozen=True)
class Estimator:
    """Its methods return a fit, or the reason why there is none."""

    equation: Equation
    dist: str = "normal"
    fits_mean: bool = False

    def fit(self, data: Floats, warm: Fit | str | None = None) -> Fit | str:
        """From an earlier fit if there is one and that works, else from several cold starts."""
        if 2 * np.count_nonzero(data) <= len(data) or data.min() == data.max():
            return STALE
        found = self._climb(data, warm.mean, warm, _TOLERANCE) if isinstance(warm, Fit) else None
        found = found or self._climb(data, float(data.mean()) * self.fits_mean, None, _TOLERANCE)
        if found is not None and self.fits_mean:
            found = self._with_best_mean(data, found)
        return found or NOT_CONVERGED

    def filter(self, data: Floats, fitted: Fit | str) -> Fit | str:
        """Run newer data through parameters that stay as they are."""
        if isinstance(fitted, str):
            return fitted
        return self._climb(data, fitted.mean, fitted, math.inf) or NOT_CONVERGED

    def shapes(self, theta: Floats) -> Floats:
        """nu and then the skew, along the last axis, for the densities that have them."""
        shapes = theta[..., len(self.equation.bounds()) :].copy()
        if self.dist in ("t", "skewt"):
            shapes[..., 0] = 1 / shapes[..., 0]
        return shapes

    def parameters(self, fit: Fit) -> dict[str, float]:
        """In the data's own units."""
        return {
            **({"mu": fit.mean} if self.fits_mean else {}),
            **self.equation.named(self.equation.rescaled(fit.theta, fit.scale)),
            **dict(zip(("nu", "skew"), self.shapes(fit.theta).tolist(), strict=False)),
        }

    def placeholder(self, days: int) -> Fit:
        """Fills the row of a window that failed, whose figures are then discarded."""
        return Fit(0.0, 1.0, self._starts[0], np.ones(days + 1), math.nan)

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

    def _climb(self, data: Floats, mean: float, warm: Fit | None, tolerance: float) -> Fit | None:
        from varterm.models.kernels.newton import fit

        centred = data - mean
        scale = math.sqrt(np.einsum("t,t", centred, centred) / len(data))
        if not 0 < scale < math.inf:
            return None
        starts = self._starts
        if warm is not None:
            starts = self.equation.rescaled(warm.theta, warm.scale / scale)[None]
            if tolerance < math.inf:
                starts = np.minimum(np.maximum(starts, self._box[0]), self._box[1])
        theta, variance = np.empty(starts.shape[1]), np.empty(len(data) + 1)
        kinds = self.equation.recursion, _DENSITIES[self.dist][0]
        value = fit(*kinds, centred / scale, starts, self._limits, tolerance, theta, variance)
        return Fit(mean, scale, theta, variance, value) if value > -math.inf else None

    def _with_best_mean(self, data: Floats, start: Fit) -> Fit:
        """Search the profile likelihood, which keeps the mean out of every kernel."""
        from scipy.optimize import minimize_scalar

        error, fits = start.scale / math.sqrt(len(data)), [start]

        def loss(errors: float) -> float:
            found = self._climb(
                data, float(data.mean()) + errors * error, fits[-1], _FINE_TOLERANCE
            )
            fits.extend(filter(None, [found]))
            return -found.log_likelihood if found else 1 - start.log_likelihood

        minimize_scalar(loss, bounds=(-6, 6), options={"xatol": 1e-5})
        return max(fits, key=lambda fit: fit.log_likelihood)
