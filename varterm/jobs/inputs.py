"""Everything that the arithmetic needs, read once: books, prices, P&L, feeds and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from varterm.backtesting.engine import Measure
from varterm.errors import InputError
from varterm.jobs.books.holdings_history import HoldingsHistory
from varterm.jobs.data.feeds import Feeds
from varterm.market.exchange_rates import may_be_a_rate
from varterm.market.series import Market, Series
from varterm.models.base import Model
from varterm.models.registry import Choice, WholeHistory, parse_model
from varterm.notices import Notice
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.feeds.feed import FeedHistory
from varterm.portfolio.position_history import OwnPnl, PositionHistory, build_history
from varterm.portfolio.positions import (
    Book,
    Gaps,
    Ledger,
    held_in,
    lineage,
    require_book,
    series_names,
    with_parents,
)
from varterm.portfolio.splits import carried_through_splits
from varterm.triage.learning.context import ExceptionKey
from varterm.workspace.settings import Settings
from varterm.workspace.store.filing_store import LastRun
from varterm.workspace.store.record_periods import RecordPeriod


@dataclass(frozen=True, eq=False)
class Inputs:
    """The books, prices, P&L, feeds and settings that a job works on.

    `stamp` identifies the state of the workspace's files that these were read from. With `cached`,
    results may come from the user's cache and go to it.

    There are three ledgers. `in_files` is what the files list now. `remembered` adds what earlier
    runs saw held, and the register rests on it: see `as_filed`. `ledger` is the same, except that
    an undated book counts as always held. The last two may still have the past of books that are
    `gone` from the files, or `retired`. Positions that are no workspace's are also kept as they
    were given, in `from_arguments`.
    """

    ledger: Ledger
    market: Market
    settings: Settings = field(default_factory=Settings)
    own_pnl: dict[str, OwnPnl] = field(default_factory=dict)
    feeds: Feeds | None = None
    warnings: tuple[Notice, ...] = ()
    source: str = "holdings"
    stamp: object = None
    cached: bool = False
    record_periods: dict[str, list[RecordPeriod]] = field(default_factory=dict)
    remembered: Ledger | None = None
    holdings: HoldingsHistory | None = None
    in_files: Ledger = field(default_factory=lambda: Ledger({}))
    from_arguments: Ledger | None = None
    names: BookNames = field(default_factory=BookNames)
    gone: frozenset[str] = frozenset()
    retired: Mapping[str, date] = field(default_factory=dict)
    last_runs: Mapping[str, LastRun] = field(default_factory=dict)
    exclusions: Sequence[ExceptionKey] = ()
    _histories: dict[str, PositionHistory | FeedHistory] = field(default_factory=dict, init=False)

    def books(self) -> list[str]:
        """Return the books that are there now, with their parents."""
        books = (*self.ledger.snapshots, *(self.feeds.imported if self.feeds else ()))
        return with_parents(
            book for book in books if book not in self.gone and not self.is_retired(book)
        )

    def is_retired(self, name: str) -> bool:
        return bool(self.retired) and any(book in self.retired for book in lineage(name))

    def was_filed(self, name: str) -> bool:
        return bool(self.record_periods.get(name))

    def as_filed(self, name: str | None = None) -> "Inputs":
        """Return the inputs that the register rests on.

        With a `name`, that is these very inputs if the book's holdings are the same in both.
        """
        if self.remembered is None or (
            name is not None and _part(self.remembered, name) == _part(self.ledger, name)
        ):
            return self
        return self._as_filed

    def as_filed_on(self, name: str, day: date) -> "Inputs":
        """Return the inputs that one day of a book was filed from, even if it has gone since."""
        periods = [period for period in self.record_periods.get(name, ()) if period.start <= day]
        gaps = periods[-1].gaps if periods else self.settings.book(name).gaps
        if gaps not in self._by_gaps:
            self._by_gaps[gaps] = replace(self.as_filed().under(gaps), gone=frozenset(), retired={})
        return self._by_gaps[gaps]

    @cached_property
    def _as_filed(self) -> "Inputs":
        return replace(self, ledger=self.remembered or self.ledger, remembered=None)

    @cached_property
    def _by_gaps(self) -> dict[Gaps, "Inputs"]:
        return {}

    def chosen_books(self, names: tuple[str, ...] = ()) -> list[str]:
        """Return the named books, or all of them; there must be at least one."""
        known = self.books()
        if not known:
            raise InputError(f"{self.source}: the book is empty; add a position, or import a feed")
        meant = [name if name in known else self.names.find(name) for name in names]
        for name in filter(self.is_retired, meant):
            raise InputError(f"--book: {name} is retired; varterm book reopen brings it back")
        return list(dict.fromkeys(require_book(name, known, "--book") for name in meant)) or known

    def held_series(self) -> list[Series]:
        """Return the series that today's positions name."""
        held = (position for book in self.ledger.snapshots for position in self.ledger.latest(book))
        behind = map(self.market.behind, series_names(held))
        return list(dict.fromkeys(series for each in behind for series in each))

    def is_feed(self, name: str) -> bool:
        if self.feeds is None or name not in self.feeds.names:
            return False
        if (top := lineage(name)[0]) in self.ledger.names():
            raise InputError(
                f"{top} names both a feed and a book in {self.source}; rename the one in the file"
            )
        return True

    def book(self, name: str) -> Book:
        return self.settings.applied_to(self.ledger, name)

    def asked_for(self, day: date | None) -> "Inputs":
        """Return the inputs for figures up to a day. Undated arguments are in that day's shares."""
        if self.from_arguments is None or day is None:
            return self
        return replace(self, ledger=carried_through_splits(self.from_arguments, self.market, day))

    def under(self, gaps: Gaps) -> "Inputs":
        """Return the same inputs with every book under this rule for gaps."""
        return replace(self, settings=self.settings.overridden(gaps=gaps))

    def history(self, name: str) -> PositionHistory | FeedHistory:
        """Return a book's scenarios and P&L over time, from its positions or its feed."""
        if name not in self._histories:
            self._refuse_to_add_currencies(name)
            if self.feeds is not None and self.is_feed(name):
                currency = self.settings.book(name).currency or DEFAULT_CURRENCY
                self._histories[name] = self.feeds.history(name, currency)
            else:
                self._histories[name] = build_history(self.book(name), self.market, self.own_pnl)
        return self._histories[name]

    def narrowed(self, name: str, models: Sequence[Model]) -> "Inputs":
        """Return only what one book needs, which is small enough to send to another process."""
        ledger = _part(self.ledger, name)
        remembered = self.remembered and _part(self.remembered, name)
        if remembered == ledger:
            remembered = None
        histories = [*ledger.snapshots.values(), *(remembered or Ledger({})).snapshots.values()]
        held = held_in(day for history in histories for day in history)
        symbols = [*series_names(held), *self.settings.book(name).stand_in_series]
        part = replace(
            self,
            ledger=ledger,
            remembered=remembered,
            from_arguments=self.from_arguments and _part(self.from_arguments, name),
            holdings=None,
            in_files=Ledger({}),
            market=_narrowed_market(self.market, symbols, models),
            own_pnl={book: pnl for book, pnl in self.own_pnl.items() if name in lineage(book)},
            warnings=(),
            stamp=None,
        )
        if self.is_feed(name):
            part.history(name)  # Load it now, as a worker may not see the database.
        return part

    def _refuse_to_add_currencies(self, name: str) -> None:
        """Refuse a total of P&L given in different currencies; only positions can be converted."""
        given = [*self.own_pnl, *(self.feeds.imported if self.feeds else ())]
        home = self.settings.currency_of(name) or DEFAULT_CURRENCY
        for book in given if name not in given or name in self.own_pnl else ():
            currency = self.settings.currency_of(book) or DEFAULT_CURRENCY
            if name in lineage(book) and currency != home:
                raise InputError(
                    f"{name} is in {home}, but the P&L of {book} is given in {currency} and cannot "
                    "be added to it; give the two one currency, or unrelated names"
                )

    def default_window(self, name: str) -> int | None:
        """Return the length of a feed's vectors, which its engine used whole; else None."""
        history = self.history(name) if self.is_feed(name) else None
        return WholeHistory(history.vectors.window()) if isinstance(history, FeedHistory) else None

    def record(self, name: str) -> Choice:
        """Return the book's model of record."""
        spec = self.settings.book(name).model
        return Choice(spec, parse_model(spec, self.default_window(name)), of_record=True)

    def measure(
        self, name: str, level: float | None = None, es_level: float | None = None, horizon: int = 1
    ) -> Measure:
        """Return the levels and the horizon, with the book's own levels as defaults."""
        settings = self.settings.book(name)
        return Measure(level or settings.level, es_level or settings.es_level, horizon)


def _narrowed_market(market: Market, symbols: Sequence[str], models: Sequence[Model]) -> Market:
    """Keep only these symbols, the series that the models read, and exchange rates."""
    behind = [market.behind(symbol) for symbol in symbols]
    if not all(behind) or any(model.wanted_series(market) for model in models):
        return market  # The error for a missing series suggests names from the whole market.
    names = {series.name for each in behind for series in each}
    names |= {series.name for model in models for series in model.other_series(market) if series}
    mapped_rates = map(market.find, filter(may_be_a_rate, market.symbols.series))
    names |= {series.name for series in mapped_rates if series}
    kept = {
        key: series
        for key, series in market.series.items()
        if series.name in names or may_be_a_rate(key)
    }
    return replace(market, series=kept)


def _part(ledger: Ledger, name: str) -> Ledger:
    """Return the snapshots of a book and its sub-books."""
    return Ledger(
        {book: past for book, past in ledger.snapshots.items() if name in lineage(book)},
        {book: first for book, first in ledger.first_days.items() if name in lineage(book)},
    )
