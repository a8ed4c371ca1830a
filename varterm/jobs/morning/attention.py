"""What needs the risk officer's attention, the most pressing first."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

import numpy as np

from varterm.errors import NothingHeldError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.exceptions.registering import BookFiling
from varterm.jobs.limits import LimitCheck, Status
from varterm.jobs.limits.breaches import Breach
from varterm.jobs.risk.firm import BookStatus
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.portfolio.gaps.calendars import MATERIAL
from varterm.text import counted, listed, money, share

JUMP = 0.2
"""A day's change of VaR by this share of itself calls for a comment."""
_NOTABLE_FALL = 0.05
_BOOKS_NAMED = 5
_LONG_WEEKEND = 2
"""In weekdays. A book may be this far behind the others for a holiday of its own."""


class Concern(StrEnum):
    """From the most pressing to the least. JSON holds these names."""

    BREACH = "breach"
    FAILED = "failed"
    OVERDUE = "overdue"
    RED_ZONE = "red_zone"
    OLD_DATA = "old_data"
    NEAR_LIMIT = "near_limit"
    JUMP = "jump"
    EXCEPTIONS = "exceptions"
    LEAVING = "leaving"
    AMBER_ZONE = "amber_zone"

    @property
    def is_urgent(self) -> bool:
        return self in (Concern.BREACH, Concern.FAILED, Concern.OVERDUE, Concern.RED_ZONE)


@dataclass(frozen=True)
class Alert:
    """One thing to look at, about these `books`. Its `text` names them."""

    concern: Concern
    books: tuple[str, ...]
    text: str
    size: float = 0.0
    """Orders the alerts of one concern, the largest first."""
    breach: int | None = None
    """The id of the breach on record, if it is about one."""

    def to_record(self) -> dict[str, Any]:
        return {"kind": str(self.concern), "books": list(self.books), "text": self.text}


def alerts(
    statuses: Sequence[BookStatus],
    inbox: Inbox | None,
    today: date,
    failures: Sequence[Alert] = (),
) -> list[Alert]:
    """Return all that needs attention in these books. `failures` are those of filing them."""
    books = {status.book for status in statuses}
    breaches = inbox.open_breaches if inbox else []
    failed = {(status.book,) for status in statuses if status.errors}
    found = [
        *(alert for alert in failures if alert.books not in failed),
        *_limits(statuses, [breach for breach in breaches if breach.book in books]),
        *(alert for status in statuses for alert in _about_a_book(status)),
        *_old_data(statuses, today),
        *_leaving(statuses),
        *_zones(statuses),
        *(_exceptions(inbox, books, today) if inbox else ()),
    ]
    order = list(Concern)
    distinct = {alert.text: alert for alert in found}.values()
    return sorted(distinct, key=lambda alert: (order.index(alert.concern), -alert.size))


def filing_alerts(filings: Sequence[BookFiling]) -> list[Alert]:
    """Return an alert for each book that was not filed, or whose changes are held back."""
    found = []
    for filing in filings:
        book = filing.book
        if filing.error:
            why = str(filing.error).removeprefix(f"{book}: ")
            found.append(Alert(Concern.FAILED, (book,), f"{book}: {why}"))
        if filing.held_back:
            text = f"{book}: held back: changes to {filing.held_back.describe()}"
            found.append(Alert(Concern.FAILED, (book,), text))
    return found


def relative_change(change: float | None, before: float | None) -> float | None:
    return change / before if change is not None and before and before > 0 else None


def _limits(statuses: Sequence[BookStatus], breaches: Sequence[Breach]) -> Iterator[Alert]:
    outstanding = {(each.book, each.name): each for each in breaches if each.is_outstanding}
    for check in (check for status in statuses for check in status.checks):
        used = check.utilisation or 0.0
        if check.status is Status.BREACH:
            filed = outstanding.get((check.book, check.name))
            text = _use_of(check) + (f"; {_standing(filed)}" if filed else "")
            yield Alert(Concern.BREACH, (check.book,), text, used, filed.id if filed else None)
        elif check.status is Status.WARNING:
            yield Alert(Concern.NEAR_LIMIT, (check.book,), _use_of(check), used)
    for breach in breaches:
        if not breach.is_outstanding and not breach.is_acknowledged:
            text = (
                f"{breach.book}: the breach of {breach.name} on {breach.opened} has ended, "
                "and is not yet acknowledged"
            )
            yield Alert(Concern.BREACH, (breach.book,), text, breach=breach.id)


def _use_of(check: LimitCheck) -> str:
    return (
        f"{check.book}: {check.name} is {check.value_text}, "
        f"{check.utilisation:.0%} of {check.limit_text}"
    )


def _standing(breach: Breach) -> str:
    seen = "acknowledged" if breach.is_acknowledged else "not acknowledged"
    late = f", past its deadline of {breach.deadline}" if breach.is_overdue else ""
    return f"{seen}, over since {breach.opened}{late}"


def _about_a_book(status: BookStatus) -> Iterator[Alert]:
    book = status.book
    for error in status.errors:
        if not isinstance(error, NothingHeldError):
            text = str(error) if str(error).startswith(f"{book}:") else f"{book}: {error}"
            yield Alert(Concern.FAILED, (book,), text)
    moved = relative_change(status.change, status.previous_var)
    if moved is not None and abs(moved) >= JUMP:
        text = f"{book}: VaR {'rose' if moved > 0 else 'fell'} {abs(moved):.0%}"
        text += f" to {money(status.var or 0)}"
        text += f" ({status.explanation.main_reason})" if status.explanation else ""
        yield Alert(Concern.JUMP, (book,), text, abs(moved))


def _leaving(statuses: Sequence[BookStatus]) -> Iterator[Alert]:
    """One alert for all the books, since one bad day is usually in many of their windows."""
    falls = {}
    for status in statuses:
        for facts in (notice.fields for notice in status.leaving[-1:]):
            if facts["var"] > 0 and (fall := 1 - facts["var_then"] / facts["var"]) >= _NOTABLE_FALL:
                falls[status.book] = fall
    if books := sorted(falls, key=falls.__getitem__, reverse=True):
        names = _some_books([f"{book} {-falls[book]:.0%}" for book in books])
        yield Alert(Concern.LEAVING, tuple(books), f"VaR to fall as old losses drop out: {names}")


def _old_data(statuses: Sequence[BookStatus], today: date) -> Iterator[Alert]:
    closes = {status.book: status.as_of for status in statuses if status.as_of}
    if not closes:
        return
    latest = max(closes.values())
    if np.busday_count(latest, today) > LONGEST_HOLIDAY:
        yield Alert(Concern.OLD_DATA, (), f"no book has a close after {latest}")
    for status in statuses:
        book, basis = status.book, status.basis
        if status.as_of is None or status.is_stale:  # Then its limit's error says it.
            continue
        if np.busday_count(status.as_of, latest) > _LONG_WEEKEND:
            text = f"{book}: its figures are of {status.as_of}, and others run to {latest}"
            yield Alert(Concern.OLD_DATA, (book,), text)
        elif basis and basis.stale_share >= MATERIAL:
            stale = listed(basis.stale, 3)
            text = f"{book}: {share(basis.stale_share)} of it has stale prices: {stale}"
            yield Alert(Concern.OLD_DATA, (book,), text)


def _zones(statuses: Sequence[BookStatus]) -> Iterator[Alert]:
    for zone, concern in (("red", Concern.RED_ZONE), ("amber", Concern.AMBER_ZONE)):
        counts = Counter(
            {
                status.book: count.exceptions or 0
                for status in statuses
                if (count := status.after_exclusions or status).zone == zone
            }
        )
        if counts:
            yield Alert(concern, tuple(counts), f"exceptions in 250 days: {_by_book(counts)}")


def _exceptions(inbox: Inbox, books: set[str], today: date) -> Iterator[Alert]:
    late, in_time = Counter[str](), Counter[str]()
    for item in inbox.items.values():
        if item.is_open and item.filed.book in books:
            (late if item.overdue(today) else in_time)[item.filed.book] += 1
    for concern, counts, words in (
        (Concern.OVERDUE, late, "past a deadline"),
        (Concern.EXCEPTIONS, in_time, "to decide"),
    ):
        if counts:
            text = f"{counted(counts.total(), 'exception')} {words}: {_by_book(counts)}"
            yield Alert(concern, tuple(counts), text)


def _by_book(counts: Counter[str]) -> str:
    return _some_books([f"{book} {count:,}" for book, count in counts.most_common()])


def _some_books(entries: Sequence[str]) -> str:
    """Beside counts, a bare "and 2 more" would read as one more count."""
    shown, others = ", ".join(entries[:_BOOKS_NAMED]), len(entries) - _BOOKS_NAMED
    return f"{shown} and {counted(others, 'more book')}" if others > 0 else shown
