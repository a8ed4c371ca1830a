"""How much of the change in a position's stated value came from its price, and not from a trade."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from varterm.arrays import DAY, latest_rows
from varterm.market.series import Market
from varterm.portfolio.positions import Position

_SAME_VALUE = 1e-4
"""Files round prices and values, so a value follows its price only this nearly."""

Pair = tuple[Position, Position]
"""A position's earlier row and its later one."""


class Growth(NamedTuple):
    """The factor by which an amount would have changed without any trade."""

    factor: float
    is_assumed: bool = False


def remarkings(
    pairs: Sequence[Pair], market: Market, days: tuple[date, date]
) -> dict[Position, Growth]:
    """Return, by its earlier row, the factor by which prices alone changed each value.

    A value that somebody set is a constant amount, and any change in it is a trade. In a book of
    market values, the trade is only what its price does not account for. A position without prices
    is there taken to have moved as the others did.
    """
    by_book: dict[str, list[Pair]] = {}
    for pair in pairs:
        by_book.setdefault(pair[0].book, []).append(pair)
    factors = {}
    for rows in by_book.values():
        is_marked = sum(map(_is_a_market_value, rows)) > len(rows) / 2
        growths = [_price_growth(pair, market, days) for pair in rows]
        usual = _mean_growth(rows, growths)
        for (first, last), of_price in zip(rows, growths, strict=True):
            stated = last.amount / first.amount
            if of_price and math.isclose(stated, of_price, rel_tol=_SAME_VALUE):
                factors[first] = Growth(stated)
            elif _has_units((first, last)) or (is_marked and stated != 1):
                factors[first] = Growth(of_price or usual, is_assumed=of_price is None)
    return factors


def split_ratio(symbol: str, market: Market, days: tuple[date, date]) -> float:
    """Return how many shares each has become between the last closes by two days."""
    series = market.find(symbol)
    if series is None or not series.splits:
        return 1.0
    first, last = series.dates[latest_rows(series.dates, np.array(days, DAY)).clip(0)].tolist()
    return math.prod(split.ratio for split in series.splits if first < split.day <= last)


def _is_a_market_value(pair: Pair) -> bool:
    """Whether a value has changed, and not from one round figure to another."""
    is_round = all(float(f"{row.size:.3g}") == row.size for row in pair)
    return pair[0].size != pair[1].size and not is_round


def _has_units(pair: Pair) -> bool:
    return all(row.other_size for row in pair)


def _price_growth(pair: Pair, market: Market, days: tuple[date, date]) -> float | None:
    """Return the later price over the earlier, from the rows' own units or else from the market."""
    first, last = pair
    ratio = split_ratio(first.symbol, market, days)
    if first.other_size and last.other_size:
        before, after = first.size / first.other_size, last.size / last.other_size
    elif first.is_worth_its_price and (found := market.find(first.symbol)) is not None:
        series = found.as_prices()
        if not len(series.dates) or series.dates[0].item() > days[0]:
            return None
        before, after = series.quoted_closes[
            latest_rows(series.dates, np.array(days, DAY))
        ].tolist()
    else:
        return None
    return after * ratio / before if before > 0 and after > 0 else None


def _mean_growth(pairs: Sequence[Pair], growths: Sequence[float | None]) -> float:
    known = [(abs(pair[0].amount), each) for pair, each in zip(pairs, growths, strict=True) if each]
    total = sum(size for size, _ in known)
    return sum(size * growth for size, growth in known) / total if total else 1.0
