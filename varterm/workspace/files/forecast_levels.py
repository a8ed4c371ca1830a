"""The confidence level of another system's VaR, from a heading or a column."""

import re
from typing import NamedTuple

from varterm.errors import InputError
from varterm.parsing import parse_level
from varterm.tables.table import Table

NUMBER = r"\d+(?:[._]\d+)?"

_LEVEL = ("level", "confidence", "confidence level", "var level", "quantile")
_PERHAPS_LEVEL = (
    *("alpha", "tail", "tail probability", "significance", "significance level", "percentile"),
    *("probability", "prob", "conf", "conf level", "cl", "var alpha", "var confidence"),
)
_USUAL_LEVELS = (0.9, 0.95, 0.975, 0.98, 0.99, 0.995, 0.999)
_AT_THE_END = re.compile(
    rf"(?P<bare>{NUMBER})|(?P<family>.*?)[\W_]*(?<![\d.])(?P<percent>{NUMBER})\s*%"
)
_PERCENTAGE = re.compile(
    r"(?<![\d.,])(\d+(?:[.,]\d+)?|(?:97|99|2|0)_\d)[ _]?(?:%|(?:pct|pc|percent)(?![a-z]))", re.I
)
_TAIL = re.compile(r"(?<![\d.,])(0[.,_](?:0\d+|10?)|\.0\d+)(?![\da-z])", re.I)
_PERHAPS_A_LEVEL = re.compile(r"(?<!\d)9(?!9(?![._]?\d))\d{1,2}(?!\d)")
_PERHAPS_A_TAIL = re.compile(
    r"(?:(?<![a-z\d.])|(?<=(?<![a-z])[apq]))(?:5|2[._]5|0[._]5|10|0\d+)(?![a-z\d])", re.I
)
_ANY_NUMBER = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)(?![\da-z.])", re.I)


class HeadingLevel(NamedTuple):
    """A model's name without its `level`. One that is only `implied` yields to a level column."""

    family: str
    level: float | None = None
    implied: bool = False


def heading_level(suffix: str, source: str) -> HeadingLevel:
    """Split what a heading has beside "VaR", such as "garch 99%" or "hist_0.05"."""
    where = f"{source}, VaR {suffix}"
    if match := _AT_THE_END.fullmatch(suffix):
        level = read_level(match["bare"] or f"{match['percent']}%", where)
        return HeadingLevel(match["family"] or "", level)
    for pattern, unit in ((_PERCENTAGE, "%"), (_TAIL, "")):
        if len(matches := list(pattern.finditer(suffix))) != 1:
            continue
        family = (suffix[: matches[0].start()] + suffix[matches[0].end() :]).strip(" _-.,()[]")
        usual = _usual_level(matches[0][1] + unit)
        # In "99_evt_0.1" the fraction is more likely a setting of the model.
        if usual and (unit or not re.search(r"(?<!\d)9\d", family)):
            return HeadingLevel(family, usual, implied=True)
    return HeadingLevel(suffix)


def may_hold_a_level(suffix: str) -> bool:
    """Whether a heading that states no level has a number that may be one other than 99%."""
    return any(pattern.search(suffix) for pattern in (_PERHAPS_A_LEVEL, _PERHAPS_A_TAIL, _TAIL))


def suggested_levels(suffix: str) -> set[float]:
    """Return the usual levels that a heading's numbers would be, as 95% for "hist_95"."""
    numbers = [number for number in _ANY_NUMBER.findall(suffix) if number != "1"]
    return set(filter(None, map(_usual_level, numbers)))


def row_levels(table: Table) -> list[float | None]:
    """Return the level that each row states, if any."""
    if (column := table.find(*_LEVEL)) is not None:
        cells = table.text(column)
        levels = {
            cell: read_level(cell, table.where(cells.index(cell)))
            for cell in dict.fromkeys(filter(None, cells))
        }
        return [levels.get(cell) for cell in cells]
    for name in _PERHAPS_LEVEL:
        cells = table.text(table.find(name))
        usual = {cell: _usual_level(cell) for cell in set(filter(None, cells))}
        # With other numbers it is something else, such as a GARCH model's alpha.
        if usual and all(usual.values()):
            return [usual.get(cell) for cell in cells]
    return [None] * len(table.rows)


def read_level(text: str, where: str) -> float:
    """Read a level, also as the tail's share (5%, 0.05) or without its point (975)."""
    text = re.sub(r"^(9\d)(\d{1,2})$", r"\1.\2", text.replace("_", ".").replace(",", "."))
    if tail := re.fullmatch(r"(0?\.[01]\d*)|((?:\d|10)(?:\.\d+)?)\s*%", text):
        text = f"{100 - (100 * float(tail[1]) if tail[1] else float(tail[2])):.10g}"
    return parse_level(text, where)


def _usual_level(text: str) -> float | None:
    """Read a level that is in common use, also as a tail in percent without the sign."""
    for spelling in (text, f"{text}%"):
        try:
            level = read_level(spelling, "")
        except InputError:
            continue
        return level if level in _USUAL_LEVELS else None
    return None
