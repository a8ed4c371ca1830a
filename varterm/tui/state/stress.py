"""The stress scenarios of the book on the desk, unsaved edits included."""

from collections.abc import Callable
from datetime import date
from functools import partial

from varterm.errors import InputError
from varterm.jobs.risk.stress import Stress, design_backtest, full_stress, with_reverse
from varterm.jobs.risk.var import book_at
from varterm.jobs.runtime.progress import Progress
from varterm.notices import Notice
from varterm.stress.design import StressSpec
from varterm.stress.groups import series_shocked
from varterm.stress.hindsight import Hindsight
from varterm.stress.outcome import Outcome
from varterm.stress.reverse import ReverseSpec
from varterm.tui.state import lanes
from varterm.tui.state.background import Lazy
from varterm.tui.state.desk import Desk
from varterm.tui.state.shared import Shared
from varterm.views.keys import key_name
from varterm.workspace.files.scenario_file import (
    Saved,
    delete_scenario,
    read_scenarios,
    save_scenario,
)


class StressState:
    def __init__(self, shared: Shared, desk: Desk) -> None:
        self._shared = shared
        self._desk = desk
        self.spec = StressSpec()
        self.reverse: ReverseSpec | None = None
        self.cursor = 0
        self.saved: dict[str, Saved] = {}
        self._hindsight = Lazy[Hindsight](shared.background)
        self._result = Lazy[Stress](shared.background)
        self._with_reverse = Lazy[Stress](shared.background)
        self._deleted: list[Saved] = []
        self._file_error: str | None = None
        self._file_stamp: object = None
        self.read_saved()

    @property
    def error(self) -> str | None:
        reverse_error = self._with_reverse.error if self.reverse else None
        return self._desk.error or self._file_error or self._result.error or reverse_error

    @property
    def hindsight_error(self) -> str | None:
        return self._hindsight.error

    def result(self) -> Stress | None:
        """Return every scenario's outcome, or None while they are being worked out."""
        inputs = self._desk.inputs
        book = self._desk.book
        spec = self.spec
        saved = self.saved
        if inputs is None or self._desk.error or self._file_error:
            return None
        result = self._result.get(
            (inputs, book, spec, saved),
            None,
            lambda _: full_stress(book_at(inputs, book), spec, saved.values()),
        )
        if result is None or self.reverse is None:
            return result
        work = partial(with_reverse, result, self.reverse)
        return self._with_reverse.get((result, self.reverse), None, work)

    def warnings(self) -> tuple[Notice, ...]:
        """Return the warnings of a result that is already there, without starting any work."""
        result = self._result.peek((self._desk.inputs, self._desk.book, self.spec, self.saved))
        result = self._with_reverse.peek((result, self.reverse)) or result
        return result.warnings if result else ()

    def current(self) -> Outcome | None:
        outcomes = result.outcomes if (result := self.result()) else ()
        return outcomes[min(self.cursor, len(outcomes) - 1)] if outcomes else None

    def hindsight(self) -> Hindsight | None:
        desk = self._desk
        if desk.inputs is None:
            return None
        span = (desk.request.start or date.min, desk.request.end or date.max)
        arguments = (desk.inputs, desk.book, self.spec, span, None)
        return self._hindsight.get(arguments, None, partial(design_backtest, *arguments))

    def series(self) -> tuple[str, ...]:
        """Return the series that the design's conditions and the saved shocks name."""
        shifts = [condition.shift for condition in self.spec.given]
        shifts += [shock for saved in self.saved.values() for shock in saved.shocks]
        return tuple(series_shocked(shift.series for shift in shifts))

    def read_saved(self) -> bool:
        """Read the saved scenarios again if their file has changed, and say whether it had."""
        workspace = self._shared.workspace
        if (stamp := workspace.scenarios_stamp()) == self._file_stamp:
            return False
        self._file_stamp = stamp
        try:
            self.saved = read_scenarios(workspace)
            self._file_error = None
        except InputError as error:
            self._file_error = str(error)
        return True

    def save(self, scenario: Saved, *, replace: bool = False) -> None:
        if scenario.name in self.saved and not replace:
            raise InputError(f"name: {scenario.name} is taken; choose another")
        work = partial(save_scenario, self._shared.workspace, scenario, replace=replace)
        self._change(work, f"Saved {scenario.name} in the workspace.")

    def delete(self, scenario: Saved) -> None:
        work = partial(delete_scenario, self._shared.workspace, scenario.name)
        self._change(work, f"Deleted {scenario.name}. {key_name('u', 'Scenarios')} undoes it.")
        self._deleted.append(scenario)

    def undo(self) -> None:
        if not self._deleted:
            raise InputError("there is no deleted scenario to bring back")
        self.save(self._deleted.pop())

    def _change(self, change: Callable[[], None], message: str) -> None:
        def work(_: Progress) -> None:
            change()

        def done(_: None) -> None:
            self.read_saved()
            self._shared.say(message)

        self._shared.workspace.require_writable()
        self._shared.background.start(lanes.SAVE, work, done, must_finish=True)
