"""Simulated, rule-labelled exceptions: what the classifier knows before the first decision."""

from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.models.base import Forecast
from varterm.models.distributions.empirical import Empirical, rank_p_value
from varterm.models.distributions.parametric import Normal
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.replica import Replica, replicate

_SEED = 2003
_WINDOW, _DAYS = 250, 500
_ASSETS = (6, 12, 30)
_TURNOVERS = (0.0, 0.003, 0.01, 0.03, 0.1)
"""The share of a position's variance that is replaced each day."""
_UNEXPLAINED = (0.3, 0.5, 0.7, 1.0)
"""The size of unexplained P&L against that of model P&L."""
_DRAWS = {0.99: 10, 0.975: 3, 0.95: 3}
"""How many of a desk's exceptions are kept, by VaR level."""
_PROVISIONAL_SHARE = 0.15


@cache
def simulated_exceptions(*, with_model_p: bool) -> tuple[Evidence, ...]:
    """Return the exceptions of simulated desks, two for each turnover and unexplained size.

    Model P&L is known for varterm's own books, whose model may be historical or normal, and may
    explain all of the P&L. It is unknown for other engines, which are taken to be historical and to
    miss some.
    """
    rng = np.random.default_rng(_SEED)
    exceptions: list[Evidence] = []
    unexplained_sizes = (0.0, *_UNEXPLAINED) if with_model_p else _UNEXPLAINED
    for turnover, unexplained, is_normal in product(
        _TURNOVERS, unexplained_sizes, (False, with_model_p)
    ):
        vectors, model_pnl = _simulate_desk(turnover, rng)
        before = vectors[: len(model_pnl)]
        volatility = before.std(axis=1)
        clean_pnl = model_pnl + unexplained * volatility * _shocks(rng, len(model_pnl))
        forecast = Normal(np.zeros(len(volatility)), volatility) if is_normal else Empirical(before)
        exceptions += _sample_exceptions(forecast, vectors, clean_pnl, model_pnl, rng)
    return tuple(exceptions)


def _shocks(rng: np.random.Generator, *shape: int) -> Floats:
    """Fat-tailed draws of unit variance."""
    return np.asarray(rng.standard_t(4, shape) * 0.5**0.5)


def _ar1(persistence: float, shocks: Floats) -> Floats:
    """Return an AR(1) process along the first axis, with the variance of its shocks."""
    path = shocks.copy()
    for day in range(1, len(path)):
        path[day] = persistence * path[day - 1] + (1 - persistence**2) ** 0.5 * shocks[day]
    return path


def _simulate_desk(turnover: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the scenario vectors, (closes, window), and each next day's model P&L."""
    closes = _DAYS + FORWARD_DAYS
    days = _WINDOW + closes - 1
    assets = int(rng.choice(_ASSETS))
    volatility = np.exp(0.3 * _ar1(0.98, rng.standard_normal((days, 1))))
    returns = volatility * (0.6 * _shocks(rng, days, 1) + 0.8 * _shocks(rng, days, assets))
    positions = _ar1((1 - turnover) ** 0.5, rng.standard_normal((closes, assets)))
    positions += rng.uniform(0, 0.6)
    vectors = np.einsum("da,daw->dw", positions, sliding_window_view(returns, _WINDOW, axis=0))
    return vectors, (positions[:_DAYS] * returns[_WINDOW : _WINDOW + _DAYS]).sum(axis=1)


def _sample_exceptions(
    forecast: Forecast,
    vectors: Floats,
    clean_pnl: Floats,
    model_pnl: Floats,
    rng: np.random.Generator,
) -> list[Evidence]:
    clean_p, model_p = forecast.p_value(clean_pnl), forecast.p_value(model_pnl)
    exceptions = []
    for level, draws in _DRAWS.items():
        var = forecast.var(level)
        for day in rng.permutation(np.flatnonzero(clean_pnl < -var))[:draws]:
            is_provisional = rng.random() < _PROVISIONAL_SHARE
            later_closes = rng.integers(FORWARD_DAYS) if is_provisional else FORWARD_DAYS
            ahead = np.arange(1, 1 + later_closes)
            forward_p = rank_p_value(vectors[day + ahead], vectors[day + ahead, -ahead])
            exceptions.append(
                Evidence(
                    level=level,
                    var=float(var[day]),
                    clean_pnl=float(clean_pnl[day]),
                    clean_p=float(clean_p[day]),
                    forward_p=tuple(forward_p.tolist()),
                    model_pnl=float(model_pnl[day]),
                    model_p=float(model_p[day]),
                ).with_estimate(_replica(vectors[day : day + len(ahead) + 1]))
            )
    return exceptions


def _replica(vectors: Floats) -> Replica | None:
    """Estimate the model P&L from the vector struck before an exception and those after it."""
    count = len(vectors) - 1
    if not count:
        return None
    # Each later window has moved on by k days. Align them, with the exception's move last.
    later = np.column_stack([vectors[k, count - k : _WINDOW - k + 1] for k in range(1, count + 1)])
    return replicate(vectors[0], vectors[0, count:], later[:-1], later[-1])
