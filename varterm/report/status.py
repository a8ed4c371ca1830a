"""A report's verdict, and the matters for attention that it rests on."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from varterm.jobs.backtests.review import Review
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.limits import LimitCheck, Status
from varterm.jobs.risk.limits import is_behind
from varterm.report.cells import InOwnUnit, in_unit_of
from varterm.text import counted, joined_by_and, money

_MUCH_STALE = 0.05


class Severity(IntEnum):
    CLEAR = 0
    WATCH = 1
    ACT = 2


_NEEDS = {
    Severity.CLEAR: "Nothing needs attention.",
    Severity.WATCH: "There are points to watch.",
    Severity.ACT: "Action is needed.",
}


class Matter(NamedTuple):
    severity: Severity
    text: str


def matters(validation: Validation) -> list[Matter]:
    """Return what needs attention, the gravest first."""
    review = validation.review
    found = [
        *(
            matter
            for check in tightest_first(review.checks)
            for matter in _of_a_limit(review, check)
        ),
        *_of_the_record(validation),
        *_of_the_backtests(review),
        *_of_missing_figures(review),
        *(Matter(Severity.WATCH, f"Left out: {error}.") for error in validation.errors),
    ]
    return sorted(found, key=lambda matter: -matter.severity)


def verdict(validation: Validation, severity: Severity) -> str:
    """Say in one line how the limits stand at the period's end. It never says "compliant"."""
    checks, end = validation.review.checks, validation.review.period.end
    breached = sum(check.status is Status.BREACH for check in checks)
    unchecked = sum(check.status is Status.UNCHECKED for check in checks)
    if breached:
        state = f"On {end} risk was over {_so_many(breached, len(checks))}"
    elif unchecked:
        state = f"On {end} risk could not be checked against {_so_many(unchecked, len(checks))}"
    elif checks:
        state = f"On {end} risk was within {_so_many(len(checks), len(checks))}"
    else:
        state = "No limits are set"
    return f"{state}. {_NEEDS[severity]}"


def _so_many(count: int, of_limits: int) -> str:
    if count < of_limits:
        return f"{count:,} of {of_limits:,} limits"
    return {1: "the limit", 2: "both limits"}.get(count, f"all {count:,} limits")


def tightest_first(checks: Sequence[LimitCheck]) -> list[LimitCheck]:
    ranks = list(Status)
    return sorted(checks, key=lambda check: (-ranks.index(check.status), -(check.utilisation or 0)))


def closes_over(review: Review, check: LimitCheck) -> int | None:
    """Count the period's closes at which the book was over the limit as it is set now."""
    for book in review.books:
        for series in book.history.limits if book.history and book.book == check.book else ():
            if series.terms.name == check.name:
                return sum(each.status is Status.BREACH for each in series.checks)
    return None


def _of_a_limit(review: Review, check: LimitCheck) -> Iterator[Matter]:
    value, limit = (_in_words(check, each) for each in (check.value or 0.0, check.limit))
    figures = f"{check.name} is {value}, {check.utilisation or 0:,.1%} of the {limit} allowed"
    if check.status is Status.BREACH:
        text = f"{check.book} is over its limit: {figures}."
        for breach in review.breaches:
            is_this = (breach.book, breach.name) == (check.book, check.name)
            if is_this and check.as_of and breach.opened <= check.as_of <= breach.last_day:
                text += f" It is on record since {breach.opened}"
                text += f", with a cure due by {breach.deadline}." if breach.deadline else "."
        yield Matter(Severity.ACT, text)
        return
    if check.status is Status.UNCHECKED:
        yield Matter(Severity.ACT, f"{check.error}.")
    elif check.status is Status.WARNING:
        yield Matter(Severity.WATCH, f"{check.book} is near its limit: {figures}.")
    if over := closes_over(review, check):
        text = (
            f"{check.book} was above its present limit on {check.name} on {counted(over, 'day')} "
            "of the period."
        )
        yield Matter(Severity.WATCH, text)


def _in_words(check: LimitCheck, value: float) -> str:
    figure = in_unit_of(check.terms, value)
    return figure.pattern.format(figure) if isinstance(figure, InOwnUnit) else money(value)


def _of_the_record(validation: Validation) -> Iterator[Matter]:
    if validation.log and validation.log.problems:
        yield Matter(Severity.ACT, f"The audit log does not verify: {validation.log.problems[0]}.")
    if breaches := validation.review.breaches:
        late = sum(breach.is_late for breach in breaches)
        unseen = sum(not breach.is_acknowledged for breach in breaches)
        text = f"Limit breaches on record: {len(breaches):,}"
        text += f"; not cured in time: {late:,}" if late else ""
        text += f"; not acknowledged: {unseen:,}" if unseen else ""
        yield Matter(Severity.WATCH, f"{text}.")
    period = validation.review.period
    waiting = [
        item
        for item in validation.register or ()
        if item.is_open and period.start <= item.filed.date <= period.end
    ]
    if waiting:
        verb = "awaits" if len(waiting) == 1 else "await"
        text = f"{counted(len(waiting), 'backtest exception')} {verb} a decision"
        by_cause = {filed.id for book in validation.review.whole_books for filed in book.filed}
        if others := sum(item.filed.id not in by_cause for item in waiting):
            text += f", including {others:,} of sub-books or other measures, not counted below"
        yield Matter(Severity.WATCH, f"{text}.")


def _of_missing_figures(review: Review) -> Iterator[Matter]:
    """Say where the figures do not cover the period, or rest on old prices."""
    for book in review.books:
        days = book.dates[np.isfinite(book.var)].tolist()
        if not days:
            yield Matter(Severity.WATCH, f"{book.book} has no VaR in the period.")
        elif is_behind(days[-1], review.period.end):
            yield Matter(Severity.WATCH, f"The figures of {book.book} stop on {days[-1]}.")
        elif lacking := len(book.dates) - len(days):
            text = f"{book.book} has no VaR on {lacking:,} of its {len(book.dates):,} days."
            yield Matter(Severity.WATCH, text)
        if book.basis and book.basis.stale_share >= _MUCH_STALE:
            text = f"{book.basis.stale_share:.0%} of {book.book} rests on stale prices."
            yield Matter(Severity.WATCH, text)


def _of_the_backtests(review: Review) -> Iterator[Matter]:
    for zone, severity, how in (
        ("red", Severity.ACT, "so often that the model very likely understates the risk"),
        ("amber", Severity.WATCH, "more often than the model predicts"),
    ):
        if books := [book.book for book in review.books if book.zone == zone]:
            verb = "is" if len(books) == 1 else "are"
            text = f"{joined_by_and(books, 4)} {verb} in the {zone} zone: losses passed VaR {how}."
            yield Matter(severity, text)
