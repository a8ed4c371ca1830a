"""A book's closes: on which days it is valued, what it holds then, and on which calendar."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats, Ints
from varterm.errors import InputError, NothingHeldError
from varterm.portfolio.basket import Basket
from varterm.portfolio.gaps.calendars import complete_days, is_always_open, material_days
from varterm.portfolio.holdings import Holdings
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import ALWAYS, Book, Gaps, Position, Snapshot
from varterm.portfolio.pricing import Pricing
from varterm.text import listed

_NEVER = np.datetime64(date.max)
_WEEK = np.timedelta64(7, "D")


def stretches_of(book: Book, pricing: Pricing) -> list[PositionScenarios]:
    """Return the runs of closes at which a book holds the same things on the same calendar."""
    by_holdings = groupby(book.snapshots, lambda each: pricing.places(each.positions).tobytes())
    runs = [list(run) for _, run in by_holdings]
    find = _with_gaps_filled if book.gaps is Gaps.FILL else _with_gaps_dropped
    if stretches := find(runs, pricing):
        return stretches
    baskets = (pricing.basket(run[0].positions) for run in reversed(runs))
    if (last := next(filter(None, baskets), None)) is None:
        raise _nothing_at_risk(book)
    close = last_close(book, last.positions, pricing).dates[0]
    raise InputError(
        f"{book.name}: no close falls on a day with positions, since prices end on "
        f"{close}; add newer prices, or remove the dates to hold them throughout"
    )


def last_close(
    book: Book, positions: Sequence[Position], pricing: Pricing, by: date | None = None
) -> PositionScenarios:
    """Return the positions at their latest close, or at the latest one by a day."""
    if (basket := pricing.basket(positions)) is None:
        raise _nothing_at_risk(book)
    run = [Snapshot(ALWAYS, positions)]
    row = int(np.searchsorted(pricing.grid.dates, np.datetime64(by or date.max), "right")) - 1
    if book.gaps is Gaps.DROP:
        basket = basket.on(complete_days(basket))
        step = int(np.searchsorted(basket.calendar, row, "right")) - 1
        if step >= basket.first_step:
            return _held(run, pricing, basket, np.array([step]))
    else:
        while row >= 0 and (phase := _Phase.of(run, pricing, row, row + 1)):
            if len(phase.closes):
                return phase.stretch_from(row)
            row = int(np.flatnonzero(phase.calendars[0, :row]).max(initial=-1))
    raise _no_close(book, basket, by)


@dataclass(frozen=True, eq=False)
class _Phase:
    """Consecutive grid rows on which a book holds the same things, and no series starts.

    Its weights still drift, so each row has its own place among the `calendars`.
    """

    run: Sequence[Snapshot]
    pricing: Pricing
    basket: Basket
    rows: Ints
    calendars: Flags
    calendar_of_row: Ints

    @classmethod
    def of(
        cls, run: Sequence[Snapshot], pricing: Pricing, first: int, stop: int
    ) -> "_Phase | None":
        positions, rows = run[0].positions, np.arange(first, stop)
        if (basket := pricing.basket(positions, first)) is None:
            return None
        if is_always_open(basket):
            every_day = np.ones((1, len(basket.calendar)), dtype=bool)
            return cls(run, pricing, basket, rows, every_day, np.zeros(len(rows), dtype=np.intp))
        amounts = _amounts(run, pricing, basket.dates[rows])
        unlisted = np.zeros(len(rows))
        if basket.is_unlisted.any() and (eventual := pricing.basket(positions)):
            # Their first prices give only their rough size, and that only decides the calendar.
            unlisted = Holdings(eventual, rows, amounts).gross @ basket.is_unlisted
        gross = Holdings(basket, rows, amounts).gross
        return cls(run, pricing, basket, rows, *material_days(basket, gross, unlisted))

    @property
    def closes(self) -> Ints:
        return self.rows[self.calendars[self.calendar_of_row, self.rows]]

    def stretch_from(self, row: int) -> PositionScenarios:
        """The closes from `row` on, for as long as the calendar stays the same."""
        later = self.calendar_of_row[row - self.rows[0] :]
        days = self.calendars[later[0]].copy()
        length = int(np.append(later != later[0], True).argmax())
        if not days[row]:  # The last P&L ran up to this day, so the next must start on it.
            days[row], length = True, 1
        basket = self.basket.on(np.flatnonzero(days))
        steps = np.arange(*np.searchsorted(basket.calendar, [row, row + length]))
        return _held(self.run, self.pricing, basket, steps)


def _with_gaps_filled(runs: list[list[Snapshot]], pricing: Pricing) -> list[PositionScenarios]:
    """Chain the closes: each one's P&L runs to the next day of its calendar, the next close."""
    dates, stretches = pricing.grid.dates, list[PositionScenarios]()
    previous, due = -1, None
    for stop, phase in _phases(runs, pricing):
        if phase is None:
            due = None if due is None or due < stop else due
            continue
        while True:
            own = phase.closes[phase.closes > previous]
            if len(own) and (due is None or dates[own[0]] < dates[due] - _WEEK):
                if due is not None:  # What was halted has been replaced, so do not wait for it.
                    stretches[-1] = _without_next_day(stretches[-1])
                due = int(own[0])
            if due is None or due >= stop:
                break
            stretches.append(stretch := phase.stretch_from(due))
            previous, *following = stretch.basket.calendar[stretch.steps[-1] :][:2].tolist()
            due = following[0] if following else None
    return stretches


def _phases(runs: list[list[Snapshot]], pricing: Pricing) -> Iterator[tuple[int, _Phase | None]]:
    """Each phase after the row at which it stops. It is None while nothing is at risk."""
    dates = pricing.grid.dates
    firsts = np.searchsorted(dates, np.array([run[0].start for run in runs], dtype=DAY)).tolist()
    for run, (first, stop) in zip(runs, pairwise([*firsts, len(dates)]), strict=True):
        rows = pricing.listing_rows(run[0].positions)
        listings = rows[(first < rows) & (rows < stop)].tolist()
        for start, end in pairwise(sorted({first, *listings, stop})):
            yield end, _Phase.of(run, pricing, start, end)


def _without_next_day(stretch: PositionScenarios) -> PositionScenarios:
    basket = stretch.basket
    return replace(stretch, basket=basket.on(basket.calendar[: stretch.steps[-1] + 1]))


def _with_gaps_dropped(runs: list[list[Snapshot]], pricing: Pricing) -> list[PositionScenarios]:
    laid_out = (pricing.basket(run[0].positions) for run in runs)
    baskets = [basket and basket.on(complete_days(basket)) for basket in laid_out]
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
            stretches.append(_held(run, pricing, basket, steps))
            paid_until = basket.dates[min(stop, len(basket.dates) - 1)]
    return stretches


def _opening(snapshot: Snapshot, basket: Basket | None) -> np.datetime64:
    """A snapshot dated on a holiday takes effect at its next close."""
    start = np.datetime64(snapshot.start)
    if basket is None:
        return start
    following = basket.dates[np.searchsorted(basket.dates, start) :]
    is_holiday = len(following) and following[0] - start <= _WEEK
    return following[0] if is_holiday else start


def _held(
    run: Sequence[Snapshot], pricing: Pricing, basket: Basket, steps: Ints
) -> PositionScenarios:
    return PositionScenarios(basket, steps, _amounts(run, pricing, basket.dates[steps]))


def _amounts(run: Sequence[Snapshot], pricing: Pricing, days: Dates) -> Floats:
    """Days by positions: the sizes in force. The days ascend."""
    starts = np.array([snapshot.start for snapshot in run], dtype=DAY)
    places = np.searchsorted(starts, days, side="right") - 1
    amounts = np.array(
        [pricing.amounts(each.positions) for each in run[places[0] : places[-1] + 1]]
    )
    if len(amounts) == 1:
        return np.broadcast_to(amounts, (len(days), amounts.shape[1]))
    return np.asarray(amounts[places - places[0]])


def _nothing_at_risk(book: Book) -> NothingHeldError:
    return NothingHeldError(
        "it holds only cash in its own currency, which has no market risk",
        where=book.name,
        advice="add a position, or keep the cash in a book that has one",
    )


def _no_close(book: Book, basket: Basket, by: date | None) -> InputError:
    grid = basket.grid
    spans = [
        f"{grid.names[column]} {days[0]} to {days[-1]}"
        for column in basket.real_columns
        for days in [grid.series[column].dates]
    ]
    needed = "every series has" if book.gaps is Gaps.DROP else "enough of the book has"
    return InputError(
        f"{book.name}: there is no day{f' by {by}' if by else ''} on which {needed} a "
        f"price ({listed(spans, 4)}); choose another date or add prices"
    )
