"""Price files to series."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.market.crsp import without_codes
from varterm.market.futures_files import contracts_in
from varterm.market.merging import merge_series
from varterm.market.price_currencies import StatedCurrencies, currency_columns
from varterm.market.price_headings import plain_words
from varterm.market.price_layouts import (
    PriceField,
    contract_column,
    is_a_price_field,
    main_header,
    released_columns,
    wanted_columns,
)
from varterm.market.price_preambles import naming_rows
from varterm.market.price_returns import with_stated_returns
from varterm.market.price_series import is_french, plain_series, table_series
from varterm.market.reference_rates import euro_rates
from varterm.market.series import Series
from varterm.market.tenors import curve_headings
from varterm.notices import Notice, NoticeKind
from varterm.tables.containers import Blob, blobs_at, data_files
from varterm.tables.dated import Dated, dated_rows
from varterm.tables.numbers import is_missing, is_number
from varterm.tables.numbers import readings as number_readings
from varterm.tables.plain import read_plain_file
from varterm.tables.reader import sheets_of, table_of
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import BAR_FIELDS, is_among
from varterm.text import listed, quoted

_YEAR_OR_COPY = re.compile(r"([-_ ]+(19|20)\d\d)?( ?\(\d+\))?$")
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Reading:
    """A sheet's series. `how` says how they were read, and `warnings` what was not.

    A book may also hold the `unlisted` ones, which are its columns under other names.
    """

    source: str
    series: tuple[Series, ...]
    how: str
    warnings: tuple[Notice, ...] = ()
    unlisted: tuple[Series, ...] = ()


def read_prices(
    paths: Iterable[Path], conventions: Conventions
) -> tuple[dict[str, Series], list[Reading]]:
    """Return the series in these files and folders by name, and how each sheet was read."""
    files = [
        file
        for path in paths
        for file in ((os.path.isdir(path) and data_files(path)) or [path])  # noqa: PTH112
    ]
    sheets = [reading for file in files for reading in _read_file(file, conventions)]
    merged = merge_series(series for reading in sheets for series in reading.series)
    sheets = [_with_names_taken(reading, merged) for reading in sheets]
    if sheets and conventions.returns and not any(series.returns for series in merged.values()):
        text = (
            f"returns are set to {conventions.returns}, but every series looks like prices and is "
            'read so; head a column of returns "return"'
        )
        notice = Notice(NoticeKind.UNUSED_OPTION, text)
        sheets[0] = replace(sheets[0], warnings=(*sheets[0].warnings, notice))
    return merged | _unlisted(sheets, merged), sheets


def _with_names_taken(reading: Reading, merged: dict[str, Series]) -> Reading:
    """Warn of the series that gave way to another file's."""
    taken = [
        series.name
        for series in reading.series
        if series.gives_way and not merged.get(series.name, series).gives_way
    ]
    if not taken:
        return reading
    text = (
        f"{reading.source}: not used for {listed(taken)}, which {merged[taken[0]].source} has "
        "too; to use these prices, remove or rename those"
    )
    notice = Notice(NoticeKind.NOT_READ, text, source=reading.source, series=taken)
    return replace(reading, warnings=(*reading.warnings, notice))


def _unlisted(sheets: Iterable[Reading], merged: dict[str, Series]) -> dict[str, Series]:
    """Return the series under other names that are free, and that mean one thing only."""
    taken = {name.casefold() for name in merged}
    by_name: dict[str, list[Series]] = {}
    for reading in sheets:
        for series in reading.unlisted:
            if series.name.casefold() not in taken:
                by_name.setdefault(series.name, []).append(series)
    unlisted: dict[str, Series] = {}
    for parts in by_name.values():
        with suppress(InputError):
            unlisted |= merge_series(parts)
    return unlisted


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
    if not os.path.isfile(path):  # noqa: PTH113 (reading says what is wrong)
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
    if plain is None or is_french(plain.header) or contract_column(plain.header) is not None:
        return None
    words = plain_words(["", *plain.header[1:]], lambda column: plain.values[column - 1])
    wanted = list(wanted_columns([plain.header], 0, blob.stem, words))
    if any(field.symbol_column is not None or field.date_column for field in wanted):
        return None
    _refuse_repeats(wanted, blob.source)

    def read(field: PriceField) -> list[Series]:
        return [plain_series(plain, field, blob.source, conventions.returns)]

    released = released_columns([plain.header], 0, blob.stem)
    how = f"plain CSV; {_layout(wanted, plain.header, side_by_side=False)}"
    reading = _of_fields(Reading(blob.source, (), how), wanted, released, read, conventions)
    return _as_curve(_with_euro_rates(reading, plain.header, blob.stem), blob.stem)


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


def _with_euro_rates(reading: Reading, header: Sequence[str], file_name: str) -> Reading:
    if not (rates := euro_rates(reading.series, header, file_name)):
        return reading
    pairs = listed([series.name for series in rates.values()], 2)
    return replace(
        reading,
        # USD is a ticker too.
        series=tuple(replace(each, gives_way=each.name in rates) for each in reading.series),
        unlisted=(*reading.unlisted, *rates.values()),
        how=f"{reading.how}; units for one euro, which serve as {pairs}",
    )


def _reading(dated: Dated, conventions: Conventions) -> Reading:
    """Read the series of a sheet in any layout."""
    sheet, date_column = dated.sheet, dated.date_column
    headers = naming_rows(dated)
    header = headers[main_header(headers, date_column)]
    # Only a skipped row with a number in it may have been data, and is worth a warning.
    skipped = [record for record in dated.skipped if any(map(is_number, record.cells))]
    table = replace(table_of(sheet, header, dated.body, conventions), skipped=skipped)
    table = without_codes(table)
    currencies = StatedCurrencies.of(table, dated.above)
    warnings = [*table.skip_warnings(), *currencies.warnings()]
    if contracts := contracts_in(table, date_column, sheet.name):
        how = f"{sheet.form}; futures, a row for each contract and day{_priced_in(contracts)}"
        return Reading(table.source, tuple(contracts), how, tuple(warnings))
    words = plain_words(header, partial(_sample, table))
    stated = currency_columns(table)
    fields = list(wanted_columns(headers, date_column, sheet.name, words))
    fields = [field for field in fields if field.column not in stated]
    # A column without a single number is a remark, but one with some is prices with a slip in it.
    remarks = [field for field in fields if len(fields) > 1 and _is_text(table, field.column)]
    wanted = [field for field in fields if field not in remarks]
    _refuse_repeats(wanted, table.source)
    date_columns = {field.date_column for field in wanted}
    side_by_side = len(date_columns) > 1
    dates = {column: table.dates(column, optional=side_by_side) for column in date_columns}
    if remarks:
        headings = [remark.heading for remark in remarks]
        text = f"{table.source}: not read, as it holds text: {listed(list(map(quoted, headings)))}"
        warnings.append(Notice(NoticeKind.NOT_READ, text, source=table.source, columns=headings))

    def read(field: PriceField) -> list[Series]:
        if field.date_column not in dates:
            return []
        return list(table_series(table, field, dates[field.date_column], currencies))

    padded = [row + [""] * (len(header) - len(row)) for row in dated.headers]
    released = () if dated.has_block_headers else released_columns(padded, date_column, sheet.name)
    how = f"{sheet.form}; {_layout(wanted, header, side_by_side=side_by_side)}"
    reading = Reading(table.source, (), how, tuple(warnings))
    reading = _of_fields(reading, wanted, released, read, conventions)
    if wanted:
        first, how = wanted[0], reading.how
        mark = table.decimal_mark(first.column, prices=True)
        how += f"; {quoted(table.rows[0][first.date_column])} is {dates[first.date_column][0]}"
        reading = replace(reading, how=f"{how}; decimal {'points' if mark == '.' else 'commas'}")
    return _as_curve(_with_euro_rates(reading, header, sheet.name), sheet.name)


def _of_fields(
    reading: Reading,
    wanted: Sequence[PriceField],
    released: Iterable[PriceField],
    read: Callable[[PriceField], list[Series]],
    conventions: Conventions,
) -> Reading:
    """Add the fields' series to a reading, and keep those of the first release within reach."""
    before = {field.name: field for field in released}
    all_series, are_prices = [], []
    for field in wanted:
        former = before.pop(field.name, None)
        for series in read(field):
            if former != field:
                gives_way = former is None and field.name not in ("", field.heading)
                series = replace(series, is_read_anew=True, gives_way=gives_way)
            if len(series.dates):
                all_series.append(series)
                are_prices.append(field.heading != field.name and is_a_price_field(field.heading))
    if conventions.returns:
        stated = with_stated_returns(all_series, conventions.returns)
        all_series = [
            old if is_a_price else new
            for old, new, is_a_price in zip(all_series, stated, are_prices, strict=True)
        ]
    unlisted: list[Series] = []
    for field in before.values():
        # "Low" and "Open" would be found in place of the tickers LOW and OPEN.
        if field.name and not is_among(field.name, BAR_FIELDS):
            with suppress(InputError):
                unlisted += read(field)
    how = reading.how + _priced_in(all_series)
    return replace(reading, series=tuple(all_series), unlisted=tuple(unlisted), how=how)


def _priced_in(all_series: Iterable[Series]) -> str:
    currencies = sorted({series.currency for series in all_series if series.currency})
    return f"; in whole {listed(currencies, 4)}" if currencies else ""


def _sample(table: Table, column: int) -> Floats:
    """Return a column's figures on rows from all over the table, under either decimal mark."""
    cells = table.text(column)[:: max(len(table.rows) // _SAMPLE_ROWS, 1)]
    return np.array([min(number_readings(cell).values(), default=np.nan) for cell in cells])


def _is_text(table: Table, column: int) -> bool:
    cells = table.text(column)
    return not any(map(is_number, filter(None, cells))) and not all(map(is_missing, cells))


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
