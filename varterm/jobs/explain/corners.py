"""Closes that never were: one day's positions, at another's prices, under a third's scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.errors import InputError
from varterm.jobs.explain.lots import Lot, matched_lots
from varterm.models.base import Model
from varterm.portfolio.basket import Basket, Source
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book, Position
from varterm.portfolio.pricing import Pricing
from varterm.portfolio.repricing import Repricer


class Corner(NamedTuple):
    """For each cause, whether it is as at the earlier close (0) or the later one (1)."""

    trades: int
    prices: int
    scenarios: int


@dataclass(frozen=True, eq=False, kw_only=True)
class RepricedScenarios(PositionScenarios):
    """The scenarios of the step `close`, on positions valued on the one day of `price_basket`.

    The earlier closes that a model may look back to keep their own prices.
    """

    close: int
    price_basket: Basket

    @cached_property
    def _priced(self) -> Holdings:
        if (self.steps != self.close).any():
            return Holdings(self.basket, self.steps, self.amounts)
        return Holdings(self.price_basket, np.zeros_like(self.steps), self.amounts)

    @cached_property
    def repricer(self) -> Repricer:
        return self._priced.repricer

    @cached_property
    def fx(self) -> Floats:
        return self._priced.fx

    @cached_property
    def unit_prices(self) -> Floats:
        return self._priced.unit_prices

    @cached_property
    def gross(self) -> Floats:
        return self._priced.gross

    def leg_levels(self, row: int) -> Floats:
        return self._priced.leg_levels(row)

    def windows_among(self, starts: Ints, ends: Ints, spans: Sequence[slice]) -> Iterator[Floats]:
        windows = super().windows_among(starts, ends, spans)
        if not self.absolute_changes:
            return windows
        # A change in points is given as a share of the price, which is now another day's.
        own, other = _bases(self), _bases(self._priced)
        is_rebased = (own > 0) & (other > 0) & ~self.basket.is_yield[self.basket.factors]
        ratios = np.divide(own, other, out=np.ones_like(own), where=is_rebased)
        return (moves * ratio for moves, ratio in zip(windows, ratios, strict=True))


def _bases(held: Holdings) -> Floats:
    """Return closes by factors: the prices of which absolute changes are taken as shares."""
    basket = held.basket
    quoted = np.abs(basket.levels(held.steps, basket.factors))
    is_futures = np.isin(basket.factors, list(basket.futures))
    return np.where(is_futures, quoted, basket.prices(held.steps, basket.factors))


class Mixer:
    """Makes each corner between two closes of a book. All have a position for each of `lots`."""

    def __init__(self, book: Book, before: PositionScenarios, after: PositionScenarios) -> None:
        self._closes = before, after
        self.days = before.dates[0].item(), after.dates[0].item()
        self.market = after.basket.market
        held = before.basket.positions, after.basket.positions
        self._contracts_end = {
            position.holding: factor.last_day
            for close in self._closes
            for position, factors in zip(
                close.basket.positions, close.basket.risk_factors, strict=False
            )
            for factor in factors
            if factor.last_day
        }
        self.lots = matched_lots(*held, book, self.market, self.days, self.last_day)
        self._book = book
        self._corners: dict[Corner, RepricedScenarios | None] = {}

    def last_day(self, position: Position) -> date:
        """Return the day on which a position expires, or its futures contract is last priced."""
        ends = self._contracts_end.get(position.holding) if self._contracts_end else None
        return min(position.instrument.last_day or date.max, ends or date.max)

    @property
    def has_trades(self) -> bool:
        return any(lot.traded for lot in self.lots)

    def has_new_prices(self, model: Model) -> bool:
        """Whether anything is marked anew. Money that is held constant in a stock is not."""
        if any(before != after for lot in self.lots for before, after in lot.amounts):
            return True
        if self.days[0] == self.days[1]:
            return any(lot.rows[0].holding != lot.rows[1].holding for lot in self.lots)
        viewed = model.view(self._closes[1])
        if isinstance(viewed, PositionScenarios) and viewed.absolute_changes:
            return True
        baskets = [close.basket for close in self._closes]
        return bool(self._left_out) or any(
            (basket.in_units | basket.is_repriced | basket.in_own_currency).any()
            for basket in baskets
        )

    def held(self, trades: int) -> list[int]:
        """Return the places among the lots of a corner's positions."""
        return [place for place, lot in enumerate(self.lots) if lot.amounts[trades][0]]

    def at(self, corner: Corner) -> RepricedScenarios | None:
        """Return a corner's scenarios, or None if nothing in it is at risk."""
        if corner not in self._corners:
            self._corners[corner] = self._mixed(corner)
        return self._corners[corner]

    def _mixed(self, corner: Corner) -> RepricedScenarios | None:
        lots = [self.lots[place] for place in self.held(corner.trades)]
        rows = [self._row(lot, corner.prices) for lot in lots]
        grid = self._pricing.grid
        last_row = int(np.searchsorted(grid.dates, self._closes[1].dates[0]))
        if not rows or (basket := self._pricing.basket(rows, last_row)) is None:
            return None
        amounts = np.array([[lot.amounts[corner.trades][corner.prices] for lot in lots]])
        if corner.prices == 0 and self._left_out:
            amounts[0, [lot.rows[0].holding in self._left_out for lot in lots]] = 0.0
        window = self._closes[corner.scenarios]
        price_day = self._closes[corner.prices].dates
        close = int(window.steps[0])
        mixed = RepricedScenarios(
            basket.on(np.searchsorted(grid.dates, window.basket.dates[: close + 1])),
            window.steps,
            amounts,
            close=close,
            price_basket=basket.on(np.searchsorted(grid.dates, price_day)),
        )
        if not np.isfinite(mixed.values).all():
            raise InputError(f"some positions cannot be valued on {price_day[0]}")
        return mixed

    def _row(self, lot: Lot, prices: int) -> Position:
        row = lot.rows[prices]
        if row.instrument.has_a_quote and row.priced_on is None:
            is_the_earlier_row = lot.amounts[0][0] and (prices == 0 or not lot.amounts[1][1])
            return replace(row, priced_on=self.days[0 if is_the_earlier_row else 1])
        return row

    @cached_property
    def _left_out(self) -> set[object]:
        """What was held at the earlier close, but had no price yet."""
        basket = self._closes[0].basket
        places = np.flatnonzero(basket.sources == Source.LEFT_OUT).tolist()
        return {basket.positions[place].holding for place in places}

    @cached_property
    def _pricing(self) -> Pricing:
        """One grid for all corners, with every day of both closes' calendars."""
        rows = [self._row(lot, prices) for lot in self.lots for prices in (0, 1)]
        held = (position for close in self._closes for position in close.basket.positions)
        return Pricing(self._book, [*rows, *held], self.market, self.days[1])
