"""Every book at a glance: its VaR, limit use, zone and open exceptions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.as_filed import regulatory_as_filed
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.limits import stale_limit, unchecked_limits
from varterm.jobs.risk.var import book_at, limit_of, risk_at
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.portfolio.gaps.basis import Basis, basis_record


@dataclass(frozen=True)
class BookStatus:
    """By its model of record. The zone and its `exceptions` are as the regulator counts them."""

    book: str
    model: str | None = None
    as_of: str | None = None
    currency: str | None = None
    level: float | None = None
    var: float | None = None
    es: float | None = None
    limit: float | None = None
    utilisation: float | None = None
    zone: str | None = None
    exceptions: int | None = None
    breach: str | None = None
    error: VartermError | None = None
    es_level: float | None = None
    basis: Basis | None = None
    is_stale: bool = False

    def to_record(self, waiting: int) -> dict[str, Any]:
        apart = ("error", "breach", "es_level", "basis", "is_stale")
        figures = {name: value for name, value in vars(self).items() if name not in apart}
        status = "stale" if self.is_stale else "unavailable" if self.error else "ok"
        return {
            **figures,
            "open": waiting,
            "status": status,
            "reason": self.error and str(self.error),
            # These come last, for scripts that take CSV columns by position.
            "es_level": self.es_level,
            **basis_record(self.basis),
        }


def book_statuses(
    inputs: Inputs, books: Sequence[str], progress: Progress = silent
) -> Iterator[BookStatus]:
    for done, book in enumerate(books):
        progress("Measuring every book", done, len(books))
        try:
            yield _status(replace(inputs), book, progress)  # A copy, which lets its history go.
        except VartermError as error:
            yield BookStatus(book, error=error.with_traceback(None))


def missing_books(inputs: Inputs) -> list[BookStatus]:
    """Return a row for each limit whose book has gone."""
    return [
        BookStatus(book, limit=inputs.settings.book(book).limit, error=error)
        for book, error in unchecked_limits(inputs).items()
    ]


def open_by_book(inbox: Inbox) -> Counter[str]:
    return Counter(item.filed.book for item in inbox.items.values() if item.is_open)


def _status(inputs: Inputs, book: str, progress: Progress) -> BookStatus:
    close, choice, measure = book_at(inputs, book), inputs.record(book), inputs.measure(book)
    risk, view = risk_at(close, choice, measure, limit_of(inputs, book, measure)), None
    with suppress(InputError):  # A new book has no zone yet.
        filed = inputs.as_filed(book)
        rolled = cached_roll(
            filed, book, choice.model, measure, (None, None), f"Backtesting {book}", progress
        )
        view, _ = regulatory_as_filed(filed, book, rolled, measure, progress)
    stale = stale_limit(inputs, risk)
    return BookStatus(
        book,
        model=choice.label,
        as_of=str(close.as_of),
        currency=close.currency,
        level=measure.level,
        var=risk.var,
        es=risk.es,
        limit=risk.limit,
        utilisation=risk.utilisation,
        zone=view.zone if view else None,
        exceptions=view.exceptions if view else None,
        breach=risk.breach,
        error=risk.error.with_traceback(None) if risk.error else stale,
        es_level=measure.es_level,
        basis=risk.basis,
        is_stale=stale is not None,
    )
