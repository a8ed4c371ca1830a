"""Which positions of one of varterm's own books are behind an exception."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.factors import FactorKind
from varterm.notices import Notice
from varterm.portfolio.basket import MAIN, NONE, Basket
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.triage.causes.signs import Culprit, Signs

_SPIKE_DAYS, _FEWEST_SPIKE_DAYS = 60, 20
_SPIKE_DEVIATIONS = 6.0
_SPIKE_MISMATCH = 0.2


def with_culprits(
    signs: Signs, history: PositionHistory, struck: np.datetime64, doubts: Sequence[Notice]
) -> Signs:
    """Name the positions behind the P&L that followed a close."""
    held = _held_at(history, struck)
    basket, ends = held.basket, held.steps + 1
    clean_pnl = held.pnl_by_position(ends, basket.actual_factors)[0]
    unexplained = clean_pnl - held.pnl_by_position(ends, basket.modelled_factors)[0]
    worst, unmodelled = int(np.argmin(clean_pnl)), int(np.argmin(unexplained))
    names = [position.name for position in basket.positions]
    if len(names) > 1 and clean_pnl[worst] < 0:
        signs = replace(signs, worst=Culprit(names[worst], float(clean_pnl[worst])))
    if unexplained[unmodelled] < 0:
        culprit = Culprit(
            name=names[unmodelled],
            pnl=float(unexplained[unmodelled]),
            why=_what_models_miss(basket, unmodelled),
            has_proxy=basket.positions[unmodelled].proxy is not None,
        )
        signs = replace(signs, unmodelled=culprit)
    return replace(
        signs,
        mispriced=_doubted(basket, clean_pnl, doubts) or _spiked(held, clean_pnl, worst),
        lost=_lost_positions(history, struck) if signs.bad_run else (),
    )


def _held_at(history: PositionHistory, close: np.datetime64) -> PositionScenarios:
    stretch = next(stretch for stretch in reversed(history.stretches) if stretch.dates[0] <= close)
    return stretch.take(np.searchsorted(stretch.dates, [close]))


def _what_models_miss(basket: Basket, place: int) -> str:
    actual, modelled = basket.actual_factors[place], basket.modelled_factors[place]
    reasons = []
    for leg in np.flatnonzero(actual != modelled):
        if modelled[leg] != NONE:
            reasons.append(f"is modelled by its proxy {basket.grid.names[modelled[leg]]}")
        else:
            what = "vol" if basket.kinds[place, leg] == FactorKind.VOL else "factor"
            reasons.append(f"has its {what} {basket.grid.names[actual[leg]]} held flat")
    return " and ".join(reasons)


def _doubted(basket: Basket, clean_pnl: Floats, doubts: Sequence[Notice]) -> Culprit | None:
    """Return the positions on the doubted series that lost the most."""
    culprits = []
    for doubt in doubts:
        columns = np.flatnonzero(np.isin(basket.grid.names, doubt.fields.get("series", ())))
        depends = np.isin(basket.actual_factors, columns).any(axis=1)
        if (pnl := float(clean_pnl[depends].sum())) < 0:
            culprits.append(Culprit(", ".join(basket.names(columns)), pnl, str(doubt)))
    return min(culprits, key=lambda culprit: culprit.pnl, default=None)


def _spiked(held: PositionScenarios, clean_pnl: Floats, place: int) -> Culprit | None:
    """Find a price that left a calm path for one close. The data checks miss such small slips."""
    basket, close = held.basket, int(held.steps[0])
    column = basket.actual_factors[place, MAIN]
    if column == NONE or basket.kinds[place, MAIN] != FactorKind.PRICE:
        return None
    steps = np.arange(max(close - _SPIKE_DAYS, 0), min(close + 3, len(basket.calendar)))
    prices = basket.prices(steps, np.array([column]))[:, 0]
    moves = np.diff(np.log(np.where(prices > 0, prices, np.nan)))
    today = close - int(steps[0])
    # The wrong price is the day's own, or else the one before, and the loss is its correction.
    for into in (today, today - 1):
        calm = moves[: max(into, 0)]
        calm = calm[~np.isnan(calm)]
        if into + 1 >= len(moves) or len(calm) < _FEWEST_SPIKE_DAYS:
            continue
        size = abs(moves[into])
        usual = max(np.sqrt(np.mean(calm[-days:] ** 2)) for days in (5, _SPIKE_DAYS))
        is_undone = abs(moves[into] + moves[into + 1]) < _SPIKE_MISMATCH * size
        if is_undone and size > _SPIKE_DEVIATIONS * usual:
            name, day = basket.grid.names[column], basket.dates[steps[into + 1]]
            why = f"{name} goes from {prices[into]:.6g} to {prices[into + 1]:.6g} on {day} and back"
            depends = (basket.actual_factors == column).any(axis=1)
            return Culprit(name, float(clean_pnl[depends].sum()), why)
    return None


def _lost_positions(history: PositionHistory, struck: np.datetime64) -> tuple[str, ...]:
    """Return what was held at the close before and the one after, but not at this one."""
    closes = np.concatenate([stretch.dates for stretch in history.stretches])
    row = int(np.searchsorted(closes, struck))
    before, during, after = (
        _names_held(_held_at(history, closes[np.clip(row + lag, 0, len(closes) - 1)]))
        for lag in (-1, 0, 1)
    )
    return tuple(sorted((before & after) - during))


def _names_held(held: PositionScenarios) -> set[str]:
    sizes = zip(held.basket.positions, held.gross[0], strict=True)
    return {position.name for position, size in sizes if size}
