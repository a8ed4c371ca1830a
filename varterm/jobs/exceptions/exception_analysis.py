"""Everything that helps to decide one exception, beyond the figures that were filed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError, VartermError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.remedies import REMEDY_COLUMNS
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import parse_model
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.positions import children_of
from varterm.text import money
from varterm.triage.attribution import Attribution
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.causes.explanation import explain
from varterm.triage.causes.remedies import Remedy
from varterm.triage.drivers import (
    REST,
    Breakdown,
    Driver,
    Estimate,
    by_position,
    by_risk_class,
    by_sub_book,
)
from varterm.triage.learning.classifier import Influence
from varterm.triage.learning.evaluation import nearest
from varterm.triage.recent import recent_days

_DAYS = 251
"""The exception, and a year before it."""
_SIMILAR, _MOVERS = 5, 5
_LEAST_SHIFT = 0.005


@dataclass(frozen=True)
class Parts:
    kind: str
    drivers: list[Driver]
    attributions: dict[str, Attribution | str]
    estimate: Estimate | None

    def to_record(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "model_pnl_estimate": self.estimate and self.estimate.value,
            "drivers": [asdict(driver) for driver in self.drivers],
            "attribution": {
                target: {"reason": one}
                if isinstance(one, str)
                else {
                    "names": list(one.names),
                    "days": one.days,
                    "variance_explained": one.variance_explained.tolist(),
                    "variance_left": one.variance_left.tolist(),
                    "penalties": one.penalties.tolist(),
                    "path": one.path.tolist(),
                }
                for target, one in self.attributions.items()
            },
        }


@dataclass(frozen=True, eq=False)
class Analysis:
    """From today's data. `unavailable` says why there is none."""

    scenarios: Floats | None = None
    implied_p: float | None = None
    implied_unexplained_pnl: float | None = None
    parts: list[Parts] = field(default_factory=list)
    unavailable: str | None = None
    risk_classes: dict[str, float] = field(default_factory=dict)
    """The day's clean P&L by risk class, worst first."""

    def drivers(self, kind: str) -> list[Driver]:
        """Return the day's P&L by "position" or by "sub-book", worst first."""
        return next((parts.drivers for parts in self.parts if parts.kind == kind), [])

    def sub_book_behind(self, cause: Cause) -> str | None:
        """Name the sub-book with the most of the loss that the cause is about."""
        is_unexplained = cause in (Cause.MISSING_RISK, Cause.BAD_PNL)
        losses = {
            driver.name: -((driver.unexplained_pnl or 0.0) if is_unexplained else driver.clean_pnl)
            for driver in self.drivers("sub-book")
            if driver.name != REST
        }
        name = max(losses, key=losses.__getitem__, default=None)
        if name is None or losses[name] <= 0 or cause is Cause.BAD_VAR_RUN:
            return None
        kind = "unexplained loss" if is_unexplained else "loss"
        return f"The sub-book with the largest {kind} is {name}, with {money(losses[name])}."

    def to_record(self) -> dict[str, Any]:
        return {
            "implied_p": self.implied_p,
            "implied_unexplained_pnl": self.implied_unexplained_pnl,
            "scenarios": None if self.scenarios is None else self.scenarios.tolist(),
            "parts": [parts.to_record() for parts in self.parts],
            "risk_classes": [
                {"name": name, "clean_pnl": pnl} for name, pnl in self.risk_classes.items()
            ],
            "analysis_unavailable": self.unavailable,
        }


@dataclass(frozen=True)
class Relatives:
    """Other exceptions that bear on one.

    `movers` are the decisions that moved an open one's probability of a model issue most, each
    with its shift. `influence` is None for one that is not open.
    """

    similar: list[Item]
    same_day: list[Item]
    event: list[Item]
    influence: Influence | None
    movers: list[tuple[Item, float]]


def relatives(inbox: Inbox, item: Item) -> Relatives:
    decided = [other for other in inbox.decided if other.filed.id != item.filed.id]
    places = nearest(item.filed.evidence, [other.filed.evidence for other in decided], _SIMILAR)
    influence = inbox.version.classifier.influence(item.case) if item.is_open else None
    shifts = influence.shifts if influence else {}
    movers = [
        (other, shift)
        for other in decided
        if other.filed.decision
        and abs(shift := shifts.get(other.filed.decision.entry, 0.0)) >= _LEAST_SHIFT
    ]
    return Relatives(
        similar=[decided[place] for place in places],
        same_day=inbox.same_day(item),
        event=inbox.event_of(item),
        influence=influence,
        movers=sorted(movers, key=lambda mover: -abs(mover[1]))[:_MOVERS],
    )


def analysis_record(
    item: Item, analysis: Analysis, related: Relatives, remedies: Sequence[Remedy]
) -> dict[str, Any]:
    decision, evidence = item.filed.decision, item.filed.evidence
    influence = related.influence
    return {
        **ITEM_COLUMNS.record(item),
        "explanation": explain(evidence),
        "decided_on": decision and asdict(decision.figures()),
        **analysis.to_record(),
        "similar": [ITEM_COLUMNS.record(other) for other in related.similar],
        "same_day": [ITEM_COLUMNS.record(other) for other in related.same_day],
        "signs": evidence.signs and asdict(evidence.signs),
        "sub_book": analysis.sub_book_behind(item.filed.cause),
        "remedies": [REMEDY_COLUMNS.record(remedy) for remedy in remedies],
        "event_members": [member.filed.id for member in related.event],
        "p_before_lessons": influence and influence.start,
        "lessons": [lesson.words for lesson in influence.lessons] if influence else [],
        "moved_by": [{"id": other.filed.id, "shift": shift} for other, shift in related.movers],
    }


def analyse(
    inputs: Inputs, item: Item, estimate: Estimate = Estimate.FORWARD, progress: Progress = silent
) -> Analysis:
    try:
        return _analyse(inputs, item, estimate, progress)
    except VartermError as error:
        return Analysis(unavailable=str(error))


def _analyse(inputs: Inputs, item: Item, estimate: Estimate, progress: Progress) -> Analysis:
    filed, day = item.filed, np.datetime64(item.filed.date)
    if filed.book not in inputs.books():
        raise InputError(f"{filed.book} is no longer in the workspace")
    history, window = inputs.history(filed.book), parse_model(filed.model).window
    recent = recent_days(history, day, _DAYS, window)
    if recent is None or recent.dates[-1] != day:
        raise InputError(f"the data no longer has {filed.date} and the days before it")
    children = {}
    names = children_of(filed.book, inputs.books())
    for done, child in enumerate(names):
        progress("Attributing", done, len(names))
        try:
            found = recent_days(inputs.history(child), day, _DAYS, window)
        except InputError:
            continue  # It shows as part of the rest.
        if found is not None:
            children[child] = found
    breakdowns = [by_sub_book(recent, children, estimate)] if children else []
    risk_classes = {}
    if isinstance(history, PositionHistory):
        breakdowns.append(by_position(recent, history))
        risk_classes = by_risk_class(recent, history)
    progress("Attributing", len(names), len(names))
    implied_pnl = recent.pnl_under(recent.implied_scenarios)[-1]
    return Analysis(
        recent.vectors[-1],
        float(recent.implied_p[-1]),
        float(recent.clean_pnl[-1] - implied_pnl),
        [_parts(breakdown) for breakdown in breakdowns],
        risk_classes=risk_classes,
    )


def _parts(breakdown: Breakdown) -> Parts:
    return Parts(breakdown.kind, breakdown.drivers(), breakdown.attributions(), breakdown.estimate)
