"""The outcome of checking one row."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any

from varterm.portfolio.positions import Position


class Status(StrEnum):
    """Scripts read these in JSON, so a name never changes."""

    AGREES = "agrees"
    EARLIER = "earlier"
    """It fits an earlier price, as a cost or an old mark would."""
    RESOLVED = "resolved"
    DIFFERS = "differs"
    MISMATCH = "mismatch"


@dataclass(frozen=True)
class Correction:
    """What a row settles: other fields for its position, or prices that are in hundredths.

    `finding` says what is so, and `remedy` how to put it in the files.
    """

    finding: str
    remedy: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    in_hundredths: bool = False


@dataclass(frozen=True)
class Check:
    """`stated` and `ours` are the row's value in `currency`, or a future's notional.

    `to_book` converts them, if there is a rate. `excess` is how far `stated` lies beyond the closes
    around the statement. A `correction` that is not `RESOLVED` is only offered.
    """

    position: Position
    day: date | None
    currency: str
    stated: float
    ours: float
    to_book: float | None
    status: Status = Status.AGREES
    hint: str = ""
    correction: Correction | None = None
    excess: float = 0.0

    @property
    def is_a_fault(self) -> bool:
        return self.status in (Status.DIFFERS, Status.MISMATCH)

    @property
    def difference(self) -> float:
        """How much more we make it, in the book's currency."""
        return (self.ours - self.stated) * (self.to_book or 1.0)
