"""A book's series on one grid, and any of its positions laid on that as a basket."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import Flags
from varterm.errors import InputError
from varterm.instruments.factors import FactorKind
from varterm.market.grid import align
from varterm.market.series import Market, Series
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.currencies import position_currency
from varterm.portfolio.factor_legs import Leg
from varterm.portfolio.legs import LEFT_OUT, LegFinder, Legs
from varterm.portfolio.positions import Book, Position, Unit

_PADDING = Leg(FactorKind.PRICE)


@dataclass(frozen=True)
class _Listing:
    """The grid rows from which a position has a value, and from which it needs no stand-in."""

    valued_from: int
    priced_from: int


class Pricing:
    """The series that some of a book's positions need, aligned once.

    `unpriced` and `stand_ins` are as a `LegFinder` collects them, for closes up to `day`.
    """

    def __init__(
        self, book: Book, positions: Iterable[Position], market: Market, day: date = date.max
    ) -> None:
        finder = LegFinder(book, market, day)
        self._book, self.market, self._default_proxy = book, market, finder.default_proxy
        self._legs: dict[object, Legs] = {}
        for position in positions:
            if (holding := position.holding) not in self._legs:
                self._legs[holding] = finder.legs(position)
        self._distinct_legs = list(dict.fromkeys(self._legs.values()))
        self.currency = finder.currency
        self.unpriced, self.stand_ins = finder.unpriced, finder.stand_ins
        needed = [series for legs in self._distinct_legs for series in legs.series()]
        used = {series.name: series for series in (*needed, self._default_proxy) if series}
        # Sorted, so that the order of a sum does not depend on what else the book ever held.
        self.grid = align(tuple(used[name] for name in sorted(used)))
        self._columns = {name: column for column, name in enumerate(self.grid.names)}

    def basket(self, positions: Sequence[Position], row: int | None = None) -> Basket | None:
        """Lay the positions on every day of the grid; None if nothing in them moves.

        With a grid `row`, they are taken as they stood then: series that start later do not exist.
        """
        eventual = current = [self._legs[position.holding] for position in positions]
        if row is not None and row < max(self._first_rows):
            current = [self._as_of(position, row) for position in positions]
        # Many positions have the same legs, which are laid out once.
        distinct = {legs: place for place, legs in enumerate(dict.fromkeys(current))}
        places = np.array([distinct[legs] for legs in current], dtype=np.intp)
        width = max([1, *(len(legs.factors) for legs in distinct)])
        table = [
            (
                *legs.factors,
                *[_PADDING] * (width - len(legs.factors)),
                Leg(FactorKind.FX, legs.fx, legs.fx),
            )
            for legs in distinct
        ]

        def by_leg(cell: Callable[[Leg], float]) -> NDArray[Any]:
            return np.array([list(map(cell, legs)) for legs in table])[places]

        modelled_factors = by_leg(lambda leg: self._column(leg.modelled))
        if (modelled_factors == NONE).all():
            return None
        return Basket(
            grid=self.grid,
            positions=tuple(positions),
            actual_factors=by_leg(lambda leg: self._column(leg.actual)),
            modelled_factors=modelled_factors,
            kinds=by_leg(attrgetter("kind")),
            scales=by_leg(attrgetter("scale")),
            offsets=by_leg(attrgetter("offset")),
            risk_factors=tuple(legs.risk_factors for legs in current),
            backfills=np.array([self._column(legs.backfill) for legs in current]),
            default_proxy=self._column(self._default_proxy),
            sources=np.array([legs.source for legs in current]),
            is_unlisted=np.array([a is not b for a, b in zip(current, eventual, strict=True)]),
            is_yield=self._is_yield,
            in_own_currency=np.array(list(map(self._is_sized_in_own_currency, positions))),
            market=self.market,
            gaps=self._book.gaps,
            calendar=np.arange(len(self.grid.dates)),
        )

    def listing_rows(self, positions: Iterable[Position]) -> set[int]:
        """Return the grid rows on which `basket` changes, because a series starts."""
        listings = map(self._listing, positions) if max(self._first_rows) else ()
        return {row for each in listings for row in (each.valued_from, each.priced_from)}

    @cached_property
    def _is_yield(self) -> Flags:
        is_yield = np.zeros(len(self.grid.names) + 1, dtype=bool)  # The last takes NONE.
        for legs in self._distinct_legs:
            for place, leg in enumerate(legs.factors):
                if leg.kind.is_yield:
                    backfill = legs.backfill if place == 0 else None
                    is_yield[list(map(self._column, (leg.actual, leg.modelled, backfill)))] = True
        return is_yield[:-1]

    @cached_property
    def _first_rows(self) -> list[int]:
        """By column, with 0 for what never starts, and in the last place for NONE."""
        rows = self.grid.first_rows
        return [*np.where(rows < len(self.grid.dates), rows, 0).tolist(), 0]

    def _column(self, series: Series | None) -> int:
        return NONE if series is None else self._columns[series.name]

    def _listing(self, position: Position) -> _Listing:
        legs = self._legs[position.holding]
        needed = (*(leg.actual for leg in legs.factors), legs.fx)
        starts = [self._first_rows[self._column(series)] for series in needed]
        if position.has_a_value:
            return _Listing(valued_from=starts[-1], priced_from=starts[0] if legs.stand_in else 0)
        return _Listing(valued_from=max(starts), priced_from=0)

    def _as_of(self, position: Position, row: int) -> Legs:
        listing, legs = self._listing(position), self._legs[position.holding]
        if row < listing.valued_from:
            return LEFT_OUT
        return legs.standing_in() if row < listing.priced_from else legs

    def _is_sized_in_own_currency(self, position: Position) -> bool:
        """A value is in the currency that its row states; else, as a weight, in its own book's."""
        if position.unit is Unit.QUANTITY:
            return False
        stated = position.currency if position.unit is Unit.VALUE else None
        sized_in = stated or self._book.currencies.get(position.book) or self.currency
        if sized_in == self.currency:
            return False
        if sized_in != position_currency(position, self._book, self.market):
            raise InputError(
                f"{position.where}: its size is in {sized_in}, which is neither its own currency "
                f"nor that of {self._book.name}; give it as a quantity"
            )
        return True
