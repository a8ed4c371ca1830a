"""The history of a book of positions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats, Ints
from varterm.errors import InputError, NothingHeldError
from varterm.market.series import Market, Series
from varterm.portfolio.basket import Basket
from varterm.portfolio.checks import calendar_warnings, ending_warnings
from varterm.portfolio.history import Outcomes
from varterm.portfolio.legs import Pricing
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book, Snapshot, lineage
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.valuation import no_common_day, nothing_at_risk
from varterm.text import counted, listed

_NEVER = np.datetime64(date.max)


@dataclass(frozen=True, eq=False)
class OwnPnl(Series):
    """The user's clean P&L, and their actual P&L if they gave any."""

    actual: Series | None = None


@dataclass(frozen=True, eq=False)
class PositionHistory:
    """A stretch is a run of closes at which the book holds the same things.

    Each has its own calendar, so that what is bought later cannot change an earlier figure.
    """

    book: str
    currency: str
    stretches: tuple[PositionScenarios, ...]
    own_pnl: Mapping[str, OwnPnl]
    pricing_warnings: tuple[str, ...]

    def scenarios(self) -> list[Scenarios]:
        return list(self.stretches)

    def periods(self, horizon: int) -> Iterator[tuple[Scenarios, Outcomes]]:
        for stretch in self.stretches:
            yield stretch, self._outcomes(stretch, horizon)

    def doubts(self, struck: np.datetime64, day: np.datetime64) -> tuple[str, ...]:
        basket = next(one.basket for one in reversed(self.stretches) if one.dates[0] <= struck)
        steps = np.searchsorted(basket.dates, [struck, day])
        return tuple(calendar_warnings([(basket, steps)], judge_frequency=False))

    def warnings(self, first: np.datetime64, last: np.datetime64, *, to_end: bool) -> list[str]:
        spans = []
        for stretch in self.stretches:
            basket, steps = stretch.basket, stretch.steps
            steps = np.arange(steps[0], min(steps[-1] + 2, len(basket.calendar)))
            steps = steps[(basket.dates[steps] >= first) & (basket.dates[steps] <= last)]
            if len(steps):
                spans.append((basket, steps))
        warnings = [*self.pricing_warnings, *calendar_warnings(spans)]
        for basket, steps in spans:
            cut_short = steps[-1] == len(basket.calendar) - 1
            if cut_short and (to_end or basket.dates[-1] < last):
                warnings += ending_warnings(basket, len(basket.grid.dates) - 1)
        return warnings + self._unused_pnl(first, _NEVER if to_end else last)

    def _unused_pnl(self, first: np.datetime64, last: np.datetime64) -> list[str]:
        given = [pnl.dates[pnl.values != 0] for pnl in self.own_pnl.values()]
        paid = [one.basket.dates[one.steps[0] + 1 : one.steps[-1] + 2] for one in self.stretches]
        days = np.setdiff1d(np.concatenate([np.empty(0, DAY), *given]), np.concatenate(paid))
        if not (unused := days[(days > first) & (days <= last)].astype(str).tolist()):
            return []
        return [
            f"the P&L file has {counted(len(unused), 'day')} without prices or positions, which "
            f"cannot be tested alone: {listed(unused, 3)}"
        ]

    def _outcomes(self, stretch: PositionScenarios, horizon: int) -> Outcomes:
        basket, starts = stretch.basket, stretch.steps
        known = starts + horizon < len(basket.calendar)
        ends = np.where(known, starts + horizon, starts)
        clean = model = stretch.pnl_by_position(ends, basket.own)
        if (basket.own != basket.seen).any():
            model = stretch.pnl_by_position(ends, basket.seen)
        total, model_pnl = (
            stretch.without_rounding(one.sum(axis=1), slice(None)) for one in (clean, model)
        )
        clean_pnl, supplied = self._with_own_pnl(basket, starts, ends, total, clean)
        dates = np.where(known, basket.dates[ends], np.datetime64("NaT", "D"))
        absent = np.full(len(dates), np.nan)
        actual = self._actual(basket.dates, starts, ends, clean_pnl)
        why_no_pnl = "a price is not positive, so there is no P&L"
        return Outcomes(dates, clean_pnl, model_pnl, supplied & known, actual, absent, why_no_pnl)

    def _actual(self, dates: Dates, starts: Ints, ends: Ints, clean_pnl: Floats) -> Floats:
        """The book's own, or else its clean P&L with each sub-book's difference added."""
        given = {name: own for name, own in self.own_pnl.items() if own.actual is not None}
        total = clean_pnl if given else np.full(len(starts), np.nan)
        for name, own in given.items():
            if own.actual is not None and not any(above in given for above in lineage(name)[:-1]):
                actual = _sum_between(own.actual, dates, starts, ends)
                total = (
                    actual
                    if name == self.book
                    else total + actual - _sum_between(own, dates, starts, ends)
                )
        return total

    def _with_own_pnl(
        self, basket: Basket, starts: Ints, ends: Ints, computed: Floats, by_position: Floats
    ) -> tuple[Floats, Flags]:
        """Let the user's figure for this book, or else for its sub-books, replace ours."""
        clean_pnl = computed.copy()
        replaced = np.zeros(by_position.shape, dtype=bool)
        for name in sorted(self.own_pnl, key=len):
            inside = np.array([name in lineage(one.book) for one in basket.positions])
            if self.book not in lineage(name) or not inside.any():
                continue
            own = _sum_between(self.own_pnl[name], basket.dates, starts, ends)
            use = ~np.isnan(own) & ~replaced[:, inside].any(axis=1)
            if name == self.book:
                clean_pnl[use] = own[use]
            else:
                clean_pnl[use] += own[use] - by_position[np.ix_(use, inside)].sum(axis=1)
            replaced[np.ix_(use, inside)] = True
        return clean_pnl, np.asarray(replaced.any(axis=1))


def build_history(book: Book, market: Market, own_pnl: Mapping[str, OwnPnl]) -> PositionHistory:
    positions = book.positions()
    if not positions:
        raise NothingHeldError(f"{book.name}: the book is empty; add a position")
    pricing = Pricing(book, positions, market)
    runs = [list(run) for _, run in groupby(book.snapshots, key=_series_held)]
    baskets = [pricing.basket(run[0].positions) for run in runs]
    if not any(baskets):
        raise nothing_at_risk(book)
    openings = [_opening(run[0], basket) for run, basket in zip(runs, baskets, strict=True)]
    stretches = []
    paid_until = np.datetime64(date.min)
    for index, (run, basket) in enumerate(zip(runs, baskets, strict=True)):
        if basket is None:
            continue
        closing = min(openings[index + 1 :], default=_NEVER)
        first, stop = np.searchsorted(basket.dates, [max(openings[index], paid_until), closing])
        steps = np.arange(max(first, basket.first_step), stop)
        if len(steps):
            stretches.append(_stretch(run, basket, steps))
            paid_until = basket.dates[min(stop, len(basket.dates) - 1)]
    if not stretches:
        last = next(basket for basket in reversed(baskets) if basket is not None)
        if len(last.dates) <= last.first_step:
            raise no_common_day(book, last)
        raise InputError(
            f"{book.name}: no close falls on a day with positions, since prices end on "
            f"{last.dates[-1]}; add newer prices, or remove the dates to hold them throughout"
        )
    relevant = {name: pnl for name, pnl in own_pnl.items() if book.name in lineage(name)}
    return PositionHistory(
        book.name, pricing.currency, tuple(stretches), relevant, tuple(pricing.warnings)
    )


def _series_held(snapshot: Snapshot) -> list[tuple[object, ...]]:
    return [one.holding for one in snapshot.positions]


def _opening(snapshot: Snapshot, basket: Basket | None) -> np.datetime64:
    """A snapshot dated on a holiday takes effect at its next close."""
    start = np.datetime64(snapshot.start)
    if basket is None:
        return start
    following = basket.dates[np.searchsorted(basket.dates, start) :]
    is_holiday = len(following) and following[0] - start <= np.timedelta64(7, "D")
    return following[0] if is_holiday else start


def _stretch(run: Sequence[Snapshot], basket: Basket, steps: Ints) -> PositionScenarios:
    starts = np.array([snapshot.start for snapshot in run], dtype=DAY)
    amounts = np.array([[one.amount for one in snapshot.positions] for snapshot in run])
    in_force = np.searchsorted(starts, basket.dates[steps], side="right") - 1
    return PositionScenarios(basket, steps, amounts[in_force])


def _sum_between(pnl: Series, calendar: Dates, starts: Ints, ends: Ints) -> Floats:
    """Add up daily P&L after each start up to its end; NaN unless each calendar day has one."""
    covered = np.cumsum(np.isin(calendar, pnl.dates))
    complete = (covered[ends] - covered[starts] == ends - starts) & (ends > starts)
    lows, highs = (np.searchsorted(pnl.dates, calendar[at], side="right") for at in (starts, ends))
    sums = np.full(len(starts), np.nan)
    for row in np.flatnonzero(complete):
        sums[row] = pnl.values[lows[row] : highs[row]].sum()
    return sums
