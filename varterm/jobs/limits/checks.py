"""The result of holding a book against one of its limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

from varterm.backtesting.engine import Measure
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.limits.exposure import NetAssets
from varterm.models.registry import Choice
from varterm.notices import Notice
from varterm.workspace.limits import Figure, Limit, Unit

_ROUNDING = 1e-10
"""Twice the reference is not over a limit of twice the reference, whatever the last bits say."""


class Status(StrEnum):
    """From the best to the worst. A limit that is unchecked has not been met."""

    OK = "ok"
    WARNING = "warning"
    UNCHECKED = "unchecked"
    BREACH = "breach"


@dataclass(frozen=True)
class LimitCheck:
    """One limit at one close.

    `amount` is the VaR, ES, stress loss or exposure in money. `base` is the money that 1 of the
    limit's unit stands for: 1, the NAV, or the reference's risk at the book's size. `reason` says
    why the figure is missing or stale; one that is over its limit is a breach even so.
    """

    book: str
    terms: Limit
    as_of: date | None = None
    currency: str | None = None
    amount: float | None = None
    base: float | None = None
    reason: str | None = None
    measure: Measure | None = None
    choice: Choice | None = None
    nav: NetAssets | None = None
    scenario: str | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def kind(self) -> str:
        return self.terms.kind

    @property
    def name(self) -> str:
        return self.terms.name

    @property
    def figure(self) -> Figure:
        return self.terms.figure

    @property
    def value(self) -> float | None:
        """In the limit's unit: money, a share of NAV or a multiple of the reference."""
        if self.amount == 0 and self.reason is None:
            return 0.0
        return None if self.amount is None or self.base is None else self.amount / self.base

    @property
    def limit(self) -> float:
        return self.terms.most

    @property
    def limit_amount(self) -> float | None:
        """The limit in money, at this close's NAV and reference."""
        return None if self.base is None else self.limit * self.base

    @property
    def utilisation(self) -> float | None:
        """The share of the limit in use. A gain under stress uses none."""
        return None if self.value is None else max(self.value, 0.0) / self.limit

    @property
    def status(self) -> Status:
        slack = 0.0 if self.terms.unit is Unit.MONEY else _ROUNDING
        if self.value is not None and self.value > self.limit * (1 + slack):
            return Status.BREACH
        if self.utilisation is None or self.reason:
            return Status.UNCHECKED
        return Status.WARNING if self.utilisation >= self.terms.warning else Status.OK

    @property
    def is_met(self) -> bool:
        return self.status in (Status.OK, Status.WARNING)

    @property
    def holds_nothing(self) -> bool:
        """Whether the book is empty or all cash, and so was not valued."""
        return self.is_met and self.currency is None

    @property
    def value_text(self) -> str | None:
        return None if self.value is None else self.terms.text(self.value)

    @property
    def limit_text(self) -> str:
        return self.terms.text(self.limit)

    @property
    def breach(self) -> str | None:
        """The line that reports a breach, if it is one."""
        if self.status is not Status.BREACH:
            return None
        what = f"{self.choice.label} VaR" if self.terms.is_plain and self.choice else self.name
        return f"{self.book}: {what} of {self.value_text} is over the limit of {self.limit_text}"

    @property
    def error(self) -> InputError | None:
        """The error that says why it was not checked, or only against a stale figure."""
        if self.reason is None:
            return None
        which = "its limit" if self.terms.is_plain else f"its limit on {self.name}"
        return InputError(f"{self.book}: {which} was not checked: {self.reason}")

    def to_record(self) -> dict[str, Any]:
        return LIMIT_COLUMNS.record(self)


def errors_by_book(checks: Iterable[LimitCheck]) -> dict[str, VartermError]:
    """Return the first error of each book that has a limit which was not checked."""
    errors: dict[str, VartermError] = {}
    for check in checks:
        if error := check.error:
            errors.setdefault(check.book, error)
    return errors


def tightest(checks: Iterable[LimitCheck]) -> LimitCheck | None:
    """Return the check with the worst status, and among those the one that is most used."""
    ranks = list(Status)
    return max(
        checks, key=lambda check: (ranks.index(check.status), check.utilisation or 0), default=None
    )


LIMIT_COLUMNS = Columns(
    Column("Book", "book", shrinks=True),
    Column("Kind", "kind"),
    Column("Limit on", "name", shrinks=True),
    Column("Value", "value", Kind.QUANTITY),
    Column("Limit", "limit", Kind.QUANTITY),
    Column("Used", "utilisation", Kind.PERCENT, decimals=1),
    Column("Status", "status"),
    Column("Why not", "reason"),
    Column("Unit", "unit", get="terms.unit"),
    Column("Warns from", "warning", Kind.PERCENT, "terms.warning"),
    Column("Close", "as_of", Kind.DATE, optional=1),
    Column("Currency", "currency", short_title="In", optional=3),
    Column("In money", "amount", Kind.MONEY, optional=2),
    Column("Limit in money", "limit_amount", Kind.MONEY),
    Column("NAV", "nav", Kind.MONEY, "nav.amount"),
    Column("NAV from", "nav_source", get="nav.source"),
    Column("NAV of", "nav_date", Kind.DATE, "nav.dated"),
    Column("Reference", "reference", get="terms.reference"),
    Column(
        "Reference's risk",
        "reference_amount",
        Kind.MONEY,
        lambda check: check.base if check.terms.unit is Unit.REFERENCE else None,
    ),
    Column("Model", "model", get="choice.label"),
    Column("Window", "window", Kind.COUNT, "choice.model.window"),
    Column("Level", "level", Kind.LEVEL, "terms.level"),
    Column("Horizon", "horizon", Kind.COUNT, "measure.horizon"),
    Column("Worst scenario", "scenario"),
    Column("Rules", "rules", get="terms.rules"),
)
