"""A change in VaR and ES, its parts, and what lies behind them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from varterm.backtesting.engine import Measure
from varterm.columns import Column, Columns, Kind
from varterm.errors import VartermError
from varterm.jobs.risk.shared_columns import BOOK, ES_LEVEL, HORIZON, LEVEL, MODEL, REASON, STATUS
from varterm.models.registry import Choice
from varterm.notices import Notice


class Driver(NamedTuple):
    """A position, or a feed's sub-book, and its `effect` on VaR through one part.

    `what` happened to it, in a few words: "bought 200", or "up 4.1%". `phrase` says so with its
    name, for a sentence, and `briefs` for a table's cell, the fullest first.
    """

    name: str
    effect: float
    what: str
    phrase: str
    briefs: tuple[str, ...]


class ScenarioDay(NamedTuple):
    """A scenario and the book's P&L under it. A feed may not say which `day` it is."""

    day: date | None
    pnl: float


class ImpliedVol(NamedTuple):
    """The series that a model reads, its `levels` at both closes, and its `effect` on VaR."""

    name: str
    levels: tuple[float, float]
    effect: float


@dataclass(frozen=True)
class Window:
    """How the scenarios changed.

    `entered` and `left` are the tail's scenarios among the `days_in` and `days_out`, worst first.
    `var_days` are those that set VaR at each close, if one does. `volatility` is the daily one that
    the model gives the later book under each close's scenarios, in money.
    """

    days_in: int = 0
    days_out: int = 0
    entered: tuple[ScenarioDay, ...] = ()
    left: tuple[ScenarioDay, ...] = ()
    var_days: tuple[date | None, date | None] = (None, None)
    volatility: tuple[float, float] | None = None
    latest: ScenarioDay | None = None
    """The largest move that entered, gain or loss."""
    implied: ImpliedVol | None = None
    revised: str | None = None
    """A position whose P&L changed on days that stayed, as when a filled past is refitted."""


@dataclass(frozen=True, eq=False)
class Change:
    """How a book's VaR and ES changed from the close of `start` to that of `as_of`.

    `trades`, `prices` and `scenarios` add up to the change. For a feed the first two are None, and
    only their sum is known: `trades_and_prices`. `unavailable` says why any part is None, and
    `error` why there is no figure at `as_of`.
    """

    book: str
    choice: Choice
    measure: Measure
    currency: str | None = None
    start: date | None = None
    as_of: date | None = None
    var_from: float | None = None
    var_to: float | None = None
    trades: float | None = None
    prices: float | None = None
    scenarios: float | None = None
    trades_and_prices: float | None = None
    es_from: float | None = None
    es_to: float | None = None
    es_trades: float | None = None
    es_prices: float | None = None
    es_scenarios: float | None = None
    es_trades_and_prices: float | None = None
    trade_drivers: tuple[Driver, ...] = ()
    price_drivers: tuple[Driver, ...] = ()
    sub_book_drivers: tuple[Driver, ...] = ()
    drivers_are_exact: bool = False
    window: Window = Window()
    growth: float | None = None
    """Of a feed: the later book's volatility over the earlier one's, under the same scenarios."""
    opened: bool = False
    closed: bool = False
    unavailable: str | None = None
    error: VartermError | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def change(self) -> float | None:
        return _difference(self.var_from, self.var_to)

    @property
    def parts(self) -> dict[str, float]:
        """The parts of the change in VaR that are known. A feed cannot tell trades from prices."""
        parts = {"trades": self.trades, "prices": self.prices, "scenarios": self.scenarios}
        if self.trades is None:
            parts = {"trades and prices": self.trades_and_prices, "scenarios": self.scenarios}
        return {name: amount for name, amount in parts.items() if amount is not None}

    @property
    def es_change(self) -> float | None:
        return _difference(self.es_from, self.es_to)

    @property
    def relative_change(self) -> float | None:
        """As a share of the earlier VaR, if that was a loss."""
        if self.change is None or self.var_from is None or self.var_from <= 0:
            return None
        return self.change / self.var_from

    @cached_property
    def sentence(self) -> str:
        """The change and its reasons, fit for a daily comment."""
        from varterm.jobs.explain.words import sentence

        return sentence(self)

    @cached_property
    def main_reason(self) -> str:
        """At most 24 characters, for a table's cell."""
        from varterm.jobs.explain.words import main_reason

        return main_reason(self)

    def to_record(self) -> dict[str, Any]:
        return CHANGE_COLUMNS.record(self)


def _difference(first: float | None, last: float | None) -> float | None:
    return None if first is None or last is None else last - first


DRIVER_COLUMNS = Columns(
    Column("Position", "name", shrinks=True),
    Column("What", "what", shrinks=True),
    Column("VaR", "effect", Kind.MONEY),
)
SCENARIO_COLUMNS = Columns(
    Column("Date", "date", Kind.DATE, "day"), Column("P&L", "pnl", Kind.MONEY)
)


def _listing(title: str, key: str, columns: Columns, path: str = "") -> Column:
    rows = Column(title, key, Kind.NESTED, path)
    return Column(
        title, key, Kind.NESTED, lambda change: list(map(columns.record, rows.value(change)))
    )


def _volatility(change: Change, close: int) -> float | None:
    return None if change.window.volatility is None else change.window.volatility[close]


CHANGE_COLUMNS = Columns(
    BOOK,
    MODEL,
    Column("From", "from", Kind.DATE, "start"),
    Column("Close", "as_of", Kind.DATE),
    Column("Currency", "currency"),
    LEVEL,
    HORIZON,
    Column("VaR before", "var_from", Kind.MONEY),
    Column("VaR", "var_to", Kind.MONEY),
    Column("Change", "change", Kind.MONEY),
    Column("Trades", "trades", Kind.MONEY),
    Column("Prices", "prices", Kind.MONEY),
    Column("Scenarios", "scenarios", Kind.MONEY),
    Column("Trades and prices", "trades_and_prices", Kind.MONEY),
    ES_LEVEL,
    Column("ES before", "es_from", Kind.MONEY),
    Column("ES", "es_to", Kind.MONEY),
    Column("ES change", "es_change", Kind.MONEY),
    Column("ES: trades", "es_trades", Kind.MONEY),
    Column("ES: prices", "es_prices", Kind.MONEY),
    Column("ES: scenarios", "es_scenarios", Kind.MONEY),
    Column("ES: trades and prices", "es_trades_and_prices", Kind.MONEY),
    Column("Main reason", "main_reason", shrinks=True),
    Column("Comment", "sentence"),
    STATUS,
    REASON,
    Column("Why a part is absent", "parts_unavailable", get="unavailable"),
    Column("VaR scenario before", "var_scenario_from", Kind.DATE, lambda c: c.window.var_days[0]),
    Column("VaR scenario", "var_scenario_to", Kind.DATE, lambda c: c.window.var_days[1]),
    Column("Volatility before", "volatility_from", Kind.MONEY, lambda c: _volatility(c, 0)),
    Column("Volatility", "volatility_to", Kind.MONEY, lambda c: _volatility(c, 1)),
    Column("Effects are exact", "effects_are_exact", Kind.BOOLEAN, "drivers_are_exact"),
    _listing("Trades by position", "trade_drivers", DRIVER_COLUMNS),
    _listing("Prices by position", "price_drivers", DRIVER_COLUMNS),
    _listing("By sub-book", "sub_book_drivers", DRIVER_COLUMNS),
    _listing("Entered", "scenarios_entered", SCENARIO_COLUMNS, "window.entered"),
    _listing("Left", "scenarios_left", SCENARIO_COLUMNS, "window.left"),
    Column("Warnings", "warnings", Kind.NESTED, lambda change: list(change.warnings)),
)
