"""A book through time: at each close, its scenarios and the P&L that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from varterm.arrays import Dates, Flags, Floats
from varterm.notices import Notice
from varterm.portfolio.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What followed each close of a block: NaN where unknown, and the date NaT if nothing is."""

    dates: Dates
    clean_pnl: Floats
    model_pnl: Floats
    supplied: Flags
    """Whether the clean P&L came from the user's own file."""
    computed_pnl: Floats
    """The part of it that did not: that of the sub-books which the file leaves out."""
    actual_pnl: Floats
    reported_var: Floats
    why_no_pnl: str


class History(Protocol):
    """Positions and feeds alike, as the backtest sees them."""

    @property
    def book(self) -> str: ...

    @property
    def currency(self) -> str: ...

    def scenarios(self) -> Sequence[Scenarios]:
        """Blocks of closes, oldest first."""

    def periods(self, horizon: int) -> Iterator[tuple[Scenarios, Outcomes]]:
        """Each block with the P&L over the `horizon` days after each of its closes."""

    def doubts(self, struck: np.datetime64, day: np.datetime64) -> tuple[Notice, ...]:
        """What is suspect in the data behind the P&L from one close to a later day."""

    def warnings(self, first: np.datetime64, last: np.datetime64, *, to_end: bool) -> list[Notice]:
        """Warn about the data between two closes; `to_end` if the user set no end date."""
