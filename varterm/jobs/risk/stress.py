"""Stress tests of each book: designed, replayed or shocked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np

from varterm.errors import InputError, NothingHeldError, ShortHistoryError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer
from varterm.jobs.risk.var import Close, book_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.historical.regime import Regime
from varterm.models.registry import configure, parse_model
from varterm.parsing import parse_count, parse_level
from varterm.portfolio.gaps.basis import Basis, basis_record
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.design import Design, StressSpec, design
from varterm.stress.hindsight import Hindsight, hindsight
from varterm.stress.outcome import Outcome
from varterm.stress.replay import EPISODES, parse_episode, replay, worst_windows
from varterm.stress.shifts import parse_condition
from varterm.stress.shocks import CARRY_WINDOW, shock
from varterm.text import listed, quoted
from varterm.workspace.files.scenario_file import Saved

WORST_COUNT, WORST_DAYS = 5, 10


@dataclass(frozen=True, eq=False)
class Stress:
    """One book's scenarios."""

    close: Close
    outcomes: Sequence[Outcome]
    warnings: tuple[str, ...] = ()
    design: Design | None = None
    hindsight: Hindsight | None = None

    @property
    def error(self) -> VartermError | None:
        figures = (one.loss if one.target is None else one.target for one in self.outcomes)
        if any(figure is not None for figure in figures):
            return None
        return InputError(
            next(filter(None, (one.reason for one in self.outcomes)), "the book has no past loss")
        )

    def records(self) -> list[dict[str, Any]]:
        close = self.close
        about = {"book": close.book, "as_of": str(close.as_of), "currency": close.currency}
        basis = basis_record(self.basis)
        return [
            about | outcome.to_record() | basis | {"filled_share": self.filled_share(outcome)}
            for outcome in self.outcomes
        ]

    @cached_property
    def basis(self) -> Basis | None:
        """Of the close, and of the design's window if there is one."""
        spec = self.design and self.design.spec
        return self.close.basis(spec.model.history_needed(spec.within) if spec else 0)

    def filled_share(self, outcome: Outcome) -> float | None:
        if outcome.kind == "design" and self.basis:
            return self.basis.filled_share
        return None if outcome.reason else outcome.filled_share

    def design_record(self) -> dict[str, Any]:
        assert self.design is not None
        spec, past = self.design.spec, self.hindsight
        return {
            "book": self.close.book,
            "max_days": spec.max_days,
            "within": spec.within,
            "given": list(map(str, spec.given)),
            "weighting": spec.weighting,
            "settings": spec.model.values(),
            **self.design.details(),
            "backtest": past and {"results": past.scores(), "series": past.series()},
        }


def parse_stress_spec(
    confidences: Sequence[object] = (),
    max_days: object = StressSpec.max_days,
    within: object = StressSpec.within,
    given: Sequence[str] = (),
    key: str = StressSpec.key,
    weighting: str = StressSpec.weighting,
    model: str = Regime.name,
    window: int | None = None,
) -> StressSpec:
    """`historical` as the model is one regime: a design that ignores today's market."""
    name, _, listed = model.partition(":")
    if name not in (Regime.name, "historical"):
        raise InputError(
            f"model: a design cannot use {quoted(name)}; give regime[:key=value] or historical"
        )
    if weighting not in ("prior", "posterior"):
        raise InputError(f"weighting: {quoted(weighting)} will not do; give prior or posterior")
    usual = StressSpec().model
    own = parse_model(
        f"regime:clusters={usual.clusters if name == Regime.name else 1},{listed}",
        window or usual.window,
    )
    assert isinstance(own, Regime)
    configure(own, {"window": own.window})
    spec = StressSpec(
        tuple(dict.fromkeys(parse_level(one, "confidence") for one in confidences))
        or StressSpec.confidences,
        parse_count(max_days, "max days", 1, 250),
        parse_count(within, "within", 1, 500),
        tuple(map(parse_condition, given)),
        key.strip() or StressSpec.key,
        weighting,
        own,
    )
    return replace(spec, max_days=min(spec.max_days, spec.within))


def stress_books(
    inputs: Inputs, request: RiskRequest, work: Callable[[Close], Stress]
) -> Answer[Stress]:
    def of_book(book: str) -> list[Stress]:
        close = book_at(inputs, book, request.end)
        _held(close)
        try:
            return [work(close)]
        except InputError as error:
            raise type(error)(f"{book}: {error}") from None

    return answer(inputs, request, of_book)


def designed(close: Close, spec: StressSpec) -> Stress:
    found = design(_held(close), spec)
    outcomes = list(map(found.scenario, spec.confidences))
    history = spec.model.history_needed(spec.within)
    return replace(_gathered(close, outcomes, history, found.notes), design=found)


def design_backtest(
    inputs: Inputs,
    book: str,
    spec: StressSpec,
    span: tuple[date, date],
    every: int | None,
    progress: Progress = silent,
) -> Hindsight:
    history = inputs.history(book)
    assert isinstance(history, PositionHistory)
    step = partial(progress, f"Backtesting the design of {book}")
    return hindsight(history, spec, span, every or spec.within, step)


def replayed(
    close: Close, episodes: Sequence[str] = (), worst: int = WORST_COUNT, days: int = WORST_DAYS
) -> Stress:
    """With no episode named, all those that the prices cover."""
    held, outcomes, hidden = _held(close), [], []
    late = held.late_starter()
    for name in episodes or EPISODES:
        try:
            outcomes.append(replay(held, name, parse_episode(name)))
        except InputError as error:
            if episodes or not isinstance(error, ShortHistoryError):
                outcomes.append(Outcome(name, "episode", reason=str(error)))
            elif late and late[1] <= np.datetime64(parse_episode(name)[0]) < held.basket.dates[0]:
                hidden.append(name)
    outcomes += worst_windows(held, worst, days) if worst else []
    notes = (
        [f"{late[0]}, which rules out {listed(hidden, 4)}; give it {held.remedy}"]
        if late and hidden
        else []
    )
    return _gathered(close, outcomes, 0, notes)


def applied(close: Close, scenarios: Iterable[Saved], window: int | None = None) -> Stress:
    def outcomes() -> Iterator[Outcome]:
        for one in scenarios:
            try:
                if one.period:
                    yield replay(held, one.name, one.period)
                else:
                    yield shock(
                        held, one.name, one.shocks, carry=one.carry, window=window or CARRY_WINDOW
                    )
            except InputError as error:
                yield Outcome(one.name, "episode" if one.period else "shock", reason=str(error))

    held = _held(close)
    return _gathered(close, list(outcomes()), 0)


def full_stress(close: Close, spec: StressSpec, saved: Iterable[Saved]) -> Stress:
    """The design, the saved scenarios and the replays, for the screen and the report."""
    own, past = applied(close, saved), replayed(close)
    try:
        first = designed(close, spec)
    except InputError as error:
        first = Stress(close, [Outcome("Design", "design", reason=str(error))])
    marked = (replace(one, kind="saved") for one in own.outcomes)
    warnings = dict.fromkeys(text for part in (first, own, past) for text in part.warnings)
    return replace(
        first, outcomes=[*first.outcomes, *marked, *past.outcomes], warnings=tuple(warnings)
    )


def as_saved(name: str, outcome: Outcome) -> Saved:
    if outcome.loss is None:
        raise InputError(f"there is nothing to save: {outcome.reason}")
    if outcome.period:
        return Saved(name, period=parse_episode(":".join(outcome.period)))
    return Saved(name, outcome.shifts)


def _held(close: Close) -> PositionScenarios:
    if not isinstance(close.scenarios, PositionScenarios):
        raise NothingHeldError(
            f"{close.book} is a feed, which has no positions to stress; choose another book"
        )
    return close.scenarios


def _gathered(
    close: Close, outcomes: list[Outcome], history: int, notes: Sequence[str] = ()
) -> Stress:
    own = (text for one in outcomes for text in one.warnings)
    return Stress(close, outcomes, (*close.warnings(history), *notes, *own))
