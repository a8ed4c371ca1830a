"""A report's verdict, and the matters for attention that it rests on."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from varterm.jobs.backtests.review import Review
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.limits import LimitCheck, Status
from varterm.text import counted, listed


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
        *(matter for check in review.checks for matter in _of_a_limit(review, check)),
        *_of_the_record(validation),
        *_of_the_backtests(review),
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


def closes_over(review: Review, check: LimitCheck) -> int | None:
    """Count the period's closes at which the book was over the limit as it is set now."""
    for book in review.books:
        for series in book.history.limits if book.history and book.book == check.book else ():
            if series.terms.name == check.name:
                return sum(each.status is Status.BREACH for each in series.checks)
    return None


def _of_a_limit(review: Review, check: LimitCheck) -> Iterator[Matter]:
    figures = f"{check.name} is {check.value_text}, against {check.limit_text}"
    if check.status is Status.BREACH:
        text = f"{check.book} is over its limit: {figures}."
        for breach in review.breaches:
            is_this = (breach.book, breach.name) == (check.book, check.name)
            if is_this and check.as_of and breach.opened <= check.as_of <= breach.last_day:
                text += f" The breach began on {breach.opened}"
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


def _of_the_backtests(review: Review) -> Iterator[Matter]:
    for zone, severity, how in (
        ("red", Severity.ACT, "so often that the model very likely understates the risk"),
        ("amber", Severity.WATCH, "more often than the model predicts"),
    ):
        if books := [book.book for book in review.books if book.zone == zone]:
            verb = "is" if len(books) == 1 else "are"
            text = f"{listed(books, 4)} {verb} in the {zone} zone: losses passed VaR {how}."
            yield Matter(severity, text)
