"""A book's VaR or ES against the size of a trade in one of its positions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.engine import Measure, forecast_block
from varterm.jobs.hedging.search import RiskCurve
from varterm.jobs.runtime.progress import Progress
from varterm.models.base import Forecast
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.resampling import Weighted
from varterm.models.registry import Choice
from varterm.portfolio.position_scenarios import PositionScenarios

_BOOKS_PER_STEP = 16
_CELLS_PER_STEP = 1_000_000
_SCANNED_REACH = 3
_UNBOUNDED_REACH = 10
_LONGEST_REACH = 10_000
"""These three are multiples of the size at which the trade alone is as volatile as the book."""


@dataclass(frozen=True)
class Figure:
    """One model's VaR or ES."""

    kind: Literal["VaR", "ES"]
    choice: Choice
    measure: Measure

    def of(self, forecast: Forecast) -> Floats:
        with np.errstate(all="ignore"):
            if self.kind == "VaR":
                return forecast.var(self.measure.level)
            return forecast.es(self.measure.es_level)


@dataclass(frozen=True, eq=False)
class TradedBook:
    """A book whose position at `place` is `start` plus so many lots, each of `lot`.

    Both are in the terms of the book's amounts. At `scale` lots the trade alone is as volatile as
    the book. Holes in prices stay filled as they are in `held`, so P&L is linear in the lots,
    unless positions without prices follow the rest of the book, and so the trade too.
    """

    held: PositionScenarios
    place: int
    start: float
    lot: float
    scale: float

    def after(self, lots: Ints) -> PositionScenarios:
        amounts = self.held.amounts[:1].repeat(len(lots), axis=0)
        amounts[:, self.place] = self.start + lots * self.lot
        steps = self.held.steps[:1].repeat(len(lots))
        whole = None if self.held.basket.follows_book.any() else self.held.amounts[0]
        return replace(self.held, steps=steps, amounts=amounts, whole_amounts=whole)


def risk_curve(book: TradedBook, figure: Figure, progress: Progress) -> RiskCurve:
    """Return a curve with a floor if the model ranks scenarios, and otherwise one to scan."""
    return _scenario_curve(book, figure) or _refitted_curve(book, figure, progress)


def excess_curve(curve: RiskCurve, limit: float, limit_per_lot: float) -> RiskCurve:
    """Return the risk over a limit, which moves with the trade if it is a share of net value."""

    def at(lots: Ints) -> Floats:
        return curve.at(lots) - limit - limit_per_lot * lots

    def floor(lows: Ints, highs: Ints) -> Floats:
        assert curve.floor
        return curve.floor(lows, highs) - limit - limit_per_lot * (highs if rises else lows)

    rises = limit_per_lot > 0
    return replace(curve, at=at, floor=floor if curve.floor else None)


def highest_of(curves: Sequence[RiskCurve]) -> RiskCurve:
    floors = [curve.floor for curve in curves if curve.floor]

    def at(lots: Ints) -> Floats:
        return np.asarray(np.max([curve.at(lots) for curve in curves], axis=0))

    def floor(lows: Ints, highs: Ints) -> Floats:
        return np.asarray(np.max([each(lows, highs) for each in floors], axis=0))

    if scanned := [curve for curve in curves if not curve.floor]:
        return replace(scanned[0], at=at)
    is_convex = all(curve.is_convex for curve in curves)
    return RiskCurve(at, max(curve.reach for curve in curves), floor, is_convex)


def remembered(at: Callable[[Ints], Floats]) -> Callable[[Ints], Floats]:
    """Return the same function, which now works out each size only once."""
    known: dict[int, float] = {}

    def recalled(lots: Ints) -> Floats:
        if new := sorted(set(lots.tolist()) - known.keys()):
            known.update(zip(new, at(np.array(new)).tolist(), strict=True))
        return np.array([known[size] for size in lots.tolist()])

    return recalled


def _refitted_curve(book: TradedBook, figure: Figure, progress: Progress) -> RiskCurve:
    def at(lots: Ints) -> Floats:
        risks = np.empty(len(lots))
        for done in range(0, len(lots), _BOOKS_PER_STEP):
            progress("Sizing the hedge", done, len(lots))
            books = book.after(lots[done : done + _BOOKS_PER_STEP])
            with np.errstate(all="ignore"):
                forecast, failures = forecast_block(
                    figure.choice.model, books, figure.measure.horizon
                )
            block = np.array(figure.of(forecast))
            block[list(failures)] = np.inf
            block[~books.amounts.any(axis=1)] = 0.0  # No model can be fitted to an empty book.
            risks[done : done + len(block)] = block
        return np.where(np.isfinite(risks), risks, np.inf)

    # A model that looks at recent days may find the trade far calmer than its whole window was.
    recalled, reach = remembered(at), math.ceil(_SCANNED_REACH * book.scale)
    while reach < _UNBOUNDED_REACH * book.scale:
        low, none, high = recalled(np.array([-reach, 0, reach]))
        if min(low, high) >= none:
            break
        reach *= 2
    return RiskCurve(recalled, reach)


def _scenario_curve(book: TradedBook, figure: Figure) -> RiskCurve | None:
    """Return the curve of a model whose outcomes are scenarios of fixed weights, or else None.

    Each scenario's P&L is then a straight line in the size, and so is at its best at one end of a
    range. No size in the range can have less risk than those best P&Ls would have together.
    """
    probe = math.ceil(book.scale)
    trials = book.after(np.array([0, probe, -2 * probe]))
    with np.errstate(all="ignore"):
        forecast, failures = forecast_block(figure.choice.model, trials, figure.measure.horizon)
    if failures or (outcomes := _outcomes(forecast)) is None:
        return None
    base, bought, sold = outcomes.scenarios
    slope = (bought - base) / probe
    if not np.allclose(sold, base - 2 * probe * slope, rtol=0, atol=1e-9 * np.abs(sold).max()):
        return None
    rows_per_step = max(_CELLS_PER_STEP // len(base), 1)

    def risk_of(pnl: Floats) -> Floats:
        return figure.of(replace(outcomes, scenarios=pnl))

    def floor(lows: Ints, highs: Ints) -> Floats:
        risks = np.empty(len(lows))
        for done in range(0, len(lows), rows_per_step):
            rows = slice(done, done + rows_per_step)
            best_end = np.where(slope > 0, highs[rows, None], lows[rows, None])
            risks[rows] = risk_of(base + best_end * slope)
        return risks

    # Beyond this reach, the trade's own risk outweighs the book's risk and its best gain together.
    risk, *per_lot = risk_of(np.array([base, slope, -slope]))
    reaches = [
        (risk + base.max()) / each if each > 0 else _UNBOUNDED_REACH * book.scale
        for each in per_lot
    ]
    reach = math.ceil(min(max(*reaches, book.scale), _LONGEST_REACH * book.scale)) + 1
    return RiskCurve(lambda lots: floor(lots, lots), reach, floor, is_convex=figure.kind == "ES")


def _outcomes(forecast: Forecast) -> Empirical | Weighted | None:
    """Return the scenarios that a forecast ranks, if every close gives them the same weights."""
    while isinstance(forecast, AdjustedForecast):
        if np.any(forecast.scale != 1) or np.any(forecast.mean != 0):
            return None
        forecast = forecast.inner
    if isinstance(forecast, Weighted):
        return forecast if forecast.weights.ndim == 1 else None
    return forecast if isinstance(forecast, Empirical) else None
