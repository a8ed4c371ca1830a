"""Today's book under the moves of a past period."""

from dataclasses import replace
from datetime import date

import numpy as np

from varterm.errors import InputError, ShortHistoryError
from varterm.parsing import parse_date
from varterm.portfolio.gaps.basis import filled_between
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.outcome import Outcome, revalued
from varterm.stress.peaks import period_losses, worst_periods
from varterm.text import near_names, quoted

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
    dates = held.basket.dates[: held.steps[0] + 1]
    wanted = np.array(period, dtype="datetime64[D]")
    start, end = steps = np.searchsorted(dates, wanted, side="right") - 1
    if (
        start < 0
        or start == end
        or (wanted - dates[steps] > _LONGEST_HOLIDAY).any()
        or wanted[1] > dates[-1]
    ):
        raise ShortHistoryError(
            f"{name} is from {period[0]} to {period[1]}, and the book's prices, from {dates[0]} to "
            f"{dates[-1]}, do not cover it; add prices, or give a young position {held.remedy}"
        )
    return _between(
        held, Outcome(name, kind, period=(str(dates[start]), str(dates[end]))), start, end
    )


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
    return revalued(held, moves, replace(blank, warnings=tuple(doubts), filled_share=filled))


def _without_chance(held: PositionScenarios) -> PositionScenarios:
    """One scenario must not hang on a random draw, so a filled move is the expected one."""
    return replace(held, residuals=False)
