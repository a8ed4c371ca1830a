"""What a basket holds at each close of a block, and what any move of the market does to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.portfolio.basket import NONE, Basket, Leg, Source
from varterm.portfolio.contracts import (
    DAYS_IN_A_YEAR,
    BondContract,
    Contract,
    OptionContract,
    Rows,
    Shock,
)
from varterm.portfolio.formulas import Numbers
from varterm.portfolio.instruments import Bond, Option
from varterm.portfolio.positions import Gaps

SMALL = 0.01
"""Below this share of the gross exposure, a position's unusable prices do not stop its book."""
NEGLIGIBLE = 0.0001
"""Below this share, a position decides nothing about how the rest of its book is measured."""
_BUMP, _ROUNDING = 1e-6, 1e-12
_EVERY_CLOSE = slice(None)


@dataclass(frozen=True, eq=False)
class Holdings:
    """`steps` places each close in the basket's calendar. `amounts` is closes by positions."""

    basket: Basket
    steps: Ints
    amounts: Floats

    @cached_property
    def dates(self) -> Dates:
        return self.basket.dates[self.steps]

    @cached_property
    def contracts(self) -> dict[int, Contract]:
        """The options and bonds, by their place among the positions."""
        basket, found = self.basket, dict[int, Contract]()
        if not basket.is_repriced.any():
            return found
        spot, vol, rate = (
            basket.levels(self.steps, leg).T for leg in (Leg.PRICE, Leg.VOL, Leg.RATE)
        )
        for place, position in enumerate(basket.positions):
            if basket.sources[place] == Source.LEFT_OUT:
                continue
            if isinstance(terms := position.terms, Bond):
                found[place] = BondContract(terms, rate[place])
            elif isinstance(terms, Option):
                # The level of a leg that has no series is 1.
                vols = vol[place] * (
                    basket.vol_scales[place] if isinstance(terms.vol, str) else terms.vol
                )
                rates = rate[place] * (1.0 if isinstance(terms.rate, str) else terms.rate)
                found[place] = OptionContract(terms, self.dates, spot[place], vols, rates)
        return found

    @property
    def has_options(self) -> bool:
        return any(
            ((contract.years > 0) & self.is_significant[:, place]).any()
            for place, contract in self.contracts.items()
            if isinstance(contract, OptionContract)
        )

    def without_rounding(self, pnl: Floats, at: Rows) -> Floats:
        """A perfect hedge of options leaves only rounding, which must not count as an exception."""
        if not self.contracts:
            return pnl
        return np.where(np.abs(pnl) < _ROUNDING * np.abs(self.values[at]).sum(axis=-1), 0.0, pnl)

    @cached_property
    def fx(self) -> Floats:
        return self.basket.levels(self.steps, Leg.FX)

    @cached_property
    def unit_prices(self) -> Floats:
        """In each position's own currency."""
        prices = self.basket.levels(self.steps, Leg.PRICE).copy()
        for place, contract in self.contracts.items():
            prices[:, place] = contract.worth(_EVERY_CLOSE, Shock())
        return prices

    @cached_property
    def values(self) -> Floats:
        """In the book's currency."""
        basket = self.basket
        per_amount = np.where(basket.in_own_currency, self.fx, 1.0)
        values = self.amounts * np.where(basket.in_units, self.unit_prices * self.fx, per_amount)
        return np.where(basket.sources == Source.LEFT_OUT, 0.0, values)

    @cached_property
    def gross(self) -> Floats:
        """Closes by positions: the size of each, an option's being that of its underlier."""
        basket = self.basket
        price, fx = (basket.levels(self.steps, leg, positive=True) for leg in (Leg.PRICE, Leg.FX))
        per_amount = np.where(basket.in_units, price * fx, np.where(basket.in_own_currency, fx, 1))
        gross = np.abs(self.amounts * per_amount)
        for place, contract in self.contracts.items():
            if isinstance(contract, OptionContract):
                notional = self.units[:, place] * contract.terms.multiplier * price[:, place]
                gross[:, place] = np.abs(notional * fx[:, place]) * (contract.years > 0)
        return np.where((basket.seen != NONE).any(axis=1), np.nan_to_num(gross), 0.0)

    @cached_property
    def shares(self) -> Floats:
        """Closes by positions: each one's share of the gross exposure."""
        total = self.gross.sum(axis=1, keepdims=True)
        return np.asarray(self.gross / np.where(total > 0, total, 1.0))

    def column_shares(self, columns: Ints) -> Floats:
        """Closes by grid columns: the share of the gross exposure that depends on each."""
        legs = np.hstack([self.basket.own, self.basket.seen])
        uses = np.zeros((len(legs), len(self.basket.grid.names) + 1))  # The last takes NONE.
        uses[np.arange(len(legs))[:, None], legs] = 1
        return self.shares @ uses[:, columns]

    def is_small(self, columns: Ints) -> Flags:
        """Closes by grid columns: whether a fault in that series' prices can be passed over."""
        return (self.column_shares(columns) < SMALL) & (self.basket.gaps is Gaps.FILL)

    @cached_property
    def is_significant(self) -> Flags:
        """Closes by positions: whether each is more than negligible."""
        return self._significant(self.shares)

    @cached_property
    def is_one_sided(self) -> Flags:
        """Whether the book is all long or all short at each close, but for what is negligible."""
        values = self.values * self.is_significant
        return np.asarray((values >= 0).all(axis=1) | (values <= 0).all(axis=1))

    @cached_property
    def significant_factors(self) -> Flags:
        """The same for closes by factors."""
        return self._significant(self.column_shares(self.basket.factors))

    def _significant(self, shares: Floats) -> Flags:
        is_negligible = (shares < NEGLIGIBLE) & (self.basket.gaps is Gaps.FILL)
        return np.asarray(~is_negligible | is_negligible.all(axis=1, keepdims=True))

    @cached_property
    def rest_of_book(self) -> dict[int, Floats]:
        """For each column that is the rest of a book, its weights: closes by positions.

        They are the shares of that book's priced positions or, if it has too few, the basket's.
        """
        basket, weights = self.basket, dict[int, Floats]()
        if not basket.follows_book.any():
            return weights
        is_priced = (basket.seen[:, Leg.PRICE] != NONE) & ~basket.follows_book
        books = np.array([position.book for position in basket.positions])
        for place in np.flatnonzero(basket.follows_book):
            if (column := int(basket.seen[place, Leg.PRICE])) in weights:
                continue
            in_book = self.gross * (books == books[place])
            is_enough = in_book @ is_priced > SMALL * in_book.sum(axis=1)
            peers = np.where(is_enough[:, None], in_book, self.gross) * is_priced
            total = peers.sum(axis=1, keepdims=True)
            weights[column] = peers / np.where(total > 0, total, 1.0)
        return weights

    def with_rest_of_book(self, row: int, moves: Floats, columns: Ints) -> Floats:
        """Put the rest of each book's moves into `moves`, which is scenarios by sorted columns."""
        if not self.rest_of_book:
            return moves
        prices = np.searchsorted(columns, self.basket.seen[:, Leg.PRICE])
        by_position, moves = np.nan_to_num(moves[:, prices]), moves.copy()
        for column, weights in self.rest_of_book.items():
            moves[:, np.searchsorted(columns, column)] = by_position @ weights[row]
        return moves

    @cached_property
    def units(self) -> Floats:
        worth = self.unit_prices * self.fx
        bought = np.divide(self.values, worth, out=np.full_like(worth, np.nan), where=worth > 0)
        return np.where(self.basket.in_units, self.amounts, bought)

    @cached_property
    def exposures(self) -> Floats:
        """Closes by factors: the P&L per unit of each one's move, to first order."""
        slots = self.basket.slots
        total = np.zeros((len(self.basket.factors) + 1, len(self.steps)))  # The last takes NONE.
        np.add.at(total, slots[:, Leg.FX], self.values.T)
        np.add.at(
            total, np.where(self.basket.is_repriced, NONE, slots[:, Leg.PRICE]), self.values.T
        )
        for place in self.contracts:
            for leg in (Leg.PRICE, Leg.VOL, Leg.RATE):
                total[slots[place, leg]] += self.sensitivity(place, leg)
        return np.ascontiguousarray(total[:-1].T)

    def sensitivity(self, place: int, leg: Leg) -> Floats:
        up, down = (
            self._repriced(place, _EVERY_CLOSE, Shock(**{leg.name.lower(): bump}), 0.0)
            for bump in (_BUMP, -_BUMP)
        )
        return (up - down) / (2 * _BUMP)

    def revalue(self, row: int, moves: Floats, horizon: int) -> Floats:
        """The P&L of one close's positions under moves of the factors, scenarios by factors."""
        total = np.zeros(len(moves))
        for slot, exposures, values in self._linear_by_currency:
            # Without BLAS, so that a day's digits do not depend on where its moves lie in memory.
            local = np.einsum("mf,f->m", moves, exposures[row])
            total += local if slot == NONE else local + moves[:, slot] * (local + values[row])
        for place in self.contracts:
            legs = [0.0 if slot == NONE else moves[:, slot] for slot in self.basket.slots[place]]
            total += self._in_scenarios(place, row, legs, horizon)
        return self.without_rounding(total, row)

    def shocked(self, row: int, moves: Floats) -> Floats:
        """Each position's P&L under an instant move of each grid column.

        Where its own series has NaN, a position moves with its proxy, or else not at all.
        """
        padded = np.append(moves, np.nan)  # NONE is the last.
        own, seen = padded[self.basket.own.T], padded[self.basket.seen.T]
        legs = np.where(np.isnan(own), np.where(np.isnan(seen), 0.0, seen), own)
        pnl = _linear(self.values[row], list(legs))
        for place in self.contracts:
            pnl[place] = self._in_scenarios(place, row, list(legs[:, place]), 0)
        return pnl

    def scenario_pnl_by_position(self, row: int, count: int) -> Floats:
        """Daily moves by positions. Each moves with its own series here, not with a proxy."""
        ends = np.arange(self.steps[row] - count, self.steps[row]) + 1
        legs = [self.basket.moves(ends - 1, ends, columns) for columns in self.basket.own.T]
        legs[Leg.PRICE] = self._followed(legs[Leg.PRICE], row)
        pnl = _linear(self.values[row], legs)
        for place in self.contracts:
            pnl[:, place] = self._in_scenarios(place, row, [leg[:, place] for leg in legs], 1)
        return pnl

    def pnl_by_position(self, ends: Ints, columns: Ints) -> Floats:
        """What happened from each close to its end, under the basket's `own` or `seen` columns."""
        basket = self.basket
        legs = [self._real_moves(ends, leg) for leg in columns.T]
        legs[Leg.PRICE] = self._followed(legs[Leg.PRICE], _EVERY_CLOSE)
        pnl = _linear(self.values, legs)
        days = (basket.dates[ends] - self.dates).astype(np.float64)
        for place, contract in self.contracts.items():
            price, vol, rate, fx = (leg[:, place] for leg in legs)
            if isinstance(contract, OptionContract):  # It settles at its expiry's close.
                expiry = self.dates + np.rint(DAYS_IN_A_YEAR * contract.years).astype(
                    "timedelta64[D]"
                )
                last = np.clip(np.searchsorted(basket.dates, expiry, "right") - 1, self.steps, ends)
                price = self._real_moves(last, columns[place, :1])[:, 0]
            pnl[:, place] = self._repriced(place, _EVERY_CLOSE, Shock(price, vol, rate, days), fx)
        return pnl

    def _real_moves(self, ends: Ints, columns: Ints) -> Floats:
        """Closes by columns. What is not listed yet makes no P&L."""
        basket = self.basket
        moves = basket.moves(self.steps, ends, columns)
        if len(unknown := np.flatnonzero(np.isnan(moves).any(axis=0))):
            is_still = np.isnan(basket.prices(self.steps, columns[unknown]))
            is_still |= self.is_small(columns[unknown])
            moves[:, unknown] = np.where(
                is_still, np.nan_to_num(moves[:, unknown]), moves[:, unknown]
            )
        return moves

    def _followed(self, moves: Floats, at: Rows) -> Floats:
        """Give the positions that follow the rest of a book its move; `moves` is by position."""
        known = np.nan_to_num(moves) if self.rest_of_book else moves
        for column, weights in self.rest_of_book.items():
            mean = (known * weights[at]).sum(axis=1, keepdims=True)
            moves = np.where(self.basket.seen[:, Leg.PRICE] == column, mean, moves)
        return moves

    @cached_property
    def _linear_by_currency(self) -> list[tuple[int, Floats, Floats]]:
        """Each exchange rate's slot, with the stocks' exposures under it and their total value."""
        slots, linear, groups = self.basket.slots, ~self.basket.is_repriced, []
        for slot in np.unique(slots[linear, Leg.FX]).tolist():
            members = linear & (slots[:, Leg.FX] == slot)
            exposures = np.zeros((len(self.basket.factors) + 1, len(self.steps)))
            np.add.at(exposures, slots[members, Leg.PRICE], self.values[:, members].T)
            by_close = np.ascontiguousarray(exposures.T)
            groups.append((slot, by_close[:, :-1], by_close.sum(axis=1)))
        return groups

    def _in_scenarios(self, place: int, row: int, legs: Sequence[Numbers], horizon: int) -> Floats:
        price, vol, rate, fx = legs
        contract, day = self.contracts[place], self.dates[row]
        if (
            isinstance(contract, OptionContract)
            and horizon
            and (alive := contract.share_alive(row, horizon)) < 1
        ):
            price = np.maximum(1 + price, 0.0) ** alive**0.5 - 1  # Later moves cannot reach it.
        end = np.busday_offset(day, horizon, roll="backward") if horizon else day
        days = (end - day) / np.timedelta64(1, "D")
        return self._repriced(place, row, Shock(price, vol, rate, days), fx)

    def _repriced(self, place: int, at: Rows, shock: Shock, fx_move: Numbers) -> Floats:
        change = (
            self.contracts[place].worth(at, shock) * (1 + fx_move) - self.unit_prices[at, place]
        )
        return np.asarray(self.units[at, place] * self.fx[at, place] * change)


def _linear(values: Floats, legs: Sequence[Floats]) -> Floats:
    local = values * legs[Leg.PRICE]
    return local + legs[Leg.FX] * (local + values)
