"""What a basket holds at each close of a block: units, values, and each position's weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.instruments.factors import Quotes
from varterm.portfolio.basket import FX, MAIN, NONE, Basket, Source
from varterm.portfolio.positions import Gaps
from varterm.portfolio.repricing import Repricer, repricer_of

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

    @property
    def has_constant_amounts(self) -> bool:
        """Whether `amounts` is one row, repeated without being copied."""
        return self.amounts.strides[0] == 0

    @property
    def trades(self) -> Flags:
        """For each close but the first, whether the amounts differ from those before."""
        if self.has_constant_amounts:
            return np.zeros(len(self.steps) - 1, dtype=bool)
        return np.asarray((self.amounts[1:] != self.amounts[:-1]).any(axis=1))

    @cached_property
    def repricer(self) -> Repricer:
        return repricer_of(self.basket, self.steps)

    @property
    def quotes(self) -> dict[int, Quotes]:
        """The market of each position that is repriced, by its place among the positions."""
        return self.repricer.quotes

    def leg_levels(self, row: int) -> Floats:
        """Positions by legs, with vols, rates and spreads in decimals."""
        basket = self.basket
        levels = basket.levels(self.steps[row, None], basket.actual_factors.ravel())
        return np.asarray(levels.reshape(basket.scales.shape) * basket.scales + basket.offsets)

    @cached_property
    def fx(self) -> Floats:
        """The price of each position's currency in the book's."""
        return self.basket.levels(self.steps, self.basket.actual_factors[:, FX])

    @cached_property
    def unit_prices(self) -> Floats:
        """In each position's own currency."""
        basket = self.basket
        prices = basket.levels(self.steps, basket.actual_factors[:, MAIN])
        return np.where(basket.is_repriced, self.repricer.prices, prices) if self.quotes else prices

    @cached_property
    def values(self) -> Floats:
        """In the book's currency."""
        values = self.amounts * self._per_amount(self.unit_prices, self.fx)
        values[:, self.basket.sources == Source.LEFT_OUT] = 0.0
        return values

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
        if places := list(self.quotes):
            # This is asked of every day on the grid, so it prices nothing that it need not.
            units = self.amounts if basket.in_units[places].all() else self.units
            per_unit = np.array([self._gross_of_a_unit(place) for place in places]).T
            gross[:, places] = units[:, places] * per_unit * fx[:, places]
        gross = np.abs(gross if np.isfinite(gross).all() else np.nan_to_num(gross))
        gross[:, ~basket.can_move] = 0.0
        return gross

    @cached_property
    def notionals(self) -> Floats:
        """In the book's currency, for what is not paid for, such as a future; NaN for the rest."""
        return self.amounts * self.repricer.notionals * self.fx

    @cached_property
    def shares(self) -> Floats:
        """Each position's share of the gross exposure."""
        total = self.gross.sum(axis=1, keepdims=True)
        return np.asarray(self.gross / np.where(total > 0, total, 1.0))

    def column_shares(self, columns: Ints) -> Floats:
        """Closes by grid columns: the share of the gross exposure that depends on each."""
        if not len(columns):
            return np.zeros((len(self.steps), 0))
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
        """Whether all that is not negligible is paid for, and all long or all short."""
        values = self.values * self.is_significant
        is_geared = (self.is_significant & ~self.basket.is_paid_for).any(axis=1)
        return np.asarray(((values >= 0).all(axis=1) | (values <= 0).all(axis=1)) & ~is_geared)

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

    def _gross_of_a_unit(self, place: int) -> Floats:
        weight = self.basket.positions[place].instrument.gross(self.quotes[place])
        return self.unit_prices[:, place] if weight is None else weight

    def _per_amount(self, unit_prices: Floats, fx: Floats) -> Floats:
        """What 1 of each position's amount is worth in the book's currency."""
        if self.basket.in_units.all():
            is_at_home = (self.basket.actual_factors[:, FX] == NONE).all()
            return unit_prices if is_at_home else unit_prices * fx
        of_money = np.where(self.basket.in_own_currency, fx, 1.0)
        return np.where(self.basket.in_units, unit_prices * fx, of_money)

    def _significant(self, shares: Floats) -> Flags:
        is_negligible = (shares < NEGLIGIBLE) & (self.basket.gaps is Gaps.FILL)
        return np.asarray(~is_negligible | is_negligible.all(axis=1, keepdims=True))
