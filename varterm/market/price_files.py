"""Price files to series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.errors import InputError
from varterm.market.price_columns import PriceColumns, plain_columns, table_columns
from varterm.market.price_layouts import Wanted, main_header, wanted_columns
from varterm.market.series import Series, make_series, merge_series
from varterm.notices import Notice, NoticeKind
from varterm.tables.containers import Blob, blobs_at, data_files
from varterm.tables.dated import Dated, dated_rows
from varterm.tables.numbers import is_missing, is_number
from varterm.tables.plain import read_plain_file
from varterm.tables.reader import sheets_of, table_of
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import RETURN, heading_key, is_among
from varterm.text import listed, quoted

_FRENCH_KEYS = ("mktrf", "smb", "hml", "rmw", "cma", "rf")
_FRENCH_MISSING = -99.0
_FEWEST_RETURNS = 20


@dataclass(frozen=True)
class Reading:
    """A sheet's series. `how` says how they were read, and `warnings` what was not."""

    source: str
    series: tuple[Series, ...]
    how: str
    warnings: tuple[Notice, ...] = ()


def read_prices(
    paths: Iterable[Path], conventions: Conventions
) -> tuple[dict[str, Series], list[Reading]]:
    files = [file for path in paths for file in ((path.is_dir() and data_files(path)) or [path])]
    readings = [reading for file in files for reading in _read_file(file, conventions)]
    return merge_series(series for reading in readings for series in reading.series), readings


def readings_of(blob: Blob, conventions: Conventions) -> list[Reading]:
    if (quick := _plain_reading(blob, conventions)) is not None:
        return [quick]
    found, passed_over = [], []
    for sheet in sheets_of(blob, conventions):
        reading = _reading(dated, conventions) if (dated := dated_rows(sheet)) else None
        if reading is not None and reading.series:
            found.append(reading)
        else:
            text = f"{sheet.source}: no prices found, so it was not read"
            passed_over.append(Notice(NoticeKind.NOT_READ, text, source=sheet.source))
    if not found:
        raise InputError(
            f"{blob.source}: no prices found; it needs a column of daily dates, and a column of "
            "numbers for each series"
        )
    return [replace(found[0], warnings=(*found[0].warnings, *passed_over)), *found[1:]]


def _read_file(path: Path, conventions: Conventions) -> tuple[Reading, ...]:
    if not path.is_file():
        return _parse.__wrapped__(path, conventions, None)
    status = path.stat()
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parse(path, conventions, version)


@lru_cache(maxsize=1024)
def _parse(path: Path, conventions: Conventions, version: object) -> tuple[Reading, ...]:
    return tuple(reading for blob in blobs_at(path) for reading in readings_of(blob, conventions))


def _plain_reading(blob: Blob, conventions: Conventions) -> Reading | None:
    plain = None if conventions.decimal == "," else read_plain_file(blob)
    if plain is None or _is_french(plain.header):
        return None
    wanted = list(wanted_columns([plain.header], 0, blob.stem))
    if any(one.symbol_column is not None or one.date_column for one in wanted):
        return None
    _refuse_repeats(wanted, blob.source)
    series = (
        _series(
            column.name,
            column,
            plain_columns(plain, column),
            blob.source,
            conventions.returns,
        )
        for column in wanted
    )
    return Reading(
        blob.source,
        tuple(one for one in series if len(one.dates)),
        f"plain CSV; {_layout(wanted, plain.header, side_by_side=False)}",
    )


def _reading(dated: Dated, conventions: Conventions) -> Reading:
    sheet = dated.sheet
    width = max(map(len, dated.headers))
    headers = [row + [""] * (width - len(row)) for row in dated.headers]
    header = headers[main_header(headers, dated.date_column)]
    table = replace(table_of(sheet, header, dated.body, conventions), skipped=dated.skipped)
    every = list(wanted_columns(headers, dated.date_column, sheet.name))
    # A column without a single number is a remark, but one with some is prices with a slip in it.
    remarks = [one for one in every if len(every) > 1 and _is_text(table, one.column)]
    wanted = [one for one in every if one not in remarks]
    _refuse_repeats(wanted, table.source)
    side_by_side = len({one.date_column for one in wanted}) > 1
    dates = {n: table.dates(n, optional=side_by_side) for n in {one.date_column for one in wanted}}
    series = [one for column in wanted for one in _column(table, column, dates[column.date_column])]
    warnings = replace(
        table, skipped=[one for one in dated.skipped if any(map(is_number, one.cells))]
    ).skip_warnings()
    if remarks:
        headings = [remark.heading for remark in remarks]
        text = f"{table.source}: not read, as it holds text: {listed(list(map(quoted, headings)))}"
        warnings.append(Notice(NoticeKind.NOT_READ, text, source=table.source, columns=headings))
    how = f"{sheet.form}; {_layout(wanted, header, side_by_side=side_by_side)}"
    if wanted:
        first, mark = wanted[0], table.decimal_mark(wanted[0].column, prices=True)
        how += f"; {quoted(table.rows[0][first.date_column])} is {dates[first.date_column][0]}"
        how += f"; decimal {'points' if mark == '.' else 'commas'}"
    return Reading(
        table.source, tuple(one for one in series if len(one.dates)), how, tuple(warnings)
    )


def _column(table: Table, wanted: Wanted, dates: Dates) -> Iterator[Series]:
    columns = table_columns(table, wanted, dates)
    values, unit = columns.values, table.conventions.returns
    if (undated := np.isnat(dates) & ~np.isnan(values)).any():
        raise InputError(
            f"{table.where(int(undated.argmax()))}: {wanted.name} has a value and no date; add it"
        )
    if _is_french(table.header) and heading_key(wanted.name) in _FRENCH_KEYS:
        values = np.where(values > _FRENCH_MISSING, values, np.nan)
        yield replace(make_series(wanted.name, dates, values, table.source), returns="percent")
        return
    if "%" in wanted.heading or any(cell.endswith("%") for cell in table.text(wanted.column)[:50]):
        unit = "percent"
    if wanted.symbol_column is None:
        yield _series(wanted.name, wanted, columns.take(~np.isnat(dates)), table.source, unit)
        return
    symbols = table.text(wanted.symbol_column)
    if "" in symbols:
        raise InputError(f"{table.where(symbols.index(''))}: no symbol; add one")
    rows: dict[str, list[int]] = {}
    for row, symbol in enumerate(symbols):
        rows.setdefault(symbol, []).append(row)
    for symbol, own in rows.items():
        yield _series(symbol, wanted, columns.take(np.array(own)), table.source, unit)


def _is_french(header: Iterable[str]) -> bool:
    return "mktrf" in map(heading_key, header)


def _series(
    name: str, wanted: Wanted, columns: PriceColumns, source: str, unit: str | None
) -> Series:
    series = make_series(name, columns.dates, columns.values, source, few_clashes_allowed=True)
    if is_among(wanted.heading, RETURN) or _look_like_returns(series.values):
        return replace(series, returns=unit or "unknown")
    return columns.with_quotes(series)


def _look_like_returns(values: Floats) -> bool:
    """A yield may be negative too, but it does not change its sign every few days."""
    if len(values) < _FEWEST_RETURNS or values.min() >= 0:
        return False
    signs = np.sign(values[values != 0])
    return bool(np.count_nonzero(np.diff(signs)) > 0.25 * len(signs))


def _is_text(table: Table, column: int) -> bool:
    cells = table.text(column)
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


def _refuse_repeats(wanted: list[Wanted], source: str) -> None:
    seen: set[str] = set()
    for one in wanted:
        if one.name in seen:
            raise InputError(f"{source}: two columns hold {quoted(one.name)}; rename or remove one")
        seen.add(one.name)


def _layout(wanted: list[Wanted], header: Sequence[str], *, side_by_side: bool) -> str:
    fields = dict.fromkeys(quoted(one.heading) for one in wanted if one.heading != one.name)
    taken = f", from {listed(list(fields), 3)}" if fields else ""
    for role, columns in (
        ("quoted closes", [column.quoted_column for column in wanted]),
        ("splits", [column.split_column for column in wanted]),
    ):
        if headings := dict.fromkeys(quoted(header[n]) for n in columns if n is not None):
            taken += f", {role} from {listed(list(headings), 3)}"
    if any(one.symbol_column is not None for one in wanted):
        return f"a row for each symbol and day{taken}"
    if side_by_side:
        return f"tables side by side{taken}"
    return f"one series{taken}" if len(wanted) == 1 else f"a column for each series{taken}"
