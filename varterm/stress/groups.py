"""Shocks to whole groups: every price, every vol, or a curve by its shape.

They reach a vol, a rate or a spread that a position gives as a number too.
"""

from collections.abc import Iterable

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.instruments.factors import BASIS_POINT, FactorKind, RiskClass
from varterm.market.series import Market
from varterm.market.tenors import tenor_of
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.holdings import Holdings
from varterm.stress.shifts import Shift
from varterm.text import listed, quoted

GROUPS = {
    "prices": FactorKind.PRICE,
    "vols": FactorKind.VOL,
    "yields": FactorKind.RATE,
    "currencies": FactorKind.FX,
    "spreads": FactorKind.SPREAD,
    "parallel": FactorKind.RATE,
    "steeper": FactorKind.RATE,
    "flatter": FactorKind.RATE,
}
_TILTS = {"parallel": 0, "steeper": 1, "flatter": -1}
_SHORT_END, _LONG_END = 2, 10
"""In years. A tilt changes the gap between them by its size, half at each end."""


def is_a_group(name: str, market: Market) -> bool:
    """Whether a shock's name is that of a group, a curve, or a curve and a shape: UST:steeper."""
    is_a_curve = bool(market.tenors(name)) and market.find(name) is None
    return name.lower() in GROUPS or is_a_curve or _curve_and_shape(name) is not None


def series_shocked(names: Iterable[str]) -> list[str]:
    """Return the names that may be those of series, which may have to be fetched."""
    return [name for name in names if name.lower() not in GROUPS and not _curve_and_shape(name)]


def group_moves(held: Holdings, shifts: Iterable[Shift]) -> Floats:
    """Return positions by legs, NaN where no shift reaches. Shifts of one leg add up."""
    basket = held.basket
    moves = np.full(basket.kinds.shape, np.nan)
    for shift in shifts:
        curve, group = _curve_and_shape(shift.series) or (None, shift.series.lower())
        if group not in GROUPS:
            curve, group = shift.series, "parallel"
        kind = GROUPS[group]
        sizes = np.full(moves.shape, _size(shift, kind))
        is_hit = _legs_of(basket, kind) if curve is None else _legs_of_curve(basket, curve, shift)
        if tilt := _TILTS.get(group):
            years = _years(held, is_hit, shift)
            sizes *= tilt * np.interp(years, [_SHORT_END, _LONG_END], [-0.5, 0.5])
        moves = np.where(is_hit, np.nan_to_num(moves) + sizes, moves)
    return moves


def _curve_and_shape(name: str) -> tuple[str, str] | None:
    curve, _, shape = name.rpartition(":")
    return (
        (curve.strip(), shape.strip().lower())
        if curve and shape.strip().lower() in _TILTS
        else None
    )


def _size(shift: Shift, kind: FactorKind) -> float:
    unit, example = ("bp", "+100bp") if kind.is_yield else ("relative", "-10%")
    if shift.unit != unit:
        raise InputError(f"shock: {shift} will not do; write it like {shift.series}={example}")
    if kind is FactorKind.VOL and shift.size < -1:
        raise InputError(f"shock: {shift} would take them below zero; give a smaller one")
    return shift.size * (BASIS_POINT if kind.is_yield else 1)


def _legs_of(basket: Basket, kind: FactorKind) -> Flags:
    is_hit = (basket.kinds == kind) & basket.is_repriced[:, None]
    if kind in (FactorKind.PRICE, FactorKind.FX):  # Without a series, these are 1 by definition.
        is_hit = (basket.kinds == kind) & (basket.actual_factors != NONE)
    if kind is FactorKind.SPREAD:
        is_hit[[each.instrument.risk_class is RiskClass.RATES for each in basket.positions]] = False
    return np.asarray(is_hit)


def _legs_of_curve(basket: Basket, curve: str, shift: Shift) -> Flags:
    if not (names := {tenor.series.name for tenor in basket.market.tenors(curve)}):
        known = listed(basket.market.curve_names) or "none"
        raise InputError(f"shock: {shift}: {quoted(curve)} is no curve; the prices have {known}")
    columns = [
        column
        for column in np.flatnonzero(basket.is_yield)
        if basket.grid.series[column].parts[0][0] in names
    ]
    return np.isin(basket.actual_factors, columns)


def _years(held: Holdings, wanted: Flags, shift: Shift) -> Floats:
    """Return where each wanted leg lies on a curve: by its name, or by its maturity."""
    basket, years = held.basket, np.zeros(wanted.shape)
    months = [series.parts and tenor_of(series.parts[0][0]) for series in basket.grid.series]
    for place, leg in np.argwhere(wanted).tolist():
        column, position = basket.actual_factors[place, leg], basket.positions[place]
        named = None if column == NONE else months[column]
        own = named / 12 if named else position.instrument.years_left(held.dates[0].item())
        if own is None:
            raise InputError(
                f"shock: {shift} needs the tenor of the rate of {position.name}; put it in the "
                "series' name, as in EUR10Y, or shock that series by name"
            )
        years[place, leg] = own
    return years
