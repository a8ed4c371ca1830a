"""Every book at a glance: its VaR, limit use, zone and open exceptions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from varterm.backtesting.regulatory import AfterExclusions
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.as_filed import regulatory_as_filed
from varterm.jobs.backtests.summary_columns import EXCLUSION_COLUMNS
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.limits import stale_limit, unchecked_limits
from varterm.jobs.risk.shared_columns import BASIS_COLUMNS, BOOK, REASON
from varterm.jobs.risk.var import RISK_COLUMNS, book_at, limit_of, risk_at
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.portfolio.gaps.basis import Basis


@dataclass(frozen=True)
class BookStatus:
    """A book by its model of record. The zone and its `exceptions` are the regulator's count."""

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
    after_exclusions: AfterExclusions | None = None

    @property
    def status(self) -> str:
        if self.is_stale:
            return "stale"
        return "unavailable" if self.error else "ok"

    def to_record(self, waiting: int) -> dict[str, Any]:
        return BOOK_STATUS_COLUMNS.record(self.row(waiting))

    def row(self, waiting: int) -> dict[str, Any]:
        """Return a row of BOOK_STATUS_COLUMNS, with `waiting` exceptions open in the inbox."""
        return {**vars(self), "status": self.status, "open": waiting}


BOOK_STATUS_COLUMNS = Columns(
    BOOK,
    Column("Model", "model", optional=4, shrinks=True),
    Column("Close", "as_of", Kind.DATE, optional=1),
    Column("Currency", "currency", short_title="In"),
    Column("Level", "level", Kind.LEVEL),
    Column("VaR", "var", Kind.MONEY),
    Column("ES", "es", Kind.MONEY, optional=2),
    *RISK_COLUMNS.pick("limit", "utilisation"),
    Column("Zone", "zone", short_title="Last 250"),
    Column("Exceptions", "exceptions", Kind.COUNT),
    Column("Open", "open", Kind.COUNT),
    Column("Status", "status"),
    REASON,
    Column("ES level", "es_level", Kind.LEVEL),
    *(replace(column, optional=3) for column in BASIS_COLUMNS.values()),
    *EXCLUSION_COLUMNS.via("after_exclusions").values(),
)


def book_statuses(
    inputs: Inputs, books: Sequence[str], progress: Progress = silent
) -> Iterator[BookStatus]:
    for done, book in enumerate(books):
        progress("Measuring every book", done, len(books))
        try:
            # Inputs keep each history that they build, so a copy frees it after this book.
            yield _status(replace(inputs), book, progress)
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
    close = book_at(inputs, book)
    choice = inputs.record(book)
    measure = inputs.measure(book)
    risk = risk_at(close, choice, measure, limit_of(inputs, book, measure))
    view = None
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
        after_exclusions=view.after_exclusions if view else None,
    )
