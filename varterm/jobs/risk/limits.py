"""Limits that cannot be checked. Such a limit has not been met, so it is no success."""

from contextlib import suppress
from datetime import date

import numpy as np

from varterm.errors import InputError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import Close, Risk, book_at
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.portfolio.gaps.basis import Basis, basis_of
from varterm.portfolio.gaps.calendars import MATERIAL
from varterm.portfolio.gaps.checks import frozen_positions
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import lineage
from varterm.portfolio.scenarios import Scenarios
from varterm.text import listed, money, near_names, share


def unchecked_limits(inputs: Inputs) -> dict[str, InputError]:
    """Return an error for each book that has a limit, and is neither there nor retired."""
    books, errors = inputs.books(), {}
    for book in inputs.settings.books:
        settings = inputs.settings.book(book)
        if not settings.has_limits or book in books or is_wound_up(inputs, book):
            continue
        hint = f" ({near_names(book, books)})" if books and not inputs.was_filed(book) else ""
        which = "limits were" if settings.limits else f"limit of {money(settings.limit or 0)} was"
        errors[book] = InputError(
            f"{book}: its {which} not checked, as there is no such book "
            f"now{hint}; put it back, remove the limit, or use varterm book rename or retire"
        )
    return errors


def is_wound_up(inputs: Inputs, book: str) -> bool:
    """Return whether the book is retired, or all that it was made of is."""
    is_missing_a_part = any(book in lineage(part) for part in inputs.gone)
    has_a_retired_part = any(book in lineage(part) for part in inputs.retired)
    return inputs.is_retired(book) or (has_a_retired_part and not is_missing_a_part)


def stale_limit(inputs: Inputs, risk: Risk, as_of: date | None = None) -> InputError | None:
    """Return the error for a limit that was held against a stale figure."""
    if risk.limit is None or risk.var is None:
        return None
    window = risk.choice.model.history_needed(risk.measure.horizon)
    stale = _stale_share(risk.basis) or stale_prices(risk.close.scenarios, window).get(0)
    if not (why := stale or why_behind(inputs, risk.close, as_of)):
        return None
    return InputError(
        f"{risk.book}: its limit was not checked, as {why}; bring the data up to date"
    )


def stale_prices(held: Scenarios, window: int) -> dict[int, str]:
    """Say, by row, why a book's prices are too old or too still to hold against a limit."""
    if not isinstance(held, PositionScenarios):
        return {}
    reasons = {}
    frozen = held.shares * frozen_positions(held, window)
    for row in np.flatnonzero(frozen.sum(axis=1) >= MATERIAL).tolist():
        largest = np.argsort(-frozen[row])[: np.count_nonzero(frozen[row])]
        names = listed(list(dict.fromkeys(held.basket.position_names[largest])), 3)
        reasons[row] = (
            f"{share(frozen[row].sum())} of it has prices that stood still for most of the last "
            f"{min(window, held.history[row]):,} days: {names}"
        )
    for row in range(len(held.dates)) if basis_of([held], 0).stale_share else ():
        if why := _stale_share(basis_of([held.take(np.array([row]))], 0)):
            reasons[row] = why
    return reasons


def _stale_share(basis: Basis | None) -> str | None:
    if basis and basis.stale_share >= MATERIAL:
        return f"{share(basis.stale_share)} of it has stale prices: {listed(basis.stale, 3)}"
    return None


def why_behind(inputs: Inputs, close: Close, as_of: date | None) -> str | None:
    """Say why a book's close is too old to hold against a limit, if it is."""
    last_run = inputs.last_runs.get(close.book)
    # A workspace that has never been up to date is a study of the past, and has no "today".
    is_live = as_of is None and last_run is not None and last_run.was_ever_current
    if is_live and is_behind(close.as_of, inputs.settings.today()):
        return f"its figures are of {close.as_of}, and no newer data has come"
    latest = close.known_until or close.as_of
    if not is_behind(close.as_of, latest):
        latest = _latest_close(inputs, close.book, close.as_of, as_of)
    if is_behind(close.as_of, latest):
        return f"its figures are of {close.as_of} and other data runs to {latest}"
    return None


def is_behind(close: date, latest: date) -> bool:
    return bool(np.busday_count(close, latest) > LONGEST_HOLIDAY)


def _latest_close(inputs: Inputs, name: str, close: date, as_of: date | None) -> date:
    """Return the latest close among the feeds, or among the books of positions, as `name` is."""
    books: list[str] = []
    if inputs.feeds and inputs.is_feed(name):
        books += inputs.feeds.imported
    elif any(is_behind(close, series.dates[-1].item()) for series in inputs.held_series()):
        books += inputs.ledger.snapshots
    closes = [close]
    for book in books:
        with suppress(VartermError):
            closes.append(book_at(inputs, book, as_of).as_of)
    return max(closes)
