"""Stocks whose series may be something else: a yield, an exchange rate, or another company."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from varterm.instruments.risk_classes import is_named_like_a_spread, pair_named
from varterm.market.series import Market, Series
from varterm.market.symbols import Spelling, identifier_kind
from varterm.market.tenors import tenor_of
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import Position, Unit
from varterm.portfolio.reconciling.ledger import BookChecks
from varterm.text import listed

_RATE = re.compile(
    r"^(DFF|FEDFUNDS|EFFR|SOFR|SONIA|ESTR|DTB\d|GS\d+|USGG\d+\w*|GDBR\d+|T10Y[23]M?)( INDEX)?$"
    r"|LIBOR|EURIBOR|(?<!HIGH.)(?<!DIVIDEND.)(?<![A-Z])YIELD(?![A-Z])"
)
_ALSO_STOCKS = ("3M", "OAS", "CDX")
_HIGHEST_YIELD = 20
_SAME_PRICE = 1.1


def doubts(book: BookChecks, market: Market) -> list[Notice]:
    """Question each of a book's stocks that cannot be meant as it is read."""
    held: dict[Series, list[Position]] = {}
    for position in book.positions:
        if position.is_worth_its_price and (series := market.find(position.symbol)):
            held.setdefault(series, []).append(position)
    warnings = []
    for series, positions in held.items():
        for position in {(each.symbol, each.currency): each for each in positions}.values():
            for doubt in _of_position(position, series, book.currency, market):
                text = f"{position.where}: {position.symbol} {doubt}"
                warnings.append(Notice(NoticeKind.TERMS, text, positions=[position.name]))
        warnings += _namesakes(positions, series, market)
    return warnings


def _of_position(position: Position, series: Series, home: str, market: Market) -> Iterator[str]:
    if series.returns:
        return
    if _is_a_yield(series):
        yield (
            "looks like a yield but is held as a stock, so a rise in rates is a gain; "
            "set its type to bond with a maturity, or to sensitivity with a dv01"
        )
    if pair := pair_named(Spelling.of(series.name).ticker):
        yield from _of_pair(position, *pair, position.currency or series.currency or home, home)
    wanted = Spelling.of(position.symbol)
    is_a_guess = position.symbol not in market.symbols and not market.named(position.symbol)
    if is_a_guess and wanted.is_abroad and not Spelling.of(series.name).exchange:
        yield (
            f"is taken to be the series {series.name}, which may be another listing; "
            f"confirm or correct that in {market.symbols.place}"
        )


def _is_a_yield(series: Series) -> bool:
    name = series.name.upper()
    is_named_so = tenor_of(name) or _RATE.search(name) or is_named_like_a_spread(name)
    if not (series.curves or (is_named_so and name not in _ALSO_STOCKS)):
        return False
    return bool(np.median(series.values) < _HIGHEST_YIELD)


def _of_pair(position: Position, base: str, quote: str, currency: str, home: str) -> Iterator[str]:
    remedy = "to hold a currency, give its amount with the type cash, or use a forward"
    if position.unit is Unit.QUANTITY and currency != quote:
        yield f"is an exchange rate: its price is in {quote} but counts as {currency}; {remedy}"
    elif currency == quote and base == home:
        yield f"is converted from {quote} at its own rate, so it shows no risk; {remedy}"


def _namesakes(positions: Sequence[Position], series: Series, market: Market) -> list[Notice]:
    """Two rows are two companies if their ISINs differ, or their names and their prices do."""
    rows = [(each, each.stated) for each in positions if each.stated]
    if len(rows) < 2:
        return []
    isins = {
        code.upper()
        for _, stated in rows
        for code in stated.identifiers
        if identifier_kind(code) == "an ISIN" and code not in market.symbols
    }
    names = {re.split(r"\W+", s.name.casefold())[0]: s.name for _, s in rows if s.name}
    prices = [abs(stated.price) for _, stated in rows if stated.price]
    is_priced_apart = bool(prices) and max(prices) > _SAME_PRICE * min(prices)
    has_two_currencies = len({position.currency for position, _ in rows} - {None}) > 1
    if len(isins) < 2 and (len(names) < 2 or not (is_priced_apart or has_two_currencies)):
        return []
    last = rows[-1][0]
    text = (
        f"{last.where}: {listed(list(names.values()) if len(names) > 1 else sorted(isins), 3)} "
        f"share the series {series.name}; if they are different securities, give each a "
        f"symbol of its own, or map its ISIN in {market.symbols.place}"
    )
    return [Notice(NoticeKind.MISMATCH, text, book=last.book, positions=[last.name])]
