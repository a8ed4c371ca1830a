"""What any move of the market does to a book: linear positions by matrix, the rest repriced."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Flags, Floats, Ints
from varterm.instruments.factors import EVERY_CLOSE, Numbers, Rows
from varterm.portfolio.basket import FX, MAIN, NONE
from varterm.portfolio.holdings import SMALL, Holdings

_ROUNDING = 1e-12
_HEDGED = 1e-6
"""A book whose P&L is always below this share of its gross value shows the rounding of its sums."""
_CLOSES_PER_PRODUCT = 64


@dataclass(frozen=True, eq=False)
class _CurrencyGroup:
    """The linear positions under one exchange rate, which is the factor at `fx_slot`.

    `exposures` is closes by factors, and `values` is their total at each close.
    """

    fx_slot: int
    exposures: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Revaluation(Holdings):
    """Holdings that give their P&L, which is money in the book's currency."""

    @cached_property
    def exposures(self) -> Floats:
        """Closes by factors: the P&L per unit of each one's move, to first order."""
        basket, slots = self.basket, self.basket.slots
        total = np.zeros((len(basket.factors) + 1, len(self.steps)))  # The last takes NONE.
        np.add.at(total, slots[:, FX], self.values.T)
        np.add.at(total, np.where(basket.is_repriced, NONE, slots[:, MAIN]), self.values.T)
        for group, slopes in zip(self.repricer.groups, self.repricer.slopes, strict=True):
            by_leg = np.einsum("clp,cp->lc", slopes, self.sizes[:, group.places])
            np.add.at(total, slots[group.first, : len(by_leg)], by_leg)
        return np.ascontiguousarray(total[:-1].T)

    def leg_exposures(self, row: int) -> Floats:
        """Positions by legs: the P&L per unit of each leg's move, whether models move it or not."""
        exposures = np.zeros(self.basket.kinds.shape)
        exposures[:, FX] = self.values[row]
        exposures[:, MAIN] = np.where(self.basket.is_repriced, 0.0, self.values[row])
        for group, slopes in zip(self.repricer.groups, self.repricer.slopes, strict=True):
            exposures[group.places, : slopes.shape[1]] = (
                slopes[row] * self.sizes[row, group.places]
            ).T
        return exposures

    def revalue(self, row: int, moves: Floats, horizon: int) -> Floats:
        """Return one close's P&L in each scenario; `moves` is scenarios by factors."""
        total = self._linear_pnl(row, moves)
        if self.quotes:
            total += self._repriced_pnl(row, moves, horizon)
        return self.without_rounding(total, row)

    def _linear_pnl(self, row: int, moves: Floats) -> Floats:
        total = np.zeros(len(moves))
        for group in self._currency_groups:
            # Without BLAS, whose fused products leave a perfect hedge a little P&L.
            local = np.einsum("mf,f->m", moves, group.exposures[row])
            if group.fx_slot != NONE:
                local = local + moves[:, group.fx_slot] * (local + group.values[row])
            total += local
        return total

    def revalue_all(self, moves: Floats, firsts: Ints, count: int, horizon: int) -> Floats:
        """Return what `revalue` does at every close, for its `count` moves from its first on."""
        total = np.zeros((len(firsts), count))
        for group in self._currency_groups:
            local = _window_products(group.exposures, moves, firsts, count)
            if group.fx_slot != NONE:
                fx_moves = sliding_window_view(moves[:, group.fx_slot], count)[firsts]
                local += fx_moves * (local + group.values[:, None])
            total += local
        if self.quotes:
            for row, first in enumerate(firsts.tolist()):
                total[row] += self._repriced_pnl(row, moves[first : first + count], horizon)
            return np.ascontiguousarray(self.without_rounding(total.T, EVERY_CLOSE).T)
        for row in np.flatnonzero(self.is_hedged(total)).tolist():
            total[row] = self.revalue(row, moves[firsts[row] : firsts[row] + count], horizon)
        return total

    def revalue_each(self, moves: Floats, horizon: int) -> Floats:
        """Return what `revalue` does for every row, where all are one close in different sizes."""
        rows = range(len(self.steps))
        if len(rows) == 1 or not self.quotes:
            return np.array([self.revalue(row, moves, horizon) for row in rows])
        gains = self.repricer.scenario_gains(0, moves, horizon)
        total = gains @ self.sizes[:, self.repricer.places].T
        for row in rows:
            total[:, row] += self._linear_pnl(row, moves)
        return np.ascontiguousarray(self.without_rounding(total, EVERY_CLOSE).T)

    def is_hedged(self, pnl: Floats) -> Flags:
        """Whether each close's scenario P&L is so small that only `revalue` gets it right."""
        largest = np.maximum(pnl.max(axis=1, initial=0), -pnl.min(axis=1, initial=0))
        return np.asarray(largest < _HEDGED * np.abs(self.values).sum(axis=1))

    def _repriced_pnl(self, row: int, moves: Floats, horizon: int) -> Floats:
        gains = self.repricer.scenario_gains(row, moves, horizon)
        return np.asarray(np.einsum("mp,p->m", gains, self.sizes[row, self.repricer.places]))

    def shocked(self, row: int, moves: Floats, of_numbers: Numbers = 0.0) -> Floats:
        """Return each position's P&L under an instant move of each grid column.

        Where its own series has NaN, a position moves with its proxy. Failing that, a leg makes its
        move in `of_numbers`, which is positions by legs.
        """
        padded = np.append(moves, np.nan)  # NONE is the last.
        actual, modelled = padded[self.basket.actual_factors], padded[self.basket.modelled_factors]
        legs = np.where(
            np.isnan(actual), np.where(np.isnan(modelled), of_numbers, modelled), actual
        )
        pnl = linear_pnl(self.values[row], legs[:, MAIN], legs[:, FX])
        for group in self.repricer.groups:
            gains = self.repricer.gains(group, row, legs[group.first], 0.0)
            pnl[group.places] = self.sizes[row, group.places] * gains
        return pnl

    def scenario_pnl_by_position(self, row: int, count: int) -> Floats:
        """Return the last `count` days by positions, each under its own series and no proxy."""
        basket = self.basket
        ends = np.arange(self.steps[row] - count, self.steps[row]) + 1
        main, fx = (
            basket.moves(ends - 1, ends, basket.actual_factors[:, leg]) for leg in (MAIN, FX)
        )
        pnl = linear_pnl(self.values[row], self._followed(main, row), fx)
        for group in self.repricer.groups:
            columns = basket.actual_factors[group.first]
            legs = self.with_futures(
                basket.moves(ends - 1, ends, columns), row, ends - 1, ends, columns
            )
            gains = self.repricer.gains_in_scenarios(group, row, legs, 1)
            pnl[:, group.places] = self.sizes[row, group.places] * gains
        return pnl

    def pnl_by_position(self, ends: Ints, columns: Ints, *, ageing: bool = True) -> Floats:
        """Return what happened from each close to its step in `ends`: closes by positions.

        `columns` are the basket's actual factors for clean P&L, its modelled ones for model P&L.
        Without `ageing`, no time passes.
        """
        basket = self.basket
        main, fx = (self._real_moves(ends, columns[:, leg]) for leg in (MAIN, FX))
        main = self._followed(main, EVERY_CLOSE)
        is_at_home = (columns[:, FX] == NONE).all()
        pnl = self.values * main if is_at_home else linear_pnl(self.values, main, fx)
        days = (basket.dates[ends] - self.dates).astype(np.float64) * ageing
        for group in self.repricer.groups:
            settled = ends
            if (last_day := group.last_day) is not None:
                last_step = np.searchsorted(basket.dates, np.datetime64(last_day), "right") - 1
                settled = np.maximum(self.steps, np.minimum(ends, last_step))
            moves = self._real_moves(settled, columns[group.first, :FX])
            legs = np.column_stack([moves, fx[:, group.first]])
            gains = self.repricer.gains(group, EVERY_CLOSE, legs, days)
            pnl[:, group.places] = self.sizes[:, group.places] * gains
        return pnl

    def without_rounding(self, pnl: Floats, at: Rows) -> Floats:
        """Return 0 for the rounding that a perfect hedge leaves, lest it count as an exception."""
        if not self.quotes:
            return pnl
        return np.where(np.abs(pnl) < self._rounding[at], 0.0, pnl)

    @cached_property
    def _rounding(self) -> Floats:
        at_stake = np.abs(self.values)
        if not self.basket.is_paid_for.all():
            at_stake = np.fmax(at_stake, np.abs(self.notionals))
        return np.asarray(_ROUNDING * at_stake.sum(axis=1))

    def with_futures(
        self,
        moves: Floats,
        row: int,
        starts: Ints,
        ends: Ints,
        columns: Ints,
        *,
        absolute: bool = False,
    ) -> Floats:
        """Give past `moves` by `columns` those of the contracts that are held at a close."""
        dates = self.basket.dates
        for column, futures in self.basket.futures.items():
            if (absolute or futures.moves_depend_on_the_close) and (
                wanted := columns == column
            ).any():
                own = futures.scenario_moves(
                    dates[starts], dates[ends], self.dates[row], absolute=absolute
                )
                moves = np.where(wanted & ~np.isnan(moves), own[:, None], moves)
        return moves

    def with_rest_of_book(self, row: int, moves: Floats, columns: Ints) -> Floats:
        """Put the rest of each book's moves into `moves`, which is scenarios by sorted columns."""
        if not self._rest_of_book:
            return moves
        prices = np.searchsorted(columns, self.basket.price_columns)
        by_position, moves = np.nan_to_num(moves[:, prices]), moves.copy()
        for column, weights in self._rest_of_book.items():
            moves[:, np.searchsorted(columns, column)] = by_position @ weights[row]
        return moves

    @cached_property
    def _rest_of_book(self) -> dict[int, Floats]:
        """For each column that is the rest of a book, its weights: closes by positions.

        They are the shares of that book's priced positions or, if it has too few, the basket's.
        """
        basket, weights = self.basket, dict[int, Floats]()
        if not basket.follows_book.any():
            return weights
        is_priced = (basket.price_columns != NONE) & ~basket.follows_book
        books = basket.books
        for place in np.flatnonzero(basket.follows_book):
            if (column := int(basket.price_columns[place])) in weights:
                continue
            in_book = self.gross * (books == books[place])
            is_enough = in_book @ is_priced > SMALL * in_book.sum(axis=1)
            peers = np.where(is_enough[:, None], in_book, self.gross) * is_priced
            total = peers.sum(axis=1, keepdims=True)
            weights[column] = peers / np.where(total > 0, total, 1.0)
        return weights

    def _followed(self, moves: Floats, at: Rows) -> Floats:
        """Give the positions that follow the rest of a book its move; `moves` is by position."""
        known = np.nan_to_num(moves) if self._rest_of_book else moves
        for column, weights in self._rest_of_book.items():
            mean = (known * weights[at]).sum(axis=1, keepdims=True)
            moves = np.where(self.basket.price_columns == column, mean, moves)
        return moves

    def _real_moves(self, ends: Ints, columns: Ints) -> Floats:
        """Closes by columns. What is not listed yet, or is small and unusable, does not move."""
        moves = self.basket.moves(self.steps, ends, columns)
        if (columns == NONE).all():
            return moves
        if self.basket.grid.has_every_return and not self.basket.futures:
            return moves
        for column, futures in self.basket.futures.items():
            if (wanted := columns == column).any():
                in_points = futures.real_moves(self.dates, self.basket.dates[ends])
                moves = np.where(wanted & ~np.isnan(moves), in_points[:, None], moves)
        if len(unknown := np.flatnonzero(np.isnan(moves).any(axis=0))):
            is_unlisted = np.isnan(self.basket.prices(self.steps, columns[unknown]))
            is_still = is_unlisted | self.is_small(columns[unknown])
            patchy = moves[:, unknown]
            moves[:, unknown] = np.where(is_still & np.isnan(patchy), 0.0, patchy)
        return moves

    @cached_property
    def _currency_groups(self) -> list[_CurrencyGroup]:
        slots, is_linear, groups = self.basket.slots, ~self.basket.is_repriced, []
        for fx_slot in np.unique(slots[is_linear, FX]).tolist():
            members = is_linear & (slots[:, FX] == fx_slot)
            values = self.values if members.all() else self.values[:, members]
            # The last slot takes NONE, and so holds the cash.
            by_slot = _summed_by_slot(values, slots[members, MAIN], len(self.basket.factors) + 1)
            groups.append(_CurrencyGroup(fx_slot, by_slot[:, :-1], by_slot.sum(axis=1)))
        return groups

    @cached_property
    def sizes(self) -> Floats:
        """What turns the P&L of one unit, in its own currency, into the position's."""
        return self.units * self.fx


def linear_pnl(values: Floats, price_moves: Floats, fx_moves: Floats) -> Floats:
    local = values * price_moves
    return local + fx_moves * (local + values)


def _summed_by_slot(values: Floats, slots: Ints, width: int) -> Floats:
    """Turn closes by positions into closes by slots, adding up the positions that share one."""
    distinct, firsts = np.unique(slots, return_index=True)
    sources = np.zeros(width, dtype=np.intp)
    sources[distinct] = firsts
    total = values.take(sources, axis=1)
    total[:, np.delete(np.arange(width), distinct)] = 0.0
    if len(others := np.delete(np.arange(len(slots)), firsts)):
        np.add.at(total.T, slots[others], values[:, others].T)
    return total


def _window_products(exposures: Floats, moves: Floats, firsts: Ints, count: int) -> Floats:
    """Closes by scenarios: each row of `exposures` times the `count` moves from its first on.

    Neighbouring closes share most of their moves, so one matrix product serves them all, and each
    one's scenarios are a band along its diagonal.
    """
    pnl = np.empty((len(firsts), count))
    edges = np.flatnonzero(np.diff(firsts // _CLOSES_PER_PRODUCT)) + 1
    for start, stop in pairwise([0, *edges.tolist(), len(firsts)]):
        own = firsts[start:stop]
        first = own.min()
        product = exposures[start:stop] @ moves[first : own.max() + count].T
        windows = sliding_window_view(product, count, axis=1)
        pnl[start:stop] = windows[np.arange(len(own)), own - first]
    return pnl
