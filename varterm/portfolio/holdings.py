"""What a basket holds at each close of a block: units, values, and each position's weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.instruments.base import EVERY_CLOSE, Quotes
from varterm.portfolio.basket import FX, MAIN, NONE, Basket, Source
from varterm.portfolio.positions import Gaps

SMALL = 0.01
"""Below this share of the gross exposure, a position's unusable prices do not stop its book."""
NEGLIGIBLE = 0.0001
"""Below this share, a position decides nothing about how the rest of its book is measured."""


@dataclass(frozen=True, eq=False)
class Holdings:
    """`steps` places each close in the basket's calendar.

    `amounts` are units or money, as each position is held. Like every array here, it is closes by
    positions unless said otherwise.
    """

    basket: Basket
    steps: Ints
    amounts: Floats

    @cached_property
    def dates(self) -> Dates:
        return self.basket.dates[self.steps]

    @cached_property
    def quotes(self) -> dict[int, Quotes]:
        """The market of each position that is repriced, by its place among the positions."""
        basket, quotes = self.basket, {}
        for place in np.flatnonzero(basket.is_repriced).tolist():
            factors = basket.positions[place].risk_factors
            levels = basket.levels(self.steps, basket.actual_factors[place, : len(factors)])
            levels = levels * basket.scales[place, : len(factors)]
            quotes[place] = Quotes(self.dates, factors, list(levels.T))
        return quotes

    @cached_property
    def fx(self) -> Floats:
        """The price of each position's currency in the book's."""
        return self.basket.levels(self.steps, self.basket.actual_factors[:, FX])

    @cached_property
    def unit_prices(self) -> Floats:
        """In each position's own currency."""
        basket = self.basket
        prices = basket.levels(self.steps, basket.actual_factors[:, MAIN]).copy()
        for place, quotes in self.quotes.items():
            no_moves = [0.0] * len(quotes.factors)
            instrument = basket.positions[place].instrument
            prices[:, place] = instrument.price(quotes, EVERY_CLOSE, no_moves, 0.0)
        return prices

    @cached_property
    def values(self) -> Floats:
        """In the book's currency."""
        values = self.amounts * self._per_amount(self.unit_prices, self.fx)
        return np.where(self.basket.sources == Source.LEFT_OUT, 0.0, values)

    @cached_property
    def units(self) -> Floats:
        """NaN for an amount of money in something that is worth nothing."""
        worth = self.unit_prices * self.fx
        bought = np.divide(self.values, worth, out=np.full_like(worth, np.nan), where=worth > 0)
        return np.where(self.basket.in_units, self.amounts, bought)

    @cached_property
    def gross(self) -> Floats:
        """The gross exposure: each position's notional, or else its value, without its sign."""
        basket = self.basket
        price, fx = (
            basket.levels(self.steps, basket.actual_factors[:, leg], positive=True)
            for leg in (MAIN, FX)
        )
        gross = self.amounts * self._per_amount(price, fx)
        for place, quotes in self.quotes.items():
            notional = basket.positions[place].instrument.notional(quotes)
            per_unit = self.unit_prices[:, place] if notional is None else notional
            gross[:, place] = self.units[:, place] * per_unit * fx[:, place]
        return np.where(
            (basket.modelled_factors != NONE).any(axis=1), np.abs(np.nan_to_num(gross)), 0.0
        )

    @cached_property
    def shares(self) -> Floats:
        """Each position's share of the gross exposure."""
        total = self.gross.sum(axis=1, keepdims=True)
        return np.asarray(self.gross / np.where(total > 0, total, 1.0))

    def column_shares(self, columns: Ints) -> Floats:
        """Closes by grid columns: the share of the gross exposure that depends on each."""
        legs = np.hstack([self.basket.actual_factors, self.basket.modelled_factors])
        uses = np.zeros((len(legs), len(self.basket.grid.names) + 1))  # The last takes NONE.
        uses[np.arange(len(legs))[:, None], legs] = 1
        return np.asarray(self.shares @ uses[:, columns])

    def is_small(self, columns: Ints) -> Flags:
        """Closes by grid columns: whether a fault in that series' prices can be passed over."""
        return (self.column_shares(columns) < SMALL) & (self.basket.gaps is Gaps.FILL)

    @cached_property
    def is_significant(self) -> Flags:
        """Whether each position is more than negligible."""
        return self._significant(self.shares)

    @cached_property
    def significant_factors(self) -> Flags:
        """Closes by factors: whether more than a negligible part depends on each."""
        return self._significant(self.column_shares(self.basket.factors))

    @cached_property
    def is_one_sided(self) -> Flags:
        """Whether the book is all long or all short at each close, but for what is negligible."""
        values = self.values * self.is_significant
        return np.asarray((values >= 0).all(axis=1) | (values <= 0).all(axis=1))

    @property
    def has_options(self) -> bool:
        """Whether it holds more than negligible optionality at any close."""
        positions = self.basket.positions
        return any(
            (
                positions[place].instrument.has_optionality(quotes) & self.is_significant[:, place]
            ).any()
            for place, quotes in self.quotes.items()
        )

    def _per_amount(self, unit_prices: Floats, fx: Floats) -> Floats:
        """What 1 of each position's amount is worth in the book's currency."""
        of_money = np.where(self.basket.in_own_currency, fx, 1.0)
        return np.where(self.basket.in_units, unit_prices * fx, of_money)

    def _significant(self, shares: Floats) -> Flags:
        is_negligible = (shares < NEGLIGIBLE) & (self.basket.gaps is Gaps.FILL)
        return np.asarray(~is_negligible | is_negligible.all(axis=1, keepdims=True))
