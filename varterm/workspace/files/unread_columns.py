"""The user's own columns of a positions file. One that may change the risk is refused."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import pairwise

from varterm.arrays import first_places
from varterm.errors import InputError
from varterm.instruments.registry import TERMS, terms_of
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import Labels
from varterm.tables.columns import combined_codes
from varterm.tables.dates import is_date
from varterm.tables.numbers import is_missing, readings
from varterm.tables.table import Table
from varterm.tables.vocabulary import bare_key, heading_key, is_among
from varterm.tables.writer import FORMULA_STARTS
from varterm.text import quoted
from varterm.workspace.files.asset_classes import DERIVATIVES, bare_class, row_types
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.position_headings import (
    CURRENCY_CODES,
    HEADINGS,
    IGNORE,
    ROLES,
    SIZES,
    role_columns,
)
from varterm.workspace.files.stated_columns import numbers_if_any
from varterm.workspace.files.trade_lists import direction

_HARMLESS = re.compile(
    r"(purchase|acqui\w+|open(ing)?|entry|settle\w*|issue|ex|pay|div\w*|earnings|record)\w*date"
    r"|date(acquired|opened|purchased)|book(value|cost)\w*|(account|price|tax|order)type"
    r"|(base|fund|account|report\w*|commission|fee|cost)(currency|ccy)"
    r"|notes?|comments?|remarks?|sector|industry|strategy|tags?|rating|recommendation|view|signal"
    r"|analysts?|consensus|horizon"
)
_MULTIPLIER = re.compile(
    r"multipl|(lot|contract)(size|unit)|(point|tick)val|(units|shares)per|percontract"
    r"|^(price|pool|scaling|conversion|contract)?factor$|bezugsverh"
)
_ANOTHER_QUANTITY = re.compile(
    r"(short|filled|executed)(quantity|qty|shares|units|position)?|(quantity|qty)(short|filled|executed)"
)
_WHEN_BOUGHT = re.compile("acqui|purchas|bought|open|entry|trade|kauf|lot")
_AS_CHOSEN = re.compile(rf"^(?:{IGNORE}|class) \((.*)\)$")
"""How a column is headed once --column has given it a role, around the user's own heading."""
_SENSITIVITY_HEADINGS = ("risktype", "sensitivitytype")
_CURRENCY_SIGNS = frozenset("$€£¥")
_BY_HEADING = {
    "strike": re.compile("strike|exerciseprice"),
    "expiry": re.compile("expir"),
}


def row_labels(table: Table) -> list[Labels]:
    """Return what each row says in the user's own columns, and in that of its asset class."""
    read = {column for role, column in role_columns(table.header).items() if role != "class"}
    own = [column for column, heading in enumerate(table.header) if heading and column not in read]
    if not own:
        return [()] * len(table.rows)
    headings = [_AS_CHOSEN.sub(r"\1", table.header[column]) for column in own]
    codes = combined_codes(*(table.coded(column)[1] for column in own))
    labels: dict[int, Labels] = {}
    for row in first_places(codes).tolist():
        cells = (table.text(column)[row] for column in own)
        labels[codes.item(row)] = tuple(
            pair for pair in zip(headings, cells, strict=True) if pair[1]
        )
    return list(map(labels.__getitem__, codes.tolist()))


def is_only_a_label(heading: str, cell: str) -> bool:
    """Whether a cell may be copied to another file: it is words, which say nothing of the risk."""
    is_words = any(map(str.isalpha, cell)) and not (is_date(cell) or readings(cell))
    return (
        is_words
        and not (heading.startswith(FORMULA_STARTS) or cell.startswith(FORMULA_STARTS))
        and not any(is_among(heading, names) for names in ROLES.values())
        and heading_key(heading) not in _SENSITIVITY_HEADINGS
        and _likely_role(heading_key(heading), {cell}, {cell}) is None
    )


def refuse_risky_columns(table: Table) -> None:
    """Refuse a column that is not read, if its heading or its cells show that it matters."""
    roles, unread = role_columns(table.header), _unread(table)
    _refuse_prices_in_currencies(table, roles)
    for column in (*unread, *([roles["start"]] if "start" in roles else ())):
        if "date" not in roles and _dates_whole_books(table, roles, column):
            heading = table.header[column]
            raise InputError(
                f"{table.source}: the same holdings are listed under several dates in "
                f'{quoted(heading)}, and would be added up; pass --column "{heading}=date", or '
                f'--column "{heading}={IGNORE}" if they are lots'
            )
    if not unread:
        return
    symbols = table.text(roles.get("symbol"))
    is_plain = [
        terms_of(type_text) == terms_of("") and not option_terms(symbol)
        for type_text, symbol in zip(row_types(table), symbols, strict=True)
    ]
    for column in unread:
        heading, cells = table.header[column], table.text(column)
        filled = {cell for cell in cells if not is_missing(cell)}
        on_stocks = {cell for cell, plain in zip(cells, is_plain, strict=True) if plain} & filled
        ignoring = f'--column "{heading}={IGNORE}" if it does not matter'
        if heading_key(heading) in _SENSITIVITY_HEADINGS and filled:
            raise InputError(
                f"{table.source}: the column {quoted(heading)} says that these are sensitivities; "
                f"give each as a row of the type sensitivity, or pass {ignoring}"
            )
        role = _likely_role(heading_key(heading), filled, on_stocks)
        role = role or ("quantity" if _gives_units(table, roles, column) else None)
        if _ANOTHER_QUANTITY.fullmatch(heading_key(heading)) and _differs(table, roles, column):
            raise InputError(
                f"{table.source}: the column {quoted(heading)} may change the quantity, and is not "
                f"read; give one signed quantity for each row, or pass {ignoring}"
            )
        if role in ("type", "action") or (role is not None and role not in roles):
            role = "class" if role == "type" else role
            advice = f'pass --column "{heading}={role}", or {ignoring}'
            raise InputError(
                f"{table.source}: the column {quoted(heading)} may give the {role}, and is not "
                f"read; {advice if heading else 'give it a heading'}"
            )


def _refuse_prices_in_currencies(table: Table, roles: dict[str, int]) -> None:
    signs = _CURRENCY_SIGNS.intersection("".join(table.text(roles.get("price"))))
    if len(signs) > 1 and "currency" not in roles:
        raise InputError(
            f"{table.source}: its prices are in {' and '.join(sorted(signs))}; "
            "add a currency column"
        )


def _dates_whole_books(table: Table, roles: dict[str, int], column: int) -> bool:
    """Whether a column has dates, under each of which most of the same stocks come again."""
    cells = table.text(column)
    if _WHEN_BOUGHT.search(heading_key(table.header[column])) or not all(map(is_date, set(cells))):
        return False
    by_date: dict[str, set[tuple[str, str]]] = {}
    books, symbols = (table.text(roles.get(role)) for role in ("book", "symbol"))
    for day, book, symbol, type_text in zip(cells, books, symbols, row_types(table), strict=True):
        if terms_of(type_text) == terms_of(""):
            by_date.setdefault(day, set()).add((book, symbol))
    pairs = list(pairwise(by_date.values()))
    again = sum(len(old & new) for old, new in pairs if len(old) > 1)
    return again > sum(len(old) for old, _ in pairs) / 2


def _differs(table: Table, roles: dict[str, int], column: int) -> bool:
    """Whether a column has figures of its own. One that says a row is short always has."""
    others, quantities = (numbers_if_any(table, at) for at in (column, roles.get("quantity")))
    is_short = "short" in heading_key(table.header[column])
    return any(
        bool(other) and (quantity or 0) >= 0 if is_short else other not in (None, quantity)
        for other, quantity in zip(others, quantities, strict=True)
    )


def _gives_units(table: Table, roles: dict[str, int], column: int) -> bool:
    """Whether a column is value over price. Held by value, the rows would never drift."""
    if "quantity" in roles or not {"price", "value"} <= roles.keys():
        return False
    columns = (numbers_if_any(table, at) for at in (column, roles["price"], roles["value"]))
    fits = sum(
        math.isclose(abs(units * price), abs(value), rel_tol=0.01)
        for units, price, value in zip(*columns, strict=True)
        if units and price and value
    )
    return fits > len(table.rows) / 2


def _likely_role(key: str, filled: set[str], on_stocks: set[str]) -> str | None:
    numbers = {number for cell in filled for number in readings(cell).values()}
    words = {cell.casefold() for cell in filled}
    codes = {cell.upper() for cell in filled}
    if codes - {"USD", "$"} and codes <= {*CURRENCY_CODES, "GBX", *_CURRENCY_SIGNS}:
        return "currency"
    is_a_side = words == {"l", "s"} or ("short" in words and words <= {"long", "short"})
    if is_a_side and not re.search("term|period|gain|size|cap", key):
        return "side"
    if key in ("short", "isshort") and words & {"yes", "y", "true", "x"}:
        return "side"
    if {"buy", "sell"} >= (directions := set(map(direction, filled))) and "sell" in directions:
        return "action" if len(directions) > 1 or words != {"s"} else None
    if key in ("cp", "pc", "right") and {cell.casefold() for cell in on_stocks} & {"c", "p"}:
        return "type"
    if _MULTIPLIER.search(key) and numbers - {0, 1}:
        return "multiplier"
    if any(bare_class(cell) in DERIVATIVES for cell in on_stocks):
        return "type"
    has_terms = any(is_date(cell) or any(readings(cell).values()) for cell in on_stocks)
    return next(
        (role for role, words in _BY_HEADING.items() if has_terms and words.search(key)), None
    )


def _unread(table: Table) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.header)
        if bare_key(heading) != IGNORE
        and not _HARMLESS.fullmatch(heading_key(heading))
        and not any(is_among(heading, names) for names in ROLES.values())
    ]


def column_warnings(table: Table) -> list[Notice]:
    """Warn of each unread column that resembles one that the file lacks."""
    roles = role_columns(table.header)
    in_use = {term for type_name in set(row_types(table)) for term in terms_of(type_name)}
    lacking = [
        name
        for name in HEADINGS
        if name not in (*roles, *SIZES, "price_date")
        and (name not in TERMS or _may_be_missed(name, in_use))
    ]
    headings: Sequence[str] = [table.header[column] for column in _unread(table)]
    return [
        Notice(
            NoticeKind.NOT_READ,
            f"{table.source}: the column {quoted(heading)} is not read; "
            f'if it is the {name}, rename it or pass --column "{heading}={name}"',
            source=table.source,
            columns=[heading],
            resembles=name,
        )
        for heading in headings
        for name in lacking
        if name in re.split(r"[\W_]+", heading.casefold())
        or get_close_matches(heading_key(heading), [name], cutoff=0.75)
    ]


def _may_be_missed(term: str, in_use: set[str]) -> bool:
    """Exports are full of prices, dates and classes, so those count only where they are needed."""
    if term in ("price", "start", "risk_class"):
        return False
    return term in in_use or term in (*terms_of("call"), "maturity", "coupon")
