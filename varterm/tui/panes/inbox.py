"""The inbox pane, and the evidence beside it."""

from dataclasses import replace
from datetime import date
from functools import partial

from rich.text import Text

from varterm.jobs.exceptions.exception_analysis import Analysis, Relatives, analyse, relatives
from varterm.jobs.exceptions.inbox import Item
from varterm.jobs.exceptions.inbox_query import ORDERS
from varterm.text import counted, percent
from varterm.triage.drivers import Estimate
from varterm.tui.books import RestatePreview
from varterm.tui.panes.base import Destination, Navigator, Pane, Record, RowsPane, status_of
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form, Prompt
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.evidence import evidence_lines
from varterm.views.inbox import INBOX_COLUMNS, LEGEND, inbox_cells
from varterm.views.lines import Part, line, wrapped
from varterm.views.table import Cells, Column

_MOST_REASONS_SHOWN = 9
_SECONDS_FOR_THE_CURSOR_TO_REST = 0.08


class InboxPane(RowsPane):
    name = "Inbox"
    about = f"Every book's exceptions, with the suggested label and how sure it is. {LEGEND}"

    @property
    def cursor(self) -> int:
        return self.state.triage.cursor

    def move_to(self, row: int) -> None:
        self.state.triage.move_to(row)

    def title(self) -> str:
        triage = self.state.triage
        query = triage.query
        parts = (
            f"{len(triage.marked):,} selected" if triage.marked else f"{triage.waiting:,} open",
            query.words and f"/{query.words}",
            query.order != "newest" and query.order,
            query.everything and "all",
        )
        return " · ".join([self.name, *(part for part in parts if isinstance(part, str) and part)])

    def commands(self) -> list[Command]:
        triage, show = self.state.triage, partial(self.navigator.go, Destination.EVIDENCE)
        accept, override, undo, annotate = decision_commands(self)
        restate = Command(
            ("R",),
            "Review and restate the filed days that are held back",
            lambda: self.navigator.open(RestatePreview(self.state)),
            "Restate" if self.state.held_back() else "",
            anywhere=True,
            gives_way=True,
        )
        return [
            accept,
            override,
            restate,
            Command(("enter",), "Read the evidence", show, "Evidence"),
            undo,
            Command(("/",), "Filter the inbox", self._filter, "Filter", anywhere=True),
            Command(("space",), "Select the exception", triage.toggle_mark, "Select"),
            Command(("s",), f"Sort by {', '.join(ORDERS)}", self._sort, "Sort"),
            Command(
                ("h",), "Show or hide decided exceptions", self._history, "History", anywhere=True
            ),
            Command(("*",), "Select every open exception listed", triage.toggle_all),
            annotate,
            Command(("escape",), "Clear the selection, then the filter", triage.clear),
        ]

    def records(self) -> list[Record]:
        return [item.to_record(date.today()) for item in self.state.triage.listed]

    def count(self) -> int:
        return len(self.state.triage.listed)

    def columns(self) -> tuple[Column, ...]:
        return (Column(""), *INBOX_COLUMNS)

    def cells(self, row: int) -> Cells:
        triage = self.state.triage
        item = triage.listed[row]
        mark = ("●", "accent") if item.filed.id in triage.marked else ""
        return (mark, *inbox_cells(item, date.today(), with_level=triage.several_levels))

    def is_stale(self, row: int) -> bool:
        return self.state.triage.listed[row].filed.id in self.state.triage.saving

    def notes(self, width: int) -> list[Text]:
        inbox, errors = self.state.triage.inbox, self.state.filing_errors()
        notes = [f"{counted(len(errors), 'book')} not filed: w says why"] * bool(errors)
        notes += self._held_back()
        notes += [f"{text} (h)" for text in (inbox.warnings() if inbox else ())]
        return [text for note in notes for text in wrapped(width, (note, "bad"))]

    def nothing(self) -> Part:
        state, triage = self.state, self.state.triage
        if (
            triage.error
            or triage.inbox is None
            or state.background.busy(lanes.LOAD, lanes.WARM_UP, lanes.FILING)
        ):
            return status_of(triage.error)
        if triage.query.words:
            return "Nothing matches the filter. esc clears it."
        if problem := state.problem or next(iter(state.filing_errors()), None):
            return f"Exceptions may be missing. {problem}", "bad"
        for note in self._held_back():
            return f"Nothing is open. {note}", "bad"
        for warning in triage.inbox.warnings():
            return f"Nothing is open, but some were {warning}. h shows them.", "bad"
        if triage.inbox.items:
            return "The inbox is clear. h shows the decided exceptions.", "good"
        if state.workspace.readonly:
            return "Nothing is filed, and a read-only app files nothing. varterm run does."
        return "No exceptions. A day whose loss breaks the model of record's VaR is filed here."

    def _held_back(self) -> list[str]:
        count = sum(len(held.changes) for held in self.state.held_back())
        return [f"{counted(count, 'change')} held back (R)"] if count else []

    def _filter(self) -> None:
        triage = self.state.triage
        title = "Filter by book, date, label, status or note; -word leaves out"
        self.navigator.open(
            Prompt(
                title,
                triage.query.words,
                lambda words: triage.ask(replace(triage.query, words=words)),
            )
        )

    def _sort(self) -> None:
        triage, orders = self.state.triage, list(ORDERS)
        order = orders[(orders.index(triage.query.order) + 1) % len(orders)]
        triage.ask(replace(triage.query, order=order))

    def _history(self) -> None:
        triage = self.state.triage
        triage.ask(replace(triage.query, everything=not triage.query.everything))


class EvidencePane(Pane):
    name = "Evidence"
    about = (
        "A p-value is the chance that the model gave to an outcome at least this bad. Clean ranks "
        "the real loss; model ranks the part that the model sees; forward ranks the day's move at "
        "the next five closes. If those stay small the market moved; if they jump, the model "
        "missed something. Sigmas says how unusual each part's P&L was."
    )

    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        delay = _SECONDS_FOR_THE_CURSOR_TO_REST
        self._analysis = Lazy[Analysis](state.background, delay=delay)
        self._relatives = Lazy[Relatives](state.background, delay=delay)
        self._estimate, self._showing = Estimate.FORWARD, 0

    def title(self) -> str:
        if (item := self.state.triage.current) is None:
            return self.name
        filed = item.filed
        level = f" {percent(filed.evidence.level)}" * self.state.triage.several_levels
        return f"#{filed.id} {filed.date}{level} {filed.book}"

    def commands(self) -> list[Command]:
        back = partial(self.navigator.go, Destination.INBOX)
        *deciding, annotate = decision_commands(self)
        return [
            *deciding,
            Command(("escape", "enter"), "Back to the list", back, "Back"),
            annotate,
            Command(("i",), "Estimate model P&L by forward or implied p-values", self._switch),
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        item, inbox, inputs = self.state.triage.current, self.state.triage.inbox, self.state.inputs
        if item is None or inbox is None:
            self.subtitle = ""
            return _indented(wrapped(width - 2, ("An exception's evidence shows here.", "muted")))
        if item.filed.id != self._showing:
            self._showing, self._top = item.filed.id, 0
        analysis, subject = None, (item.filed.id, item.filed.evidence)
        if inputs is not None:
            as_filed = inputs.as_filed_on(item.filed.book, item.filed.date)
            work = partial(analyse, as_filed, item, self._estimate)
            analysis = self._analysis.get(subject, (inputs, self._estimate), work)
        if problem := self.state.problem or self._analysis.error:
            analysis = Analysis(unavailable=problem)
        related = self._relatives.get(subject, inbox.state, lambda _: relatives(inbox, item))
        return self.scrolled(self.cached(_evidence, item, analysis, related, width), height)

    def _switch(self) -> None:
        self._estimate = next(one for one in Estimate if one is not self._estimate)
        self.state.say(f"A model P&L that a feed lacks comes from {self._estimate.value} p-values.")


def decision_commands(pane: Pane) -> list[Command]:
    triage = pane.state.triage

    def ask(*, override: bool) -> None:
        items, reasons = triage.targets(), pane.state.settings.reasons
        fields: list[Field] = [
            ChoiceField(
                "reason", "", "Pick a reason, or type a note.", ("", *reasons), _MOST_REASONS_SHOWN
            ),
            TextField("note", "", "It is kept in the audit log."),
        ]
        title = "Override" if override else "Accept"

        def submit(values: dict[str, str]) -> None:
            triage.decide(
                items, override=override, reason=values["reason"], note=values["note"].strip()
            )

        pane.navigator.open(Form(title, fields, submit, intro=_effect(items, override=override)))

    def accept() -> None:
        triage.decide(triage.targets(), override=False)

    return [
        Command(("a",), "Accept the suggestion", accept, "Accept"),
        Command(("o",), "Override the suggestion", partial(ask, override=True), "Override"),
        Command(("u",), "Undo your last decision, or the one you move to", triage.undo, "Undo"),
        Command(("A",), "Accept with a reason and a note", partial(ask, override=False)),
    ]


def _effect(items: list[Item], *, override: bool) -> str:
    labels = [
        item.suggestion.label.opposite if override else item.suggestion.label for item in items
    ]
    if len(items) == 1:
        return f"Label {items[0].filed.name} a {labels[0].words}."
    return (
        "Label "
        + " and ".join(f"{labels.count(one):,} as {one.words}" for one in sorted(set(labels)))
        + "."
    )


def _evidence(
    item: Item, analysis: Analysis | None, related: Relatives | None, width: int
) -> list[Text]:
    return _indented(evidence_lines(item, analysis, related, date.today(), width - 2))


def _indented(lines: list[Text]) -> list[Text]:
    return [line(" ", text) for text in lines]
