"""Which positions of one of varterm's own books are behind an exception."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.instruments.factors import FactorKind
from varterm.notices import Notice
from varterm.portfolio.basket import MAIN, NONE, Basket
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.triage.causes.signs import Culprit, Signs

_SPIKE_DAYS, _FEWEST_SPIKE_DAYS = 60, 20
_SPIKE_DEVIATIONS = 6.0
_SPIKE_MISMATCH = 0.2


@dataclass(frozen=True, eq=False)
class PositionsPnl:
    """Each position's P&L on the day after a close, which is at `step` in the basket's calendar."""

    history: PositionHistory
    basket: Basket
    step: int
    clean_pnl: Floats
    unexplained: Floats


def positions_pnl(history: PositionHistory, closes: Dates) -> list[PositionsPnl]:
    """Return the P&L that followed each of these closes, which ascend."""
    starts = np.array([stretch.dates[0] for stretch in history.stretches])
    owners = starts.searchsorted(closes, side="right") - 1
    days = []
    for owner in dict.fromkeys(owners.tolist()):
        stretch = history.stretches[owner]
        held = stretch.take(stretch.dates.searchsorted(closes[owners == owner]))
        basket, ends = held.basket, held.steps + 1
        clean_pnl = model_pnl = held.pnl_by_position(ends, basket.actual_factors)
        if (basket.actual_factors != basket.modelled_factors).any():
            model_pnl = held.pnl_by_position(ends, basket.modelled_factors)
        days += [
            PositionsPnl(history, basket, step, clean, clean - model)
            for step, clean, model in zip(held.steps.tolist(), clean_pnl, model_pnl, strict=True)
        ]
    return days


def with_culprits(signs: Signs, day: PositionsPnl, doubts: Sequence[Notice]) -> Signs:
    """Name the positions behind a day's P&L."""
    basket, clean_pnl, unexplained = day.basket, day.clean_pnl, day.unexplained
    worst, unmodelled = int(clean_pnl.argmin()), int(unexplained.argmin())
    loser = culprit = None
    if len(basket.positions) > 1 and clean_pnl[worst] < 0:
        loser = Culprit(basket.position_names[worst], float(clean_pnl[worst]))
    if unexplained[unmodelled] < 0:
        culprit = Culprit(
            name=basket.positions[unmodelled].name,
            pnl=float(unexplained[unmodelled]),
            why=_what_models_miss(basket, unmodelled),
            has_proxy=basket.positions[unmodelled].proxy is not None,
        )
    return replace(
        signs,
        worst=loser,
        unmodelled=culprit,
        mispriced=_doubted(basket, clean_pnl, doubts) or _spiked(day, worst),
        lost=_lost_positions(day.history, basket.dates[day.step]) if signs.bad_run else (),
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


def _spiked(pnl: PositionsPnl, place: int) -> Culprit | None:
    """Find a price that left a calm path for one close. The data checks miss such small slips."""
    basket, close = pnl.basket, pnl.step
    column = basket.actual_factors[place, MAIN]
    if column == NONE or basket.kinds[place, MAIN] != FactorKind.PRICE:
        return None
    steps = np.arange(max(close - _SPIKE_DAYS, 0), min(close + 3, len(basket.calendar)))
    prices = basket.prices(steps, np.array([column]))[:, 0]
    moves = np.diff(np.log(np.where(prices > 0, prices, np.nan)))
    today = close - int(steps[0])
    # The wrong price is the day's own, or else the one before, and the loss is its correction.
    for into in (today, today - 1):
        if into < 0 or into + 1 >= len(moves):
            continue
        size = abs(moves[into])
        is_undone = abs(moves[into] + moves[into + 1]) < _SPIKE_MISMATCH * size
        if is_undone and size > _SPIKE_DEVIATIONS * _usual_move(moves[:into]):
            name, day = basket.grid.names[column], basket.dates[steps[into + 1]]
            why = f"{name} goes from {prices[into]:.6g} to {prices[into + 1]:.6g} on {day} and back"
            depends = (basket.actual_factors == column).any(axis=1)
            return Culprit(name, float(pnl.clean_pnl[depends].sum()), why)
    return None


def _usual_move(moves: Floats) -> float:
    """Return the size of the latest moves; infinite if they are too few to judge by."""
    calm = moves[~np.isnan(moves)]
    if len(calm) < _FEWEST_SPIKE_DAYS:
        return np.inf
    return float(max(np.sqrt(np.mean(calm[-days:] ** 2)) for days in (5, _SPIKE_DAYS)))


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
