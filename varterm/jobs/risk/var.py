"""VaR and ES at one close."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.engine import OVERFLOW, Measure, forecast_block
from varterm.backtesting.memory import Entries, close_keys
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer_by_book
from varterm.jobs.risk.plausibility import doubts_about
from varterm.jobs.risk.shared_columns import (
    BASIS_COLUMNS,
    BOOK,
    ES_LEVEL,
    HORIZON,
    LEVEL,
    MODEL,
    REASON,
    STATUS,
)
from varterm.jobs.runtime.cache import remembering
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.base import Details, Forecast
from varterm.models.registry import Choice
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import NONE
from varterm.portfolio.feeds.feed import FeedHistory
from varterm.portfolio.gaps.basis import Basis, basis_of
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.valuation import value_book
from varterm.text import money

# A share of the money at stake. A variance's rounding of 1e-16 is far larger under its root.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Close:
    """A book at one close. `values` is the money in each position; a feed has none.

    `warnings` gives those about a window of so many daily moves.
    """

    book: str
    as_of: date
    currency: str
    scenarios: Scenarios
    values: tuple[float, ...] | None = None
    warnings: Callable[[int], list[Notice]] = lambda history: []
    known_until: date | None = None

    @property
    def notionals(self) -> list[float]:
        """For each position that is not paid for, such as a future; NaN for the others."""
        held = self.scenarios
        return held.notionals[0].tolist() if isinstance(held, PositionScenarios) else []

    @property
    def value(self) -> float | None:
        return None if self.values is None else math.fsum(self.values)

    def without_rounding(self, figures: Floats) -> Floats:
        """Return amounts of risk with 0 for what rounding leaves of a perfect hedge."""
        if not isinstance(held := self.scenarios, PositionScenarios):
            return figures
        at_stake = np.fmax(np.abs(held.values[0]), np.abs(held.notionals[0]))
        has_risk = (held.basket.modelled_factors != NONE).any(axis=1)
        return np.where(np.abs(figures) < _ROUNDING * at_stake[has_risk].sum(), 0.0, figures)

    def basis(self, history: int) -> Basis | None:
        """Return what a figure from the last `history` daily moves rests on; None for a feed."""
        held = self.scenarios
        return basis_of([held], history) if isinstance(held, PositionScenarios) else None


@dataclass(frozen=True, eq=False)
class Risk:
    """One model's VaR and ES of a book, or the `error` that left it without them."""

    close: Close
    choice: Choice
    measure: Measure
    var: float | None = None
    es: float | None = None
    error: VartermError | None = None
    warnings: tuple[Notice, ...] = ()
    forecast: Forecast | None = None
    limit: float | None = None

    @property
    def utilisation(self) -> float | None:
        return None if self.var is None or self.limit is None else self.var / self.limit

    @property
    def breach(self) -> str | None:
        if self.var is None or self.limit is None or self.var <= self.limit:
            return None
        var, limit = money(self.var), money(self.limit)
        return f"{self.book}: {self.choice.label} VaR of {var} is over the limit of {limit}"

    @cached_property
    def basis(self) -> Basis | None:
        return self.close.basis(self.choice.model.history_needed(self.measure.horizon))

    @cached_property
    def details(self) -> Details:
        if self.forecast is None:
            return {}
        with np.errstate(all="ignore"):
            return self.forecast.details(self.measure.level, self.measure.es_level)

    @property
    def book(self) -> str:
        return self.close.book

    @property
    def horizon_method(self) -> str | None:
        return self.choice.model.horizon_method() if self.measure.horizon > 1 else None

    def to_record(self) -> dict[str, Any]:
        return RISK_COLUMNS.record(self)


RISK_COLUMNS = Columns(
    BOOK,
    MODEL,
    LEVEL,
    Column("VaR", "var", Kind.MONEY),
    ES_LEVEL,
    Column("ES", "es", Kind.MONEY),
    STATUS,
    REASON,
    Column("Close", "as_of", Kind.DATE, "close.as_of"),
    Column("Currency", "currency", get="close.currency"),
    Column("Value", "value", Kind.MONEY, "close.value"),
    HORIZON,
    Column("Scaled by", "horizon_method", optional=1, blank_if_none=True),
    Column("Settings", "settings", Kind.NESTED, lambda risk: risk.choice.model.values()),
    Column("VaR limit", "limit", Kind.MONEY),
    Column("Of limit", "utilisation", Kind.PERCENT, decimals=1, short_title="Limit"),
    Column("Warnings", "warnings", Kind.NESTED, lambda risk: list(risk.warnings)),
    Column("Details", "details", Kind.NESTED),
    *BASIS_COLUMNS.values(),
)


def measure_risk(inputs: Inputs, request: RiskRequest, progress: Progress = silent) -> Answer[Risk]:
    """Return VaR and ES for each book and model asked for."""

    def work(book: str) -> Iterator[Risk]:
        close = book_at(inputs, book, request.end)
        measure = request.measure(inputs, book)
        limit = request.limit or limit_of(inputs, book, measure)
        choices = request.choices(inputs, book)
        for done, choice in enumerate(choices):
            progress(f"Measuring {book}, {choice.label}", done, len(choices))
            yield risk_at(close, choice, measure, limit)

    return answer_by_book(inputs, request, work)


def limit_of(inputs: Inputs, book: str, measure: Measure) -> float | None:
    """Return the book's limit, which holds only for one-day VaR at the book's own level."""
    settings = inputs.settings.book(book)
    return settings.limit if (measure.level, measure.horizon) == (settings.level, 1) else None


def book_at(inputs: Inputs, book: str, as_of: date | None = None) -> Close:
    """Return a book or a feed at its last close by `as_of`."""
    if not inputs.is_feed(book):
        valued = value_book(inputs.asked_for(as_of).book(book), inputs.market, as_of)
        return Close(
            book=book,
            as_of=valued.as_of,
            currency=valued.currency,
            scenarios=valued.scenarios,
            values=tuple(valued.values.tolist()),
            warnings=lambda history: [*valued.warnings, *valued.window_warnings(history)],
            known_until=valued.known_until,
        )
    history = inputs.history(book)
    [scenarios] = history.scenarios()
    rows = np.flatnonzero(scenarios.dates <= np.datetime64(as_of or date.max))[-1:]
    if not len(rows):
        raise InputError(f"{book}: its feed starts on {scenarios.dates[0]}; choose a later date")
    notes = list(history.notes) if isinstance(history, FeedHistory) else []
    return Close(
        book=book,
        as_of=scenarios.dates[rows[0]].item(),
        currency=history.currency,
        scenarios=scenarios.take(rows),
        warnings=lambda _: notes,
    )


def recalled_risk(
    inputs: Inputs, close: Close, choice: Choice, measure: Measure, limit: float | None
) -> Risk | None:
    """Return the figures that `remember_risk` kept for these very inputs, without a forecast."""
    with remembering(inputs, "today", close.book, choice.model, measure) as memory:
        if memory is None:
            return None
        [place] = memory.places(close_keys(choice.model, close.scenarios))
    if place < 0:
        return None
    (var, es), encoded = memory.known.figures[place].tolist(), memory.known.caveats[place]
    warnings = tuple(
        Notice(NoticeKind(kind), text, **fields) for kind, text, fields in map(json.loads, encoded)
    )
    return Risk(close, choice, measure, var=var, es=es, warnings=warnings, limit=limit)


def remember_risk(inputs: Inputs, risk: Risk) -> None:
    """Keep the figures and their warnings in the cache, for `recalled_risk`."""
    with remembering(inputs, "today", risk.book, risk.choice.model, risk.measure) as memory:
        if memory is not None and risk.var is not None and risk.es is not None:
            keys = close_keys(risk.choice.model, risk.close.scenarios)
            encoded = tuple(
                json.dumps([warning.kind, warning, warning.fields]) for warning in risk.warnings
            )
            memory.keep(fresh=Entries.of(keys, np.array([[risk.var, risk.es]]), encoded))


def risk_at(close: Close, choice: Choice, measure: Measure, limit: float | None = None) -> Risk:
    """Return one model's VaR and ES. A model that fails gives a result with an `error`."""
    try:
        forecast, failures = forecast_block(choice.model, close.scenarios, measure.horizon)
        if failures:
            raise InputError(failures[0])
        var = float(forecast.var(measure.level)[0])
        es = float(forecast.es(measure.es_level)[0])
        if not math.isfinite(var + es):
            raise InputError(OVERFLOW)
    except InputError as error:
        return Risk(close, choice, measure, error=error, limit=limit)
    var, es = close.without_rounding(np.array([var, es])).tolist()
    caveats = forecast.caveats(measure.level, measure.es_level)
    warnings = (
        *close.warnings(choice.model.history_needed(measure.horizon)),
        *doubts_about(var, choice.model, close.scenarios, measure.horizon),
        *(Notice(NoticeKind.MODEL, caveat) for caveat in caveats),
    )
    return Risk(
        close, choice, measure, var=var, es=es, warnings=warnings, forecast=forecast, limit=limit
    )
