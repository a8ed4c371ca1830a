"""Warnings about the prices behind a figure."""

from collections.abc import Iterable

import numpy as np

from varterm.arrays import Ints
from varterm.portfolio.basket import NONE, Basket, Leg
from varterm.text import counted, listed

_JUMP = 1.9
"""A little less than a two-for-one split."""
_DAILY_GAP = np.timedelta64(3, "D")
_LONG_GAP = np.timedelta64(10, "D")


def calendar_warnings(spans: Iterable[tuple[Basket, Ints]]) -> list[str]:
    """Describe what is irregular in these runs of consecutive calendar steps."""
    skipped: set[int] = set()
    culprits: set[str] = set()
    starts, gaps, jumps = [], [], []
    for basket, steps in spans:
        rows = basket.calendar[steps]
        priced = basket.grid.priced[basket.columns, rows[0] : rows[-1] + 1]
        lost = np.asarray(basket.grid.listed[basket.columns, rows[0] : rows[-1] + 1].any(axis=0))
        lost[rows - rows[0]] = False
        skipped.update((np.flatnonzero(lost) + rows[0]).tolist())
        absent = basket.columns[~priced[:, lost].all(axis=1)]
        culprits.update(basket.grid.names[column] for column in absent)
        jumps += _jumps(basket, steps)
        starts.append(basket.dates[steps[:-1]])
        gaps.append(np.diff(basket.dates[steps]))
    warnings = []
    if skipped:
        warnings.append(
            f"{counted(len(skipped), 'day')} without a price for {listed(sorted(culprits))} "
            "left out; the next day's change spans the gap"
        )
    if jumps:
        warnings.append(
            "check for a split or a wrong price, since it is taken as real: "
            f"{listed(list(dict.fromkeys(jumps)), 3)}"
        )
    gap = np.concatenate(gaps) if gaps else np.empty(0, "timedelta64[D]")
    if np.count_nonzero(gap > _DAILY_GAP) > len(gap) / 2:
        warnings.append(
            f"prices are typically {np.sort(gap)[len(gap) // 2]} apart, so figures for one day "
            "cover that long; supply daily prices"
        )
    elif len(gap) and gap.max() > _LONG_GAP:
        start = np.concatenate(starts)[gap.argmax()]
        warnings.append(f"the {gap.max()} after {start} have no prices and count as one day")
    return warnings


def _jumps(basket: Basket, steps: Ints) -> list[str]:
    columns = np.setdiff1d([basket.own[:, Leg.PRICE], basket.seen[:, Leg.PRICE]], NONE)
    moves = basket.moves(steps[:-1], steps[1:], columns)
    return [
        f"{basket.grid.names[columns[column]]} {moves[day, column]:+.0%} "
        f"on {basket.dates[steps[day + 1]]}"
        for day, column in np.argwhere((moves > _JUMP - 1) | (moves < 1 / _JUMP - 1))
    ]


def stale_warnings(basket: Basket, steps: Ints) -> list[str]:
    """Name the series that barely move in these steps: their risk is understated."""
    factors = basket.factors[~basket.is_yield[basket.factors]]
    prices = basket.grid.prices[np.ix_(basket.calendar[steps], factors)]
    flat = (np.diff(prices, axis=0) == 0).sum(axis=0) > (len(steps) - 1) / 2
    names = [basket.grid.names[column] for column in factors[flat]]
    if not names:
        return []
    return [f"the price of {listed(names)} is unchanged on most days, so it adds little risk"]


def ending_warnings(basket: Basket, last_row: int) -> list[str]:
    """Say so when one series stops the calendar before the others end."""
    priced = basket.grid.priced[basket.columns, : last_row + 1]
    latest = int(np.flatnonzero(priced.any(axis=0))[-1])
    usable = basket.calendar[basket.calendar <= last_row][-1]
    if usable == latest:
        return []
    names = [basket.grid.names[column] for column in basket.columns[~priced[:, latest]]]
    return [
        f"figures stop at {basket.grid.dates[usable]}, because {listed(names)} "
        f"has no price on {basket.grid.dates[latest]}"
    ]
