"""Tenors and rates in the names of series: 10 Yr, UST10Y, DGS3MO, SOFR."""

import re
from collections.abc import Iterable
from functools import lru_cache

MONTHS_IN_A_DAY = 12 / 365

_MONTHS = {"d": MONTHS_IN_A_DAY, "w": 7 * MONTHS_IN_A_DAY, "m": 1.0, "y": 12.0}
_UNITS = "d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
_NAMED_TENOR = re.compile(rf"(.*?)[\s_-]*(\d+(?:\.\d+)?)[\s-]?({_UNITS})", re.IGNORECASE)
_FRED_YEARS = re.compile(r"(DGS|DFII)(\d+)", re.IGNORECASE)
_YAHOO_YIELDS = {"^IRX": 3.0, "^FVX": 60.0, "^TNX": 120.0, "^TYX": 360.0}
_LONGEST = 1200
_RATE_WORDS = re.compile(
    r"(?<![a-z])(rates?|yields?|spreads?|zins\w*|leitzins|taux|tasa|tasso|[a-z]+ibor|fed ?funds"
    r"|sofr|sonia|saron|eonia|estr|€str|tonar?|corra|effr|dff|obfr|iorb|dtb\d+|ecbdfr|ois|repo)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_PRICE_WORDS = re.compile(r"\b(exchange|fx|fund|etf|index|price|returns?)\b", re.IGNORECASE)


@lru_cache(maxsize=8192)
def split_tenor(name: str) -> tuple[str, float] | None:
    """Return what comes before a name's tenor, and the tenor in months; None if it has none."""
    if match := _FRED_YEARS.fullmatch(name):
        return match[1], 12.0 * int(match[2])
    if match := _NAMED_TENOR.fullmatch(name.strip()):
        months = float(match[2]) * _MONTHS[match[3][0].lower()]
        return (match[1], months) if 0 < months <= _LONGEST else None
    return None


def tenor_of(name: str) -> float | None:
    """Return the months of a yield series, if its name tells."""
    parts = split_tenor(name)
    return parts[1] if parts else _YAHOO_YIELDS.get(name.upper())


def is_named_like_a_rate(name: str) -> bool:
    """Whether a name is that of an interest rate, a yield or a spread."""
    if _PRICE_WORDS.search(name.replace("_", " ")):
        return False
    return tenor_of(name) is not None or _RATE_WORDS.search(name) is not None


def curve_headings(headings: Iterable[str]) -> list[str]:
    """Return the headings that are just a tenor, if there are enough to make a curve."""
    tenors = [text for text in headings if (parts := split_tenor(text)) and not parts[0]]
    return tenors if len(tenors) > 1 else []
