"""Price files: one column a series, one file a symbol, or one row a symbol and day."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.market.french import read_factors
from varterm.market.series import Series, make_series, merge_series
from varterm.tables.dates import DATE_ORDERS, read_date
from varterm.tables.reader import parse_table
from varterm.tables.table import Conventions, Table, heading_key

PRICE_SUFFIXES = (".csv", ".tsv", ".txt")

_DATE = ("date", "dates", "datetime", "observation_date", "timestamp")
_SYMBOL = ("symbol", "ticker")
# Best first: an adjusted close has no false jump at a split or a dividend.
_CLOSE = ("adj close", "adjusted close", "close", "close/last", "px_last", "price", "last")
_BAR_FIELDS = {"open", "high", "low", "volume", "vol", "pxopen", "pxhigh", "pxlow", "pxvolume"}


def read_prices(paths: Iterable[Path], conventions: Conventions) -> dict[str, Series]:
    """Read files and folders of files."""
    files = [file for path in paths for file in (price_files(path) if path.is_dir() else [path])]
    return merge_series(series for file in files for series in _read_file(file, conventions))


def price_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.glob("*")
        if path.suffix.lower() in PRICE_SUFFIXES and not path.name.startswith((".", "~"))
    )


def _read_file(path: Path, conventions: Conventions) -> tuple[Series, ...]:
    if not path.is_file():
        return _parse.__wrapped__(path, conventions, None)
    status = path.stat()
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parse(path, conventions, version)


@lru_cache(maxsize=1024)
def _parse(path: Path, conventions: Conventions, version: object) -> tuple[Series, ...]:
    content = read_bytes(path)
    every = read_factors(content, str(path), conventions) or _series_in(
        parse_table(content, str(path), conventions), path.stem
    )
    found = tuple(series for series in every if len(series.dates))
    if not found:
        raise InputError(
            f"{path}: no prices found; it needs a date column and one column for each series"
        )
    return found


def _series_in(table: Table, file_name: str) -> Iterator[Series]:
    if any(read_date(table.header[0], order) for order in DATE_ORDERS):
        raise InputError(f"{table.source}: the first row is data; add a header such as date,BA,NOC")
    date_column = table.find(*_DATE) or 0
    dates = table.dates(date_column)
    symbol_column = table.find(*_SYMBOL)
    if symbol_column is not None:
        closes = table.numbers(table.require(*_CLOSE, "value"))
        symbols = np.array(table.text(symbol_column))
        if (symbols == "").any():
            raise InputError(f"{table.where(int(np.argmax(symbols == '')))}: no symbol; add one")
        for symbol in dict.fromkeys(table.text(symbol_column)):
            own = symbols == symbol
            yield make_series(symbol, dates[own], closes[own], table.source)
    elif (close_column := _close_column(table)) is not None:
        yield make_series(file_name, dates, table.numbers(close_column), table.source)
    else:
        for column, name in enumerate(table.header):
            if column == date_column or not name:
                continue
            if table.header.count(name) > 1:
                table.find(name)  # Raises the error for a repeated heading.
            yield make_series(name, dates, table.numbers(column), table.source)


def _close_column(table: Table) -> int | None:
    """Find the close in one symbol's file. LOW and PRICE beside BA are tickers, not fields."""
    keys = {heading_key(heading) for heading in table.header}
    is_bars = len(keys & _BAR_FIELDS) >= 2 or len(table.header) == 2
    return table.find(*(_CLOSE if is_bars else _CLOSE[:-2]))
