"""One unit of each of a basket's repriced positions, at some closes and under any moves."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.instruments.base import Instrument, OnePricer
from varterm.instruments.factors import EVERY_CLOSE, Numbers, Quotes, Rows
from varterm.instruments.pricers import Pricer
from varterm.portfolio.basket import FX, Basket

_SCENARIOS_AT_A_TIME = 5000
_MOST_REMEMBERED = 30_000_000
"""In cells of scenarios by positions."""


@dataclass(frozen=True, eq=False)
class Group:
    """Positions that are priced together. All have the legs of the `first`, an `instrument`."""

    places: Ints
    instrument: Instrument
    pricer: Pricer

    @cached_property
    def first(self) -> int:
        return int(self.places[0])

    @property
    def last_day(self) -> date | None:
        """The day after which moves no longer reach it. A shared pricer sees to that itself."""
        if len(self.places) > 1:
            return None
        days = (self.instrument.last_day, *(each.last_day for each in self.pricer.quotes.factors))
        return min(filter(None, days), default=None)


class Repricer:
    """Prices are in each position's own currency, and arrays by position have 0 for the others."""

    def __init__(self, basket: Basket, steps: Ints) -> None:
        self._basket, self._steps, self._dates = basket, steps, basket.dates[steps]
        self._remembered: dict[tuple[int, int, bytes], Floats] = {}

    @cached_property
    def quotes(self) -> dict[int, Quotes]:
        """The market of each position, by its place among the basket's."""
        basket, quotes, shared = self._basket, {}, dict[object, Quotes]()
        if not basket.is_repriced.any():
            return {}
        rows = _row_keys(basket.actual_factors, basket.scales, basket.offsets)
        for place in np.flatnonzero(basket.is_repriced).tolist():
            # Positions with the same legs have the very same tuple, which is slow to hash.
            key = id(basket.risk_factors[place]), rows[place]
            if key not in shared:
                shared[key] = self._quotes_of(place)
            quotes[place] = shared[key]
        return quotes

    def _quotes_of(self, place: int) -> Quotes:
        basket, factors = self._basket, self._basket.risk_factors[place]
        legs = place, slice(sum(factor.width for factor in factors))
        levels = basket.levels(self._steps, basket.actual_factors[legs])
        return Quotes.of_legs(
            self._dates, factors, levels * basket.scales[legs] + basket.offsets[legs]
        )

    @cached_property
    def notionals(self) -> Floats:
        """Closes by positions, for what is not paid for, such as a future; NaN for the rest."""
        notionals = np.full((len(self._steps), len(self._basket.positions)), np.nan)
        for place, quotes in self.quotes.items():
            instrument = self._basket.positions[place].instrument
            if not instrument.is_paid_for and (notional := instrument.notional(quotes)) is not None:
                notionals[:, place] = notional
        return notionals

    @cached_property
    def groups(self) -> list[Group]:
        if not self.quotes:
            return []
        basket, alike = self._basket, dict[object, list[int]]()
        legs = _row_keys(basket.actual_factors, basket.modelled_factors, basket.kinds)
        for place in self.quotes:
            instrument = basket.positions[place].instrument
            key = type(instrument), instrument.risk_class, legs[place]
            alike.setdefault(key, []).append(place)
        groups = []
        for places in alike.values():
            instruments = [basket.positions[place].instrument for place in places]
            quotes = [self.quotes[place] for place in places]
            if pricer := instruments[0].shared_pricer(instruments, quotes):
                groups.append(Group(np.array(places), instruments[0], pricer))
            else:
                for place, instrument, own in zip(places, instruments, quotes, strict=True):
                    groups.append(Group(np.array([place]), instrument, OnePricer(instrument, own)))
        return groups

    @cached_property
    def prices(self) -> Floats:
        """Closes by positions."""
        prices = np.zeros((len(self._steps), len(self._basket.positions)))
        for group in self.groups:
            no_moves = [0.0] * len(group.pricer.quotes.factors)
            prices[:, group.places] = group.pricer.prices(EVERY_CLOSE, no_moves, 0.0)
        return prices

    @cached_property
    def slopes(self) -> list[Floats]:
        """For each group, closes by legs by positions: the change in price per unit of a move."""
        return [group.pricer.slopes() for group in self.groups]

    def gains(self, group: Group, at: Rows, legs: Floats, days: Numbers) -> Floats:
        """Return a unit's P&L at the close's exchange rate, as scenarios or closes by positions.

        `legs` has the moves, and ends in an axis of all the basket's legs.
        """
        return self._gains(group, at, group.pricer.by_factor(legs), legs[..., FX], days)

    def gains_in_scenarios(self, group: Group, row: int, legs: Floats, horizon: int) -> Floats:
        """The same at one close, when `horizon` trading days pass."""
        if len(legs) > _SCENARIOS_AT_A_TIME:
            parts = np.array_split(legs, len(legs) // _SCENARIOS_AT_A_TIME + 1)
            return np.vstack([self.gains_in_scenarios(group, row, part, horizon) for part in parts])
        if not horizon:
            return self.gains(group, row, legs, 0.0)
        pricer, days = group.pricer, _calendar_days(self._dates[row], horizon)
        moves = group.instrument.moves_in_life(pricer.quotes, row, pricer.by_factor(legs), horizon)
        return self._gains(group, row, list(moves), legs[:, FX], days)

    def scenario_gains(self, row: int, moves: Floats, horizon: int) -> Floats:
        """Return scenarios by repriced positions, group after group, for scenarios by factors."""
        # Sharing out risk asks for one close's scenarios again and again, under other weights.
        is_repeated = len(self._steps) > 1 and self._steps[0] == self._steps[-1]
        key = int(self._steps[row]), horizon, moves.tobytes() if is_repeated else b""
        if (gains := self._remembered.get(key)) is not None:
            return gains
        padded, slots = np.hstack([moves, np.zeros((len(moves), 1))]), self._basket.slots
        gains, first = np.empty((len(moves), len(self.places))), 0
        for group in self.groups:
            legs, stop = padded[:, slots[group.first]], first + len(group.places)
            gains[:, first:stop] = self.gains_in_scenarios(group, row, legs, horizon)
            first = stop
        if is_repeated and (len(self._remembered) + 1) * gains.size <= _MOST_REMEMBERED:
            self._remembered[key] = gains
        return gains

    @cached_property
    def places(self) -> Ints:
        """Those of the repriced positions, group after group."""
        return np.concatenate([group.places for group in self.groups])

    def _gains(
        self, group: Group, at: Rows, moves: list[Numbers], fx_moves: Floats, days: Numbers
    ) -> Floats:
        prices = group.pricer.prices(at, moves, days)
        return np.asarray(prices * (1 + fx_moves[..., None]) - self.prices[at][..., group.places])


@lru_cache(maxsize=16)
def _calendar_days(close: np.datetime64, horizon: int) -> float:
    end = np.busday_offset(close, horizon, roll="backward")
    return float((end - close) / np.timedelta64(1, "D"))


def _row_keys(*tables: Floats | Ints) -> list[bytes]:
    """Return what is equal for two rows only if they are the same in every table."""
    return [row.tobytes() for row in np.hstack(tables)]


def repricer_of(basket: Basket, steps: Ints) -> Repricer:
    """Books that differ only in their sizes share one."""
    return _repricer(basket, steps.astype(np.intp).tobytes())


@lru_cache(maxsize=4)
def _repricer(basket: Basket, steps: bytes) -> Repricer:
    return Repricer(basket, np.frombuffer(steps, dtype=np.intp))
