"""The currencies of a book and its positions."""

from collections.abc import Iterable

from varterm.market.exchange_rates import find_exchange_rate
from varterm.market.series import Market
from varterm.portfolio.positions import Book, Position

DEFAULT_CURRENCY = "USD"


def book_currency(book: Book, market: Market) -> str:
    """That of its settings; else the one that Yahoo quotes all its series in; else dollars."""
    if book.currency is not None:
        return book.currency
    held = (market.find(position.symbol) for position in book.positions())
    quoted_in = {series.currency if series else None for series in held}
    return (quoted_in.pop() if len(quoted_in) == 1 else None) or DEFAULT_CURRENCY


def position_currency(position: Position, book: Book, market: Market) -> str | None:
    series = market.find(position.symbol)
    return (
        position.currency
        or (series.currency if series else None)
        or book.currencies.get(position.book)
    )


def missing_rates(books: Iterable[Book], market: Market) -> list[str]:
    """Yahoo's symbols for the rates that these books need and the market lacks."""
    pairs = {
        (foreign, home, position.currencies)
        for book in books
        for home in [book_currency(book, market)]
        for position in {each.holding: each for each in book.positions()}.values()
        for foreign in position.currencies or [position_currency(position, book, market)]
        if foreign and foreign != home
    }
    return sorted(
        {f"{a}{b}=X" for a, b, through in pairs if not find_exchange_rate(market, a, b, through)}
    )
