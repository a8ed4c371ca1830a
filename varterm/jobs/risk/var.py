"""VaR and ES at one close."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from varterm.backtesting.engine import OVERFLOW, Measure, forecast_block
from varterm.backtesting.memory import close_keys
from varterm.errors import InputError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer
from varterm.jobs.risk.plausibility import doubts_about
from varterm.jobs.runtime.cache import remembering
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.base import Details, Forecast
from varterm.models.registry import Choice
from varterm.portfolio.feeds.feed import FeedHistory
from varterm.portfolio.gaps.basis import Basis, basis_of, basis_record
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.valuation import value_book
from varterm.text import money


@dataclass(frozen=True, eq=False)
class Close:
    """A book at one close. `values` is the money in each position; a feed has none."""

    book: str
    as_of: date
    currency: str
    scenarios: Scenarios
    values: tuple[float, ...] | None = None
    warnings: Callable[[int], list[str]] = lambda history: []
    known_until: date | None = None

    def basis(self, history: int) -> Basis | None:
        """What a figure from the last `history` daily moves rests on; unknown for a feed."""
        held = self.scenarios
        return basis_of([held], history) if isinstance(held, PositionScenarios) else None


@dataclass(frozen=True, eq=False)
class Risk:
    close: Close
    choice: Choice
    measure: Measure
    var: float | None = None
    es: float | None = None
    error: VartermError | None = None
    warnings: tuple[str, ...] = ()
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

    def to_record(self) -> dict[str, Any]:
        model, values = self.choice.model, self.close.values
        return {
            "book": self.book,
            "model": self.choice.label,
            "level": self.measure.level,
            "var": self.var,
            "es_level": self.measure.es_level,
            "es": self.es,
            "status": "unavailable" if self.error else "ok",
            "reason": self.error and str(self.error),
            "as_of": self.close.as_of.isoformat(),
            "currency": self.close.currency,
            "value": None if values is None else math.fsum(values),
            "horizon": self.measure.horizon,
            "horizon_method": model.horizon_method() if self.measure.horizon > 1 else None,
            "settings": model.values(),
            "limit": self.limit,
            "utilisation": self.utilisation,
            "warnings": list(self.warnings),
            "details": self.details,
            **basis_record(self.basis),
        }


def measure_risk(inputs: Inputs, request: RiskRequest, progress: Progress = silent) -> Answer[Risk]:
    def work(book: str) -> Iterator[Risk]:
        close, measure = book_at(inputs, book, request.end), request.measure(inputs, book)
        limit = request.limit or limit_of(inputs, book, measure)
        choices = request.choices(inputs, book)
        for done, choice in enumerate(choices):
            progress(f"Measuring {book}, {choice.label}", done, len(choices))
            yield risk_at(close, choice, measure, limit)

    return answer(inputs, request, work)


def limit_of(inputs: Inputs, book: str, measure: Measure) -> float | None:
    """A limit says nothing of VaR at another level or horizon."""
    own = inputs.settings.book(book)
    return own.limit if (measure.level, measure.horizon) == (own.level, 1) else None


def book_at(inputs: Inputs, book: str, as_of: date | None = None) -> Close:
    if not inputs.is_feed(book):
        valued = value_book(inputs.asked_for(as_of).book(book), inputs.market, as_of)
        return Close(
            book,
            valued.as_of,
            valued.currency,
            valued.scenarios,
            tuple(valued.values.tolist()),
            lambda history: [*valued.warnings, *valued.window_warnings(history)],
            valued.known_until,
        )
    history = inputs.history(book)
    [scenarios] = history.scenarios()
    rows = np.flatnonzero(scenarios.dates <= np.datetime64(as_of or date.max))[-1:]
    if not len(rows):
        raise InputError(f"{book}: its feed starts on {scenarios.dates[0]}; choose a later date")
    notes = list(history.notes) if isinstance(history, FeedHistory) else []
    close = scenarios.dates[rows[0]].item()
    return Close(book, close, history.currency, scenarios.take(rows), None, lambda _: notes)


def recalled_risk(
    inputs: Inputs, close: Close, choice: Choice, measure: Measure, limit: float | None
) -> Risk | None:
    """The figures that `remember_risk` kept for these very inputs. They come without a forecast."""
    with remembering(inputs, "today", close.book, choice.model, measure) as memory:
        found = memory and memory.recall(close_keys(choice.model, close.scenarios)[0])
    return (
        Risk(close, choice, measure, found[0][0], found[0][1], None, found[1], None, limit)
        if found
        else None
    )


def remember_risk(inputs: Inputs, risk: Risk) -> None:
    with remembering(inputs, "today", risk.book, risk.choice.model, risk.measure) as memory:
        if memory is not None and risk.var is not None and risk.es is not None:
            [key] = close_keys(risk.choice.model, risk.close.scenarios)
            memory.used[key] = (risk.var, risk.es), risk.warnings


def risk_at(close: Close, choice: Choice, measure: Measure, limit: float | None = None) -> Risk:
    try:
        forecast, failures = forecast_block(choice.model, close.scenarios, measure.horizon)
        if failures:
            raise InputError(failures[0])
        var, es = float(forecast.var(measure.level)[0]), float(forecast.es(measure.es_level)[0])
        if not math.isfinite(var + es):
            raise InputError(OVERFLOW)
    except InputError as error:
        return Risk(close, choice, measure, error=error, limit=limit)
    caveats = filter(None, map(forecast.caveat, (measure.level, measure.es_level)))
    warnings = close.warnings(choice.model.history_needed(measure.horizon))
    warnings = warnings + doubts_about(var, choice.model, close.scenarios, measure.horizon)
    return Risk(
        close, choice, measure, var, es, None, (*warnings, *dict.fromkeys(caveats)), forecast, limit
    )
