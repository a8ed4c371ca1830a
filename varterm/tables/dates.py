"""Cells to dates, with one order of day and month for a whole column."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janvier enero gennaio janeiro januari janner stycznia",
    "february februar fevrier febrero febbraio fevereiro februari lutego",
    "march marz maerz mrz mars marzo marco maart mrt marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro grudnia",
)
# The time and its offset are dropped, not converted: a close belongs to its exchange's own date.
_TIME = re.compile(r"(?:t|,? +(?:at )?)\d{1,2}:\d{2}.*$")
_WEEKDAY = re.compile(r"^[a-z-]+\.?,? +(?=.*[a-z]{3}|\d+[-/.]\d)")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[日일]|\.$")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年년] ?(\d\d?|[a-z]{3,})[-/.月월] ?(\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0+)?", re.ASCII
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", re.ASCII)
_DAY_THEN_NAME = re.compile(r"(\d\d?)[-/. ]*([a-z]{3,})[-/., ]*(\d{4}|\d\d)", re.ASCII)
_NAME_THEN_DAY = re.compile(r"([a-z]{3,})[-/. ]+(\d\d?)[-/., ]+(\d{4}|\d\d)", re.ASCII)
_SERIAL = re.compile(r"([1-6]\d{4})([.,]\d+)?", re.ASCII)
_EXCEL_ZERO = date(1899, 12, 30)
# Seconds since 1970, perhaps in thousandths or finer. 202403011600 is a date and an hour instead.
_UNIX_TIME = re.compile(
    r"(?!(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([3-9]\d{8}|[12]\d{9})(?:\d{3}){0,3}(?:\.\d+)?",
    re.ASCII,
)
_UNIX_ZERO = date(1970, 1, 1)
_LAST_TWO_DIGIT_YEAR = 68


def read_date(cell: str, order: str, *, serials: bool = False) -> date | None:
    """Return the cell's date, reading 03/04/2020 in the given order, or None if it is none.

    With `serials`, a number may be Excel's count of days, or a Unix time, whose date is UTC's.
    """
    if serials and (stamped := unix_date(cell)):
        return stamped
    if serials and (serial := _SERIAL.fullmatch(cell)):
        return _EXCEL_ZERO + timedelta(int(serial[1]))
    text = cell.lower().lstrip("'")
    if not text.isascii():
        letters = (
            letter
            for letter in unicodedata.normalize("NFKD", text)
            if not unicodedata.combining(letter)
        )
        text = unicodedata.normalize("NFC", "".join(letters))
    text = _FILLER.sub("", _WEEKDAY.sub("", _TIME.sub("", text))).strip()
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (part for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        named = dict(zip(order, match.groups(), strict=True))
        year, month, day = named["y"], named["m"], named["d"]
    elif match := _DAY_THEN_NAME.fullmatch(text):
        day, month, year = match.groups()
    elif match := _NAME_THEN_DAY.fullmatch(text):
        month, day, year = match.groups()
    else:
        return None
    try:
        parsed = date(_full_year(year), _month_number(month), int(day))
    except ValueError:
        return None
    return parsed if 1800 <= parsed.year <= 2200 else None


def unix_date(cell: str) -> date | None:
    match = _UNIX_TIME.fullmatch(cell)
    return _UNIX_ZERO + timedelta(seconds=int(match[1])) if match else None


def is_date(cell: str) -> bool:
    return 6 <= len(cell) <= 60 and any(read_date(cell, order) for order in DATE_ORDERS)


def proven_order(cells: Sequence[str]) -> str | None:
    """Return the order of the first cell that is a date in only one of the usual two."""
    if _has_the_year_first(cells):
        return "ymd"
    for cell in cells:
        orders = [order for order in DATE_ORDERS[:2] if read_date(cell, order)]
        if len(orders) == 1:
            return orders[0]
    return None


def _has_the_year_first(cells: Sequence[str]) -> bool:
    """Whether dates with two-digit years have the year first.

    Read the other way, 20-01-02, 20-01-03 and 20-01-06 would be years apart.
    """
    days = [read_date(cell, "ymd") for cell in cells[:40] if _YEAR_LAST.fullmatch(cell)]
    if len(days) < 3 or not all(days):
        return False
    return len({day.year for day in days if day}) < len({day.day for day in days if day}) / 2


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if int(year) <= _LAST_TWO_DIGIT_YEAR else 1900)


def _month_number(month: str) -> int:
    """Read a month's number, name or abbreviation; 0 if it is unknown or ambiguous."""
    if month.isdigit():
        return int(month)
    matches = [number for number, names in enumerate(_MONTHS, 1) if f" {month}" in f" {names}"]
    return matches[0] if len(matches) == 1 else 0
