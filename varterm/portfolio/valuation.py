"""A book at one close."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError, NothingHeldError
from varterm.market.series import Market
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.gaps.basis import basis_of
from varterm.portfolio.gaps.checks import (
    calendar_warnings,
    closing_hours_warnings,
    ending_warnings,
    flat_price_warnings,
    latest_priced_row,
)
from varterm.portfolio.gaps.series_checks import series_warnings
from varterm.portfolio.gaps.unpriced import require_prices
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book, Snapshot
from varterm.portfolio.pricing import Pricing
from varterm.portfolio.splits import at_an_earlier_close, restated_warnings
from varterm.portfolio.stretches import last_close
from varterm.text import listed

_LONG_WEEKEND = 5


@dataclass(frozen=True, eq=False)
class Valuation:
    """`values` is the money in each position; `scenarios` has a single row.

    `known_until` is the date of the positions or of the newest price, which may be after the close.
    """

    as_of: date
    currency: str
    values: Floats
    scenarios: PositionScenarios
    warnings: tuple[Notice, ...]
    known_until: date

    def window_warnings(self, history: int) -> list[Notice]:
        """Warn about the prices in the last `history` changes."""
        last = int(self.scenarios.steps[0])
        steps = np.arange(max(last - history, 0), last + 1)
        basket = self.scenarios.basket
        return [
            *basis_of([self.scenarios], history).warnings(),
            *calendar_warnings([(basket, steps)]),
            *flat_price_warnings(basket, steps),
            *series_warnings([(basket, steps)]),
        ]


def value_book(book: Book, market: Market, as_of: date | None = None) -> Valuation:
    """Value what is held on `as_of` (by default the latest positions) at the last close by then."""
    day = as_of or date.max
    positions = book.held(day)
    if not positions:
        when = f" on {as_of}" if as_of else ""
        raise NothingHeldError(f"the book is empty{when}", where=book.name, advice="add a position")
    pricing = Pricing(book, positions, market, day)
    warnings = require_prices(book, [Snapshot(day, positions)], pricing)
    scenarios = last_close(book, positions, pricing, as_of)
    close: date = scenarios.dates[0].item()
    if (
        close < day
        and (restated := at_an_earlier_close(positions, market, close, day)) != positions
    ):
        positions, pricing = restated, Pricing(book, restated, market, day)
        scenarios = last_close(book, positions, pricing, close)
    warnings += restated_warnings(positions, close)
    last_row = int(np.searchsorted(pricing.grid.dates, np.datetime64(day), side="right")) - 1
    warnings += ending_warnings(scenarios, last_row) + closing_hours_warnings(scenarios)
    dated = max(snapshot.start for snapshot in book.snapshots if snapshot.start <= day)
    if as_of and (as_of - close).days > _LONG_WEEKEND:
        text = f"the last close by {as_of} is that of {close}"
        warnings.append(Notice(NoticeKind.OLD_PRICES, text, date=str(close)))
    elif dated > close:
        text = f"positions dated {dated} are valued at the close of {close}"
        warnings.append(Notice(NoticeKind.OLD_PRICES, text, date=str(close)))
    if expired := [position.name for position in positions if position.has_expired(close)]:
        text = f"expired, and so worth nothing: {listed(expired, 3)}"
        warnings.append(Notice(NoticeKind.EXPIRY, text, positions=expired))
    if not np.isfinite(values := scenarios.values[0]).all():
        raise InputError(f"{book.name}: it cannot be valued on {close}; check that day's prices")
    known_until = max(dated, pricing.grid.dates[latest_priced_row(scenarios, last_row)].item())
    return Valuation(close, pricing.currency, values, scenarios, tuple(warnings), known_until)
