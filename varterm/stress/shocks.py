"""The user's own shocks, alone or carried to the other factors."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.instruments.factors import FactorKind
from varterm.market.exchange_rates import may_be_a_rate
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import NONE
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.groups import GROUPS, group_moves, is_a_group
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.shifts import Shift, as_shift, in_series_units, series_moves, series_named
from varterm.text import listed

CARRY_WINDOW = 1000
_CARRY_DAYS = 5
"""Over a week it matters little that markets close at different hours."""
_FEWEST_MOVES = 60
_MOST_COLLINEAR = 200
_FEWEST_WEEKS = 20
_CLOSELY_TIED = 0.85
"""A correlation of weekly moves, such as that of an index and its future."""


def shock(
    held: PositionScenarios,
    name: str,
    shocks: Sequence[Shift],
    *,
    carry: bool = False,
    window: int = CARRY_WINDOW,
) -> Outcome:
    """Revalue the book under shocks to series, or to groups of them.

    With `carry`, every other series makes its expected move given those, as over the last `window`
    days.
    """
    basket = held.basket
    of_groups = [shift for shift in shocks if is_a_group(shift.series, basket.market)]
    of_series = [in_series_units(basket, shift) for shift in shocks if shift not in of_groups]
    if len({shift.series.lower() for shift in (*of_series, *of_groups)}) < len(shocks):
        raise InputError(f"{name}: a series is shocked twice; keep one shock")
    of_legs, moves = group_moves(held, of_groups), np.full(len(basket.grid.names), np.nan)
    for columns in (basket.modelled_factors, basket.actual_factors):
        is_hit = (columns != NONE) & ~np.isnan(of_legs)
        moves[columns[is_hit]] = of_legs[is_hit]
    of_numbers = np.where(basket.actual_factors == NONE, np.nan_to_num(of_legs), 0.0)
    direct, used = _direct(held, of_series)
    moves = np.where(np.isnan(direct), moves, direct)
    doubts = _doubts(held, of_series, of_groups)
    if carry and of_groups:
        raise InputError(f"{name}: only the shocks of single series can be carried; name them")
    if carry:
        moves = np.where(np.isnan(moves), _expected(held, of_series, window), moves)
    else:
        moves = _with_rest_of_book(held, moves)
        doubts += [
            f"the book does not depend on {shift.series}; carry the shock for it to matter"
            for shift in of_series
            if shift.series not in used
        ]
        doubts += _left_behind(held, [shift for shift in of_series if shift.series in used], moves)
    in_book = {as_shift(basket, column, 0.0).series for column in basket.columns}
    others = tuple(shift for shift in of_series if shift.series not in in_book)
    if of_numbers.any():  # No series shows these.
        others += tuple(of_groups)
    warnings = tuple(Notice(NoticeKind.STRESS, f"{name}: {text}", scenario=name) for text in doubts)
    return revalued(
        held, moves, Outcome(name, "shock", shifts=others, warnings=warnings), of_numbers
    )


def _doubts(
    held: PositionScenarios, of_series: Sequence[Shift], of_groups: Sequence[Shift]
) -> list[str]:
    """Name the shocks that probably do not mean what they say."""
    doubts = [
        f"{shift} is in the series' own units; for a percentage, add %"
        for shift in of_series
        if shift.unit == "absolute" and 0 < abs(shift.size) < 1 and _level(held, shift) > 25
    ]
    doubts += [
        f"nothing in the book moves with {shift.series}"
        for shift in of_groups
        if len(of_groups) == 1 and not of_series and np.isnan(group_moves(held, [shift])).all()
    ]
    prices = held.basket.names(held.basket.columns_of(FactorKind.PRICE))
    pairs = [name for name in prices if may_be_a_rate(name) and "USD" in name]
    if pairs and any(GROUPS.get(shift.series.lower()) is FactorKind.FX for shift in of_groups):
        doubts.append(
            f"{listed(pairs, 3)}, held as positions, count as prices and not as currencies; "
            "shock them by name"
        )
    return doubts


def _left_behind(held: PositionScenarios, shocks: Sequence[Shift], moves: Floats) -> list[str]:
    """Name the series that stay still, though they usually move almost as one with a shock's."""
    basket, close = held.basket, int(held.steps[0])
    is_still = np.isnan(np.append(moves, np.nan))  # NONE is the last.
    actual, modelled = basket.actual_factors, basket.modelled_factors
    still = np.intersect1d(actual[is_still[actual] & is_still[modelled]], basket.real_columns)
    ends = np.arange(close, max(close - CARRY_WINDOW, _CARRY_DAYS), -_CARRY_DAYS)
    if not (len(still) and shocks) or len(ends) < _FEWEST_WEEKS:
        return []
    starts = ends - _CARRY_DAYS
    of_shocks = np.column_stack([series_moves(basket, shift, starts, ends) for shift in shocks])
    correlations = _unit_length(basket.moves(starts, ends, still)).T @ _unit_length(of_shocks)
    if not (is_tied := correlations >= _CLOSELY_TIED).any():
        return []
    names = [as_shift(basket, column, 0.0).series for column in still[is_tied.any(axis=1)]]
    leaders = [shift.series for shift in compress(shocks, is_tied.sum(axis=0))]
    return [
        f"nothing moves {listed(names, 3)}, though {'they' if names[1:] else 'it'} usually "
        f"{'follow' if names[1:] else 'follows'} {listed(leaders, 3)} closely; "
        "add a shock, or carry this one"
    ]


def _unit_length(moves: Floats) -> Floats:
    """Centre and scale each column, so that the product of two is their correlation."""
    known = np.nan_to_num(moves, posinf=0.0, neginf=0.0)
    centred = known - known.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 0, lengths, 1.0))


def _with_rest_of_book(held: PositionScenarios, moves: Floats) -> Floats:
    """A position without prices follows the shocks of the others, unless it has one itself."""
    followed = held.with_rest_of_book(0, moves[None], np.arange(len(moves)))[0]
    return np.where(np.isnan(moves) & (followed != 0), followed, moves)


def _level(held: PositionScenarios, shift: Shift) -> float:
    return float(series_named(held.basket, shift.series, "shock").as_of(held.dates)[0])


def _direct(held: PositionScenarios, shocks: Sequence[Shift]) -> tuple[Floats, set[str]]:
    """The moves of the columns that are made of shocked series, and the series that they use."""
    basket, by_name = held.basket, {shift.series: shift for shift in shocks}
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
        used.update(shift.series for shift, _ in hit)
        if basket.is_yield[column]:
            moves[column] = hit[0][0].size * hit[0][1]
        elif column in basket.futures:  # In its own points, and below zero if need be.
            price = abs(basket.levels(held.steps[:1], np.array([column]))[0, 0])
            moves[column] = hit[0][0].size / (1 if hit[0][0].unit == "relative" else price)
        else:
            with np.errstate(all="ignore"):
                moves[column] = (
                    math.prod(np.power(growth(shift), power) for shift, power in hit) - 1
                )
    return moves, used


def _expected(held: PositionScenarios, shocks: Sequence[Shift], window: int) -> Floats:
    """Each column's expected move given the shocks, with relative moves taken in logarithms."""
    basket, close = held.basket, int(held.steps[0])
    ends = np.arange(max(close - window + 1, _CARRY_DAYS), close + 1)
    causes = np.column_stack(
        [series_moves(basket, shift, ends - _CARRY_DAYS, ends) for shift in shocks]
    )
    sizes, in_logs = (
        np.array([shift.size for shift in shocks]),
        [shift.unit == "relative" for shift in shocks],
    )
    if (sizes[in_logs] <= -1).any():
        raise InputError("shock: a fall of 100% or more cannot be carried; give a smaller one")
    causes[:, in_logs], sizes[in_logs] = np.log1p(causes[:, in_logs]), np.log1p(sizes[in_logs])
    effects = held.moves(ends - _CARRY_DAYS, ends, np.arange(len(basket.grid.names)))
    with np.errstate(all="ignore"):  # A future may have lost more than its price.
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
