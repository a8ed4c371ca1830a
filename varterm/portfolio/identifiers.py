"""Rows whose symbol alone does not say which series they hold."""

import re
from dataclasses import replace
from datetime import date

from varterm.market.contracts import contract_month
from varterm.market.series import Market
from varterm.market.symbol_map import SymbolMap
from varterm.portfolio.positions import ALWAYS, Ledger, Position

_ONE_DIGIT_YEAR = re.compile(r"([A-Z0-9]+ ?[FGHJKMNQUVXZ])\d( Index| Comdty)?", re.IGNORECASE)


def by_identifiers(ledger: Ledger, symbols: SymbolMap) -> Ledger:
    """Hold a row under its ISIN or CUSIP, if the map gives that another series than its ticker."""

    def symbol_of(position: Position) -> str:
        if position.stated is None or not position.is_worth_its_price:
            return position.symbol
        mapped = next(filter(symbols.__contains__, position.stated.identifiers), position.symbol)
        is_same = symbols.target(mapped).upper() == symbols.target(position.symbol).upper()
        return position.symbol if is_same else mapped

    if not symbols.series:
        return ledger
    return ledger.changed(
        lambda position: symbol_of(position) != position.symbol,
        lambda position, _: _respelt(position, symbol_of(position)),
    )


def with_decades(ledger: Ledger, market: Market) -> Ledger:
    """Write ESH2 as ESH22 by its row's date, since the code comes round every ten years."""

    def lacks_a_decade(position: Position) -> bool:
        symbol = position.symbol
        is_known = symbol in market.symbols or market.named(symbol)
        return not is_known and _ONE_DIGIT_YEAR.fullmatch(symbol) is not None

    def with_decade(position: Position, start: date) -> Position:
        match = _ONE_DIGIT_YEAR.fullmatch(position.symbol)
        assert match is not None
        if start == ALWAYS:
            start = (position.stated and position.stated.day) or market.last_day
        month = contract_month(position.symbol.removesuffix(match[2] or ""), start.year) or ""
        code = match[1] + month[2:4]
        return _respelt(position, code) if month and market.contracts_fitting(code) else position

    has_futures = any(series.futures for series in market.series.values())
    return ledger.changed(lacks_a_decade, with_decade) if has_futures else ledger


def _respelt(position: Position, symbol: str) -> Position:
    return replace(position, symbol=symbol, listed_as=position.listed_as or position.symbol)
