"""The app's whole state, kept in step with the workspace and with Yahoo."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING

from varterm.errors import InputError
from varterm.jobs.runtime.progress import Progress
from varterm.notices import NoticeKind
from varterm.text import counted
from varterm.tui import late
from varterm.tui.state import lanes
from varterm.tui.state.desk import Desk
from varterm.tui.state.lanes import Lane
from varterm.tui.state.shared import Shared
from varterm.tui.state.triage import Triage
from varterm.views.keys import key_name
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.books.drafts import Recovered
    from varterm.jobs.data.loading import Sources
    from varterm.jobs.exceptions.filing import BookFiling
    from varterm.jobs.exceptions.restating import HeldBack
    from varterm.jobs.inputs import Inputs
    from varterm.jobs.limits.breaches import BreachFiling
    from varterm.portfolio.positions import Position
    from varterm.tui.state.morning import MorningState
    from varterm.tui.state.stress import StressState

QUIET_SECONDS = 5.0
"""How long files must lie unchanged before the app files exceptions from them.

This is longer than `varterm run` waits: the app sees each change at once, so often in mid-write.
"""
_WARM_UP_SECONDS = 0.2
"""The VaR table and the inbox get this long to themselves at the start."""
_FEED_CHECK_LANE = Lane("feed check")


class AppState(Shared):
    def __init__(
        self, workspace: Workspace, offline: bool, post: Callable[[Callable[[], None]], None]
    ) -> None:
        super().__init__(workspace, offline, post)
        self.desk = Desk(self)
        self.triage = Triage(self)
        self.wanted_position: Position | None = None
        """Where the portfolio's cursor is to go, when it is next drawn."""
        self._filings: list[BookFiling] = []
        self._filed_from: Inputs | None = None
        self._own_save_stamp: object = None
        self._unchecked_limits: list[str] = []
        self._old_prices: Sequence[str] = []
        self._files_stamp: object = None
        self._database_stamp = workspace.database_stamp()
        self._refreshed_at = time.monotonic()

    @cached_property
    def stress(self) -> StressState:
        return late.StressState(self, self.desk)

    @cached_property
    def morning(self) -> MorningState:
        return late.MorningState(self, self.triage)

    def open(self) -> None:
        """Read the workspace, once a thread has imported what that takes."""

        def imports(_: Progress) -> object:
            return late.load_settled, late.Draft, late.ModelSelection, late.StressState

        def read(_: object) -> None:
            self.reload()
            self.triage.refresh()

        self.background.start(lanes.LOAD, imports, read, must_finish=True)

    def poll(self) -> None:
        """Reload what has changed. It reads only the clock and file times, so it is cheap."""
        if self._files_stamp is None or self.background.busy(lanes.SAVE):
            return
        if self.stress.read_saved():
            self.redraw()
        minutes = self.settings.refresh_minutes
        if self.may_download and 0 < 60 * minutes < time.monotonic() - self._refreshed_at:
            self.reload(refresh=True)
        elif self.workspace.files_stamp() != self._files_stamp:
            self.reload()
        if self.background.busy(lanes.FILING) and not self.triage.listed:
            # Wait for the first filing: an inbox filled book by book would move the cursor down.
            return
        if (stamp := self.workspace.database_stamp()) != self._database_stamp:
            self._database_stamp = stamp
            self.triage.refresh()
            if self.inputs is not None and (feeds := self.inputs.feeds) is not None:
                self.background.start(
                    _FEED_CHECK_LANE, lambda _: feeds.is_current(), self._reload_unless_current
                )

    def reload(self, *, refresh: bool = False, announce: bool = False) -> None:
        def done(inputs: Inputs) -> None:
            self._use_inputs(inputs)
            if not announce:
                return
            if inputs.warnings or inputs.market.failures:
                reasons = (
                    *map(inputs.market.why_missing, inputs.market.failures),
                    *inputs.warnings,
                )
                self.say(f"Reloaded, but {reasons[0]}", "warn")
            else:
                self.say("Prices are up to date." if self.may_download else "Read the files again.")

        self.desk.book = self.desk.book or late.DEFAULT_BOOK
        self._files_stamp = self.workspace.files_stamp()
        if refresh:
            self._refreshed_at = time.monotonic()
        self.background.start(
            lanes.LOAD,
            partial(late.load_settled, self.workspace, self._sources(refresh)),
            done,
            self._load_failed,
        )

    def download_new_series(self) -> None:
        """Download any series that an edit or a newly chosen model needs and the cache lacks."""
        if self.may_download:
            self.reload()

    def save(self) -> None:
        inputs = self.inputs
        draft = self.desk.draft
        sources = self._sources(refresh=False)
        self.workspace.require_writable()
        if inputs is None or not draft or self.background.busy(lanes.SAVE):
            raise InputError("there are no edits to save")

        def work(progress: Progress) -> tuple[date | None, Inputs]:
            start = late.save(self.workspace, inputs, draft)
            return start, late.load(self.workspace, sources, progress)

        def done(result: tuple[date | None, Inputs]) -> None:
            start, saved = result
            self.desk.mark_saved()
            self._files_stamp = self._own_save_stamp = saved.stamp
            self._use_inputs(saved)
            self.say(f"Saved. It applies from the close of {start}." if start else "Saved.")

        self.background.cancel(lanes.LOAD)
        self.background.start(lanes.SAVE, work, done, must_finish=True)

    def restore(self, recovered: Recovered) -> None:
        self.desk.restore(recovered.draft)
        self.discard_recovered(recovered)
        self.download_new_series()
        key = key_name("s", "Portfolio")
        self.say(f"Restored, as a what-if. {key} in the portfolio saves them.")

    def discard_recovered(self, recovered: Recovered) -> None:
        self.background.start(
            lanes.DRAFT,
            lambda _: late.keep_draft(recovered.path, late.Draft()),
            lambda _: None,
            must_finish=True,
        )

    def make_chosen_model_of_record(self) -> None:
        inputs = self.inputs
        book = self.desk.book
        chosen = self.desk.chosen
        self.workspace.require_writable()
        result = self.desk.backtests.get(chosen.label) if chosen else None
        if (
            inputs is None
            or chosen is None
            or result is None
            or result.error
            or self.desk.is_what_if
        ):
            raise InputError(
                "only a model with a backtest of the saved book can be its model of record"
            )

        def done(_: None) -> None:
            self.say(
                f"{chosen.label} is the model of record of {book} from now on. The log says so."
            )
            self.reload()

        work = partial(late.make_model_of_record, self.workspace, inputs, book, chosen.label)
        self.background.start(lanes.SAVE, work, done, must_finish=True)

    def update_morning(self) -> None:
        self.morning.update(late.filing_alerts(self._filings))

    def held_back(self) -> list[HeldBack]:
        return [filing.held_back for filing in self._filings if filing.held_back]

    def prepare_restatement(self) -> Callable[[], None]:
        """Return a function that applies the changes held back now, and none that come later."""
        self.workspace.require_writable()
        inputs = self._filed_from
        days = sum(held.days for held in self.held_back())
        if inputs is None or not days:
            raise InputError("no change to a filed day is held back")
        top_books = {late.lineage(held.book)[0] for held in self.held_back()}
        books = [book for book in inputs.books() if late.lineage(book)[0] in top_books]

        def done(filings: list[BookFiling]) -> None:
            if errors := [filing.error for filing in filings if filing.error]:
                self.complain(str(errors[0]))
            else:
                self._filings = [filing for filing in self._filings if filing.book not in books]
                self.say(f"Applied the changes to {counted(days, 'filed day')}. The log says so.")
            self.triage.refresh()
            self.reload()

        work = partial(
            late.file_exceptions,
            self.workspace,
            inputs,
            books,
            consent=late.Consent.HELD_BACK,
            quiet=0,
        )
        return partial(self.background.start, lanes.SAVE, work, done, must_finish=True)

    def change_books(self, change: Callable[[Workspace, Inputs], str]) -> None:
        """Rename, retire or reopen a book. `change` returns what it did."""
        self.workspace.require_writable()
        if self.desk.draft:
            raise InputError("the portfolio has unsaved edits; save or discard them first")

        def work(progress: Progress) -> str:
            sources = late.Sources(offline=True, names_only=True)
            return change(self.workspace, late.load_settled(self.workspace, sources, progress))

        def done(message: str) -> None:
            self._filings = []
            self.say(message)
            self.triage.refresh()
            self.reload()

        self.background.start(lanes.SAVE, work, done, must_finish=True)

    def filing_errors(self) -> list[str]:
        return [
            f"{filing.book} was not filed: {filing.error}"
            for filing in self._filings
            if filing.error
        ]

    def warnings(self) -> list[str]:
        warnings = [
            *self.filing_errors(),
            *(f"{held.book}: held back: {held.describe()}" for held in self.held_back()),
            *self._input_warnings(),
            *self._old_prices,
        ]
        if self.inputs is not None:
            by_book = {self.desk.book: [*self.desk.warnings(), *self.stress.warnings()]}
            for filing in self._filings:
                by_book.setdefault(filing.book, []).extend(filing.warnings)
            warnings += late.warnings_of_books(by_book, name_books=True)
        return list(dict.fromkeys(warnings))

    def _input_warnings(self) -> list[str]:
        if (inputs := self.inputs) is None:
            return []
        # Unless it is read-only, the app reports held-back changes and filing errors from its own
        # filings, so the loader's warnings about them would be duplicates.
        errors = {str(filing.error) for filing in self._filings}
        warnings = [
            text
            for text in inputs.warnings
            if self.workspace.readonly or not (text.kind is NoticeKind.HELD_BACK or text in errors)
        ]
        return [*self._unchecked_limits, *warnings]

    def _sources(self, refresh: bool) -> Sources:
        positions = self.desk.draft.positions()
        models = self.desk.selection.specs()
        models += (self.stress.spec.model.spec(),)
        return late.Sources(
            offline=self.offline,
            refresh=refresh,
            more_positions=positions,
            models=models,
            series=self.stress.series(),
        )

    def _reload_unless_current(self, is_current: bool) -> None:
        if not is_current:
            self.reload()

    def _use_inputs(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.settings = inputs.settings
        self.notice = inputs.settings.notice
        self.problem = None
        self.clear_unread_error()
        self._old_prices = late.old_prices(inputs.held_series(), inputs.settings.today())
        self._unchecked_limits = list(map(str, late.unchecked_limits(inputs).values()))
        if self.desk.book not in self.desk.books:
            self.desk.book = inputs.names.find(self.desk.book)  # It may have been renamed.
        self.desk.recompute()
        if not self.desk.is_warm:
            self.background.start(
                lanes.WARM_UP, lambda _: None, self._finish_warm_up, delay=_WARM_UP_SECONDS
            )
        elif not self.workspace.readonly:
            quiet = 0.0 if inputs.stamp == self._own_save_stamp else QUIET_SECONDS
            work = partial(self._file, inputs, quiet)
            self.background.start(lanes.FILING, work, partial(self._take_filings, inputs))

    def _finish_warm_up(self, _: None) -> None:
        self.desk.is_warm = True
        if self.inputs is not None:
            self._use_inputs(self.inputs)

    def _load_failed(self, error: str) -> None:
        self.inputs = None
        self.problem = error
        if not self.has_complaint:
            self.message = None  # The status line would show it in place of the error.
        self.desk.recompute()

    def _file(
        self, inputs: Inputs, quiet: float, progress: Progress
    ) -> tuple[list[BookFiling], BreachFiling]:
        filings = late.file_exceptions(
            self.workspace, inputs, inputs.books(), progress, quiet=quiet
        )
        return filings, late.file_breaches(self.workspace, inputs, progress=progress)

    def _take_filings(self, inputs: Inputs, filed: tuple[list[BookFiling], BreachFiling]) -> None:
        filings, breaches = filed
        errors = (*(filing.error for filing in filings), breaches.failure)
        if any(isinstance(error, late.ChangedMeanwhileError) for error in errors):
            self.reload()
            return
        self._filings = filings
        self._filed_from = inputs
        self._unchecked_limits = [
            str(error) for error in (late.unchecked_limits(inputs) | breaches.errors).values()
        ]
        if new := [breach for breach in breaches.opened if breach.is_outstanding]:
            self.say(f"{new[0].book} is over its limit on {new[0].name}; see the inbox.", "warn")
        if (count := sum(filing.counts["filed"] for filing in filings)) and self.message is None:
            self.say(f"Filed {counted(count, 'new exception')}.")
        self.triage.refresh()
