"""How a backtest differs from the register, and which differences need somebody's consent."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import Enum, StrEnum, auto
from functools import partial
from typing import Any

import numpy as np

from varterm.backtesting.engine import Track
from varterm.portfolio.positions import Book
from varterm.text import counted
from varterm.triage.evidence import Evidence
from varterm.workspace.store.filing_store import Spared
from varterm.workspace.store.register import Filed

FEW_DAYS = 5
_SAME_FIGURE = 1e-4


class Consent(Enum):
    """Which changes to filed days the user has asked for, beyond a few."""

    NONE = auto()
    IMPORT = auto()
    """Those that an import brings: the log has the import itself."""
    HELD_BACK = auto()
    RESTATE = auto()
    """Also the corrections to days that an earlier varterm filed."""
    RESTATE_NAMED = auto()
    """Also such days for which the holdings are not known for sure."""


class Effect(StrEnum):
    RESTATE = "restate"
    WITHDRAW = "withdraw"
    ADD = "add"


@dataclass(frozen=True)
class PeriodBacktest:
    """One backtest: a period of record at one level."""

    model: str
    level: float
    track: Track
    untested: frozenset[date]
    exceptions: dict[date, Evidence]

    @property
    def first(self) -> date:
        return date.fromisoformat(str(self.track.dates[0]))

    @property
    def last(self) -> date:
        return date.fromisoformat(str(self.track.dates[-1]))

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last and day not in self.untested


@dataclass(frozen=True)
class DayOutcome:
    """One day: what is `filed`, and what the data says now. No `evidence` means no exception."""

    day: date
    level: float
    model: str
    filed: Filed | None
    evidence: Evidence | None
    var: float | None = None
    pnl: float | None = None
    pnl_supplied: bool = False

    @property
    def effect(self) -> Effect:
        if self.evidence is None:
            return Effect.WITHDRAW
        return Effect.ADD if self.filed is None or self.filed.withdrawn else Effect.RESTATE

    @property
    def is_decided(self) -> bool:
        return self.filed is not None and self.filed.decision is not None

    @property
    def moves_var(self) -> bool:
        return self.filed is not None and not _same(self.var, self.filed.evidence.var)

    @property
    def may_be_an_accident(self) -> bool:
        """Whether it withdraws a decided exception other than by correcting that day's P&L."""
        if self.filed is None or not self.is_decided or self.effect is not Effect.WITHDRAW:
            return False
        return self.moves_var or (self.filed.evidence.pnl_supplied and not self.pnl_supplied)

    def has_figures_of(self, spared: Spared) -> bool:
        """Whether the VaR and the P&L are still those with which the day was spared."""
        size = max(abs(spared.var), abs(spared.pnl))
        return _same(self.var, spared.var, size) and _same(self.pnl, spared.pnl, size)

    def to_record(self) -> dict[str, Any]:
        before = self.filed.evidence if self.filed else None
        return {
            "date": self.day.isoformat(),
            "level": self.level,
            "change": self.effect.value,
            "id": self.filed and self.filed.id,
            "decided": self.is_decided,
            "filed_pnl": before and before.clean_pnl,
            "filed_var": before and before.var,
            "pnl": self.pnl,
            "var": self.var,
        }


@dataclass
class Differences:
    """A book's backtests, set against its filed exceptions.

    `new` exceptions are on days not filed yet, and `changes` are to days that are.

    The `confirmed` ones have the figures that were filed, and the `unchecked` ones were not tested.
    """

    new: list[DayOutcome] = field(default_factory=list)
    confirmed: list[DayOutcome] = field(default_factory=list)
    changes: list[DayOutcome] = field(default_factory=list)
    unchecked: list[Filed] = field(default_factory=list)

    @property
    def moves_every_var(self) -> bool:
        """Whether no filed exception keeps its VaR, as when another book is in the file."""
        standing = [change for change in self.changes if change.effect is not Effect.ADD]
        return bool(standing) and not self.confirmed and all(day.moves_var for day in standing)

    @property
    def need_consent(self) -> bool:
        """Whether the changes are too many or too suspicious to apply unasked."""
        days = len({change.day for change in self.changes})
        return (
            days > FEW_DAYS
            or (days > 1 and self.moves_every_var)
            or any(change.may_be_an_accident for change in self.changes)
        )


@dataclass(frozen=True)
class HeldBack:
    """Changes to a book's filed days that wait for consent, and what is behind them."""

    book: str
    changes: tuple[DayOutcome, ...]
    causes: tuple[str, ...]

    @property
    def days(self) -> int:
        return len({change.day for change in self.changes})

    @property
    def effects(self) -> str:
        counts = Counter(change.effect for change in self.changes)
        words = {Effect.RESTATE: "restated", Effect.WITHDRAW: "withdrawn", Effect.ADD: "added"}
        parts = [f"{counts[effect]:,} {word}" for effect, word in words.items() if counts[effect]]
        if decided := sum(change.is_decided for change in self.changes):
            parts.append(f"{decided:,} of them decided")
        return ", ".join(parts)

    def describe(self) -> str:
        days = sorted({change.day for change in self.changes})
        span = f"from {days[0]} to {days[-1]}" if len(days) > 1 else f"on {days[0]}"
        return (
            f"{counted(len(self.changes), 'exception')} {span} ({self.effects}), "
            f"because {' and '.join(self.causes)}"
        )

    def to_record(self) -> dict[str, Any]:
        return {
            "book": self.book,
            "days": self.days,
            "causes": list(self.causes),
            "changes": [change.to_record() for change in self.changes],
        }


def compare(
    backtests: Sequence[PeriodBacktest],
    register: Iterable[Filed],
    filed_spans: Mapping[float, tuple[date, date]],
    book: Book | None,
) -> Differences:
    """Compare a book's backtests with its exceptions. A feed has no `book` of positions."""
    known = {(filed.date, filed.evidence.level): filed for filed in register}
    differences = Differences()
    for backtest in backtests:
        first_filed, last_filed = filed_spans.get(backtest.level, (date.max, date.min))
        on_file = (day for day, level in known if level == backtest.level and backtest.covers(day))
        for day in sorted({*backtest.exceptions, *on_file}):
            filed = known.pop((day, backtest.level), None)
            evidence = backtest.exceptions.get(day)
            outcome = _outcome(backtest, day, filed)
            if filed is None:
                is_filed_day = first_filed <= day <= last_filed
                (differences.changes if is_filed_day else differences.new).append(outcome)
            elif filed.is_changed_by(evidence):
                differences.changes.append(outcome)
            elif evidence is not None:
                differences.confirmed.append(outcome)
    for filed in (filed for filed in known.values() if not filed.withdrawn):
        if book is not None and book.is_known_empty(filed.date - timedelta(days=1)):
            differences.changes.append(
                DayOutcome(
                    day=filed.date,
                    level=filed.evidence.level,
                    model=filed.model,
                    filed=filed,
                    evidence=None,
                )
            )
        else:
            differences.unchecked.append(filed)
    differences.changes.sort(key=lambda change: (change.day, change.level))
    return differences


def _outcome(backtest: PeriodBacktest, day: date, filed: Filed | None) -> DayOutcome:
    outcome = partial(
        DayOutcome,
        day=day,
        level=backtest.level,
        model=backtest.model,
        filed=filed,
        evidence=backtest.exceptions.get(day),
    )
    track = backtest.track
    row = int(track.dates.searchsorted(np.datetime64(day)))
    if track.dates.item(row) != day:  # It is no trading day any more.
        return outcome()
    return outcome(
        var=float(track.var[row]),
        pnl=float(track.clean_pnl[row]),
        pnl_supplied=bool(track.supplied[row]),
    )


def _same(new: float | None, old: float, size: float = 0.0) -> bool:
    return new is not None and math.isclose(
        new, old, rel_tol=_SAME_FIGURE, abs_tol=_SAME_FIGURE * size
    )
