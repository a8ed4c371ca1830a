"""Positions, and books of them through time."""

import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import TypeAlias

from varterm.errors import InputError
from varterm.instruments.base import Instrument
from varterm.instruments.factors import FactorKind, RiskFactor
from varterm.instruments.registry import DEFAULT_INSTRUMENT
from varterm.market.series import Market
from varterm.market.splits import Split
from varterm.portfolio.lots import ByKind, joined, of_each_kind
from varterm.portfolio.stated import Stated
from varterm.text import near_names, quoted

DEFAULT_BOOK = "portfolio"
ALWAYS = date.min
"""The date of positions that were given none."""
LARGEST_SIZE = 1e18
REST_OF_BOOK = "book"
"""As a default proxy: a position without prices follows the others in its book."""

Labels: TypeAlias = tuple[tuple[str, str], ...]
"""The heading and the cell of each of the user's own columns that a row fills."""


class Gaps(StrEnum):
    """What becomes of a day on which some of a book's series have no price."""

    FILL = "fill"
    DROP = "drop"


class Unit(StrEnum):
    QUANTITY = "quantity"
    VALUE = "value"
    WEIGHT = "weight"


@dataclass(frozen=True)
class Position:
    """A long (positive) or short holding.

    A quantity is a number of units, whose value moves with the price. A value is a constant amount
    of money, and so is a weight, as a share of `weight_base`. With a `proxy`, models see that
    series in place of the symbol's own; `backfill` stands in only where the symbol has no prices.
    What the symbol and a unit are depends on the `instrument`.
    """

    symbol: str
    size: float
    unit: Unit = Unit.QUANTITY
    book: str = DEFAULT_BOOK
    proxy: str | None = None
    currency: str | None = None
    weight_base: float | None = None
    where: str = field(default="holdings", compare=False)
    instrument: Instrument = DEFAULT_INSTRUMENT
    backfill: str | None = None
    other_size: float | None = field(default=None, compare=False)
    """If its row has both a quantity and a value, the one that is not its `size`."""
    restated_before: Split | None = field(default=None, compare=False)
    """A split that its row counts, and that has been undone to meet an earlier close."""
    is_from_an_export: bool = field(default=False, compare=False)
    priced_on: date | None = field(default=None, compare=False)
    """The day of its row's price, if its instrument has a quote. None is the latest close."""
    stated: Stated | None = field(default=None, compare=False)
    listed_as: str | None = field(default=None, compare=False)
    """Its row's symbol, if it is held under one that is more exact."""
    labels: Labels = field(default=(), compare=False, repr=False)
    """Such as its sector or its trader. They group risk, and never change a figure."""

    def __post_init__(self) -> None:
        if not self.symbol:
            raise InputError(f"{self.where}: no symbol; add one")
        if not abs(self.size) < LARGEST_SIZE:
            raise InputError(f"{self.where}: the size of {self.symbol} is too large; check it")
        if self.unit is Unit.WEIGHT and self.weight_base is None:
            raise InputError(
                f"{self.where}: the weight of {self.symbol} needs the book's value; pass --value "
                f'(in a workspace, set value under [books."{self.book}"] in varterm.toml)'
            )
        if self.instrument.last_day and self.unit is not Unit.QUANTITY:
            raise InputError(
                f"{self.where}: a {self.instrument.type_name} that expires cannot keep a constant "
                "value; give its quantity"
            )
        if not self.instrument.has_a_size and (
            self.unit is not Unit.QUANTITY or self.size not in (1, 0, -1)
        ):
            raise InputError(
                f"{self.where}: a {self.instrument.type_name} row has no {self.unit}; clear it, "
                "and give the figures of the whole position"
            )
        if not self.instrument.is_paid_for and self.unit is not Unit.QUANTITY:
            raise InputError(
                f"{self.where}: the value of a {self.instrument.type_name} does not say how much "
                "is held; give its quantity"
            )
        currency = self.instrument.currency(self.symbol, self.currency, self.where)
        object.__setattr__(self, "currency", currency)

    @property
    def name(self) -> str:
        return f"{self.symbol} {terms}" if (terms := self.instrument.describe()) else self.symbol

    @property
    def holding(self) -> tuple[object, ...]:
        """Everything but the size."""
        series = self.symbol, self.proxy, self.backfill
        return *series, self.unit, self.book, self.currency, self.instrument, self.priced_on

    @property
    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return self.instrument.risk_factors(self.symbol)

    @property
    def currencies(self) -> tuple[str, ...]:
        """Those that it exchanges. With any, its instrument prices it in its book's currency."""
        return tuple(str(each.source) for each in self.risk_factors if each.kind is FactorKind.FX)

    @property
    def symbol_is_a_price(self) -> bool:
        """Whether its symbol names a price, as against a yield or a currency."""
        return any(each.is_symbol and each.kind is FactorKind.PRICE for each in self.risk_factors)

    @property
    def is_worth_its_price(self) -> bool:
        """Whether a unit is worth just what its symbol is quoted at, as a stock is."""
        return self.instrument.is_linear and self.symbol_is_a_price

    @property
    def has_a_value(self) -> bool:
        """Whether its size is known without its price, so that another series can stand in."""
        return self.unit is not Unit.QUANTITY and self.is_worth_its_price

    def series_names(self) -> list[str]:
        """Return the series that it names, those for its symbol first."""
        names: list[object] = []
        for factor in self.risk_factors:
            if factor.is_symbol:
                names += [factor.source, self.proxy, self.backfill]
            elif factor.kind is not FactorKind.FX:
                names.append(factor.source)
        return [name for name in names if isinstance(name, str)]

    def missing_series(self, market: Market) -> list[str]:
        return [name for name in self.series_names() if not market.behind(name)]

    def by_other_size(self) -> "Position":
        """Return it held by its row's value in place of its quantity, or the reverse."""
        if self.other_size is None:
            return self
        unit = Unit.VALUE if self.unit is Unit.QUANTITY else Unit.QUANTITY
        return replace(self, size=self.other_size, unit=unit, other_size=self.size)

    def has_expired(self, day: date) -> bool:
        return self.instrument.last_day is not None and self.instrument.last_day <= day

    @property
    def amount(self) -> float:
        """Units for a quantity, otherwise money."""
        return self.size * (self.weight_base or 0.0) if self.unit is Unit.WEIGHT else self.size


@dataclass(frozen=True)
class Snapshot:
    """Everything a book holds from the close of `start` until its next snapshot."""

    start: date
    positions: Sequence[Position]
    """A tuple, or `Lots`."""


@dataclass(frozen=True)
class Book:
    """A book with its sub-books' positions folded in. No currency means that of its prices.

    `currencies` are those that are set for its sub-books. `default_proxy` stands in for each
    position that has a value but no prices.
    """

    name: str
    currency: str | None
    snapshots: tuple[Snapshot, ...]
    currencies: Mapping[str, str | None] = field(default_factory=dict)
    gaps: Gaps = Gaps.FILL
    default_proxy: str | None = None

    def held(self, day: date = date.max) -> tuple[Position, ...]:
        return tuple(_held(self.snapshots, day))

    def is_known_empty(self, day: date) -> bool:
        """Return whether it held nothing then. Before its first snapshot that is not known."""
        return bool(self.snapshots) and self.snapshots[0].start <= day and not self.held(day)

    def positions(self) -> list[Position]:
        """One position in everything that it has ever held, as first listed. Some may repeat."""
        return held_in(self.snapshots)

    def since(self, first: date) -> "Book":
        """Return the book as if nothing were known of it before a close."""
        in_force = [replace(past, start=first) for past in self.snapshots if past.start <= first]
        later = (snapshot for snapshot in self.snapshots if snapshot.start > first)
        return replace(self, snapshots=(*in_force[-1:], *later))


@dataclass(frozen=True)
class Ledger:
    """Each book's own snapshots, oldest first.

    A book in `first_days` cannot be priced before that close, and so neither can its parents.
    """

    snapshots: Mapping[str, tuple[Snapshot, ...]]
    first_days: Mapping[str, date] = field(default_factory=dict)

    def names(self) -> list[str]:
        return with_parents(self.snapshots)

    def latest(self, name: str) -> tuple[Position, ...]:
        """What a book itself holds now, without its sub-books."""
        return tuple(_held(self.snapshots.get(name, ()), date.max))

    def positions(self) -> list[Position]:
        """One position in everything that any book has ever held. Some may repeat."""
        return held_in(each for history in self.snapshots.values() for each in history)

    def changed(
        self, may_change: Callable[[Position], bool], change: Callable[[Position, date], Position]
    ) -> "Ledger":
        """Change some positions, given the date of each. `may_change` is asked once for a kind."""
        if not any(map(may_change, self.positions())):
            return self
        flags = ByKind(may_change, bool)

        def of_snapshot(snapshot: Snapshot) -> Snapshot:
            start, positions = snapshot.start, snapshot.positions
            if not (places := flags(positions).nonzero()[0].tolist()):
                return snapshot
            changed = list(positions)
            for place in places:
                changed[place] = change(changed[place], start)
            return Snapshot(start, tuple(changed))

        books = {book: tuple(map(of_snapshot, past)) for book, past in self.snapshots.items()}
        return replace(self, snapshots=books)

    def book(self, name: str, currency_of: Callable[[str], str | None]) -> Book:
        parts = [history for owner, history in self.snapshots.items() if name in lineage(owner)]
        merged = parts[0] if len(parts) == 1 else _merged(parts)
        currencies = {owner: currency_of(owner) for owner in self.snapshots}
        book = Book(name, currency_of(name), merged, currencies)
        firsts = [first for owner, first in self.first_days.items() if name in lineage(owner)]
        return book.since(max(firsts)) if firsts else book


def held_in(snapshots: Iterable[Snapshot]) -> list[Position]:
    """Return the first position of each kind. Some may repeat."""
    return of_each_kind(snapshot.positions for snapshot in snapshots)


def series_names(positions: Iterable[Position]) -> tuple[str, ...]:
    """Return each series that the positions name, once."""
    distinct = {
        (each.symbol, each.proxy, each.backfill, each.instrument): each for each in positions
    }.values()
    return tuple(dict.fromkeys(name for position in distinct for name in position.series_names()))


def parse_gaps(value: object, where: str) -> Gaps:
    try:
        return Gaps(str(value).strip().lower())
    except ValueError:
        raise InputError(f"{where}: {quoted(value)} will not do; give fill or drop") from None


def lineage(book: str) -> list[str]:
    """Return "a/b/c" as ["a", "a/b", "a/b/c"]."""
    if "/" not in book:
        return [book]
    parts = book.split("/")
    return ["/".join(parts[: depth + 1]) for depth in range(len(parts))]


def with_parents(books: Iterable[str]) -> list[str]:
    """List the books, each before its sub-books, with parents that hold nothing themselves."""
    names = {name for book in books for name in lineage(book)}
    return sorted(names, key=lambda name: (name.casefold().split("/"), name))


def children_of(book: str, books: Iterable[str]) -> list[str]:
    return [name for name in books if name.rpartition("/")[0] == book]


def book_name(text: str) -> str:
    return "/".join(part.strip() for part in text.split("/") if part.strip()) or DEFAULT_BOOK


def book_key(name: str) -> str:
    """Return what all spellings of a name share, whatever their letter case and Unicode form."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", name).casefold())


def require_book(name: str, known: Sequence[str], where: str) -> str:
    """Return the known book that is meant, as it is spelt there."""
    if name in known:
        return name
    for book in known:
        if book_key(book) == book_key(name):
            return book
    raise InputError(f"{where}: no book is named {quoted(name)}; {near_names(name, known)}")


def _merged(parts: Sequence[Sequence[Snapshot]]) -> tuple[Snapshot, ...]:
    starts = sorted({snapshot.start for history in parts for snapshot in history})
    return tuple(
        Snapshot(start, joined(_held(history, start) for history in parts)) for start in starts
    )


def _held(snapshots: Sequence[Snapshot], day: date) -> Sequence[Position]:
    count = bisect_right(snapshots, day, key=lambda snapshot: snapshot.start)
    return snapshots[count - 1].positions if count else ()
