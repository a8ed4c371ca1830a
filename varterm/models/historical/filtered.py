"""Historical simulation with each risk factor's moves rescaled to its volatility today.

One day is that of Hull and White (1998). Longer periods follow Barone-Adesi, Giannopoulos and
Vosper (1999), who string days drawn at random into paths.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.resampling import Simulated
from varterm.models.log_returns import TRADING_DAYS, has_log_returns
from varterm.models.volatility.averages import ewma_variance
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios

_CALMEST = 0.2
"""Of the window's volatility. After a flat spell, the first move would be scaled without bound."""
_PERSISTENCE = 0.97
"""Along a path, the share of its gap from the window's variance that a day's variance keeps."""
_FEWEST_PERIODS = 12
"""Horizons in a window. With fewer, its chance trend shifts a 99% VaR by over an eighth."""
# Knuth's linear congruential generator.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@dataclass(frozen=True, eq=False)
class FilteredMoves:
    """One close's daily `moves`, days by factors, split into volatilities and scores."""

    moves: Floats
    is_yield: Flags
    decay: float

    def tomorrow(self) -> Floats:
        """Return each day's moves at today's volatility."""
        return self._as_moves(self._scores * np.sqrt(self._variance[-1]))

    def along(self, days: Iterator[Ints]) -> Floats:
        """Return each path's whole move, paths by factors. `days` gives each step's draws."""
        mean_square = (self._scores**2).mean(axis=0)
        # Scores are wider than 1, which unless divided out would make the variance drift up.
        surprises = self._scores**2 / np.where(mean_square > 0, mean_square, 1.0)
        growth = _PERSISTENCE * (self.decay + (1 - self.decay) * surprises)
        total, variance = np.zeros_like(self._usual), self._variance[-1]
        for drawn in days:
            total = total + self._scores[drawn] * np.sqrt(variance)
            variance = growth[drawn] * variance + (1 - _PERSISTENCE) * self._usual
        return self._as_moves(total)

    def volatilities(self) -> tuple[Floats, Floats]:
        """Return each factor's annual volatility today, and over the window."""
        return np.sqrt(TRADING_DAYS * self._variance[-1]), np.sqrt(TRADING_DAYS * self._usual)

    @cached_property
    def _has_log_returns(self) -> Flags:
        return has_log_returns(self.moves, self.is_yield)

    @cached_property
    def _changes(self) -> Floats:
        """Log returns where there are any, so that no scaling makes a price negative."""
        return np.log1p(self.moves, out=self.moves.copy(), where=self._has_log_returns)

    def _as_moves(self, changes: Floats) -> Floats:
        return np.expm1(changes, out=changes, where=self._has_log_returns)

    @cached_property
    def _usual(self) -> Floats:
        return np.asarray((self._changes**2).mean(axis=0))

    @cached_property
    def _variance(self) -> Floats:
        """The forecast for each day of the window, and then tomorrow's."""
        by_factor = ewma_variance(np.ascontiguousarray(self._changes.T), self.decay)
        return np.maximum(by_factor.T, _CALMEST**2 * self._usual, order="C")

    @cached_property
    def _scores(self) -> Floats:
        return self._changes / np.sqrt(np.where(self._usual > 0, self._variance[:-1], 1.0))


def drawn_days(dates: Dates, paths: int, horizon: int) -> Iterator[Ints]:
    """Yield for each step every path's day, as a place among the `dates`, all equally likely.

    A draw picks places on a ring of calendar days until one holds a date. So when the window moves
    on, only the draws of the day that left and the day that came change, and VaR does not jump.
    """
    numbers = dates.astype(np.int64)
    size = 2 ** int(numbers[-1] - numbers[0]).bit_length()
    ring = np.full(size, -1)
    ring[numbers % size] = np.arange(len(dates))
    rng = np.random.default_rng(0)
    for _ in range(horizon):
        states = rng.integers(2**64, size=paths, dtype=np.uint64)
        drawn, waiting = np.empty(paths, dtype=np.intp), np.arange(paths)
        while len(waiting):
            states = states * _MULTIPLIER + _INCREMENT
            drawn[waiting] = picked = ring[(states >> 40).astype(np.intp) % size]
            states, waiting = states[picked < 0], waiting[picked < 0]
        yield drawn


@dataclass(frozen=True)
class FilteredSimulation(Model):
    name = "filtered"
    summary = "Past moves rescaled to each risk factor's volatility today, and repriced in full"

    window: int = window_setting(1000, 30)
    decay: float = setting(
        0.94, "weight that a factor's old variance keeps each day", bounds=(0.5, 0.9999)
    )
    paths: int = setting(10_000, "outcomes simulated beyond one day", bounds=(100, 200_000))

    def horizon_method(self) -> str:
        return "simulation"

    def option_flaw(self, horizon: int) -> str | None:
        return None

    def width(self, horizon: int) -> int:
        return max(self.window, self.paths // 4 if horizon > 1 else 0)

    def daily_pnl(self, scenarios: Scenarios) -> Floats:
        return self._pnl(self.positions(scenarios), 1)

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        distribution = Empirical if horizon == 1 else Simulated
        pnl = self._pnl(held, horizon)
        return AdjustedForecast(
            distribution(pnl),
            describe=lambda: self._describe(held),
            warning=self._too_few_days(horizon),
        )

    def _too_few_days(self, horizon: int) -> str | None:
        if horizon == 1 or self.window >= (needed := _FEWEST_PERIODS * horizon):
            return None
        return (
            f"{horizon}-day paths drawn from only {self.window:,} days repeat the trend of those "
            f"days and lack their rare moves; use a window of {needed:,} or more"
        )

    def _filtered(self, held: PositionScenarios) -> Iterator[FilteredMoves]:
        is_yield = held.basket.is_yield[held.basket.factors]
        return (FilteredMoves(moves, is_yield, self.decay) for moves in held.windows(self.window))

    def _pnl(self, held: PositionScenarios, horizon: int) -> Floats:
        pnl, past, moves = [], np.empty(0), np.empty(0)
        for row, filtered in enumerate(self._filtered(held)):
            # Sharing out risk asks for the same close under many weights.
            if held.steps[row] != held.steps[row - 1] or not np.array_equal(filtered.moves, past):
                past = filtered.moves
                days = drawn_days(held.move_dates(row, self.window), self.paths, horizon)
                moves = filtered.tomorrow() if horizon == 1 else filtered.along(days)
            pnl.append(held.revalue(row, moves, horizon))
        return np.array(pnl)

    def _describe(self, held: PositionScenarios) -> Details:
        today, usual = next(self._filtered(held)).volatilities()
        rows = zip(held.basket.factor_names, today.tolist(), usual.tolist(), strict=True)
        keys = ("series", "volatility_today", "volatility_in_window")
        return {"volatilities": [dict(zip(keys, row, strict=True)) for row in rows]}
