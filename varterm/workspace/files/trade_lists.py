"""Telling a list of trades from a list of holdings, and giving each trade its direction."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise

from varterm.errors import InputError
from varterm.tables.numbers import readings
from varterm.tables.vocabulary import bare_key
from varterm.text import quoted
from varterm.workspace.files.broker_exports import ExportRow
from varterm.workspace.files.position_sections import Section

_BUYS = re.compile(
    r"(you |market |limit )?(buy|bought|purchase|reinvest\w*|kauf|achat|compra|acquisto|koop)\b.*"
    r"|b|bot|bto|btc|cover|dividend reinvest.*",
    re.I,
)
_SELLS = re.compile(
    r"(you |market |limit )?(sell|sold|sale|short sale|verkauf|vente|venta|vendita|verkoop)\b.*"
    r"|s|sld|sto|stc|ss|short",
    re.I,
)
_MOVES_ONLY_CASH = re.compile(r"dividend|interest|\btax|\bfees?\b|sweep|zins|\bc?div\b", re.I)
_MOVES_SHARES = re.compile("stock|share|scrip|split", re.I)
_UNDOES = re.compile("cancel|correct|revers|storn|annul", re.I)
_TRADE_HEADING = re.compile(
    r"(ib)?commissions?(fees)?|commfee|feescomm|fees?|proceeds|t(rade)?price|(trade|order|exec)id"
    r"|transact(ion(costs?|fees?|and.*)|iekosten.*)|transaktions(kosten|gebühren).*"
)
_EVENT_HEADING = re.compile(r"(ex|pay)date|settle(ment)?date|transferprice|xferprice")


class Listing(Enum):
    HOLDINGS = auto()
    TRADES = auto()
    HOLDINGS_BY_BUY_AND_SELL = auto()
    """Whole books that call long buy and short sell, and so might be trades."""


def action_column(section: Section) -> int | None:
    """Return the column that says buy or sell."""
    for role in ("action", "side", "type"):
        words = section.cells(role) if role in section.roles else ()
        is_chosen = role == "action" and role in section.choices.values()
        sides = {word.casefold() for word in words} - {"short"}  # Holdings say that too.
        is_held = role == "side" and not sides.isdisjoint(("long", "l"))
        if is_chosen or (any(map(direction, sides)) and not is_held):
            return section.roles[role]
    return None


def lists_events(section: Section) -> bool:
    """Whether a table has the columns of dividends, transfers or the like, and no market value."""
    has_events = any(_EVENT_HEADING.fullmatch(bare_key(heading)) for heading in section.header)
    return has_events and "value" not in section.roles


def listing_of(section: Section) -> Listing:
    """Return what a table's rows are, or refuse if they could be either."""
    roles, chosen = section.roles, section.choices.values()
    column = action_column(section)
    is_dated = "date" in roles or "trade_date" in roles
    has_costs = any(_TRADE_HEADING.fullmatch(bare_key(heading)) for heading in section.header)
    if "action" in chosen or "trade_date" in chosen:
        return Listing.TRADES
    if "side" in chosen:
        return Listing.HOLDINGS
    if column is None:
        is_trades = has_costs and is_dated and ("side" not in roles) and not _repeats(section)[0]
        return Listing.TRADES if is_trades else Listing.HOLDINGS
    if column != roles.get("side") or has_costs or "trade_date" in roles:
        return Listing.TRADES
    if len(section.cells("date") - {""}) < 2:
        return Listing.HOLDINGS  # Either reading gives the same.
    repeats_positions, repeats_sizes = _repeats(section)
    if repeats_sizes:
        return Listing.HOLDINGS_BY_BUY_AND_SELL
    if repeats_positions:
        heading = section.written_header[column]
        raise InputError(
            f"{section.sheet.source}: its rows may be trades, or each date's whole book; pass "
            f'--column "{heading}=action" for trades, or --column "{heading}=side" for books'
        )
    return Listing.TRADES


def _repeats(section: Section) -> tuple[bool, bool]:
    """Return whether most positions are listed again on the next date, and with the same size."""
    by_date: dict[str, set[tuple[str, ...]]] = {}
    for record in section.body:
        cells = tuple(section.cell(record, role) for role in ("book", "symbol", "side", "quantity"))
        by_date.setdefault(section.cell(record, "date"), set()).add(cells)
    pairs = list(pairwise(by_date.values()))
    half = sum(len(before) for before, _ in pairs) / 2
    again = sum(len({row[:3] for row in old} & {row[:3] for row in new}) for old, new in pairs)
    has_books = "side" in section.roles or any(len(rows) > 1 for rows in by_date.values())
    return again > half and has_books, sum(len(old & new) for old, new in pairs) > half


def as_trades(section: Section, rows: Sequence[ExportRow]) -> Iterator[ExportRow]:
    """Yield the rows that change a holding, each with a side and the day of the trade."""
    if "quantity" not in section.roles:
        raise InputError(
            f"{section.sheet.source}: these are trades, which add up only in units; say which "
            'column has those with --column "HEADING=quantity"'
        )
    column = action_column(section)
    actions = {record.line: record.cell(column) for record in section.body if column is not None}
    for row in rows:
        cells, action = row.cells, actions.get(row.line, "")
        where = f"{row.source} {section.sheet.row_word} {row.line}"
        side = direction(action)
        is_nil = set(readings(cells.get("quantity", "0")).values()) == {0}
        if side and "quantity" not in cells and cells["symbol"] and "invest" not in action.lower():
            raise InputError(f"{where}: this trade has no quantity; give it, or remove the row")
        if is_nil or (
            not side and _MOVES_ONLY_CASH.search(action) and not _MOVES_SHARES.search(action)
        ):
            continue
        if column is not None and not side:
            raise InputError(
                f"{where}: {quoted(action)} is no trade, yet it has a quantity; write it as a buy "
                "or a sell, or remove the row and any trade that it undoes; if these are holdings, "
                f'pass --column "{section.written_header[column]}=ignore"'
            )
        # One broker writes "04/22/2024 as of 04/19/2024" for a trade that it booked late.
        day = (cells.get("trade_date") or cells.get("date", "")).rpartition(" as of ")[2]
        if "date" in cells and ":" in day[:3]:
            day = cells["date"]
        if not day and not {"date", "trade_date"}.isdisjoint(section.roles):
            raise InputError(f"{where}: this trade has no date; give it, or remove the row")
        for key in ("value", "weight", "statement_date"):
            cells.pop(key, None)
        cells |= {"side": side, "date": re.sub(r";\d{6}$", "", day)}
        yield row


def direction(action: str) -> str:
    if _UNDOES.search(action):
        return ""
    if _BUYS.fullmatch(action):
        return "buy"
    return "sell" if _SELLS.fullmatch(action) else ""
