"""Checking a ledger's rows, and applying the corrections that they settle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

import numpy as np

from varterm.arrays import first_places
from varterm.market.series import Market
from varterm.portfolio.currencies import book_currency, position_currency
from varterm.portfolio.lots import ByKind
from varterm.portfolio.positions import Book, Ledger, Position, Unit, held_in
from varterm.portfolio.reconciling.checks import Check, Status
from varterm.portfolio.reconciling.marks import Rates, model_prices
from varterm.portfolio.reconciling.rows import Row, needs_a_model, statement_day

_FEWEST_FOR_A_FUNDS_CURRENCY = 3
_SHARE_FOR_A_FUNDS_CURRENCY = 0.8


@dataclass(frozen=True)
class BookChecks:
    """The `checks` of a book's latest rows, and of some of its `past` ones.

    `fund` is the currency that its values turn out to be in, if the file does not name it.
    """

    name: str
    currency: str
    positions: tuple[Position, ...]
    checks: tuple[Check, ...]
    past: tuple[Check, ...] = ()
    fund: str | None = None

    @property
    def stated(self) -> float:
        return sum(check.stated * (check.to_book or 0.0) for check in self.checks)

    @property
    def ours(self) -> float:
        return sum(check.ours * (check.to_book or 0.0) for check in self.checks)

    @property
    def gross(self) -> float:
        """The book's size by its own figures, without their signs."""
        amounts = (abs(each.amount) for each in self.positions if each.unit is not Unit.QUANTITY)
        return sum(abs(each.stated) * (each.to_book or 1.0) for each in self.checks) + sum(amounts)


@dataclass(frozen=True)
class Reconciliation:
    """Each book's checks, with the ledger and the market as the corrections leave them."""

    ledger: Ledger
    market: Market
    books: tuple[BookChecks, ...]

    def checks(self) -> Iterator[Check]:
        return (check for book in self.books for check in (*book.checks, *book.past))


def reconcile(
    ledger: Ledger, market: Market, currency_of: Callable[[str], str | None], *, correct: bool
) -> Reconciliation:
    """Check each book's rows. Unless `correct`, nothing is changed."""
    found = Reconciliation(ledger, market, _checked(ledger, market, currency_of))
    if not correct or not (settled := _settled(found)):
        return found
    corrections = {check.position.holding: check.correction for check in settled}

    def corrected(position: Position) -> Position:
        correction = corrections.get(position.holding)
        return replace(position, **correction.changes) if correction else position

    ledger = ledger.changed(
        lambda each: each.holding in corrections, lambda each, _: corrected(each)
    )
    market = market.in_major_units(check.position.symbol for check in settled if _is_pence(check))
    made = {corrected(check.position).holding: check.correction for check in settled}

    def marked(checks: Iterable[Check]) -> tuple[Check, ...]:
        return tuple(
            replace(check, status=Status.RESOLVED, correction=made[check.position.holding])
            if check.position.holding in made and not check.is_a_fault
            else check
            for check in checks
        )

    books = tuple(
        replace(book, checks=marked(book.checks), past=marked(book.past))
        for book in _checked(ledger, market, currency_of)
    )
    return Reconciliation(ledger, market, books)


def _settled(found: Reconciliation) -> list[Check]:
    """Return the checks whose corrections no other row on the same series speaks against."""
    if not (offered := [check for check in found.checks() if check.correction]):
        return []
    find = found.market.find
    others = [check.position for check in found.checks() if not check.correction]
    # A strike or a multiplier may be meant for the prices as they are.
    derivatives = [
        each for book in found.books for each in book.positions if not each.instrument.is_linear
    ]
    as_quoted = {find(position.symbol) for position in (*others, *derivatives)}
    as_listed = {position.holding for position in others}
    return [
        check
        for check in offered
        if check.position.holding not in as_listed
        and not (_is_pence(check) and find(check.position.symbol) in as_quoted)
    ]


def _is_pence(check: Check) -> bool:
    return check.correction is not None and check.correction.in_hundredths


def _checked(
    ledger: Ledger, market: Market, currency_of: Callable[[str], str | None]
) -> tuple[BookChecks, ...]:
    rates = Rates(market)
    books = (
        Book(name, currency_of(name), history, {name: currency_of(name)})
        for name, history in ledger.snapshots.items()
        if history
    )
    return tuple(_of_book(book, market, rates) for book in books)


def _of_book(book: Book, market: Market, rates: Rates) -> BookChecks:
    latest = book.snapshots[-1]
    home = book_currency(replace(book, snapshots=(latest,)), market)
    book = replace(book, currency=home)
    modelled: dict[date | None, list[Position]] = {}
    for position in filter(needs_a_model, latest.positions):
        modelled.setdefault(statement_day(position, latest.start), []).append(position)
    prices = {day: model_prices(book, held, market, day) for day, held in modelled.items()}

    def row(position: Position, start: date) -> Row:
        price = prices.get(statement_day(position, start), {}).get(position.holding)
        local = position_currency(position, book, market) or home
        return Row(position, start, local, home, market, rates, price)

    rows = [row(position, latest.start) for position in filter(_is_checkable, latest.positions)]
    checks = _all_checks(rows)
    if (fund := _funds_currency(rows, checks, rates)) is not None:
        checks = _all_checks(replace(each, fund=fund) for each in rows)
    past = _all_checks(replace(row(*each), fund=fund) for each in _past_rows(book))
    return BookChecks(book.name, home, book.held(), checks, past, fund)


def _is_checkable(position: Position) -> bool:
    return position.stated is not None and position.unit is Unit.QUANTITY


def _all_checks(rows: Iterable[Row]) -> tuple[Check, ...]:
    return tuple(filter(None, (row.check() for row in rows)))


def _past_rows(book: Book) -> list[tuple[Position, date]]:
    """Return each symbol's first row, which shows a split since, and its last if it is sold."""
    *earlier, latest = book.snapshots
    if not any(map(_is_checkable, held_in(earlier))):
        return []
    numbers = defaultdict[str, int](count(1).__next__)
    numbered = ByKind(lambda each: numbers[each.symbol] if _is_checkable(each) else 0, np.intp)
    symbols = np.concatenate([numbered(snapshot.positions) for snapshot in earlier])
    edges = np.cumsum([0, *(len(snapshot.positions) for snapshot in earlier)])
    days = np.repeat(np.arange(len(earlier)), np.diff(edges))
    firsts = first_places(symbols)
    first_days, last_rows = np.zeros((2, len(numbers) + 1), dtype=np.intp)
    first_days[symbols[firsts]] = days[firsts]
    np.maximum.at(last_rows, symbols, np.arange(len(symbols)))
    again = symbols[days > first_days[symbols]]
    held = {numbers.get(position.symbol) for position in latest.positions}
    lasts = [
        last_rows[symbol] for symbol in again[first_places(again)].tolist() if symbol not in held
    ]
    return [
        (earlier[days[row]].positions[row - edges[days[row]]], earlier[days[row]].start)
        for row in (*firsts.tolist(), *lasts)
        if symbols[row]
    ]


def _funds_currency(rows: Sequence[Row], checks: Sequence[Check], rates: Rates) -> str | None:
    """Find the one currency in which most values fit, if they fit none that is named."""
    faults = sum(check.is_a_fault for check in checks)
    has_own = all(row.position.currency for row in rows)  # Else one row's rate may be its own.
    if 2 * faults <= len(checks) or (len(checks) < _FEWEST_FOR_A_FUNDS_CURRENCY and not has_own):
        return None
    fits = Counter(
        code
        for code in rates.currencies
        for check in _all_checks(replace(row, fund=code) for row in rows)
        if check.status is Status.AGREES and check.currency == code
    )
    codes = [code for code, fit in fits.items() if fit >= _SHARE_FOR_A_FUNDS_CURRENCY * faults]
    is_settled = all(check.correction for check in checks if check.is_a_fault)
    return codes[0] if len(codes) == 1 and not is_settled else None
