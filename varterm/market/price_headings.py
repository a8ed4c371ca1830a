"""What the headings of a price file mean, where their words alone do not settle it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from varterm.arrays import Floats
from varterm.market.currency_codes import quote_unit
from varterm.market.price_returns import is_a_level
from varterm.tables.vocabulary import (
    BAR_FIELDS,
    CLOSE,
    CRSP_NUMBER,
    CRSP_PRICE,
    DIVIDEND,
    PRICE,
    RETURN,
    SETTLEMENT,
    SPLIT,
    SYMBOL,
    heading_key,
    is_among,
)

Sample: TypeAlias = Callable[[int], Floats]
"""Gives a column's figures on some rows, the same for each column; NaN for any other cell."""

_CLOSES = (*CLOSE, *SETTLEMENT)
_PRICES = (*_CLOSES, *PRICE)
_FIELD_KEYS = frozenset(map(heading_key, (*_PRICES, *BAR_FIELDS, *SPLIT, *DIVIDEND)))
_PRICES_OR_TICKERS = ("NAV", "PRC", "RET")
_JOINT = re.compile(r"\s*[(\[]|\s+-\s+|[\s._:|/,-]+")
_WRAPPING = " '\"()[]<>"
_NUMBERING = re.compile(r"\d[a-z]?")
_QUALIFIERS = frozenset(
    {"prev", "previous", "prior", "bid", "ask", "mid", "adj", "net", "daily", "official", "px"}
)


def plain_words(header: Sequence[str], sample: Sample) -> set[int]:
    """Return the columns whose heading is a keyword, but whose figures show that it is none."""
    columns = {heading: column for column, heading in enumerate(header)}
    prices = [
        column
        for column, heading in enumerate(header)
        if is_among(heading, _PRICES) and heading not in _PRICES_OR_TICKERS
    ]
    if prices:
        return _poor_settlements(header, prices, sample)
    symbols = {at for at, heading in enumerate(header) if is_among(heading, SYMBOL)}
    tickers = {column for column in symbols if _are_prices(sample(column))}
    tickers |= {columns[word] for word in ("NO", "NR") if word in columns} - {0}
    tickers -= {column for column in tickers - symbols if _are_whole(sample(column))}
    if symbols - tickers or any(is_among(heading, CRSP_NUMBER) for heading in header):
        return tickers
    return tickers | {
        columns[word]
        for word in _PRICES_OR_TICKERS
        if word in columns and not _is_a_field(word, columns, sample)
    }


def symbols_and_fields(header: Sequence[str], columns: Sequence[int]) -> dict[int, tuple[str, str]]:
    """Return the symbol and the field of each heading that has both, such as AAA.Close.

    "Gold price" is just a name, so a symbol needs a close, or a price and another field.
    """
    parts = {column: both for column in columns if (both := _split(header[column]))}
    counts = Counter(symbol for symbol, _ in parts.values())
    symbols = {
        symbol
        for symbol, field in parts.values()
        if is_among(field, _CLOSES) or (is_among(field, PRICE) and counts[symbol] > 1)
    }
    return {column: both for column, both in parts.items() if both[0] in symbols}


@lru_cache(maxsize=65_536)
def _split(heading: str) -> tuple[str, str] | None:
    """Split a heading at the joint that leaves the longest field. A number is no symbol."""
    text = heading.strip(_WRAPPING)
    if heading_key(text) in _FIELD_KEYS:
        return None
    splits = []
    for joint in _JOINT.finditer(text):
        left, right = text[: joint.start()].strip(_WRAPPING), text[joint.end() :].strip(_WRAPPING)
        if left and heading_key(right) in _FIELD_KEYS:
            splits.append((left, right))
        # What follows a field is more often a remark or a currency than a symbol.
        if heading_key(left) in _FIELD_KEYS and right.isupper() and not quote_unit(right):
            splits.append((right, left))
    if not splits:
        return None
    symbol, field = max(splits, key=lambda both: len(both[1]))
    if symbol.lower() in _QUALIFIERS and not symbol.isupper():
        return None
    return ("" if _NUMBERING.fullmatch(symbol) else symbol), field


def _poor_settlements(header: Sequence[str], prices: list[int], sample: Sample) -> set[int]:
    """Return the settlement columns that hold no prices, or far fewer than another column."""
    settlements = [column for column in prices if is_among(header[column], SETTLEMENT)]
    if not settlements:
        return set()
    counts = {column: np.count_nonzero(np.nan_to_num(sample(column))) for column in prices}
    return {column for column in settlements if counts[column] <= 0.9 * max(counts.values())}


def _is_a_field(word: str, columns: dict[str, int], sample: Sample) -> bool:
    """Whether NAV, PRC or RET is a field, by its figures and those of OPEN, HIGH, LOW and VOL."""
    values = sample(columns[word])
    if word == "RET":
        return not is_a_level(values[~np.isnan(values)])
    if "HIGH" in columns and "LOW" in columns:
        high, low = sample(columns["HIGH"]), sample(columns["LOW"])
        return bool(np.mean((high < low) | (values > 1.1 * high) | (values < 0.9 * low)) < 0.1)
    if "VOL" in columns and not _are_whole(sample(columns["VOL"])):
        return False
    if is_among(word, CRSP_PRICE):
        returns = [heading for heading in columns if is_among(heading, RETURN)]
        return bool(returns) and _is_a_field("RET", {"RET": columns[returns[0]]}, sample)
    return not {"OPEN", "HIGH", "LOW"} & columns.keys()


def _are_prices(values: Floats) -> bool:
    """Whether figures are prices, and not symbols such as 7203, which are whole and repeat."""
    known = values[~np.isnan(values)]
    return not _are_whole(known) or (
        len(np.unique(known)) > max(len(known) / 4, 2) and is_a_level(known)
    )


def _are_whole(values: Floats) -> bool:
    return not np.nan_to_num(values % 1).any()
