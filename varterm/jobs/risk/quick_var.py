"""The figures after an edit, without the checks of prices, which take longer than they do."""

from dataclasses import replace
from datetime import date

import numpy as np

from varterm.backtesting.engine import Measure, forecast_block
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import Close, Risk
from varterm.models.registry import Choice
from varterm.portfolio.pricing import Pricing
from varterm.portfolio.splits import at_an_earlier_close
from varterm.portfolio.stretches import last_close


class QuickCloses:
    """Values a book again and again. While only sizes change, it finds the book's series once."""

    def __init__(self) -> None:
        self._known: tuple[object, Pricing] | None = None

    def latest(self, inputs: Inputs, name: str) -> Close | None:
        """Return what `book_at` does, but with no warnings; None if it takes `book_at` to tell."""
        if inputs.is_feed(name) or not (positions := (book := inputs.book(name)).held()):
            return None
        holdings = [position.holding for position in positions]
        key = id(inputs.market), replace(book, snapshots=()), holdings
        if self._known is None or self._known[0] != key:
            self._known = key, Pricing(book, positions, inputs.market)
        if (pricing := self._known[1]).unpriced:
            return None
        scenarios = last_close(book, positions, pricing)
        close: date = scenarios.dates[0].item()
        is_restated = at_an_earlier_close(positions, inputs.market, close, date.max) != positions
        if is_restated or not np.isfinite(values := scenarios.values[0]).all():
            return None
        return Close(name, close, pricing.currency, scenarios, tuple(values.tolist()))


def quick_risk(close: Close, choice: Choice, measure: Measure, limit: float | None) -> Risk | None:
    """Return the VaR and ES of `risk_at` alone, or None if it would give an error."""
    forecast, failures = forecast_block(choice.model, close.scenarios, measure.horizon)
    figures = np.append(forecast.var(measure.level), forecast.es(measure.es_level))
    if failures or not np.isfinite(figures).all():
        return None
    var, es = close.without_rounding(figures).tolist()
    return Risk(close, choice, measure, var=var, es=es, limit=limit)
