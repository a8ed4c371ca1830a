"""Every book at a glance: its VaR and the trend of that, its limits, zone and open exceptions."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from varterm.backtesting.engine import Rolled
from varterm.backtesting.regulatory import AfterExclusions
from varterm.backtesting.traffic_light import YEAR
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.as_filed import regulatory_as_filed
from varterm.jobs.backtests.summary_columns import EXCLUSION_COLUMNS
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.explain import Change, explain_change
from varterm.jobs.explain.leaving_window import leaving_at
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck, check_limits, tightest
from varterm.jobs.risk.limits import stale_limit, unchecked_limits
from varterm.jobs.risk.shared_columns import BASIS_COLUMNS, BOOK, REASON
from varterm.jobs.risk.var import RISK_COLUMNS, Close, Risk, book_at, limit_of, risk_at
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import parse_model
from varterm.notices import Notice
from varterm.portfolio.gaps.basis import Basis

TREND_DAYS = 60


@dataclass(frozen=True)
class BookStatus:
    """A book by its model of record. The zone and its `exceptions` are the regulator's count.

    `limit` and `utilisation` are of its plain VaR limit, and `checks` of all its limits.
    `data_age` is the weekdays from its oldest price, or its feed's close, until today.
    """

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
    error: VartermError | None = None
    es_level: float | None = None
    basis: Basis | None = None
    is_stale: bool = False
    after_exclusions: AfterExclusions | None = None
    risk: Risk | None = None
    checks: Sequence[LimitCheck] = ()
    trend: Sequence[float] = ()
    previous_close: date | None = None
    previous_var: float | None = None
    explanation: Change | None = None
    leaving: Sequence[Notice] = ()
    """Of the large scenarios that are about to leave the window."""
    data_age: int | None = None

    @property
    def change(self) -> float | None:
        if self.var is None or self.previous_var is None:
            return None
        return self.var - self.previous_var

    @property
    def main_position(self) -> str | None:
        """The name of the position whose trade or price moved VaR most."""
        why = self.explanation
        drivers = (*why.trade_drivers, *why.price_drivers) if why else ()
        return max(drivers, key=lambda driver: abs(driver.effect)).name if drivers else None

    @property
    def breaches(self) -> list[str]:
        return [check.breach for check in self.checks if check.breach]

    @property
    def errors(self) -> list[VartermError]:
        """Why it has no VaR or a stale one, or else why any of its limits was not checked."""
        return [self.error] if self.error else [each.error for each in self.checks if each.error]

    @property
    def tightest(self) -> LimitCheck | None:
        return tightest(self.checks)

    @property
    def status(self) -> str:
        if self.is_stale:
            return "stale"
        return "unavailable" if self.error else "ok"

    def to_record(self, waiting: int) -> dict[str, Any]:
        return BOOK_STATUS_COLUMNS.record(self.row(waiting))

    def row(self, waiting: int) -> dict[str, Any]:
        """Return a row of BOOK_STATUS_COLUMNS, with `waiting` exceptions open in the inbox."""
        derived = {name: getattr(self, name) for name in ("status", "change", "tightest")}
        return {**vars(self), **derived, "open": waiting}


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
    Column("Close before", "previous_close", Kind.DATE),
    Column("VaR before", "previous_var", Kind.MONEY),
    Column("Change", "change", Kind.MONEY),
    Column("Main reason", "main_reason", get="explanation.main_reason"),
    Column("Explanation", "explanation", get="explanation.sentence"),
    Column("Tightest limit", "tightest_limit", get="tightest.name"),
    Column("Used", "tightest_utilisation", Kind.PERCENT, "tightest.utilisation", decimals=1),
    Column("Limit status", "limit_status", get="tightest.status"),
    Column("Data age", "data_age", Kind.COUNT),
)


class Known(NamedTuple):
    """What a run has already worked out for a book. Without a backtest, it could make none."""

    backtest: Rolled | None
    close: Close | None
    checks: Sequence[LimitCheck]


def book_statuses(
    inputs: Inputs,
    books: Sequence[str],
    progress: Progress = silent,
    known: Mapping[str, Known] | None = None,
) -> Iterator[BookStatus]:
    """Yield each book's status. What is `known` is not worked out again."""
    for done, book in enumerate(books):
        progress("Measuring every book", done, len(books))
        try:
            # Inputs keep each history that they build, so a copy frees it after this book.
            yield _status(replace(inputs), book, known[book] if known else None, progress)
        except VartermError as error:
            checks = check_limits(inputs, book)
            yield BookStatus(book, error=error.with_traceback(None), checks=checks)


def explained(inputs: Inputs, status: BookStatus) -> BookStatus:
    """Add why the book's VaR changed since the close before."""
    if (risk := status.risk) is None or risk.error:
        return status
    try:
        change = explain_change(replace(inputs), status.book, risk.choice, risk.measure)
    except VartermError:
        return status
    previous_close = None if change.var_from is None else change.start
    return replace(
        status, explanation=change, previous_var=change.var_from, previous_close=previous_close
    )


def missing_books(inputs: Inputs) -> list[BookStatus]:
    """Return a row for each limit whose book has gone."""
    return [
        BookStatus(book, limit=inputs.settings.book(book).limit, error=error)
        for book, error in unchecked_limits(inputs).items()
    ]


def open_by_book(inbox: Inbox) -> Counter[str]:
    return Counter(item.filed.book for item in inbox.items.values() if item.is_open)


def _status(inputs: Inputs, book: str, known: Known | None, progress: Progress) -> BookStatus:
    close = known.close if known and known.close else book_at(inputs, book)
    choice = inputs.record(book)
    measure = inputs.measure(book)
    risk = risk_at(close, choice, measure, limit_of(inputs, book, measure))
    rolled = view = None
    with suppress(InputError):  # A new book has no zone yet.
        filed = inputs.as_filed(book)
        rolled = known.backtest if known else None
        if known is None or (rolled and not _has_the_last_year(filed, book, rolled)):
            task = f"Backtesting {book}"
            rolled = cached_roll(filed, book, choice.model, measure, (None, None), task, progress)
        if rolled is not None:
            view, _ = regulatory_as_filed(filed, book, rolled, measure, progress)
    stale = stale_limit(inputs, risk)
    trend, previous_close = _trend(rolled, risk)
    oldest = risk.basis.oldest_price if risk.basis else close.as_of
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
        error=risk.error.with_traceback(None) if risk.error else stale,
        es_level=measure.es_level,
        basis=risk.basis,
        is_stale=stale is not None,
        after_exclusions=view.after_exclusions if view else None,
        risk=risk,
        checks=known.checks if known else check_limits(inputs, book, close=close, known=[risk]),
        trend=trend,
        previous_close=previous_close,
        previous_var=trend[-2] if previous_close else None,
        leaving=leaving_at(close, choice.model, measure),
        data_age=max(int(np.busday_count(oldest, inputs.settings.today())), 0),
    )


def _has_the_last_year(inputs: Inputs, book: str, rolled: Rolled) -> bool:
    """Whether filing tested all that the zone counts. It starts at a change of model, say."""
    is_whole = not inputs.settings.inbox_start and len(inputs.record_periods.get(book, ())) < 2
    since = inputs.record_periods.get(book, ())[-1:]
    is_same_model = all(parse_model(each.model) == inputs.record(book).model for each in since)
    return len(rolled.track.dates) >= YEAR or (is_whole and is_same_model)


def _trend(rolled: Rolled | None, risk: Risk) -> tuple[list[float], date | None]:
    """Return the VaR of the latest closes, today's last, and the close before if that has one."""
    if rolled is None or risk.var is None:
        return [], None
    today = np.datetime64(risk.close.as_of)
    track = rolled.track.take(rolled.track.struck < today)
    is_unbroken = len(track.dates) and track.dates[-1] >= today
    trend = [*track.var[1 - TREND_DAYS :].tolist(), risk.var]
    return trend, track.struck[-1].item() if is_unbroken else None
