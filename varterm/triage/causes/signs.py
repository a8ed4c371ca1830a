"""The signs of an exception's cause. They are stored with its evidence; amounts are money."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self


class RunFault(StrEnum):
    """What went wrong in a night's VaR run."""

    LOST_POSITIONS = "lost_positions"
    REUSED = "reused"
    REPORTED_TOO_LOW = "reported_too_low"


@dataclass(frozen=True)
class BadRun:
    """A VaR run that does not fit those around it, and the figures that a sound one implies."""

    fault: str
    sound_var: float
    model_pnl: float | None = None
    model_p: float | None = None


@dataclass(frozen=True)
class Reversal:
    """Another day, whose unexplained gain mirrors the exception's unexplained loss."""

    day: str
    pnl: float


@dataclass(frozen=True)
class Culprit:
    """A position or sub-book, the P&L that it is blamed for, and what is wrong with it."""

    name: str
    pnl: float
    why: str = ""
    has_proxy: bool = False


@dataclass(frozen=True)
class Signs:
    """What the days around an exception say of it. None means not found, or not known.

    - `volatility_ratio`: recent volatility over the window's, when VaR was struck.
    - `scaled_var`: VaR had it followed that ratio.
    - `usual_unexplained`: the size of unexplained P&L on the days before.
    - `traded_pnl`: what the day's own trades would add to model P&L, had they been held all day.
    - `worst`, `unmodelled`, `mispriced`: the positions with the largest loss, the largest
      unexplained loss, and a suspect price. A feed has none.
    - `lost`: the positions that a bad run lacked.
    """

    volatility_ratio: float | None = None
    scaled_var: float | None = None
    usual_unexplained: float | None = None
    traded_pnl: float | None = None
    reversal: Reversal | None = None
    bad_run: BadRun | None = None
    worst: Culprit | None = None
    unmodelled: Culprit | None = None
    mispriced: Culprit | None = None
    lost: tuple[str, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        parts = {name: kind(**record[name]) for name, kind in _PARTS.items() if record.get(name)}
        return cls(**{**record, **parts, "lost": tuple(record.get("lost", ()))})


_PARTS: dict[str, type] = {
    "reversal": Reversal,
    "bad_run": BadRun,
    "worst": Culprit,
    "unmodelled": Culprit,
    "mispriced": Culprit,
}
