"""One backtest for each combination of book, side, model, window, level, horizon and period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np

from varterm.backtesting.coverage import pof
from varterm.backtesting.engine import Measure, Track, roll
from varterm.backtesting.rolling import Rolling, rolling_year
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import RiskRequest
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.distributions.empirical import tail_share
from varterm.models.registry import parse_choices
from varterm.parsing import parse_date, parse_level
from varterm.portfolio.positions import Ledger
from varterm.text import near_names, quoted

PERIODS = {
    "2000s-recession": (2001, 2002),
    "2000s-expansion": (2004, 2005),
    "financial-crisis": (2008, 2009),
    "post-2008-expansion": (2014, 2015),
    "covid": (2020, 2021),
    "all": (date.min.year, date.max.year),
}


@dataclass(frozen=True)
class Grid:
    """No models means each book's model of record, and a window of None the model's own."""

    books: Sequence[str] = ()
    models: Sequence[str] = ()
    periods: Sequence[str] = tuple(PERIODS)
    levels: Sequence[float] = (0.99,)
    horizons: Sequence[int] = (1,)
    windows: Sequence[int | None] = (None,)
    sides: Sequence[str] = ("long",)


@dataclass(frozen=True, eq=False)
class Cell:
    book: str
    side: str
    model: str
    window: int
    measure: Measure
    period: str
    track: Track | None = None
    rolling: Rolling | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()

    def to_record(self, *, series: bool = False) -> dict[str, Any]:
        record: dict[str, Any] = {
            name: getattr(self, name) for name in ("book", "side", "model", "window", "period")
        }
        record |= {
            "level": self.measure.level,
            "horizon": self.measure.horizon,
            "reason": self.reason,
        }
        if (track := self.track) is not None:
            days, count, rate = (
                len(track.dates),
                int(track.exceptions.sum()),
                float(tail_share(self.measure.level)),
            )
            record |= {
                "start": str(track.dates[0]),
                "end": str(track.dates[-1]),
                "days": days,
                "exceptions": count,
            }
            record |= {"expected": days * rate, "pof": vars(pof(days, count, rate))}
        if (rolling := self.rolling) is not None:
            record |= {"zones": rolling.zone_shares(), "rejections": rolling.rejection_shares()}
        if rolling is not None and series:
            columns = {"exceptions": rolling.counts, **rolling.statistics}
            known = {
                name: [None if x != x else x for x in values.tolist()]
                for name, values in columns.items()
            }
            record["rolling"] = {"date": rolling.dates.astype(str).tolist(), **known}
        return record


def parse_period(text: str) -> tuple[date, date]:
    if text in PERIODS:
        return date(PERIODS[text][0], 1, 1), date(PERIODS[text][1], 12, 31)
    start, colon, end = text.partition(":")
    if not colon:
        raise InputError(
            f"period: {quoted(text)} is not START:END or a name; {near_names(text, PERIODS)}"
        )
    first, last = parse_date(start, "period"), parse_date(end, "period")
    if first > last:
        raise InputError(f"period: {first} is after {last}; swap them")
    return first, last


def parse_grid(
    periods: Sequence[str],
    levels: Sequence[str],
    horizons: Sequence[str],
    windows: Sequence[str],
    sides: Sequence[str],
    books: Sequence[str],
    models: Sequence[str] = (),
) -> Grid:
    """Whatever is empty keeps its default."""
    for period in periods:
        parse_period(period)
    for side in set(sides) - {"long", "short"}:
        raise InputError(f"side: {quoted(side)} will not do; give long or short")
    return Grid(
        [book.strip() for book in books],
        models,
        periods or Grid.periods,
        [parse_level(level) for level in levels] or Grid.levels,
        [RiskRequest.parse(horizon=horizon).horizon for horizon in horizons] or Grid.horizons,
        [RiskRequest.parse(window=window).window for window in windows] or Grid.windows,
        sides or Grid.sides,
    )


def run_grid(inputs: Inputs, grid: Grid, progress: Progress = silent) -> Iterator[Cell]:
    spans = {period: parse_period(period) for period in grid.periods}
    start, end = min(span[0] for span in spans.values()), max(span[1] for span in spans.values())
    sides = {side: inputs if side == "long" else _reversed(inputs) for side in grid.sides}
    runs = [
        (book, side, choice, Measure(level, level, horizon))
        for book, side, window in product(
            inputs.chosen_books(tuple(grid.books)), sides, grid.windows
        )
        for choice in parse_choices(
            grid.models or [inputs.record(book).label], window or inputs.default_window(book)
        )
        for level, horizon in product(grid.levels, grid.horizons)
    ]
    runs = list(dict.fromkeys(runs))  # A model that sets its own window ignores the grid's.
    for done, (book, side, choice, measure) in enumerate(runs):

        def step(*_: int, done: int = done) -> None:
            progress("Running the grid", done, len(runs))

        whole, reason, warnings = None, "no day of this period can be tested", []
        try:
            if side != "long" and inputs.is_feed(book):
                raise InputError("a feed cannot be reversed")
            history = sides[side].history(book)
            rolled = roll(choice.model, history, measure, start, end, step)
            whole, warnings = (
                rolled.track,
                rolling_warnings(history, replace(rolled, missing={}), to_end=False),
            )
            if (choice.model, measure.level) == (
                inputs.record(book).model,
                inputs.measure(book).level,
            ):
                warnings += reported_var_warnings(whole, measure.level)
                whole = whole.as_reported()
        except VartermError as error:
            reason = str(error)
        for period, (first, last) in spans.items():
            cell = Cell(
                book,
                side,
                choice.label,
                choice.model.window,
                measure,
                period,
                warnings=tuple(warnings),
            )
            track = whole and whole.take(
                (whole.dates >= np.datetime64(first)) & (whole.dates <= np.datetime64(last))
            )
            if track is None or not len(track.dates):
                yield replace(cell, reason=reason)
            else:
                yield replace(cell, track=track, rolling=rolling_year(track, measure))


def _reversed(inputs: Inputs) -> Inputs:
    """The user's own P&L is that of the book as held, so it does not carry over."""
    snapshots = {
        book: tuple(
            replace(one, positions=tuple(replace(held, size=-held.size) for held in one.positions))
            for one in own
        )
        for book, own in inputs.ledger.snapshots.items()
    }
    return replace(inputs, ledger=Ledger(snapshots), own_pnl={})
