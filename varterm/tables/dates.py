"""Cells to dates, with one order of day and month for a whole column."""

import re
from collections.abc import Iterable
from datetime import date

DATE_ORDERS = ("dmy", "mdy")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# The time and its offset are dropped, not converted: a close belongs to its exchange's own date.
_TIME = re.compile(r"[T ]\s*\d{1,2}:\d{2}.*$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d{2})(\d{2})", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})", re.ASCII)
_DAY_THEN_NAME = re.compile(r"(\d{1,2})[-/. ]+([a-z]{3,})[-/., ]+(\d{4}|\d{2})", re.ASCII)
_NAME_THEN_DAY = re.compile(r"([a-z]{3,})[-/. ]+(\d{1,2})[-/., ]+(\d{4}|\d{2})", re.ASCII)
_LAST_TWO_DIGIT_YEAR = 68


def read_date(cell: str, order: str) -> date | None:
    """Return the cell's date, reading 03/04/2020 in the given order, or None if it is none."""
    text = _TIME.sub("", cell).strip().lower()
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (part for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.groups() if order == "dmy" else match.group(2, 1, 3)
    elif match := _DAY_THEN_NAME.fullmatch(text):
        day, month, year = match.groups()
    elif match := _NAME_THEN_DAY.fullmatch(text):
        month, day, year = match.groups()
    else:
        return None
    try:
        return date(_full_year(year), _month_number(month), int(day))
    except ValueError:
        return None


def proven_order(cells: Iterable[str]) -> str | None:
    """Return the order of the first cell that is a date in one order only."""
    for cell in cells:
        fits = [order for order in DATE_ORDERS if read_date(cell, order)]
        if len(fits) == 1:
            return fits[0]
    return None


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if int(year) <= _LAST_TWO_DIGIT_YEAR else 1900)


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    return next((i for i, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
