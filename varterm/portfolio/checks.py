"""Warnings about the prices behind a figure."""

from collections.abc import Iterable

import numpy as np

from varterm.arrays import Ints
from varterm.market.checks import Finding, suspect_days
from varterm.portfolio.basket import NONE, Basket, Leg
from varterm.text import counted, listed

_MOST_FINDINGS = 3
_DAILY_GAP = np.timedelta64(3, "D")
_LONG_GAP = np.timedelta64(10, "D")


def calendar_warnings(
    spans: Iterable[tuple[Basket, Ints]], *, judge_frequency: bool = True
) -> list[str]:
    """Describe what is irregular in these runs of consecutive calendar steps."""
    skipped: set[int] = set()
    culprits: set[str] = set()
    starts, gaps, suspect = [], [], []
    for basket, steps in spans:
        rows = basket.calendar[steps]
        priced = basket.grid.priced[basket.columns, rows[0] : rows[-1] + 1]
        lost = np.asarray(basket.grid.listed[basket.columns, rows[0] : rows[-1] + 1].any(axis=0))
        lost[rows - rows[0]] = False
        skipped.update((np.flatnonzero(lost) + rows[0]).tolist())
        absent = basket.columns[~priced[:, lost].all(axis=1)]
        culprits.update(basket.grid.names[column] for column in absent)
        suspect += findings_between(basket, *basket.dates[steps[[0, -1]]])
        starts.append(basket.dates[steps[:-1]])
        gaps.append(np.diff(basket.dates[steps]))
    warnings = []
    if skipped:
        warnings.append(
            f"{counted(len(skipped), 'day')} without a price for {listed(sorted(culprits))} "
            "left out; the next day's change spans the gap"
        )
    texts = list(dict.fromkeys(finding.text for finding in suspect))
    warnings += texts[:_MOST_FINDINGS]
    if more := texts[_MOST_FINDINGS:]:
        warnings.append(f"{counted(len(more), 'more suspect price')}; varterm data show lists them")
    gap = np.concatenate(gaps) if gaps else np.empty(0, "timedelta64[D]")
    if judge_frequency and np.count_nonzero(gap > _DAILY_GAP) > len(gap) / 2:
        warnings.append(
            f"prices are typically {np.sort(gap)[len(gap) // 2]} apart, so figures for one day "
            "cover that long; supply daily prices"
        )
    elif len(gap) and gap.max() > _LONG_GAP:
        start = np.concatenate(starts)[gap.argmax()]
        warnings.append(f"the {gap.max()} after {start} have no prices and count as one day")
    return warnings


def findings_between(basket: Basket, after: np.datetime64, last: np.datetime64) -> list[Finding]:
    """What is in doubt about the changes of prices and exchange rates in a span of days."""
    legs = np.concatenate([basket.own, basket.seen])[:, [Leg.PRICE, Leg.FX]]
    return [
        finding
        for column in np.setdiff1d(legs, NONE)
        for finding in suspect_days(basket.grid.series[column])
        if finding.last > after and finding.first <= last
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
