"""Reasons to distrust a figure that was computed correctly."""

import math

import numpy as np

from varterm.models.base import Model
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.missing_risks import estimated_move_warnings, fixed_factor_warnings
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.term_checks import term_warnings
from varterm.text import listed, money

_TIMES_THE_WORST_DAY = 3


def doubts_about(var: float, model: Model, scenarios: Scenarios, horizon: int) -> list[Notice]:
    """Warn of a VaR that is implausibly large, and of positions whose terms undermine it."""
    doubts = []
    largest = float(np.abs(model.daily_pnl(scenarios)).max()) * math.sqrt(horizon)
    if var > _TIMES_THE_WORST_DAY * largest > 0:
        text = (
            f"{model.name} VaR is {var / largest:.0f} times what the window's largest day would "
            "give; compare other models"
        )
        doubts.append(Notice(NoticeKind.MODEL, text, model=model.name, times=var / largest))
    if not isinstance(scenarios, PositionScenarios):
        return doubts
    value = float(scenarios.values.sum())
    is_long_only = (scenarios.amounts >= 0).all() and scenarios.basket.is_paid_for.all()
    if is_long_only and var > value * (1 + 1e-9):
        text = f"{model.name} VaR is more than the {money(value)} that this long book can lose"
        doubts.append(Notice(NoticeKind.MODEL, text, model=model.name, value=value))
    close = scenarios.dates[0].item()
    doubts += term_warnings(scenarios.basket.positions, scenarios.basket.market, close)
    doubts += fixed_factor_warnings(scenarios) + estimated_move_warnings(scenarios, model.window)
    horizon_end = np.busday_offset(scenarios.dates[0], horizon, "backward")
    expiring = [
        position.name
        for position in scenarios.basket.positions
        if horizon > 1 and (last_day := position.instrument.last_day)
        if close < last_day and np.datetime64(last_day) < horizon_end
    ]
    if expiring:
        text = f"expiring within the horizon, and hedging nothing after: {listed(expiring, 3)}"
        doubts.append(Notice(NoticeKind.EXPIRY, text, positions=expiring))
    return doubts
