"""Rows whose symbol alone does not say which series they hold."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date

from varterm.market.contracts import contract_month
from varterm.market.series import Market
from varterm.market.symbol_map import SymbolMap
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot

_ONE_DIGIT_YEAR = re.compile(r"([A-Z0-9]+ ?[FGHJKMNQUVXZ])\d( Index| Comdty)?", re.IGNORECASE)


def by_identifiers(ledger: Ledger, symbols: SymbolMap) -> Ledger:
    """Hold a row under its ISIN or CUSIP, if the map gives that another series than its ticker."""

    def symbol_of(position: Position, start: date) -> str:
        if position.stated is None or not position.is_worth_its_price:
            return position.symbol
        mapped = next(filter(symbols.__contains__, position.stated.identifiers), position.symbol)
        is_same = symbols.target(mapped).upper() == symbols.target(position.symbol).upper()
        return position.symbol if is_same else mapped

    return _respelt(ledger, symbol_of) if symbols.series else ledger


def with_decades(ledger: Ledger, market: Market) -> Ledger:
    """Write ESH2 as ESH22 by its row's date, since the code comes round every ten years."""

    def symbol_of(position: Position, start: date) -> str:
        symbol = position.symbol
        match = _ONE_DIGIT_YEAR.fullmatch(symbol)
        if not match or symbol in market.symbols or market.named(symbol):
            return symbol
        if start == ALWAYS:
            start = (position.stated and position.stated.day) or market.last_day
        month = contract_month(symbol.removesuffix(match[2] or ""), start.year) or ""
        code = match[1] + month[2:4]
        return code if month and market.contracts_fitting(code) else symbol

    has_futures = any(series.futures for series in market.series.values())
    return _respelt(ledger, symbol_of) if has_futures else ledger


def _respelt(ledger: Ledger, symbol_of: Callable[[Position, date], str]) -> Ledger:
    def respelt(position: Position, start: date) -> Position:
        if (symbol := symbol_of(position, start)) == position.symbol:
            return position
        return replace(position, symbol=symbol, listed_as=position.listed_as or position.symbol)

    snapshots = {
        book: tuple(
            Snapshot(each.start, tuple(respelt(held, each.start) for held in each.positions))
            for each in history
        )
        for book, history in ledger.snapshots.items()
    }
    return replace(ledger, snapshots=snapshots)
