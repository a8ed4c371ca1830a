"""Warnings about the prices behind a figure."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from varterm.arrays import Flags, Ints
from varterm.instruments.factors import FactorKind
from varterm.market.checks import suspect_days
from varterm.market.grid import LONGEST_HOLIDAY, Grid
from varterm.market.lags import closing_hours
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.basket import MAIN, NONE, Basket
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.positions import Gaps
from varterm.text import counted, listed

Span: TypeAlias = tuple[Basket, Ints]
"""A run of consecutive steps in a basket's calendar."""

_MOST_SUSPECT_PRICES = 3
_GRAVITY = {"100x": 0, "non-positive": 1, "spike": 2, "split": 3, "jump": 4}
_DAILY_GAP = np.timedelta64(3, "D")
_LONG_GAP = np.timedelta64(11, "D")
_DAYS_TO_COMPARE = 750
_HALF_A_CENT = 0.005


def calendar_warnings(spans: Sequence[Span], *, judge_frequency: bool = True) -> list[Notice]:
    """Describe the days that were dropped from these spans, and what is odd in the others."""
    return _dropped_days(spans) + price_warnings(spans, judge_frequency=judge_frequency)


def price_warnings(spans: Sequence[Span], *, judge_frequency: bool = True) -> list[Notice]:
    """Name the suspect prices in these spans, and steps that are longer than a day."""
    suspect = distinct(notice for span in spans for notice in _suspect_prices(*span))
    if len(suspect) > _MOST_SUSPECT_PRICES:
        suspect = [_as_one_warning(suspect)]
    return suspect + _long_steps(spans, judge_frequency=judge_frequency)


def _as_one_warning(suspect: Sequence[Notice]) -> Notice:
    """Tell of the gravest suspect price in full, and name the series of all."""
    names = list(dict.fromkeys(name for each in suspect for name in each.fields["series"]))
    gravest = min(suspect, key=lambda each: _GRAVITY.get(each.fields["check"], len(_GRAVITY)))
    text = f"{len(suspect):,} prices of {listed(names, 5)} are suspect (see varterm data show); "
    return Notice(NoticeKind.SUSPECT_PRICE, text + gravest, series=names, count=len(suspect))


def flat_price_warnings(basket: Basket, steps: Ints) -> list[Notice]:
    """Name the series that barely move in these steps: their risk is understated."""
    factors = basket.factors[~basket.is_yield[basket.factors]]
    prices = basket.grid.prices[np.ix_(basket.calendar[steps], factors)]  # A gap is not flat.
    is_flat = (np.diff(prices, axis=0) == 0).sum(axis=0) > (len(steps) - 1) / 2
    if not (names := basket.names(factors[is_flat])):
        return []
    text = f"the price of {listed(names)} is unchanged on most days, so it adds little risk"
    return [Notice(NoticeKind.SUSPECT_PRICE, text, series=names)]


def frozen_positions(held: Holdings, window: int) -> Flags:
    """Closes by positions: whether its price stood still for most of the last `window` moves.

    Only a pause that is longer than any holiday counts. A money fund is held at 1 on purpose, and
    yields may rest for months, so they must all have stood throughout.
    """
    basket, columns = held.basket, held.basket.factors
    first = max(int(held.steps.min()) - window - LONGEST_HOLIDAY, 0)
    prices = basket.grid.prices[np.ix_(basket.calendar[first : held.steps.max() + 1], columns)]
    is_yield, steps = basket.is_yield[columns], np.arange(len(prices))[:, None]
    is_same = (prices[1:] == prices[:-1]) & (is_yield | (np.abs(prices[1:] - 1) > _HALF_A_CENT))
    if not (window and is_same.any()):
        return np.zeros(held.amounts.shape, dtype=bool)
    is_gap = np.isnan(prices[1:] + prices[:-1])  # It ends no pause, and is no part of one.
    pause = steps[1:] - np.maximum.accumulate(np.where(is_same | is_gap, 0, steps[1:]))
    stops = held.steps - first
    starts = np.maximum(stops - window, 0)

    def days(flags: Flags) -> Ints:
        counts = np.pad(flags.cumsum(axis=0), ((1, 0), (0, 0)))
        return np.asarray(counts[stops] - counts[starts])

    is_frozen = 2 * days(is_same & (pause > LONGEST_HOLIDAY)) > (stops - starts)[:, None]
    is_frozen &= ~is_yield | (days(~is_same & ~is_gap) == 0)
    is_frozen = np.pad(is_frozen, ((0, 0), (0, 1)))  # The last takes NONE.
    # All of a curve's tenors must have stood, and a currency may be pegged.
    kinds, frozen = basket.kinds, is_frozen[:, basket.slots[:, MAIN]]
    for slots, is_alike in zip(basket.slots.T, (kinds == kinds[:, [MAIN]]).T, strict=True):
        frozen &= is_frozen[:, slots] | ~is_alike | (slots == NONE)
    return np.asarray(frozen & (kinds[:, MAIN] != FactorKind.FX))


def latest_priced_row(held: Holdings, last_row: int) -> int:
    """Return the last grid row, up to `last_row`, on which a series that matters has a price."""
    columns = held.basket.real_columns[~held.is_small(held.basket.real_columns)[-1]]
    is_priced = held.basket.grid.priced[columns, : last_row + 1].any(axis=0)
    return int(np.flatnonzero(is_priced).max(initial=0))


def ending_warnings(held: Holdings, last_row: int) -> list[Notice]:
    """Say so when some series stop the calendar before the others end, at grid row `last_row`."""
    basket, grid = held.basket, held.basket.grid
    latest = latest_priced_row(held, last_row)
    close, later = grid.dates[[basket.calendar[basket.calendar <= last_row][-1], latest]]
    is_holiday = np.busday_count(close, later) <= LONGEST_HOLIDAY
    if close >= later or (is_holiday and basket.gaps is Gaps.FILL):
        return []
    names = basket.names(basket.real_columns[~grid.priced[basket.real_columns, latest]])
    text = f"figures stop at {close}, because {listed(names)} has no price on {later}"
    return [Notice(NoticeKind.FIGURES_STOP, text, date=str(close), series=names)]


def closing_hours_warnings(held: Holdings) -> list[Notice]:
    """Say so when part of the book closes so much earlier that it reacts on the next date."""
    basket, close = held.basket, int(held.steps[-1])
    columns = np.intersect1d(basket.price_columns, basket.real_columns)
    if len(columns) < 2:
        return []
    ends = np.arange(max(close - _DAYS_TO_COMPARE, 0), close) + 1
    weights = held.column_shares(columns)[-1]
    if (hours := closing_hours(basket.moves(ends - 1, ends, columns), weights)) is None:
        return []
    early, late = basket.names(columns[hours.is_early]), basket.names(columns[hours.is_late])
    text = (
        f"{listed(early, 3)} seems to close before {listed(late, 3)}: their correlation is "
        f"{hours.same_day:.2f} on the same date and {hours.day_after:.2f} a day apart, so one-day "
        f"VaR misses how they move together; pass --lag {late[0]}"
        f"{' and the like' if late[1:] else ''} (in a workspace, set it under [lags])"
    )
    return [Notice(NoticeKind.CLOSING_HOURS, text, early=early, late=late)]


def hole_doubts(held: Holdings, end: int) -> list[Notice]:
    """Say whose P&L from the close to step `end` is missing, or is a catch-up after a halt."""
    basket, grid = held.basket, held.basket.grid
    if basket.gaps is Gaps.DROP or not grid.has_holes.any():
        return []
    columns = np.setdiff1d(basket.actual_factors, NONE)
    columns = columns[basket.holed(columns)]
    rows, doubts = basket.calendar[[held.steps[0], end]], []
    for column in columns[~held.is_small(columns)[0]]:
        before, after = grid.last_priced[rows, column]
        if before < 0 or grid.in_hole_from[rows[0], column] > grid.dates[rows[1]]:
            continue
        name, since = grid.names[column], grid.dates[before]
        if after == before:
            text = f"{name} has had no price since {since}, so its P&L is missing"
        else:
            text = f"the P&L of {name} is its whole move since its last price, on {since}"
        doubts.append(Notice(NoticeKind.STALE_PRICES, text, series=[name], date=str(since)))
    return doubts


def _dropped_days(spans: Sequence[Span]) -> list[Notice]:
    dropped_rows: set[int] = set()
    culprits: set[str] = set()
    for basket, steps in spans:
        if basket.gaps is Gaps.FILL:
            continue
        rows, columns = basket.calendar[steps], basket.real_columns
        covered = slice(rows[0], rows[-1] + 1)
        is_dropped = np.asarray(basket.grid.listed[columns, covered].any(axis=0))
        is_dropped[rows - rows[0]] = False
        dropped_rows.update((np.flatnonzero(is_dropped) + rows[0]).tolist())
        priced = basket.grid.priced[columns, covered]
        culprits.update(basket.names(columns[~priced[:, is_dropped].all(axis=1)]))
    if not dropped_rows:
        return []
    text = (
        f"{counted(len(dropped_rows), 'day')} without a price for {listed(sorted(culprits))} "
        "left out; the next day's change spans the gap"
    )
    return [Notice(NoticeKind.DAYS_DROPPED, text, days=len(dropped_rows), series=sorted(culprits))]


def _suspect_prices(basket: Basket, steps: Ints) -> list[Notice]:
    """What is in doubt about the changes of prices and exchange rates in a span."""
    after, last = basket.dates[steps[[0, -1]]].tolist()
    columns = basket.traded_columns
    doubts = [
        (basket.grid.names[column], finding.kind, finding.text)
        for column in columns[_has_suspect_days(basket.grid)[columns]].tolist()
        for finding in suspect_days(basket.grid.series[column])
        if finding.last > after and finding.first <= last
    ]
    if basket.gaps is Gaps.FILL:  # In a small position this is no error, so it must be said.
        for column in columns[basket.grid.is_ever_not_positive[columns]]:
            name, prices = basket.grid.names[column], basket.prices(steps, np.array([column]))
            for day in basket.dates[steps][prices[:, 0] <= 0][:1]:
                doubts.append((name, "non-positive", f"{name} is zero or negative on {day}"))
    return [
        Notice(NoticeKind.SUSPECT_PRICE, text, series=[name], check=kind)
        for name, kind, text in doubts
    ]


@lru_cache(maxsize=2)
def _has_suspect_days(grid: Grid) -> Flags:
    return np.array([bool(suspect_days(series)) for series in grid.series])


def _long_steps(spans: Sequence[Span], *, judge_frequency: bool) -> list[Notice]:
    if not spans:
        return []
    starts = np.concatenate([basket.dates[steps[:-1]] for basket, steps in spans])
    gaps = np.concatenate([np.diff(basket.dates[steps]) for basket, steps in spans])
    if judge_frequency and np.count_nonzero(gaps > _DAILY_GAP) > len(gaps) / 2:
        gap = np.sort(gaps)[len(gaps) // 2]
        text = (
            f"prices are typically {gap} apart, so figures for one day cover that long; "
            "supply daily prices"
        )
    elif len(gaps) and (gap := gaps.max()) > _LONG_GAP:
        text = f"the {gap} after {starts[gaps.argmax()]} have no prices and count as one day"
    else:
        return []
    return [Notice(NoticeKind.PRICE_SPACING, text, days=int(gap.astype(np.int64)))]
