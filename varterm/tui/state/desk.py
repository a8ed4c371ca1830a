"""The book on the desk, its unsaved edits, and its figures."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

from varterm.backtesting.engine import Measure
from varterm.errors import InputError, NoPnlError, VartermError
from varterm.jobs.backtests.backtest import Backtest, backtest_of
from varterm.jobs.books.drafts import keep_draft, new_draft_path
from varterm.jobs.books.editing import Draft
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import RiskRequest
from varterm.jobs.risk.contributions import Contributions, contributions, var_shares
from varterm.jobs.risk.var import (
    Close,
    Risk,
    book_at,
    limit_of,
    recalled_risk,
    remember_risk,
    risk_at,
)
from varterm.jobs.runtime.precompile import prepare_kernels
from varterm.jobs.runtime.progress import Progress
from varterm.models.registry import Choice
from varterm.portfolio.positions import DEFAULT_BOOK, Position, lineage, with_parents
from varterm.tui.state import lanes
from varterm.tui.state.background import Lazy
from varterm.tui.state.lanes import Lane
from varterm.tui.state.selection import Selection
from varterm.tui.state.shared import Shared

_RISK_LANE = Lane("risk", waits_for_scipy=False)
_BACKTEST_LANE = Lane("backtest")
_SHARES_LANE = Lane("VaR shares")
_KERNELS_LANE = Lane("kernels")
_SECONDS_FOR_VAR_TO_SHOW = 0.15
_SAVED_VARS = WeakKeyDictionary[Inputs, dict[object, float | None]]()


@dataclass(frozen=True)
class _Valued:
    close: Close
    values: dict[Position, float]
    window: int | None


@dataclass(frozen=True)
class _Measured:
    risk: Risk
    saved_var: float | None


class Desk:
    """Figures are kept by model label. Those of before the last change stay until replaced.

    Until it `is_warm`, it only fills the VaR table, from the cache where it can.
    """

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.selection, self.request, self.draft = Selection(), RiskRequest(), Draft()
        self._earlier_drafts: list[Draft] = []
        self.book = DEFAULT_BOOK
        self.charted: str | None = None
        self.window: int | None = None
        self.positions: list[Position] = []
        self.choices: list[Choice] = []
        self._stale: list[Risk | Backtest] = []
        self.close: Close | None = None
        self.values: dict[Position, float] = {}
        self.risks: dict[str, Risk] = {}
        self.saved_var: dict[str, float | None] = {}
        self.backtests: dict[str, Backtest] = {}
        self.error: str | None = None
        self.backtest_error: str | None = None
        self.breakdown = Lazy[Contributions](shared.background)
        self._shares = Lazy[dict[Position, float | None]](
            shared.background, lane=_SHARES_LANE, delay=_SECONDS_FOR_VAR_TO_SHOW
        )
        self.inputs: Inputs | None = None
        self._has_kernels = self.is_warm = False
        self._draft_path, self._kept_draft = new_draft_path(shared.workspace), Draft()

    @property
    def books(self) -> list[str]:
        inputs = self._shared.inputs
        return with_parents([*(inputs.books() if inputs else ()), *self.draft.after])

    @property
    def is_feed(self) -> bool:
        feeds = self._shared.inputs.feeds if self._shared.inputs else None
        return feeds is not None and self.book in feeds.names

    @property
    def is_what_if(self) -> bool:
        return self.draft.touches(self.book)

    @property
    def shown(self) -> list[Choice]:
        return list(filter(self.selection.is_on, self.choices))

    @property
    def chosen(self) -> Choice | None:
        """The model whose backtest is charted."""
        shown = self.shown
        return next((one for one in shown if one.label == self.charted), next(iter(shown), None))

    @property
    def measure(self) -> Measure:
        own, asked = self._shared.settings.book(self.book), self.request
        return Measure(asked.level or own.level, asked.es_level or own.es_level, asked.horizon)

    @property
    def chosen_risk(self) -> Risk | None:
        risk = self.risks.get(self.chosen.label) if self.chosen else None
        is_whole = risk is not None and (risk.forecast is not None or risk.error is not None)
        return risk if risk and is_whole and not self.is_stale(risk) else None

    def choose_next(self, step: int, *, wrap: bool = False) -> None:
        if self.chosen is not None:
            shown = self.shown
            place = shown.index(self.chosen) + step
            self.charted = shown[
                place % len(shown) if wrap else max(min(place, len(shown) - 1), 0)
            ].label

    def contributions(self, risk: Risk) -> Contributions | None:
        if self.inputs is None:
            return None
        return self.breakdown.get(risk, None, partial(contributions, self.inputs, risk))

    def var_shares(self) -> dict[Position, float | None] | None:
        """Of the charted model's VaR; None until they are known."""
        risk, inputs, positions = self.chosen_risk, self.inputs, self.positions
        if risk is None or inputs is None:
            return None

        def work(progress: Progress) -> dict[Position, float | None]:
            return dict(zip(positions, var_shares(inputs, risk, progress), strict=True))

        found = {} if risk.error else self._shares.get(risk, None, work)
        return {} if self._shares.error else found

    def is_stale(self, result: Risk | Backtest) -> bool:
        return any(result is old for old in self._stale)

    def open_book(self, book: str) -> None:
        self.book, self.window = book, None
        self._forget(None)
        self.recompute()

    def edit(self, old: Position | None, new: Position | None) -> None:
        if self._shared.inputs is None or self._shared.background.busy(lanes.SAVE):
            raise InputError("the positions are being read or saved; try again in a moment")
        self._earlier_drafts.append(self.draft)
        self.draft = self.draft.replacing(self._shared.inputs.ledger, old, new)
        if new is not None and self.book not in lineage(new.book):
            self.open_book(new.book)
        else:
            self.recompute()

    def undo(self) -> None:
        if not self._earlier_drafts or self._shared.background.busy(lanes.SAVE):
            raise InputError("there is no unsaved edit to undo")
        self.draft = self._earlier_drafts.pop()
        self.recompute()

    def discard(self) -> None:
        self._earlier_drafts.append(self.draft)
        self.draft = Draft()
        self.recompute()

    def mark_saved(self) -> None:
        self.draft, self._earlier_drafts = Draft(), []
        self.keep_draft()

    def restore(self, draft: Draft) -> None:
        self._earlier_drafts.append(self.draft)
        self.draft = draft
        self.open_book(
            self.book if draft.touches(self.book) else next(iter(draft.after), self.book)
        )

    def keep_draft(self) -> None:
        """On the disk after each edit, since a connection can drop at any time."""
        if (draft := self.draft) != self._kept_draft:
            self._kept_draft = draft
            self._shared.background.start(
                lanes.DRAFT,
                lambda _: keep_draft(self._draft_path, draft),
                lambda _: None,
                must_finish=True,
            )

    def recompute(self) -> None:
        saved, background = self._shared.inputs, self._shared.background
        background.cancel(_RISK_LANE, _BACKTEST_LANE, _SHARES_LANE)
        self.keep_draft()
        if saved is None:
            self.inputs = None
            self.positions = []
            self._forget(self._shared.problem)
            return
        if self.book not in self.books:
            self.book, self.window = next(iter(self.books), DEFAULT_BOOK), None
            self._forget(None)
        inputs = self.draft.applied(saved) if self.is_what_if else saved
        self.inputs = inputs
        book, measure, request = self.book, self.measure, self.request
        self.positions = list(inputs.book(book).held())
        self.choices = self.selection.choices(saved.settings.book(book).model, self.window)
        self._stale = [*self.risks.values(), *self.backtests.values()]
        self.backtest_error = None
        chosen, asked, shown = self.chosen, self.shown, self._runnable()
        recalling = [one for one in asked if not (self.is_warm and one in shown)]
        background.stream(
            _RISK_LANE,
            lambda progress: _risks(inputs, saved, book, recalling, shown, measure),
            self._take,
            self._forget,
        )
        if not self.is_warm:
            return
        background.stream(
            _BACKTEST_LANE,
            lambda progress: _backtests(
                inputs,
                book,
                sorted(shown, key=lambda one: (one != chosen, one.model.is_compiled())),
                request,
                progress,
            ),
            lambda result: self.backtests.update({result.choice.label: result}),
            self._no_backtest,
            delay=_SECONDS_FOR_VAR_TO_SHOW * self.is_what_if,
        )

    def warnings(self) -> list[str]:
        results = [own.get(one.label) for own in (self.risks, self.backtests) for one in self.shown]
        return list(dict.fromkeys(text for one in results if one for text in one.warnings))

    def _runnable(self) -> list[Choice]:
        """The quick models do not wait while the kernels load."""

        def loaded(_: None) -> None:
            self._has_kernels = True
            self.recompute()

        ready = [one for one in self.shown if self._has_kernels or not one.model.is_compiled()]
        if self.is_warm and ready != self.shown and not self._shared.background.busy(_KERNELS_LANE):
            self._shared.background.start(_KERNELS_LANE, prepare_kernels, loaded)
        return ready

    def _take(self, found: _Valued | _Measured) -> None:
        if isinstance(found, _Measured):
            label = found.risk.choice.label
            self.risks[label], self.saved_var[label] = found.risk, found.saved_var
            return
        self.close, self.values, self.error = found.close, found.values, None
        if found.window != self.window:  # A feed's window is known only once it is loaded.
            self.window = found.window
            self.recompute()

    def _forget(self, error: str | None) -> None:
        self._shared.background.cancel(_BACKTEST_LANE)
        self.error, self.close, self.values, self.risks, self.saved_var = error, None, {}, {}, {}
        self._no_backtest(error)

    def _no_backtest(self, error: str | None) -> None:
        self.backtests, self.backtest_error = {}, error


def _risks(
    inputs: Inputs,
    saved: Inputs,
    book: str,
    recalling: list[Choice],
    choices: list[Choice],
    measure: Measure,
) -> Iterator[_Valued | _Measured]:
    close, limit = book_at(inputs, book), limit_of(inputs, book, measure)
    values = dict(zip(inputs.book(book).held(), close.values or (), strict=True))
    yield _Valued(close, values, inputs.default_window(book))
    recalled = {one: recalled_risk(inputs, close, one, measure, limit) for one in recalling}
    yield from (_Measured(risk, None) for risk in recalled.values() if risk)
    for choice in sorted(choices, key=lambda choice: choice.model.is_compiled()):
        if not recalled.get(choice):
            risk = risk_at(close, choice, measure, limit)
            yield _Measured(
                risk, None if inputs is saved else _saved_var(saved, book, choice, measure)
            )
            if inputs is saved:
                _SAVED_VARS.setdefault(saved, {})[book, choice, measure] = risk.var
                remember_risk(inputs, risk)


def _saved_var(saved: Inputs, book: str, choice: Choice, measure: Measure) -> float | None:
    known, key = _SAVED_VARS.setdefault(saved, {}), (book, choice, measure)
    if key not in known:
        with suppress(VartermError):  # An empty or broken book gives nothing to compare with.
            known[key] = risk_at(book_at(saved, book), choice, measure).var
    return known.get(key)


def _backtests(
    inputs: Inputs, book: str, choices: list[Choice], request: RiskRequest, progress: Progress
) -> Iterator[Backtest]:
    measure = request.measure(inputs, book)
    for choice in choices:
        arguments = (book, choice, measure, request.start, request.end, progress)
        result = backtest_of(inputs, *arguments)
        if isinstance(result.error, NoPnlError) and not inputs.is_feed(book):  # It is new today.
            result = replace(
                backtest_of(Draft().applied(inputs), *arguments), as_if_always_held=True
            )
        yield result
