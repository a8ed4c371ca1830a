"""Digests of everything that is known by each close."""

import hashlib
from collections.abc import Iterator

import numpy as np

from varterm.arrays import Dates, Floats, Ints, scrambled
from varterm.portfolio.basket import Basket
from varterm.portfolio.holdings import Holdings


def running_digests(header: object, dates: Dates, values: Floats, stops: Ints) -> Iterator[bytes]:
    """Of the header and the dated rows before each stop. The stops ascend."""
    rows = np.ascontiguousarray(np.column_stack([dates.astype(np.float64), values]))
    digest, start = hashlib.sha256(repr(header).encode()), 0
    for stop in stops.tolist():
        digest.update(rows[start:stop].data)
        start = stop
        yield digest.digest()


def position_digests(held: Holdings) -> list[bytes]:
    """Of each close's amounts, and the basket's calendar and prices up to it."""
    basket, grid = held.basket, held.basket.grid
    columns = np.append(basket.real_columns, basket.references[~basket.is_real[basket.references]])
    days = basket.dates[: held.steps.max() + 1]
    by_day = scrambled(days.view(np.uint64))
    for futures in basket.futures.values():
        by_day = scrambled(by_day ^ futures.checksums(days).view(np.uint64))
    calendars, header = by_day.cumsum()[held.steps].tolist(), _basket_digest(basket, columns)
    rows = basket.calendar[held.steps]
    checksums = grid.checksums[columns, rows.min() : rows.max() + 1].sum(axis=0)[rows - rows.min()]
    is_new = np.append(True, (held.amounts[1:] != held.amounts[:-1]).any(axis=1))
    amounts = [hashlib.sha256(each.tobytes()).digest() for each in held.amounts[is_new]]
    return [
        header + calendar.to_bytes(8) + prices.to_bytes(8) + amounts[place]
        for calendar, prices, place in zip(
            calendars, checksums.tolist(), (is_new.cumsum() - 1).tolist(), strict=True
        )
    ]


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
