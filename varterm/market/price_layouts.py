"""Which columns of a sheet are prices, and of what: wide, long, one symbol, or side by side."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from varterm.tables.vocabulary import (
    ADJUSTED_CLOSE,
    BAR_FIELDS,
    CLOSE,
    DATE,
    DIVIDEND,
    PLAIN_CLOSE,
    PRICE,
    RETURN,
    SPLIT,
    SYMBOL,
    UNADJUSTED_CLOSE,
    is_among,
    rank_among,
)

_VALUE_FIELDS = (*CLOSE, *PRICE, *RETURN)
# Beside a price, "value" is turnover, and "NAV" is not what the shares traded at.
_QUOTED_FIELDS = (
    *UNADJUSTED_CLOSE,
    *PLAIN_CLOSE,
    *(word for word in PRICE if word not in ("nav", "value", "wert")),
)
_ROW_NUMBERS = re.compile(r"unnamed: \d+|index|#|no\.?|nr\.?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|%|[$€£¥]|USD|EUR|GBP|JPY|CHF|percent|units?", re.IGNORECASE)


@dataclass(frozen=True)
class Wanted:
    """A column of values. With a `symbol_column`, each row says whose it is.

    Beside it may be the close as quoted, if it is itself adjusted, and the corporate actions.
    """

    column: int
    date_column: int
    name: str
    heading: str
    symbol_column: int | None = None
    quoted_column: int | None = None
    split_column: int | None = None
    dividend_column: int | None = None


def main_header(headers: Sequence[Sequence[str]], date_column: int) -> int:
    """The row that names the fields, if there is one; else the row that names the series."""
    places = [
        n for n, row in enumerate(headers) if any(row[:date_column]) or any(row[date_column + 1 :])
    ]
    tests: tuple[Callable[[Sequence[str]], bool], ...] = (
        lambda row: _has_fields(row, date_column),
        lambda row: any(is_among(cell, DATE) for cell in row),
        lambda row: not all(_UNIT.fullmatch(cell) for cell in row[1:] if cell),
    )
    found = (place for test in tests for place in reversed(places) if test(headers[place]))
    return next(found, len(headers) - 1)


def wanted_columns(
    headers: Sequence[Sequence[str]], date_column: int, own_name: str
) -> Iterator[Wanted]:
    place = main_header(headers, date_column)
    header = headers[place]
    # Tables side by side repeat the heading of their dates.
    starts = [
        n
        for n, cell in enumerate(header)
        if n == date_column or (cell and cell == header[date_column] and is_among(cell, DATE))
    ]
    symbol = min(
        (n for n, cell in enumerate(header) if is_among(cell, SYMBOL) and n != date_column),
        key=lambda n: rank_among(header[n], SYMBOL) or 0,
        default=None,
    )
    if symbol is not None and len(starts) == 1:
        others = [n for n, cell in enumerate(header) if cell and n not in (symbol, date_column)]
        best = _best(header, others) if len(others) > 1 else next(iter(others), None)
        if best is not None:
            yield _with_companions(
                Wanted(best, date_column, "", header[best], symbol), header, others
            )
            return
    for start, stop in zip(starts, [*starts[1:], len(header)], strict=True):
        columns = [n for n in range(start if len(starts) > 1 else 0, stop) if n != start]
        if not _has_fields([header[n] for n in (start, *columns)], 0):
            named = (n for n in columns if header[n] and not _ROW_NUMBERS.fullmatch(header[n]))
            yield from (Wanted(n, start, header[n], header[n]) for n in named)
            continue
        names = _names(headers, place, start, columns, side_by_side=len(starts) > 1)
        by_name: dict[str, list[int]] = {}
        for column in columns:
            by_name.setdefault(names.get(column) or own_name, []).append(column)
        for name, own in by_name.items():
            best = _best(header, own)
            # Two closes under one name are both passed on, so that the clash is reported.
            twins = (n for n in own if best is not None and header[n] == header[best])
            for n in twins:
                yield _with_companions(Wanted(n, start, name, header[n]), header, own)


def _has_fields(row: Sequence[str], date_column: int) -> bool:
    """LOW and NAV beside BA are tickers; beside Open and High they are fields."""
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if any(is_among(cell, CLOSE) for cell in cells):
        return True
    values = sum(is_among(cell, _VALUE_FIELDS) for cell in cells)
    bars = sum(is_among(cell, BAR_FIELDS) for cell in cells)
    return values > 0 and (bars >= 2 or values + bars == len(cells))


def _best(
    header: Sequence[str], columns: Sequence[int], fields: tuple[str, ...] = _VALUE_FIELDS
) -> int | None:
    """An adjusted close comes first, since it has no false jump at a split or a dividend."""
    ranks = ((rank_among(header[column], fields), column) for column in columns)
    return min(((rank, column) for rank, column in ranks if rank is not None), default=(0, None))[1]


def _with_companions(wanted: Wanted, header: Sequence[str], columns: Sequence[int]) -> Wanted:
    """Add the other columns of the same symbol that bear on its price."""
    if is_among(wanted.heading, RETURN):
        return wanted
    others = [column for column in columns if column != wanted.column]
    unadjusted = [column for column in others if not is_among(header[column], ADJUSTED_CLOSE)]
    is_adjusted = is_among(wanted.heading, ADJUSTED_CLOSE)
    return replace(
        wanted,
        quoted_column=_best(
            header, unadjusted, _QUOTED_FIELDS if is_adjusted else UNADJUSTED_CLOSE
        ),
        split_column=_best(header, others, SPLIT),
        dividend_column=_best(header, others, DIVIDEND),
    )


def _names(
    headers: Sequence[Sequence[str]],
    place: int,
    start: int,
    columns: Sequence[int],
    *,
    side_by_side: bool,
) -> dict[int, str]:
    """Symbols from the header row next to the fields. A merged cell covers the blanks after it."""
    fields = [column for column in columns if headers[place][column]]
    closes = sum(
        headers[place][n] == headers[place][_best(headers[place], fields) or 0] for n in fields
    )
    for row in (headers[other] for other in (place + 1, place - 1) if 0 <= other < len(headers)):
        cells = [row[n] if n < len(row) else "" for n in (start, *fields)]
        if all(_UNIT.fullmatch(cell) for cell in cells[1:] if cell) and not (
            side_by_side and cells[0]
        ):
            continue
        is_labelled = not cells[0] or is_among(cells[0], (*SYMBOL, "symbols", "tickers"))
        if side_by_side or closes > 1 or (is_labelled and all(cells[1:])):
            names, name = {}, "" if is_labelled else cells[0]
            for column, cell in zip(fields, cells[1:], strict=True):
                names[column] = name = cell or name
            return names
    return {}
