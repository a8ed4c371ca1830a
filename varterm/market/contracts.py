"""The month of a futures contract, as people write it: 2024-03, 202403, Mar-24, H24, ESH4."""

import calendar
import re
from collections.abc import Iterable
from datetime import date

_CODES = "FGHJKMNQUVXZ"
_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)[-/.]?(\d\d)(?:[-/.]?\d\d)?(?:\.0|[ T]00:00:00)?")
_MONTH_FIRST = re.compile(r"(\d\d?)[-/.]((?:19|20)\d\d)")
_NAME_FIRST = re.compile(r"([a-z]{3})[a-z]*[-/. ']*(\d\d|\d{4})", re.IGNORECASE)
_CODE = re.compile(rf"([A-Z0-9]*?) ?([{_CODES}])(\d|\d\d|\d{{4}})")


def contract_month(text: str, quoted_in: int | None = None) -> str | None:
    """Return a contract's month as YYYY-MM, or None if the text is none.

    A year of one digit can be read only with a year in which the contract was quoted.
    """
    text = text.strip()
    if match := _YEAR_FIRST.fullmatch(text):
        year, month = match[1], int(match[2])
    elif match := _MONTH_FIRST.fullmatch(text):
        year, month = match[2], int(match[1])
    elif (match := _NAME_FIRST.fullmatch(text)) and match[1].lower() in _NAMES:
        year, month = match[2], _NAMES.index(match[1].lower()) + 1
    elif match := _CODE.fullmatch(text.upper()):
        year, month = match[3], _CODES.index(match[2]) + 1
    else:
        return None
    if not 1 <= month <= 12 or (len(year) == 1 and quoted_in is None):
        return None
    earliest, cycle = quoted_in or 1970, 10 ** len(year)
    return (
        f"{int(year) if len(year) == 4 else earliest + (int(year) - earliest) % cycle}-{month:02}"
    )


def contract_root(text: str) -> str:
    """Return the ES of ESH4; nothing if the text names only a month."""
    match = _CODE.fullmatch(text.strip().upper())
    return match[1] if match and text.strip()[:3].lower() not in _NAMES else ""


def months_fitting(code: str, months: Iterable[str]) -> list[str]:
    """Return those of the months that a code such as ESH4 or ESH24 may mean."""
    if (match := _CODE.fullmatch(code.strip().upper())) is None:
        return []
    ending = f"{match[3]}-{_CODES.index(match[2]) + 1:02}"
    return [month for month in months if month.endswith(ending)]


def last_day_of(month: str) -> date:
    year, number = map(int, month.split("-"))
    return date(year, number, calendar.monthrange(year, number)[1])
