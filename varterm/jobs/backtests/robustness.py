"""One backtest for each combination of book, side, model, window, level, horizon and period."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from varterm.backtesting.coverage import pof
from varterm.backtesting.engine import Measure, Track, roll
from varterm.backtesting.finding import Finding
from varterm.backtesting.rolling import Rolling, rolling_year
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.backtests.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.backtests.summary_columns import FINDING_COLUMNS
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import RiskRequest, warnings_of_books
from varterm.jobs.risk.shared_columns import BOOK, HORIZON, LEVEL
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.distributions.empirical import tail_share
from varterm.models.registry import parse_choices
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_date, parse_level
from varterm.portfolio.positions import Snapshot
from varterm.text import listed, near_names, quoted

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
    """What to combine. No models means the model of record, and no window the model's own."""

    books: Sequence[str] = ()
    models: Sequence[str] = ()
    periods: Sequence[str] = tuple(PERIODS)
    levels: Sequence[float] = (0.99,)
    horizons: Sequence[int] = (1,)
    windows: Sequence[int | None] = (None,)
    sides: Sequence[str] = ("long",)


@dataclass(frozen=True, eq=False)
class Cell:
    """The backtest of one combination over one period, or the `reason` why there is none."""

    book: str
    side: str
    model: str
    window: int
    measure: Measure
    period: str
    track: Track | None = None
    rolling: Rolling | None = None
    reason: str | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def start(self) -> date | None:
        return self.track.dates[0].item() if self.track else None

    @property
    def end(self) -> date | None:
        return self.track.dates[-1].item() if self.track else None

    @property
    def days(self) -> int | None:
        return len(self.track.dates) if self.track else None

    @property
    def exceptions(self) -> int | None:
        return int(self.track.exceptions.sum()) if self.track else None

    @property
    def expected(self) -> float | None:
        return None if self.days is None else self.days * float(tail_share(self.measure.level))

    @cached_property
    def pof(self) -> Finding | None:
        if self.days is None or self.exceptions is None:
            return None
        return pof(self.days, self.exceptions, float(tail_share(self.measure.level)))

    @cached_property
    def zones(self) -> dict[str, float] | None:
        """The share of the rolling years in each zone."""
        return self.rolling.zone_shares() if self.rolling else None

    @cached_property
    def rejections(self) -> dict[str, list[float]] | None:
        """The shares of the rolling years in which each test rejects, at 5% and at 1%."""
        return self.rolling.rejection_shares() if self.rolling else None

    def to_record(self, *, series: bool = False) -> dict[str, Any]:
        """Return the cell as JSON. `series` adds the figures of each rolling year."""
        record = CELL_COLUMNS.record(self)
        if series and (rolling := self.rolling):
            record["rolling"] = {"date": rolling.dates.astype(str).tolist()}
            for name, values in {"exceptions": rolling.counts, **rolling.statistics}.items():
                record["rolling"][name] = [
                    None if math.isnan(value) else value for value in values.tolist()
                ]
        return record


def _zone_column(title: str, zone: str, optional: int) -> Column:
    return Column(title, zone, Kind.PERCENT, f"zones.{zone}", in_records=False, optional=optional)


def _rejections_column(title: str, test: str) -> Column:
    def at_5_percent(cell: Cell) -> float | None:
        return cell.rejections[test][0] if cell.rejections else None

    return Column(
        title, f"{test}_rejects", Kind.PERCENT, at_5_percent, in_records=False, optional=6
    )


CELL_COLUMNS = Columns(
    BOOK,
    Column("Side", "side"),
    Column("Model", "model", shrinks=True),
    Column("Window", "window", Kind.COUNT),
    Column("Period", "period", shrinks=True),
    LEVEL,
    HORIZON,
    Column("Why not", "reason"),
    Column("From", "start", Kind.DATE, only_with="track"),
    Column("To", "end", Kind.DATE, only_with="track"),
    Column("Days", "days", Kind.COUNT, only_with="track", optional=4),
    Column("Exceptions", "exceptions", Kind.COUNT, only_with="track", short_title="Exc."),
    Column(
        "Expected",
        "expected",
        Kind.NUMBER,
        decimals=1,
        only_with="track",
        short_title="Exp.",
        optional=2,
    ),
    Column(
        "POF test",
        "pof",
        Kind.NESTED,
        lambda cell: FINDING_COLUMNS.record(cell.pof),
        only_with="track",
    ),
    Column("Zones", "zones", Kind.NESTED, only_with="rolling"),
    Column("Rejections", "rejections", Kind.NESTED, only_with="rolling"),
    # Single figures from the three nested ones above, for tables.
    Column("POF p", "pof_p", Kind.P_VALUE, "pof.exact_p_value", in_records=False, optional=3),
    _zone_column("Green", "green", optional=1),
    _zone_column("Amber", "amber", optional=5),
    _zone_column("Red", "red", optional=5),
    _rejections_column("Binom.", "binomial"),
    _rejections_column("POF", "pof"),
    _rejections_column("TUFF", "tuff"),
)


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
    """Check and convert a grid's options. Whatever is empty keeps its default."""
    for period in periods:
        parse_period(period)
    for side in sides:
        if side not in ("long", "short"):
            raise InputError(f"side: {quoted(side)} will not do; give long or short")
    return Grid(
        books=[book.strip() for book in books],
        models=models,
        periods=periods or Grid.periods,
        levels=[parse_level(level) for level in levels] or Grid.levels,
        horizons=[RiskRequest.parse(horizon=days).horizon for days in horizons] or Grid.horizons,
        windows=[RiskRequest.parse(window=days).window for days in windows] or Grid.windows,
        sides=sides or Grid.sides,
    )


def run_grid(inputs: Inputs, grid: Grid, progress: Progress = silent) -> Iterator[Cell]:
    """Backtest each combination once over all the periods, and yield a cell for each period."""
    spans = {period: parse_period(period) for period in grid.periods}
    start, end = min(span[0] for span in spans.values()), max(span[1] for span in spans.values())
    sides = {side: inputs if side == "long" else _reversed(inputs) for side in grid.sides}
    books = inputs.chosen_books(tuple(grid.books))
    runs = [
        (book, side, choice, Measure(level, level, horizon))
        for book, side, window in product(books, sides, grid.windows)
        for choice in parse_choices(
            grid.models or [inputs.record(book).label], window or inputs.default_window(book)
        )
        for level, horizon in product(grid.levels, grid.horizons)
    ]
    runs = list(dict.fromkeys(runs))  # A model that sets its own window ignores the grid's.
    for done, (book, side, choice, measure) in enumerate(runs):

        def step(*_: int, done: int = done) -> None:
            progress("Running the grid", done, len(runs))

        whole = None
        warnings: list[Notice] = []
        reason = "no day can be tested then"
        try:
            if side != "long" and inputs.is_feed(book):
                raise InputError("a feed cannot be reversed")
            history = sides[side].history(book)
            rolled = roll(choice.model, history, measure, start, end, step)
            whole = rolled.track
            warnings = rolling_warnings(history, replace(rolled, missing={}), to_end=False)
            is_of_record = choice.model == inputs.record(book).model
            if is_of_record and measure.level == inputs.measure(book).level:
                warnings += reported_var_warnings(whole, measure.level)
                whole = whole.as_reported()
        except VartermError as error:
            reason = str(error)
        for period, (first, last) in spans.items():
            cell = Cell(
                book=book,
                side=side,
                model=choice.label,
                window=choice.model.window,
                measure=measure,
                period=period,
                warnings=tuple(warnings),
            )
            track = whole and whole.take(
                (whole.dates >= np.datetime64(first)) & (whole.dates <= np.datetime64(last))
            )
            if track is None or not len(track.dates):
                yield replace(cell, reason=reason)
            else:
                yield replace(cell, track=track, rolling=rolling_year(track, measure))


def grid_warnings(cells: Sequence[Cell]) -> list[Notice]:
    """Return each book's warnings, and why any of its periods were not tested."""
    by_book: dict[str, list[Notice]] = {}
    untested: dict[tuple[str, str], dict[str, None]] = {}
    for cell in cells:
        by_book.setdefault(cell.book, []).extend(cell.warnings)
        if cell.reason:
            untested.setdefault((cell.book, cell.reason), {})[cell.period] = None
    for (book, reason), of_reason in untested.items():
        periods = list(of_reason)
        text = f"{listed(periods)}: {reason}"
        by_book[book].append(
            Notice(NoticeKind.NOT_TESTED, text, period=periods[0], periods=periods)
        )
    return warnings_of_books(by_book, name_books=len(by_book) > 1)


def _reversed(inputs: Inputs) -> Inputs:
    """Return the inputs with every position reversed, and so without the user's own P&L."""

    def reverse(snapshot: Snapshot) -> Snapshot:
        positions = (replace(position, size=-position.size) for position in snapshot.positions)
        return replace(snapshot, positions=tuple(positions))

    by_book = inputs.ledger.snapshots.items()
    reversed_books = {book: tuple(map(reverse, snapshots)) for book, snapshots in by_book}
    ledger = replace(inputs.ledger, snapshots=reversed_books)
    return replace(inputs, ledger=ledger, own_pnl={})
