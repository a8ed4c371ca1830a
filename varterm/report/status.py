"""A report's verdict, and the matters for attention that it rests on."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from varterm.jobs.backtests.review import Review
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.limits import LimitCheck, Status
from varterm.jobs.limits.figures import is_behind
from varterm.report.cells import InOwnUnit, in_unit_of
from varterm.text import counted, listed, money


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
    of_all = "the limit" if len(checks) == 1 else f"{{}} of {len(checks):,} limits"
    if breached:
        state = f"{of_all.format(breached)} {'was' if breached == 1 else 'were'} breached on {end}"
    elif unchecked:
        state = f"{of_all.format(unchecked)} could not be checked on {end}"
    elif checks:
        state = "the limit was" if len(checks) == 1 else f"all {len(checks):,} limits were"
        state += f" met on {end}"
    else:
        state = "no limits are set"
    return f"{state[0].upper()}{state[1:]}. {_NEEDS[severity]}"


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
        text = f"{counted(len(waiting), 'backtest exception')} {verb} a decision."
        yield Matter(Severity.WATCH, text)


def _of_missing_figures(review: Review) -> Iterator[Matter]:
    """Say where the period's figures do not cover the period."""
    for book in review.books:
        days = book.dates[np.isfinite(book.var)].tolist()
        if not days:
            yield Matter(Severity.WATCH, f"{book.book} has no VaR in the period.")
        elif is_behind(days[-1], review.period.end):
            yield Matter(Severity.WATCH, f"The figures of {book.book} stop on {days[-1]}.")
        elif lacking := len(book.dates) - len(days):
            text = f"{book.book} has no VaR on {lacking:,} of its {len(book.dates):,} days."
            yield Matter(Severity.WATCH, text)


def _of_the_backtests(review: Review) -> Iterator[Matter]:
    for zone, severity, how in (
        ("red", Severity.ACT, "so often that the model very likely understates the risk"),
        ("amber", Severity.WATCH, "more often than the model predicts"),
    ):
        if books := [book.book for book in review.books if book.zone == zone]:
            verb = "is" if len(books) == 1 else "are"
            text = f"{listed(books, 4)} {verb} in the {zone} zone: losses passed VaR {how}."
            yield Matter(severity, text)
