"""A broker's or a fund's table, as the rows of an ordinary positions file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from varterm.errors import InputError
from varterm.instruments.registry import DEFAULT_INSTRUMENT, TERMS, TYPES, type_named
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.stated import Stated
from varterm.tables.dates import is_date
from varterm.tables.numbers import is_missing, readings
from varterm.tables.table import Table
from varterm.tables.vocabulary import bare_key, heading_key, is_among
from varterm.text import listed, money, quoted, share, similar_names
from varterm.workspace.files.asset_classes import (
    DERIVATIVES,
    AssetClass,
    bare_class,
    described_type,
    row_classes,
    row_types,
    type_columns,
)
from varterm.workspace.files.cash_balances import cash_currency, is_cash
from varterm.workspace.files.option_symbols import option_terms
from varterm.workspace.files.position_headings import CURRENCY_CODES, LOCAL_VALUE, ROLES, SIZES
from varterm.workspace.files.position_sections import Section
from varterm.workspace.files.stated_columns import (
    currency_in,
    implied_multiplier,
    local_rates,
    numbers_if_any,
    value_currencies,
)

_SHARE_CLASS = re.compile(r"([A-Z]+)[/ ]([A-Z])")
_IDENTIFIER = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d|\d{3}[A-Z0-9]{5}\d")
_DESCRIPTION = re.compile(r"(\S+ +){3}.*|.*%.*|.* (call|put)", re.I)
_ACCOUNT_TYPES = ("cash", "margin", "financing")
_LEVELS = ("summary", "order", "execution", "trade", "lot")
"""Each repeats the next in fewer rows."""
_REPEATS = ("closedlot", "symbolsummary", "assetsummary", "washsale", "total", "subtotal")
_DEFINING_TERMS = {
    **dict.fromkeys(("call", "put"), ("strike", "tenor")),
    **dict.fromkeys(("bond", "bill", "swap"), ("maturity", "tenor", "expiry")),
    "future": ("multiplier",),
    "forward": ("strike",),
}
WORKED_OUT = ("book", "symbol", "type", "class", "currency", "value_currency")
_MOST_NAMED = 5
_MOST_DETAILED = 100


@dataclass
class ExportRow:
    """A row's cells by role, or by heading where they have none.

    `worth` is its value or else its notional, in `currency`. `lacks` is why it cannot be priced.
    """

    source: str
    line: int
    cells: dict[str, str]
    worth: float | None = None
    currency: str = ""
    lacks: str = ""

    @property
    def label(self) -> str:
        return self.cells.get("symbol") or self.cells.get("name", "")


def is_american_statement(section: Section) -> bool:
    """Whether this is a US retail broker's list, in dollars though it never says so."""
    has_accounts = "account_number" in section.roles
    return section.sheet.records[0].cells[0].startswith("Positions for ") or (
        has_accounts and "currentvalue" in map(bare_key, section.header)
    )


def is_statement(section: Section) -> bool:
    """Whether a table reports on holdings, as against being what a user wrote down."""
    roles = section.roles
    if section.name or "detail" in roles or is_american_statement(section):
        return True
    amounts = [role for role in SIZES if role in roles]
    is_described = not {"name", "price", "class"}.isdisjoint(roles)
    return is_described and any(
        sum(bool(section.cell(record, role)) for role in amounts) > 1 for record in section.body
    )


class Export:
    """One table of an export. `account` is the book that its title names."""

    def __init__(self, section: Section, *, account: str, by_number: bool) -> None:
        self.section = section
        self.table = section.table(is_export=True)
        self.is_rewritten = False
        """Whether it reads otherwise than a user's own file with the same cells would."""
        self._account = account
        self._by_role: dict[str, list[str]] = {}
        self._is_american = is_american_statement(section)
        self._by_number = by_number or self._is_american

    @cached_property
    def headings(self) -> dict[str, str]:
        """The heading of each column that is copied, by its key in a row's cells."""
        header = self.table.header
        return {key: key if key == "name" else header[at] for key, at in self._columns.items()}

    @cached_property
    def _columns(self) -> dict[str, int]:
        """The columns that are copied, which are all but those that are worked out here."""
        roles = self.section.roles
        role_at = {column: role for role, column in reversed(roles.items())}
        columns = {}
        for column, heading in enumerate(self.table.header):
            role = role_at.get(column, "")
            if is_among(heading, ROLES["identifier"]):
                columns[f"identifier {heading_key(heading)}"] = column
            elif heading and not any(is_among(heading, ROLES[each]) for each in WORKED_OUT):
                key = role or heading_key(heading)
                if roles.get(key, column) == column:
                    columns[key] = column
        return columns

    def rows(self) -> Iterator[ExportRow]:
        table, roles = self.table, self.section.roles
        kept = self._without_repeats()
        types, classes = self._types_and_classes()
        quantities = [None if math.isnan(q) else q for q in table.numbers(roles.get("quantity"))]
        prices, values, notionals = (
            numbers_if_any(table, roles.get(role)) for role in ("price", "value", "notional")
        )
        currencies, rates = value_currencies(table), local_rates(table)
        own_types = row_types(table)
        copied = {key: _blanked(table.text(column)) for key, column in self._columns.items()}
        for at in kept:
            cells = {key: column[at] for key, column in copied.items() if column[at]}
            cells |= {role: self._cells(role)[at] for role in ("symbol", "currency", "book")}
            cells |= {"type": own_types[at], "value_currency": currencies[at]}
            written = dict(cells)
            cells |= {"type": types[at], "book": self._book(at)}
            self._settle_currencies(cells)
            worth = values[at] or notionals[at] or values[at]
            row = ExportRow(table.source, table.lines[at], cells, worth, cells["value_currency"])
            stated = Stated(price=prices[at], value=values[at], notional=notionals[at])
            row.lacks = self._settle(cells, classes[at], quantities[at], stated, rates[at])
            self.is_rewritten |= cells != written or bool(row.lacks)
            if not (row.lacks and not quantities[at] and row.worth == 0):
                yield row

    def _cells(self, role: str) -> list[str]:
        """Return a role's cells, blank where they are missing. NA is a ticker too."""
        if role not in self._by_role:
            cells = self.table.text(self.section.roles.get(role))
            self._by_role[role] = _blanked(cells, spared="NA" if role == "symbol" else "")
        return self._by_role[role]

    def _book(self, row: int) -> str:
        book = self._cells("book")[row]
        if not self._by_number:
            return book
        account = " ".join(filter(None, (book, self._cells("account_number")[row])))
        return (account or self._account).replace("/", "-")

    def _settle_currencies(self, cells: dict[str, str]) -> None:
        """Fill in the currencies of a row and of its value, where something else gives them."""
        if "currency" in self.section.roles:
            cells["currency"] = cells["currency"] or cells["value_currency"]
            return
        in_cell = currency_in(cells.get("value", ""))
        if self._is_in_dollars or is_among(self.headings.get("value", ""), LOCAL_VALUE):
            cells["currency"] = in_cell or ("USD" if self._is_in_dollars else "")
        cells["value_currency"] = in_cell or cells["value_currency"] or cells["currency"]

    @cached_property
    def _is_in_dollars(self) -> bool:
        keys = set(map(bare_key, self.table.header))
        return self._is_american or not keys.isdisjoint(("pricepaid", "investmentname"))

    def _types_and_classes(self) -> tuple[list[str], list[AssetClass | None]]:
        """Return both for each row. A caption above a row, such as Futures, may give its class."""
        table = self._without_account_type()
        types, classes = row_types(table, is_export=True), row_classes(table)
        captions = [*self.section.titles[-1:], *table.skipped]
        by_line = [
            (each.line, bare_class(each.filled[0])) for each in captions if len(each.filled) == 1
        ]
        for row, line in enumerate(table.lines):
            above = [kind for at, kind in by_line if at < line]
            if above and not (classes[row] or types[row]):
                classes[row] = above[-1]
                types[row] = str(above[-1]) if above[-1] in DERIVATIVES else ""
        return types, classes

    def _without_account_type(self) -> Table:
        """Return the table without a Type that is the account's: cash or margin."""
        table = self.table
        header = list(table.header)
        for column in type_columns(table):
            words = [cell.casefold() for cell in table.text(column) if not is_missing(cell)]
            is_the_accounts = set(words) <= set(_ACCOUNT_TYPES) and any(
                not is_missing(cell) and self._cells("symbol")[row] not in CURRENCY_CODES
                for row, cell in enumerate(table.text(column))
            )
            if bare_key(header[column]) == "type" and (is_the_accounts or self._is_american):
                header[column] = ""
        return replace(table, header=header)

    def _without_repeats(self) -> list[int]:
        """Return the rows that count: summaries, and the lots only of what has no summary."""
        table = self.table
        levels = list(map(heading_key, self._cells("detail")))
        best: dict[tuple[str, ...], int] = {}
        keys = list(zip(*map(self._cells, ("book", "account_number", "symbol")), strict=True))
        for row, level in enumerate(levels):
            if level in _LEVELS:
                best[keys[row]] = min(best.get(keys[row], len(_LEVELS)), _LEVELS.index(level))
            elif level and level not in _REPEATS:
                raise InputError(
                    f"{table.where(row)}: the level of detail {quoted(self._cells('detail')[row])} "
                    "is unknown, so rows may be counted twice; keep only summaries or only lots, "
                    f'and pass --column "{table.header[self.section.roles["detail"]]}=ignore"'
                )
        lots = self._lots()
        kept = [
            row
            for row, level in enumerate(levels)
            if row not in lots and (not level or level == _LEVELS[best.get(keys[row], 0)])
        ]
        self.is_rewritten |= len(kept) < len(levels)
        return kept

    def _lots(self) -> set[int]:
        """Return the rows with a date or nothing for a symbol, that add up to the row above."""
        count = len(self.table.rows)
        symbols = self._cells("symbol")
        of_lots = {
            each for each in set(symbols) if not each or (is_date(each) and not each.isdigit())
        }
        if not of_lots:
            return set()
        is_lot = [symbol in of_lots for symbol in symbols]
        sizes = numbers_if_any(self.table, self.section.roles.get("quantity"))
        lots: set[int] = set()
        for row in (row for row in range(count) if not is_lot[row]):
            below = list(takewhile(is_lot.__getitem__, range(row + 1, count)))
            lots.update(each for each in below if symbols[each])
            names = ("", self._cells("name")[row])
            below = list(takewhile(lambda at: self._cells("name")[at] in names, below))  # noqa: B023
            total = sum(sizes[each] or 0 for each in below)
            if math.isclose(total, sizes[row] or math.nan, rel_tol=1e-4):
                lots.update(each for each in below if sizes[each])
        return lots

    def _settle(
        self,
        cells: dict[str, str],
        kind: AssetClass | None,
        quantity: float | None,
        stated: Stated,
        rate: float | None,
    ) -> str:
        """Complete a row's cells from what the export says, and return what it lacks."""
        symbol, type_name = cells["symbol"], type_named(cells["type"])
        unit_worth = stated.price or (
            stated.value / quantity if quantity and stated.value else None
        )
        if kind not in DERIVATIVES and is_cash(symbol, cells.get("name", ""), kind, unit_worth):
            return _as_cash(cells)
        if not symbol or symbol.casefold() == "pending activity":
            return "symbol"
        if kind is not None and type_name == "stock":
            for term in TERMS.keys() & cells.keys() - {"price", "coupon"}:
                if set(readings(cells[term]).values()) == {0}:
                    del cells[term]  # Some exports write 0 for a term that does not apply.
        if option_terms(symbol):
            return ""
        if type_name == "cash":  # A fund of bills, which has a price of its own.
            cells["type"], type_name = "", "stock"
        if type_name not in TYPES:
            is_mistyped = kind is None and similar_names(type_name, TYPES)
            return "" if is_mistyped else "terms"
        if type_name == "future" and "multiplier" not in cells:
            return "" if implied_multiplier(stated, quantity or 0, rate) else "multiplier"
        if type_name in ("call", "put") and "underlying" in cells:
            cells["symbol"] = symbol = cells["underlying"]
        if (needed := _DEFINING_TERMS.get(type_name)) is not None:
            is_a_bond_fund = type_name == "bond" and _is_priced_by_the_unit(quantity, stated)
            if cells.keys().isdisjoint(needed) and is_a_bond_fund:
                cells["type"] = ""
            elif cells.keys().isdisjoint(needed) or _IDENTIFIER.fullmatch(symbol):
                return "terms"
        elif type_name == DEFAULT_INSTRUMENT.type_name:
            if kind is AssetClass.FX or _is_a_bond(cells, kind, quantity, stated):
                return "terms"
            if not cells["type"] and described_type(cells.get("name", "")):
                return "terms"
            if _DESCRIPTION.fullmatch(symbol):
                return "symbol"
        if (self._is_american or self.section.name) and (match := _SHARE_CLASS.fullmatch(symbol)):
            cells["symbol"] = "-".join(match.groups())  # As Yahoo spells it.
        return ""


def _blanked(cells: Sequence[str], spared: str = "") -> list[str]:
    missing = set(filter(is_missing, set(cells))) - {spared}
    return ["" if cell in missing else cell for cell in cells]


def _as_cash(cells: dict[str, str]) -> str:
    """Rewrite a row as an amount of its currency, and return what it lacks."""
    value = cells.get("value", "")
    in_value = cells["value_currency"] or ("USD" if "$" in value else "")
    currency = (
        cash_currency(cells["symbol"], cells.get("name", "")) or cells["currency"] or in_value
    )
    is_in_its_own = currency == in_value or not (in_value or "quantity" in cells)
    amount = value if value and is_in_its_own else cells.get("quantity", "")
    if not currency or not (amount or "weight" in cells):
        return "amount" if currency else "currency"
    for key in TERMS.keys() & cells.keys():
        del cells[key]
    cells |= {"symbol": currency, "quantity": amount, "type": "cash", "currency": currency}
    return ""


def _is_priced_by_the_unit(quantity: float | None, stated: Stated) -> bool:
    if not (quantity and stated.price and stated.value):
        return False
    return 0.5 < abs(stated.value / (quantity * stated.price)) < 2


def _is_a_bond(
    cells: dict[str, str], kind: AssetClass | None, quantity: float | None, stated: Stated
) -> bool:
    """Whether a row is debt itself, priced per 100 of face value, and no fund of it."""
    is_numbered = _IDENTIFIER.fullmatch(cells["symbol"]) is not None or " " in cells["symbol"]
    if "maturity" in cells and (kind is AssetClass.DEBT or is_numbered or "coupon" in cells):
        return True
    if not (quantity and stated.price and stated.value):
        return kind is AssetClass.DEBT and is_numbered
    is_per_hundred = 0.009 < abs(stated.value / (quantity * stated.price)) < 0.0112
    # British shares have the same ratio, from pence to pounds.
    is_british = cells["symbol"].startswith("GB") or "GBP" in (
        cells["currency"],
        cells["value_currency"],
    )
    return is_per_hundred and (kind is AssetClass.DEBT or (is_numbered and not is_british))


def left_out_warnings(rows: Sequence[ExportRow], source: str, row_word: str) -> list[Notice]:
    """Name the rows that cannot be priced, the largest first, each with its share of its book."""
    if not (lacking := [row for row in rows if row.lacks]):
        return []
    gross: dict[tuple[str, str], float] = {}
    for row in rows:
        key = row.cells["book"], row.currency
        gross[key] = gross.get(key, 0.0) + abs(row.worth or 0)

    def part(row: ExportRow) -> float | None:
        whole = gross[row.cells["book"], row.currency]
        return abs(row.worth) / whole if whole and row.worth is not None else None

    def named(row: ExportRow) -> str:
        book = row.cells["book"]
        worth = "value not stated" if row.worth is None else f"{money(row.worth)} {row.currency}"
        whole = book or "the book"
        if sum(other == book and total > 0 for (other, _), total in gross.items()) > 1:
            whole = f"what {whole} holds in {row.currency}"
        of_book = "" if (fraction := part(row)) is None else f", {share(fraction)} of {whole}"
        label = quoted(row.label, 32)
        return f"{row_word} {row.line} {label} (no {row.lacks}; {worth.strip()}{of_book})"

    lacking.sort(key=lambda row: -(math.inf if row.worth is None else abs(row.worth)))
    names = list(map(named, lacking))
    text = f"{source}: left out of every figure: {listed(names, _MOST_NAMED)}"
    if len(lacking) > _MOST_NAMED and len(gross) == 1:
        text += f", in all {share(sum(part(row) or 0 for row in lacking))} of the book"
    details = [
        {"line": row.line, "name": row.label, "lacks": row.lacks}
        | {"value": row.worth, "share": part(row)}
        for row in lacking[:_MOST_DETAILED]
    ]
    text += "; to count one, list it with its terms in a positions file of your own"
    lines = sorted(row.line for row in lacking)
    return [Notice(NoticeKind.LEFT_OUT, text, source=source, lines=lines, rows=details)]
