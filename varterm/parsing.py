"""Single values as users type them, on the command line, in settings and in forms."""

import math
import re
from datetime import date, datetime
from decimal import Decimal, InvalidOperation

from varterm.errors import InputError
from varterm.text import quoted

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def parse_level(value: object, name: str = "level") -> float:
    """Read a confidence level given as 0.99, 99 or "99%"."""
    text = str(value).strip()
    try:
        # Decimal, because 99.9 / 100 is not 0.999 in floats.
        number = Decimal(text.removesuffix("%"))
        level = float(number / 100 if text.endswith("%") or number > 1 else number)
    except (InvalidOperation, ArithmeticError):
        level = math.nan
    if not 0.5 <= level < 1:
        raise InputError(
            f"{name}: {quoted(text)} is not a confidence level; "
            "give one from 50% to below 100%, such as 0.99, 99 or 99%"
        )
    return level


def parse_count(value: object, name: str, lowest: int, highest: int) -> int:
    text = str(value).strip()
    if not (re.fullmatch("[0-9]{1,12}", text) and lowest <= int(text) <= highest):
        raise InputError(
            f"{name}: {quoted(text)} will not do; give a whole number from {lowest} to {highest:,}"
        )
    return int(text)


def parse_number(value: object, name: str) -> float:
    text = str(value).strip()
    try:
        number = float(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name}: {quoted(text)} is not a number; write it like 1500 or -2.5")
    return number


def parse_date(value: object, name: str) -> date:
    if isinstance(value, datetime):
        return value.date()
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f"{name}: {quoted(value)} is not a date; write it YYYY-MM-DD") from None


def parse_currency(value: object, name: str) -> str:
    code = str(value).strip()
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise InputError(f"{name}: {quoted(code)} is not a currency; give a code such as USD")
    if code in ("GBp", "GBX", "GBx", "ZAc", "ZAC", "ILA"):
        raise InputError(
            f"{name}: {code} is hundredths of a currency; divide its prices by 100, and give the "
            "currency itself, such as GBP"
        )
    return code.upper()
