"""Today's book under the moves of a past period."""

from dataclasses import replace
from datetime import date

import numpy as np

from varterm.arrays import Dates, Flags
from varterm.errors import InputError, ShortHistoryError
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_date
from varterm.portfolio.basket import NONE
from varterm.portfolio.gaps.basis import carried_at, filled_between
from varterm.portfolio.gaps.calendars import MATERIAL
from varterm.portfolio.holdings import SMALL
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Gaps
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.peaks import period_losses, worst_periods
from varterm.text import listed, near_names, quoted, share

EPISODES = {
    "black-monday": "1987-10-13:1987-10-19",
    "bond-rout-1994": "1994-02-03:1994-05-09",
    "russia-ltcm": "1998-07-17:1998-08-31",
    "dot-com": "2000-03-24:2000-04-14",
    "september-11": "2001-09-10:2001-09-21",
    "lehman": "2008-09-12:2008-10-10",
    "flash-crash": "2010-04-23:2010-05-07",
    "us-downgrade": "2011-07-22:2011-08-08",
    "taper-tantrum": "2013-05-21:2013-06-24",
    "swiss-franc": "2015-01-14:2015-01-16",
    "china-2015": "2015-08-17:2015-08-25",
    "brexit": "2016-06-23:2016-06-27",
    "volatility-2018": "2018-01-26:2018-02-08",
    "covid": "2020-02-19:2020-03-23",
    "inflation-2022": "2022-01-03:2022-06-16",
    "regional-banks": "2023-03-08:2023-03-13",
    "tariffs-2025": "2025-04-02:2025-04-08",
}
"""From the close before each to that of its worst day."""

_LONGEST_HOLIDAY = np.timedelta64(4, "D")


def parse_episode(text: str) -> tuple[date, date]:
    start, colon, end = EPISODES.get(text.lower(), text).partition(":")
    if not colon:
        raise InputError(
            f"episode: {quoted(text)} is not START:END or a name; {near_names(text, EPISODES)}"
        )
    period = parse_date(start, "episode"), parse_date(end, "episode")
    if period[0] >= period[1]:
        raise InputError(f"episode: {quoted(text)} must end after it starts; swap the dates")
    return period


def replay(
    held: PositionScenarios, name: str, period: tuple[date, date], kind: str = "episode"
) -> Outcome:
    """Revalue the book under the moves between the last closes by the period's two dates."""
    wanted = np.array(period, dtype="datetime64[D]")
    first, last = held.basket.dates[[0, held.steps[0]]]
    if wanted[0] < first or wanted[1] > last:
        raise ShortHistoryError(
            f"{name} is from {period[0]} to {period[1]}, and the book's prices, from {first} to "
            f"{last}, do not cover it; add prices, or give a young position {held.remedy}"
        )
    held = _with_closes_by(held, wanted)
    dates = held.basket.dates
    start, end = steps = np.searchsorted(dates, wanted, side="right") - 1
    is_unpriced = wanted - dates[steps] > _LONGEST_HOLIDAY
    if start == end or is_unpriced.any():
        step = steps[is_unpriced.argmax()]
        raise ShortHistoryError(
            f"{name} is from {period[0]} to {period[1]}, and the book has no prices between "
            f"{dates[step]} and {dates[step + 1]}; add prices, or move a date"
        )
    return _between(
        held, Outcome(name, kind, period=(str(dates[start]), str(dates[end]))), start, end
    )


def _with_closes_by(held: PositionScenarios, days: Dates) -> PositionScenarios:
    """Add to the calendar the last close by each day of any part of the book that is not small.

    A period keeps its dates even if most of the book has no price on one of them.
    """
    basket, grid = held.basket, held.basket.grid
    if basket.gaps is Gaps.DROP:
        return held
    columns = basket.modelled_factors[np.arange(len(basket.positions)), basket.main_legs]
    traded = held.shares[0] @ (grid.priced[columns] & (columns != NONE)[:, None])
    rows = np.union1d(basket.calendar, np.flatnonzero((traded >= SMALL) & np.is_busday(grid.dates)))
    ends = rows[np.searchsorted(grid.dates[rows], days, side="right") - 1]
    calendar = np.union1d(basket.calendar, ends)
    steps = np.searchsorted(calendar, basket.calendar[held.steps])
    return replace(held, basket=basket.on(calendar), steps=steps)


def worst_windows(held: PositionScenarios, count: int, longest: int) -> list[Outcome]:
    periods = worst_periods(
        period_losses(_without_chance(held), 0, int(held.steps[0]), longest), count
    )
    dates = held.basket.dates.astype(str).tolist()
    outcomes = (
        _between(held, Outcome("", "worst", period=(dates[start], dates[end])), start, end)
        for start, end in periods
    )
    ranked = sorted(outcomes, key=lambda outcome: -(outcome.loss or 0))
    return [replace(worst, name=f"Worst {rank}") for rank, worst in enumerate(ranked, 1)]


def _between(held: PositionScenarios, blank: Outcome, start: int, end: int) -> Outcome:
    basket = held.basket
    columns = np.arange(len(basket.grid.names))
    [moves] = _without_chance(held).moves(np.array([start]), np.array([end]), columns)
    if unusable := basket.names(basket.factors[np.isnan(moves[basket.factors])]):
        raise InputError(f"{blank.name}: {unusable[0]} is not positive then; move a date")
    doubts = held.doubts_between(str(basket.dates[start]), str(basket.dates[end]))
    filled = filled_between(held, np.array([start]), end - start)
    carried = {step: carried_at(held, step) for step in (start, end)}
    for step, is_carried in carried.items():
        if held.shares[0] @ is_carried > 1 - MATERIAL:
            doubts.append(_carried_warning(held, blank.name, step, is_carried))
    outcome = replace(
        blank,
        warnings=tuple(doubts),
        filled_share=filled,
        carried_share=float(held.shares[0] @ (carried[start] | carried[end])),
    )
    return revalued(held, moves, outcome)


def _carried_warning(held: PositionScenarios, name: str, step: int, is_carried: Flags) -> Notice:
    names = [held.basket.positions[place].name for place in np.flatnonzero(is_carried).tolist()]
    day, part = str(held.basket.dates[step]), float(held.shares[0] @ is_carried)
    text = (
        f"{name}: there is no price for {listed(names, 3)} on {day}, so {share(part)} of the "
        "book is taken at an earlier close"
    )
    return Notice(NoticeKind.STRESS, text, date=day, share=part, positions=names)


def _without_chance(held: PositionScenarios) -> PositionScenarios:
    """One scenario must not hang on a random draw, so a filled move is the expected one."""
    return replace(held, residuals=False)
