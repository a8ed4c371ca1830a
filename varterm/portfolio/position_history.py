"""The history of a book of positions."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats, Ints
from varterm.errors import NothingHeldError
from varterm.instruments.factors import EVERY_CLOSE
from varterm.market.series import Market, Series
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import Basket
from varterm.portfolio.gaps.basis import Basis, basis_of
from varterm.portfolio.gaps.checks import (
    Span,
    calendar_warnings,
    closing_hours_warnings,
    ending_warnings,
    hole_doubts,
)
from varterm.portfolio.gaps.series_checks import series_warnings
from varterm.portfolio.gaps.unpriced import after_unpriced_expiries, require_prices
from varterm.portfolio.history import Outcomes
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book, lineage
from varterm.portfolio.pricing import Pricing
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.stretches import stretches_of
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
    pricing_warnings: tuple[Notice, ...]

    def scenarios(self) -> list[Scenarios]:
        return list(self.stretches)

    def periods(self, horizon: int) -> Iterator[tuple[Scenarios, Outcomes]]:
        for stretch in self.stretches:
            yield stretch, self._outcomes(stretch, horizon)

    def doubts(self, struck: np.datetime64, day: np.datetime64) -> tuple[Notice, ...]:
        stretch = self.stretches[bisect_right(self.stretches, struck, key=_first_close) - 1]
        steps = np.searchsorted(stretch.basket.dates, [struck, day])
        suspect = []
        if self._may_have_doubts:
            suspect = calendar_warnings([(stretch.basket, steps)], judge_frequency=False)
        if not stretch.basket.grid.lacks_prices(*stretch.basket.calendar[steps]).any():
            return tuple(suspect)
        close = stretch.take(np.searchsorted(stretch.steps, steps[:1]))
        return (*suspect, *hole_doubts(close, steps[1]))

    @cached_property
    def _may_have_doubts(self) -> bool:
        """One look at a book that never changes spares one at each of its exceptions."""
        basket = self.stretches[0].basket
        whole = basket, np.arange(len(basket.calendar))
        return len(self.stretches) > 1 or bool(calendar_warnings([whole], judge_frequency=False))

    def basis(self, closes: Dates, history: int) -> Basis:
        """What the forecasts struck at these closes, each from `history` days, rest on."""
        is_wanted = np.isin(
            self.stretches[0].basket.grid.dates.view(np.int64), closes.view(np.int64)
        )
        parts = []
        for stretch in self.stretches:
            flags = is_wanted[stretch.basket.calendar[stretch.steps]]
            if flags.any():
                parts.append(stretch if flags.all() else stretch.take(np.flatnonzero(flags)))
        return basis_of(parts, history)

    def warnings(self, first: np.datetime64, last: np.datetime64, *, to_end: bool) -> list[Notice]:
        spans: list[Span] = []
        endings: list[Notice] = []
        latest = None
        for stretch in self.stretches:
            basket, steps = stretch.basket, stretch.steps
            steps = np.arange(steps[0], min(steps[-1] + 2, len(basket.calendar)))
            steps = steps[(basket.dates[steps] >= first) & (basket.dates[steps] <= last)]
            if not len(steps):
                continue
            spans.append((basket, steps))
            latest = stretch
            cut_short = steps[-1] == len(basket.calendar) - 1
            if cut_short and (to_end or basket.dates[-1] < last):
                endings += ending_warnings(_last_close(stretch, steps), len(basket.grid.dates) - 1)
        warnings = [*self.pricing_warnings, *calendar_warnings(spans), *endings]
        warnings += series_warnings(spans)
        warnings += closing_hours_warnings(_last_close(latest, spans[-1][1])) if latest else []
        return warnings + self._unused_pnl(first, _NEVER if to_end else last)

    def _unused_pnl(self, first: np.datetime64, last: np.datetime64) -> list[Notice]:
        if not self.own_pnl:
            return []
        given = [pnl.dates[pnl.values != 0] for pnl in self.own_pnl.values()]
        paid = [
            stretch.basket.dates[stretch.steps[0] + 1 : stretch.steps[-1] + 2]
            for stretch in self.stretches
        ]
        days = np.setdiff1d(np.concatenate([np.empty(0, DAY), *given]), np.concatenate(paid))
        if not (unused := days[(days > first) & (days <= last)].astype(str).tolist()):
            return []
        text = (
            f"the P&L file has {counted(len(unused), 'day')} without prices or positions, which "
            f"cannot be tested alone: {listed(unused, 3)}"
        )
        return [Notice(NoticeKind.PNL_FILE, text, dates=unused)]

    def _outcomes(self, stretch: PositionScenarios, horizon: int) -> Outcomes:
        basket, starts = stretch.basket, stretch.steps
        known = starts + horizon < len(basket.calendar)
        ends = np.where(known, starts + horizon, starts)
        clean = stretch.pnl_by_position(ends, basket.actual_factors)
        total = model_pnl = stretch.without_rounding(clean.sum(axis=1), EVERY_CLOSE)
        if (basket.actual_factors != basket.modelled_factors).any():
            model = stretch.pnl_by_position(ends, basket.modelled_factors)
            model_pnl = stretch.without_rounding(model.sum(axis=1), EVERY_CLOSE)
        clean_pnl, supplied, computed = total, np.zeros(len(starts), dtype=bool), total.copy()
        if self.own_pnl:
            clean_pnl, replaced = self._with_own_pnl(basket, starts, ends, total, clean)
            supplied[:] = replaced.any(axis=1)
            computed[supplied] = np.where(replaced[supplied], 0.0, clean[supplied]).sum(axis=1)
        return Outcomes(
            dates=np.where(known, basket.dates[ends], np.datetime64("NaT", "D")),
            clean_pnl=clean_pnl,
            model_pnl=model_pnl,
            supplied=supplied & known,
            computed_pnl=computed,
            actual_pnl=self._actual(basket.dates, starts, ends, clean_pnl),
            reported_var=np.full(len(starts), np.nan),
            why_no_pnl="a price is not positive, so there is no P&L",
        )

    def _actual(self, dates: Dates, starts: Ints, ends: Ints, clean_pnl: Floats) -> Floats:
        """The book's own, or else its clean P&L with each sub-book's difference added."""
        given = {name: pnl.actual for name, pnl in self.own_pnl.items() if pnl.actual is not None}
        total = clean_pnl if given else np.full(len(starts), np.nan)
        for name, daily in given.items():
            if any(parent in given for parent in lineage(name)[:-1]):
                continue
            actual = _sum_between(daily, dates, starts, ends)
            if name == self.book:
                return actual
            total = total + actual - _sum_between(self.own_pnl[name], dates, starts, ends)
        return total

    def _with_own_pnl(
        self, basket: Basket, starts: Ints, ends: Ints, computed: Floats, by_position: Floats
    ) -> tuple[Floats, Flags]:
        """Let the user's figure for this book, or else for its sub-books, replace ours.

        Also return which of `by_position` it replaced.
        """
        clean_pnl = computed.copy()
        replaced = np.zeros(by_position.shape, dtype=bool)
        for name in sorted(self.own_pnl, key=len):
            books = basket.books.tolist()
            within = {book for book in set(books) if name in lineage(book)}
            inside = np.array([book in within for book in books])
            if self.book not in lineage(name) or not inside.any():
                continue
            given = _sum_between(self.own_pnl[name], basket.dates, starts, ends)
            use = ~np.isnan(given) & ~replaced[:, inside].any(axis=1)
            if name == self.book:
                clean_pnl[use] = given[use]
            else:
                clean_pnl[use] += given[use] - by_position[np.ix_(use, inside)].sum(axis=1)
            replaced[np.ix_(use, inside)] = True
        return clean_pnl, replaced


def build_history(book: Book, market: Market, own_pnl: Mapping[str, OwnPnl]) -> PositionHistory:
    book, warnings = after_unpriced_expiries(book, market)
    positions = book.positions()
    if not positions:
        raise NothingHeldError("the book is empty", where=book.name, advice="add a position")
    pricing = Pricing(book, positions, market)
    warnings += require_prices(book, book.snapshots, pricing)
    relevant = {name: pnl for name, pnl in own_pnl.items() if book.name in lineage(name)}
    return PositionHistory(
        book.name, pricing.currency, tuple(stretches_of(book, pricing)), relevant, tuple(warnings)
    )


def _first_close(stretch: PositionScenarios) -> np.datetime64:
    return np.datetime64(stretch.dates[0])


def _last_close(stretch: PositionScenarios, steps: Ints) -> PositionScenarios:
    return stretch.take(np.searchsorted(stretch.steps[:-1], steps[-1:]))


def _sum_between(pnl: Series, calendar: Dates, starts: Ints, ends: Ints) -> Floats:
    """Add up daily P&L after each start up to its end; NaN unless each calendar day has one."""
    covered = np.cumsum(np.isin(calendar, pnl.dates))
    complete = (covered[ends] - covered[starts] == ends - starts) & (ends > starts)
    lows, highs = (np.searchsorted(pnl.dates, calendar[at], side="right") for at in (starts, ends))
    sums = np.full(len(starts), np.nan)
    for row in np.flatnonzero(complete):
        sums[row] = pnl.values[lows[row] : highs[row]].sum()
    return sums
