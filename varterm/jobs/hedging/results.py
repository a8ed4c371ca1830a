"""What the sizing of a hedge gives, and its columns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from varterm.columns import Column, Columns, Kind
from varterm.errors import VartermError
from varterm.jobs.limits import LimitCheck, Status
from varterm.jobs.risk.var import RISK_COLUMNS, Risk
from varterm.notices import Notice
from varterm.portfolio.positions import Position


class Goal(StrEnum):
    WITHIN_LIMITS = "within_limits"
    LEAST_VAR = "least_var"
    LEAST_ES = "least_es"

    @property
    def words(self) -> str:
        return _GOAL_WORDS[self]


_GOAL_WORDS = {
    Goal.WITHIN_LIMITS: "Within limits",
    Goal.LEAST_VAR: "Least VaR",
    Goal.LEAST_ES: "Least ES",
}


@dataclass(frozen=True)
class Trade:
    """A change in a position's size, and the book's risk and limits after it.

    `amount` is its value, or its notional if it is not paid for. `position` is what is then held,
    if anything. `is_proven` if no other size can do better. `reason` says why there is no trade.
    """

    goal: Goal
    size: float | None = None
    amount: float | None = None
    var: float | None = None
    es: float | None = None
    position: Position | None = None
    checks: tuple[LimitCheck, ...] = ()
    is_proven: bool = False
    reason: str | None = None

    @property
    def breaches(self) -> list[str]:
        return [check.name for check in self.checks if check.status is Status.BREACH]

    @property
    def utilisation(self) -> float | None:
        return _most_used(self.checks)


@dataclass(frozen=True, eq=False)
class Hedge:
    """The trades in one position. `risk` and `checks` are the book's before any of them."""

    risk: Risk
    position: Position | None
    is_new: bool = False
    trades: tuple[Trade, ...] = ()
    checks: tuple[LimitCheck, ...] = ()
    is_in_contracts: bool = False
    warnings: tuple[Notice, ...] = ()
    error: VartermError | None = None

    @property
    def size_held(self) -> float | None:
        if self.position is None:
            return None
        return 0.0 if self.is_new else self.position.size

    @property
    def unit(self) -> str | None:
        """What a trade's size counts. A row of sensitivities is traded in multiples of itself."""
        if self.position is None:
            return None
        if not self.position.instrument.has_a_size:
            return "multiple"
        return "contracts" if self.is_in_contracts else self.position.unit.value

    @property
    def utilisation(self) -> float | None:
        return _most_used(self.checks)

    def records(self) -> list[dict[str, Any]]:
        trades: tuple[Trade | None, ...] = self.trades or (None,)
        return [HEDGE_COLUMNS.record({"hedge": self, "trade": trade}) for trade in trades]


def _most_used(checks: tuple[LimitCheck, ...]) -> float | None:
    shares = (check.utilisation for check in checks)
    return max((share for share in shares if share is not None), default=None)


def _reason(row: dict[str, Any]) -> object:
    return row["trade"].reason if row["trade"] else row["hedge"].error


_OF_RISK = RISK_COLUMNS.via("hedge.risk")
HEDGE_COLUMNS = Columns(
    *_OF_RISK.pick("book", "model"),
    Column("Position", "position", get="hedge.position.name"),
    Column("Goal", "goal", get="trade.goal"),
    Column("Trade", "trade", Kind.QUANTITY, "trade.size"),
    Column("Unit", "unit", get="hedge.unit"),
    Column("In money", "amount", Kind.MONEY, "trade.amount"),
    Column("Held", "held", Kind.QUANTITY, "hedge.size_held"),
    Column("VaR before", "var_before", Kind.MONEY, "hedge.risk.var"),
    Column("VaR", "var", Kind.MONEY, "trade.var"),
    Column("ES before", "es_before", Kind.MONEY, "hedge.risk.es"),
    Column("ES", "es", Kind.MONEY, "trade.es"),
    Column("Of limit", "utilisation", Kind.PERCENT, "trade.utilisation"),
    Column("Breaches", "breaches", Kind.NESTED, "trade.breaches"),
    Column("Proven", "proven", Kind.BOOLEAN, "trade.is_proven"),
    Column("Status", "status", get=lambda row: "unavailable" if _reason(row) else "ok"),
    Column("Why not", "reason", get=_reason),
    Column("In book", "position_book", get="hedge.position.book"),
    *_OF_RISK.pick("as_of", "currency", "level", "es_level", "horizon"),
)
