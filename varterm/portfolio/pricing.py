"""A book's series on one grid, and any of its positions laid on that as a basket."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import Flags, Floats, Ints
from varterm.errors import InputError
from varterm.instruments.factors import FactorKind
from varterm.market.grid import align
from varterm.market.series import Market, Series
from varterm.portfolio.basket import FX, NONE, Basket
from varterm.portfolio.currencies import position_currency
from varterm.portfolio.factor_legs import Leg
from varterm.portfolio.legs import LEFT_OUT, LegFinder, Legs
from varterm.portfolio.lots import ByKind, Lots, sizes_of
from varterm.portfolio.positions import Book, Position, Unit

_PADDING, _NO_FX = Leg(FactorKind.PRICE), Leg(FactorKind.FX)


class _State(IntEnum):
    """How a holding is priced at a close, which depends on the series that have started."""

    LISTED = 0
    STANDING_IN = 1
    LEFT_OUT = 2


class _Trait(IntEnum):
    IN_OWN_CURRENCY = 0
    IN_A_THIRD_CURRENCY = 1
    IN_UNITS = 2
    IS_LINEAR = 3
    IS_PAID_FOR = 4


class Pricing:
    """The series that some of a book's positions need, aligned once.

    `unpriced` and `stand_ins` are as a `LegFinder` collects them, for closes up to `day`.
    """

    def __init__(
        self, book: Book, positions: Iterable[Position], market: Market, day: date = date.max
    ) -> None:
        finder = LegFinder(book, market, day)
        self._book, self.market, self._default_proxy = book, market, finder.default_proxy
        self._places: dict[object, int] = {}
        self._holdings: list[Position] = []
        for position in positions:
            if self._places.setdefault(position.holding, len(self._places)) == len(self._holdings):
                self._holdings.append(position)
        self._legs = list(map(finder.legs, self._holdings))
        self._distinct_legs = list(dict.fromkeys(self._legs))
        self.places = ByKind(partial(_place_among, self._places), np.intp)
        """Number some positions by their holdings."""
        self._amount_of_one = ByKind(_amount_of_one, np.float64)
        self.currency = finder.currency
        self.unpriced, self.stand_ins = finder.unpriced, finder.stand_ins
        needed = [series for legs in self._distinct_legs for series in legs.series()]
        used = {series.name: series for series in (*needed, self._default_proxy) if series}
        # Sorted, so that the order of a sum does not depend on what else the book ever held.
        self.grid = align(tuple(used[name] for name in sorted(used)))
        self._columns = {name: column for column, name in enumerate(self.grid.names)}

    def amounts(self, positions: Sequence[Position]) -> Floats:
        """Return each position's `amount`."""
        return np.asarray(sizes_of(positions) * self._amount_of_one(positions))

    def basket(self, positions: Sequence[Position], row: int | None = None) -> Basket | None:
        """Lay the positions on every day of the grid; None if nothing in them moves.

        With a grid `row`, they are taken as they stood then: series that start later do not exist.
        """
        places, table = self.places(positions), self._table
        states = np.zeros(len(places), dtype=np.intp)
        if row is not None:
            valued_from, priced_from = self._listings[:, places]
            states[row < priced_from] = _State.STANDING_IN
            states[row < valued_from] = _State.LEFT_OUT
        rows = table.rows[places, states]
        legs = np.append(np.arange(table.widths[rows].max(initial=1)), FX)

        def by_leg(cells: NDArray[Any]) -> NDArray[Any]:
            own: NDArray[Any] = cells.take(rows, axis=0)
            return own if len(legs) == own.shape[1] else own.take(legs, axis=1)

        if ((modelled_factors := by_leg(table.modelled)) == NONE).all():
            return None
        traits = self._traits.take(places, axis=1)
        for place in np.flatnonzero(traits[_Trait.IN_A_THIRD_CURRENCY]).tolist():
            raise self._third_currency_error(positions[place])
        return Basket(
            grid=self.grid,
            positions=positions if isinstance(positions, Lots) else tuple(positions),
            holdings=self._holding_keys[places],
            position_names=self._names[places],
            books=self._books[places],
            actual_factors=by_leg(table.actual),
            modelled_factors=modelled_factors,
            kinds=by_leg(table.kinds),
            scales=by_leg(table.scales),
            offsets=by_leg(table.offsets),
            risk_factors=tuple(table.risk_factors[rows].tolist()),
            backfills=table.backfills[rows],
            default_proxy=self._column(self._default_proxy),
            sources=table.sources[rows],
            is_unlisted=rows != table.rows[places, _State.LISTED],
            is_yield=self._is_yield,
            in_own_currency=traits[_Trait.IN_OWN_CURRENCY],
            in_units=traits[_Trait.IN_UNITS],
            is_linear=traits[_Trait.IS_LINEAR],
            is_paid_for=traits[_Trait.IS_PAID_FOR],
            market=self.market,
            gaps=self._book.gaps,
            calendar=self.grid.rows,
        )

    def listing_rows(self, positions: Sequence[Position]) -> Ints:
        """Return the grid rows on which `basket` changes, because a series starts."""
        return self._listings[:, self.places(positions)].ravel()

    @cached_property
    def _table(self) -> "_LegTable":
        return _LegTable(self._legs, self._column)

    @cached_property
    def _names(self) -> NDArray[np.object_]:
        return np.array([position.name for position in self._holdings], dtype=object)

    @cached_property
    def _books(self) -> NDArray[np.object_]:
        return np.array([position.book for position in self._holdings], dtype=object)

    @cached_property
    def _holding_keys(self) -> NDArray[np.bytes_]:
        keys = (hashlib.sha256(ascii(holding).encode()).digest() for holding in self._places)
        return np.array(list(keys), dtype="S16")

    @cached_property
    def _traits(self) -> Flags:
        """By `_Trait` and holding."""

        def of(position: Position) -> tuple[bool, ...]:
            sized_in, instrument = self._sized_in(position), position.instrument
            is_own = sized_in and sized_in == position_currency(position, self._book, self.market)
            in_units = position.unit is Unit.QUANTITY
            in_a_third = bool(sized_in) and not is_own
            return bool(is_own), in_a_third, in_units, instrument.is_linear, instrument.is_paid_for

        return np.array(list(map(of, self._holdings)), dtype=bool).reshape(-1, len(_Trait)).T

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

    @cached_property
    def _listings(self) -> Ints:
        """By holding: the grid rows from which it has a value, and needs no stand-in."""
        listings = np.zeros((2, len(self._legs)), dtype=np.intp)
        if max(self._first_rows):
            listings.T[:] = list(map(self._listing, self._holdings, self._legs))
        return listings

    def _listing(self, position: Position, legs: Legs) -> tuple[int, int]:
        needed = (*(leg.actual for leg in legs.factors), legs.fx)
        starts = [self._first_rows[self._column(series)] for series in needed]
        if position.has_a_value:
            return starts[-1], starts[0] if legs.stand_in else 0
        return max(starts), 0

    def _sized_in(self, position: Position) -> str | None:
        """Return the currency of a position's size, unless that is units or in this book's.

        A value is in the currency that its row states; else, as a weight, in its own book's.
        """
        if position.unit is Unit.QUANTITY:
            return None
        stated = position.currency if position.unit is Unit.VALUE else None
        sized_in = stated or self._book.currencies.get(position.book)
        return None if sized_in == self.currency else sized_in

    def _third_currency_error(self, position: Position) -> InputError:
        return InputError(
            f"{position.where}: its size is in {self._sized_in(position)}, which is neither its "
            f"own currency nor that of {self._book.name}; give it as a quantity"
        )


class _LegTable:
    """Every way in which some holdings may be priced, as arrays with a row for each.

    `rows` is holdings by `_State`. The arrays are otherwise as in a `Basket`.
    """

    def __init__(self, by_holding: Sequence[Legs], column: Callable[[Series | None], int]) -> None:
        # Many holdings have the same legs, which are laid out once.
        places = {LEFT_OUT: 0}

        def place(legs: Legs) -> int:
            return places.setdefault(legs, len(places))

        by_state = [
            (place(legs), place(legs.standing_in()) if legs.stand_in else 0, 0)
            for legs in by_holding
        ]
        self.rows = np.array(by_state, dtype=np.intp).reshape(-1, len(_State))
        self.widths = np.array([len(legs.factors) for legs in places])
        width = self.widths.max(initial=1)
        cells = [
            leg
            for legs in places
            for leg in (
                *legs.factors,
                *[_PADDING] * (width - len(legs.factors)),
                Leg(FactorKind.FX, legs.fx, legs.fx) if legs.fx else _NO_FX,
            )
        ]
        shape = len(places), width + 1
        self.actual = np.reshape([column(leg.actual) for leg in cells], shape)
        self.modelled = np.reshape([column(leg.modelled) for leg in cells], shape)
        self.kinds = np.reshape([leg.kind for leg in cells], shape)
        self.scales = np.reshape([leg.scale for leg in cells], shape)
        self.offsets = np.reshape([leg.offset for leg in cells], shape)
        self.backfills = np.array([column(legs.backfill) for legs in places])
        self.sources = np.array([legs.source for legs in places])
        self.risk_factors = np.fromiter((legs.risk_factors for legs in places), object)


def _place_among(places: Mapping[object, int], position: Position) -> int:
    """No method, since a cycle of references would keep each book's grid in memory."""
    return places[position.holding]


def _amount_of_one(position: Position) -> float:
    return (position.weight_base or 0.0) if position.unit is Unit.WEIGHT else 1.0
