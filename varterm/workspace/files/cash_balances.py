"""Cash in an export: the rows that are cash, and a statement's tables of balances."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from varterm.tables.sheet import Record
from varterm.workspace.files.asset_classes import AssetClass, asset_class
from varterm.workspace.files.position_headings import CURRENCY_CODES, best_column
from varterm.workspace.files.position_sections import Section
from varterm.workspace.files.stated_columns import currency_in

_CODES = "|".join(sorted(CURRENCY_CODES))
_BY_NAME = {
    "USD": r"u\.?s\.? dollars?",
    "EUR": "euros?( currency)?",
    "GBP": "(british )?pounds?( sterling)?",
    "JPY": "(japanese )?yen",
    "CHF": "swiss francs?",
    "CAD": "canadian dollars?",
    "AUD": "australian dollars?",
}
_CASH_LABEL = re.compile(
    rf"\W*(({_CODES})[ _-]?)?(cash|barmittel|liquidität|liquidités|efectivo)"
    rf"([ _-]?({_CODES})\d*| ?(&|and) ?(cash|other|money|sweep).*| (balance|collateral).*|"
    rf" equivalents?)?\W*|{'|'.join(_BY_NAME.values())}",
    re.I,
)
_MONEY_FUND = re.compile(r"money market|\bmm(kt|f)\b|\bsweep\b|\bgovt?\b.*\boblig", re.I)
_ENDING_CASH = ("ending cash", "endbarsaldo", "trésorerie de clôture", "efectivo final")


class Balance(NamedTuple):
    section: Section
    record: Record
    currency: str
    amount: str


def is_cash(symbol: str, name: str, kind: AssetClass | None, unit_worth: float | None) -> bool:
    """Whether a row says that it is cash. CASH and USD alone do not, as both are tickers."""
    is_at_par = unit_worth is not None and abs(unit_worth - 1) < 0.005
    if symbol.endswith("**") or (kind is AssetClass.CASH and symbol in CURRENCY_CODES):
        return True
    if kind is AssetClass.FX or (kind not in (None, AssetClass.CASH) and not is_at_par):
        return False
    may_be_cash = not symbol or symbol in CURRENCY_CODES or kind is AssetClass.CASH
    if may_be_cash and _CASH_LABEL.fullmatch(name):
        return True
    if _CASH_LABEL.fullmatch(symbol) and (unit_worth is None or not symbol.isalpha()):
        return True
    if kind is AssetClass.CASH and unit_worth is None:
        return True
    return is_at_par and bool(
        kind is AssetClass.CASH
        or symbol in CURRENCY_CODES
        or re.fullmatch("[A-Z]{3}XX", symbol)
        or any(map(_CASH_LABEL.fullmatch, (symbol, name)))
        or _MONEY_FUND.search(name)
    )


def cash_currency(symbol: str, name: str) -> str:
    """Return the currency that a cash row's symbol or name gives, if either does."""
    named = (
        code
        for code, words in _BY_NAME.items()
        if any(re.fullmatch(words, text, re.I) for text in (symbol, name))
    )
    return currency_in(symbol) or currency_in(name) or next(named, "")


def balances(sections: Sequence[Section]) -> list[Balance]:
    """Return the cash in each currency, once, though a statement may give it in three places."""
    closing = [balance for section in sections for balance in _closing_balances(section)]
    by_currency = [balance for balance in closing if balance.currency in CURRENCY_CODES]
    held = [balance for section in sections for balance in _currency_holdings(section)]
    if by_currency or held:
        reported = {balance.currency for balance in by_currency}
        return by_currency + [balance for balance in held if balance.currency not in reported]
    # An account with one currency has only a summary, in its base currency.
    fields = {record.cells[0]: record.cell(1) for each in sections for record in each.body}
    base = fields.get("Base Currency") or fields.get("Basiswährung", "")
    return [balance._replace(currency=base) for balance in closing]


def _closing_balances(section: Section) -> Iterator[Balance]:
    """Yield from a cash report, which has the closing balance as a column or as a row."""
    column = best_column(section.header, _ENDING_CASH)
    is_by_row = column is None
    column = best_column(section.header, ("total", "gesamt")) if is_by_row else column
    if column is None:
        return
    has_levels = len({section.cell(record, "detail") for record in section.body}) > 1
    for record in section.body:
        if is_by_row and record.cells[0].casefold() not in _ENDING_CASH:
            continue
        if not (has_levels and section.cell(record, "detail") == "BaseCurrency"):
            yield Balance(section, record, section.cell(record, "currency"), record.cell(column))


def _currency_holdings(section: Section) -> Iterator[Balance]:
    """Yield from a table of currencies held, whose own currency column is the base currency."""
    column = best_column(section.header, ("fx currency", "description", "beschreibung"))
    if column is None or not {"symbol", "date", "trade_date"}.isdisjoint(section.roles):
        return
    for record in section.body:
        amount = section.cell(record, "quantity")
        is_a_lot = section.cell(record, "detail").casefold() == "lot"
        kind = asset_class(section.cell(record, "class"))
        is_money = kind in (None, AssetClass.FX, AssetClass.CASH)
        if amount and is_money and not is_a_lot and record.cell(column) in CURRENCY_CODES:
            yield Balance(section, record, record.cell(column), amount)
