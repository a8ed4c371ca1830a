"""Price files to series."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.errors import InputError
from varterm.market.futures_files import contracts_in
from varterm.market.merging import merge_series
from varterm.market.price_columns import PriceColumns, plain_columns, table_columns
from varterm.market.price_layouts import (
    PriceField,
    contract_column,
    main_header,
    wanted_columns,
)
from varterm.market.series import Series, make_series
from varterm.market.tenors import curve_headings, split_tenor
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
_YEAR_OR_COPY = re.compile(r"([-_ ]+(19|20)\d\d)?( ?\(\d+\))?$")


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
    """Return the series in these files and folders by name, and how each sheet was read."""
    files = [file for path in paths for file in ((path.is_dir() and data_files(path)) or [path])]
    readings = [reading for file in files for reading in _read_file(file, conventions)]
    return merge_series(series for reading in readings for series in reading.series), readings


def readings_of(blob: Blob, conventions: Conventions) -> list[Reading]:
    """Read each sheet of a file that has prices; there must be one."""
    if (quick := _plain_reading(blob, conventions)) is not None:
        return [quick]
    readings, passed_over = [], []
    for sheet in sheets_of(blob, conventions):
        reading = _reading(dated, conventions) if (dated := dated_rows(sheet)) else None
        if reading is not None and reading.series:
            readings.append(reading)
        else:
            text = f"{sheet.source}: no prices found, so it was not read"
            passed_over.append(Notice(NoticeKind.NOT_READ, text, source=sheet.source))
    if not readings:
        raise InputError(
            f"{blob.source}: no prices found; it needs a column of daily dates, and a column of "
            "numbers for each series"
        )
    return [replace(readings[0], warnings=(*readings[0].warnings, *passed_over)), *readings[1:]]


def _read_file(path: Path, conventions: Conventions) -> tuple[Reading, ...]:
    """Read a file, or reuse its readings if it has not changed since."""
    if not path.is_file():
        return _parse.__wrapped__(path, conventions, None)
    status = path.stat()
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parse(path, conventions, version)


@lru_cache(maxsize=1024)
def _parse(path: Path, conventions: Conventions, version: object) -> tuple[Reading, ...]:
    """Read a file. `version` serves only as part of the cache's key."""
    return tuple(reading for blob in blobs_at(path) for reading in readings_of(blob, conventions))


def _plain_reading(blob: Blob, conventions: Conventions) -> Reading | None:
    """Read a large file of ISO dates and plain numbers quickly; None for any other file."""
    plain = None if conventions.decimal == "," else read_plain_file(blob)
    if plain is None or _is_french(plain.header) or contract_column(plain.header) is not None:
        return None
    wanted = list(wanted_columns([plain.header], 0, blob.stem))
    if any(field.symbol_column is not None or field.date_column for field in wanted):
        return None
    _refuse_repeats(wanted, blob.source)
    all_series = (
        _series(field.name, field, plain_columns(plain, field), blob.source, conventions.returns)
        for field in wanted
    )
    how = f"plain CSV; {_layout(wanted, plain.header, side_by_side=False)}"
    return _as_curve(Reading(blob.source, _not_empty(all_series), how), blob.stem)


def as_tenors(all_series: Sequence[Series], file_name: str) -> tuple[Series, ...]:
    """Make a curve of a file's series if their names are tenors. UST_2024 is part of UST too."""
    headings = curve_headings(series.name for series in all_series)
    names = tuple(dict.fromkeys(filter(None, (file_name, _YEAR_OR_COPY.sub("", file_name)))))
    return tuple(
        replace(series, curves=names) if series.name in headings else series
        for series in all_series
    )


def _as_curve(reading: Reading, file_name: str) -> Reading:
    all_series = as_tenors(reading.series, file_name)
    curves = next((series.curves for series in all_series if series.curves), None)
    return replace(
        reading,
        series=all_series,
        how=reading.how + (f"; the curve {curves[-1]}" if curves else ""),
    )


def _reading(dated: Dated, conventions: Conventions) -> Reading:
    """Read the series of a sheet in any layout."""
    sheet = dated.sheet
    width = max(map(len, dated.headers))
    headers = [row + [""] * (width - len(row)) for row in dated.headers]
    header = headers[main_header(headers, dated.date_column)]
    # Only a skipped row with a number in it may have been data, and is worth a warning.
    skipped = [record for record in dated.skipped if any(map(is_number, record.cells))]
    table = replace(table_of(sheet, header, dated.body, conventions), skipped=skipped)
    if contracts := contracts_in(table, dated.date_column, sheet.name):
        how = f"{sheet.form}; futures, a row for each contract and day"
        return Reading(table.source, tuple(contracts), how, tuple(table.skip_warnings()))
    fields = list(wanted_columns(headers, dated.date_column, sheet.name))
    # A column without a single number is a remark, but one with some is prices with a slip in it.
    remarks = [field for field in fields if len(fields) > 1 and _is_text(table, field.column)]
    wanted = [field for field in fields if field not in remarks]
    _refuse_repeats(wanted, table.source)
    date_columns = {field.date_column for field in wanted}
    side_by_side = len(date_columns) > 1
    dates = {column: table.dates(column, optional=side_by_side) for column in date_columns}
    all_series = _not_empty(
        series for field in wanted for series in _series_in(table, field, dates[field.date_column])
    )
    warnings = table.skip_warnings()
    if remarks:
        headings = [remark.heading for remark in remarks]
        text = f"{table.source}: not read, as it holds text: {listed(list(map(quoted, headings)))}"
        warnings.append(Notice(NoticeKind.NOT_READ, text, source=table.source, columns=headings))
    how = f"{sheet.form}; {_layout(wanted, header, side_by_side=side_by_side)}"
    if wanted:
        first = wanted[0]
        mark = table.decimal_mark(first.column, prices=True)
        how += f"; {quoted(table.rows[0][first.date_column])} is {dates[first.date_column][0]}"
        how += f"; decimal {'points' if mark == '.' else 'commas'}"
    return _as_curve(Reading(table.source, all_series, how, tuple(warnings)), sheet.name)


def _not_empty(all_series: Iterable[Series]) -> tuple[Series, ...]:
    return tuple(series for series in all_series if len(series.dates))


def _series_in(table: Table, wanted: PriceField, dates: Dates) -> Iterator[Series]:
    """Yield the series in a column: one for each symbol if the rows name theirs."""
    columns = table_columns(table, wanted, dates)
    values = columns.values
    if (undated := np.isnat(dates) & ~np.isnan(values)).any():
        raise InputError(
            f"{table.where(int(undated.argmax()))}: {wanted.name} has a value and no date; add it"
        )
    if _is_french(table.header) and heading_key(wanted.name) in _FRENCH_KEYS:
        values = np.where(values > _FRENCH_MISSING, values, np.nan)
        yield replace(make_series(wanted.name, dates, values, table.source), returns="percent")
        return
    unit = table.conventions.returns
    if "%" in wanted.heading or any(cell.endswith("%") for cell in table.text(wanted.column)[:50]):
        unit = "percent"
    if wanted.symbol_column is None:
        yield _series(wanted.name, wanted, columns.take(~np.isnat(dates)), table.source, unit)
        return
    symbols = table.text(wanted.symbol_column)
    if "" in symbols:
        raise InputError(f"{table.where(symbols.index(''))}: no symbol; add one")
    rows_by_symbol: dict[str, list[int]] = {}
    for row, symbol in enumerate(symbols):
        rows_by_symbol.setdefault(symbol, []).append(row)
    for symbol, symbol_rows in rows_by_symbol.items():
        yield _series(symbol, wanted, columns.take(np.array(symbol_rows)), table.source, unit)


def _is_french(header: Iterable[str]) -> bool:
    return "mktrf" in map(heading_key, header)


def _series(
    name: str, wanted: PriceField, columns: PriceColumns, source: str, unit: str | None
) -> Series:
    series = make_series(name, columns.dates, columns.values, source, few_clashes_allowed=True)
    may_be_returns = split_tenor(name) is None  # A yield near zero changes sign often too.
    if is_among(wanted.heading, RETURN) or (may_be_returns and _look_like_returns(series.values)):
        return replace(series, returns=unit or "unknown")
    return columns.with_quotes(series)


def _look_like_returns(values: Floats) -> bool:
    """Whether values change sign every few days, which a negative yield does not."""
    if len(values) < _FEWEST_RETURNS or values.min() >= 0:
        return False
    signs = np.sign(values[values != 0])
    return bool(np.count_nonzero(np.diff(signs)) > 0.25 * len(signs))


def _is_text(table: Table, column: int) -> bool:
    cells = table.text(column)
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


def _refuse_repeats(wanted: list[PriceField], source: str) -> None:
    names: set[str] = set()
    for field in wanted:
        if field.name in names:
            raise InputError(
                f"{source}: two columns hold {quoted(field.name)}; rename or remove one"
            )
        names.add(field.name)


def _layout(wanted: list[PriceField], header: Sequence[str], *, side_by_side: bool) -> str:
    """Describe the sheet's layout, and the columns that were taken."""
    value_headings = dict.fromkeys(
        quoted(field.heading) for field in wanted if field.heading != field.name
    )
    taken = f", from {listed(list(value_headings), 3)}" if value_headings else ""
    for role, columns in (
        ("quoted closes", [field.quoted_column for field in wanted]),
        ("splits", [field.split_column for field in wanted]),
    ):
        if headings := dict.fromkeys(
            quoted(header[column]) for column in columns if column is not None
        ):
            taken += f", {role} from {listed(list(headings), 3)}"
    if any(field.symbol_column is not None for field in wanted):
        return f"a row for each symbol and day{taken}"
    if side_by_side:
        return f"tables side by side{taken}"
    return f"one series{taken}" if len(wanted) == 1 else f"a column for each series{taken}"
