"""Beside the inbox: the evidence on an exception, and its book's year by cause."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text

from varterm.jobs.exceptions.exception_analysis import Analysis, Relatives, analyse, relatives
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.remedies import (
    CAUSE_SUMMARY_COLUMNS,
    CauseSummary,
    remedies_for,
    summarise_causes,
)
from varterm.text import percent
from varterm.triage.causes.remedies import Remedy
from varterm.triage.drivers import Estimate
from varterm.tui.panes.base import Destination, Navigator, Pane, Record, indented, status_of
from varterm.tui.panes.inbox_commands import InboxCommands
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.toolkit.commands import Command
from varterm.views.causes import cause_summary_lines
from varterm.views.evidence import evidence_lines
from varterm.views.limits import breach_lines
from varterm.views.lines import wrapped

_SECONDS_FOR_THE_CURSOR_TO_REST = 0.08


class EvidencePane(Pane):
    name = "Evidence"
    about = (
        "The cause, the figures that point to it, and what would have kept the loss within VaR. "
        "A p-value is the chance that the model gave to an outcome at least this bad. Clean ranks "
        "the real loss, and model the part that modelled factors explain. Forward ranks the day's "
        "move at the next five closes: if those stay small the market moved, and if they jump the "
        "model missed something. Sigmas says how unusual each part's P&L was."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        delay = _SECONDS_FOR_THE_CURSOR_TO_REST
        self._analysis = Lazy[Analysis](state.background, delay=delay)
        self._relatives = Lazy[Relatives](state.background, delay=delay)
        self._remedies = Lazy[list[Remedy]](state.background, delay=2 * delay)
        self._estimate = Estimate.FORWARD
        self._shown_id: int | str = 0

    def title(self) -> str:
        if breach := self.state.triage.current_breach:
            return f"{breach.label} {breach.opened} {breach.book}"
        if (item := self.state.triage.current) is None:
            return self.name
        filed = item.filed
        level = f" {percent(filed.evidence.level)}" if self.state.triage.several_levels else ""
        return f"#{filed.id} {filed.date}{level} {filed.book}"

    def commands(self) -> list[Command]:
        shared = InboxCommands(self.state, self.navigator)
        return [
            shared.accept,
            shared.override,
            shared.undo,
            _back(self.navigator),
            *shared.others(),
            Command(("i",), "Estimate model P&L by forward or implied p-values", self._switch),
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        if breach := self.state.triage.current_breach:
            self._show(breach.label)
            return self.scrolled(indented(breach_lines(breach, width - 2)), height)
        item, inbox, inputs = self.state.triage.current, self.state.triage.inbox, self.state.inputs
        if item is None or inbox is None:
            self.subtitle = ""
            return indented(wrapped(width - 2, ("An exception's evidence shows here.", "muted")))
        self._show(item.filed.id)
        subject = item.filed.id, item.filed.evidence
        analysis = remedies = None
        if inputs is not None:
            as_filed = inputs.as_filed_on(item.filed.book, item.filed.date)
            work = partial(analyse, as_filed, item, self._estimate)
            analysis = self._analysis.get(subject, (inputs, self._estimate), work)
            remedies = self._remedies.get(subject, inputs, lambda _: remedies_for(as_filed, item))
        if problem := self.state.problem or self._analysis.error:
            analysis = Analysis(unavailable=problem)
        related = self._relatives.get(subject, inbox.state, lambda _: relatives(inbox, item))
        lines = self.cached(_evidence, item, analysis, related, remedies, width)
        return self.scrolled(lines, height)

    def _show(self, subject_id: int | str) -> None:
        if subject_id != self._shown_id:
            self._shown_id, self._top = subject_id, 0

    def _switch(self) -> None:
        self._estimate = next(other for other in Estimate if other is not self._estimate)
        self.state.say(f"A model P&L that a feed lacks comes from {self._estimate.value} p-values.")


class CausesPane(Pane):
    name = "Causes"
    about = (
        "The last 250 days of the book under the inbox's cursor. Each change is backtested on "
        "those days: it prevents some exceptions, may add others, and moves the mean VaR."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._summary = Lazy[CauseSummary](state.background, delay=_SECONDS_FOR_THE_CURSOR_TO_REST)

    def commands(self) -> list[Command]:
        return [_back(self.navigator)]

    def records(self) -> list[Record]:
        summary = self._current()
        return [CAUSE_SUMMARY_COLUMNS.record(summary)] if summary else []

    def lines(self, width: int, height: int) -> list[Text]:
        if (summary := self._current()) is None:
            problem = self.state.problem or self._summary.error or self.state.triage.error
            return indented(wrapped(width - 2, status_of(problem)))
        return self.scrolled(indented(self.cached(cause_summary_lines, summary, width - 2)), height)

    def _current(self) -> CauseSummary | None:
        item, inbox, inputs = self.state.triage.current, self.state.triage.inbox, self.state.inputs
        if inputs is None or inbox is None:
            return None
        subject = item.filed if item else self.state.triage.current_breach
        book = subject.book if subject else self.state.desk.book
        work = partial(summarise_causes, inputs, inbox, book)
        rests_on = (inputs, inbox.revision, inbox.filed_through.get(book))
        return self._summary.get(book, rests_on, work)


def _back(navigator: Navigator) -> Command:
    back = partial(navigator.go, Destination.INBOX)
    return Command(("escape", "enter"), "Back to the list", back, label="Back")


def _evidence(
    item: Item,
    analysis: Analysis | None,
    related: Relatives | None,
    remedies: Sequence[Remedy] | None,
    width: int,
) -> list[Text]:
    return indented(evidence_lines(item, analysis, related, remedies, item.today, width - 2))
