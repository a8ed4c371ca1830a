"""Several books as one: at one close, in one currency, and under the same scenarios.

Books of positions are revalued together, exactly as a parent book would be. A feed cannot be
revalued, so its scenario P&L is added to theirs date by date.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.engine import Measure, forecast_block
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.last_close import LastClose
from varterm.jobs.risk.var import Close, book_at
from varterm.market.exchange_rates import find_exchange_rate
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.models.historical.simulation import Historical
from varterm.models.registry import Choice, WholeHistory, parse_model
from varterm.portfolio.currencies import DEFAULT_CURRENCY, position_currency
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import ALWAYS, REST_OF_BOOK, Book, Position, Snapshot, Unit
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.valuation import value_book
from varterm.text import listed

FIRM = "Firm"
_LEAST_SHARED_DATES = 0.9
"""Holidays part two calendars by less than this. Scenarios of another period part them by more."""


@dataclass(frozen=True, eq=False)
class _Member:
    """One term of the sum: positions, or a feed whose P&L is converted at `rate`."""

    close: Close
    rate: float = 1.0
    book: Book | None = None
    """What was valued, if all the books' positions were so together."""

    @property
    def parts(self) -> Sequence[Position | str]:
        held = self.close.scenarios
        return held.basket.positions if isinstance(held, PositionScenarios) else [self.close.book]

    def pnl(self, weights: Floats, count: int) -> Floats:
        """Return the scenario P&L, (trials, count), under weights on its parts."""
        held = self.close.scenarios
        if isinstance(held, PositionScenarios) and (weights != weights[:, :1]).any():
            return held.reweighted(weights).pnl(count)
        return np.asarray(self.rate * weights[:, :1] * held.pnl(count))

    def dates(self, count: int) -> Dates | None:
        """Return the scenarios' dates; None for a young feed that does not state them."""
        held = self.close.scenarios
        dates = held.move_dates(0, count)
        if not isinstance(held, FeedScenarios) or dates[0] >= held.calendar[0]:
            return dates
        stated = held.vectors.scenario_dates
        return None if stated is None or np.isnat(stated[held.rows[0], -1]) else dates


@dataclass(frozen=True, eq=False)
class Combined:
    """The `books` as one. Its parts are their positions and, by name, their feeds.

    `left_out` has the reason for each book that is not in it, and `notes` what else to know.
    """

    members: Sequence[_Member]
    books: Sequence[str]
    choice: Choice
    measure: Measure
    currency: str
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @cached_property
    def parts(self) -> list[Position | str]:
        return [part for member in self.members for part in member.parts]

    @cached_property
    def close(self) -> Close:
        first = self.members[0].close
        if self._is_one_book:
            return first
        return Close(FIRM, first.as_of, self.currency, self._sum(np.ones((1, len(self.parts)))))

    def reweighted(self, weights: Floats) -> Scenarios:
        """Return a book for each row of `weights`, which is (trials, parts)."""
        held = self.members[0].close.scenarios
        if len(self.members) == 1 and isinstance(held, PositionScenarios):
            return held.reweighted(weights)
        return self._sum(weights)

    @property
    def has_scenario_dates(self) -> bool:
        return all(dates is not None for dates in self._own_dates)

    @property
    def _is_one_book(self) -> bool:
        return len(self.members) == 1 and self.members[0].close.currency == self.currency

    @cached_property
    def _count(self) -> int:
        return self.choice.model.history_needed(self.measure.horizon)

    @cached_property
    def _own_dates(self) -> list[Dates | None]:
        return [member.dates(self._count) for member in self.members]

    def _sum(self, weights: Floats) -> Scenarios:
        """On a member's holiday its P&L is nil, and its next day has the whole move."""
        count, dated = self._count, [dates for dates in self._own_dates if dates is not None]
        is_by_date = len(dated) == len(self.members) > 1
        days = self.members[0].close.scenarios.move_dates(0, count)
        days = reduce(np.union1d, dated)[-count:] if is_by_date else days
        total = np.zeros((len(weights), count))
        stops = list(accumulate(len(member.parts) for member in self.members))
        shares = np.split(weights, stops[:-1], axis=1)
        for member, dates, share in zip(self.members, self._own_dates, shares, strict=True):
            pnl = member.pnl(share, count)
            if is_by_date and dates is not None:
                is_kept = dates >= days[0]
                total[:, np.searchsorted(days, dates[is_kept])] += pnl[:, is_kept]
            else:
                total += pnl
        closes = self.members[0].close.scenarios.dates.repeat(len(weights))
        vectors = Vectors(closes, total, np.broadcast_to(days, total.shape))
        return FeedScenarios(vectors, closes[:1], np.arange(len(weights)))


def combine(
    inputs: Inputs,
    closes: Sequence[Close],
    terms: tuple[Choice, Measure] | None = None,
    *,
    as_one_book: bool = False,
) -> Combined:
    """Put together books of which none is part of another. Each is given at its own last close.

    `terms` take the place of the books' model of record and levels. With `as_one_book`, positions
    are valued together even where their P&L could be added up.
    """
    latest = max(close.as_of for close in closes)
    left_out = {
        close.book: f"its figures are of {close.as_of}"
        for close in closes
        if np.busday_count(close.as_of, latest) > LONGEST_HOLIDAY
    }
    closes = [close for close in closes if close.book not in left_out]
    currencies = {close.currency for close in closes}
    currency = inputs.settings.defaults.currency or DEFAULT_CURRENCY
    currency = currencies.pop() if len(currencies) == 1 else currency
    left_out |= {
        close.book: f"there is no {close.currency}{currency} rate; add its prices to market/"
        for close in closes
        if close.currency != currency
        and find_exchange_rate(inputs.market, close.currency, currency) is None
    }
    if not (closes := [close for close in closes if close.book not in left_out]):
        raise _nothing_left(left_out)
    feeds = [close for close in closes if inputs.is_feed(close.book)]
    held = [close for close in closes if close not in feeds]
    notes: list[str] = []
    # A price can be carried over a holiday, but a feed's vector holds only for its own close.
    day = min(close.as_of for close in closes) if feeds else None
    choice, measure = terms or _model(inputs, closes, notes)
    held = [book_at(inputs, each.book, day) if day and each.as_of != day else each for each in held]
    members = list(map(_Member, held))
    if held and (as_one_book or not _add_up_as_they_are(held, currency, choice, measure)):
        members = [_valued_together(inputs, held, currency, day)]
    if members and day:
        day = members[0].close.as_of
    for close in feeds:
        try:
            member = _feed_member(inputs, close, currency, day or latest)
            if members:
                _require_same_scenarios(
                    members[0], member, choice.model.history_needed(measure.horizon)
                )
        except InputError as error:
            left_out[close.book] = str(error)
            continue
        members.append(member)
        if close.currency != currency:
            notes.append(
                f"{close.book} is converted from {close.currency} at {member.rate:.5g}; as a feed "
                "gives no value, the currency risk of that is left out"
            )
    if not members:
        raise _nothing_left(left_out)
    books = [close.book for close in closes if close.book not in left_out]
    notes += _notes(inputs, [close for close in closes if close.book in books], members, currency)
    return Combined(members, books, choice, measure, currency, left_out, notes)


def _nothing_left(left_out: Mapping[str, str]) -> InputError:
    return InputError(
        listed([f"{book} is left out, as {why}" for book, why in left_out.items()], 2)
    )


def _model(inputs: Inputs, closes: Sequence[Close], notes: list[str]) -> tuple[Choice, Measure]:
    """Return the model and the levels that the books share, or else the workspace's own."""
    own = [inputs.settings.book(close.book) for close in closes]
    defaults = inputs.settings.defaults
    spec = own[0].model if len({each.model for each in own}) == 1 else defaults.model
    measures = {inputs.measure(close.book) for close in closes}
    measure = measures.pop() if len(measures) == 1 else Measure(defaults.level, defaults.es_level)
    feeds = [close for close in closes if inputs.is_feed(close.book)]
    if not feeds:
        return Choice(spec, parse_model(spec), of_record=True), measure
    shortest = min(feeds, key=lambda close: inputs.default_window(close.book) or 0)
    window = inputs.default_window(shortest.book) or 0
    if len(feeds) < len(closes):
        window = min(window, parse_model(spec).history_needed(1))
    model = parse_model(spec, WholeHistory(window))
    try:
        forecast_block(model, shortest.scenarios, 1)
    except InputError as error:
        notes.append(f"the total is by historical simulation, as {error}")
        spec, model = Historical.name, Historical(window=window)
    if len(closes) > 1 and any(inputs.record(each.book).model.window != window for each in closes):
        notes.append(f"the total is of the last {window:,} scenarios, which all the books have")
    return Choice(spec, model, of_record=True), measure


def _valued_together(
    inputs: Inputs, closes: Sequence[Close], currency: str, day: date | None
) -> _Member:
    closes = [
        book_at(inputs, each.book) if isinstance(each, LastClose) else each for each in closes
    ]
    if len(closes) == 1 and closes[0].currency == currency:
        return _Member(closes[0], book=inputs.book(closes[0].book))
    books = [inputs.book(close.book) for close in closes]
    proxies = {book.default_proxy for book in books}
    positions = tuple(
        position if len(proxies) == 1 else _with_stand_in(inputs, position, book, close.as_of)
        for book, close in zip(books, closes, strict=True)
        for position in _held_at(inputs, book, close, currency)
    )
    currencies = {
        position.book: inputs.settings.currency_of(position.book) or close.currency
        for book, close in zip(books, closes, strict=True)
        for position in (*book.held(close.as_of), *book.held(day or date.max))
    }
    rules = {book.gaps for book in books}
    shared_proxies = proxies if len(proxies) == 1 else proxies & {REST_OF_BOOK}
    firm = Book(
        FIRM,
        currency,
        (Snapshot(ALWAYS, positions),),
        currencies,
        gaps=rules.pop() if len(rules) == 1 else inputs.settings.defaults.gaps,
        default_proxy=next(iter(shared_proxies), None),
    )
    valued = value_book(firm, inputs.market, day or max(close.as_of for close in closes))
    values = tuple(valued.values.tolist())
    return _Member(Close(FIRM, valued.as_of, currency, valued.scenarios, values), book=firm)


def _held_at(inputs: Inputs, book: Book, close: Close, currency: str) -> list[Position]:
    """Return a book's positions, each sized in units, in its own currency or in the firm's."""
    held = close.scenarios
    assert isinstance(held, PositionScenarios)
    positions = list(held.basket.positions)
    if close.currency == currency:
        return positions
    for place, position in enumerate(positions):
        own = position_currency(position, book, inputs.market)
        if position.unit is not Unit.QUANTITY and own != close.currency:
            value = float(held.values[0, place] / held.fx[0, place])
            positions[place] = replace(
                position, size=value, unit=Unit.VALUE, currency=own, weight_base=None
            )
    return positions


def _with_stand_in(inputs: Inputs, position: Position, book: Book, day: date) -> Position:
    """Tie a position without prices to its book's default proxy, where the books' differ."""
    has_its_own = position.proxy or position.backfill
    if book.default_proxy in (None, REST_OF_BOOK) or has_its_own or not position.symbol_is_a_price:
        return position
    series = inputs.market.find(position.symbol)
    is_priced = series is not None and (series.dates <= np.datetime64(day)).any()
    return position if is_priced else replace(position, backfill=book.default_proxy)


def _add_up_as_they_are(
    closes: Sequence[Close], currency: str, choice: Choice, measure: Measure
) -> bool:
    """Whether the books' own scenario P&L adds up to the firm's, which saves a revaluation."""
    model = choice.model
    if not isinstance(model, Historical) or model.changes != "relative":
        return False
    if measure.horizon > 1 or any(close.currency != currency for close in closes):
        return False
    if any(close.scenarios.history[0] < model.window for close in closes):
        return False
    first, *others = (close.scenarios.move_dates(0, model.window) for close in closes)
    return all(np.array_equal(first, dates) for dates in others) and not any(
        held.basket.grid.has_holes[held.basket.factors].any()
        for close in closes
        if isinstance(held := close.scenarios, PositionScenarios)
    )


def _feed_member(inputs: Inputs, close: Close, currency: str, day: date) -> _Member:
    close = close if close.as_of == day else book_at(inputs, close.book, day)
    if close.as_of != day:
        raise InputError(f"it has no vector for {day}")
    if close.currency == currency:
        return _Member(close)
    if (rates := find_exchange_rate(inputs.market, close.currency, currency)) is not None:
        row = int(np.searchsorted(rates.dates, np.datetime64(day), side="right")) - 1
        is_recent = row >= 0 and np.busday_count(rates.dates[row], day) <= LONGEST_HOLIDAY
        if is_recent and rates.values[row] > 0:
            return _Member(close, float(rates.values[row]))
    raise InputError(f"there is no {close.currency}{currency} rate for {day}; add one to market/")


def _require_same_scenarios(first: _Member, feed: _Member, count: int) -> None:
    if feed.close.scenarios.history[0] < count:
        raise InputError(f"its vector has fewer than {count:,} scenarios")
    if first.close.scenarios.history[0] < count:
        return  # The model will say that the history is too short.
    ours, theirs = first.dates(count), feed.dates(count)
    if ours is None and theirs is None:
        return  # Vectors of one engine, which go together in their order.
    if ours is None or theirs is None:
        raise InputError("its scenarios cannot be matched by date; import them with their dates")
    if len(np.unique(theirs)) < count or np.isin(theirs, ours).mean() < _LEAST_SHARED_DATES:
        raise InputError(f"its scenarios are of other days, from {theirs.min()} to {theirs.max()}")


def _notes(
    inputs: Inputs, closes: Sequence[Close], members: Sequence[_Member], currency: str
) -> list[str]:
    day, notes = members[0].close.as_of, []
    if newer := [close.book for close in closes if close.as_of > day]:
        notes.append(f"the total is of {day}, though there is a later close of {listed(newer, 3)}")
    if older := [close.book for close in closes if close.as_of < day]:
        notes.append(f"the last prices of {listed(older, 3)} are carried to {day}")
    foreign = [each.book for each in closes if each.currency != currency]
    if revalued := [book for book in foreign if not inputs.is_feed(book)]:
        notes.append(
            f"the total revalues {listed(revalued, 3)} in {currency}, with that currency risk"
        )
    return notes
