"""Warning of a large scenario that is about to leave a model's window, and take VaR down."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.engine import Measure
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.trend import as_held
from varterm.jobs.risk.var import Close, book_at
from varterm.models.base import Model
from varterm.models.distributions.empirical import tail_share
from varterm.models.historical.simulation import Bootstrap, Evt, Historical
from varterm.models.parametric import NormalModel, StudentT
from varterm.models.registry import Choice
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.text import counted, money

DAYS_AHEAD = 10
_LARGE_FALL = 0.1
"""A scenario matters if VaR or ES falls by this share when it leaves."""
_EQUALLY_WEIGHTED = (Historical, Bootstrap, Evt, NormalModel, StudentT)
"""The models in which the oldest day counts in full, and as it happened."""


def leaving_soon(
    inputs: Inputs,
    book: str,
    choice: Choice,
    measure: Measure,
    as_of: date | None = None,
    days: int = DAYS_AHEAD,
) -> list[Notice]:
    """Return a notice of the loss that matters most among those that leave in so many days.

    What VaR would then be assumes the same positions and prices, and ordinary days until then.
    """
    if type(choice.model) not in _EQUALLY_WEIGHTED:
        return []
    try:
        close = book_at(as_held(inputs, book, as_of)[1], book, as_of)
    except InputError:
        return []
    return leaving_at(close, choice.model, measure, days)


def leaving_at(
    close: Close, model: Model, measure: Measure, days: int = DAYS_AHEAD
) -> list[Notice]:
    """The same for a book that is already valued."""
    needed = model.history_needed(measure.horizon)
    if type(model) not in _EQUALLY_WEIGHTED or close.scenarios.history[0] < needed:
        return []
    try:
        viewed = model.view(close.scenarios)
        if viewed.faults(needed):
            return []
        if isinstance(model, Historical | Bootstrap | Evt):
            pnl, horizon = model.pnl(viewed, measure.horizon)[0], 1
            model = replace(model, changes="relative")
        else:
            pnl, horizon = viewed.pnl(model.window)[0], measure.horizon
        tail = math.ceil(len(pnl) * tail_share(min(measure.level, measure.es_level)))
        is_large = (pnl <= np.sort(pnl)[tail - 1]) & (pnl < 0)
        places = np.flatnonzero(is_large[: min(days, len(pnl) // 2)])
        if not len(places):
            return []
        figures = _figures_without(pnl, [0, *(places + 1).tolist()], model, measure, horizon)
    except InputError:
        return []
    with np.errstate(all="ignore"):
        falls = np.where(figures[:-1] > 0, 1 - figures[1:] / figures[:-1], 0.0)
    weights = np.nan_to_num(falls / _LARGE_FALL).max(axis=1)
    if weights[worst := int(weights.argmax())] < 1:
        return []
    return [_notice(close, int(places[worst]), pnl, figures[0], figures[worst + 1])]


def _figures_without(
    pnl: Floats, counts: list[int], model: Model, measure: Measure, horizon: int
) -> Floats:
    """Return VaR and ES, (counts, 2), with ordinary days in place of so many old ones."""
    ordinary = np.median(np.abs(pnl)) * (-1.0) ** np.arange(max(counts))
    vectors = np.array([np.append(pnl[count:], ordinary[:count]) for count in counts])
    closes = np.full(len(counts), np.datetime64("2000-01-03"))
    block = FeedScenarios(Vectors(closes, vectors), closes[:1], np.arange(len(counts)))
    forecast = model.forecast(block, horizon)
    with np.errstate(all="ignore"):
        figures = np.column_stack([forecast.var(measure.level), forecast.es(measure.es_level)])
    figures[list(forecast.failures())] = np.nan
    return figures


def _notice(close: Close, place: int, pnl: Floats, now: Floats, then: Floats) -> Notice:
    day: date | None = close.scenarios.move_dates(0, len(pnl))[place].item()
    if isinstance(feed := close.scenarios, FeedScenarios):
        stated = feed.vectors.scenario_dates
        if stated is None or np.isnat(stated[feed.rows[0], -1]):
            day = day if day and day >= feed.calendar[0].item() else None
    leaves = np.busday_offset(close.as_of, place + 1, roll="backward")
    when = "at the next close" if place == 0 else f"in {counted(place + 1, 'trading day')}"
    text = (
        f"the loss of {money(-pnl[place])}{f' on {day}' if day else ''} leaves the window {when}, "
        f"about {leaves}; with no trades and no new large loss, VaR would then be {money(then[0])} "
        f"(now {money(now[0])}) and ES {money(then[1])} (now {money(now[1])})"
    )
    return Notice(
        NoticeKind.LEAVING_WINDOW,
        text,
        scenario=day and str(day),
        loss=float(-pnl[place]),
        days=place + 1,
        date=str(leaves),
        var=float(now[0]),
        var_then=float(then[0]),
        es=float(now[1]),
        es_then=float(then[1]),
    )
