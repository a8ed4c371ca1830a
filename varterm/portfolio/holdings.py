"""What a basket holds at each close of a block, and what any move of the market does to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.portfolio.basket import NONE, Basket, Leg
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
        options = (one for one in self.contracts.values() if isinstance(one, OptionContract))
        return any((option.years > 0).any() for option in options)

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
        return self.amounts * np.where(basket.in_units, self.unit_prices * self.fx, per_amount)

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
        pnl = _linear(self.values[row], legs)
        for place in self.contracts:
            pnl[:, place] = self._in_scenarios(place, row, [leg[:, place] for leg in legs], 1)
        return pnl

    def pnl_by_position(self, ends: Ints, columns: Ints) -> Floats:
        """What happened from each close to its end, under the basket's `own` or `seen` columns."""
        basket = self.basket
        legs = [basket.moves(self.steps, ends, leg) for leg in columns.T]
        pnl = _linear(self.values, legs)
        days = (basket.dates[ends] - self.dates).astype(np.float64)
        for place, contract in self.contracts.items():
            price, vol, rate, fx = (leg[:, place] for leg in legs)
            if isinstance(contract, OptionContract):  # It settles at its expiry's close.
                expiry = self.dates + np.rint(DAYS_IN_A_YEAR * contract.years).astype(
                    "timedelta64[D]"
                )
                last = np.clip(np.searchsorted(basket.dates, expiry, "right") - 1, self.steps, ends)
                price = basket.moves(self.steps, last, columns[place, :1])[:, 0]
            pnl[:, place] = self._repriced(place, _EVERY_CLOSE, Shock(price, vol, rate, days), fx)
        return pnl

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
