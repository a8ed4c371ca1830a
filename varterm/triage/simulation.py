"""Simulated, rule-labelled exceptions: what the classifier knows before the first decision."""

from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.models.base import Forecast
from varterm.models.curves import Normal
from varterm.models.distributions import Empirical, rank_p_value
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
_PROVISIONAL_SHARE = 0.15


@cache
def simulated_exceptions(*, with_model_p: bool) -> tuple[Evidence, ...]:
    """Exceptions of invented desks, two for each turnover and amount of unexplained P&L.

    Model P&L is known for varterm's own books, whose model may rank scenarios or be a curve and
    may explain everything. It is unknown for other engines, which rank and always miss something.
    """
    rng = np.random.default_rng(_SEED)
    found: list[Evidence] = []
    amounts = (0.0, *_UNEXPLAINED) if with_model_p else _UNEXPLAINED
    for turnover, unexplained, curve in product(_TURNOVERS, amounts, (False, with_model_p)):
        vectors, model_pnl = _desk(turnover, rng)
        before = vectors[: len(model_pnl)]
        spread = before.std(axis=1)
        clean_pnl = model_pnl + unexplained * spread * _shocks(rng, len(model_pnl))
        forecast = Normal(np.zeros(len(spread)), spread) if curve else Empirical(before)
        found += _exceptions(forecast, vectors, clean_pnl, model_pnl, rng)
    return tuple(found)


def _shocks(rng: np.random.Generator, *shape: int) -> Floats:
    """Fat-tailed draws of unit variance."""
    return np.asarray(rng.standard_t(4, shape) * 0.5**0.5)


def _wander(persistence: float, shocks: Floats) -> Floats:
    path = shocks.copy()
    for day in range(1, len(path)):
        path[day] = persistence * path[day - 1] + (1 - persistence**2) ** 0.5 * shocks[day]
    return path


def _desk(turnover: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the scenario vectors at each close, and the model P&L of the day after."""
    closes = _DAYS + FORWARD_DAYS
    days, assets = _WINDOW + closes - 1, int(rng.choice(_ASSETS))
    volatility = np.exp(0.3 * _wander(0.98, rng.standard_normal((days, 1))))
    returns = volatility * (0.6 * _shocks(rng, days, 1) + 0.8 * _shocks(rng, days, assets))
    held = _wander((1 - turnover) ** 0.5, rng.standard_normal((closes, assets)))
    held += rng.uniform(0, 0.6)
    vectors = np.einsum("da,daw->dw", held, sliding_window_view(returns, _WINDOW, axis=0))
    return vectors, (held[:_DAYS] * returns[_WINDOW : _WINDOW + _DAYS]).sum(axis=1)


def _exceptions(
    forecast: Forecast,
    vectors: Floats,
    clean_pnl: Floats,
    model_pnl: Floats,
    rng: np.random.Generator,
) -> list[Evidence]:
    clean_p, model_p = forecast.p_value(clean_pnl), forecast.p_value(model_pnl)
    found = []
    for level, draws in _DRAWS.items():
        var = forecast.var(level)
        for day in rng.permutation(np.flatnonzero(clean_pnl < -var))[:draws]:
            early = rng.random() < _PROVISIONAL_SHARE
            ahead = np.arange(1, 1 + (rng.integers(FORWARD_DAYS) if early else FORWARD_DAYS))
            forward_p = rank_p_value(vectors[day + ahead], vectors[day + ahead, -ahead])
            found.append(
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
    return found


def _replica(vectors: Floats) -> Replica | None:
    """From the vector struck before an exception and those that have followed it."""
    if not (count := len(vectors) - 1):
        return None
    later = np.column_stack([vectors[k, count - k : _WINDOW - k + 1] for k in range(1, count + 1)])
    return replicate(vectors[0], vectors[0, count:], later[:-1], later[-1])
