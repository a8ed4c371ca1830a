"""Cells to numbers, with one decimal mark for a whole column."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from varterm.arrays import Floats

MISSING = frozenset(
    {"", ".", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "#n/a n/a", "#na", "nd"}
)

_CURRENCY_SIGNS = re.compile(r"[$€£¥]\s*|\s*[$€£¥]")
_SPACED_GROUPS = re.compile("(?<=\\d)[ '\u2019\u00a0\u202f](?=\\d{3}(?!\\d))")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def read_number(cell: str, mark: str) -> float | None:
    """Return the cell's value if it is a finite number under this decimal mark."""
    text = _SPACED_GROUPS.sub("", _CURRENCY_SIGNS.sub("", cell)).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if not _SPELLINGS[mark].fullmatch(text):
        return None
    value = float(text.replace("," if mark == "." else ".", "").replace(mark, "."))
    return value if np.isfinite(value) else None


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number under one mark only."""
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in ".," if read_number(cell.rstrip("% "), mark) is not None]
            if len(fits) == 1:
                return fits[0]
    return None


def read_plain(cells: Sequence[str]) -> Floats | None:
    """Read a column of plain decimal-point numbers and blanks quickly, or return None."""
    if "".join(cells).encode().translate(None, b"0123456789.+-eE"):
        return None
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values
