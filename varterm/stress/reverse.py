"""Reverse stress: the likeliest shocks that lose a given amount, and how rare they are.

Likeliest means nearest to no move at all, in standard deviations under the covariance of past
moves. The loss is by full revaluation, so an option book may have several such scenarios.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.errors import InputError, ShortHistoryError
from varterm.portfolio.basket import NONE
from varterm.portfolio.gaps.basis import filled_between
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.design_points import FARTHEST, Search
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.rarity import PastLosses, Rarity, SimilarPeriod
from varterm.stress.shifts import as_shift
from varterm.text import money

REVERSE_WINDOW = 1000
_FEWEST_MOVES = 30
_LOWEST_MOVE = -0.9999
"""No price, vol or exchange rate falls to zero."""
_MOST_SCENARIOS = 3
_FARTHEST_ALTERNATIVE = 4
"""A scenario is left out if it is this many times as far away as the likeliest."""
_STARTS_OF_EACH_KIND = 8
_SIMILAR_PERIODS = 3


@dataclass(frozen=True)
class ReverseSpec:
    """The loss to reach, with moves of `horizon` days like those of the last `window` days."""

    loss: float
    horizon: int = 1
    window: int = REVERSE_WINDOW


def reverse_scenarios(
    held: PositionScenarios,
    spec: ReverseSpec,
    step: Callable[[int, int], None] = lambda done, total: None,
) -> list[Outcome]:
    """Return the scenarios, the likeliest first, or else one outcome that says there is none."""
    market = _PastMarket(held, spec)
    search = Search(lambda points: market.losses(market.moves_at(points)), spec.loss, step)
    directions = market.directions(search.gradient(np.zeros(len(market.root))))
    if not (points := search.nearest_points(directions)):
        most = float(search.loss(search.highest_point(directions)[None])[0])
        reason = (
            f"the book cannot lose {money(spec.loss)} under shocks of up to {FARTHEST:,.0f} "
            f"standard deviations; the largest loss found is {money(max(most, 0.0))}"
        )
        return [Outcome("Reverse", "reverse", reason=reason)]
    nearest = np.linalg.norm(points[0])
    points = [point for point in points if np.linalg.norm(point) < _FARTHEST_ALTERNATIVE * nearest]
    points = points[:_MOST_SCENARIOS]
    return [
        market.outcome(point, f"Reverse {rank}" if len(points) > 1 else "Reverse")
        for rank, point in enumerate(points, 1)
    ]


@dataclass(frozen=True, eq=False)
class _PastMarket:
    """The past moves of every series that the book depends on, which are its `columns`."""

    held: PositionScenarios
    spec: ReverseSpec

    @cached_property
    def repriced(self) -> PositionScenarios:
        """The book with each position on its own series, as a shock has it, and not its proxy."""
        basket = self.held.basket
        own = np.where(
            basket.actual_factors == NONE, basket.modelled_factors, basket.actual_factors
        )
        if (own == basket.modelled_factors).all():
            return self.held
        return replace(self.held, basket=replace(basket, modelled_factors=own))

    @property
    def columns(self) -> Ints:
        return self.repriced.basket.factors

    @cached_property
    def history(self) -> tuple[Ints, Floats]:
        """The steps at which every usable move ended, and those moves."""
        ends = np.arange(self.spec.horizon, self.held.steps[0] + 1)
        # As in a replay, a filled move is the expected one, so no count hangs on a random draw.
        return self._moves(replace(self.held, residuals=False), ends)

    @cached_property
    def root(self) -> Floats:
        """R, (dimensions, columns), such that R'R is the covariance of the window's moves.

        It has a row for each principal component that moved, so series may outnumber days.
        """
        close, spec = int(self.held.steps[0]), self.spec
        ends = np.arange(max(close - spec.window + 1, spec.horizon), close + 1)
        _, moves = self._moves(self.held, ends)
        if len(moves) < _FEWEST_MOVES:
            raise ShortHistoryError(
                f"reverse stress needs {_FEWEST_MOVES} past moves, and there are {len(moves)}; "
                "add older prices, lengthen the window or shorten the horizon"
            )
        deviations = (moves - moves.mean(axis=0)) / math.sqrt(len(moves) - 1)
        scales = np.linalg.norm(deviations, axis=0)
        if not scales.any():
            raise InputError("nothing that the book depends on moved in the window; lengthen it")
        _, sizes, components = np.linalg.svd(deviations / _or_one(scales), full_matrices=False)
        has_moved = sizes > 1e-8 * sizes[0]
        return np.asarray(sizes[has_moved, None] * components[has_moved] * scales)

    @cached_property
    def volatilities(self) -> Floats:
        return np.asarray(np.linalg.norm(self.root, axis=0))

    @cached_property
    def past_losses(self) -> Floats:
        return self.losses(self.history[1])

    @cached_property
    def _floors(self) -> Floats:
        return np.where(self.held.basket.is_yield[self.columns], -np.inf, _LOWEST_MOVE)

    def moves_at(self, points: Floats) -> Floats:
        moves = np.maximum(points @ self.root, self._floors)
        return self.repriced.with_rest_of_book(0, moves, self.columns)

    def losses(self, moves: Floats) -> Floats:
        """Return the loss under each row of moves; minus infinity where it cannot be priced."""
        with np.errstate(all="ignore"):
            losses = -self.repriced.revalue(0, moves, 0)
        return np.where(np.isfinite(losses), losses, -np.inf)

    def directions(self, gradient: Floats) -> Floats:
        """Return where to start looking, as (directions, dimensions).

        They are along the book's exposure, the main components, and the series that can hurt most
        alone, each way; and towards the book's worst past moves.
        """
        count, alone = _STARTS_OF_EACH_KIND, np.diag(self.volatilities)
        harm = np.max([self.losses(np.maximum(size * alone, self._floors)) for size in (-5, 5)], 0)
        harmful = np.argsort(-harm, kind="stable")[:count]
        worst = self.history[1][np.argsort(-self.past_losses, kind="stable")[:count]]
        scales = _or_one(self.volatilities)
        # A series may move with the others following it, or with the others held still.
        to_point = np.linalg.pinv(self.root / scales)
        either_way = np.vstack(
            [
                gradient,
                np.eye(len(self.root))[:count],
                self.root.T[harmful],
                alone[harmful] / scales @ to_point,
            ]
        )
        directions = np.vstack([either_way, -either_way, worst / scales @ to_point])
        return np.asarray(directions[directions.any(axis=1)])

    def outcome(self, point: Floats, name: str) -> Outcome:
        basket, [moves] = self.held.basket, self.moves_at(point[None])
        on_the_grid = np.full(len(basket.grid.names), np.nan)
        on_the_grid[self.columns] = moves
        ends, horizon = self.history[0], self.spec.horizon
        rarity = Rarity(
            distance=float(np.linalg.norm(point)),
            horizon=horizon,
            past=self._past,
            similar=self._similar(moves),
        )
        blank = Outcome(
            f"{name}: {self._main_move(moves)}",
            "reverse",
            target=self.spec.loss,
            rarity=rarity,
            filled_share=filled_between(self.held, ends[-self.spec.window :] - horizon, horizon),
        )
        return revalued(self.held, on_the_grid, blank)

    def _moves(self, held: PositionScenarios, ends: Ints) -> tuple[Ints, Floats]:
        basket = held.basket
        if not len(ends):
            return ends, np.zeros((0, len(self.columns)))
        moves = held.moves(ends - self.spec.horizon, ends, np.arange(len(basket.grid.names)))
        legs = zip(basket.actual_factors.ravel(), basket.modelled_factors.ravel(), strict=True)
        for own, modelled in sorted({pair for pair in legs if pair[0] not in (NONE, pair[1])}):
            # Where its own series has no move, a leg makes the one that models give it.
            stand_in = 0.0 if modelled == NONE else moves[:, modelled]
            moves[:, own] = np.where(np.isnan(moves[:, own]), stand_in, moves[:, own])
        is_usable = np.isfinite(moves[:, self.columns]).all(axis=1)
        return ends[is_usable], moves[np.ix_(is_usable, self.columns)]

    @cached_property
    def _past(self) -> PastLosses:
        ends, horizon, losses = self.history[0], self.spec.horizon, self.past_losses
        as_bad = np.flatnonzero(losses >= self.spec.loss)
        dates = self.held.basket.dates
        return PastLosses(
            since=dates[ends[0] - horizon].item(),
            periods=len(ends),
            as_bad=len(as_bad),
            occasions=len(self._apart(as_bad, len(ends))),
            worst_loss=float(losses.max()),
            worst_end=dates[ends[losses.argmax()]].item(),
            filled_share=filled_between(self.held, ends - horizon, horizon),
        )

    def _similar(self, moves: Floats) -> tuple[SimilarPeriod, ...]:
        """Return the past moves nearest to these, with each series in its standard deviations."""
        (ends, past), scales = self.history, _or_one(self.volatilities)
        wanted, past = moves / scales, past / scales
        cosines = past @ wanted / _or_one(np.linalg.norm(past, axis=1) * np.linalg.norm(wanted))
        order = np.argsort(np.linalg.norm(past - wanted, axis=1), kind="stable")
        dates = self.held.basket.dates
        return tuple(
            SimilarPeriod(
                start=dates[ends[row] - self.spec.horizon].item(),
                end=dates[ends[row]].item(),
                loss=float(self.past_losses[row]),
                similarity=float(cosines[row]),
            )
            for row in self._apart(order[cosines[order] > 0], _SIMILAR_PERIODS)
        )

    def _apart(self, rows: Ints, most: int) -> list[int]:
        """Take rows of the history in turn, skipping each whose days overlap one that is taken."""
        ends, horizon = self.history[0], self.spec.horizon
        taken, is_blocked = list[int](), np.zeros(ends[-1] + horizon, dtype=bool)
        for row in rows.tolist():
            if len(taken) < most and not is_blocked[ends[row]]:
                taken.append(row)
                is_blocked[ends[row] - horizon + 1 : ends[row] + horizon] = True
        return taken

    def _main_move(self, moves: Floats) -> str:
        """Name the move that would lose most by itself, such as "SPX down"."""
        basket = self.held.basket
        alone = self.losses(np.diag(moves))
        slot = int(np.where(np.isin(self.columns, basket.real_columns), alone, -np.inf).argmax())
        shift = as_shift(basket, int(self.columns[slot]), float(moves[slot]))
        return f"{shift.series} {'up' if shift.size > 0 else 'down'}"


def _or_one(scales: Floats) -> Floats:
    return np.where(scales > 0, scales, 1.0)
