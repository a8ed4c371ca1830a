"""VaR and ES at one close."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from varterm.backtesting.engine import Measure, forecast_block
from varterm.errors import InputError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.question import Answer, Question, answer
from varterm.models.registry import Choice
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.valuation import value_book


@dataclass(frozen=True, eq=False)
class Close:
    """A book at one close. `values` is the money in each position; a feed has none."""

    book: str
    as_of: date
    currency: str
    scenarios: Scenarios
    values: tuple[float, ...] | None = None
    warnings: Callable[[int], list[str]] = lambda history: []


@dataclass(frozen=True)
class Risk:
    close: Close
    choice: Choice
    measure: Measure
    var: float | None = None
    es: float | None = None
    error: VartermError | None = None
    warnings: tuple[str, ...] = ()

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
        }


def measure_risk(inputs: Inputs, question: Question) -> Answer[Risk]:
    def work(book: str) -> Iterator[Risk]:
        close, measure = book_at(inputs, book, question.end), question.measure(inputs, book)
        return (risk_at(close, choice, measure) for choice in question.choices(inputs, book))

    return answer(inputs, question, work)


def book_at(inputs: Inputs, book: str, as_of: date | None = None) -> Close:
    if not inputs.is_feed(book):
        valued = value_book(inputs.book(book), inputs.market, as_of)
        return Close(
            book,
            valued.as_of,
            valued.currency,
            valued.scenarios,
            tuple(valued.values.tolist()),
            lambda history: [*valued.warnings, *valued.window_warnings(history)],
        )
    history = inputs.history(book)
    [scenarios] = history.scenarios()
    rows = np.flatnonzero(scenarios.dates <= np.datetime64(as_of or date.max))[-1:]
    if not len(rows):
        raise InputError(f"{book}: its feed starts on {scenarios.dates[0]}; choose a later date")
    return Close(book, scenarios.dates[rows[0]].item(), history.currency, scenarios.take(rows))


def risk_at(close: Close, choice: Choice, measure: Measure) -> Risk:
    try:
        forecast, failures = forecast_block(choice.model, close.scenarios, measure.horizon)
        if failures:
            raise InputError(failures[0])
        var, es = float(forecast.var(measure.level)[0]), float(forecast.es(measure.es_level)[0])
        if not math.isfinite(var + es):
            raise InputError("the figures overflow; check the prices and the sizes")
    except InputError as error:
        return Risk(close, choice, measure, error=error)
    caveats = filter(None, map(forecast.caveat, (measure.level, measure.es_level)))
    warnings = close.warnings(choice.model.history_needed(measure.horizon))
    return Risk(close, choice, measure, var, es, warnings=(*warnings, *dict.fromkeys(caveats)))
