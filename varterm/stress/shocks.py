"""The user's own shocks, alone or carried to the other factors."""

import math
from collections.abc import Sequence

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.instruments.base import FactorKind
from varterm.portfolio.currencies import may_be_a_rate
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.shifts import Shift, as_shift, in_series_units, series_moves, series_named
from varterm.text import listed

GROUPS = {
    "prices": FactorKind.PRICE,
    "vols": FactorKind.VOL,
    "yields": FactorKind.RATE,
    "currencies": FactorKind.FX,
}
CARRY_WINDOW = 1000
_CARRY_DAYS = 5
"""Over a week it matters little that markets close at different hours."""
_FEWEST_MOVES = 60
_MOST_COLLINEAR = 200


def shock(
    held: PositionScenarios,
    name: str,
    shocks: Sequence[Shift],
    *,
    carry: bool = False,
    window: int = CARRY_WINDOW,
) -> Outcome:
    basket = held.basket
    named = [in_series_units(basket, one) for one in shocks if one.series.lower() not in GROUPS]
    groups = [one for one in shocks if one.series.lower() in GROUPS]
    if len({one.series.lower() for one in (*named, *groups)}) < len(shocks):
        raise InputError(f"{name}: a series is shocked twice; keep one shock")
    moves = np.full(len(basket.grid.names), np.nan)
    for one in groups:
        kind = GROUPS[one.series.lower()]
        moves[basket.columns_of(kind)] = _group_move(one, kind)
    direct, used = _direct(held, named)
    moves = np.where(np.isnan(direct), moves, direct)
    warnings = [
        f"{name}: {one} is in the series' own units; for a percentage, add %"
        for one in named
        if one.unit == "absolute" and 0 < abs(one.size) < 1 and _level(held, one) > 25
    ]
    priced = (basket.grid.names[column] for column in basket.columns_of(FactorKind.PRICE))
    pairs = [one for one in priced if may_be_a_rate(one) and "USD" in one]
    if pairs and any(GROUPS[one.series.lower()] is FactorKind.FX for one in groups):
        warnings.append(
            f"{name}: {listed(pairs, 3)}, held as positions, count as prices and not as "
            "currencies; shock them by name"
        )
    if carry and groups:
        raise InputError(f"{name}: only the shocks of single series can be carried; name them")
    if carry:
        moves = np.where(np.isnan(moves), _expected(held, named, window), moves)
    else:
        warnings += [
            f"{name}: the book does not depend on {one.series}; carry the shock for it to matter"
            for one in named
            if one.series not in used
        ]
    if not carry:
        moves = _with_rest_of_book(held, moves)
    in_book = {as_shift(basket, column, 0.0).series for column in basket.columns}
    others = tuple(one for one in named if one.series not in in_book)
    return revalued(held, moves, Outcome(name, "shock", shifts=others, warnings=tuple(warnings)))


def _with_rest_of_book(held: PositionScenarios, moves: Floats) -> Floats:
    """A position without prices follows the shocks of the others, unless it has one itself."""
    followed = held.with_rest_of_book(0, moves[None], np.arange(len(moves)))[0]
    return np.where(np.isnan(moves) & (followed != 0), followed, moves)


def _group_move(shift: Shift, kind: FactorKind) -> float:
    unit, example = ("bp", "+100bp") if kind is FactorKind.RATE else ("relative", "-10%")
    if shift.unit != unit:
        raise InputError(f"shock: {shift} will not do; write it like {shift.series}={example}")
    return shift.size * (1e-4 if kind is FactorKind.RATE else 1)


def _level(held: PositionScenarios, shift: Shift) -> float:
    return float(series_named(held.basket, shift.series, "shock").as_of(held.dates)[0])


def _direct(held: PositionScenarios, shocks: Sequence[Shift]) -> tuple[Floats, set[str]]:
    """The moves of the columns that are made of shocked series, and the series that they use."""
    basket, by_name = held.basket, {one.series: one for one in shocks}
    moves, used = np.full(len(basket.grid.names), np.nan), set[str]()

    def growth(shift: Shift) -> float:
        ratio = 1 + shift.size / (1 if shift.unit == "relative" else _level(held, shift))
        if not ratio >= 0:
            raise InputError(f"shock: {shift} would take it below zero; give a smaller one")
        return ratio

    for column in basket.columns:
        series = basket.grid.series[column]
        parts = ((series.name, 1.0),) if series.name in by_name else series.parts
        if not (hit := [(by_name[name], weight) for name, weight in parts if name in by_name]):
            continue
        used.update(one.series for one, _ in hit)
        if basket.is_yield[column]:
            moves[column] = hit[0][0].size * hit[0][1]
        else:
            with np.errstate(all="ignore"):
                moves[column] = math.prod(np.power(growth(one), power) for one, power in hit) - 1
    return moves, used


def _expected(held: PositionScenarios, shocks: Sequence[Shift], window: int) -> Floats:
    """Each column's expected move given the shocks, with relative moves taken in logarithms."""
    basket, close = held.basket, int(held.steps[0])
    ends = np.arange(max(close - window + 1, _CARRY_DAYS), close + 1)
    causes = np.column_stack(
        [series_moves(basket, one, ends - _CARRY_DAYS, ends) for one in shocks]
    )
    sizes, in_logs = (
        np.array([one.size for one in shocks]),
        [one.unit == "relative" for one in shocks],
    )
    if (sizes[in_logs] <= -1).any():
        raise InputError("shock: a fall of 100% or more cannot be carried; give a smaller one")
    causes[:, in_logs], sizes[in_logs] = np.log1p(causes[:, in_logs]), np.log1p(sizes[in_logs])
    effects = held.moves(ends - _CARRY_DAYS, ends, np.arange(len(basket.grid.names)))
    effects[:, ~basket.is_yield] = np.log1p(effects[:, ~basket.is_yield])
    known = np.isfinite(causes).all(axis=1) & np.isfinite(effects[:, basket.factors]).all(axis=1)
    if known.sum() < _FEWEST_MOVES:
        raise InputError(
            f"carrying shocks needs {_FEWEST_MOVES} days on which they and the book have prices, "
            f"and the window has {known.sum()}; add prices"
        )
    causes = causes[known] - causes[known].mean(axis=0)
    scale = causes.std(axis=0)
    if not scale.all() or np.linalg.cond(causes / scale) > _MOST_COLLINEAR:
        raise InputError(
            "the shocked series have not moved apart, so they cannot be carried; drop one"
        )
    expected = sizes / scale @ np.linalg.pinv(causes / scale) @ effects[known]
    return np.asarray(np.where(basket.is_yield, expected, np.expm1(np.minimum(expected, 700))))
