"""When an exception must be reported and analysed."""

import calendar
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import lru_cache

import numpy as np

from varterm.errors import InputError
from varterm.text import quoted

_TERM = re.compile(r"([0-9]{1,3}) *(?:(working|business) +days?|(day|month)s?)?")


class Duty(StrEnum):
    """What is due. Settings, the log and JSON hold these names."""

    MANAGEMENT = "management"
    SUPERVISOR = "supervisor"
    ANALYSIS = "analysis"

    @property
    def words(self) -> str:
        return "analysis" if self is Duty.ANALYSIS else f"notice to {_TOLD[self]}"


_TOLD = {Duty.MANAGEMENT: "management", Duty.SUPERVISOR: "the supervisor"}


@dataclass(frozen=True)
class Term:
    """How long there is, in one of the three units."""

    working_days: int = 0
    days: int = 0
    months: int = 0

    def after(self, day: date, holidays: tuple[date, ...]) -> date:
        if self.working_days:
            due = np.busday_offset(day, self.working_days, "backward", holidays=list(holidays))
            return date.fromisoformat(str(due))
        years, month = divmod(day.month - 1 + self.months, 12)
        last_of_month = calendar.monthrange(day.year + years, month + 1)[1]
        return date(day.year + years, month + 1, min(day.day, last_of_month)) + timedelta(self.days)


def parse_term(value: object, where: str) -> Term | None:
    """Read 3 (working days), "10 days" or "1 month". False means that there is no such duty."""
    if value is False:
        return None
    match = _TERM.fullmatch(str(value).strip().lower())
    if match is None:
        raise InputError(
            f'{where}: {quoted(value)} will not do; give "3 working days", "10 days", "1 month", '
            "or false if it does not apply"
        )
    return Term(**{f"{match[3] or 'working_day'}s": int(match[1])})


@dataclass(frozen=True)
class DeadlineRules:
    """A workspace's terms. The defaults are those of EU banks.

    `are_own` says that the workspace has set them, and so means to record when each is met.
    `fixed_day` stands in for today's date, in a demo or a study of the past.
    """

    management: Term | None = Term(working_days=3)
    supervisor: Term | None = Term(working_days=5)
    analysis: Term | None = Term(months=1)
    holidays: tuple[date, ...] = ()
    are_own: bool = False
    fixed_day: date | None = None


@lru_cache(maxsize=4096)
def due_dates(day: date, rules: DeadlineRules) -> Mapping[Duty, date]:
    """Return the last day for each duty on an exception of this day."""
    terms: dict[Duty, Term | None] = {duty: getattr(rules, duty) for duty in Duty}
    return {duty: term.after(day, rules.holidays) for duty, term in terms.items() if term}


@dataclass(frozen=True)
class Deadline:
    duty: Duty
    due: date
    met_on: date | None = None
    recorded_by: str | None = None
    note: str | None = None

    def is_overdue(self, today: date) -> bool:
        return self.met_on is None and today > self.due

    def status(self, today: date) -> str:
        if self.met_on is not None:
            return "met late" if self.met_on > self.due else "met"
        return "overdue" if today > self.due else "due"
