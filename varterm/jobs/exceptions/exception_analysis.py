"""Everything that helps to decide one exception, beyond the figures that were filed."""

from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError, VartermError
from varterm.jobs.exceptions.inbox import Inbox, Item
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import parse_model
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.positions import children_of
from varterm.triage.attribution import Attribution
from varterm.triage.drivers import Breakdown, Driver, Estimate, by_position, by_sub_book
from varterm.triage.learning.evaluation import nearest
from varterm.triage.explanation import explain
from varterm.triage.recent import recent_days

_DAYS = 251
"""The exception, and a year before it."""
_SIMILAR = 5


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

    def to_record(self) -> dict[str, Any]:
        return {
            "implied_p": self.implied_p,
            "implied_unexplained_pnl": self.implied_unexplained_pnl,
            "scenarios": None if self.scenarios is None else self.scenarios.tolist(),
            "parts": [parts.to_record() for parts in self.parts],
            "analysis_unavailable": self.unavailable,
        }


@dataclass(frozen=True)
class Relatives:
    similar: list[Item]
    same_day: list[Item]


def relatives(inbox: Inbox, item: Item) -> Relatives:
    others = [
        other
        for other in inbox.items.values()
        if other.filed.id != item.filed.id and not other.filed.withdrawn
    ]
    decided = [other for other in others if other.filed.decision is not None]
    places = nearest(item.filed.evidence, [other.filed.evidence for other in decided], _SIMILAR)
    same_day = [
        other
        for other in others
        if other.filed.date == item.filed.date and other.filed.book != item.filed.book
    ]
    return Relatives([decided[place] for place in places], same_day)


def analysis_record(
    item: Item, analysis: Analysis, related: Relatives, today: date
) -> dict[str, Any]:
    decision = item.filed.decision
    return {
        **item.to_record(today),
        "explanation": explain(
            item.filed.evidence, item.suggestion.label if item.is_open else None
        ),
        "decided_on": decision and asdict(decision.figures()),
        **analysis.to_record(),
        "similar": [other.to_record(today) for other in related.similar],
        "same_day": [other.to_record(today) for other in related.same_day],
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
    if isinstance(history, PositionHistory):
        breakdowns.append(by_position(recent, history))
    progress("Attributing", len(names), len(names))
    implied_pnl = recent.pnl_under(recent.implied_scenarios)[-1]
    return Analysis(
        recent.vectors[-1],
        float(recent.implied_p[-1]),
        float(recent.clean_pnl[-1] - implied_pnl),
        [_parts(breakdown) for breakdown in breakdowns],
    )


def _parts(breakdown: Breakdown) -> Parts:
    return Parts(breakdown.kind, breakdown.drivers(), breakdown.attributions(), breakdown.estimate)
