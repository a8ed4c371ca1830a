"""What the firm's total has in common with a book: a reason for its change, a trend, a zone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from varterm.errors import InputError, VartermError
from varterm.jobs.explain import Change
from varterm.jobs.explain.splitting import split_change
from varterm.jobs.inputs import Inputs
from varterm.jobs.morning.combining import combine
from varterm.jobs.morning.total import Total, earlier_totals
from varterm.jobs.risk.firm import BookStatus
from varterm.jobs.risk.var import book_at, risk_at
from varterm.jobs.runtime.progress import Progress, silent

_TREND_DAYS = 20
_MOST_POSITIONS = 1000
"""For a trend, which values every book again at each close."""
_AS_ONE_PARENT = "put the books under one parent book for that"
_NO_EARLIER_TOTAL = "there is no total of the same books at the close before"


def as_its_only_book(total: Total, statuses: Sequence[BookStatus]) -> Total | None:
    """Return the total with its book's reason, trend and zone, if it is just that book."""
    for book in statuses:
        if total.books == [book.book] and total.var == book.var:
            return replace(
                total,
                previous_var=book.previous_var,
                previous_close=book.previous_close,
                explanation=book.explanation,
                trend=book.trend,
                zone=book.zone,
                exceptions=book.exceptions,
            )
    return None


def explained_total(
    inputs: Inputs, total: Total, statuses: Sequence[BookStatus], progress: Progress = silent
) -> Total:
    """Add the reason and the trend. The `statuses` are to be explained already."""
    if (combined := total.combined) is None or (var := total.var) is None:
        return total
    if of_one_book := as_its_only_book(total, statuses):
        return of_one_book
    absent = {"zone": f"it is not backtested; {_AS_ONE_PARENT}"}
    if total.previous_var is None:
        return replace(
            total, absent=absent | dict.fromkeys(("explanation", "trend"), _NO_EARLIER_TOTAL)
        )
    progress("Explaining the total", 0, _TREND_DAYS)
    try:
        total = replace(total, explanation=_change(inputs, total))
    except VartermError as error:
        absent["explanation"] = error.without_where
    if len(combined.parts) > _MOST_POSITIONS:
        absent["trend"] = f"it is too slow above {_MOST_POSITIONS:,} positions; {_AS_ONE_PARENT}"
        return replace(total, absent=absent)
    trend = [var]
    for risk in islice(earlier_totals(inputs, total), _TREND_DAYS - 1):
        progress("Explaining the total", len(trend), _TREND_DAYS)
        trend.insert(0, risk.var or 0.0)
    return replace(total, trend=trend, absent=absent)


def _change(inputs: Inputs, total: Total) -> Change:
    """Split the total's own change. The books' parts do not add up to it, as their VaRs do not."""
    assert total.risk is not None
    terms = total.risk.choice, total.risk.measure
    before, after = (
        combine(held, [book_at(held, book, day) for book in total.books], terms, as_one_book=True)
        for held, day in ((inputs.as_filed(), total.previous_close), (inputs, None))
    )
    book = None
    if any(map(inputs.is_feed, total.books)):
        if not (before.has_scenario_dates and after.has_scenario_dates):
            raise InputError("a feed's scenarios have no dates; import them with their dates")
    elif (first := before.members[0].book) and (last := after.members[0].book):
        book = replace(last, currencies={**first.currencies, **last.currencies})
    risks = [risk_at(each.close, *terms) for each in (before, after)]
    for risk in risks:
        if risk.error:
            raise risk.error
    return split_change(inputs, book, *risks)
