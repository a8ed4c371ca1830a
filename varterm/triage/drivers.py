"""A book's P&L taken apart, by position, sub-book or risk class: on the day, and before it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from varterm.arrays import Floats
from varterm.models.distributions.empirical import rank_p_value
from varterm.portfolio.class_split import pnl_by_class
from varterm.portfolio.position_history import PositionHistory
from varterm.triage.attribution import Attribution, attribute
from varterm.triage.recent import Recent

REST = "(rest)"
"""What the parts leave over: a parent's own positions, or the difference to a P&L file."""
_FEWEST_MOVES = 20


class Estimate(StrEnum):
    """How a model P&L that the feed does not give is estimated."""

    FORWARD = "forward"
    IMPLIED = "implied"


@dataclass(frozen=True)
class Driver:
    """`p_value` ranks the P&L among the part's own scenarios; `sigmas` is it over their spread."""

    name: str
    clean_pnl: float
    unexplained_pnl: float | None
    p_value: float | None
    sigmas: float | None


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Days by parts, the exception last. `scenarios` holds each part's for that day."""

    kind: str
    names: tuple[str, ...]
    clean_pnl: Floats
    model_pnl: Floats
    scenarios: Mapping[str, Floats]
    total_clean_pnl: Floats
    total_model_pnl: Floats
    estimate: Estimate | None = None

    def drivers(self) -> list[Driver]:
        """The parts that had P&L on the day, worst first."""
        drivers = [
            _driver(name, clean, model, self.scenarios.get(name))
            for name, clean, model in zip(
                self.names, self.clean_pnl[-1], self.model_pnl[-1], strict=True
            )
            if clean or model
        ]
        rest = self.total_clean_pnl[-1] - self.clean_pnl[-1].sum()
        if abs(rest) > 1e-4 * abs(self.total_clean_pnl[-1]):
            rest_model = self.total_model_pnl[-1] - self.model_pnl[-1].sum()
            drivers.append(_driver(REST, rest, rest_model, None))
        return sorted(drivers, key=lambda driver: driver.clean_pnl)

    def attributions(self) -> dict[str, Attribution | str]:
        """Attribute each kind of P&L over the days before the exception."""
        targets = {
            "clean": (self.total_clean_pnl, self.clean_pnl),
            "model": (self.total_model_pnl, self.model_pnl),
            "unexplained": (
                self.total_clean_pnl - self.total_model_pnl,
                self.clean_pnl - self.model_pnl,
            ),
        }
        return {
            target: attribute(total[:-1], parts[:-1], self.names)
            for target, (total, parts) in targets.items()
        }


def by_sub_book(parent: Recent, children: Mapping[str, Recent], estimate: Estimate) -> Breakdown:
    aligned = [child.on(parent.dates) for child in children.values()]
    known = not any(np.isnan(book.model_pnl[-1]) for book in (parent, *aligned))
    if not known and np.isnan(parent.forward_pnl[-1]):
        estimate = Estimate.IMPLIED  # The vector of the day's own close has not come yet.

    def model_pnl(book: Recent) -> Floats:
        if known:
            return book.model_pnl
        if estimate is Estimate.FORWARD:
            return book.forward_pnl
        return book.pnl_under(parent.implied_scenarios)

    return Breakdown(
        kind="sub-book",
        names=tuple(children),
        clean_pnl=np.column_stack([child.clean_pnl for child in aligned]),
        model_pnl=np.column_stack([model_pnl(child) for child in aligned]),
        scenarios={name: child.vectors[-1] for name, child in zip(children, aligned, strict=True)},
        total_clean_pnl=parent.clean_pnl,
        total_model_pnl=model_pnl(parent),
        estimate=None if known else estimate,
    )


def by_position(book: Recent, history: PositionHistory) -> Breakdown:
    """Positions are judged by their own prices here, also where the model sees a proxy."""
    columns: dict[str, Floats] = {}
    scenarios: dict[str, Floats] = {}
    for stretch in history.stretches:
        basket = stretch.basket
        steps = stretch.steps[stretch.steps + 1 < len(basket.calendar)]
        _, at, rows = np.intersect1d(book.dates, basket.dates[steps + 1], return_indices=True)
        if not len(rows):
            continue
        held = stretch.take(rows)
        pnl = np.array(
            [
                held.pnl_by_position(held.steps + 1, legs)
                for legs in (basket.actual_factors, basket.modelled_factors)
            ]
        )
        on_the_day = None
        if at[-1] == len(book.dates) - 1:
            on_the_day = held.scenario_pnl_by_position(len(rows) - 1, book.vectors.shape[1])
        for index, position in enumerate(basket.positions):
            name = position.name
            columns.setdefault(name, np.zeros((2, len(book.dates))))[:, at] += pnl[:, :, index]
            if on_the_day is not None:
                scenarios[name] = scenarios.get(name, 0.0) + on_the_day[:, index]
    clean_pnl, model_pnl = np.stack(list(columns.values()), axis=-1)
    return Breakdown(
        kind="position",
        names=tuple(columns),
        clean_pnl=clean_pnl,
        model_pnl=model_pnl,
        scenarios=scenarios,
        total_clean_pnl=book.clean_pnl,
        total_model_pnl=book.model_pnl,
    )


def by_risk_class(book: Recent, history: PositionHistory) -> dict[str, float]:
    """Return the last day's clean P&L by risk class, worst first."""
    parts: dict[str, float] = {}
    for stretch in history.stretches:
        steps = stretch.steps[stretch.steps + 1 < len(stretch.basket.calendar)]
        if len(rows := np.flatnonzero(stretch.basket.dates[steps + 1] == book.dates[-1])):
            held = stretch.take(rows)
            parts = {
                name: float(pnl[0]) for name, pnl in pnl_by_class(held, held.steps + 1).items()
            }
    parts[REST] = float(book.clean_pnl[-1]) - sum(parts.values())
    least = 1e-9 * max(map(abs, parts.values()))
    return {
        name: parts[name]
        for name in sorted(parts, key=parts.__getitem__)
        if abs(parts[name]) > least
    }


def _driver(name: str, clean_pnl: float, model_pnl: float, scenarios: Floats | None) -> Driver:
    unexplained = None if np.isnan(model_pnl) else float(clean_pnl - model_pnl)
    known = np.empty(0) if scenarios is None else scenarios[~np.isnan(scenarios)]
    if len(known) < _FEWEST_MOVES or not known.std():
        return Driver(name, float(clean_pnl), unexplained, None, None)
    p_value = float(rank_p_value(known, np.array(clean_pnl)))
    return Driver(
        name, float(clean_pnl), unexplained, p_value, float(clean_pnl / known.std(ddof=1))
    )
