"""Copying what a file holds into a workspace, in a form that has only one reading."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

from varterm.errors import InputError
from varterm.files import write_atomically, writing
from varterm.jobs.data.file_reconciliation import settled_rows
from varterm.jobs.data.inspection import Inspection, series_rows
from varterm.jobs.data.symbol_files import note_hundredths
from varterm.jobs.data.workspaces import create_workspace
from varterm.market.merging import contracts_of, merge_series
from varterm.market.price_files import read_prices
from varterm.market.series import Series
from varterm.portfolio.positions import DEFAULT_BOOK, Unit
from varterm.tables.containers import data_files
from varterm.tables.numbers import unambiguous
from varterm.tables.table import Conventions
from varterm.tables.writer import FORMULA_STARTS, csv_text
from varterm.text import counted, listed, quoted
from varterm.workspace.files.positions_saving import add_books
from varterm.workspace.files.remembered_columns import read_layouts, remember_layouts
from varterm.workspace.folder import SETTINGS_FILE, Workspace, open_workspace
from varterm.workspace.settings import read_settings
from varterm.workspace.store.book_store import book_names
from varterm.workspace.store.database import changing


def adopt(inspection: Inspection, name: str, root: Path) -> tuple[Workspace, str]:
    """Copy a file's prices or positions into a workspace, which is made if need be.

    Return the workspace, and a sentence on what was done. Nothing in it is replaced.
    """
    exists = os.path.lexists(root / SETTINGS_FILE)
    workspace = open_workspace(root) if exists else create_workspace(root)
    settings = read_settings(workspace.settings_path)
    with changing(workspace) as db:  # The database's lock keeps two writers apart.
        if inspection.series:
            path = _add_prices(workspace, inspection.series, name, settings.conventions)
            return workspace, f"Added {len(inspection.series):,} series to {path}."
        names = book_names(db)
        rows = []
        for row in inspection.positions:
            position = row.position
            book = names.find(name if position.book == DEFAULT_BOOK else position.book)
            base = settings.book(book).value
            if position.unit is Unit.WEIGHT and base is None:
                raise InputError(
                    f'weights need value under [books."{book}"] in {workspace.settings_path}'
                )
            base = base if position.unit is Unit.WEIGHT else None
            rows.append(replace(row, position=replace(position, book=book, weight_base=base)))
        rows, in_hundredths = settled_rows(rows, workspace, settings)
        add_books(
            workspace.positions_path,
            rows,
            replace(settings.conventions, layouts=read_layouts(workspace)),
            lambda book: settings.book(book).value,
        )
        if in_hundredths:
            note_hundredths(workspace, in_hundredths, settings.conventions)
        remember_layouts(workspace, inspection.layouts)
    books = sorted({row.position.book for row in rows})
    return workspace, f"Added {counted(len(rows), 'position')} as {listed(books, 3)}."


def _add_prices(
    workspace: Workspace, series: list[Series], name: str, conventions: Conventions
) -> Path:
    """Write the series to a new file under market/, and return its path."""
    for part in series:
        if part.name.startswith(FORMULA_STARTS):
            raise InputError(
                f"the series {quoted(part.name)} would run as a formula in a spreadsheet; rename it"
            )
    if any(part.returns for part in series):
        raise InputError(
            f"returns are not copied; put the file itself in {workspace.market_path}, and "
            "unless it is Kenneth French's, set returns under [files] in varterm.toml"
        )
    path = _unused_path(workspace.market_path, name)
    if any(part.futures for part in series) and not all(part.futures for part in series):
        raise InputError(
            f"futures and other prices are not copied together; put the file itself in "
            f"{workspace.market_path}"
        )
    _, known = read_prices(data_files(workspace.market_path), conventions)
    added = [contract for part in series for contract in contracts_of(part) or [part]]
    # This raises if they contradict what is there.
    merge_series([*(part for reading in known for part in reading.series), *added])
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    has_quotes = any(part.marks is not None or part.splits or part.currency for part in series)
    if series[0].futures:
        rows = _rows_of_contracts(added)
    else:
        rows = _rows_with_quotes(series) if has_quotes else series_rows(series)
    write_atomically(path, csv_text(_with_one_reading(rows)).encode())
    return path


def _unused_path(folder: Path, name: str) -> Path:
    """Return the first of name.csv, name-2.csv and so on that the folder does not have."""
    path = folder / f"{name}.csv"
    numbers = count(2)
    while os.path.lexists(path):
        path = folder / f"{name}-{next(numbers)}.csv"
    return path


def _rows_with_quotes(series: Iterable[Series]) -> Iterator[list[object]]:
    """Yield a header, then a row for each symbol and day with both closes and any split."""
    yield ["date", "symbol", "close", "adjusted close", "split ratio", "currency"]
    for part in series:
        days = part.dates.tolist()
        adjusted = dict(zip(days, part.values.tolist(), strict=True))
        closes = {} if part.marks is None else dict(zip(days, part.marks.tolist(), strict=True))
        ratios = {split.day: split.ratio for split in part.splits}
        for day in sorted({*days, *ratios}):
            yield [
                day,
                part.name,
                closes.get(day),
                adjusted.get(day),
                ratios.get(day),
                part.currency,
            ]


def _rows_of_contracts(contracts: Iterable[Series]) -> Iterator[list[object]]:
    yield ["date", "symbol", "contract", "close", "currency"]
    for part in contracts:
        for day, close in zip(part.dates.tolist(), part.values.tolist(), strict=True):
            yield [day, part.name, part.contract, close, part.currency]


def _with_one_reading(rows: Iterable[list[object]]) -> Iterator[list[object]]:
    """Spell each number so that its decimal point cannot be read as a thousands mark."""
    return (
        [unambiguous(repr(cell)) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
