"""Risks that a book has and its scenarios lack."""

import numpy as np

from varterm.instruments.factors import BASIS_POINT, FactorKind, RiskClass
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import NONE
from varterm.portfolio.holdings import SMALL
from varterm.portfolio.revaluation import Revaluation
from varterm.text import counted, listed

_LEAST_CREDIT_SPREAD = 15 * BASIS_POINT
"""A government bond's price implies a few basis points over its own curve."""
_FEW_DAYS = 5


def fixed_factor_warnings(held: Revaluation) -> list[Notice]:
    """Name the positions whose vol or credit spread no scenario moves."""
    basket = held.basket
    is_fixed = basket.modelled_factors == NONE
    has_fixed_vol = is_fixed & (basket.kinds == FactorKind.VOL)
    has_fixed_spread = is_fixed & (basket.kinds == FactorKind.SPREAD)
    if not (has_fixed_vol | has_fixed_spread).any():
        return []
    has_fixed_spread &= np.abs(held.leg_levels(0)) > _LEAST_CREDIT_SPREAD
    is_credit = [each.instrument.risk_class is not RiskClass.RATES for each in basket.positions]
    is_flat = (has_fixed_vol & (basket.actual_factors != NONE)).any(axis=1)
    cases = (
        ("vol", has_fixed_vol.any(axis=1) & ~is_flat, "name a series as vol or as vol_follows"),
        ("vol", is_flat, "its vol_risk is flat"),
        ("spread", has_fixed_spread.any(axis=1) & is_credit, "name a series as its spread"),
    )
    warnings = []
    for factor, applies, advice in cases:
        places = np.flatnonzero(applies & held.is_significant[0] & (held.gross[0] > 0))
        if names := list(dict.fromkeys(basket.position_names[places])):
            risk = "vega" if factor == "vol" else "credit risk"
            text = (
                f"the {factor} of {listed(names, 2)} is not a risk factor, so {risk} is left out; "
                f"{advice}"
            )
            warnings.append(Notice(NoticeKind.MISSING_RISK, text, positions=names, factor=factor))
    return warnings


def estimated_move_warnings(held: Revaluation, history: int) -> list[Notice]:
    """Say where the last `history` moves of a tenor or a future that matters rest on no quote."""
    basket, warnings = held.basket, []
    first, last = basket.dates[[max(int(held.steps[0]) - history, 0), held.steps[0]]]
    for slot, column in enumerate(basket.factors.tolist()):
        series = basket.grid.series[column]
        days = int(np.count_nonzero((series.estimated > first) & (series.estimated <= last)))
        if series.futures and days and not held.is_small(np.array([column]))[0, 0]:
            name, why = series.name, "no contract priced on both sides of a roll, and so no move"
        elif days > _FEW_DAYS and _share_of_rate_risk(held, slot) >= SMALL:
            name, why = series.parts[0][0], "no quote, and moves as the tenors beside it"
        else:
            continue
        text = f"on {counted(days, 'day')} of the window {name} has {why}"
        warnings.append(Notice(NoticeKind.FILLED, text, series=[name], days=days))
    return warnings


def _share_of_rate_risk(held: Revaluation, slot: int) -> float:
    sizes = np.abs(held.exposures[0]) * held.basket.is_yield[held.basket.factors]
    return float(sizes[slot] / (sizes.sum() or 1.0))
