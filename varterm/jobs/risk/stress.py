"""Stress tests of each book: designed, replayed, shocked or in reverse."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np

from varterm.columns import Columns
from varterm.errors import InputError, NothingHeldError, ShortHistoryError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer_by_book, error_in_book
from varterm.jobs.risk.shared_columns import BASIS_COLUMNS, BOOK
from varterm.jobs.risk.var import RISK_COLUMNS, Close, book_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.historical.regime import Regime
from varterm.models.registry import configure, parse_model
from varterm.notices import Notice, NoticeKind, distinct
from varterm.parsing import parse_count, parse_level
from varterm.portfolio.gaps.basis import Basis
from varterm.portfolio.missing_risks import fixed_factor_warnings
from varterm.portfolio.position_history import PositionHistory
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.design import Design, StressSpec, design
from varterm.stress.hindsight import Hindsight, hindsight
from varterm.stress.outcome import OUTCOME_COLUMNS, Outcome
from varterm.stress.replay import EPISODES, parse_episode, replay, worst_windows
from varterm.stress.reverse import REVERSE_WINDOW, ReverseSpec, reverse_scenarios
from varterm.stress.shifts import parse_condition
from varterm.stress.shocks import CARRY_WINDOW, shock
from varterm.text import listed, quoted
from varterm.workspace.files.scenario_file import Saved
from varterm.workspace.settings import parse_book_value

WORST_COUNT = 5
WORST_DAYS = 10


@dataclass(frozen=True, eq=False)
class Stress:
    """One book's scenarios."""

    close: Close
    outcomes: Sequence[Outcome]
    warnings: tuple[Notice, ...] = ()
    design: Design | None = None
    hindsight: Hindsight | None = None

    @property
    def error(self) -> VartermError | None:
        # That the book cannot lose so much is an answer to a reverse stress, and no failure.
        if any(each.headline_loss is not None or each.kind == "reverse" for each in self.outcomes):
            return None
        reasons = (outcome.reason for outcome in self.outcomes if outcome.reason)
        return InputError(next(reasons, "the book has no past loss"))

    def rows(self) -> list[dict[str, Any]]:
        """Return a row of STRESS_COLUMNS for each scenario."""
        book = {"close": self.close, "basis": self.basis}
        return [{**book, "outcome": outcome} for outcome in self.outcomes]

    def records(self) -> list[dict[str, Any]]:
        return [STRESS_COLUMNS.record(row) for row in self.rows()]

    @cached_property
    def basis(self) -> Basis | None:
        """What the close rests on, and the design's window if there is one."""
        spec = self.design and self.design.spec
        return self.close.basis(spec.model.history_needed(spec.within) if spec else 0)

    def design_record(self) -> dict[str, Any]:
        assert self.design is not None
        spec = self.design.spec
        past = self.hindsight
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


STRESS_COLUMNS = Columns(
    BOOK.via("close"),
    *RISK_COLUMNS.pick("as_of", "currency"),
    *OUTCOME_COLUMNS.via("outcome").values(),
    # Each scenario has its own filled and carried shares.
    *(
        column
        for key, column in BASIS_COLUMNS.items()
        if key not in ("filled_share", "carried_share")
    ),
)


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
    """Check and convert a design's options.

    The model `historical` is a single regime, which gives a design that ignores today's market.
    """
    name, _, settings = model.partition(":")
    if name not in (Regime.name, "historical"):
        raise InputError(
            f"model: a design cannot use {quoted(name)}; give regime[:key=value] or historical"
        )
    if weighting not in ("prior", "posterior"):
        raise InputError(f"weighting: {quoted(weighting)} will not do; give prior or posterior")
    default = StressSpec().model
    clusters = default.clusters if name == Regime.name else 1
    regime = parse_model(f"regime:clusters={clusters},{settings}", window or default.window)
    assert isinstance(regime, Regime)
    configure(regime, {"window": regime.window})  # Refuses a window that is out of range.
    levels = dict.fromkeys(parse_level(confidence, "confidence") for confidence in confidences)
    spec = StressSpec(
        confidences=tuple(levels) or StressSpec.confidences,
        max_days=parse_count(max_days, "max days", 1, 250),
        within=parse_count(within, "within", 1, 500),
        given=tuple(map(parse_condition, given)),
        key=key.strip() or StressSpec.key,
        weighting=weighting,
        model=regime,
    )
    return replace(spec, max_days=min(spec.max_days, spec.within))


def parse_reverse_spec(loss: object, horizon: object = 1, window: object = None) -> ReverseSpec:
    """Check and convert a reverse stress test's options."""
    return ReverseSpec(
        loss=parse_book_value(loss, "loss"),
        horizon=parse_count(horizon, "horizon", 1, 250),
        window=parse_count(window or REVERSE_WINDOW, "window", 30, 50_000),
    )


def stress_books(
    inputs: Inputs, request: RiskRequest, work: Callable[[Close], Stress]
) -> Answer[Stress]:
    """Apply `work` to each book at its close."""

    def of_book(book: str) -> list[Stress]:
        close = book_at(inputs, book, request.end)
        _held(close)
        try:
            return [work(close)]
        except InputError as error:
            raise error_in_book(book, error) from None

    return answer_by_book(inputs, request, of_book)


def design_stress(close: Close, spec: StressSpec) -> Stress:
    """Design a scenario for each confidence."""
    fitted = design(_held(close), spec)
    history = spec.model.history_needed(spec.within)
    basis = close.basis(history)
    filled, carried = (basis.filled_share, basis.carried_share) if basis else (0.0, 0.0)
    outcomes = [
        replace(fitted.scenario(confidence), filled_share=filled, carried_share=carried)
        for confidence in spec.confidences
    ]
    notes = [Notice(NoticeKind.STRESS, note) for note in fitted.notes]
    notes += fixed_factor_warnings(_held(close))
    return replace(_with_warnings(close, outcomes, notes, history=history), design=fitted)


def design_backtest(
    inputs: Inputs,
    book: str,
    spec: StressSpec,
    span: tuple[date, date],
    every: int | None,
    progress: Progress = silent,
) -> Hindsight:
    """Compare past designs with the peak losses that followed them."""
    history = inputs.history(book)
    assert isinstance(history, PositionHistory)
    step = partial(progress, f"Backtesting the design of {book}")
    return hindsight(history, spec, span, every or spec.within, step)


def replay_stress(
    close: Close, episodes: Sequence[str] = (), worst: int = WORST_COUNT, days: int = WORST_DAYS
) -> Stress:
    """Replay the episodes, by default all that the prices cover, and the `worst` past periods."""
    held = _held(close)
    late = held.late_starter()
    outcomes = []
    ruled_out = []  # Episodes that only the youngest position's prices fail to cover.
    for name in episodes or EPISODES:
        try:
            outcomes.append(replay(held, name, parse_episode(name)))
        except InputError as error:
            if episodes or not isinstance(error, ShortHistoryError):
                outcomes.append(Outcome(name, "episode", reason=str(error)))
            elif late and late[1] <= np.datetime64(parse_episode(name)[0]) < held.basket.dates[0]:
                ruled_out.append(name)
    if worst:
        outcomes += worst_windows(held, worst, days)
    notes = fixed_factor_warnings(held)
    if late and ruled_out:
        text = f"{late[0]}, which rules out {listed(ruled_out, 4)}; give it {held.remedy}"
        notes.append(Notice(NoticeKind.SHORT_HISTORY, text, episodes=ruled_out))
    return _with_warnings(close, outcomes, notes)


def reverse_stress(close: Close, spec: ReverseSpec, progress: Progress = silent) -> Stress:
    """Find the likeliest shocks that lose an amount."""
    held = _held(close)
    step = partial(progress, f"Searching for the shocks that hurt {close.book}")
    outcomes = reverse_scenarios(held, spec, step)
    history = min(spec.window + spec.horizon - 1, int(held.history[0]))
    return _with_warnings(close, outcomes, fixed_factor_warnings(held), history=history)


def saved_stress(close: Close, scenarios: Iterable[Saved], window: int | None = None) -> Stress:
    """Apply the user's own scenarios, each a past period or a set of shocks."""
    held = _held(close)
    window = window or CARRY_WINDOW
    outcomes = []
    for saved in scenarios:
        try:
            if saved.period:
                outcome = replay(held, saved.name, saved.period)
            else:
                outcome = shock(held, saved.name, saved.shocks, carry=saved.carry, window=window)
        except InputError as error:
            outcome = Outcome(saved.name, "episode" if saved.period else "shock", reason=str(error))
        outcomes.append(outcome)
    return _with_warnings(close, outcomes)


def full_stress(close: Close, spec: StressSpec, saved: Iterable[Saved]) -> Stress:
    """Return the design, the saved scenarios and the replays, for the screen and the report."""
    applied = saved_stress(close, saved)
    replayed = replay_stress(close)
    try:
        designed = design_stress(close, spec)
    except InputError as error:
        designed = Stress(close, [Outcome("Design", "design", reason=str(error))])
    marked_as_saved = [replace(outcome, kind="saved") for outcome in applied.outcomes]
    # A saved scenario is the whole firm's, so it is no fault that it misses one book.
    of_misses = [
        each for outcome in applied.outcomes if outcome.loss == 0 for each in outcome.warnings
    ]
    of_saved = [warning for warning in applied.warnings if warning not in of_misses]
    return replace(
        designed,
        outcomes=[*designed.outcomes, *marked_as_saved, *replayed.outcomes],
        warnings=tuple(distinct([*designed.warnings, *of_saved, *replayed.warnings])),
    )


def with_reverse(stress: Stress, spec: ReverseSpec, progress: Progress = silent) -> Stress:
    """Put a reverse stress test's scenarios before the others."""
    try:
        first = reverse_stress(stress.close, spec, progress)
    except InputError as error:
        first = Stress(stress.close, [Outcome("Reverse", "reverse", reason=str(error))])
    return replace(
        stress,
        outcomes=[*first.outcomes, *stress.outcomes],
        warnings=tuple(distinct([*first.warnings, *stress.warnings])),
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
            f"{close.book} is a feed, which has no positions to stress",
            advice="choose another book",
        )
    return close.scenarios


def _with_warnings(
    close: Close, outcomes: list[Outcome], notes: Sequence[Notice] = (), *, history: int = 0
) -> Stress:
    """Gather the outcomes with their warnings, and those of the last `history` daily moves."""
    of_outcomes = (warning for outcome in outcomes for warning in outcome.warnings)
    return Stress(close, outcomes, warnings=(*close.warnings(history), *notes, *of_outcomes))
