"""Scenario P&L: what a model is given, and all that it is given."""

from collections.abc import Mapping
from typing import Protocol, Self

import numpy as np

from varterm.arrays import Dates, Digests, Floats, Ints


class Scenarios(Protocol):
    """A block of closes, each with the positions held then, revalued under earlier moves.

    Row i knows nothing after `dates[i]`, so a model cannot look ahead.
    """

    @property
    def dates(self) -> Dates:
        """The close at which each row is struck."""

    @property
    def history(self) -> Ints:
        """How many daily changes are known at each close."""

    def pnl(self, count: int, horizon: int = 1) -> Floats:
        """P&L under the last `count` overlapping moves of `horizon` days, the oldest first."""

    def move_dates(self, row: int, count: int) -> Dates:
        """The days on which the last `count` moves of a row ended, oldest first."""

    def take(self, rows: Ints) -> Self:
        """The same for some of the closes."""

    def anchors(self, interval: int, history: int) -> tuple[Self, Ints]:
        """The closes that begin the rows' periods of `interval` weekdays, and each row's own.

        The calendar fixes the periods, so what is fitted there does not depend on the block.
        """

    def faults(self, history: int) -> Mapping[int, str]:
        """Rows whose last `history` changes cannot be used, and why."""

    def digests(self) -> Digests:
        """For each row, of everything that its scenarios could depend on."""

    def shortage(self) -> str:
        """What limits the history, and what to do about it."""


def period_starts(dates: Dates, interval: int) -> Dates:
    origin = np.datetime64("1970-01-01")
    weekdays = np.busday_count(origin, np.busday_offset(dates, 0, roll="backward"))
    return np.asarray(np.busday_offset(origin, weekdays // interval * interval))
