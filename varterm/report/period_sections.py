"""The report's sections on its period: the range of risk, the limits, and the change in VaR."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varterm.columns import Column, Kind
from varterm.jobs.backtests.review import BookReview, Range, Review
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.explain import CHANGE_COLUMNS
from varterm.jobs.limits import LIMIT_COLUMNS, LimitHistory, Status
from varterm.jobs.limits.breaches import BREACH_COLUMNS, Breach
from varterm.report.cells import Multiple, ShareOfNav, in_unit_of
from varterm.report.section import Section
from varterm.report.status import closes_over, tightest_first
from varterm.text import joined_by_and, percent
from varterm.triage.causes.diagnosis import Cause
from varterm.workspace.limits import Exposure, Figure, Unit

_STATUS_WORDS = {
    Status.OK: "within",
    Status.WARNING: "near",
    Status.UNCHECKED: "not checked",
    Status.BREACH: "BREACHED",
}
_CAUSE_MEANINGS = {
    Cause.MARKET: "A large move, with nothing else amiss",
    Cause.SLOW_MODEL: "The model lagged a rise in volatility",
    Cause.MISSING_RISK: "A risk that the model leaves out",
    Cause.BAD_PNL: "The day's profit or loss was misreported",
    Cause.BAD_VAR_RUN: "The night's VaR calculation was faulty",
    Cause.BAD_PRICE: "A price was wrong or missing",
    Cause.INTRADAY_TRADING: "Trades made during the day caused the loss",
}


@dataclass(frozen=True)
class RangeRow:
    """`unit` makes a value a multiple or a share of NAV; `float` leaves it money."""

    book: str
    figure: str
    range: Range
    unit: type[float] = float
    currency: str | None = None


def _of_range(name: str, row: RangeRow) -> float | None:
    value = getattr(row.range, name)
    return None if value is None else row.unit(value)


RANGE_FIGURES = tuple(
    Column(title, name, Kind.MONEY, partial(_of_range, name))
    for name, title in (
        ("last", "At the end"),
        ("high", "High"),
        ("low", "Low"),
        ("mean", "Mean"),
        ("median", "Median"),
    )
)


def measure_words(book: BookReview) -> str:
    return f"{book.measure.horizon}-day {percent(book.measure.level)} VaR"


def ranges(validation: Validation) -> Section:
    review = validation.review
    rows = [row for book in review.books for row in (*_risk_rows(book), *fund_rows(book))]
    notes = undated_note(review), *leverage_notes(review.books)
    return Section(
        title="Risk over the period",
        note=f"At each close from {review.period.start} to {review.period.end} that has the "
        f"figure. Leverage is a multiple of net assets (NAV), or if none is set of the positions' "
        f"net value. {' '.join(filter(None, notes))}".strip(),
        columns=[
            Column("Book", "book"),
            Column("Figure", "figure"),
            Column("Currency", "currency"),
            *RANGE_FIGURES,
            Column("High on", get="range.high_on", kind=Kind.DATE),
            Column("Closes", get="range.closes", kind=Kind.COUNT),
        ],
        rows=rows,
    )


def undated_note(review: Review) -> str:
    if not (books := [book.book for book in review.books if book.is_undated]):
        return ""
    whose = (
        "The positions"
        if len(books) == len(review.books)
        else f"The positions of {joined_by_and(books, 2)}"
    )
    return f"{whose} have no dates, and are taken as held throughout."


def leverage_notes(books: Sequence[BookReview]) -> list[str]:
    """Say why a fund has no leverage figure."""
    return [
        f"No leverage for {book.book}: {book.why_no_leverage}."
        for book in books
        if book.has_nav and book.why_no_leverage
    ]


def _risk_rows(book: BookReview) -> Iterator[RangeRow]:
    if found := book.var_range:
        name = f"{measure_words(book)}, {book.choice.label}"
        yield RangeRow(book.book, name, found, currency=book.currency)
    if book.es is not None and (found := Range.of(book.dates, book.es)):
        name = f"{book.measure.horizon}-day {percent(book.measure.es_level)} ES"
        yield RangeRow(book.book, name, found, currency=book.currency)


def fund_rows(book: BookReview) -> Iterator[RangeRow]:
    """Yield the figures that a fund reports: VaR over NAV, the VaR ratio, and leverage."""
    if (history := book.history) is None:
        return
    of_limits = list(_rows_of_limits(book, history))
    yield from of_limits
    if book.has_nav and not any(row.unit is ShareOfNav for row in of_limits):
        nav = dict(zip(history.dates.tolist(), history.nav.tolist(), strict=True))
        shares = book.var / [nav.get(day, np.nan) for day in book.dates.tolist()]
        if found := Range.of(book.dates, shares):
            yield RangeRow(book.book, f"{book.measure.horizon}-day VaR / NAV", found, ShareOfNav)
    for kind, name in ((Exposure.GROSS, "gross"), (Exposure.NOTIONALS, "sum of notionals")):
        leverage = history.leverage[kind]
        if np.nansum(leverage) and (found := Range.of(history.dates, leverage)):
            base = "" if book.has_nav else ", on net value"
            yield RangeRow(book.book, f"Leverage, {name}{base}", found, Multiple)


def _rows_of_limits(book: BookReview, history: LimitHistory) -> Iterator[RangeRow]:
    for series in history.limits:
        terms = series.terms
        if terms.unit is Unit.MONEY or terms.figure is Figure.LEVERAGE:
            continue
        if not (found := Range.of(history.dates, series.values)):
            continue
        name = f"{terms.horizon}-day {terms.figure.words}" if terms.is_modelled else terms.name
        if terms.unit is Unit.NAV:
            yield RangeRow(book.book, f"{name.removesuffix('/NAV')} / NAV", found, ShareOfNav)
            continue
        yield RangeRow(book.book, f"{name} ratio to {terms.reference}", found, Multiple)
        if book.has_nav and (found := Range.of(history.dates, series.amounts / history.nav)):
            yield RangeRow(book.book, f"{name} / NAV", found, ShareOfNav)


def limit_columns(review: Review) -> list[Column]:
    def figure(title: str, name: str) -> Column:
        return Column(
            title, name, Kind.MONEY, lambda check: in_unit_of(check.terms, getattr(check, name))
        )

    return [
        *LIMIT_COLUMNS.pick("book", "name"),
        figure("At the end", "value"),
        figure("Limit", "limit"),
        Column("Used", "utilisation", Kind.PERCENT, decimals=1),
        Column("Status", "status", get=lambda check: _STATUS_WORDS[check.status]),
        Column("Days over", "over", Kind.COUNT, partial(closes_over, review)),
    ]


def limits(validation: Validation) -> Section:
    return Section(
        title="All limits",
        note="Days over counts the period's closes against each limit as it is set now.",
        columns=[
            *limit_columns(validation.review),
            *LIMIT_COLUMNS.pick("as_of", "currency", "model", "nav", "nav_source", "reason"),
        ],
        rows=tightest_first(validation.review.checks),
    )


def breaches(validation: Validation) -> Section:
    def limit(breach: Breach) -> float | None:
        return in_unit_of(breach.first_terms, breach.first_terms.most)

    keeps_a_record = validation.register is not None and bool(validation.review.checks)
    return Section(
        title="Limit breaches",
        note="As they stand on record now, against the limit of the time.",
        columns=[
            *BREACH_COLUMNS.pick("id", "book", "name", "opened", "last_day", "days_outstanding"),
            Column("Limit", kind=Kind.MONEY, get=limit),
            BREACH_COLUMNS["peak_utilisation"],
            Column("Status", get=lambda breach: breach.status.replace("_", " ")),
            BREACH_COLUMNS["deadline"],
            Column("Late", get="is_late", kind=Kind.BOOLEAN),
            *BREACH_COLUMNS.pick("explanation", "acknowledged_by", "note"),
        ],
        rows=validation.review.breaches,
        if_empty="No breach was filed in the period. Each varterm run files those that it finds."
        if keeps_a_record
        else "",
    )


def changes(validation: Validation) -> Section:
    found = [book.change for book in validation.review.books if book.change]
    is_split = CHANGE_COLUMNS["trades"].value
    joint = CHANGE_COLUMNS["trades_and_prices"]
    return Section(
        title="The change in VaR",
        note="Trades, prices and scenarios add up to the change. Scenarios are the past market "
        "moves that the model draws on.",
        columns=[
            *CHANGE_COLUMNS.pick("book", "from", "var_from", "var_to", "trades", "prices"),
            replace(
                joint, get=lambda each: each.trades_and_prices if is_split(each) is None else None
            ),
            *CHANGE_COLUMNS.pick("scenarios", "sentence"),
        ],
        rows=found,
    )


def cause_rows(books: Sequence[BookReview]) -> list[dict[str, Any]]:
    counts = Counter(filed.cause for book in books for filed in book.filed)
    rows: list[dict[str, Any]] = [
        {"cause": cause.title_words, "count": count, "meaning": _CAUSE_MEANINGS[cause]}
        for cause, count in counts.most_common()
    ]
    if unfiled := sum(book.unfiled for book in books):
        meaning = "Only daily runs of the model of record file causes"
        rows.append({"cause": "Not filed", "count": unfiled, "meaning": meaning})
    return rows
