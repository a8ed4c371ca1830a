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

_LEVEL = ("level", "confidence", "confidence level", "var level", "quantile")
_VAR_FIRST = re.compile(r"var(?![a-z])[\W_]*(.*?)[)\]]?", re.IGNORECASE)
_VAR_LAST = re.compile(r"(.+?)[\W_]+var", re.IGNORECASE)
_NO_FORECAST = re.compile(
    r"pnl|p&l|limit|breach|exce|util|usage|hit|flag|date|level|conf|change|ratio|stress",
    re.IGNORECASE,
)
_NUMBER = r"\d+(?:[._]\d+)?"
_STATED_LEVEL = re.compile(
    rf"(?P<bare>{_NUMBER})|(?P<family>.*?)[\W_]*(?<![\d.])(?P<percent>{_NUMBER})\s*%"
)
_MAYBE_A_LEVEL = re.compile(r"(?<!\d)9(?!9(?![._]?\d))\d{1,2}(?!\d)")


@dataclass(frozen=True, eq=False)
class GivenForecasts:
    """One model's figures for one book at one level; each of the `columns` is (dates,).

    `family` is the model's name without its level. `level` is None if the file states none.
    """

    book: str
    model: str
    family: str
    level: float | None
    dates: Dates
    columns: dict[str, Floats]


def read_forecasts(table: Table, *, level_is_given: bool) -> list[GivenForecasts]:
    """Read a series for each book, model and level that the rows or the headings name."""
    dates = table.dates(table.require(*DATE))
    groups = _grouped_rows(table)
    forecasts = []
    for suffix, columns in _models_in(table):
        family, heading_level = _family_and_level(suffix, table.source)
        for (book, model, row_level), group in groups.items():
            level = heading_level or row_level
            if not (level or level_is_given) and _MAYBE_A_LEVEL.search(suffix):
                raise InputError(
                    f"{table.source}: the number in {quoted(suffix)} may be a level or not; pass "
                    "--level, or end the heading with a percentage"
                )
            rows = _in_order(table, dates, group)
            forecasts.append(
                GivenForecasts(
                    book=book,
                    model=" ".join(filter(None, (model, suffix))) or "forecast",
                    family=f"{model} {family}",
                    level=level,
                    dates=dates[rows],
                    columns={name: values[rows] for name, values in columns.items()},
                )
            )
    return forecasts


def _grouped_rows(table: Table) -> dict[tuple[str, str, float | None], list[int]]:
    """Group the rows by their book, model and level."""
    books = table.text(table.find(*BOOK))
    models = table.text(table.find("model"))
    level_cells = table.text(table.find(*_LEVEL))
    levels = {
        cell: _level(cell, table.where(level_cells.index(cell))) if cell else None
        for cell in set(level_cells)
    }
    book_names = BookNames()
    spellings = {cell: book_names.adopt(cell) for cell in dict.fromkeys(books)}
    groups: dict[tuple[str, str, float | None], list[int]] = {}
    for row, (book, model, cell) in enumerate(zip(books, models, level_cells, strict=True)):
        groups.setdefault((spellings[book], model, levels[cell]), []).append(row)
    return groups


def _family_and_level(suffix: str, source: str) -> tuple[str, float | None]:
    """Split what a heading has beside "VaR", such as "garch 99%", into a name and a level."""
    if not (match := _STATED_LEVEL.fullmatch(suffix)):
        return suffix, None
    level_text = match["bare"] or f"{match['percent']}%"
    return match["family"] or "", _level(level_text, f"{source}, VaR {suffix}")


def _level(text: str, where: str) -> float:
    """Read a level, also as the tail's share (5%, 0.05) or without its point (975)."""
    text = re.sub(r"^(9\d)(\d{1,2})$", r"\1.\2", text.replace("_", ".").replace(",", "."))
    if tail := re.fullmatch(r"(0?\.[01]\d*)|((?:\d|10)(?:\.\d+)?)\s*%", text):
        text = f"{100 - (100 * float(tail[1]) if tail[1] else float(tail[2])):.10g}"
    return parse_level(text, where)


def _in_order(table: Table, dates: Dates, listed: list[int]) -> Ints:
    """Sort rows by date, refusing a date that comes twice."""
    rows = np.array(listed)[dates[listed].argsort(kind="stable")]
    for row in rows[1:][np.diff(dates[rows]) == np.timedelta64(0, "D")]:
        raise InputError(
            f"{table.where(row)}: {dates[row]} comes twice; keep one, or tell them apart in a "
            "book or a model column"
        )
    return rows


def _models_in(table: Table) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Yield, for each VaR column, the rest of its heading and the columns that go with it.

    var_garch goes with es_garch and pit_garch, and var95 with es95.
    """
    shared = {
        "clean_pnl": table.numbers(table.require("pnl", *CLEAN_PNL)),
        "actual_pnl": table.numbers(table.find(*ACTUAL_PNL)),
        "model_pnl": table.numbers(table.find("model_pnl", "model P&L", "rtpl", "var_pnl")),
    }
    matches = (
        _VAR_FIRST.fullmatch(heading) or _VAR_LAST.fullmatch(heading) for heading in table.header
    )
    suffixes = {
        column: match[1]
        for column, match in enumerate(matches)
        if match and not _NO_FORECAST.search(match[1])
    }
    for column, suffix in (suffixes or {table.require("var", "value at risk"): ""}).items():
        is_only_var = len(suffixes) <= 1 or not suffix
        is_only_model = is_only_var or bool(re.fullmatch(rf"{_NUMBER}\s*%?", suffix))
        plain_headings = {
            "es": ["es", "expected shortfall", "cvar"] if is_only_var else [],
            "pit": ["pit"] if is_only_model else [],
            "sigma": ["sigma"] if is_only_model else [],
        }
        model_columns = {
            name: table.numbers(table.find(name + suffix, suffix + name, *others))
            for name, others in plain_headings.items()
        }
        for row in np.flatnonzero((model_columns["pit"] < 0) | (model_columns["pit"] > 1)).tolist():
            raise InputError(f"{table.where(row)}: a pit is between 0 and 1; correct it")
        yield suffix, {**shared, **model_columns, "var": table.numbers(column)}
