"""A fixed list of positions laid on the market: its calendar, its value and its P&L."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.errors import InputError, UnknownSymbolError
from varterm.market.grid import Grid, align
from varterm.market.series import Market, Series
from varterm.portfolio.positions import Book, Position, Unit
from varterm.portfolio.scenarios import PositionScenarios

DEFAULT_CURRENCY = "USD"


@dataclass(frozen=True, eq=False)
class Basket:
    """`own` is each position's grid column, and `seen` the column that models use for it."""

    grid: Grid
    positions: tuple[Position, ...]
    own: Ints
    seen: Ints

    @cached_property
    def columns(self) -> Ints:
        return np.union1d(self.own, self.seen)

    @cached_property
    def calendar(self) -> Ints:
        """The grid rows on which every series has a price.

        Skipping a day makes the next change span both; filling it would add a calm day that never
        was. A proxied symbol counts only from its first price: before that the proxy is its past.
        """
        counts = self.grid.priced[self.seen].all(axis=0)
        for column in np.setdiff1d(self.own, self.seen):
            priced = self.grid.priced[column]
            counts &= priced | ~np.logical_or.accumulate(priced)
        return np.flatnonzero(counts)

    @cached_property
    def dates(self) -> Dates:
        return self.grid.dates[self.calendar]

    @cached_property
    def first_step(self) -> int:
        """The first calendar step at which every position has a price of its own."""
        latest_listing = self.grid.priced[self.own].argmax(axis=1).max()
        return int(np.searchsorted(self.calendar, latest_listing))

    @cached_property
    def in_units(self) -> Flags:
        return np.array([position.unit is Unit.QUANTITY for position in self.positions])

    def values(self, steps: Ints, amounts: Floats) -> Floats:
        """Money in each position at each of the calendar steps."""
        marks = self.grid.marks[np.ix_(self.calendar[steps], self.own)]
        return np.where(self.in_units, amounts * marks, amounts)

    def scenarios(self, steps: Ints, values: Floats) -> PositionScenarios:
        factors, factor_of = np.unique(self.seen, return_inverse=True)
        exposures = np.zeros((len(factors), len(steps)))
        np.add.at(exposures, factor_of, values.T)
        return PositionScenarios(
            self.grid, self.calendar, factors, steps, np.ascontiguousarray(exposures.T)
        )


class Pricing:
    """The series that some of a book's positions need, aligned once."""

    def __init__(self, book: Book, positions: Iterable[Position], market: Market) -> None:
        self.warnings: list[str] = []
        self._series: dict[tuple[str, str | None], tuple[Series, Series]] = {}
        currency = book.currency
        for position in positions:
            key = (position.symbol, position.proxy)
            if key not in self._series or position.unit is Unit.QUANTITY:
                self._series[key] = self._resolve(position, market)
            own = self._series[key][0]
            for stated in filter(None, (position.currency, own.currency)):
                currency = currency or stated
                if stated != currency:
                    raise InputError(
                        f"{position.where}: {position.symbol} is in {stated} but {book.name} is in "
                        f"{currency}, and varterm does not convert currencies; "
                        f"supply its prices in {currency} or keep it in a {stated} book"
                    )
        self.currency = currency or DEFAULT_CURRENCY
        used = {series.name: series for pair in self._series.values() for series in pair}
        # Sorted, so that the order of a sum does not depend on what else the book ever held.
        self.grid = align([used[name] for name in sorted(used)])
        self._column = {name: column for column, name in enumerate(self.grid.names)}

    def basket(self, positions: Sequence[Position]) -> Basket:
        pairs = (self._series[position.symbol, position.proxy] for position in positions)
        own, seen = np.array([[self._column[one.name] for one in pair] for pair in pairs]).T
        return Basket(self.grid, tuple(positions), own, seen)

    def _resolve(self, position: Position, market: Market) -> tuple[Series, Series]:
        proxy = market.require(position.proxy, position.where) if position.proxy else None
        try:
            own = market.require(position.symbol, position.where)
        except UnknownSymbolError:
            if proxy is None or position.unit is Unit.QUANTITY:
                raise
            self.warnings.append(
                f"{position.symbol} has no prices, so its clean P&L follows {proxy.name} too"
            )
            own = proxy
        return own, proxy or own
