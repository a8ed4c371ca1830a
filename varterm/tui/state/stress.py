"""The stress scenarios of the book on the desk, unsaved edits included."""

from collections.abc import Callable
from datetime import date
from functools import partial

from varterm.errors import InputError
from varterm.jobs.risk.stress import Stress, design_backtest, full_stress
from varterm.jobs.risk.var import book_at
from varterm.jobs.runtime.progress import Progress
from varterm.stress.design import StressSpec
from varterm.stress.hindsight import Hindsight
from varterm.stress.outcome import Outcome
from varterm.stress.shocks import GROUPS
from varterm.tui.state import lanes
from varterm.tui.state.background import Lazy
from varterm.tui.state.desk import Desk
from varterm.tui.state.shared import Shared
from varterm.workspace.files.scenario_file import (
    Saved,
    delete_scenario,
    read_scenarios,
    save_scenario,
)


class Stressing:
    def __init__(self, shared: Shared, desk: Desk) -> None:
        self._shared, self._desk = shared, desk
        self.spec, self.cursor = StressSpec(), 0
        self.saved: dict[str, Saved] = {}
        self.past = Lazy[Hindsight](shared.background)
        self._lazy = Lazy[Stress](shared.background)
        self._deleted: list[Saved] = []
        self._file_error: str | None = None
        self._stamp: object = None
        self.read_saved()

    @property
    def error(self) -> str | None:
        return self._desk.error or self._file_error or self._lazy.error

    def found(self) -> Stress | None:
        inputs, book, spec, saved = self._desk.inputs, self._desk.book, self.spec, self.saved
        if inputs is None or self._desk.error or self._file_error:
            return None
        return self._lazy.get(
            (inputs, book, spec, saved),
            None,
            lambda _: full_stress(book_at(inputs, book), spec, saved.values()),
        )

    def warnings(self) -> tuple[str, ...]:
        """Of what has been worked out; this starts nothing."""
        found = self._lazy.peek((self._desk.inputs, self._desk.book, self.spec, self.saved))
        return found.warnings if found else ()

    def current(self) -> Outcome | None:
        outcomes = found.outcomes if (found := self.found()) else ()
        return outcomes[min(self.cursor, len(outcomes) - 1)] if outcomes else None

    def hindsight(self) -> Hindsight | None:
        desk = self._desk
        if desk.inputs is None:
            return None
        span = (desk.request.start or date.min, desk.request.end or date.max)
        asked = (desk.inputs, desk.book, self.spec, span, None)
        return self.past.get(asked, None, partial(design_backtest, *asked))

    def series(self) -> tuple[str, ...]:
        """Those that the conditions and the shocks name."""
        shifts = [one.shift for one in self.spec.given]
        shifts += [one for saved in self.saved.values() for one in saved.shocks]
        return tuple(one.series for one in shifts if one.series.lower() not in GROUPS)

    def read_saved(self) -> bool:
        """Say whether the file has changed."""
        workspace = self._shared.workspace
        if (stamp := workspace.scenarios_stamp()) == self._stamp:
            return False
        self._stamp = stamp
        try:
            self.saved, self._file_error = read_scenarios(workspace), None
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
        self._change(work, f"Deleted {scenario.name}. u undoes it.")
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
