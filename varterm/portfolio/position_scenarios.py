"""Scenarios of positions, by full revaluation under past moves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.portfolio.checks import calendar_warnings
from varterm.portfolio.digests import running_digests
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.scenarios import period_starts


@dataclass(frozen=True, eq=False)
class PositionScenarios(Holdings):
    """With `absolute_changes` a price moves by past differences, and not by past ratios."""

    absolute_changes: bool = False

    @property
    def history(self) -> Ints:
        return self.steps

    def windows(self, count: int, horizon: int = 1) -> Iterator[Floats]:
        """For each close, the factors' last `count` overlapping moves: moves by factors."""
        basket = self.basket
        first = int(self.steps.min()) - count + 1
        ends = np.arange(first, self.steps.max() + 1)
        stops = self.steps - first + 1
        if not self.absolute_changes:
            moves = np.nan_to_num(basket.moves(ends - horizon, ends, basket.factors), copy=False)
            yield from (moves[stop - count : stop] for stop in stops)
            return
        after = basket.prices(ends, basket.factors)
        changes = after - basket.prices(ends - horizon, basket.factors)
        bases = np.where(basket.is_yield[basket.factors], 1.0, after)
        yield from (changes[stop - count : stop] / bases[stop - 1] for stop in stops)

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        windows = enumerate(self.windows(count, horizon))
        return np.array([self.revalue(row, moves, horizon) for row, moves in windows])

    def move_dates(self, row: int, count: int) -> Dates:
        stop = self.steps[row] + 1
        return self.basket.dates[stop - count : stop]

    def take(self, rows: Ints) -> Self:
        return replace(self, steps=self.steps[rows], amounts=self.amounts[rows])

    def reweighted(self, weights: Floats) -> Self:
        """The first close again for each row of `weights`, with its positions scaled by them."""
        return replace(
            self, steps=self.steps[:1].repeat(len(weights)), amounts=self.amounts[0] * weights
        )

    def anchors(self, interval: int, history: int) -> tuple[Self, Ints]:
        """An anchor holds its rows' own amounts, so a what-if needs no past of its own."""
        starts = np.searchsorted(self.basket.dates, period_starts(self.dates, interval))
        steps = np.minimum(np.maximum(starts, max(history, self.basket.first_step)), self.steps)
        differs = (np.diff(steps) != 0) | (np.diff(self.amounts, axis=0) != 0).any(axis=1)
        is_new = np.append(True, differs)
        return replace(self, steps=steps[is_new], amounts=self.amounts[is_new]), is_new.cumsum() - 1

    def faults(self, history: int) -> dict[int, str]:
        basket, history = self.basket, 0 if self.absolute_changes else history
        first = max(int(self.steps.min()) - history, 0)
        columns = basket.factors[~basket.is_yield[basket.factors]]
        prices = basket.prices(np.arange(first, self.steps.max() + 1), columns)
        faults = {}
        for offset in np.flatnonzero((prices <= 0).any(axis=1)):
            factor = int(np.argmin(prices[offset]))
            reason = (
                f"{basket.grid.names[columns[factor]]} is {prices[offset, factor]:g} on "
                f"{basket.dates[first + offset]}, and a relative change needs positive prices; "
                "correct the price, give the position a proxy, or use historical:changes=absolute"
            )
            age = self.steps - (first + offset)
            for row in np.flatnonzero((age >= 0) & (age <= history)):
                faults[int(row)] = reason
        return faults

    def digests(self) -> Iterator[bytes]:
        basket, grid = self.basket, self.basket.grid
        columns, names = basket.columns, np.array([*grid.names, ""])
        legs = (
            names[basket.own],
            names[basket.seen],
            basket.vol_scales,
            basket.is_yield[columns],
            basket.in_own_currency,
        )
        header = (
            [one.holding for one in basket.positions],
            [one.tolist() for one in legs],
            basket.first_step,
        )
        cells = np.ix_(basket.calendar, columns)
        levels = [grid.prices[cells], *([] if grid.marks is grid.prices else [grid.marks[cells]])]
        markets = running_digests(header, basket.dates, np.hstack(levels), self.steps + 1)
        return (market + held.tobytes() for market, held in zip(markets, self.amounts, strict=True))

    def late_starter(self) -> tuple[str, np.datetime64] | None:
        """What hides over a year of the other series' past, and when the oldest of them starts."""
        grid, factors = self.basket.grid, self.basket.factors
        starts = grid.dates[grid.priced[factors].argmax(axis=1)]
        if np.ptp(starts) <= np.timedelta64(365, "D"):
            return None
        return f"{grid.names[factors[starts.argmax()]]} starts only on {starts.max()}", starts.min()

    def doubts_between(self, first: str, last: str) -> list[str]:
        """What is suspect in the prices, other than days that are missing."""
        dates = self.basket.dates
        steps = np.flatnonzero((dates >= np.datetime64(first)) & (dates <= np.datetime64(last)))
        found = calendar_warnings([(self.basket, steps)], judge_frequency=False)
        return [text for text in found if "without a price" not in text]

    def shortage(self) -> str:
        grid, factors = self.basket.grid, self.basket.factors
        firsts = grid.priced[factors].argmax(axis=1)
        start = grid.dates[firsts.max()]
        if firsts.min() == firsts.max():
            return f"prices start on {start}, so add older ones or shorten the window"
        youngest = grid.names[factors[firsts.argmax()]]
        return f"{youngest} starts on {start}, so give it a proxy or shorten the window"
