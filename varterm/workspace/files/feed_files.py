"""Reading a feed: scenario vectors in any of their layouts, and daily P&L."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints
from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.feeds.feed import DailyPnl, Vectors
from varterm.portfolio.positions import DEFAULT_BOOK
from varterm.tables.dates import is_date
from varterm.tables.numbers import read_plain
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, CURRENCY, DATE, is_among
from varterm.text import listed, quoted
from varterm.workspace.files.pnl_columns import (
    PnlColumn,
    actual_column,
    clean_column,
    model_column,
    names_losses,
    require_positive_losses,
)
from varterm.workspace.files.pnl_file import rows_by_book, series_by_book
from varterm.workspace.files.scenario_dates import SCENARIO_DATE, closes_of, span_warnings
from varterm.workspace.files.vector_totals import GROUP, TRADE, book_totals, group_labels
from varterm.workspace.files.wide_files import figures_of, has_figures

VECTOR_KEY = (*DATE, "scenario_date", "PLDate2")
"""Headings by which the header row of a file of vectors is known."""

_SCENARIO_PNL = ("scenario_pnl", "pnl", "P&L", "value", "amount", "PLAmount", "pnl_amount")
_SCENARIO_LOSS = ("scenario_loss", "loss", "loss_amount")
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


class GivenVectors(NamedTuple):
    by_book: dict[str, Vectors]
    warnings: list[Notice]


def read_vectors(
    table: Table, default_book: str, *, oldest_first: bool, as_of: date | None = None
) -> GivenVectors:
    """Read each book's scenario P&L vectors. `as_of` is the close of a table that has no dates."""
    if not table.rows:
        raise InputError(f"{table.source}: no vectors under the header; check the export")
    closes, warnings = closes_of(table, as_of)
    if (scenario_column := table.find(*SCENARIO_DATE)) is not None:
        by_book = _from_long_layout(table, closes, scenario_column, default_book)
    else:
        by_book = _from_wide_layout(table, closes, default_book, oldest_first)
    # ORE's name for the whole portfolio is no name of a book.
    is_named = default_book not in (DEFAULT_BOOK, *by_book)
    if is_named and "All" in by_book and table.find(*GROUP) is not None:
        by_book[default_book] = by_book.pop("All")
    return GivenVectors(by_book, warnings + span_warnings(table) + _group_warnings(table))


def read_daily_pnl(table: Table, default_book: str) -> dict[str, DailyPnl]:
    """Read each book's daily P&L, with any reported VaR as a positive loss."""
    reported_var = PnlColumn(table.find("reported_var", "var"))
    columns = [clean_column(table), actual_column(table), model_column(table), reported_var]
    require_positive_losses(table, columns[0], table.numbers(reported_var.place))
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


def _group_warnings(table: Table) -> list[Notice]:
    """Warn of vectors that are of one risk group only, in a file that has none for all."""
    if table.find(*GROUP) is None or table.find(*TRADE) is not None:
        return []
    books = table.text(table.find(*BOOK))
    pairs = dict.fromkeys(zip(books, group_labels(table), strict=True))
    partial = [f"{book} ({label})".strip() for book, label in pairs if (book, "") not in pairs]
    if not partial:
        return []
    text = (
        f"{table.source}: one risk group is taken for the whole book: {listed(partial, 3)}; if "
        "there are other risks, export the rows whose risk class and type are All"
    )
    return [Notice(NoticeKind.FEED, text, source=table.source)]


def _whole_books(
    table: Table, default_book: str, closes: Dates, pnl: Floats, scenario_dates: Dates | None = None
) -> tuple[dict[str, Ints], Floats]:
    """Return the rows that stand for each book, and `pnl` with its trades added up in those."""
    by_book = dict(rows_by_book(table, default_book))
    books = np.zeros(len(closes), dtype=np.int64)
    for number, rows in enumerate(by_book.values()):
        books[rows] = number
    kept, totals = book_totals(table, books, closes, pnl, scenario_dates)
    return {book: rows[kept[rows]] for book, rows in by_book.items()}, totals


def _from_wide_layout(
    table: Table, closes: Dates, default_book: str, oldest_first: bool
) -> dict[str, Vectors]:
    """Read a table with a whole vector in each row."""
    known = {table.find(*names) for names in (DATE, BOOK, CURRENCY)}
    columns = [
        column
        for column, heading in enumerate(table.header)
        if column not in known and not is_among(heading, TRADE + GROUP)
        if has_figures(table, column)
    ]
    headings = [table.header[column] for column in columns]
    if len(columns) > 1 and all(map(is_date, headings)):
        return _from_dated_columns(table, closes, columns, default_book)
    if len(columns) == 1:
        given = _from_cells(table, columns[0])
    else:
        given = figures_of(table, _numbered_columns(table, columns))
    if names_losses(headings[0]):
        given = -given
    by_book, pnl = _whole_books(
        table, default_book, closes, _right_aligned(table, given, oldest_first)
    )
    return {
        book: _without_repeats(table, book, closes[rows], pnl[rows])
        for book, rows in by_book.items()
    }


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
                "scenario; keep date, book, trade_id and numbered columns such as s1, s2, and "
                "remove the rest"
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
                f"{table.source}: {book} has two different vectors on {closes[row]}; keep one, "
                "or if they are trades to be added up, name them in a trade_id column"
            )
    return Vectors(days, pnl[first_rows])


def _from_long_layout(
    table: Table, closes: Dates, scenario_column: int, default_book: str
) -> dict[str, Vectors]:
    """Read a table with a row for each close and scenario."""
    scenario_dates, column = (
        table.dates(scenario_column),
        table.require(*_SCENARIO_PNL, *_SCENARIO_LOSS),
    )
    pnl = PnlColumn(column, names_losses(table.header[column])).gains(table.numbers(column))
    if np.isnan(pnl).any():
        raise InputError(f"{table.where(int(np.isnan(pnl).argmax()))}: no P&L; fill it in")
    by_book, totals = _whole_books(table, default_book, closes, pnl[:, None], scenario_dates)
    return {
        book: _vectors_by_close(table, book, closes[rows], scenario_dates[rows], totals[rows, 0])
        for book, rows in by_book.items()
    }


def _from_dated_columns(
    table: Table, closes: Dates, columns: Sequence[int], default_book: str
) -> dict[str, Vectors]:
    """Read a table with a column for each scenario, headed by its date."""
    headings = [[table.header[column]] for column in columns]
    scenario_dates = replace(table, header=["date"], rows=headings, lines=[1] * len(columns)).dates(
        0
    )
    given = figures_of(table, columns)
    rows_of_books, pnl = _whole_books(table, default_book, closes, given)

    def by_book() -> Iterator[tuple[str, Vectors]]:
        for book, rows in rows_of_books.items():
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
        (
            repeat & (pnl != np.roll(pnl, 1)),
            "twice with different P&L; keep one, or name the trades in a trade_id column",
        ),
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
