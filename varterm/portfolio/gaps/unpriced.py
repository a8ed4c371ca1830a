"""Symbols that have no prices at all: one error for all of them, or a word on their stand-ins."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from operator import attrgetter

import numpy as np

from varterm.errors import DownloadError, InputError, UnknownSymbolError, VartermError
from varterm.market.series import Market
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import NONE, Source
from varterm.portfolio.holdings import NEGLIGIBLE, Holdings
from varterm.portfolio.lots import ByKind, selected
from varterm.portfolio.positions import ALWAYS, Book, Ledger, Position, Snapshot
from varterm.portfolio.pricing import Pricing
from varterm.text import counted, listed, share


def require_prices(book: Book, snapshots: Sequence[Snapshot], pricing: Pricing) -> list[Notice]:
    """Raise unless every position has prices or a stand-in. Return warnings about the stand-ins.

    A negligible part of a book may follow the rest of it without being asked to.
    """
    stand_ins = dict(pricing.stand_ins)
    if pricing.unpriced:
        mean_shares, largest_total = _shares(snapshots, pricing)
        if largest_total > NEGLIGIBLE or mean_shares.keys() != pricing.unpriced.keys():
            raise _unpriced_error(book, pricing, mean_shares, is_mean=len(snapshots) > 1)
        stand_ins |= dict.fromkeys(pricing.unpriced, f"the rest of {book.name}")
    if stand_ins:
        _require_a_rest(book, snapshots, pricing)
    followers: dict[str, list[str]] = {}
    for symbol, stand_in in stand_ins.items():
        followers.setdefault(stand_in, []).append(symbol)
    return [_follows(symbols, stand_in) for stand_in, symbols in followers.items()]


def can_be_priced(book: Book, snapshot: Snapshot, market: Market) -> bool:
    try:
        require_prices(book, [snapshot], Pricing(book, snapshot.positions, market))
    except VartermError:
        return False
    return True


def by_value_where_unpriced(ledger: Ledger, market: Market) -> Ledger:
    """Hold by value each stock that has no prices, if its row has a value beside its quantity."""

    def is_unpriced(position: Position) -> bool:
        if position.other_size is None or market.find(position.symbol) is not None:
            return False
        is_an_outage = isinstance(market.failures.get(position.symbol), DownloadError)
        return position.is_worth_its_price and not is_an_outage

    return ledger.changed(is_unpriced, lambda position, _: position.by_other_size())


def after_unpriced_expiries(book: Book, market: Market) -> tuple[Book, list[Notice]]:
    """Start a book once it holds nothing alive that has since expired and lost its series."""
    first, names = date.min, set[str]()
    ends = [*(snapshot.start for snapshot in book.snapshots[1:]), date.max]
    if not any(position.instrument.last_day for position in book.positions()):
        return book, []
    is_lost = ByKind(
        lambda each: each.has_expired(market.last_day) and each.missing_series(market) != [], bool
    )
    for snapshot, end in zip(book.snapshots, ends, strict=False):
        for position in selected(snapshot.positions, is_lost(snapshot.positions)):
            if (expiry := position.instrument.last_day) and snapshot.start < expiry:
                first = max(first, min(expiry, end))
                names.update(position.missing_series(market))
    if not names:
        return book, []
    return book.since(first), [untested_past_warning(first, sorted(names))]


def untested_past_warning(first: date, names: list[str]) -> Notice:
    text = (
        f"days up to {first} cannot be tested, as there are no prices for what it held then: "
        f"{listed(names, 5)}; those that are filed stay as filed"
    )
    return Notice(NoticeKind.NOT_TESTED, text, through=str(first), series=names)


def _follows(symbols: list[str], stand_in: str) -> Notice:
    if len(symbols) == 1:
        text = f"{symbols[0]} has no prices, so it follows {stand_in}"
    else:
        text = f"{listed(symbols, 5)} have no prices, so they follow {stand_in}"
    return Notice(NoticeKind.NO_PRICES, text, symbols=symbols, stand_in=stand_in)


def _require_a_rest(book: Book, snapshots: Sequence[Snapshot], pricing: Pricing) -> None:
    holdings = {pricing.places(day.positions).tobytes(): day for day in snapshots}
    symbols = ByKind(attrgetter("symbol"), object)
    for snapshot in holdings.values():
        basket = pricing.basket(snapshot.positions)
        if basket is None or not basket.follows_book.any():
            continue
        followers = symbols(snapshot.positions)[basket.follows_book].tolist()
        is_asked = any(symbol in pricing.stand_ins for symbol in followers)
        if is_asked and (basket.price_columns[~basket.follows_book] == NONE).all():
            when = "" if snapshot.start in (ALWAYS, date.max) else f" on {snapshot.start}"
            raise InputError(
                f"{book.name}: {listed(followers, 5)} cannot follow the rest of the book, which "
                f"has no priced stock{when}; name a series as the default proxy"
            )


def _shares(snapshots: Sequence[Snapshot], pricing: Pricing) -> tuple[dict[str, float], float]:
    """Return the mean share of each unpriced symbol that has a size, and their largest total."""
    shares = defaultdict[str, float](float)
    sizeless: set[str] = set()
    largest_total = 0.0
    is_unpriced = ByKind(lambda position: position.symbol in pricing.unpriced, bool)
    for snapshot in snapshots:
        positions = snapshot.positions
        places = np.flatnonzero(is_unpriced(positions)).tolist()
        basket = pricing.basket(positions) if places else None
        sizeless |= {
            positions[at].symbol
            for at in places
            if basket is None or basket.sources[at] == Source.LEFT_OUT
        }
        if basket is None:
            continue
        amounts = pricing.amounts(positions)[None]
        if len(basket.dates):
            day = np.datetime64(date.max if snapshot.start == ALWAYS else snapshot.start)
            row = max(int(np.searchsorted(basket.dates, day, side="right")) - 1, 0)
            gross = Holdings(basket, np.array([row]), amounts).gross[0]
        else:
            gross = np.abs(amounts[0]) * ~basket.in_units
        for at in places:
            shares[positions[at].symbol] += gross[at] / gross.sum() / len(snapshots)
        largest_total = max(largest_total, gross[places].sum() / gross.sum())
    sized = sorted(shares.keys() - sizeless, key=lambda name: (-shares[name], name))
    return {name: shares[name] for name in sized}, largest_total


def _unpriced_error(
    book: Book, pricing: Pricing, shares: dict[str, float], *, is_mean: bool
) -> UnknownSymbolError:
    in_units = [symbol for symbol in pricing.unpriced if symbol not in shares]
    total = f"{share(sum(shares.values()))} of the book{' on average' if is_mean else ''}"
    stand_in = (
        "pass --default-proxy SERIES or --default-proxy book (in a workspace, set default_proxy)"
    )
    if len(pricing.unpriced) == 1:
        [error] = pricing.unpriced.values()
        return (
            UnknownSymbolError(f"{error}. It is {total}; for a stand-in, {stand_in}")
            if shares
            else error
        )
    names = [f"{symbol} {share(part)}" for symbol, part in shares.items()]
    names += [f"{symbol} (in units, so of unknown value)" for symbol in in_units]
    remedies = [f"for each, {pricing.market.advice}"]
    market = pricing.market
    if mappable := next(filter(market.mapping_advice, pricing.unpriced), None):
        remedies.append(f"as for {mappable}, {market.mapping_advice(mappable)}")
    if shares:
        remedies.append(f"for those that have a value, {stand_in}" if in_units else stand_in)
    else:
        remedies.append("give them a value and a proxy")
    return UnknownSymbolError(
        f"{book.name}: no prices for {counted(len(names), 'name')}"
        f"{f', {total}' if shares else ''}: {', '.join(names)}; {', or '.join(remedies)}"
    )
