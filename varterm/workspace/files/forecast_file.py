"""A file of VaR figures that were made elsewhere, as one series for each book, model and level."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.errors import InputError
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.feeds.units import unit_mismatch
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, DATE
from varterm.text import percent, quoted
from varterm.workspace.files.forecast_levels import (
    NUMBER,
    heading_level,
    may_hold_a_level,
    read_level,
    row_levels,
    suggested_levels,
)
from varterm.workspace.files.pnl_columns import (
    CLEAN_PNL,
    actual_column,
    clean_column,
    model_column,
    require_positive_losses,
)

_VAR_FIRST = re.compile(r"var(?![a-z])[\W_]*(.*?)[)\]]?", re.IGNORECASE)
_VAR_LAST = re.compile(r"(.+?)[\W_]+var", re.IGNORECASE)
_NO_FORECAST = re.compile(
    r"pnl|p&l|limit|breach|exce|util|usage|hit|flag|date|level|conf|change|ratio|stress",
    re.IGNORECASE,
)
_VAR_THEN_LEVEL = re.compile(rf"(.+?)[\W_]+var[\W_]*({NUMBER}\s*%?)[)\]]?", re.IGNORECASE)
_UNITS = {
    100: re.compile(r"(?<![\d\s_])[\s_]*(%|(?<![a-z])(pct|percent)(?![a-z]))", re.IGNORECASE),
    10_000: re.compile(r"(?<![a-z])bps?(?![a-z])", re.IGNORECASE),
}
_IN_THE_UNIT_OF = {"es": "var", "sigma": "var", "actual_pnl": "clean_pnl", "model_pnl": "clean_pnl"}


@dataclass(frozen=True, eq=False)
class GivenForecasts:
    """One model's figures for one book at one level; each of the `columns` is (dates,).

    `family` is the model's name without its level. `level` is None if the file states none, and
    `suggested_levels` are then those that numbers in its heading may be.
    """

    book: str
    model: str
    family: str
    level: float | None
    dates: Dates
    columns: dict[str, Floats]
    suggested_levels: set[float]


def read_forecasts(table: Table, *, level_is_given: bool) -> list[GivenForecasts]:
    """Read a series for each book, model and level that the rows or the headings name."""
    dates = table.dates(table.require(*DATE))
    groups = _grouped_rows(table)
    forecasts = []
    for suffix, columns in _models_in(table):
        family, in_heading, is_implied = heading_level(suffix, table.source)
        for (book, model, row_level), group in groups.items():
            level = (row_level or in_heading) if is_implied else (in_heading or row_level)
            if not (level or level_is_given) and may_hold_a_level(suffix):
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
                    suggested_levels=set() if level else suggested_levels(suffix),
                )
            )
    return forecasts


def _grouped_rows(table: Table) -> dict[tuple[str, str, float | None], list[int]]:
    """Group the rows by their book, model and level."""
    books = table.text(table.find(*BOOK))
    models = table.text(table.find("model"))
    book_names = BookNames()
    spellings = {cell: book_names.adopt(cell) for cell in dict.fromkeys(books)}
    groups: dict[tuple[str, str, float | None], list[int]] = {}
    for row, (book, model, level) in enumerate(zip(books, models, row_levels(table), strict=True)):
        groups.setdefault((spellings[book], model, level), []).append(row)
    return groups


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
    outcomes = {
        "clean_pnl": clean_column(table, ("pnl", *CLEAN_PNL), returns=True),
        "actual_pnl": actual_column(table, returns=True),
        "model_pnl": model_column(table, returns=True),
    }
    shared = {
        name: column.gains(table.numbers(column.place, percent=100))
        for name, column in outcomes.items()
    }
    suffixes = _var_columns(table)
    for column, suffix in suffixes.items():
        is_only_var = len(suffixes) <= 1 or not suffix
        is_only_model = is_only_var or bool(re.fullmatch(rf"{NUMBER}\s*%?", suffix))
        plain_headings = {
            "es": ["es", "expected shortfall", "cvar"] if is_only_var else [],
            "pit": ["pit"] if is_only_model else [],
            "sigma": ["sigma"] if is_only_model else [],
        }
        places: dict[str, int | None] = {"var": column}
        for name, others in plain_headings.items():
            in_its_place = re.sub(r"(?<![a-z])var(?![a-z])", name, table.header[column], flags=re.I)
            others += [in_its_place] if in_its_place != table.header[column] else []
            places[name] = table.find(name + suffix, suffix + name, *others)
        columns = shared | {name: table.numbers(at, percent=100) for name, at in places.items()}
        for row in np.flatnonzero((columns["pit"] < 0) | (columns["pit"] > 1)).tolist():
            raise InputError(f"{table.where(row)}: a pit is between 0 and 1; correct it")
        require_positive_losses(table, outcomes["clean_pnl"], columns["var"])
        places |= {name: outcome.place for name, outcome in outcomes.items()}
        yield suffix, _in_one_unit(table, columns, places)


def _var_columns(table: Table) -> dict[int, str]:
    """Return the columns of VaR, each with what its heading has beside "VaR"."""
    suffixes = {}
    for column, heading in enumerate(table.header):
        match = _VAR_FIRST.fullmatch(heading) or _VAR_LAST.fullmatch(heading)
        if match and not _NO_FORECAST.search(match[1]):
            suffixes[column] = match[1]
    if suffixes:
        return suffixes
    for column, heading in enumerate(table.header):
        if (match := _VAR_THEN_LEVEL.fullmatch(heading)) and not _NO_FORECAST.search(match[1]):
            level = read_level(match[2], f"{table.source}, {quoted(heading)}")
            suffixes[column] = f"{match[1]} {percent(level)}"
    return suffixes or {table.require("var", "value at risk"): ""}


def _in_one_unit(
    table: Table, columns: dict[str, Floats], places: dict[str, int | None]
) -> dict[str, Floats]:
    """Turn columns headed as percent or basis points into fractions, if VaR then fits the P&L.

    Where it fits as written, the others are in that unit too without saying so.
    """
    if not unit_mismatch(columns["var"], columns["clean_pnl"]):
        return columns
    divisors = {name: _stated_unit(table, place) for name, place in places.items()}
    converted = {name: values / divisors[name] for name, values in columns.items()}
    if unit_mismatch(converted["var"], converted["clean_pnl"]):
        return columns
    for name, leader in _IN_THE_UNIT_OF.items():
        # One that states no unit is in that of the figure that it goes with, if it only fits so.
        if divisors[name] == 1 and _is_nearer(columns[name], columns[leader], converted[leader]):
            converted[name] = columns[name] / divisors[leader]
    return converted


def _stated_unit(table: Table, column: int | None) -> int:
    """Return what the heading says to divide by. Cells with their own sign are already divided."""
    if column is None or any(cell.endswith("%") for cell in table.text(column)):
        return 1
    return next((unit for unit, words in _UNITS.items() if words.search(table.header[column])), 1)


def _is_nearer(values: Floats, these: Floats, those: Floats) -> bool:
    """Whether the values are nearer in order of size to `these` than to `those`."""
    sizes = [np.abs(each[np.abs(each) > 0]) for each in (values, these, those)]
    if not all(map(len, sizes)):
        return False
    own, first, second = (float(np.log(np.median(each))) for each in sizes)
    return abs(own - first) < abs(own - second)
