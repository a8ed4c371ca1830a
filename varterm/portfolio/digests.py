"""Digests of everything that is known by each close."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import DIGEST, Dates, Digests, Floats, Ints, scrambled
from varterm.portfolio.basket import Basket
from varterm.portfolio.holdings import Holdings


def as_digests(hashes: Iterable[bytes]) -> Digests:
    """Keep the beginning of each hash."""
    return np.frombuffer(b"".join([each[: DIGEST.itemsize] for each in hashes]), DIGEST)


def combined(*parts: NDArray[Any]) -> Digests:
    """Return a digest of each row of these arrays, whose cells are of 8 or 16 bytes."""
    count = len(parts[0])
    columns = [np.frombuffer(part.tobytes(), np.uint64).reshape(count, -1).T for part in parts]
    words = np.ascontiguousarray(np.vstack(columns))
    # Each word has a salt of its own for either half of the digest, so their order counts.
    salts = scrambled(np.arange(1, 2 * len(words) + 1, dtype=np.uint64)).reshape(2, -1, 1)
    halves = scrambled(words ^ salts).sum(axis=1)
    return np.frombuffer(halves.T.tobytes(), DIGEST)


def running_digests(header: object, dates: Dates, values: Floats, stops: Ints) -> Digests:
    """Of the header and the dated rows before each stop. The stops ascend."""
    rows = np.ascontiguousarray(np.column_stack([dates.astype(np.float64), values]))
    digest, start, hashes = hashlib.sha256(repr(header).encode()), 0, []
    for stop in stops.tolist():
        digest.update(rows[start:stop].data)
        start = stop
        hashes.append(digest.digest())
    return as_digests(hashes)


def position_digests(held: Holdings) -> Digests:
    """Of each close's amounts, and the basket's calendar and prices up to it."""
    basket, grid = held.basket, held.basket.grid
    columns = np.append(basket.real_columns, basket.references[~basket.is_real[basket.references]])
    days = basket.dates[: held.steps.max() + 1]
    by_day = scrambled(days.view(np.uint64))
    for futures in basket.futures.values():
        by_day = scrambled(by_day ^ futures.checksums(days).view(np.uint64))
    rows = basket.calendar[held.steps]
    prices = grid.checksum_of(columns, rows.min(), rows.max())[rows - rows.min()]
    is_new = np.append(True, held.trades)
    header = _basket_digest(basket, columns)
    amounts = as_digests(
        hashlib.sha256(header + each.tobytes()).digest() for each in held.amounts[is_new]
    )
    return combined(amounts[is_new.cumsum() - 1], by_day.cumsum()[held.steps], prices)


def _basket_digest(basket: Basket, columns: Ints) -> bytes:
    names = basket.grid.name_keys
    arrays = (
        basket.holdings,
        names[basket.actual_factors],
        names[basket.modelled_factors],
        names[basket.references],
        basket.sources,
        basket.scales,
        basket.offsets,
        basket.is_yield[columns],
        basket.in_own_currency,
    )
    factors = [
        (each.curve and each.curve.kind, each.is_futures and each.last_day)
        for place in np.flatnonzero(~basket.is_linear | bool(basket.futures)).tolist()
        for each in basket.risk_factors[place]
    ]
    shapes = [array.shape for array in arrays]
    digest = hashlib.sha256(repr((shapes, factors, basket.gaps, basket.first_step)).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.digest()
