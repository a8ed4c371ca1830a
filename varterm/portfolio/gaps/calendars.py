"""Which days are a book's days."""

import numpy as np

from varterm.arrays import Flags, Floats, Ints, distinct_rows
from varterm.instruments.factors import FactorKind
from varterm.portfolio.basket import NONE, Basket

# To the nearest percent, so that five equal positions do not sit on the edge.
MATERIAL = 0.195
"""The share of the gross exposure, among the positions listed by then, that must have traded."""
LEAST_TRADED = 0.045
"""The same among all positions: less than this is too little to fill the others from."""


def complete_days(basket: Basket) -> Ints:
    """Return the grid rows on which every series has a price.

    A proxied symbol counts only from its first price: before that the proxy is its past.
    """
    grid = basket.grid
    counts = np.asarray(grid.priced[np.intersect1d(basket.factors, basket.real_columns)].all(0))
    for column in np.setdiff1d(basket.columns, basket.factors):
        counts &= grid.priced[column] | (np.arange(len(counts)) < grid.first_rows[column])
    return np.flatnonzero(counts)


def is_always_open(basket: Basket) -> bool:
    """Whether every grid row is one of its days, whatever the sizes."""
    is_complete = basket.grid.is_complete[basket.real_columns].all()
    return bool(is_complete and not basket.is_unlisted.any() and _has_its_own_days(basket).any())


def material_days(basket: Basket, gross: Floats, unlisted: Floats) -> tuple[Flags, Ints]:
    """Find the days on which a material part of the book traded, as it stands at each close.

    `gross` is closes by positions, and `unlisted` the size at each close of those that have not
    started. Returns the distinct calendars, as flags over the grid's rows, and each close's place
    among them.
    """
    counts = _has_its_own_days(basket)
    every_close = np.zeros(len(gross), dtype=np.intp)
    if not counts.any():
        return np.zeros((1, len(basket.grid.dates)), dtype=bool), every_close
    weights = gross[:, counts]
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)  # All may have expired.
    least = LEAST_TRADED * (weights.sum(axis=1) + unlisted)
    columns = basket.modelled_factors[counts, basket.main_legs[counts]]
    daily_gross = weights @ basket.grid.is_complete[columns]
    if (daily_gross >= np.maximum(MATERIAL * weights.sum(axis=1), least)).all():
        return np.ones((1, len(basket.grid.dates)), dtype=bool), every_close
    # Most days are alike in who traded, so each kind of day is weighed once.
    rows, kind_of_day = basket.grid.kinds_of_day
    traded, listed = _traded(basket, counts, rows)
    traded_gross = weights @ traded
    is_material = (traded_gross >= MATERIAL * (weights @ listed)) & (traded_gross >= least[:, None])
    calendars, calendar_of_close = distinct_rows(is_material)
    return calendars[:, kind_of_day], calendar_of_close


def _has_its_own_days(basket: Basket) -> Flags:
    return np.asarray(basket.can_move & ~basket.follows_book & ~basket.is_unlisted)


def _traded(basket: Basket, counts: Flags, rows: Ints) -> tuple[Flags, Flags]:
    """Positions by some grid rows: whether each traded, and whether it was listed by then.

    Before its first price, a position trades when the series named for its past does.
    """
    grid, places = basket.grid, np.flatnonzero(counts)
    legs = basket.main_legs[places]
    actual, modelled = basket.actual_factors[places, legs], basket.modelled_factors[places, legs]
    has_started = rows >= grid.first_rows[modelled, None]
    priced = grid.priced.take(rows, axis=1)
    traded, listed = priced[modelled] | (priced[actual] & has_started), has_started.copy()
    defaults = np.where(basket.kinds[places, legs] == FactorKind.PRICE, basket.default_proxy, NONE)
    for references in (basket.backfills[places], defaults):
        if (named := references != NONE).any():
            traded[named] |= priced[references[named]] & ~has_started[named]
            listed[named] |= rows >= grid.first_rows[references[named], None]
    return traded, listed
