"""What each row of a positions file says beside its size: its name, price, value and date."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from varterm.errors import InputError
from varterm.portfolio.stated import Stated
from varterm.tables.dates import DATE_ORDERS, read_date
from varterm.tables.numbers import is_missing
from varterm.tables.table import Table
from varterm.tables.vocabulary import (
    CURRENCY,
    IDENTIFIERS,
    NAME,
    NOTIONAL,
    UNIT_PRICE,
    VALUE,
    is_among,
    rank_among,
)

_DATE_IN_TEXT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
    r"|[^\W\d]{3,9}[-. ]+\d\d?[-, ]+\d{4}|\d\d?[-/. ]+[^\W\d]{3,9}[-/. ]+\d{4}"
)
_OF_THE_STATEMENT = re.compile(
    r"\b(as of|as at|period|date|stand|stichtag|zeitraum|datum|per|au)\b", re.I
)
_OF_SOMETHING_ELSE = re.compile(r"inception|launch|auflage|opened", re.I)


def stated_rows(table: Table, days: Sequence[date | None]) -> list[Stated | None]:
    """Return what each row states, or None if the file has only sizes. `days` are the rows' own."""
    names, currencies = (table.text(_best(table, words)) for words in (NAME, CURRENCY))
    prices, values, notionals = (
        _numbers(table, _best(table, words)) for words in (UNIT_PRICE, VALUE, NOTIONAL)
    )
    identifiers = [
        table.text(column)
        for column, heading in enumerate(table.header)
        if is_among(heading, IDENTIFIERS)
    ]
    if not (identifiers or any(map(any, (names, prices, values, notionals)))):
        return [None] * len(table.rows)
    day = date_in_titles(table.titles, table.conventions.date_order)
    return [
        Stated(
            name="" if is_missing(names[row]) else names[row],
            identifiers=tuple(cells[row] for cells in identifiers if not is_missing(cells[row])),
            price=prices[row],
            value=values[row],
            notional=notionals[row],
            currency=None if is_missing(currencies[row]) else currencies[row].upper(),
            day=days[row] or day,
        )
        for row in range(len(table.rows))
    ]


def signed_like(stated: Stated | None, size: float) -> Stated | None:
    """Make a short row's amounts negative, as a file with a side column leaves them unsigned."""
    if stated is None or size >= 0:
        return stated
    value, notional = (amount and -abs(amount) for amount in (stated.value, stated.notional))
    return replace(stated, value=value, notional=notional)


def date_in_titles(titles: Sequence[Sequence[str]], order: str | None) -> date | None:
    """Return the date of a statement from its titles; None if there is none, or it is in doubt."""
    for cells in titles:
        text = " ".join(cells)
        if not _OF_THE_STATEMENT.search(text) or _OF_SOMETHING_ELSE.search(text):
            continue
        # A period ends with the day of the holdings.
        for cell in _DATE_IN_TEXT.findall(text)[-1:]:
            days = {read_date(cell, each) for each in DATE_ORDERS[:2]} - {None}
            return days.pop() if len(days) == 1 else (order and read_date(cell, order)) or None
    return None


def _best(table: Table, names: tuple[str, ...]) -> int | None:
    ranks = (rank_among(heading, names) for heading in table.header)
    ranked = [(rank, column) for column, rank in enumerate(ranks) if rank is not None]
    return min(ranked)[1] if ranked else None


def _numbers(table: Table, column: int | None) -> list[float | None]:
    """Read a column that only serves as a check, and so is no reason to refuse the file."""
    try:
        numbers = table.numbers(column).tolist()
    except InputError:
        return [None] * len(table.rows)
    return [None if math.isnan(number) else number for number in numbers]
