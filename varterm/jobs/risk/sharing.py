"""Measuring a book again under other weights, so that its risk can be shared among parts."""

from collections.abc import Callable

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.backtesting.engine import forecast_block
from varterm.jobs.risk.var import Risk
from varterm.jobs.runtime.progress import Progress
from varterm.models.allocation import Measurer
from varterm.portfolio.scenarios import Scenarios

_BOOKS_PER_STEP = 16
_LEAST_NET_OF_GROSS = 1e-4


def measurer_of(
    reweighted: Callable[[Floats], Scenarios], has_risk: Flags, risk: Risk, progress: Progress
) -> Measurer:
    """Return a function from weights, (books, parts), to VaR and ES, (books, 2)."""

    def measure(weights: Floats) -> Floats:
        figures = np.zeros((len(weights), 2))
        rows = np.flatnonzero(weights[:, has_risk].any(axis=1))
        for done in range(0, len(rows), _BOOKS_PER_STEP):
            progress("Sharing out the risk", done, len(rows))
            block = rows[done : done + _BOOKS_PER_STEP]
            forecast, failures = forecast_block(
                risk.choice.model, reweighted(weights[block]), risk.measure.horizon
            )
            with np.errstate(all="ignore"):
                figures[block] = np.column_stack(
                    [forecast.var(risk.measure.level), forecast.es(risk.measure.es_level)]
                )
            figures[block[list(failures)]] = np.nan
        return figures

    return measure


def shares_of(component_vars: Floats, var: float, count: int) -> Floats:
    """Return components as shares of VaR, or NaN if the first `count`, its parts, cancel out."""
    if abs(var) <= _LEAST_NET_OF_GROSS * np.abs(component_vars[:count]).sum():
        return np.full(len(component_vars), np.nan)
    return component_vars / var


def finite(figure: float) -> float | None:
    return float(figure) if np.isfinite(figure) else None
