"""A book's VaR at its last few closes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from varterm.backtesting.engine import Measure, forecast_block
from varterm.errors import InputError, NothingHeldError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import book_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.base import Model
from varterm.models.registry import Choice
from varterm.portfolio.position_history import build_history
from varterm.portfolio.scenarios import Scenarios

_CLOSES_AT_A_TIME = 15
"""So few that a slow model can be stopped between them."""


class TrendPoint(NamedTuple):
    """The VaR struck at a close; None where the model gave none."""

    day: date
    var: float | None


def as_held(inputs: Inputs, book: str, as_of: date | None) -> tuple[Inputs, Inputs]:
    """Return the inputs that know what a book held before `as_of`, and those for that day itself.

    An undated file says only what is held now. What it listed before is what `run` remembers.
    """
    if inputs.is_feed(book):
        return inputs, inputs
    present = inputs.asked_for(as_of)
    if as_of is not None and present.from_arguments is not None:
        present = replace(present, from_arguments=None)  # Earlier closes keep that day's shares.
    past = present.as_filed(book)
    snapshots = past.book(book).snapshots
    if not snapshots:
        return present, present
    return past, past if as_of and as_of < snapshots[-1].start else present


def var_trend(
    inputs: Inputs,
    book: str,
    choice: Choice,
    measure: Measure,
    days: int,
    as_of: date | None = None,
    *,
    progress: Progress = silent,
) -> list[TrendPoint]:
    """Return VaR at up to `days` closes, oldest first, each of what was held then.

    The last is the close by `as_of`. A book that holds nothing then has no trend.
    """
    past, present = as_held(inputs, book, as_of)
    try:
        close = book_at(present, book, as_of)
    except NothingHeldError:
        return []
    blocks = [close.scenarios]
    wanted = days - 1
    for stretch in reversed(_stretches(past, book, close.as_of, days)):
        rows = np.flatnonzero(stretch.dates < close.scenarios.dates[0])[::-1][:wanted][::-1]
        if len(rows):
            parts = np.array_split(rows, math.ceil(len(rows) / _CLOSES_AT_A_TIME))
            blocks[:0] = map(stretch.take, parts)
            wanted -= len(rows)
    points: list[TrendPoint] = []
    for done, block in enumerate(blocks):
        progress(f"Measuring the trend of {book}", done, len(blocks))
        points += _points(block, choice.model, measure)
    return points


def _stretches(inputs: Inputs, book: str, last: date, days: int) -> list[Scenarios]:
    """Return a book's closes, of which the last so many `days` are all that need be there."""
    if inputs.is_feed(book):
        return inputs.history(book).scenarios()
    held = inputs.book(book).since(last - timedelta(min(2 * days + 10, last.toordinal() - 1)))
    held = replace(held, snapshots=tuple(each for each in held.snapshots if each.start < last))
    try:
        return build_history(held, inputs.market, {}).scenarios()
    except InputError:
        return []


def _points(block: Scenarios, model: Model, measure: Measure) -> Iterator[TrendPoint]:
    var = np.full(len(block.dates), np.nan)
    rows = np.flatnonzero(block.history >= model.history_needed(measure.horizon))
    if len(rows):
        try:
            forecast, failures = forecast_block(model, block.take(rows), measure.horizon)
            with np.errstate(all="ignore"):
                var[rows] = forecast.var(measure.level)
            var[rows[list(failures)]] = np.nan
        except InputError:
            var[:] = np.nan
    for day, figure in zip(block.dates.tolist(), var.tolist(), strict=True):
        yield TrendPoint(day, figure if math.isfinite(figure) else None)
