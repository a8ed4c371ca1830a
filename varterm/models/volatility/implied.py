"""P&L rescaled by an implied volatility, which moves before the book's own losses do."""

import re

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.instruments.risk_classes import is_named_like_a_spread, pair_named
from varterm.market.series import Market, Series
from varterm.market.tenors import is_named_like_a_rate
from varterm.models.base import Details, Forecast
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.empirical import Empirical
from varterm.models.volatility.base import TERM_STRUCTURE_DAYS
from varterm.portfolio.position_scenarios import PositionScenarios

POWER = 1.3
"""Realised volatility swings further than implied does."""
_YAHOO_INDICES = ("VIX", "VXN", "OVX", "GVZ", "MOVE")
_VOL_NAME = re.compile(r"vol|vix|^\^?vx|implied|atm|(?<![a-z])iv|v\d+[wmy]", re.IGNORECASE)
_HIGHEST_USUAL_VOL = 500
"""Above any in percent or in basis points a year."""


def names_of(name: str) -> tuple[str, ...]:
    """Return the names to look under. The last is the one to download."""
    return (name, f"^{name.upper()}") if name.upper() in _YAHOO_INDICES else (name,)


def find_implied(market: Market, name: str) -> Series | None:
    return next(filter(None, map(market.find, names_of(name))), None)


def implied_forecast(held: PositionScenarios, name: str, window: int, horizon: int) -> Forecast:
    """Return the window's P&L, each day's scaled by today's implied vol over that of its eve."""
    market = held.basket.market
    series = find_implied(market, name) or market.require(name, "blend implied")
    if what := _other_than_a_vol(series, held):
        raise InputError(
            f"blend implied: {series.name} {what}; give the level of an implied vol, such as VIX"
        )
    closes = np.array([held.move_dates(row, window + 1) for row in range(len(held.dates))])
    levels = series.as_of(closes)  # (closes, window + 1)
    is_usable = levels > 0
    failed = {
        row: (
            f"{series.name} has no positive value in the week up to {closes[row, ~usable][-1]}; "
            "fill it in, shorten the window, or leave out implied="
        )
        for row, usable in enumerate(is_usable)
        if not usable.all()
    }
    volatility = np.where(is_usable, levels, 1.0) ** POWER
    pnl = held.pnl(window)
    is_unrelated = _covariance(np.abs(pnl), volatility[:, :-1]) < 0
    warning = (
        f"the book's P&L has been no larger when {series.name} was high, so it adds only noise; "
        "name an implied vol of what the book holds, or leave out implied="
    )
    scores = pnl / volatility[:, :-1]

    def describe() -> Details:
        daily = float(volatility[0, -1] * np.sqrt((scores[0] ** 2).mean()))
        terms = [{"days": days, "volatility": daily} for days in TERM_STRUCTURE_DAYS]
        return {"term_structure": terms}

    return AdjustedForecast(
        Empirical(scores),
        scale=volatility[:, -1] * np.sqrt(horizon),
        failed=failed,
        describe=describe,
        warning=warning if (is_unrelated & is_usable.all(axis=1)).any() else None,
    )


def _other_than_a_vol(series: Series, held: PositionScenarios) -> str | None:
    """Say what a series is, where its use in the book, its name or its size rules a vol out."""
    basket, name = held.basket, series.name
    if series.returns is not None:
        return "holds returns"
    if any(basket.grid.series[at].parts[0][0] == name for at in np.flatnonzero(basket.is_yield)):
        return "is a yield or a spread in this book"
    if _VOL_NAME.search(name) or name.upper().lstrip("^") in _YAHOO_INDICES:
        return None  # VIX3M has a tenor, and a book may hold VIX itself.
    if any(each.symbol == name and each.instrument.is_paid_for for each in basket.positions):
        return "is a price in this book"
    if is_named_like_a_rate(name) or is_named_like_a_spread(name):
        return "is named like a yield or a spread (if it is a vol, put IV in its name)"
    if pair_named(name):
        return "is an exchange rate"
    if np.median(series.values) > _HIGHEST_USUAL_VOL:
        return "is too large for a vol"
    return None


def _covariance(first: Floats, second: Floats) -> Floats:
    return np.asarray((first * (second - second.mean(axis=1, keepdims=True))).mean(axis=1))
