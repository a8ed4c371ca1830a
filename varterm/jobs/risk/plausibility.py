"""Reasons to distrust a figure that was computed correctly."""

import math

import numpy as np

from varterm.models.base import Model
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.term_checks import term_warnings
from varterm.text import listed, money

_TIMES_THE_WORST_DAY = 3


def doubts_about(var: float, model: Model, scenarios: Scenarios, horizon: int) -> list[str]:
    doubts = []
    largest = float(np.abs(model.view(scenarios).pnl(model.window)).max()) * math.sqrt(horizon)
    if var > _TIMES_THE_WORST_DAY * largest > 0:
        doubts.append(
            f"{model.name} VaR is {var / largest:.0f} times what the window's largest day would "
            "give; compare other models"
        )
    if not isinstance(scenarios, PositionScenarios):
        return doubts
    if (scenarios.amounts >= 0).all() and var > (worth := float(scenarios.values.sum())) * (
        1 + 1e-9
    ):
        doubts.append(
            f"{model.name} VaR is more than the {money(worth)} that this long book can lose"
        )
    close, end = (
        scenarios.dates[0].item(),
        np.busday_offset(scenarios.dates[0], horizon, "backward"),
    )
    doubts += term_warnings(scenarios.basket.positions, scenarios.basket.market, close)
    expiring = [
        position.name
        for position in scenarios.basket.positions
        if horizon > 1 and (last_day := position.instrument.last_day)
        if close < last_day and np.datetime64(last_day) < end
    ]
    if expiring:
        doubts.append(
            f"expiring within the horizon, and hedging nothing after: {listed(expiring, 3)}"
        )
    return doubts
