"""Scenarios of positions, by full revaluation under past moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from varterm.arrays import Dates, Digests, Floats, Ints, summed_by_place, unknown_as_zero
from varterm.notices import Notice
from varterm.portfolio.basket import MAIN, NONE
from varterm.portfolio.daily_moves import DailyMoves
from varterm.portfolio.digests import position_digests
from varterm.portfolio.gaps.checks import price_warnings
from varterm.portfolio.gaps.filling import Fill, Filler
from varterm.portfolio.holdings import SMALL, Holdings
from varterm.portfolio.positions import Gaps
from varterm.portfolio.revaluation import Revaluation
from varterm.portfolio.scenarios import period_starts

_FEWEST_FOR_ONE_PRODUCT = 8
_FEW_CLOSES = 64
"""Up to this many, what a block has worked out takes little memory."""


@dataclass(frozen=True, eq=False)
class PositionScenarios(Revaluation):
    """With `absolute_changes` a price moves by past differences, and not by past ratios.

    Without `residuals`, a filled move has no random part. Holes are filled as in the book that
    holds `whole_amounts`, so that a part of a book has the same scenarios as the whole. With
    `close_by_close`, a close's digits do not depend on which others are in the block.
    """

    absolute_changes: bool = False
    residuals: bool = True
    whole_amounts: Floats | None = None
    close_by_close: bool = field(default=False, kw_only=True)

    @property
    def history(self) -> Ints:
        return self.steps

    @cached_property
    def gross(self) -> Floats:
        if self.whole_amounts is None:
            return super().gross
        amounts = np.broadcast_to(self.whole_amounts, self.amounts.shape)
        return Holdings(self.basket, self.steps, amounts).gross

    def windows(self, count: int, horizon: int = 1) -> Iterator[Floats]:
        """For each close, the factors' last `count` overlapping moves: moves by factors."""
        first = int(self.steps.min()) - count + 1
        ends = np.arange(first, self.steps.max() + 1)
        spans = [slice(stop - count, stop) for stop in (self.steps - first + 1).tolist()]
        return self.windows_among(ends - horizon, ends, spans)

    def windows_among(self, starts: Ints, ends: Ints, spans: Sequence[slice]) -> Iterator[Floats]:
        """For each close, its span of the factors' moves between those steps, with holes filled."""
        basket = self.basket
        if not self.absolute_changes:
            moves = unknown_as_zero(basket.moves(starts, ends, basket.factors))
            return self._filled((moves[span] for span in spans), starts, ends, spans)
        changes = np.nan_to_num(
            basket.prices(ends, basket.factors) - basket.prices(starts, basket.factors), copy=False
        )
        bases = basket.prices(self.steps, basket.factors)
        bases = np.where(basket.is_yield[basket.factors], 1.0, np.where(bases > 0, bases, np.inf))
        windows = (changes[span] / base for span, base in zip(spans, bases, strict=True))
        return self._filled(windows, starts, ends, spans)

    def moves(self, starts: Ints, ends: Ints, columns: Ints) -> Floats:
        """Moves by grid columns for the first close, filled where they lie before it.

        NaN where a price is not positive, and in the holes of a series that models do not see.
        """
        basket, close = self.basket, int(self.steps[0])
        needed = np.union1d(columns, basket.factors)
        moves = self.with_futures(basket.moves(starts, ends, needed), 0, starts, ends, needed)
        factors = np.searchsorted(needed, basket.factors)
        is_unusable = np.isnan(moves[:, factors]) & ~np.isnan(basket.prices(starts, basket.factors))
        known = np.nan_to_num(moves[:, factors])
        if len(starts) and ends.max() <= close:
            if basket.grid.has_holes[needed].any():
                moves[basket.missing_from(starts, ends, needed) <= self.dates[0]] = np.nan
            known = next(self._filled(iter([known]), starts, ends, [slice(None)]))
        else:
            known = self.with_rest_of_book(0, known, basket.factors)
        if is_unusable.any():
            known = np.where(is_unusable & ~self.is_small(basket.factors)[0], np.nan, known)
        moves[:, factors] = known
        return moves[:, np.searchsorted(needed, columns)]

    def _filled(
        self, windows: Iterator[Floats], starts: Ints, ends: Ints, spans: Sequence[slice]
    ) -> Iterator[Floats]:
        fills = self._fills(starts, ends, spans)
        for row, (moves, fill) in enumerate(zip(windows, fills, strict=True)):
            if self.basket.futures:
                span, columns = spans[row], self.basket.factors
                absolute = self.absolute_changes
                moves = self.with_futures(
                    moves, row, starts[span], ends[span], columns, absolute=absolute
                )
            if fill is not None:
                moves = moves.copy()
                moves[fill.cells] = unknown_as_zero(fill.moves)
            yield self.with_rest_of_book(row, moves, self.basket.factors)

    def _fills(self, starts: Ints, ends: Ints, spans: Sequence[slice]) -> Iterator[Fill | None]:
        basket, closes = self.basket, self.steps[: len(spans)].tolist()
        if not basket.lacks_moves(starts, ends, max(closes)):
            return repeat(None, len(spans))
        filler = Filler(basket, starts, ends, closes, residuals=self.residuals)
        return map(filler.fill, spans, closes, self.gross)

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        """Closes by scenarios: the P&L under the last `count` overlapping moves."""
        if (count, horizon) not in self._latest_pnl:
            pnl = self._pnl(count, horizon)
            self._latest_pnl.clear()
            self._latest_pnl[count, horizon] = pnl
        return self._latest_pnl[count, horizon].copy()

    def _pnl(self, count: int, horizon: int) -> Floats:
        basket, first = self.basket, int(self.steps.min()) - count + 1
        ends = np.arange(first, self.steps.max() + 1)
        if self._has_common_moves() and not self.close_by_close:
            is_plain = horizon == 1 and basket.is_home_stock.all()
            if is_plain and len(self.steps) < _FEWEST_FOR_ONE_PRODUCT:
                return self._stock_pnl(ends, count)
            if not basket.lacks_moves(ends - horizon, ends, int(ends[-1])):
                moves = unknown_as_zero(basket.moves(ends - horizon, ends, basket.factors))
                return self.revalue_all(moves, self.steps - self.steps.min(), count, horizon)
            if is_plain:
                return self._stock_pnl(ends, count)
        return self._pnl_by_windows(count, horizon)

    def _pnl_by_windows(self, count: int, horizon: int) -> Floats:
        windows = enumerate(self.windows(count, horizon))
        return np.array([self.revalue(row, moves, horizon) for row, moves in windows])

    def _stock_pnl(self, ends: Ints, count: int) -> Floats:
        """The one-day P&L of stocks in the book's currency: as priced, plus what filling adds."""
        basket, starts = self.basket, ends - 1
        daily = DailyMoves.of(basket, int(starts[0]), int(ends[-1]), basket.factors)
        spans = [slice(first, first + count) for first in (self.steps - self.steps.min()).tolist()]
        slots = basket.slots[:, MAIN] + 1  # Cash has NONE, which then comes first.
        pnl = np.empty((len(spans), count))
        for row, fill in enumerate(self._fills(starts, ends, spans)):
            exposures = summed_by_place(slots, self.values[row], len(basket.factors) + 1)[1:]
            moves = daily.on(spans[row])
            pnl[row] = moves.times(exposures)
            if fill is not None:
                days, factors = fill.cells
                added = unknown_as_zero(fill.moves) - moves.at(days, factors)
                pnl[row] += summed_by_place(days, added * exposures[factors], count)
        return self._pnl_by_windows(count, 1) if self.is_hedged(pnl).any() else pnl

    def _has_common_moves(self) -> bool:
        """Whether a move that is not filled is the same from whichever close it is seen."""
        basket = self.basket
        return not (
            type(self) is not PositionScenarios  # It may have its own `windows` or `revalue`.
            or self.absolute_changes
            or basket.futures
            or basket.follows_book.any()
        )

    @cached_property
    def _latest_pnl(self) -> dict[tuple[int, int], Floats]:
        """Each member of a blend asks for the same, and filling holes makes that costly."""
        return {}

    def move_dates(self, row: int, count: int) -> Dates:
        stop = self.steps[row] + 1
        return self.basket.dates[stop - count : stop]

    def take(self, rows: Ints) -> Self:
        if len(rows) == len(self.steps) <= _FEW_CLOSES and (rows == np.arange(len(rows))).all():
            return self  # With all that is worked out already.
        if self.has_constant_amounts:
            amounts = np.broadcast_to(self.amounts[:1], (len(rows), self.amounts.shape[1]))
            return replace(self, steps=self.steps[rows], amounts=amounts)
        return replace(self, steps=self.steps[rows], amounts=self.amounts[rows])

    def reweighted(self, weights: Floats) -> Self:
        """The first close again for each row of `weights`, with its positions scaled by them."""
        return replace(
            self,
            steps=self.steps[:1].repeat(len(weights)),
            amounts=self.amounts[0] * weights,
            whole_amounts=self.amounts[0],
        )

    def anchors(self, interval: int, history: int) -> tuple[Self, Ints]:
        """An anchor holds its rows' own amounts, so a what-if needs no past of its own."""
        starts = np.searchsorted(self.basket.dates, period_starts(self.dates, interval))
        steps = np.minimum(np.maximum(starts, max(history, self.basket.first_step)), self.steps)
        is_new = np.append(True, (np.diff(steps) != 0) | self.trades)
        return replace(self, steps=steps[is_new], amounts=self.amounts[is_new]), is_new.cumsum() - 1

    def faults(self, history: int) -> dict[int, str]:
        return self._unfillable(history) | self._not_positive(history)

    def _not_positive(self, history: int) -> dict[int, str]:
        basket, history = self.basket, 0 if self.absolute_changes else history
        first = max(int(self.steps.min()) - history, 0)
        columns = basket.factors[
            (basket.grid.is_ever_not_positive & ~basket.is_yield)[basket.factors]
        ]
        if not len(columns):
            return {}
        prices = basket.prices(np.arange(first, self.steps.max() + 1), columns)
        faults: dict[int, str] = {}
        for factor in np.flatnonzero((prices <= 0).any(axis=0)):
            matters = ~self.is_small(columns[factor, None])[:, 0]
            for offset in np.flatnonzero(prices[:, factor] <= 0):
                reason = (
                    f"{basket.grid.names[columns[factor]]} is {prices[offset, factor]:g} on "
                    f"{basket.dates[first + offset]}, and a relative change needs positive prices; "
                    "correct the price, give the position a proxy, shorten the window, or for VaR "
                    "use historical:changes=absolute"
                )
                age = self.steps - (first + offset)
                rows = np.flatnonzero((age >= 0) & (age <= history) & matters)
                faults |= dict.fromkeys(rows.tolist(), reason)
        return faults

    def _unfillable(self, history: int) -> dict[int, str]:
        """Closes at which a series has no daily move of its own, and nothing like it to follow."""
        basket, faults = self.basket, dict[int, str]()
        if not len(holed := basket.factors[basket.holed(basket.factors)]):
            return faults
        latest = basket.calendar[max(self.steps.min() - 1, 0) : self.steps.min() + 1]
        has_just_moved = basket.grid.priced[holed[:, None], latest].sum(axis=1) == 2
        if not len(quiet := holed[~has_just_moved]):
            return faults
        priced = basket.grid.priced[quiet][:, basket.calendar[: self.steps.max() + 1]]
        has_moved = np.logical_or.accumulate(priced[:, 1:] & priced[:, :-1], axis=1)
        has_moved = np.pad(has_moved, ((0, 0), (1, 0)))[:, self.steps]
        if has_moved.all():
            return faults
        is_in_doubt = ~has_moved.T & ~self.is_small(quiet)
        unbroken = np.setdiff1d(basket.price_columns, [NONE, *holed])
        has_peers = self.column_shares(np.intersect1d(unbroken, basket.real_columns)).sum(1) > SMALL
        is_in_doubt &= ~(has_peers[:, None] & np.isin(quiet, basket.price_columns))
        for row in np.flatnonzero(is_in_doubt.any(axis=1) & (self.steps > 0)).tolist():
            close = self.take(np.array([row]))
            ends = np.arange(max(self.steps[row] - history, 0), self.steps[row]) + 1
            if (fill := next(close._fills(ends - 1, ends, [slice(None)]))) is None:
                continue
            columns = basket.factors[np.unique(fill.cells[1][np.isnan(fill.moves)])]
            for column in columns[~close.is_small(columns)[0]]:
                faults[row] = (
                    f"{basket.grid.names[column]} has no daily prices to fill its past from, and "
                    "nothing in the book is like it; give it a backfill series or a proxy"
                )
        return faults

    def digests(self) -> Digests:
        return self._digests

    @cached_property
    def _digests(self) -> Digests:
        return position_digests(self)

    def late_starter(self) -> tuple[str, np.datetime64] | None:
        """What hides over a year of the other series' past, and when the oldest of them starts."""
        name, start, oldest = self._limiting_series()
        if self.basket.dates[0] - oldest <= np.timedelta64(365, "D"):
            return None
        return f"{name} starts only on {start}", oldest

    def doubts_between(self, first: str, last: str) -> list[Notice]:
        """What is suspect in the prices between two closes."""
        dates = self.basket.dates
        steps = np.flatnonzero((dates >= np.datetime64(first)) & (dates <= np.datetime64(last)))
        return price_warnings([(self.basket, steps)], judge_frequency=False)

    def shortage(self) -> str:
        name, start, oldest = self._limiting_series()
        if start == oldest:
            return f"prices start on {start}, so add older ones or shorten the window"
        return f"{name} starts on {start}, so give it {self.remedy} or shorten the window"

    @property
    def remedy(self) -> str:
        """What gives a young series a past."""
        return "a backfill series" if self.basket.gaps is Gaps.FILL else "a proxy"

    def _limiting_series(self) -> tuple[str, np.datetime64, np.datetime64]:
        """The series with which the calendar starts, its first day, and that of the oldest."""
        basket = self.basket
        columns = np.intersect1d(basket.factors, basket.real_columns)
        if (matters := ~self.take(np.array([0])).is_small(columns)[0]).any():
            columns = columns[matters]
        starts = basket.grid.dates[basket.grid.first_rows[columns]]
        limiting = int(np.abs(starts - basket.dates[0]).argmin())
        return basket.grid.names[columns[limiting]], starts[limiting], starts.min()
