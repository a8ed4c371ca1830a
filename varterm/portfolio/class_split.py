"""A book's P&L by risk class: what the moves of each class would have made alone.

Time passing, and what moves do only together, such as a stock's and its currency's, are the rest.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.instruments.factors import FactorKind, RiskClass
from varterm.instruments.risk_classes import class_of_price
from varterm.portfolio.basket import FX, MAIN, NONE, Basket
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.revaluation import Revaluation

TIME_AND_CROSS = "time and cross effects"
_CLASS_OF_KIND = {
    FactorKind.VOL: RiskClass.VOL,
    FactorKind.RATE: RiskClass.RATES,
    FactorKind.FX: RiskClass.FX,
    FactorKind.SPREAD: RiskClass.CREDIT,
}
_CLASSES = list(RiskClass)
_MOST_REMEMBERED = 64


def leg_classes(basket: Basket) -> Ints:
    """Positions by legs: each one's place in `RiskClass`."""
    by_kind = [_CLASSES.index(_CLASS_OF_KIND.get(kind, RiskClass.OTHER)) for kind in FactorKind]
    classes = np.array(by_kind)[basket.kinds]
    for place, position in enumerate(basket.positions):
        stated, factors = position.instrument.risk_class, basket.risk_factors[place]
        if basket.kinds[place, MAIN] == FactorKind.PRICE:
            is_futures = bool(factors) and factors[0].is_futures
            guessed = class_of_price(position.symbol, is_futures=is_futures)
            classes[place, MAIN] = _CLASSES.index(stated or guessed)
        if stated is RiskClass.RATES:  # A government bond's spread to its curve is not credit.
            classes[place, basket.kinds[place] == FactorKind.SPREAD] = _CLASSES.index(stated)
    return np.asarray(classes)


def pnl_by_class(held: Revaluation, ends: Ints) -> dict[str, Floats]:
    """Return the clean P&L from each close to its step in `ends`, by class and then the rest."""
    actual, classes = held.basket.actual_factors, leg_classes(held.basket)
    parts = {
        _CLASSES[place].value: held.pnl_by_position(
            ends, np.where(classes == place, actual, NONE), ageing=False
        ).sum(axis=1)
        for place in np.unique(classes[actual != NONE]).tolist()
    }
    rest = held.pnl_by_position(ends, actual).sum(axis=1) - sum(parts.values())
    return parts | {TIME_AND_CROSS: rest}


class ClassSplit:
    """One close's scenarios as a sum of parts, which `reweighted` scales like positions."""

    def __init__(self, held: PositionScenarios) -> None:
        basket, classes = held.basket, leg_classes(held.basket)
        present = np.unique(classes[basket.modelled_factors != NONE])
        self.names = [_CLASSES[place].value for place in present.tolist()]
        if not basket.is_home_stock.all():
            self.names.append(TIME_AND_CROSS)
        self.parts = np.searchsorted(present, classes).clip(max=len(self.names) - 1)
        """Positions by legs: each one's place among the `names`."""
        self._held = held
        self._remembered: dict[tuple[int, int, bytes], Floats] = {}

    def reweighted(self, weights: Floats) -> PositionScenarios:
        held, basket = self._held, self._held.basket
        of_positions = self.parts[np.arange(len(self.parts)), basket.main_legs]
        steps, amounts = held.steps[:1].repeat(len(weights)), held.amounts[0]
        return _WeightedClasses(
            basket,
            steps,
            amounts * weights[:, of_positions],
            whole_amounts=amounts,
            split=self,
            weights=weights,
        )

    def exposures(self, step: int) -> Floats:
        """Parts by factors, to first order."""
        basket = self._held.basket
        exposures = np.zeros((len(self.names), len(basket.factors) + 1))  # The last takes NONE.
        np.add.at(exposures, (self.parts, basket.slots), self._at(step).leg_exposures(0))
        return exposures[:, :-1]

    def pnl(self, step: int, moves: Floats, horizon: int) -> Floats:
        """Parts by scenarios, for scenarios by factors."""
        key = step, horizon, moves.tobytes()
        if (pnl := self._remembered.get(key)) is None:
            held = self._at(step)
            pnl = np.array([self._alone(held, moves, part) for part in range(len(self.names))])
            pnl[-1] = held.revalue(0, moves, horizon) - pnl[:-1].sum(axis=0)
            if len(self._remembered) < _MOST_REMEMBERED:
                self._remembered[key] = pnl
        return pnl

    def _at(self, step: int) -> PositionScenarios:
        held = self._held
        return held if step == held.steps[0] else replace(held, steps=np.array([step]))

    def _alone(self, held: PositionScenarios, moves: Floats, part: int) -> Floats:
        basket, values = held.basket, held.values[0]
        slots = np.where(self.parts == part, basket.slots, NONE)
        padded = np.pad(moves, ((0, 0), (0, 1)))  # The last takes NONE.
        linear = np.zeros(padded.shape[1])
        np.add.at(linear, slots[:, FX], values)
        np.add.at(linear, np.where(basket.is_repriced, NONE, slots[:, MAIN]), values)
        pnl, slots[:, FX] = padded @ linear, NONE
        for group in held.repricer.groups:
            if (slots[group.first] != NONE).any():
                gains = held.repricer.gains_in_scenarios(group, 0, padded[:, slots[group.first]], 0)
                pnl += gains @ held.sizes[0, group.places]
        return np.asarray(pnl)


@dataclass(frozen=True, eq=False)
class _WeightedClasses(PositionScenarios):
    """`weights` is closes by the parts of the `split`."""

    split: ClassSplit = field(kw_only=True)
    weights: Floats = field(kw_only=True)

    @cached_property
    def exposures(self) -> Floats:
        by_step = {step: self.split.exposures(step) for step in set(self.steps.tolist())}
        rows = zip(self.weights, self.steps.tolist(), strict=True)
        return np.array([weights @ by_step[step] for weights, step in rows])

    def revalue(self, row: int, moves: Floats, horizon: int) -> Floats:
        return np.asarray(self.weights[row] @ self.split.pnl(int(self.steps[row]), moves, horizon))

    def revalue_each(self, moves: Floats, horizon: int) -> Floats:
        return self.weights @ self.split.pnl(int(self.steps[0]), moves, horizon)

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), weights=self.weights[rows])

    def anchors(self, interval: int, history: int) -> tuple[Self, Ints]:
        anchors, of_rows = super().anchors(interval, history)
        return replace(self, steps=anchors.steps[of_rows]), np.arange(len(self.steps))
