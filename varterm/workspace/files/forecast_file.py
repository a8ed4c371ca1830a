"""A file of VaR figures that were made elsewhere, as one series for each book, model and level."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.errors import InputError
from varterm.parsing import parse_level
from varterm.portfolio.book_names import BookNames
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, DATE
from varterm.text import quoted
from varterm.workspace.files.pnl_file import ACTUAL_PNL, CLEAN_PNL

_VAR_FIRST = re.compile(r"var(?![a-z])[\W_]*(.*?)[)\]]?", re.IGNORECASE)
_VAR_LAST = re.compile(r"(.+?)[\W_]+var", re.IGNORECASE)
_NO_FORECAST = re.compile(
    r"pnl|p&l|limit|breach|exce|util|usage|hit|flag|date|level|conf|change|ratio|stress",
    re.IGNORECASE,
)
_NUMBER = r"(\d+(?:[._]\d+)?)"
_STATED_LEVEL = re.compile(rf"(){_NUMBER}|(.*?)[\W_]*(?<![\d.]){_NUMBER}\s*%")
_MAYBE_A_LEVEL = re.compile(r"(?<!\d)9(?!9(?![._]?\d))\d{1,2}(?!\d)")


@dataclass(frozen=True, eq=False)
class GivenForecasts:
    """`family` is the model's name without its level. `level` is None if the file states none."""

    book: str
    model: str
    family: str
    level: float | None
    dates: Dates
    columns: dict[str, Floats]


def read_forecasts(table: Table, *, level_is_given: bool) -> list[GivenForecasts]:
    dates, found = table.dates(table.require(*DATE)), []
    headings = (
        BOOK,
        ["model"],
        ["level", "confidence", "confidence level", "var level", "quantile"],
    )
    books, models, levels = (table.text(table.find(*names)) for names in headings)
    known = {
        cell: _level(cell, table.where(levels.index(cell))) if cell else None
        for cell in set(levels)
    }
    book_names = BookNames()
    spellings = {cell: book_names.adopt(cell) for cell in dict.fromkeys(books)}
    groups: dict[tuple[str, str, float | None], list[int]] = {}
    for row, (book, model, cell) in enumerate(zip(books, models, levels, strict=True)):
        groups.setdefault((spellings[book], model, known[cell]), []).append(row)
    for suffix, columns in _models_in(table):
        named = _STATED_LEVEL.fullmatch(suffix)
        own = _level(named[2] or f"{named[4]}%", f"{table.source}, VaR {suffix}") if named else None
        family = (named[3] or "") if named else suffix
        for (book, model, level), listed in groups.items():
            if not (own or level or level_is_given) and _MAYBE_A_LEVEL.search(suffix):
                raise InputError(
                    f"{table.source}: the number in {quoted(suffix)} may be a level or not; pass "
                    "--level, or end the heading with a percentage"
                )
            rows = _in_order(table, dates, listed)
            label = " ".join(filter(None, (model, suffix))) or "forecast"
            figures = {name: values[rows] for name, values in columns.items()}
            found.append(
                GivenForecasts(book, label, f"{model} {family}", own or level, dates[rows], figures)
            )
    return found


def _level(text: str, where: str) -> float:
    """Also as the tail's share, 5% or 0.05, and without its point, 975."""
    text = re.sub(r"^(9\d)(\d{1,2})$", r"\1.\2", text.replace("_", ".").replace(",", "."))
    if tail := re.fullmatch(r"(0?\.[01]\d*)|((?:\d|10)(?:\.\d+)?)\s*%", text):
        text = f"{100 - (100 * float(tail[1]) if tail[1] else float(tail[2])):.10g}"
    return parse_level(text, where)


def _in_order(table: Table, dates: Dates, listed: list[int]) -> Ints:
    rows = np.array(listed)[dates[listed].argsort(kind="stable")]
    for row in rows[1:][np.diff(dates[rows]) == np.timedelta64(0, "D")]:
        raise InputError(
            f"{table.where(row)}: {dates[row]} comes twice; keep one, or tell them apart in a "
            "book or a model column"
        )
    return rows


def _models_in(table: Table) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each VaR column is a model: var_garch goes with es_garch and pit_garch, var95 with es95."""
    shared = {
        "clean_pnl": table.numbers(table.require("pnl", *CLEAN_PNL)),
        "actual_pnl": table.numbers(table.find(*ACTUAL_PNL)),
        "model_pnl": table.numbers(table.find("model_pnl", "model P&L", "rtpl", "var_pnl")),
    }
    matches = (_VAR_FIRST.fullmatch(one) or _VAR_LAST.fullmatch(one) for one in table.header)
    suffixes = {
        column: match[1]
        for column, match in enumerate(matches)
        if match and not _NO_FORECAST.search(match[1])
    }
    for column, suffix in (suffixes or {table.require("var", "value at risk"): ""}).items():
        alone = len(suffixes) <= 1 or not suffix
        one_model = alone or bool(re.fullmatch(rf"{_NUMBER}\s*%?", suffix))
        plain = {
            "es": ["es", "expected shortfall", "cvar"] * alone,
            "pit": ["pit"] * one_model,
            "sigma": ["sigma"] * one_model,
        }
        own = {
            name: table.numbers(table.find(name + suffix, suffix + name, *others))
            for name, others in plain.items()
        }
        for row in np.flatnonzero((own["pit"] < 0) | (own["pit"] > 1)).tolist():
            raise InputError(f"{table.where(row)}: a pit is between 0 and 1; correct it")
        yield suffix, {**shared, **own, "var": table.numbers(column)}
