"""What surrounds an exception, and the conditions on it that a desk's line may follow."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.portfolio.positions import lineage
from varterm.text import percent
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.causes.signs import Signs
from varterm.triage.evidence import Evidence, Label

_LONG_AGO = 365


class ExceptionKey(NamedTuple):
    book: str
    day: date
    level: float


class Surroundings(NamedTuple):
    """How many other books broke VaR that day, and the calendar days since this one last did."""

    other_books: int | None = None
    days_since_last: int | None = None


def surroundings(exceptions: Iterable[ExceptionKey]) -> dict[ExceptionKey, Surroundings]:
    """Compare exceptions of one level. A parent is no other book beside its sub-book."""
    in_order = sorted(exceptions, key=lambda key: key.day)
    parents = {book: lineage(book)[:-1] for book in {key.book for key in in_order}}
    books = defaultdict(list)
    for book, day, level in in_order:
        books[day, level].append(book)
    counts = {
        when: len(set(names).difference(*map(parents.__getitem__, names)))
        for when, names in books.items()
    }
    found = {}
    last: dict[tuple[str, float], date] = {}
    for key in in_order:
        book, day, level = key
        days = (day - last[book, level]).days if (book, level) in last else _LONG_AGO
        found[key] = Surroundings(counts[day, level] - 1, days)
        last[book, level] = day
    return found


@dataclass(frozen=True)
class Case:
    """An exception as the classifier sees it."""

    book: str
    day: date
    evidence: Evidence
    cause: Cause
    surroundings: Surroundings = field(default_factory=Surroundings)

    @property
    def event(self) -> tuple[str, date]:
        return lineage(self.book)[0], self.day


@dataclass(frozen=True)
class Example:
    """A decided exception. `entry` is the decision's number in the log."""

    case: Case
    label: Label
    entry: int


class Kind(StrEnum):
    """A kind of context. Stored classifiers hold these names."""

    BOOK = "book"
    PARENT = "parent"
    CAUSE = "cause"
    INCIDENT = "incident"
    LEVEL = "level"
    DATA_WARNING = "data_warning"
    OTHER_BOOKS = "other_books"
    LOSS_TO_VAR = "loss_to_var"
    DAYS_SINCE_LAST = "days_since_last"
    VOLATILITY_RATIO = "volatility_ratio"
    MODEL_P = "model_p"
    UNEXPLAINED_SHARE = "unexplained_share"


@dataclass(frozen=True)
class Scale:
    """A kind of context that is a number. A line may be drawn at any of the `cuts`.

    In `words`, {side} is "over" or "up to".
    """

    get: Callable[[Case], float | None]
    cuts: tuple[float, ...]
    words: str


def _model_p(case: Case) -> float | None:
    evidence = case.evidence
    return evidence.model_p or evidence.estimated_model_p or next(iter(evidence.forward_p), None)


def _unexplained_share(case: Case) -> float | None:
    model_pnl, clean_pnl = case.evidence.best_model_pnl, case.evidence.clean_pnl
    return None if model_pnl is None or clean_pnl >= 0 else 1 - model_pnl / clean_pnl


SCALES = {
    Kind.OTHER_BOOKS: Scale(
        lambda case: case.surroundings.other_books,
        (0, 1, 2, 4, 9),
        "on days when {side} {cut:g} other books broke VaR",
    ),
    Kind.LOSS_TO_VAR: Scale(
        lambda case: case.evidence.loss_to_var,
        (1.05, 1.1, 1.2, 1.25, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3),
        "with a loss of {side} {cut:g} times VaR",
    ),
    Kind.DAYS_SINCE_LAST: Scale(
        lambda case: case.surroundings.days_since_last,
        (3, 7, 14, 21, 30, 60, 90, 180),
        "{side} {cut:g} days after their book's last",
    ),
    Kind.VOLATILITY_RATIO: Scale(
        lambda case: (case.evidence.signs or Signs()).volatility_ratio,
        (0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.5, 2),
        "with recent volatility {side} {cut:g} times the window's",
    ),
    Kind.MODEL_P: Scale(
        _model_p,
        (0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.15, 0.25),
        "with a model p-value {side} {cut:g}",
    ),
    Kind.UNEXPLAINED_SHARE: Scale(
        _unexplained_share,
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75),
        "with {side} {cut:.0%} of the loss unexplained",
    ),
}

_GROUPS: dict[Kind, Callable[[Case], Sequence[str]]] = {
    Kind.BOOK: lambda case: [case.book],
    Kind.PARENT: lambda case: lineage(case.book),
    Kind.CAUSE: lambda case: [case.cause.value],
    Kind.INCIDENT: lambda case: ["yes"] if case.cause.is_incident else [],
    Kind.LEVEL: lambda case: [percent(case.evidence.level)],
    Kind.DATA_WARNING: lambda case: ["yes"] if case.evidence.data_warnings else [],
}
_GROUP_WORDS = {
    Kind.BOOK: "of {}",
    Kind.PARENT: "of {} and its sub-books",
    Kind.CAUSE: "whose cause is {}",
    Kind.INCIDENT: "caused by bad data or by trading",
    Kind.LEVEL: "at {}",
    Kind.DATA_WARNING: "with a data warning",
}


@dataclass(frozen=True)
class Condition:
    """That an exception is in a `group`, or that one of its figures is over a `cut` or up to it."""

    kind: Kind
    group: str = ""
    cut: float = 0.0
    is_over: bool = False

    @property
    def words(self) -> str:
        """Words that follow "exceptions"."""
        if self.kind is Kind.OTHER_BOOKS and self.cut == 0:
            return f"on days when {'another' if self.is_over else 'no other'} book broke VaR"
        if self.kind in SCALES:
            side = "over" if self.is_over else "up to"
            return SCALES[self.kind].words.format(side=side, cut=self.cut)
        group = Cause(self.group).words if self.kind is Kind.CAUSE else self.group
        return _GROUP_WORDS[self.kind].format(group)


class Contexts:
    """The context of many cases, as arrays with an entry for each."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases = cases
        self._figures: dict[Kind, Floats] = {}
        self._members: dict[Kind, dict[str, list[int]]] = {}

    def meet(self, conditions: Iterable[Condition]) -> Flags:
        """Return which cases meet all the conditions. An unknown figure meets none."""
        meets_all = np.ones(len(self.cases), dtype=bool)
        for condition in conditions:
            if condition.kind in SCALES:
                figures, cut = self.figures(condition.kind), condition.cut
                meets_all &= figures > cut if condition.is_over else figures <= cut
            else:
                in_group = np.zeros(len(self.cases), dtype=bool)
                in_group[self._groups(condition.kind).get(condition.group, [])] = True
                meets_all &= in_group
        return meets_all

    def figures(self, kind: Kind) -> Floats:
        if kind not in self._figures:
            self._figures[kind] = np.array(list(map(SCALES[kind].get, self.cases)), dtype=float)
        return self._figures[kind]

    def conditions(self) -> list[Condition]:
        """Return every condition that a lesson could be made of."""
        parents = {parent for case in self.cases for parent in lineage(case.book)[:-1]}
        groups = [
            Condition(kind, group)
            for kind in _GROUPS
            for group in self._groups(kind)
            if kind is not Kind.PARENT or group in parents
        ]
        return groups + [
            Condition(kind, cut=cut, is_over=is_over)
            for kind, scale in SCALES.items()
            for is_over in (True, False)
            for cut in scale.cuts
        ]

    def _groups(self, kind: Kind) -> dict[str, list[int]]:
        """Return the rows of the cases in each group of a kind."""
        if kind not in self._members:
            members = defaultdict(list)
            for row, case in enumerate(self.cases):
                for group in _GROUPS[kind](case):
                    members[group].append(row)
            self._members[kind] = members
        return self._members[kind]
