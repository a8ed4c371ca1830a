"""What a whole book gains from a small move of each rate, spread, vol and currency."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varterm.instruments.factors import BASIS_POINT, POINT, FactorKind
from varterm.instruments.risk_classes import pair_named
from varterm.market.series import Tenor
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.revaluation import Revaluation

_ROUNDING = 1e-7


class Exposure(NamedTuple):
    """`is_modelled` says whether VaR moves it."""

    name: str
    amount: float
    is_modelled: bool


@dataclass(frozen=True)
class Exposures:
    """In the book's currency: per basis point of a fall, per point of vol, and as money held."""

    key_rate_dv01: list[Exposure]
    spread_dv01: list[Exposure]
    vega: list[Exposure]
    currency_exposure: list[Exposure]


def book_exposures(held: Revaluation, currency: str) -> Exposures:
    """Return them at the first close. `currency` is the book's."""
    basket, slopes, levels = held.basket, held.leg_exposures(0), held.leg_levels(0)
    totals: dict[FactorKind, dict[tuple[str, bool], float]] = defaultdict(
        lambda: defaultdict(float)
    )
    is_modelled = (basket.modelled_factors != NONE).tolist()
    for place, leg in np.argwhere(slopes).tolist():
        kind, slope = FactorKind(basket.kinds[place, leg]), float(slopes[place, leg])
        column, moves = int(basket.actual_factors[place, leg]), is_modelled[place][leg]
        if kind.is_yield:
            totals[kind][_name(basket, place, column, kind), moves] -= slope * BASIS_POINT
        elif kind is FactorKind.VOL:
            vega = slope / float(levels[place, leg]) * POINT
            totals[kind][_name(basket, place, column, kind), moves] += vega
        elif column != NONE and kind is FactorKind.FX:
            totals[kind][basket.grid.names[column][:3].upper(), moves] += slope
        elif column != NONE and (pair := pair_named(basket.positions[place].symbol)):
            for side, amount in zip(pair, (slope, -slope), strict=True):
                if side != currency:
                    totals[FactorKind.FX][side, moves] += amount
    kinds = FactorKind.RATE, FactorKind.SPREAD, FactorKind.VOL, FactorKind.FX
    key_rates, *others = (_without_rounding(totals[kind]) for kind in kinds)
    order = {
        _name(basket, 0, at, FactorKind.RATE): rank for rank, at in enumerate(_by_tenor(basket))
    }
    return Exposures(sorted(key_rates, key=lambda each: order.get(each.name, len(order))), *others)


def _name(basket: Basket, place: int, column: int, kind: FactorKind) -> str:
    if column != NONE:
        parts = basket.grid.series[column].parts
        series = basket.market.find(parts[0][0]) if parts else None
        if series is None:
            return basket.grid.names[column]
        return Tenor(series.curves[-1], 0, series).name if series.curves else series.name
    if kind is FactorKind.VOL:
        return f"{basket.positions[place].symbol}, fixed vols"
    return "fixed rates" if kind is FactorKind.RATE else "fixed spreads"


def _by_tenor(basket: Basket) -> list[int]:
    """Return the columns of rates as positions first name them, so a curve's are shortest first."""
    columns = basket.actual_factors[basket.kinds == FactorKind.RATE]
    return list(dict.fromkeys(columns[columns != NONE].tolist()))


def _without_rounding(totals: dict[tuple[str, bool], float]) -> list[Exposure]:
    least = _ROUNDING * max(map(abs, totals.values()), default=0.0)
    return [
        Exposure(name, amount, is_modelled)
        for (name, is_modelled), amount in totals.items()
        if abs(amount) > least
    ]
