"""Which columns of a sheet are prices, and of what: wide, long, one symbol, or side by side."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from varterm.market.price_headings import symbols_and_fields
from varterm.tables.vocabulary import (
    ADJUSTED_CLOSE,
    BAR_FIELDS,
    CLOSE,
    CONTRACT,
    CRSP_FACTOR,
    CRSP_NUMBER,
    CRSP_PRICE,
    CRSP_RETURN,
    DATE,
    DIVIDEND,
    PLAIN_CLOSE,
    PRICE,
    PRICE_CURRENCY,
    RETURN,
    SETTLEMENT,
    SPLIT,
    SYMBOL,
    UNADJUSTED_CLOSE,
    YAHOO_SPLITS,
    is_among,
    rank_among,
)

_OBSERVATION = ("obs value",)
_VALUE_FIELDS = (*ADJUSTED_CLOSE, *SETTLEMENT, *CLOSE, *PRICE, *CRSP_PRICE, *_OBSERVATION, *RETURN)
_SURE_FIELDS = (*CLOSE, *CRSP_PRICE)
_SYMBOL_FIELDS = (*SYMBOL, *CRSP_NUMBER)
_LATER_WORDS = (*SETTLEMENT, *CRSP_PRICE, *CRSP_NUMBER, *_OBSERVATION)
"""What the first release took for names."""
_NO_KEYWORD = "?"
# Beside a price, "value" is turnover, and "NAV" is not what the shares traded at.
_QUOTED_FIELDS = (
    *UNADJUSTED_CLOSE,
    *PLAIN_CLOSE,
    *(word for word in PRICE if word not in ("nav", "value", "wert")),
)
_ROW_NUMBERS = re.compile(r"unnamed: \d+|index|#|no\.?|nr\.?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|[$€£¥]|[-\u2013\u2014]+|n/a|USD|EUR|GBP|JPY|CHF|percent|units?|shares|ratio",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class PriceField:
    """Where a sheet has a series' values. With a `symbol_column`, each row names its series.

    The other columns are those of the corporate actions, and of the close as quoted if the values
    are adjusted.
    """

    column: int
    date_column: int
    name: str
    heading: str
    symbol_column: int | None = None
    quoted_column: int | None = None
    split_column: int | None = None
    dividend_column: int | None = None
    return_column: int | None = None
    factor_column: int | None = None
    has_yahoo_splits: bool = False


def main_header(headers: Sequence[Sequence[str]], date_column: int) -> int:
    """Return the index of the row that names the fields, or else of the one naming the series."""
    places = [
        place
        for place, row in enumerate(headers)
        if any(row[:date_column]) or any(row[date_column + 1 :])
    ]
    tests: tuple[Callable[[Sequence[str]], bool], ...] = (
        lambda row: any(is_among(cell, CLOSE) for cell in row),
        lambda row: _has_fields(row, date_column),
        lambda row: any(is_among(cell, DATE) for cell in row),
        lambda row: not all(_UNIT.fullmatch(cell) for cell in row[1:] if cell),
    )
    matching = (place for test in tests for place in reversed(places) if test(headers[place]))
    return next(matching, len(headers) - 1)


def wanted_columns(
    headers: Sequence[Sequence[str]],
    date_column: int,
    default_name: str,
    plain_words: Collection[int] = (),
) -> Iterator[PriceField]:
    """Yield the columns that hold prices. A series that no header names gets `default_name`.

    The headings of the columns in `plain_words` are no keywords, whatever they say.
    """
    return _fields(headers, date_column, default_name, plain_words, may_split=True)


def released_columns(
    headers: Sequence[Sequence[str]], date_column: int, default_name: str
) -> Iterator[PriceField]:
    """Yield the columns as the first release named them, since books may hold those names."""
    header = headers[main_header(headers, date_column)]
    later = {column for column, cell in enumerate(header) if is_among(cell, _LATER_WORDS)}
    if not _long_layout_field(header, date_column):
        later |= {column for column, cell in enumerate(header) if is_among(cell, PRICE_CURRENCY)}
    return _fields(headers, date_column, default_name, later, may_split=False)


def _fields(
    headers: Sequence[Sequence[str]],
    date_column: int,
    default_name: str,
    plain_words: Collection[int],
    *,
    may_split: bool,
) -> Iterator[PriceField]:
    place = main_header(headers, date_column)
    header = headers[place]
    words = [_NO_KEYWORD if column in plain_words else cell for column, cell in enumerate(header)]
    # Tables side by side repeat the heading of their dates.
    starts = [
        column
        for column, cell in enumerate(header)
        if column == date_column or (cell and cell == header[date_column] and is_among(cell, DATE))
    ]
    side_by_side = len(starts) > 1
    if not side_by_side and (field := _long_layout_field(words, date_column)):
        yield replace(field, heading=header[field.column])
        return
    for start, stop in zip(starts, [*starts[1:], len(header)], strict=True):
        first = start if side_by_side else 0
        columns = [column for column in range(first, stop) if column != start]
        by_name: dict[str, list[int]] = {}
        parts = symbols_and_fields(words, columns) if may_split else {}
        # Beside Price, Open and High, "Previous day close" is one more field and no symbol's.
        if parts and _has_fields(["", *(words[at] for at in columns if at not in parts)], 0):
            parts = {}
        for column, (symbol, word) in parts.items():
            by_name.setdefault(symbol or default_name, []).append(column)
            words[column] = word
        others = [column for column in columns if column not in parts]
        if not parts and _has_fields([words[column] for column in (start, *columns)], 0):
            names = _symbols_by_column(headers, place, start, columns, side_by_side=side_by_side)
            for column in columns:
                by_name.setdefault(names.get(column) or default_name, []).append(column)
            others = []
        for name, symbol_columns in by_name.items():
            yield from _closes_of(name, words, start, symbol_columns)
        for column in others:
            if header[column] and not _ROW_NUMBERS.fullmatch(words[column]):
                yield PriceField(column, start, name=header[column], heading=header[column])


def is_a_price_field(heading: str) -> bool:
    """Whether a heading says that its figures are prices, which "value" does not."""
    return is_among(heading, _VALUE_FIELDS) and not is_among(heading, ("value", *RETURN))


def contract_column(header: Sequence[str]) -> int | None:
    return _best_column(header, range(len(header)), CONTRACT)


def futures_field(header: Sequence[str], date_column: int) -> tuple[PriceField, int] | None:
    """Return the prices and the column of contracts, if a table has both."""
    if (contracts := contract_column(header)) is None:
        return None
    columns = [at for at, cell in enumerate(header) if cell and at not in (date_column, contracts)]
    symbols = _best_column(header, columns, ("root", *SYMBOL))
    columns = [column for column in columns if column != symbols]
    fields = (*SETTLEMENT, *CLOSE, *PRICE)
    columns = [column for column in columns if not is_among(header[column], PRICE_CURRENCY)]
    best = columns[0] if len(columns) == 1 else _best_column(header, columns, fields)
    if best is None:
        return None
    return PriceField(best, date_column, "", header[best], symbol_column=symbols), contracts


def _long_layout_field(header: Sequence[str], date_column: int) -> PriceField | None:
    """Return the prices of a table with a row for each symbol and day; None for other layouts."""
    columns = [column for column, cell in enumerate(header) if cell and column != date_column]
    # In the statistical offices' SDMX, each series has a key.
    is_sdmx = _best_column(header, columns, _OBSERVATION) is not None
    words = ("key", "series key", *SYMBOL) if is_sdmx else _SYMBOL_FIELDS
    if (symbol_column := _best_column(header, columns, words)) is None:
        return None
    columns.remove(symbol_column)
    columns = [column for column in columns if not is_among(header[column], PRICE_CURRENCY)]
    best = columns[0] if len(columns) == 1 else _best_column(header, columns)
    if best is None:
        return None
    field = PriceField(
        best, date_column, name="", heading=header[best], symbol_column=symbol_column
    )
    return _with_companions(field, header, columns)


def _closes_of(
    name: str, header: Sequence[str], date_column: int, columns: Sequence[int]
) -> Iterator[PriceField]:
    """Yield the best of a symbol's fields; twice if it is repeated, so that this is reported."""
    if (best := _best_column(header, columns)) is None:
        return
    for column in columns:
        if header[column] == header[best]:
            field = PriceField(column, date_column, name=name, heading=header[column])
            yield _with_companions(field, header, columns)


def _has_fields(row: Sequence[str], date_column: int) -> bool:
    """Whether a header names fields, such as Open and Close, and not symbols.

    LOW and NAV beside BA are tickers; beside Open and High they are fields.
    """
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if any(is_among(cell, _SURE_FIELDS) for cell in cells):
        return True
    cells = [cell for cell in cells if not is_among(cell, PRICE_CURRENCY)]
    values = sum(is_among(cell, _VALUE_FIELDS) for cell in cells)
    bars = sum(is_among(cell, BAR_FIELDS) for cell in cells)
    return values > 0 and (bars >= 2 or values + bars == len(cells))


def _best_column(
    header: Sequence[str], columns: Sequence[int], fields: tuple[str, ...] = _VALUE_FIELDS
) -> int | None:
    """Return the column whose heading comes first among `fields`, or None if none is there.

    An adjusted close comes first, since it has no false jump at a split or a dividend.
    """
    ranks = ((rank_among(header[column], fields), column) for column in columns)
    return min(((rank, column) for rank, column in ranks if rank is not None), default=(0, None))[1]


def _with_companions(
    wanted: PriceField, header: Sequence[str], columns: Sequence[int]
) -> PriceField:
    """Add the other columns of the same symbol that bear on its price."""
    if is_among(wanted.heading, RETURN):
        return wanted
    others = [column for column in columns if column != wanted.column]
    unadjusted = [column for column in others if not is_among(header[column], ADJUSTED_CLOSE)]
    is_adjusted = is_among(wanted.heading, ADJUSTED_CLOSE)
    split_column = _best_column(header, others, SPLIT)
    if is_among(wanted.heading, CRSP_PRICE):
        return replace(
            wanted,
            return_column=_best_column(header, others, CRSP_RETURN),
            factor_column=_best_column(header, others, CRSP_FACTOR),
        )
    return replace(
        wanted,
        quoted_column=_best_column(
            header, unadjusted, _QUOTED_FIELDS if is_adjusted else UNADJUSTED_CLOSE
        ),
        split_column=split_column,
        has_yahoo_splits=split_column is not None and is_among(header[split_column], YAHOO_SPLITS),
        dividend_column=_best_column(header, others, DIVIDEND),
    )


def _symbols_by_column(
    headers: Sequence[Sequence[str]],
    place: int,
    start: int,
    columns: Sequence[int],
    *,
    side_by_side: bool,
) -> dict[int, str]:
    """Read symbols from the header row next to the fields. A merged cell covers later blanks."""
    fields = [column for column in columns if headers[place][column]]
    closes = sum(
        headers[place][column] == headers[place][_best_column(headers[place], fields) or 0]
        for column in fields
    )
    for row in (headers[other] for other in (place + 1, place - 1) if 0 <= other < len(headers)):
        cells = [row[column] if column < len(row) else "" for column in (start, *fields)]
        has_symbols = is_among(cells[0], (*SYMBOL, "symbols", "tickers"))
        is_units = all(_UNIT.fullmatch(cell) for cell in cells[1:] if cell)
        if is_units and not (side_by_side and cells[0]) and not (has_symbols and all(cells)):
            continue
        is_labelled = not cells[0] or has_symbols
        if side_by_side or closes > 1 or (is_labelled and all(cells[1:])):
            names = {}
            name = "" if is_labelled else cells[0]
            for column, cell in zip(fields, cells[1:], strict=True):
                names[column] = name = cell or name
            return names
    return {}
