"""What a limit caps, at each close of a block. Today's check and the history share this."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.backtesting.engine import OVERFLOW, Measure, forecast_block
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.exposure import daily_nav
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.models.base import Model
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, lineage
from varterm.portfolio.positions import Unit as SizeUnit
from varterm.portfolio.scenarios import Scenarios
from varterm.stress.outcome import Outcome
from varterm.stress.replay import replay
from varterm.stress.shocks import shock
from varterm.text import quoted
from varterm.workspace.limits import Figure, Limit
from varterm.workspace.settings import BookSettings, Settings

_CELLS_PER_BLOCK = 250_000
_REFERENCE_SIZE = 1e6


@dataclass(frozen=True, eq=False)
class Daily:
    """A figure for each close; NaN where there is none, with the reason under that row."""

    values: Floats
    reasons: dict[int, str]

    @classmethod
    def lacking(cls, count: int, reason: str) -> "Daily":
        return cls(np.full(count, np.nan), dict.fromkeys(range(count), reason))

    def fill(self, rows: Ints, part: "Daily") -> None:
        """Put the figures of some of its rows in their places."""
        self.values[rows] = part.values
        for index, row in enumerate(rows.tolist()):
            self.reasons.pop(row, None)
            if index in part.reasons:
                self.reasons[row] = part.reasons[index]


def daily_risk(held: Scenarios, model: Model, measure: Measure, figure: Figure) -> Daily:
    """Return the VaR or the ES at each close."""
    needed = model.history_needed(measure.horizon)
    is_long_enough = held.history >= needed
    daily = Daily(np.full(len(is_long_enough), np.nan), {})
    for row in np.flatnonzero(~is_long_enough).tolist():
        daily.reasons[row] = (
            f"too little history: {model.name} needs {needed:,} daily changes and there are "
            f"{held.history[row]:,} by {held.dates[row]}"
        )
    usable = np.flatnonzero(is_long_enough)
    size = max(1, _CELLS_PER_BLOCK // model.width(measure.horizon))
    for rows in (usable[first : first + size] for first in range(0, len(usable), size)):
        try:
            forecast, failures = forecast_block(model, held.take(rows), measure.horizon)
        except InputError as error:
            daily.fill(rows, Daily.lacking(len(rows), str(error)))
            continue
        with np.errstate(all="ignore"):
            risk = (
                forecast.var(measure.level)
                if figure is Figure.VAR
                else forecast.es(measure.es_level)
            )
        failures = dict.fromkeys(np.flatnonzero(~np.isfinite(risk)).tolist(), OVERFLOW) | failures
        risk = np.where(np.isin(np.arange(len(rows)), list(failures)), np.nan, risk)
        daily.fill(rows, Daily(risk, failures))
    return daily


def worst_outcome(held: Scenarios, limit: Limit) -> Outcome:
    """Return the scenario that loses most at one close. All of them must be priced."""
    if not isinstance(held, PositionScenarios):
        raise InputError("a stress test needs positions, and a feed has only P&L")
    outcomes = []
    for saved in limit.scenarios:
        if saved.period:
            outcomes.append(replay(held, saved.name, saved.period))
        elif saved.shocks:
            outcomes.append(shock(held, saved.name, saved.shocks, carry=saved.carry))
        else:
            raise InputError(
                f"no saved scenario or episode is named {quoted(saved.name)}; check its name"
            )
    worst = max(outcomes, key=lambda outcome: outcome.loss or 0.0)
    return replace(worst, warnings=tuple(each for one in outcomes for each in one.warnings))


@dataclass(frozen=True, eq=False)
class Reference:
    """What a book's risk is compared with: the book `name` of some `inputs`.

    One that `is_a_part` of the book, such as its securities without its derivatives, is taken at
    its own size. Any other is scaled from its NAV to the book's.
    """

    inputs: Inputs
    name: str
    is_a_part: bool = False

    @classmethod
    def of(cls, inputs: Inputs, book: str, name: str, currency: str) -> "Reference":
        """Return the book of this name, or else the series, held in the book's currency."""
        if (other := inputs.names.find(name)) != book and other in inputs.books():
            return cls(inputs, other, is_a_part=book in lineage(other))
        inputs.market.require(name, "reference")
        position = Position(name, _REFERENCE_SIZE, SizeUnit.VALUE, "reference", where="reference")
        ledger = Ledger({position.book: (Snapshot(ALWAYS, (position,)),)})
        settings = Settings(BookSettings(currency=currency))
        return cls(Inputs(ledger, inputs.market, settings), position.book)

    def sizes(self, held: Scenarios) -> Floats:
        """Return what to divide its risk by, at each of its closes."""
        if self.is_a_part:
            return np.ones(len(held.dates))
        nav = daily_nav(self.inputs, self.name, held)
        if np.isnan(nav.amounts).all():
            raise InputError(nav.why_none)
        return nav.amounts

    def require_currency(self, own: str, of_the_book: str) -> None:
        if own != of_the_book:
            raise InputError(
                f"it is in {own} and the book in {of_the_book}; give both one currency"
            )

    def daily(
        self, closes: Dates, currency: str, model: Model, measure: Measure, figure: Figure
    ) -> Daily:
        """Return its risk over its `sizes`, at the closes of the book."""
        history = self.inputs.history(self.name)
        self.require_currency(history.currency, currency)
        daily = Daily.lacking(len(closes), "it has no recent close")
        for held in history.scenarios():
            last = np.searchsorted(held.dates, closes, side="right") - 1
            rows = np.flatnonzero((last >= 0) & ~is_behind(held.dates[last], closes))
            if len(rows):
                own, places = np.unique(last[rows], return_inverse=True)
                block = held.take(own)
                risk = daily_risk(block, model, measure, figure)
                reasons = {
                    row: risk.reasons[at]
                    for row, at in enumerate(places.tolist())
                    if at in risk.reasons
                }
                daily.fill(rows, Daily((risk.values / self.sizes(block))[places], reasons))
        return daily


def is_behind(close: Dates | date, latest: Dates | date) -> Flags:
    return np.asarray(np.busday_count(close, latest) > LONGEST_HOLIDAY)
