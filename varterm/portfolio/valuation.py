"""A book at one close."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError, NothingHeldError
from varterm.market.series import Market
from varterm.portfolio.basket import Basket
from varterm.portfolio.checks import calendar_warnings, ending_warnings, stale_warnings
from varterm.portfolio.legs import Pricing
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book
from varterm.text import listed

_LONGEST_HOLIDAY = 5


@dataclass(frozen=True, eq=False)
class Valuation:
    """`values` is the money in each of the basket's positions; `scenarios` has a single row."""

    as_of: date
    currency: str
    basket: Basket
    values: Floats
    scenarios: PositionScenarios
    warnings: tuple[str, ...]

    def window_warnings(self, history: int) -> list[str]:
        """Warn about the prices in the last `history` changes."""
        last = int(self.scenarios.steps[0])
        steps = np.arange(max(last - history, 0), last + 1)
        return calendar_warnings([(self.basket, steps)]) + stale_warnings(self.basket, steps)


def value_book(book: Book, market: Market, as_of: date | None = None) -> Valuation:
    """Value what is held on `as_of` (by default the latest positions) at the last close by then."""
    day = as_of or date.max
    positions = book.held(day)
    if not positions:
        when = f" on {as_of}" if as_of else ""
        raise NothingHeldError(f"{book.name}: the book is empty{when}; add a position")
    pricing = Pricing(book, positions, market)
    if (basket := pricing.basket(positions)) is None:
        raise nothing_at_risk(book)
    step = int(np.searchsorted(basket.dates, np.datetime64(day), side="right")) - 1
    if step < basket.first_step:
        raise no_common_day(book, basket, as_of)
    close: date = basket.dates[step].item()
    last_row = int(np.searchsorted(basket.grid.dates, np.datetime64(day), side="right")) - 1
    warnings = pricing.warnings + ending_warnings(basket, last_row)
    dated = max(snapshot.start for snapshot in book.snapshots if snapshot.start <= day)
    if as_of and (as_of - close).days > _LONGEST_HOLIDAY:
        warnings.append(f"the last close by {as_of} is that of {close}")
    elif dated > close:
        warnings.append(f"positions dated {dated} are valued at the close of {close}")
    if expired := [position.name for position in positions if position.has_expired(close)]:
        warnings.append(f"expired, and so worth nothing: {listed(expired, 3)}")
    amounts = np.array([[position.amount for position in positions]])
    scenarios = PositionScenarios(basket, np.array([step]), amounts)
    if not np.isfinite(values := scenarios.values[0]).all():
        raise InputError(f"{book.name}: it cannot be valued on {close}; check that day's prices")
    return Valuation(close, pricing.currency, basket, values, scenarios, tuple(warnings))


def nothing_at_risk(book: Book) -> NothingHeldError:
    return NothingHeldError(
        f"{book.name}: it holds only cash in its own currency, which has no market risk; "
        "add a position, or keep the cash in a book that has one"
    )


def no_common_day(book: Book, basket: Basket, by: date | None = None) -> InputError:
    grid = basket.grid
    spans = [
        f"{grid.names[column]} {days[0]} to {days[-1]}"
        for column in basket.columns
        for days in [grid.dates[grid.priced[column]]]
    ]
    return InputError(
        f"{book.name}: there is no day{f' by {by}' if by else ''} on which every series has a "
        f"price ({listed(spans, 4)}); choose another date or add prices"
    )
