"""The figures that the Desk works out in the background, in the order in which it shows them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from varterm.backtesting.engine import Measure
from varterm.errors import NoPnlError, VartermError
from varterm.jobs.backtests.backtest import Backtest, backtest_of
from varterm.jobs.books.editing import Draft
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import RiskRequest
from varterm.jobs.risk.quick_var import QuickCloses, quick_risk
from varterm.jobs.risk.var import (
    Close,
    Risk,
    book_at,
    limit_of,
    recalled_risk,
    remember_risk,
    risk_at,
)
from varterm.jobs.runtime.progress import Progress
from varterm.models.registry import Choice
from varterm.portfolio.positions import Position

_SAVED_VARS = WeakKeyDictionary[Inputs, dict[object, float | None]]()
"""The saved books' VaR by book, model and measure, with which a what-if is compared."""


@dataclass(frozen=True)
class Valuation:
    close: Close
    values: dict[Position, float]
    notionals: dict[Position, float]
    window: int | None


@dataclass(frozen=True)
class ModelRisk:
    risk: Risk
    saved_var: float | None


def desk_risks(
    inputs: Inputs,
    book: str,
    measure: Measure,
    *,
    saved: Inputs,
    from_cache: list[Choice],
    runnable: list[Choice],
) -> Iterator[Valuation | ModelRisk]:
    """Yield the positions' values, then any cached figures, then the rest, quick models first.

    `inputs` include the unsaved edits; without any, they are `saved` itself.
    """
    close = book_at(inputs, book)
    limit = limit_of(inputs, book, measure)
    yield _valuation(inputs, close)
    recalled = {
        choice: recalled_risk(inputs, close, choice, measure, limit) for choice in from_cache
    }
    yield from (ModelRisk(risk, saved_var=None) for risk in recalled.values() if risk)
    for choice in sorted(runnable, key=lambda choice: choice.model.is_compiled()):
        if not recalled.get(choice):
            risk = risk_at(close, choice, measure, limit)
            saved_var = None if inputs is saved else _saved_var(saved, book, choice, measure)
            yield ModelRisk(risk, saved_var)
            if inputs is saved:
                _SAVED_VARS.setdefault(saved, {})[book, choice, measure] = risk.var
                remember_risk(inputs, risk)


def quick_desk_risks(
    closes: QuickCloses,
    inputs: Inputs,
    book: str,
    measure: Measure,
    saved: Inputs,
    choices: list[Choice],
) -> list[Valuation | ModelRisk]:
    """Return an edited book's figures alone. `desk_risks` follows with any warnings and errors."""
    with suppress(VartermError):
        if (close := closes.latest(inputs, book)) is None:
            return []
        limit = limit_of(inputs, book, measure)
        results = [
            ModelRisk(risk, _saved_var(saved, book, choice, measure))
            for choice in choices
            if (risk := quick_risk(close, choice, measure, limit))
        ]
        return [_valuation(inputs, close), *results]
    return []


def _valuation(inputs: Inputs, close: Close) -> Valuation:
    held = inputs.book(close.book).held()
    values = dict(zip(held, close.values or (), strict=True))
    notionals = {
        position: notional
        for position, notional in zip(held, close.notionals, strict=True)
        if not math.isnan(notional)
    }
    return Valuation(close, values, notionals, inputs.default_window(close.book))


def _saved_var(saved: Inputs, book: str, choice: Choice, measure: Measure) -> float | None:
    known = _SAVED_VARS.setdefault(saved, {})
    key = (book, choice, measure)
    if key not in known:
        with suppress(VartermError):  # An empty or broken book gives nothing to compare with.
            known[key] = risk_at(book_at(saved, book), choice, measure).var
    return known.get(key)


def desk_backtests(
    inputs: Inputs, book: str, choices: list[Choice], request: RiskRequest, progress: Progress
) -> Iterator[Backtest]:
    measure = request.measure(inputs, book)
    for choice in choices:
        arguments = (book, choice, measure, request.start, request.end, progress)
        result = backtest_of(inputs, *arguments)
        if isinstance(result.error, NoPnlError) and not inputs.is_feed(book):
            # The book is new today, so test today's positions as if they had always been held.
            result = replace(
                backtest_of(Draft().applied(inputs), *arguments), as_if_always_held=True
            )
        yield result
