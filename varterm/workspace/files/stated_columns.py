"""What each row of a positions file says beside its size: its name, price, value and date."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError
from varterm.portfolio.stated import Stated
from varterm.tables.dates import DATE_ORDERS, read_date
from varterm.tables.numbers import is_missing
from varterm.tables.table import Table
from varterm.tables.vocabulary import IDENTIFIERS, MARKET_CURRENCY, is_among
from varterm.workspace.files.position_headings import (
    CURRENCY_CODES,
    LOCAL_VALUE,
    ROW_CURRENCY,
    best_column,
    role_columns,
)

DATE_IN_TEXT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
    r"|[^\W\d]{3,9}[-. ]+\d\d?[-, ]+\d{4}|\d\d?[-/. ]+[^\W\d]{3,9}[-/. ]+\d{4}"
)
_OF_THE_STATEMENT = re.compile(
    r"\b(as of|as at|period|date|stand|stichtag|zeitraum|datum|per|au|generated|downloaded)\b", re.I
)
_AMOUNTS = ("price", "value", "notional")
_CONTRACT_SIZES = (1, 1.12, 1.25, 1.5, 2, 2.5, 3, 3.75, 4, 4.2, 5, 6, 6.25, 7.5, 8, 10)
_OF_SOMETHING_ELSE = re.compile(r"inception|launch|auflage|opened", re.I)


@dataclass(frozen=True, eq=False)
class StatedColumns:
    """What the rows state. `amounts` is their prices, values and notionals, NaN where blank."""

    names: Sequence[str]
    identifiers: Sequence[Sequence[str]]
    amounts: Floats
    currencies: Sequence[str]
    days: Dates

    def of_row(self, row: int) -> Stated:
        price, value, notional = _or_none(self.amounts[:, row])
        identifiers = (cells[row] for cells in self.identifiers)
        return Stated(
            name="" if is_missing(self.names[row]) else self.names[row],
            identifiers=tuple(cell for cell in identifiers if not is_missing(cell)),
            price=price,
            value=value,
            notional=notional,
            currency=self.currencies[row] or None,
            day=self.days[row].item(),
        )


def stated_columns(table: Table, days: Dates, in_titles: Dates | None) -> StatedColumns | None:
    """Return what the rows state, or None if the file has only sizes. `days` are the rows' own."""
    roles = role_columns(table.header)
    names = table.text(roles.get("name"))
    identifiers = [
        table.text(column)
        for column, heading in enumerate(table.header)
        if is_among(heading, IDENTIFIERS)
    ]
    if not identifiers and {"name", *_AMOUNTS}.isdisjoint(roles):
        return None
    amounts = np.array([_numbers(table, roles.get(role)) for role in _AMOUNTS])
    if not (identifiers or any(names) or (np.abs(amounts) > 0).any()):
        return None
    if in_titles is None:
        in_titles = np.array(
            [date_in_titles(table.titles, table.conventions.date_order)], dtype=DAY
        )
    days = np.where(np.isnat(days), _statement_dates(table, in_titles), days)
    return StatedColumns(names, identifiers, amounts, value_currencies(table), days)


def value_currencies(table: Table) -> list[str]:
    """Return the currency of each row's value, or nothing where the file does not say it."""
    roles = role_columns(table.header)
    heading = table.header[roles["value"]] if "value" in roles else ""
    column = best_column(table.header, ROW_CURRENCY)
    local = best_column(table.header, MARKET_CURRENCY)
    if (explicit := best_column(table.header, ("value currency",))) is not None:
        column = explicit
    elif is_among(heading, LOCAL_VALUE) or "local" in heading.casefold():
        column = roles.get("currency")
    elif code := currency_in(heading) or ("USD" if "$" in heading and column is None else ""):
        return [code] * len(table.rows)
    elif "base" in heading.casefold():
        column = roles.get("value_currency")
    elif column is None and local is not None:
        # A fund's values are in its own currency, which need not be that of any holding.
        codes = set(table.text(local)) - {"", "-"}
        is_the_only_one = codes == {"USD"} or (len(codes) == 1 and "quantity" not in roles)
        column = roles.get("value_currency", local if is_the_only_one else None)
    if column is None:
        return [""] * len(table.rows)
    cells, places = table.coded(column)
    currencies = ["" if is_missing(cell) else cell.upper() for cell in cells]
    return [currencies[place] for place in places.tolist()]


def local_rates(table: Table) -> list[float | None]:
    """Return units of the market's currency for one of the fund's, where a fund's list gives it.

    Beside any other heading, an exchange rate may be either way up.
    """
    has_both = best_column(table.header, ("market currency",)) is not None
    return numbers_if_any(table, best_column(table.header, ("fx rate",)) if has_both else None)


def currency_in(text: str) -> str:
    """Return the one currency that a heading or a label names, if it does."""
    if text.upper() == text.lower():  # Most are bare amounts.
        return ""
    words = re.findall("[A-Z]+", text.upper()) + re.findall("[A-Z]{3}$", text)
    codes = CURRENCY_CODES.intersection(words)
    return next(iter(codes)) if len(codes) == 1 else ""


def _statement_dates(table: Table, in_titles: Dates) -> Dates:
    try:
        days = table.dates(role_columns(table.header).get("statement_date"), optional=True)
    except InputError:
        return in_titles
    return np.where(np.isnat(days), in_titles, days)


def implied_multiplier(stated: Stated | None, size: float, rate: float | None) -> float | None:
    """Return what a point of a contract is worth, if its notional and its price say so.

    A foreign contract's price may or may not have been converted, so only a round result counts.
    """
    if stated is None or not (stated.notional and stated.price and size):
        return None
    ratio = abs(stated.notional / (size * stated.price))
    fits = {
        rounded
        for candidate in (ratio, ratio * (rate or 1))
        if (rounded := _round_contract_size(candidate, is_foreign=rate not in (None, 1)))
    }
    return fits.pop() if len(fits) == 1 else None


def _round_contract_size(ratio: float, *, is_foreign: bool) -> float | None:
    scale = 10.0 ** math.floor(math.log10(ratio))
    usual = (1, 2, 2.5, 5, 10) if is_foreign else _CONTRACT_SIZES
    near = (each * scale for each in usual if math.isclose(each * scale, ratio, rel_tol=0.003))
    return next(near, None)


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
        for cell in DATE_IN_TEXT.findall(text)[-1:]:
            days = {read_date(cell, each) for each in DATE_ORDERS[:2]} - {None}
            return days.pop() if len(days) == 1 else (order and read_date(cell, order)) or None
    return None


def numbers_if_any(table: Table, column: int | None) -> list[float | None]:
    """Read a column that only serves as a check, and so is no reason to refuse the file."""
    return [None] * len(table.rows) if column is None else _or_none(_numbers(table, column))


def _numbers(table: Table, column: int | None) -> Floats:
    try:
        return table.numbers(column)
    except InputError:
        return table.numbers(None)


def _or_none(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
