"""The book on the desk, its unsaved edits, and its figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from varterm.errors import InputError
from varterm.jobs.books.draft_files import new_draft_path
from varterm.jobs.runtime.progress import Progress
from varterm.tui import late
from varterm.tui.state import lanes
from varterm.tui.state.background import Lazy
from varterm.tui.state.lanes import Lane
from varterm.tui.state.shared import Shared

if TYPE_CHECKING:
    from varterm.backtesting.engine import Measure
    from varterm.jobs.backtests.backtest import Backtest
    from varterm.jobs.books.drafts import DraftFile
    from varterm.jobs.books.editing import Draft
    from varterm.jobs.explain import Change
    from varterm.jobs.inputs import Inputs
    from varterm.jobs.request import RiskRequest
    from varterm.jobs.risk.contributions import Contributions
    from varterm.jobs.risk.quick_var import QuickCloses
    from varterm.jobs.risk.trend import TrendPoint
    from varterm.jobs.risk.var import Close, Risk
    from varterm.models.registry import Choice
    from varterm.notices import Notice
    from varterm.portfolio.positions import Position
    from varterm.tui.state.desk_figures import ModelRisk, Valuation
    from varterm.tui.state.selection import ModelSelection
    from varterm.tui.state.var_change import LimitEffects, VarChanges

_QUICK_VAR_LANE = Lane("quick VaR", waits_for_scipy=False)
_RISK_LANE = Lane("risk", waits_for_scipy=False)
_BACKTEST_LANE = Lane("backtest")
_SHARES_LANE = Lane("VaR shares")
_KERNELS_LANE = Lane("kernels")
_SECONDS_FOR_VAR_TO_SHOW = 0.15
_SECONDS_FOR_A_REDRAW = 0.05


class Desk:
    """Figures are kept by model label. After a change the old ones stay, stale, until replaced.

    While the app starts, `is_warm` is False: only the VaR table is filled, from the cache where
    possible, and backtests wait.
    """

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._earlier_drafts: list[Draft] = []
        self.book = ""
        self.charted: str | None = None
        self.window: int | None = None
        self.positions: list[Position] = []
        self.choices: list[Choice] = []
        self._stale: list[Risk | Backtest] = []
        self.close: Close | None = None
        self.values: dict[Position, float] = {}
        self.notionals: dict[Position, float] = {}
        self.risks: dict[str, Risk] = {}
        self.saved_var: dict[str, float | None] = {}
        self.backtests: dict[str, Backtest] = {}
        self.error: str | None = None
        self.backtest_error: str | None = None
        self.breakdown: Lazy[Contributions] = Lazy(shared.background)
        self._shares: Lazy[dict[Position, float | None]] = Lazy(
            shared.background, lane=_SHARES_LANE, delay=_SECONDS_FOR_VAR_TO_SHOW
        )
        self.inputs: Inputs | None = None
        self._has_kernels = False
        self.is_warm = False
        self._kept_draft: Draft | None = None

    # These parts are made when first used, since the Desk is drawn before they are imported.

    @cached_property
    def selection(self) -> ModelSelection:
        return late.ModelSelection()

    @cached_property
    def request(self) -> RiskRequest:
        return late.RiskRequest()

    @cached_property
    def draft(self) -> Draft:
        return late.Draft()

    @cached_property
    def _draft_file(self) -> DraftFile:
        return late.DraftFile(new_draft_path(self._shared.workspace))

    @cached_property
    def _quick_closes(self) -> QuickCloses:
        return late.QuickCloses()

    @cached_property
    def _changes(self) -> VarChanges:
        return late.VarChanges(self._shared.background)

    @property
    def has_edits(self) -> bool:
        return bool(self._earlier_drafts and self.draft)

    @property
    def awaits_quick_var(self) -> bool:
        return self._shared.background.busy(_QUICK_VAR_LANE)

    @property
    def books(self) -> list[str]:
        inputs = self._shared.inputs
        return late.with_parents([*(inputs.books() if inputs else ()), *self.draft.after])

    @property
    def is_feed(self) -> bool:
        feeds = self._shared.inputs.feeds if self._shared.inputs else None
        return feeds is not None and self.book in feeds.names

    @property
    def is_what_if(self) -> bool:
        return self.has_edits and self.draft.touches(self.book)

    @property
    def shown(self) -> list[Choice]:
        return [choice for choice in self.choices if self.selection.is_on(choice)]

    @property
    def chosen(self) -> Choice | None:
        """The model whose backtest is charted."""
        shown = self.shown
        return next(
            (choice for choice in shown if choice.label == self.charted), next(iter(shown), None)
        )

    @property
    def measure(self) -> Measure:
        """The levels that the user asked for, or else the book's own."""
        defaults = self._shared.settings.book(self.book)
        level = self.request.level or defaults.level
        es_level = self.request.es_level or defaults.es_level
        return late.Measure(level, es_level, self.request.horizon)

    @property
    def chosen_risk(self) -> Risk | None:
        """The charted model's current result, once it is more than figures from the cache."""
        risk = self.risks.get(self.chosen.label) if self.chosen else None
        if risk is None or self.is_stale(risk):
            return None
        return risk if risk.forecast is not None or risk.error is not None else None

    def choose_next(self, step: int, *, wrap: bool = False) -> None:
        if self.chosen is None:
            return
        shown = self.shown
        index = shown.index(self.chosen) + step
        index = index % len(shown) if wrap else max(min(index, len(shown) - 1), 0)
        self.charted = shown[index].label

    def contributions(self, risk: Risk) -> Contributions | None:
        if self.inputs is None:
            return None
        return self.breakdown.get(risk, None, partial(late.contributions, self.inputs, risk))

    def var_shares(self) -> dict[Position, float | None] | None:
        """Return each position's share of the charted model's VaR, or None until it is known."""
        risk = self.chosen_risk
        inputs = self.inputs
        positions = self.positions
        if risk is None or inputs is None:
            return None

        def work(progress: Progress) -> dict[Position, float | None]:
            return dict(zip(positions, late.var_shares(inputs, risk, progress), strict=True))

        shares = {} if risk.error else self._shares.get(risk, None, work)
        return {} if self._shares.error else shares

    def change(self) -> Change | None:
        """Return why the charted model's VaR changed since the previous close, once it is known."""
        risk, saved = self.chosen_risk, self._shared.inputs
        if risk is None or risk.error or self.inputs is None or saved is None or not self.is_warm:
            return None
        return self._changes.change(self.inputs, saved, risk)

    @property
    def change_error(self) -> str | None:
        changes = self._changes
        return (changes.of_what_if if self.is_what_if else changes.of_saved_book).error

    def trend(self) -> list[TrendPoint]:
        """Return the charted model's recent VaR of the saved book, once its change is known."""
        risk, saved = self.chosen_risk, self._shared.inputs
        if risk is None or saved is None or self.is_what_if or self.change() is None:
            return []
        return self._changes.trend(saved, risk)

    def limits(self) -> LimitEffects | None:
        """Return this book's limits, and those of the books above and below that an edit moves."""
        saved, risk = (
            self._shared.inputs,
            self.risks.get(self.shown[0].label) if self.shown else None,
        )
        if saved is None or self.inputs is None or not self.is_warm:
            return None
        family = [
            book
            for book in self.books
            if (book in late.lineage(self.book) or self.book in late.lineage(book))
            and (book == self.book or (self.is_what_if and self.draft.touches(book)))
            and saved.settings.book(book).has_limits
        ]
        if not family:
            return None
        # The new VaR comes first, and then the close that knows how old its prices are.
        if risk is None or self.is_stale(risk) or not (risk.forecast or risk.error):
            return self._changes.known_limits(self.book)
        return self._changes.limits(self.inputs, saved, family, risk)

    def is_compiling(self, choice: Choice) -> bool:
        """Whether the model waits for its kernels to be compiled, as after an install."""
        return choice.model.is_compiled() and self._shared.background.has_reported(_KERNELS_LANE)

    def is_stale(self, result: Risk | Backtest) -> bool:
        return any(result is old for old in self._stale)

    def open_book(self, book: str) -> None:
        self.book = book
        self.window = None
        self._clear_figures(None)
        self.recompute()

    def edit(self, old: Position | None, new: Position | None) -> None:
        if self._shared.inputs is None or self._shared.background.busy(lanes.SAVE):
            raise InputError("the positions are being read or saved; try again in a moment")
        self._earlier_drafts.append(self.draft)
        self.draft = self.draft.replacing(self._shared.inputs.ledger, old, new)
        if new is not None and self.book not in late.lineage(new.book):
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
        self.draft = late.Draft()
        self.recompute()

    def mark_saved(self) -> None:
        self.draft = late.Draft()
        self._earlier_drafts = []
        self.keep_draft()

    def restore(self, draft: Draft) -> None:
        self._earlier_drafts.append(self.draft)
        self.draft = draft
        self.open_book(
            self.book if draft.touches(self.book) else next(iter(draft.after), self.book)
        )

    def keep_draft(self) -> None:
        """Write the unsaved edits to the disk, since a connection can drop at any time."""
        draft = self.draft
        if (draft or None) != self._kept_draft:
            self._kept_draft = draft or None
            file = self._draft_file
            self._shared.background.start(
                lanes.DRAFT,
                lambda _: file.keep(draft),
                lambda _: None,
                must_finish=True,
            )

    def recompute(self) -> None:
        saved = self._shared.inputs
        background = self._shared.background
        background.cancel(_QUICK_VAR_LANE, _RISK_LANE, _BACKTEST_LANE, _SHARES_LANE)
        self.keep_draft()
        if saved is None:
            self.inputs = None
            self.positions = []
            self._clear_figures(self._shared.problem)
            return
        if self.book not in self.books:
            self.book = next(iter(self.books), late.DEFAULT_BOOK)
            self.window = None
            self._clear_figures(None)
        inputs = self.draft.applied(saved) if self.is_what_if else saved
        self.inputs = inputs
        self.positions = list(inputs.book(self.book).held())
        self.choices = self.selection.choices(saved.settings.book(self.book).model, self.window)
        self._stale = [*self.risks.values(), *self.backtests.values()]
        self.backtest_error = None
        runnable = self._runnable_choices()

        def start_the_rest(first: Sequence[Valuation | ModelRisk] = ()) -> None:
            for result in first:
                self._take_risk_result(result)
            self._start_risks(inputs, saved, runnable, _SECONDS_FOR_A_REDRAW if first else 0.0)
            if self.is_warm:
                self._start_backtests(inputs, runnable)

        # After an edit, historical VaR is drawn before any other work can get in its way.
        quick = [choice for choice in runnable if isinstance(choice.model, late.Historical)]
        if quick and inputs is not saved:
            asked = self._quick_closes, inputs, self.book, self.measure, saved, quick
            background.start(
                _QUICK_VAR_LANE,
                lambda _: late.quick_desk_risks(*asked),
                start_the_rest,
                self._clear_figures,
            )
        else:
            start_the_rest()

    def warnings(self) -> list[Notice]:
        results: list[Risk | Backtest | None] = [
            *(self.risks.get(choice.label) for choice in self.shown),
            *(self.backtests.get(choice.label) for choice in self.shown),
        ]
        return list(dict.fromkeys(text for result in results if result for text in result.warnings))

    def _start_risks(
        self, inputs: Inputs, saved: Inputs, runnable: list[Choice], delay: float
    ) -> None:
        book = self.book
        measure = self.measure
        # While the app starts, or a model's kernels load, figures from the cache will do.
        from_cache = [choice for choice in self.shown if not (self.is_warm and choice in runnable)]

        def work(_: Progress) -> Iterator[Valuation | ModelRisk]:
            return late.desk_risks(
                inputs, book, measure, saved=saved, from_cache=from_cache, runnable=runnable
            )

        self._shared.background.stream(
            _RISK_LANE, work, self._take_risk_result, self._clear_figures, delay=delay
        )

    def _start_backtests(self, inputs: Inputs, runnable: list[Choice]) -> None:
        chosen = self.chosen
        # The charted model goes first, and then the quick ones.
        in_order = sorted(
            runnable, key=lambda choice: (choice != chosen, choice.model.is_compiled())
        )
        self._shared.background.stream(
            _BACKTEST_LANE,
            partial(late.desk_backtests, inputs, self.book, in_order, self.request),
            lambda result: self.backtests.update({result.choice.label: result}),
            self._clear_backtests,
            delay=_SECONDS_FOR_VAR_TO_SHOW if self.is_what_if else 0.0,
        )

    def _runnable_choices(self) -> list[Choice]:
        """Return the shown models that can run now, and load the kernels that the rest need."""

        def loaded(_: None) -> None:
            self._has_kernels = True
            self.recompute()

        ready = [
            choice for choice in self.shown if self._has_kernels or not choice.model.is_compiled()
        ]
        if self.is_warm and ready != self.shown and not self._shared.background.busy(_KERNELS_LANE):
            self._shared.background.start(_KERNELS_LANE, late.prepare_kernels, loaded)
        return ready

    def _take_risk_result(self, result: Valuation | ModelRisk) -> None:
        if isinstance(result, late.ModelRisk):
            label = result.risk.choice.label
            self.risks[label] = result.risk
            self.saved_var[label] = result.saved_var
            return
        self.close = result.close
        self.values, self.notionals = result.values, result.notionals
        self.error = None
        if result.window != self.window:  # A feed's window is known only once it is loaded.
            self.window = result.window
            self.recompute()

    def _clear_figures(self, error: str | None) -> None:
        self._shared.background.cancel(_BACKTEST_LANE)
        self.error = error
        self.close = None
        self.values, self.notionals = {}, {}
        self.risks = {}
        self.saved_var = {}
        self._clear_backtests(error)

    def _clear_backtests(self, error: str | None) -> None:
        self.backtests = {}
        self.backtest_error = error
