"""A book's closes, and the figures that its limits ask of each. Today's is a block of one row."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from varterm.arrays import DAY, Dates
from varterm.backtesting.engine import Measure
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.exposure import DailyNav, NetAssets, daily_nav, exposures
from varterm.jobs.limits.figures import Reference, daily_risk
from varterm.jobs.risk.limits import stale_prices, why_behind
from varterm.jobs.risk.var import Close, Risk, book_at, risk_at
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.models.registry import Choice
from varterm.notices import Notice
from varterm.portfolio.scenarios import Scenarios
from varterm.workspace.limits import Exposure, Figure, Nav

Result = TypeVar("Result")


class Closes:
    """Each figure is asked for by row, and worked out once for that row's whole block.

    One that is missing raises an error that says why.
    """

    def __init__(
        self, inputs: Inputs, book: str, currency: str, blocks: Sequence[Scenarios]
    ) -> None:
        self.inputs, self.book, self.currency = inputs, book, currency
        self.dates: Dates = np.concatenate([np.empty(0, DAY), *(held.dates for held in blocks)])
        self._rows = [(held, at) for held in blocks for at in range(len(held.dates))]
        self._known: dict[Hashable, object] = {}

    @staticmethod
    def between(inputs: Inputs, book: str, first: date, last: date) -> "Closes":
        history, span = inputs.history(book), np.array([first, last], DAY)
        blocks = [
            held.take(rows)
            for held in history.scenarios()
            if len(rows := np.flatnonzero((held.dates >= span[0]) & (held.dates <= span[1])))
        ]
        return Closes(inputs, book, history.currency, blocks)

    def day(self, row: int) -> date:
        day: date = self.dates[row].item()
        return day

    def held(self, row: int) -> Scenarios:
        """Return one close's scenarios."""
        held, at = self._rows[row]
        return held if len(held.dates) == 1 else held.take(np.array([at]))

    def history(self, row: int) -> int:
        held, at = self._rows[row]
        return int(held.history[at])

    def risk(
        self, row: int, choice: Choice, measure: Measure, figure: Figure
    ) -> tuple[float, tuple[Notice, ...]]:
        """Return the VaR or the ES, and its warnings."""
        daily, at = self._of_block(row, daily_risk, choice.model, measure, figure)
        if at in daily.reasons:
            raise InputError(daily.reasons[at])
        return float(daily.values[at]), ()

    def exposure(self, row: int, kind: Exposure) -> float:
        amounts, at = self._of_block(row, exposures)
        if not np.isfinite(amounts[kind][at]):
            raise InputError("a derivative has no notional at this close; check its prices")
        return float(amounts[kind][at])

    def nav(self, row: int, given: Nav | None = None) -> NetAssets:
        daily, at = self._of_block(row, self._daily_nav, given)
        return daily.at(at)

    def why_stale(self, row: int, window: int) -> str | None:
        """Say why a figure from the last `window` daily moves is no check of a limit."""
        reasons, at = self._of_block(row, stale_prices, window)
        return reasons.get(at)

    def warnings(self) -> tuple[Notice, ...]:
        """Return those about the positions. A period has none, as its backtest gives them."""
        return ()

    def reference(self, name: str) -> Reference:
        return self._once(name, lambda: Reference.of(self.inputs, self.book, name, self.currency))

    def closes_of(self, reference: Reference) -> "Closes":
        """Return the closes of a reference that go with these."""
        return self._once(reference, lambda: self._closes_of(reference))

    def _closes_of(self, reference: Reference) -> "Closes":
        first = np.busday_offset(self.dates[0], -LONGEST_HOLIDAY, roll="backward").item()
        return Closes.between(reference.inputs, reference.name, first, self.day(-1))

    def _daily_nav(self, held: Scenarios, given: Nav | None) -> DailyNav:
        return daily_nav(self.inputs, self.book, held, given)

    def _of_block(
        self, row: int, work: Callable[..., Result], *terms: Hashable
    ) -> tuple[Result, int]:
        """Return `work` of a row's block, and the row's place in that."""
        held, at = self._rows[row]
        return self._once((row - at, work, *terms), lambda: work(held, *terms)), at

    def _once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        if key not in self._known:
            self._known[key] = work()
        return cast(Result, self._known[key])


class OneClose(Closes):
    """The close that was asked for. It has warnings too, and may be behind the other data."""

    def __init__(
        self, inputs: Inputs, close: Close, as_of: date | None, known: Iterable[Risk] = ()
    ) -> None:
        super().__init__(inputs, close.book, close.currency, [close.scenarios])
        self._close, self._as_of = close, as_of
        self._risks = {
            (risk.choice.model, risk.measure): risk for risk in known if risk.book == close.book
        }

    def risk(
        self, row: int, choice: Choice, measure: Measure, figure: Figure
    ) -> tuple[float, tuple[Notice, ...]]:
        if (key := (choice.model, measure)) not in self._risks:
            self._risks[key] = risk_at(self._close, choice, measure)
        risk = self._risks[key]
        if (amount := risk.var if figure is Figure.VAR else risk.es) is None:
            raise InputError(str(risk.error))
        return amount, risk.warnings

    def why_stale(self, row: int, window: int) -> str | None:
        return super().why_stale(row, window) or self._why_behind

    def warnings(self) -> tuple[Notice, ...]:
        return tuple(self._close.warnings(0))

    def _closes_of(self, reference: Reference) -> Closes:
        day = self._close.as_of
        return OneClose(reference.inputs, book_at(reference.inputs, reference.name, day), day)

    @cached_property
    def _why_behind(self) -> str | None:
        return why_behind(self.inputs, self._close, self._as_of)
