"""The first page: what a board member needs, cut to fit one sheet of paper."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from varterm.columns import Column, Kind
from varterm.jobs.backtests.review import BookReview, Review
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.explain import Change
from varterm.report.cells import Growth
from varterm.report.charts import var_png
from varterm.report.firm import Sizes, total_note, total_row
from varterm.report.period_sections import (
    RANGE_FIGURES,
    cause_rows,
    fund_rows,
    leverage_notes,
    limit_columns,
    measure_words,
    undated_note,
)
from varterm.report.section import Chart, Section
from varterm.report.status import Matter, Severity, matters, tightest_first, verdict
from varterm.text import counted, joined_by_and
from varterm.version import __version__

Row = TypeVar("Row")

# With all of these at their most, the page still fits A4. The later sections have the rest.
_MOST_MATTERS = 4
_MOST_BOOKS = 8
_MOST_LIMITS = 5
_MOST_RATIOS = 4
_MOST_CHANGES = 3
_LONGEST_MATTER = 170
_LONGEST_TOTAL_NOTE = 200
_LONGEST_COMMENT = 560
_ROOM_OF_A_CAUSE = 50
_LONGEST_NAME = 70
_MOST_ROWS_BESIDE_A_CHART = 4
_MUCH_ESTIMATED = 0.05


@dataclass(frozen=True)
class Summary:
    """`left` and `right` are the page's two columns, under the table of `books`."""

    heading: str
    severity: Severity
    verdict: str
    matters: list[str]
    books: Section
    left: list[Section]
    right: list[Section]
    chart: Chart | None
    footer: str

    @property
    def sections(self) -> list[Section]:
        return [self.books, *self.left, *self.right]


def summary_of(validation: Validation) -> Summary:
    review, found = validation.review, matters(validation)
    severity = max((matter.severity for matter in found), default=Severity.CLEAR)
    sizes = Sizes(validation)
    whole_books = sorted(review.whole_books, key=sizes.of_var)
    limits, ratios = _limits(review), _ratios(whole_books)
    causes = _causes(review, whole_books)
    has_room = len(limits.rows) + len(ratios.rows) <= _MOST_ROWS_BESIDE_A_CHART
    see_warnings = ""
    if validation.warnings:
        count = counted(len(validation.warnings), "warning")
        see_warnings = f"The figures come with {count}, under Data warnings. "
    notice = validation.inputs.settings.notice
    return Summary(
        heading=" · ".join(filter(None, (f"{review.period.start} to {review.period.end}", notice))),
        severity=severity,
        verdict=verdict(validation, severity),
        matters=_matters(found),
        books=_books(validation, sizes),
        left=[each for each in (limits, ratios) if each.has_content],
        right=[
            each
            for each in (_changes(whole_books, sizes, len(causes.rows)), causes)
            if each.has_content
        ],
        chart=_chart(review, whole_books) if has_room else None,
        footer=f"{see_warnings}Made {validation.made_at.replace('T', ' ').replace('Z', ' UTC')} by "
        f"{validation.made_by}, with varterm {__version__}.",
    )


def attention(validation: Validation) -> Section:
    """Return every matter for attention, unless the first page has them all in full."""
    found = matters(validation)
    return Section(
        title="Matters for attention",
        columns=[
            Column("Need", get=lambda each: "act" if each.severity is Severity.ACT else "watch"),
            Column("Matter", "text"),
        ],
        rows=[] if _matters(found) == [matter.text for matter in found] else found,
    )


def _matters(found: Sequence[Matter]) -> list[str]:
    texts = [_shortened(matter.text, _LONGEST_MATTER) for matter in found]
    if len(texts) <= _MOST_MATTERS:
        return texts
    more = len(texts) - _MOST_MATTERS + 1
    return [*texts[: _MOST_MATTERS - 1], f"{more:,} more are under Matters for attention."]


def _books(validation: Validation, sizes: Sizes) -> Section:
    review, total = validation.review, validation.total
    unmet = {check.book for check in review.checks if not check.is_met}
    ranked = sorted(
        review.books,
        key=lambda book: (book.book not in unmet, book.book.count("/"), sizes.of_var(book)),
    )
    kept, more = _first(ranked, _MOST_BOOKS, "Risk over the period")
    books = [book for book in review.books if book in kept]
    firm = total_row(validation)
    rows = [firm, *books] if firm else books
    # What all the books share is said once, and anything else gets a column.
    labels: dict[str, Callable[[BookReview], str]] = {
        "Measure": measure_words,
        "Model": lambda book: book.choice.label,
        "Currency": lambda book: book.currency,
    }
    shared = {title: {get(book) for book in rows} for title, get in labels.items()}
    said = [text for texts in shared.values() if len(texts) == 1 for text in texts]
    notes = [_definitions(rows), undated_note(review), _estimated_note(books), more]
    if total is not None:
        notes.insert(0, _shortened(total_note(total), _LONGEST_TOTAL_NOTE))

    def figure(key: str, book: BookReview) -> float | None:
        """The total is known only at the period's end."""
        found = book.var_range if book is not firm or key == "last" else None
        return getattr(found, key) if found else None

    last, *others = (
        Column(column.title, kind=Kind.MONEY, get=partial(figure, column.key))
        for column in RANGE_FIGURES
    )

    def before(book: BookReview) -> Change | None:
        """A book that began in the period has its change told in words alone."""
        change = book.change
        return change if change and change.start and change.start < review.period.start else None

    return Section(
        title=f"Value at risk ({', '.join(said)})" if said else "Value at risk",
        note=" ".join(filter(None, notes)),
        columns=[
            Column("Book", "book"),
            *(Column(title, get=get) for title, get in labels.items() if len(shared[title]) > 1),
            Column("Before the period", kind=Kind.MONEY, get=lambda book: _var_from(before(book))),
            last,
            Column("Change", kind=Kind.PERCENT, get=lambda book: _growth(before(book))),
            *others,
            Column("Exceptions", "exceptions", Kind.COUNT),
            Column("Expected", "expected", Kind.NUMBER, decimals=1),
            Column("Zone", "zone"),
        ],
        rows=rows,
    )


def _var_from(change: Change | None) -> float | None:
    return change.var_from if change else None


def _growth(change: Change | None) -> Growth | None:
    growth = change.relative_change if change else None
    return None if growth is None else Growth(growth)


def _estimated_note(books: Sequence[BookReview]) -> str:
    shares = [
        (min(book.basis.proxied_share + book.basis.filled_share, 1.0), book.book)
        for book in books
        if book.basis
    ]
    parts = [
        f"{part:.0%} of {_shortened(book, _LONGEST_NAME)}"
        for part, book in sorted(shares, reverse=True)
        if part >= _MUCH_ESTIMATED
    ]
    return f"Proxies or filled prices stand in for {joined_by_and(parts, 2)}." if parts else ""


def _definitions(books: Sequence[BookReview]) -> str:
    measures = {(book.measure.level, book.measure.horizon) for book in books}
    how_often = "rarely"
    if len(measures) == 1:
        [(level, horizon)] = measures
        how_often = f"on only 1 {'day' if horizon == 1 else 'period'} in {1 / (1 - level):,.0f}"
    return (
        f"Value at risk (VaR) is the loss that should be exceeded {how_often}. An exception is a "
        "loss above it. The zone grades the last 250 tested: green, amber or red."
    )


def _limits(review: Review) -> Section:
    checks, more = _first(tightest_first(review.checks), _MOST_LIMITS, "All limits")
    return Section(title="Limits", note=more, columns=limit_columns(review), rows=checks)


def _ratios(books: Sequence[BookReview]) -> Section:
    every = [row for book in books if book.has_nav for row in fund_rows(book)]
    rows, more = _first(every, _MOST_RATIOS, "Risk over the period")
    why_not = [_shortened(note, _LONGEST_MATTER) for note in leverage_notes(books)[:1]]
    named = [Column("Book", "book")] if len(books) > 1 else []
    return Section(
        title="Against net assets (NAV)",
        note=" ".join(filter(None, (*why_not, more))),
        if_empty="".join(why_not),
        columns=[*named, Column("Figure", "figure"), *RANGE_FIGURES],
        rows=rows,
    )


def _changes(books: Sequence[BookReview], sizes: Sizes, causes_below: int) -> Section:
    """Give the largest change in full if the causes below leave room, and the others in brief."""
    changes = [book.change for book in books if book.change and book.change.change is not None]
    changes.sort(key=lambda change: sizes.rank(abs(change.change or 0.0), change.currency))
    has_currencies = len({book.currency for book in books}) > 1
    rows, more = _first(changes, _MOST_CHANGES, "The change in VaR")
    longest = _LONGEST_COMMENT - _ROOM_OF_A_CAUSE * causes_below

    def comment(change: Change) -> str:
        has_room = change is rows[0] and len(change.sentence) <= longest
        text = change.sentence if has_room else _shortened(_in_brief(change), _LONGEST_MATTER)
        currency = f" (in {change.currency})" if has_currencies else ""
        return f"{_shortened(change.book, _LONGEST_NAME)}{currency}: {text}"

    return Section(
        title="Why VaR changed",
        note=f"Scenarios are the past market moves that the model draws on. {more}".strip(),
        columns=[Column("The largest changes first" if len(rows) > 1 else "In words", get=comment)],
        rows=rows,
    )


def _in_brief(change: Change) -> str:
    """Return the change and its parts, without the positions and days behind them."""
    if not (total := change.change) or change.scenarios is None:
        return change.sentence
    decimals = 0 if max(abs(change.var_from or 0), abs(change.var_to or 0)) >= 1000 else 2
    ranked = sorted(change.parts.items(), key=lambda part: -abs(part[1]))
    reasons = ", ".join(
        f"{name} {'added' if amount > 0 else 'took off'} {abs(amount):,.{decimals}f}"
        for name, amount in ranked
        if round(amount, decimals)
    )
    return f"VaR {'rose' if total > 0 else 'fell'} {abs(total):,.{decimals}f}: {reasons}."


def _causes(review: Review, whole_books: Sequence[BookReview]) -> Section:
    is_tested = any(book.exceptions is not None for book in whole_books)
    has_sub_books = len(whole_books) < len(review.books)
    notes = ["Sub-books are not counted again."] if has_sub_books else []
    only_filed = sum(
        len(book.filed) + book.unfiled - (book.exceptions or 0) for book in whole_books
    )
    if only_filed > 0:
        notes.append(f"This includes {only_filed:,} on record that today's data does not show.")
    section = Section(
        title="Backtest exceptions by cause",
        note=" ".join(notes),
        columns=[
            Column("Cause", "cause"),
            Column("Count", "count", Kind.COUNT),
            Column("Meaning", "meaning"),
        ],
        rows=cause_rows(whole_books),
    )
    if not is_tested:
        return section
    whose = "No whole book's loss" if has_sub_books else "No loss"
    return replace(section, if_empty=f"{whose} was above VaR in the period.")


def _chart(review: Review, books: Sequence[BookReview]) -> Chart | None:
    """Chart the book with the tightest limit, or else the one with the most risk."""
    limited = [check.book for check in tightest_first(review.checks)[:1]]
    candidates = [*(book for book in review.books if book.book in limited), *books]
    for book in candidates:
        if (found := book.var_range) and found.closes > 1:
            return Chart(f"VaR of {book.book} over the period", partial(var_png, book))
    return None


def _first(rows: Sequence[Row], most: int, section: str) -> tuple[Sequence[Row], str]:
    """Return the rows that fit, and a note of where the others are."""
    more = len(rows) - most
    return rows[:most], f"{more:,} more under {section}." if more > 0 else ""


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else textwrap.wrap(text, length - 1)[0] + "…"
