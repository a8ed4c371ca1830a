"""Warnings about the prices behind a figure."""

from collections.abc import Iterable, Sequence

import numpy as np

from varterm.arrays import Ints
from varterm.instruments.base import FactorKind
from varterm.market.checks import Finding, suspect_days
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.market.lags import closing_hours
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.positions import Gaps
from varterm.text import counted, listed

_MOST_FINDINGS = 3
_DAILY_GAP = np.timedelta64(3, "D")
_LONG_GAP = np.timedelta64(11, "D")
_DAYS_TO_COMPARE = 750


def calendar_warnings(
    spans: Sequence[tuple[Basket, Ints]], *, judge_frequency: bool = True
) -> list[str]:
    """Describe what is irregular in these runs of consecutive calendar steps."""
    return _dropped_days(spans) + price_warnings(spans, judge_frequency=judge_frequency)


def _dropped_days(spans: Iterable[tuple[Basket, Ints]]) -> list[str]:
    skipped, culprits = set[int](), set[str]()
    for basket, steps in spans:
        if basket.gaps is Gaps.FILL:
            continue
        rows, columns = basket.calendar[steps], basket.real_columns
        priced = basket.grid.priced[columns, rows[0] : rows[-1] + 1]
        lost = np.asarray(basket.grid.listed[columns, rows[0] : rows[-1] + 1].any(axis=0))
        lost[rows - rows[0]] = False
        skipped.update((np.flatnonzero(lost) + rows[0]).tolist())
        absent = columns[~priced[:, lost].all(axis=1)]
        culprits.update(basket.grid.names[column] for column in absent)
    if not skipped:
        return []
    return [
        f"{counted(len(skipped), 'day')} without a price for {listed(sorted(culprits))} "
        "left out; the next day's change spans the gap"
    ]


def price_warnings(
    spans: Iterable[tuple[Basket, Ints]], *, judge_frequency: bool = True
) -> list[str]:
    """Name the suspect prices in these runs of steps, and steps that are longer than a day."""
    starts, gaps, suspect, warnings = [], [], [], []
    for basket, steps in spans:
        suspect += findings_between(basket, *basket.dates[steps[[0, -1]]])
        starts.append(basket.dates[steps[:-1]])
        gaps.append(np.diff(basket.dates[steps]))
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
    return [
        finding
        for column in basket.columns_of(FactorKind.PRICE, FactorKind.FX)
        for finding in suspect_days(basket.grid.series[column])
        if finding.last > after and finding.first <= last
    ]


def stale_warnings(basket: Basket, steps: Ints) -> list[str]:
    """Name the series that barely move in these steps: their risk is understated."""
    factors = basket.factors[~basket.is_yield[basket.factors]]
    prices = basket.grid.prices[np.ix_(basket.calendar[steps], factors)]  # A gap is not flat.
    flat = (np.diff(prices, axis=0) == 0).sum(axis=0) > (len(steps) - 1) / 2
    names = [basket.grid.names[column] for column in factors[flat]]
    if not names:
        return []
    return [f"the price of {listed(names)} is unchanged on most days, so it adds little risk"]


def latest_priced_row(held: Holdings, last_row: int) -> int:
    """Return the last grid row, up to `last_row`, on which a series that matters has a price."""
    columns = held.basket.real_columns[~held.is_small(held.basket.real_columns)[-1]]
    return int(
        np.flatnonzero(held.basket.grid.priced[columns, : last_row + 1].any(axis=0)).max(initial=0)
    )


def ending_warnings(held: Holdings, last_row: int) -> list[str]:
    """Say so when some series stop the calendar before the others end, at grid row `last_row`."""
    basket, grid = held.basket, held.basket.grid
    latest = latest_priced_row(held, last_row)
    usable = basket.calendar[basket.calendar <= last_row][-1]
    is_holiday = np.busday_count(grid.dates[usable], grid.dates[latest]) <= LONGEST_HOLIDAY
    if usable >= latest or (is_holiday and basket.gaps is Gaps.FILL):
        return []
    columns = basket.real_columns[~grid.priced[basket.real_columns, latest]]
    names = [grid.names[column] for column in columns]
    return [
        f"figures stop at {grid.dates[usable]}, because {listed(names)} "
        f"has no price on {grid.dates[latest]}"
    ]


def closing_hours_warnings(held: Holdings) -> list[str]:
    """Say so when part of the book closes so much earlier that it reacts on the next date."""
    basket, close = held.basket, int(held.steps[-1])
    columns = np.intersect1d(basket.price_columns, basket.real_columns)
    if len(columns) < 2:
        return []
    ends = np.arange(max(close - _DAYS_TO_COMPARE, 0), close) + 1
    weights = held.column_shares(columns)[-1]
    if (hours := closing_hours(basket.moves(ends - 1, ends, columns), weights)) is None:
        return []
    early, late = (
        [basket.grid.names[column] for column in columns[part]]
        for part in (hours.is_early, hours.is_late)
    )
    return [
        f"{listed(early, 3)} seems to close before {listed(late, 3)}: their correlation is "
        f"{hours.same_day:.2f} on the same date and {hours.day_after:.2f} a day apart, so one-day "
        f"VaR misses how they move together; pass --lag {late[0]}"
        f"{' for each of the latter' if late[1:] else ''} (in a workspace, set it under [lags])"
    ]


def hole_doubts(held: Holdings, end: int) -> list[str]:
    """Say whose P&L from the close to step `end` is missing, or is a catch-up after a halt."""
    basket, grid = held.basket, held.basket.grid
    columns = basket.own[basket.own != NONE]
    columns = np.unique(columns[basket.holed(columns)])
    columns = columns[~held.is_small(columns)[0]]
    rows, doubts = basket.calendar[[held.steps[0], end]], []
    for column in columns if basket.gaps is Gaps.FILL else ():
        before, after = grid.last_priced[rows, column]
        if before < 0 or grid.in_hole_from[rows[0], column] > grid.dates[rows[1]]:
            continue
        name, since = grid.names[column], grid.dates[before]
        doubts.append(
            f"{name} has had no price since {since}, so its P&L is missing"
            if after == before
            else f"the P&L of {name} is its whole move since its last price, on {since}"
        )
    return doubts
