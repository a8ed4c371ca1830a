"""Reading a feed: scenario vectors in any of their layouts, and daily P&L."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError
from varterm.portfolio.feeds.feed import PNL_COLUMNS, DailyPnl, Vectors
from varterm.tables.dates import is_date
from varterm.tables.numbers import read_plain
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, CURRENCY, DATE
from varterm.text import quoted
from varterm.workspace.files.pnl_file import CLEAN_PNL, rows_by_book, series_by_book

_SCENARIO_DATE = ("scenario_date", "scenario", "move_date", "shock_date", "historical_date")
_SCENARIO_PNL = ("scenario_pnl", "pnl", "P&L", "value", "amount")
_OPTIONAL_PNL = {
    "actual_pnl": ("actual_pnl", "actual P&L", "actual"),
    "model_pnl": ("model_pnl", "model P&L", "var_pnl", "risk_theoretical_pnl", "rtpl"),
    "reported_var": ("reported_var", "var"),
}
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


def read_vectors(table: Table, default_book: str, *, oldest_first: bool) -> dict[str, Vectors]:
    """Read each book's scenario P&L vectors, in whichever layout the table has."""
    if not table.rows:
        raise InputError(f"{table.source}: no vectors under the header; check the export")
    closes = table.dates(table.require(*DATE))
    if (scenario_column := table.find(*_SCENARIO_DATE)) is not None:
        return _from_long_layout(table, closes, scenario_column, default_book)
    known = {table.find(*names) for names in (DATE, BOOK, CURRENCY)}
    columns = [
        column
        for column in range(len(table.header))
        if column not in known and any(map(_has_digits, table.text(column)))
    ]
    headings = [table.header[column] for column in columns]
    if len(columns) > 1 and all(map(is_date, headings)):
        return _from_dated_columns(table, closes, columns, default_book)
    if len(columns) == 1:
        given = _from_cells(table, columns[0])
    else:
        given = np.column_stack(
            [table.numbers(column) for column in _numbered_columns(table, columns)]
        )
    pnl = _right_aligned(table, given, oldest_first)
    return {
        book: _without_repeats(table, book, closes[rows], pnl[rows])
        for book, rows in rows_by_book(table, default_book)
    }


def read_daily_pnl(table: Table, default_book: str) -> dict[str, DailyPnl]:
    """Read each book's daily P&L, with any reported VaR as a positive loss."""
    columns = [
        table.require(*CLEAN_PNL),
        *(table.find(*_OPTIONAL_PNL[name]) for name in PNL_COLUMNS[1:]),
    ]
    series = [series_by_book(table, column, default_book) for column in columns]
    daily_by_book = {}
    for book in series[0]:
        dates = np.unique(np.concatenate([by_book[book].dates for by_book in series]))
        figures = np.full((len(dates), len(columns)), np.nan)
        for column, by_book in enumerate(series):
            figures[np.searchsorted(dates, by_book[book].dates), column] = by_book[book].values
        reported = figures[:, -1]
        if (reported < 0).sum() > (reported > 0).sum():
            reported *= -1  # This engine writes VaR as a P&L; ours is a positive loss.
        if len(dates):
            daily_by_book[book] = DailyPnl(dates, figures)
    if not daily_by_book:
        raise InputError(f"{table.source}: no P&L under the header; check the export")
    return daily_by_book


def check_currencies(table: Table, default_book: str, currency_of: Callable[[str], str]) -> None:
    """Refuse a row whose currency is not that of its book."""
    if (column := table.find(*CURRENCY)) is None:
        return
    cells = table.text(column)
    for book, rows in rows_by_book(table, default_book):
        wanted = currency_of(book)
        for row in rows:
            if cells[row].upper() not in ("", wanted):
                raise InputError(
                    f"{table.where(row)}: this is in {quoted(cells[row])} but {book} is in "
                    f'{wanted}; set currency under [books."{book}"] in varterm.toml'
                )


def _has_digits(cell: str) -> bool:
    """Whether a cell has a digit. A column without any is a remark."""
    return any(map(str.isdigit, cell))


def _numbered_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Sort s1, s10, s2 by number, and refuse a column that is no scenario, such as a VaR."""
    if not columns:
        raise InputError(f"{table.source}: no scenario columns; add s1, s2 and so on")
    parts = [_NUMBERED.fullmatch(table.header[column]) for column in columns]
    pattern = next((part.group(1, 3) for part in parts[len(parts) // 2 :] if part), None)
    numbers = {}
    for column, part in zip(columns, parts, strict=True):
        if part is None or part.group(1, 3) != pattern or int(part[2]) in numbers:
            raise InputError(
                f"{table.source}: the column {quoted(table.header[column])} is not one more "
                "scenario; keep date, book and numbered columns such as s1, s2, and remove the rest"
            )
        numbers[int(part[2])] = column
    if gaps := sorted(set(range(min(numbers), min(numbers) + len(numbers))) - set(numbers)):
        raise InputError(f"{table.source}: scenario column {gaps[0]} is missing; add it")
    return [numbers[number] for number in sorted(numbers)]


def _from_cells(table: Table, column: int) -> Floats:
    """Split each row's one cell into a vector: (rows, scenarios), short rows padded with NaN.

    A comma is the delimiter only where nothing else is.
    """
    vectors = []
    for row, cell in enumerate(table.text(column)):
        cell = cell.strip("[]{} ")
        delimiter = next((mark for mark in (";", "|", ", ", "\t", " ", ",") if mark in cell), None)
        parts = [part.strip() for part in cell.rstrip(delimiter or "").split(delimiter)]
        if len(parts) < 2:
            raise InputError(
                f"{table.where(row)}: {quoted(cell)} is not a vector; give one cell of numbers "
                "between semicolons, numbered columns, or a scenario_date column"
            )
        values = read_plain(parts) if table.conventions.decimal != "," else None
        if values is None:
            rows, lines = [[part] for part in parts], [table.lines[row]] * len(parts)
            header = [table.header[column]]
            values = replace(table, header=header, rows=rows, lines=lines, separator=";").numbers(0)
        vectors.append(values)
    given = np.full((len(vectors), max(map(len, vectors))), np.nan)
    for padded, values in zip(given, vectors, strict=True):
        padded[: len(values)] = values
    return given


def _right_aligned(table: Table, given: Floats, oldest_first: bool) -> Floats:
    """Return (rows, scenarios) with the newest move last, and short rows padded at the start.

    A hole inside a row is refused, since it would shift every move after it.
    """
    present = ~np.isnan(given)
    lengths = present.sum(axis=1)
    broken = (present != (np.arange(given.shape[1]) < lengths[:, None])).any(axis=1) | (lengths < 2)
    if broken.any():
        row = int(broken.argmax())
        raise InputError(
            f"{table.where(row)}: scenario {present[row].argmin() + 1} has no P&L; "
            "fill it in, or remove the row"
        )
    if not oldest_first:
        return given[:, ::-1]
    for row in np.flatnonzero(lengths < given.shape[1]).tolist():
        given[row] = np.roll(given[row], given.shape[1] - lengths[row])
    return given


def _without_repeats(table: Table, book: str, closes: Dates, pnl: Floats) -> Vectors:
    """Sort (rows, scenarios) vectors by close, and drop exact repeats."""
    days, first_rows, day_of_row = np.unique(closes, return_index=True, return_inverse=True)
    for row in np.setdiff1d(np.arange(len(closes)), first_rows):
        if not np.array_equal(pnl[row], pnl[first_rows[day_of_row[row]]], equal_nan=True):
            raise InputError(
                f"{table.source}: {book} has two different vectors on {closes[row]}; keep one"
            )
    return Vectors(days, pnl[first_rows])


def _from_long_layout(
    table: Table, closes: Dates, scenario_column: int, default_book: str
) -> dict[str, Vectors]:
    """Read a table with a row for each close and scenario."""
    scenario_dates, pnl = table.dates(scenario_column), table.numbers(table.require(*_SCENARIO_PNL))
    if np.isnan(pnl).any():
        raise InputError(f"{table.where(int(np.isnan(pnl).argmax()))}: no P&L; fill it in")
    return {
        book: _vectors_by_close(table, book, closes[rows], scenario_dates[rows], pnl[rows])
        for book, rows in rows_by_book(table, default_book)
    }


def _from_dated_columns(
    table: Table, closes: Dates, columns: Sequence[int], default_book: str
) -> dict[str, Vectors]:
    """Read a table with a column for each scenario, headed by its date."""
    headings = [[table.header[column]] for column in columns]
    scenario_dates = replace(table, header=["date"], rows=headings, lines=[1] * len(columns)).dates(
        0
    )
    pnl = np.column_stack([table.numbers(column) for column in columns])

    def by_book() -> Iterator[tuple[str, Vectors]]:
        for book, rows in rows_by_book(table, default_book):
            filled_rows, filled_columns = np.nonzero(~np.isnan(pnl[rows]))
            if not len(filled_rows):
                raise InputError(f"{table.where(rows[0])}: no P&L; fill it in, or remove the row")
            yield (
                book,
                _vectors_by_close(
                    table,
                    book,
                    closes[rows[filled_rows]],
                    scenario_dates[filled_columns],
                    pnl[rows[filled_rows], filled_columns],
                ),
            )

    return dict(by_book())


def _vectors_by_close(
    table: Table, book: str, closes: Dates, scenario_dates: Dates, pnl: Floats
) -> Vectors:
    """Gather (rows,) of scenario P&L into (closes, scenarios), with the newest move last."""
    order = np.lexsort((scenario_dates, closes))
    closes, scenario_dates, pnl = closes[order], scenario_dates[order], pnl[order]
    repeat = np.append(
        False, (closes[1:] == closes[:-1]) & (scenario_dates[1:] == scenario_dates[:-1])
    )
    for wrong, problem in (
        (scenario_dates > closes, "which is after that close; check the two date columns"),
        (repeat & (pnl != np.roll(pnl, 1)), "twice with different P&L; add them up, or keep one"),
    ):
        if wrong.any():
            row = wrong.argmax()
            raise InputError(
                f"{table.source}: {book} on {closes[row]} has the scenario of "
                f"{scenario_dates[row]} {problem}"
            )
    closes, scenario_dates, pnl = closes[~repeat], scenario_dates[~repeat], pnl[~repeat]
    days, rows, lengths = np.unique(closes, return_inverse=True, return_counts=True)
    places = np.arange(len(pnl)) - np.cumsum(lengths)[rows] + lengths.max()
    vectors = np.full((len(days), lengths.max()), np.nan)
    dates = np.full(vectors.shape, "NaT", dtype=DAY)
    vectors[rows, places], dates[rows, places] = pnl, scenario_dates
    return Vectors(days, vectors, dates)
