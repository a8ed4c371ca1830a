"""A period in review: each book's risk over it, why that changed, its limits and its exceptions."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats
from varterm.backtesting.engine import Measure
from varterm.backtesting.summary import Summary
from varterm.backtesting.traffic_light import YEAR
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.backtest import Backtest, backtest_of
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.explain import Change, explain_change
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck, LimitHistory, limit_history
from varterm.jobs.limits.breaches import Breach
from varterm.jobs.limits.exposure import exposures
from varterm.jobs.limits.figures import daily_risk
from varterm.jobs.risk.trend import as_held
from varterm.jobs.risk.var import Close, Risk
from varterm.jobs.runtime.progress import Progress
from varterm.models.registry import Choice
from varterm.parsing import parse_date
from varterm.portfolio.gaps.basis import Basis
from varterm.portfolio.positions import ALWAYS, lineage
from varterm.text import quoted
from varterm.workspace.limits import NAV_BY_DATE, NAV_OF_POSITIONS, Figure
from varterm.workspace.store.register import Filed

_ENOUGH_FOR_A_ZONE = timedelta(days=400)


@dataclass(frozen=True)
class Period:
    """Both days are included."""

    start: date
    end: date

    @classmethod
    def to(cls, end: date, start: date | None = None) -> "Period":
        """Return the period from `start`, or else the twelve months to `end`."""
        if start is not None:
            return cls(min(start, end), end)
        day = min(end.day, calendar.monthrange(end.year - 1, end.month)[1])
        return cls(date(end.year - 1, end.month, day) + timedelta(days=1), end)

    def holds(self, days: Dates) -> Flags:
        return np.asarray((days >= np.datetime64(self.start)) & (days <= np.datetime64(self.end)))


def parse_report_period(text: str) -> Period:
    """Read a year, a half, a quarter or a month (2024, 2024H1, 2024Q3, 2024-09), or START:END."""
    first, colon, last = text.partition(":")
    if colon:
        return Period(parse_date(first, "period"), parse_date(last, "period"))
    match = re.fullmatch(r"([12]\d{3})(?:-?([HQ])(\d)|-(\d\d?))?", text.strip().upper())
    months = {"H": 6, "Q": 3, None: 1 if match and match[4] else 12}[match and match[2]]
    number = int(match[3] or match[4] or 1) if match else 0
    if not match or not 1 <= number * months <= 12:
        raise InputError(
            f"period: {quoted(text)} will not do; write 2024, 2024H1, 2024Q3, 2024-09 or START:END"
        )
    year, month = int(match[1]), number * months
    end = date(year, month, calendar.monthrange(year, month)[1])
    return Period(date(year, month - months + 1, 1), end)


@dataclass(frozen=True)
class Range:
    """A daily figure over the `closes` that have it. `last` is None if the last close has not."""

    last: float | None
    high: float
    high_on: date
    low: float
    mean: float
    median: float
    closes: int

    @classmethod
    def of(cls, dates: Dates, values: Floats) -> "Range | None":
        if not (is_known := np.isfinite(values)).any():
            return None
        known = values[is_known]
        return cls(
            last=float(values[-1]) if is_known[-1] else None,
            high=float(known.max()),
            high_on=dates[is_known][known.argmax()].item(),
            low=float(known.min()),
            mean=float(known.mean()),
            median=float(np.median(known)),
            closes=len(known),
        )


@dataclass(frozen=True, eq=False)
class BookReview:
    """One book over the period, under one model. `var` and `es` are by close, NaN where absent.

    `zone` is that of the year to the period's end. `filed` are the exceptions on record for this
    model and measure, and `unfiled` counts the others. If `is_undated`, its positions have no past
    but today's. `has_nav` if the user has given one or set a limit on one, as a trading desk's net
    value is no NAV. `basis` is what its last VaR rests on.
    """

    book: str
    currency: str
    choice: Choice
    measure: Measure
    dates: Dates
    var: Floats
    es: Floats | None = None
    change: Change | None = None
    history: LimitHistory | None = None
    days_tested: int = 0
    exceptions: int | None = None
    zone: str | None = None
    filed: Sequence[Filed] = ()
    unfiled: int = 0
    is_undated: bool = False
    has_nav: bool = False
    basis: Basis | None = None
    why_no_leverage: str | None = None

    @property
    def var_range(self) -> Range | None:
        return Range.of(self.dates, self.var)

    @property
    def expected(self) -> float | None:
        return None if self.exceptions is None else self.days_tested * (1 - self.measure.level)


@dataclass(frozen=True, eq=False)
class Review:
    """`checks` are of the limits at the period's end; `breaches` are those on record within it."""

    period: Period
    books: list[BookReview]
    checks: Sequence[LimitCheck] = ()
    breaches: Sequence[Breach] = ()

    @property
    def whole_books(self) -> list[BookReview]:
        """The books that are no part of another in the review."""
        names = {book.book for book in self.books}
        return [book for book in self.books if names.isdisjoint(lineage(book.book)[:-1])]


def review_books(
    inputs: Inputs,
    span: tuple[date | None, date | None],
    risks: Sequence[Risk],
    backtests: Sequence[Backtest],
    checks: Sequence[LimitCheck],
    inbox: Inbox | None,
    progress: Progress,
) -> Review:
    """Review each book under its model of record, or else the first model that was asked for."""
    start, as_of = span
    closes = [risk.close.as_of for risk in risks]
    closes += [each.track.dates[-1].item() for each in backtests if each.track]
    if start and start > max(closes):
        raise InputError(
            f"no close falls in the period from {start}; the last before it is {max(closes)}, so "
            "choose an earlier period or add prices"
        )
    period = Period.to(max(closes), start)
    tested = {(each.book, each.choice.label): each for each in backtests}
    chosen: dict[str, Risk | Backtest] = {}
    results: list[Risk | Backtest] = [*risks, *backtests]
    for result in sorted(results, key=lambda each: (bool(each.error), not each.choice.of_record)):
        if not result.error:
            chosen.setdefault(result.book, result)
    reviews = []
    for done, book in enumerate(book for book in inputs.books() if book in chosen):
        progress("Reviewing the period", done, len(chosen))
        own_checks = [check for check in checks if check.book == book]
        review = _over_time(inputs, chosen[book], period, as_of, own_checks)
        if (backtest := tested.get((book, review.choice.label))) and backtest.summary:
            review = _with_exceptions(review, backtest, period, inbox)
            if start and backtest.summary.zone_days < YEAR:
                review = replace(review, zone=_zone_of_the_year(inputs, review, period, progress))
        reviews.append(review)
    books = {*chosen, *(check.book for check in checks)}
    breaches = [
        breach
        for breach in (inbox.breaches if inbox else ())
        if breach.book in books and breach.opened <= period.end
        if breach.is_outstanding or breach.last_day >= period.start
    ]
    return Review(period, reviews, checks, breaches)


def review_forecasts(backtests: Sequence[Backtest], start: date | None) -> Review:
    """Review a file of forecasts, each VaR on the day of its P&L."""
    tracks = [(each, each.track) for each in backtests if each.track]
    period = Period.to(
        max((track.dates[-1].item() for _, track in tracks), default=date.max), start
    )
    reviews: dict[str, BookReview] = {}
    for each, whole in tracks:
        track = whole.take(period.holds(whole.dates))
        review = BookReview(
            each.book, each.currency, each.choice, each.measure, track.dates, track.var, track.es
        )
        reviews.setdefault(each.book, _with_exceptions(review, each, period, None))
    return Review(period, list(reviews.values()))


def _over_time(
    inputs: Inputs,
    result: Risk | Backtest,
    period: Period,
    as_of: date | None,
    checks: Sequence[LimitCheck],
) -> BookReview:
    book, choice, measure = result.book, result.choice, result.measure
    currency = result.close.currency if isinstance(result, Risk) else result.currency
    past, _ = as_held(inputs, book, as_of)
    dates, var, es, history = [np.empty(0, DAY)], [np.empty(0)], [np.empty(0)], None
    with suppress(VartermError):  # A book that is new today has no past, and the backtest says so.
        for held in past.history(book).scenarios():
            if len(rows := np.flatnonzero(period.holds(held.dates))):
                block = held.take(rows)
                var.append(daily_risk(block, choice.model, measure, Figure.VAR).values)
                es.append(daily_risk(block, choice.model, measure, Figure.ES).values)
                dates.append(block.dates)
        limits = [check.terms for check in checks]
        history = limit_history(
            _with_nav(past, book, checks), book, period.start, period.end, limits=limits
        )
    daily = np.concatenate(dates), np.concatenate(var), np.concatenate(es)
    review = BookReview(book, currency, choice, measure, *daily)
    if isinstance(result, Risk) and result.close.as_of >= period.start:
        review = _ending_with(review, result)
    settings = inputs.settings.book(book)
    starts = [] if past.is_feed(book) else [each.start for each in past.book(book).snapshots]
    return replace(
        review,
        change=_change(inputs, review, period, as_of),
        history=history,
        why_no_leverage=_why_no_leverage(result.close) if isinstance(result, Risk) else None,
        basis=result.basis if isinstance(result, Risk) else None,
        is_undated=starts == [ALWAYS],
        has_nav=bool(settings.nav or settings.value or any(check.nav for check in checks)),
    )


def _why_no_leverage(close: Close) -> str | None:
    try:
        exposures(close.scenarios)
    except InputError as error:
        return str(error)
    return None


def _with_nav(inputs: Inputs, book: str, checks: Sequence[LimitCheck]) -> Inputs:
    """Give the book a NAV that only its limits were given, so that leverage is against it too."""
    navs = [check.terms.nav for check in checks if check.terms.nav]
    if not navs or navs[0] in (NAV_BY_DATE, NAV_OF_POSITIONS, inputs.settings.book(book).nav):
        return inputs
    books = inputs.settings.books
    section = {**books.get(book, {}), "nav": navs[0]}
    return replace(inputs, settings=replace(inputs.settings, books={**books, book: section}))


def _ending_with(review: BookReview, risk: Risk) -> BookReview:
    """End on the figures of what is held now, which the last run may not have seen."""
    assert review.es is not None
    is_earlier = review.dates < np.datetime64(risk.close.as_of)
    return replace(
        review,
        dates=np.append(review.dates[is_earlier], risk.close.scenarios.dates),
        var=np.append(review.var[is_earlier], np.array([risk.var])),
        es=np.append(review.es[is_earlier], np.array([risk.es])),
    )


def _change(
    inputs: Inputs, review: BookReview, period: Period, as_of: date | None
) -> Change | None:
    """Explain the change since the close before the period, or else since its first figure."""
    with_a_figure = review.dates[np.isfinite(review.var)].tolist()
    if not with_a_figure:
        return None
    change = None
    for start in (max(period.start, date(1, 1, 2)) - timedelta(days=1), *with_a_figure[:-1][:1]):
        with suppress(VartermError):
            change = explain_change(
                inputs, review.book, review.choice, review.measure, start, as_of
            )
        if change and change.change is not None:
            break
    return change


def _with_exceptions(
    review: BookReview, backtest: Backtest, period: Period, inbox: Inbox | None
) -> BookReview:
    assert backtest.track
    assert backtest.summary
    track = backtest.track.take(period.holds(backtest.track.dates))
    days = track.dates[track.exceptions].tolist()
    has_a_record = review.choice.of_record and review.measure.horizon == 1
    filed = [
        filed
        for filed in (item.filed for item in (inbox.items.values() if inbox else ()))
        if has_a_record
        if (filed.book, filed.evidence.level) == (review.book, review.measure.level)
        if period.start <= filed.date <= period.end and not filed.withdrawn
    ]
    return replace(
        review,
        days_tested=len(track.dates),
        exceptions=len(days),
        zone=_zone(backtest.summary),
        filed=filed,
        unfiled=len(set(days) - {each.date for each in filed}),
    )


def _zone_of_the_year(
    inputs: Inputs, review: BookReview, period: Period, progress: Progress
) -> str | None:
    """Return the zone of the 250 days to the period's end, however short the period is."""
    # Days from a start on count as exceptions if they have no VaR, so a young book is given none.
    for start in (period.end - _ENOUGH_FOR_A_ZONE, None):
        summary = backtest_of(
            inputs, review.book, review.choice, review.measure, start, period.end, progress
        ).summary
        if summary and summary.days >= YEAR:
            break
    return _zone(summary) if summary else None


def _zone(summary: Summary) -> str | None:
    return summary.other_zone or summary.zone
