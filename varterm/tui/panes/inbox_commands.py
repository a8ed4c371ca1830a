"""The keys that decide an exception or follow it up, in the inbox and beside its evidence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from varterm.errors import InputError
from varterm.jobs.runtime.progress import Progress
from varterm.tui import late
from varterm.tui.file_form import file_form
from varterm.tui.panes.base import Destination, Navigator
from varterm.tui.state import lanes
from varterm.tui.state.app_state import AppState
from varterm.tui.state.triage import named
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.keys import key_name

if TYPE_CHECKING:
    from varterm.jobs.exceptions.deciding import Choice
    from varterm.jobs.limits.breaches import Breach

_MOST_REASONS_SHOWN = 9
_UNCHANGED = "each its own"
_DIAGNOSED = "as diagnosed"


class InboxCommands:
    def __init__(self, state: AppState, navigator: Navigator) -> None:
        self._state, self._triage, self._navigator = state, state.triage, navigator
        self.accept = Command(
            ("a",),
            "Accept the suggestion, or acknowledge a breach",
            self._accept,
            label="Acknowledge" if self._breach else "Accept",
        )
        self.override = Command(
            ("o",),
            "Override the suggestion",
            partial(self._ask, override=True),
            label="" if self._breach else "Override",
        )
        self.undo = Command(
            ("u",),
            "Undo your last decision, or the one you move to",
            self._triage.undo,
            label="" if self._breach else "Undo",
        )

    def others(self) -> list[Command]:
        """Return the rest. All but the first are newer than some users' own keys."""

        def newer(key: str, help: str, run: Callable[[], object], label: str = "") -> Command:
            return Command((key,), help, run, label=label, gives_way=True)

        item = self._triage.current
        in_event = item is not None and item.is_open and len(item.placing.event) > 1
        awaits_approval = item is not None and item.filed.awaits_approval
        accept_event = partial(self._accept, whole_event=True)
        override_event = partial(self._ask, override=True, whole_event=True)
        show_causes = partial(self._navigator.go, Destination.CAUSES)
        return [
            Command(("A",), "Accept with a reason and a note", partial(self._ask, override=False)),
            newer("e", "Accept the whole event", accept_event, "Event" if in_event else ""),
            newer("v", "Override the whole event", override_event),
            newer("p", "Approve the decision", self._approve, "Approve" if awaits_approval else ""),
            newer("x", "Split it off its event, or put it back", self._split),
            newer("c", "Correct the cause", self._correct_cause, "" if self._breach else "Cause"),
            newer(
                "m",
                "Write its analysis as a memo",
                self._write_memo,
                "" if self._breach else "Memo",
            ),
            newer("d", "Record that a deadline was met", self._meet_deadline),
            newer("X", "Mark it as excluded by the supervisor", self._exclude),
            newer("C", "Sum up its book's year by cause", show_causes),
        ]

    @property
    def _breach(self) -> Breach | None:
        """The breach that the keys act on. Selected exceptions come before it."""
        return None if self._triage.marked else self._triage.current_breach

    def _acknowledge(self, breach: Breach) -> None:
        self._state.workspace.require_writable()

        def submit(values: dict[str, str]) -> None:
            self._triage.acknowledge(breach, late.require_note(values["note"]))

        field = TextField("note", "", "Why, and what is being done. It is kept in the audit log.")
        intro = f"{breach.book}: {breach.name} of {breach.value_text}, against {breach.limit_text}."
        self._navigator.open(Form(f"Acknowledge {breach.label}", [field], submit, intro=intro))

    def _accept(self, *, whole_event: bool = False) -> None:
        if self._breach and not whole_event:
            self._acknowledge(self._breach)
            return
        chosen = self._triage.choices(override=False, whole_event=whole_event)
        self._triage.decide(chosen, override=False)

    def _ask(self, *, override: bool, whole_event: bool = False) -> None:
        if self._breach and not override:
            self._acknowledge(self._breach)
            return
        chosen = self._triage.choices(override=override, whole_event=whole_event)
        reasons = self._state.settings.reasons
        causes = {item.filed.cause.words for item, _ in chosen}
        shown = causes.pop() if len(causes) == 1 else _UNCHANGED
        fields: list[Field] = [
            ChoiceField(
                "reason",
                value=_fitting_reason(chosen, reasons),
                help="Pick a reason, or type a note.",
                options=("", *reasons),
                rows=_MOST_REASONS_SHOWN,
            ),
            _note_field(),
            ChoiceField("cause", shown, "Correct it if it is wrong.", _with(shown, _causes())),
        ]

        def submit(values: dict[str, str]) -> None:
            self._triage.decide(
                chosen,
                override=override,
                reason=values["reason"],
                note=values["note"].strip(),
                cause=None if values["cause"] == shown else late.parse_cause(values["cause"]),
            )

        title = "Override" if override else "Accept"
        self._navigator.open(Form(title, fields, submit, intro=_effect(chosen)))

    def _approve(self) -> None:
        items = self._triage.subjects()
        items = [item for item in items if item.filed.awaits_approval] or items
        approve = partial(late.approve, self._state.workspace, items)
        self._triage.follow_up(approve, f"Approved {named(items)}.")

    def _split(self) -> None:
        item = self._triage.pointed_at()
        rejoin = item.filed.follow_up.is_split
        change = partial(late.split, self._state.workspace, [item], rejoin=rejoin)
        alone = f"is an event of its own; {key_name('x', 'Inbox')} puts it back"
        outcome = "is back in its event" if rejoin else alone
        self._triage.follow_up(change, f"#{item.filed.id} {outcome}.")

    def _correct_cause(self) -> None:
        items = self._triage.subjects()
        is_corrected = any(item.filed.follow_up.cause for item in items)
        options = (*_causes(), _DIAGNOSED) if is_corrected else _causes()
        shown = items[0].filed.cause.words
        cause_field = ChoiceField(
            "cause", shown, "Pick one, or type a note.", options, len(options)
        )

        def submit(values: dict[str, str]) -> None:
            cause = None if values["cause"] == _DIAGNOSED else late.parse_cause(values["cause"])
            others = [item for item in items if item.filed.follow_up.cause is not cause] or items
            note = values["note"].strip()
            change = partial(late.set_cause, self._state.workspace, others, cause, note)
            self._triage.follow_up(change, f"The cause of {named(items)} is {values['cause']}.")

        intro = f"What caused {named(items)}?"
        self._navigator.open(Form("Cause", [cause_field, _note_field()], submit, intro=intro))

    def _meet_deadline(self) -> None:
        items = self._triage.subjects()
        if not (deadlines := items[0].deadlines):
            raise InputError("nothing is due, as [inbox.deadlines] in varterm.toml has it all off")
        first = next((deadline for deadline in deadlines if not deadline.met_on), deadlines[0])
        fields: list[Field] = [
            ChoiceField(
                "duty",
                value=first.duty.value,
                help="Who was told, or the finished analysis.",
                options=[deadline.duty.value for deadline in deadlines],
            ),
            TextField(
                "met on", str(items[0].today), "YYYY-MM-DD. Blank takes an earlier entry back."
            ),
            _note_field(),
        ]

        def submit(values: dict[str, str]) -> None:
            workspace, duty = self._state.workspace, late.Duty(values["duty"])
            day, note = values["met on"].strip(), values["note"].strip()
            if day:
                on = late.parse_date(day, "met on")
                change = partial(late.meet_deadline, workspace, items, duty, on, note)
            else:
                change = partial(late.reopen_deadline, workspace, items, duty, note)
            verb = "Recorded" if day else "Took back"
            self._triage.follow_up(change, f"{verb} the {duty.words} for {named(items)}.")

        self._navigator.open(Form("Deadline", fields, submit, intro=f"For {named(items)}."))

    def _exclude(self) -> None:
        items = self._triage.subjects()
        before = items[0].filed.follow_up.reference or ""
        advice = "Blank counts it again." if before else "That of the supervisor's consent."

        def submit(values: dict[str, str]) -> None:
            if not (reference := values["reference"].strip()) and not before:
                raise InputError("reference: it is blank; give that of the supervisor's consent")
            workspace, note = self._state.workspace, values["note"].strip()
            change = partial(late.exclude, workspace, items, reference or None, note)
            verb = "Excluded" if reference else "Counted again:"
            self._triage.follow_up(change, f"{verb} {named(items)}.")

        fields = [TextField("reference", before, advice), _note_field()]
        intro = f"Leave {named(items)} out of the count. Both counts are then shown."
        self._navigator.open(Form("Excluded by the supervisor", fields, submit, intro=intro))

    def _write_memo(self) -> None:
        from varterm.report.memo import is_html, write_memo  # Its templates slow the start.

        state, item = self._state, self._triage.pointed_at()
        inputs, inbox = state.inputs, self._triage.inbox
        if inputs is None or inbox is None:
            raise InputError(state.problem or "the books are still loading; try again")

        def write(path: Path) -> None:
            def work(progress: Progress) -> None:
                write_memo(
                    state.workspace, item, late.compose_memo(inputs, inbox, item, progress), path
                )

            def done(_: None) -> None:
                state.say(f"Wrote {path.resolve()}")

            is_html(path)
            state.background.start(lanes.SAVE, work, done, must_finish=True)

        name = f"exception-{item.filed.id}.html"
        title = f"Memo on {item.filed.name}"
        self._navigator.open(
            file_form(state, title, write, default_name=name, advice="End it in .html or .txt.")
        )


def _causes() -> tuple[str, ...]:
    return tuple(cause.words for cause in late.Cause)


def _note_field() -> TextField:
    return TextField("note", "", "It is kept in the audit log.")


def _with(option: str, options: Sequence[str]) -> tuple[str, ...]:
    return tuple(options) if option in options else (option, *options)


def _fitting_reason(chosen: Sequence[Choice], reasons: Sequence[str]) -> str:
    """Return the reason that all their causes suggest, unless a label contradicts its cause."""
    fitting = {
        late.suggested_reason(item.filed.cause, item.filed.evidence, reasons)
        if label is item.filed.cause.usual_label or item.filed.cause is late.Cause.SLOW_MODEL
        else None
        for item, label in chosen
    }
    return (fitting.pop() or "") if len(fitting) == 1 else ""


def _effect(chosen: Sequence[Choice]) -> str:
    if len(chosen) == 1:
        [(item, label)] = chosen
        return f"Label {item.filed.name} a {label.words}."
    counts = sorted(Counter(label for _, label in chosen).items())
    return f"Label {' and '.join(f'{count:,} as {label.words}' for label, count in counts)}."
