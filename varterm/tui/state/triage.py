"""The inbox as it is listed, and decisions on their way to the disk."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from varterm.errors import InputError, VartermError
from varterm.jobs.exceptions.inbox_query import Query
from varterm.jobs.runtime.progress import Progress, silent
from varterm.notices import Notice
from varterm.text import counted
from varterm.tui import late
from varterm.tui.state import lanes
from varterm.tui.state.lanes import Lane
from varterm.tui.state.shared import Shared
from varterm.views.keys import key_name
from varterm.workspace.preferences import preference

if TYPE_CHECKING:
    from varterm.jobs.exceptions.deciding import Choice
    from varterm.jobs.exceptions.inbox import Inbox
    from varterm.jobs.exceptions.items import Item
    from varterm.jobs.limits.breaches import Breach
    from varterm.triage.causes.diagnosis import Cause

FOLDED_PREFERENCE = "inbox_by_event"
_QUIET_SECONDS_BEFORE_TRAINING = 1.0
_FEW_CHANGES = 200
_TRAINING_LANE = Lane("training")


@dataclass(frozen=True)
class _Outcome:
    """What to tell the officer about a change, and which exception to show."""

    message: str | None = None
    failed: bool = False
    show: int | None = None
    show_breach: int | None = None


@dataclass(frozen=True)
class _Listing:
    inbox: Inbox
    query: Query
    items: list[Item]
    reminders: list[Notice]


class Triage:
    """Reads and writes share one lane, so they happen in the order of the keys.

    The rows are the `listed_breaches`, and then the `listed` exceptions. `cursor` is among the
    exceptions, and counts only while no breach is pointed at.
    """

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.inbox: Inbox | None = None
        self.listed: list[Item] = []
        self.listed_breaches: list[Breach] = []
        self.current_breach: Breach | None = None
        self.query = Query(by_event=preference(FOLDED_PREFERENCE, False))
        self.reminders: list[Notice] = []
        self.cursor = self.waiting = 0
        self.several_levels = False
        self.marked: set[int] = set()
        self.saving: set[int] = set()
        self.error: str | None = None
        self._moved_since_deciding = True
        # Only the lane's thread touches these.
        self._latest: Inbox | None = None
        self._listing: _Listing | None = None
        self._unlisted: set[int] = set()
        self._own_batches: list[list[Item]] = []

    @property
    def current(self) -> Item | None:
        return self.listed[self.cursor] if self.listed and not self.current_breach else None

    @property
    def breaches(self) -> list[Breach]:
        """The open limit breaches, whatever the filter."""
        return self.inbox.open_breaches if self.inbox else []

    @property
    def row(self) -> int:
        if self.current_breach:
            return self.listed_breaches.index(self.current_breach)
        return len(self.listed_breaches) + self.cursor

    def move_to_row(self, row: int) -> None:
        count = len(self.listed_breaches)
        self.move_to(max(row - count, 0))
        self.current_breach = self.listed_breaches[row] if row < count else None

    def move_to(self, index: int) -> None:
        self.cursor, self.current_breach, self._moved_since_deciding = index, None, True

    def show_breach(self, number: int) -> None:
        """Put the cursor on a breach, clearing any filter that hides it."""
        if all(breach.id != number for breach in self.listed_breaches):
            is_open = any(breach.id == number for breach in self.breaches)
            self.query = replace(self.query, words="", books=(), everything=not is_open)
        self.refresh(lambda: _Outcome(show_breach=number))

    def acknowledge(self, breach: Breach, note: str) -> None:
        change = partial(late.acknowledge, self._shared.workspace, [breach.id], note)
        until = " It stays open until it is cured." if breach.is_outstanding else ""
        self.follow_up(change, f"Acknowledged {breach.label}. The log says so.{until}")

    def ask(self, query: Query) -> None:
        self.query = query
        self.refresh(to_top=True)

    def show(self, item: Item, query: Query) -> None:
        self.query = query
        self.refresh(lambda: _Outcome(show=item.filed.id))

    def toggle_mark(self) -> None:
        if (item := self.current) is None or not item.is_open:
            raise InputError("only an open exception can be selected")
        self.marked ^= {item.filed.id}
        self.move_to(min(self.cursor + 1, len(self.listed) - 1))

    def toggle_all(self) -> None:
        everything = {item.filed.id for item in self.listed if item.is_open} - self.saving
        self.marked = set() if self.marked == everything else everything

    def pointed_at(self) -> Item:
        if self.current_breach:
            raise InputError(f"this is a limit breach; {_key('a')} acknowledges it")
        if (item := self.current) is None:
            raise InputError(f"there is no exception here; {_key('h')} shows the decided ones")
        return item

    def listed_members(self, item: Item) -> list[Item]:
        """Return the members of an exception's event that pass the filter."""
        return list(filter(self.query.admits, self.inbox.event_of(item))) if self.inbox else []

    def subjects(self) -> list[Item]:
        """Return the selected exceptions, or else the one under the cursor.

        In a list of events, each row stands for all its listed members.
        """
        self._shared.workspace.require_writable()
        rows = [item for item in self.listed if item.filed.id in self.marked] if self.marked else []
        rows = rows or [self.pointed_at()]
        if self.query.by_event:
            return [member for item in rows for member in self.listed_members(item)] or rows
        return rows

    def choices(self, *, override: bool, whole_event: bool) -> list[Choice]:
        """Return the open exceptions that a decision now would be on, with their labels."""
        self._shared.workspace.require_writable()
        if self.inbox is None or not (self.current or self.current_breach):
            raise InputError("there is no open exception here to decide")
        subjects = self.subjects()
        if not (items := [item for item in subjects if item.is_open]) and not whole_event:
            filed = subjects[0].filed
            raise InputError(f"{filed.name} is {filed.status.value}; {_key('u')} undoes a decision")
        if whole_event:
            chosen = late.event_choices(self.inbox, items or subjects, override=override)
        elif self.query.by_event:
            listed = {item.filed.id for item in items}
            of_events = late.event_choices(self.inbox, items, override=override)
            chosen = [(item, label) for item, label in of_events if item.filed.id in listed]
        else:
            chosen = late.choices(items, override=override)
        if not (chosen := [choice for choice in chosen if choice[0].filed.id not in self.saving]):
            raise InputError("there is no open exception here to decide")
        return chosen

    def decide(
        self,
        chosen: Sequence[Choice],
        *,
        override: bool,
        reason: str = "",
        note: str = "",
        cause: Cause | None = None,
    ) -> None:
        ids = [item.filed.id for item, _ in chosen]
        labels = {label for _, label in chosen}

        def change() -> _Outcome:
            late.decide(self._shared.workspace, chosen, reason=reason, note=note, cause=cause)
            decided = self._read(keep_version=True).pick(ids)
            self._own_batches.append(decided)
            label = f" as {next(iter(labels)).words}" if len(labels) == 1 else ""
            verb = "Overrode" if override else "Accepted"
            return _Outcome(f"{verb} {named(decided)}{label}. {_key('u')} undoes it.")

        self.train()  # This stops any training under way, which would slow the decision down.
        self.saving.update(ids)
        self.marked.difference_update(ids)
        self._move_on()
        self.refresh(change, settled=ids)

    def follow_up(self, change: Callable[[], None], message: str) -> None:
        def changed() -> _Outcome:
            change()
            return _Outcome(message)

        self.refresh(changed)

    def undo(self) -> None:
        """Undo the decision that the officer has moved to, or else their own last one."""
        self._shared.workspace.require_writable()
        if self.current_breach and not self._own_batches:
            raise InputError(f"an acknowledgement stands; {_key('a')} adds a note to it")
        item = self.current
        pointed = item if item and item.filed.decision and self._moved_since_deciding else None

        def change() -> _Outcome:
            if pointed is None and not self._own_batches:
                advice = f"{_key('h')} lists earlier decisions, and {_key('u')} undoes one"
                raise InputError(f"nothing to undo; {advice}")
            items = [pointed] if pointed else self._own_batches.pop()
            late.undo(self._shared.workspace, items)
            ids = {one.filed.id for one in items}
            kept = (
                [one for one in batch if one.filed.id not in ids] for batch in self._own_batches
            )
            self._own_batches = list(filter(None, kept))
            return _Outcome(f"Undid the decision on {named(items)}.", show=items[0].filed.id)

        self.refresh(change)

    def roll_back(self) -> None:
        def change() -> _Outcome:
            number = late.roll_back(self._shared.workspace).number
            train = key_name("t", "Classifier")
            return _Outcome(f"Version {number} is in use until the next decision, or {train}.")

        self.refresh(change)

    def train(self, *, force: bool = False) -> None:
        """Retrain and suggest anew in a lane of its own, so that no decision waits for it."""
        workspace, shown = self._shared.workspace, self.inbox

        def work(progress: Progress) -> tuple[bool, Inbox]:
            trained = late.retrain(workspace, progress, force=force)
            return trained, late.read_inbox(workspace, shown, progress)

        def done(result: tuple[bool, Inbox]) -> None:
            trained, suggested = result

            def adopt() -> _Outcome:
                if self._latest and self._latest.version.number != suggested.version.number:
                    self._latest, self._listing = suggested, None
                return _Outcome()

            if force:
                self._shared.say("Trained." if trained else "There is nothing new to learn.")
            self.refresh(adopt, is_trained=True)

        delay = 0.0 if force else _QUIET_SECONDS_BEFORE_TRAINING
        self._shared.background.start(_TRAINING_LANE, work, done, delay=delay)

    def refresh(
        self,
        change: Callable[[], _Outcome] = _Outcome,
        *,
        settled: Sequence[int] = (),
        to_top: bool = False,
        is_trained: bool = False,
    ) -> None:
        # While the classifier trains, `train` is left to bring in the new version.
        is_training = not is_trained and self._shared.background.busy(_TRAINING_LANE)

        def work(progress: Progress) -> tuple[_Outcome, _Listing]:
            try:
                outcome = change()
            except VartermError as error:
                outcome = _Outcome(str(error), failed=True, show=next(iter(settled), None))
            return outcome, self._relisted(
                self._read(progress, keep_version=is_training), self.query
            )

        def done(result: tuple[_Outcome, _Listing]) -> None:
            self.saving.difference_update(settled)
            outcome, listing = result
            if to_top:
                self.listed, self.cursor, self.current_breach = [], 0, None
            # Later decisions may be on their way; the cursor then stays ahead of them.
            self._list(listing, _Outcome() if self.saving else outcome)
            if outcome.message:
                (self._shared.complain if outcome.failed else self._shared.say)(outcome.message)

        def failed(error: str) -> None:
            self.saving.difference_update(settled)
            self.error, self.listed, self.cursor = error, [], 0
            self.listed_breaches, self.current_breach = [], None
            self._shared.complain(error)

        self._shared.background.start(lanes.INBOX, work, done, failed, must_finish=True)

    def clear(self) -> None:
        if self.marked:
            self.marked = set()
        elif self.query.words:
            self.ask(replace(self.query, words=""))

    def _read(self, progress: Progress = silent, *, keep_version: bool = False) -> Inbox:
        inbox = late.read_inbox(
            self._shared.workspace, self._latest, progress, keep_version=keep_version
        )
        if inbox.changed is None and inbox is not self._latest:
            self._listing = None
        elif inbox is not self._latest:
            self._unlisted.update(inbox.changed or ())
        self._latest = inbox
        return inbox

    def _relisted(self, inbox: Inbox, query: Query) -> _Listing:
        earlier, changed, self._unlisted = self._listing, self._unlisted, set()
        if (
            earlier is None
            or earlier.query != query
            or query.by_event
            or len(changed) > _FEW_CHANGES
        ):
            items = query.select(inbox.items.values())
        else:
            changes = ((earlier.inbox.items.get(n), inbox.items[n]) for n in changed)
            items = query.reselect(earlier.items, changes)
        self._listing = _Listing(inbox, query, items, inbox.reminders(inbox.today))
        return self._listing

    def _list(self, listing: _Listing, outcome: _Outcome) -> None:
        is_news = self.inbox is None or self.inbox.revision != listing.inbox.revision
        wanted = (outcome.show, self.current and self.current.filed.id)
        self._list_breaches(listing, outcome)
        if self.inbox and (flipped := late.flipped_in_words(self.inbox, listing.inbox)):
            self._shared.say(flipped)
        self.inbox, self.listed, self.error = listing.inbox, listing.items, None
        self.reminders = listing.reminders
        self.waiting, self.several_levels = self.inbox.waiting, len(self.inbox.levels) > 1
        items, find = self.inbox.items, partial(listing.query.find, self.listed)
        places = (find(items.get(number or 0)) for number in wanted)
        in_range = max(min(self.cursor, len(self.listed) - 1), 0)
        self.cursor = next((place for place in places if place is not None), in_range)
        self.marked = {
            n for n in self.marked if find(items.get(n)) is not None and items[n].is_open
        }
        if is_news and not self._shared.workspace.readonly:
            self.train()

    def _list_breaches(self, listing: _Listing, outcome: _Outcome) -> None:
        """A new breach never takes the cursor from an exception that a key may be meant for."""
        listed = self.listed_breaches = listing.query.select_breaches(listing.inbox.breaches)
        if listing.items and (outcome.show or (self.current and not outcome.show_breach)):
            self.current_breach = None
            return
        wanted = outcome.show_breach or (self.current_breach and self.current_breach.id)
        same = [breach for breach in listed if breach.id == wanted]
        pressing = [breach for breach in listed if breach.needs_attention or not listing.items]
        self.current_breach = next(iter(same + pressing), None)

    def _move_on(self) -> None:
        self.current_breach = None
        onwards = chain(range(self.cursor, len(self.listed)), range(self.cursor - 1, -1, -1))
        for place in onwards:
            if self.listed[place].is_open and self.listed[place].filed.id not in self.saving:
                self.cursor = place
                break
        self._moved_since_deciding = False


def _key(usual: str) -> str:
    return key_name(usual, "Inbox")


def named(items: Sequence[Item]) -> str:
    return items[0].filed.name if len(items) == 1 else counted(len(items), "exception")
