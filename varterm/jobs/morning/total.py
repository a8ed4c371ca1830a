"""The firm's VaR and ES, and what diversification between its books takes off them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from varterm.backtesting.engine import Measure
from varterm.columns import Column, Columns, Kind
from varterm.errors import NothingHeldError, VartermError
from varterm.jobs.explain import Change
from varterm.jobs.inputs import Inputs
from varterm.jobs.morning.combining import Combined, combine
from varterm.jobs.risk.firm import BOOK_STATUS_COLUMNS, BookStatus
from varterm.jobs.risk.shared_columns import REASON
from varterm.jobs.risk.sharing import finite, measurer_of
from varterm.jobs.risk.var import Risk, book_at, risk_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import Choice
from varterm.portfolio.positions import Position, lineage
from varterm.text import listed, money


@dataclass(frozen=True, eq=False)
class Total:
    """The figures of the `books` together, or the `reason` that there are none.

    `sum_of_vars` adds up the books' VaR, each measured alone as the total is. `left_out` has the
    reason for each book that is not in it. `explained_total` adds the fields from `explanation` on;
    `absent` then says why there is no "explanation", "trend" or "zone".
    """

    risk: Risk | None = None
    combined: Combined | None = None
    sum_of_vars: float | None = None
    previous_var: float | None = None
    previous_close: date | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    reason: str | None = None
    explanation: Change | None = None
    trend: Sequence[float] = ()
    zone: str | None = None
    exceptions: int | None = None
    absent: Mapping[str, str] = field(default_factory=dict)

    @property
    def var(self) -> float | None:
        return self.risk.var if self.risk else None

    @property
    def books(self) -> list[str]:
        return list(self.combined.books) if self.combined else []

    @property
    def change(self) -> float | None:
        is_known = self.var is not None and self.previous_var is not None
        return (self.var or 0) - (self.previous_var or 0) if is_known else None

    @property
    def diversification(self) -> float | None:
        return None if self.var is None or self.sum_of_vars is None else self.sum_of_vars - self.var

    @property
    def status(self) -> str:
        return "unavailable" if self.risk is None else "partial" if self.left_out else "ok"

    def to_record(self) -> dict[str, Any]:
        return TOTAL_COLUMNS.record(self)


TOTAL_COLUMNS = Columns(
    Column("Model", "model", get="risk.choice.label"),
    Column("Close", "as_of", Kind.DATE, "risk.close.as_of"),
    Column("Currency", "currency", get="risk.close.currency"),
    Column("Level", "level", Kind.LEVEL, "risk.measure.level"),
    Column("VaR", "var", Kind.MONEY),
    Column("ES level", "es_level", Kind.LEVEL, "risk.measure.es_level"),
    Column("ES", "es", Kind.MONEY, "risk.es"),
    Column("Sum of the books", "sum_of_vars", Kind.MONEY),
    Column("Diversification", "diversification", Kind.MONEY),
    Column("Close before", "previous_close", Kind.DATE),
    Column("VaR before", "previous_var", Kind.MONEY),
    Column("Change", "change", Kind.MONEY),
    Column("Books", "books", Kind.NESTED),
    Column("Left out", "left_out", Kind.NESTED, lambda total: dict(total.left_out)),
    Column("Notes", "notes", Kind.NESTED, lambda total: list(total.notes)),
    Column("Status", "status"),
    replace(REASON, get="reason"),
    *BOOK_STATUS_COLUMNS.pick("main_reason", "explanation", "zone", "exceptions"),
    Column("Why absent", "absent", Kind.NESTED, lambda total: dict(total.absent)),
)


def outermost(books: Sequence[str]) -> list[str]:
    """Return the books that are not part of another among them, so that none counts twice."""
    known = set(books)
    return [book for book in books if known.isdisjoint(lineage(book)[:-1])]


def firm_total(
    inputs: Inputs,
    statuses: Sequence[BookStatus],
    progress: Progress = silent,
    *,
    with_change: bool = True,
    terms: tuple[Choice, Measure] | None = None,
) -> Total:
    """Return the total of these books. One without a VaR of its own is left out, and named."""
    progress("Adding up the firm", 0, 1)
    risks, left_out = _measured(inputs, statuses)
    if not risks:
        return Total(left_out=left_out, reason="no book has a VaR")
    try:
        combined = combine(inputs, [risk.close for risk in risks.values()], terms)
    except VartermError as error:
        return Total(left_out=left_out, reason=str(error))
    left_out |= combined.left_out
    risk = risk_at(combined.close, combined.choice, combined.measure)
    if risk.error:
        return Total(left_out=left_out, reason=str(risk.error))
    own = [risks[book] for book in combined.books]
    notes = list(combined.notes)
    if any((each.choice.label, each.measure) != (risk.choice.label, risk.measure) for each in own):
        notes.append("the books differ in model or level; the total measures them all alike")
    again = _measured_again(combined, risk, own, progress)
    sum_of_vars = finite(float(np.sum([again.get(each.book, each.var or 0.0) for each in own])))
    if again and len(own) > 1 and sum_of_vars is not None:
        figures = listed([f"{book} is {money(var)}" for book, var in again.items()], 3)
        notes.append(f"measured as the total is, the VaR of {figures}")
    total = Total(risk, combined, sum_of_vars, left_out=left_out, notes=notes)
    if with_change and (before := next(earlier_totals(inputs, total), None)):
        return replace(total, previous_var=before.var, previous_close=before.close.as_of)
    return total


def earlier_totals(inputs: Inputs, total: Total) -> Iterator[Risk]:
    """Yield the total at each close before, the latest first, while it is of the very same books.

    Each is of what was then held, which for an undated file is what `run` remembers.
    """
    risk, past = total.risk, inputs.as_filed()
    with suppress(VartermError):
        while risk and not risk.error:
            eve = risk.close.as_of - timedelta(days=1)
            before = combine(past, [book_at(past, book, eve) for book in total.books])
            if (list(before.books), before.currency) != (total.books, risk.close.currency):
                return
            if (risk := risk_at(before.close, risk.choice, risk.measure)).var is not None:
                yield risk


def _measured(
    inputs: Inputs, statuses: Sequence[BookStatus]
) -> tuple[dict[str, Risk], dict[str, str]]:
    """Return the outermost books that have a VaR, and why each that is missing has none.

    A parent without one, such as that of feeds in two currencies, gives way to its sub-books.
    """
    there = set(inputs.books())
    risks = {each.book: each.risk for each in statuses if each.risk and not each.risk.error}
    risks = {book: risks[book] for book in outermost(list(risks))}
    parents = {parent for book in there for parent in lineage(book)[:-1]}
    holders = {*inputs.ledger.snapshots, *(inputs.feeds.imported if inputs.feeds else ())}
    left_out = {
        status.book: status.error.without_where
        for status in statuses
        if status.error
        and status.book in there
        and (status.book in holders or status.book not in parents)
        and not isinstance(status.error, NothingHeldError)
        and risks.keys().isdisjoint(lineage(status.book))
    }
    return risks, left_out


def _measured_again(
    combined: Combined, total: Risk, own: Sequence[Risk], progress: Progress
) -> dict[str, float]:
    """Return the VaR, on the total's terms, of each book whose own was measured on others."""

    def terms(risk: Risk) -> object:
        measure, close = risk.measure, risk.close
        return risk.choice.model, measure.level, measure.horizon, close.currency, close.as_of

    if not (others := [risk.book for risk in own if terms(risk) != terms(total)]):
        return {}
    owners = [lineage(part.book if isinstance(part, Position) else part) for part in combined.parts]
    weights = np.array([[book in owner for owner in owners] for book in others], dtype=float)
    measure = measurer_of(combined.reweighted, np.ones(len(owners), bool), total, progress)
    return dict(zip(others, measure(weights)[:, 0].tolist(), strict=True))
