"""Whether a figure is too old to hold against a limit."""

from contextlib import suppress
from datetime import date

import numpy as np

from varterm.errors import InputError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk import Risk, book_at
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.portfolio.calendars import MATERIAL
from varterm.text import listed, share


def stale_limit(inputs: Inputs, risk: Risk, as_of: date | None = None) -> InputError | None:
    """Return the error for a limit that was held against a stale figure."""
    if risk.limit is None or risk.var is None or not (why := _why_stale(inputs, risk, as_of)):
        return None
    return InputError(
        f"{risk.book}: its limit was not checked, as {why}; bring the data up to date"
    )


def _why_stale(inputs: Inputs, risk: Risk, as_of: date | None) -> str | None:
    close, basis = risk.close, risk.basis
    if basis and basis.stale_share >= MATERIAL:
        return f"{share(basis.stale_share)} of it has stale prices: {listed(basis.stale, 3)}"
    latest = close.known_until or close.as_of
    if not _is_behind(close.as_of, latest):
        latest = _latest_close(inputs, close.as_of, as_of)
    if _is_behind(close.as_of, latest):
        return f"its figures are of {close.as_of} and other data runs to {latest}"
    return None


def _is_behind(close: date, latest: date) -> bool:
    return bool(np.busday_count(close, latest) > LONGEST_HOLIDAY)


def _latest_close(inputs: Inputs, close: date, as_of: date | None) -> date:
    """The latest close of any book. Books are only valued if some series runs well past `close`."""
    books = list(inputs.feeds.imported) if inputs.feeds else []
    if any(_is_behind(close, series.dates[-1].item()) for series in inputs.held_series()):
        books += inputs.ledger.snapshots
    closes = [close]
    for book in books:
        with suppress(VartermError):
            closes.append(book_at(inputs, book, as_of).as_of)
    return max(closes)
