"""An exception's deadlines: three working days to tell management, a month for the analysis."""

import calendar
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

_WORKING_DAYS_TO_NOTIFY = 3


@dataclass(frozen=True)
class Deadlines:
    """Working days are Monday to Friday; ignoring holidays can only make a deadline early."""

    age_days: int
    notify_by: date
    analysis_due: date
    overdue: str | None


@lru_cache(maxsize=1024)
def deadlines(day: date, today: date) -> Deadlines:
    notify_by = date.fromisoformat(str(np.busday_offset(day, _WORKING_DAYS_TO_NOTIFY, "backward")))
    year, month = day.year + day.month // 12, day.month % 12 + 1
    analysis_due = date(year, month, min(day.day, calendar.monthrange(year, month)[1]))
    overdue = None
    if today > analysis_due:
        overdue = "analysis"
    elif today > notify_by:
        overdue = "notice"
    return Deadlines((today - day).days, notify_by, analysis_due, overdue)
