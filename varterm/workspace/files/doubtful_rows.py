"""Rows that a file itself shows are not what they would be read as. Each is refused by name."""

import re
from collections import Counter
from collections.abc import Sequence

from varterm.errors import InputError
from varterm.tables.numbers import readings
from varterm.tables.table import Table
from varterm.tables.vocabulary import bare_key
from varterm.text import quoted
from varterm.workspace.files.asset_classes import described_type, row_types
from varterm.workspace.files.cash_balances import is_cash
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.position_headings import IGNORE, SIZES, role_columns
from varterm.workspace.files.position_sections import Section
from varterm.workspace.files.stated_columns import DATE_IN_TEXT

_NOT_HELD = re.compile(
    r"cancel+ed|rejected|void(ed)?|closed|deleted|unfilled|not filled|storniert|annulé", re.I
)
_STATUS = re.compile("status|state|statut|zustand|openclosed")
_LEVEL = re.compile(r"(tax )?lot|(sub-?)?total|summary", re.I)
_SHORT_CAPTION = re.compile(r"shorts?( \w+){0,2}:?|.*sold short.*", re.I)
_SHORT_TERM = re.compile("term|duration|dated", re.I)


def refuse_doubtful_rows(table: Table) -> None:
    roles = role_columns(table.header)
    _refuse_misdescribed(table, roles)
    symbols = table.text(roles.get("symbol"))
    for column, heading in enumerate(table.header):
        if column in roles.values() or bare_key(heading) == IGNORE:
            continue
        words, _ = table.coded(column)
        if not any(_NOT_HELD.fullmatch(word) or _LEVEL.fullmatch(word) for word in words):
            continue
        has_levels, rows_of = len(words) > 1, Counter(symbols)
        for row, cell in enumerate(table.text(column)):
            if _NOT_HELD.fullmatch(cell) and _STATUS.search(bare_key(heading)):
                problem, advice = "it may not be held", "remove such rows"
            elif has_levels and rows_of[symbols[row]] > 1 and _LEVEL.fullmatch(cell):
                problem, advice = "it may be counted twice", "keep only totals or only lots"
            else:
                continue
            if any(_is_not_zero(table.text(roles[size])[row]) for size in SIZES if size in roles):
                raise InputError(
                    f"{table.where(row)}: its {quoted(heading)} is {quoted(cell)}, so {problem}; "
                    f'{advice}, or pass --column "{heading}={IGNORE}" to count them all'
                )


def _refuse_misdescribed(table: Table, roles: dict[str, int]) -> None:
    """Refuse a row without a type, whose name says that it is no stock."""
    symbols, names = (table.text(roles.get(role)) for role in ("symbol", "name"))
    tickers, _ = table.coded(roles.get("symbol"))
    if "name" not in roles and {"Cash", "CASH"}.isdisjoint(tickers):
        return
    has_only_tickers = all(symbol.isupper() for symbol in tickers if symbol != "Cash")
    unread = [column for column in range(len(table.header)) if column not in roles.values()]
    is_cash_word = [
        (symbol == "Cash" and has_only_tickers)
        or (symbol == "CASH" and any(table.text(at)[row].casefold() == "cash" for at in unread))
        for row, symbol in enumerate(symbols)
    ]
    if not (any(names) or any(is_cash_word)):
        return
    kinds = {pair: _kind(*pair) for pair in set(zip(symbols, names, strict=True))}
    for row, type_text in enumerate(row_types(table)):
        kind = "cash" if is_cash_word[row] else kinds[symbols[row], names[row]]
        if kind and not type_text:
            fix = "its currency as the symbol" if kind == "cash" else "its terms"
            raise InputError(
                f"{table.where(row)}: {quoted(names[row] or symbols[row])} looks like {kind}, and "
                f"would be held as a stock; give its type and {fix}, or set its type to stock"
            )


def _kind(symbol: str, name: str) -> str | None:
    if not name or option_terms(symbol):
        return None
    is_named_as_cash = re.fullmatch(r"cash( \w+)?|(\S+ )?(cash|dollars?|euros?)", name, re.I)
    return (
        "cash" if is_named_as_cash and is_cash(symbol, name, None, None) else described_type(name)
    )


def refuse_doubtful_tables(sections: Sequence[Section]) -> None:
    """Refuse what only a line above the rows says: that they are short, or of another day."""
    listed_on: dict[tuple[str, str], list[str]] = {}
    for section in (each for each in sections if each.has_captions):
        days = [
            day for title in section.titles for day in DATE_IN_TEXT.findall(" ".join(title.cells))
        ]
        caption = section.titles[-1].filled[0] if section.titles else ""
        for record in section.body:
            if len(record.filled) == 1:
                caption = record.filled[0]
                continue
            if not caption:
                continue
            where = f"{section.sheet.source} {section.sheet.row_word} {record.line}"
            symbol, size = section.cell(record, "symbol"), section.cell(record, "quantity")
            is_short = _SHORT_CAPTION.fullmatch(caption) and not _SHORT_TERM.search(caption)
            is_positive = is_short and min(readings(size).values(), default=0) > 0
            if is_positive and symbol and not section.cell(record, "side"):
                raise InputError(
                    f"{where}: it stands under {quoted(caption)}, and would be held long; "
                    "make its quantity negative, or add a side column"
                )
            is_undated = {"date", "statement_date", "trade_date"}.isdisjoint(section.roles)
            key = section.cell(record, "book") + section.cell(record, "account_number"), symbol
            if (
                symbol
                and days
                and is_undated
                and (first := listed_on.setdefault(key, days)) != days
            ):
                raise InputError(
                    f"{where}: {symbol} is listed as of both {first[0]} and {days[0]}, and would "
                    "be counted twice; keep one statement, or add a date column"
                )


def _is_not_zero(cell: str) -> bool:
    return any(readings(cell).values())
