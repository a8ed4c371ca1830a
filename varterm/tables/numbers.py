"""Cells to numbers, with one decimal mark for a whole column."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from varterm.arrays import Floats

MISSING = frozenset(
    {"", ".", "..", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "nat", "<na>"}
    | {"null", "none", "nd", "n/d", "n.d.", "k.a.", "#na", "#nv", "#value!", "#div/0!", "#ref!"}
)

_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|INR|BRL|MXN|ZAR"
_UNIT = rf"[A-Z]{{0,2}}[$€£¥₹₽]|{_CODES}|kr\.?|zł|Kč|Fr\."
_CURRENCY = re.compile(rf"^([-+(]?)\s*(?:{_UNIT})\s*|\s*(?:{_UNIT})(\)?)$")
_SPACED_GROUPS = re.compile("(?<=\\d)[ '\u2019](?=\\d{3}(?!\\d))")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+|[1-9]\d?(\{group}\d\d)+\{group}\d{{3}})"
        rf"(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


def is_missing(cell: str) -> bool:
    folded = cell.casefold()
    return folded in MISSING or folded.startswith("#n/a")


def read_number(cell: str, mark: str) -> float | None:
    """Return the cell's value if it is a finite number under this decimal mark."""
    text = cell
    if not _SPELLINGS[mark].fullmatch(text):
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
        text = _SPACED_GROUPS.sub("", _CURRENCY.sub(r"\1\2", text.lstrip("'"))).strip()
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1].strip()
        elif text.endswith("-"):
            text = "-" + text[:-1]
        if not _SPELLINGS[mark].fullmatch(text):
            return None
    value = float(text.replace("," if mark == "." else ".", "").replace(mark, "."))
    return value if math.isfinite(value) else None


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows, with any percent sign left off."""
    values = ((mark, read_number(cell.rstrip("% \u00a0\u202f"), mark)) for mark in ".,")
    return {mark: value for mark, value in values if value is not None}


def is_number(cell: str) -> bool:
    return bool(cell and readings(cell))


def is_doubtful(cell: str) -> bool:
    """Whether the cell's value depends on the decimal mark, as that of 1,234 does."""
    return ("." in cell or "," in cell) and len(set(readings(cell).values())) > 1


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number under one mark only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = list(readings(cell))
            if len(marks) == 1:
                return marks[0]
    return None


def unambiguous(number: str) -> str:
    """Pad three decimals to four, so that they cannot be read as a thousands group."""
    return number + "0" if re.fullmatch(r"-?\d+\.\d{3}", number) else number


def read_plain(cells: Sequence[str]) -> Floats | None:
    """Read a column of plain decimal-point numbers and blanks quickly, or return None."""
    if "".join(cells).encode(errors="replace").translate(None, b"0123456789.+-eE"):
        return None
    try:
        filled = cells if all(cells) else [cell or "nan" for cell in cells]
        values = np.fromiter(map(float, filled), np.float64, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values
