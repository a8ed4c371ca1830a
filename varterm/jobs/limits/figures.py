"""What a limit caps, at each close of a block."""

from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.engine import OVERFLOW, Measure, forecast_block
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.market.series import Series
from varterm.market.tenors import is_named_like_a_rate, tenor_of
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
_HIGHEST_YIELD = 25
"""In percent. Above it, a series such as "Gilts 1-5Y" is an index."""


@dataclass(frozen=True, eq=False)
class Daily:
    """A figure for each close; NaN where there is none, with the reason under that row."""

    values: Floats
    reasons: dict[int, str]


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
            daily.reasons.update(dict.fromkeys(rows.tolist(), str(error)))
            continue
        with np.errstate(all="ignore"):
            risk = (
                forecast.var(measure.level)
                if figure is Figure.VAR
                else forecast.es(measure.es_level)
            )
        failures = dict.fromkeys(np.flatnonzero(~np.isfinite(risk)).tolist(), OVERFLOW) | failures
        daily.values[rows] = np.where(np.isin(np.arange(len(rows)), list(failures)), np.nan, risk)
        daily.reasons.update({int(rows[at]): why for at, why in failures.items()})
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
        series = inputs.market.require(name, "reference")
        if not series.returns and _is_a_yield(inputs, series):
            raise InputError(
                f"reference: {series.name} is a yield, which cannot be held; name a price index, "
                "or a book of bonds"
            )
        position = Position(name, _REFERENCE_SIZE, SizeUnit.VALUE, "reference", where="reference")
        ledger = Ledger({position.book: (Snapshot(ALWAYS, (position,)),)})
        settings = Settings(BookSettings(currency=currency))
        return cls(Inputs(ledger, inputs.market, settings), position.book)


def _is_a_yield(inputs: Inputs, series: Series) -> bool:
    """Return whether its name says so, or a position takes it as one."""
    is_a_bond_index = tenor_of(series.name) and np.median(series.values) > _HIGHEST_YIELD
    if is_named_like_a_rate(series.name) and not is_a_bond_index:
        return True
    held = (each for book in inputs.ledger.snapshots for each in inputs.ledger.latest(book))
    return any(
        inputs.market.find(factor.source) is series
        for position in held
        for factor in position.risk_factors
        if factor.kind.is_yield and isinstance(factor.source, str)
    )
