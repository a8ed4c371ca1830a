"""The inbox as it is listed, and decisions on their way to the disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from varterm.errors import InputError, VartermError
from varterm.jobs.exceptions.inbox import Inbox, Item, decide, read_inbox, undo
from varterm.jobs.exceptions.inbox_query import Query
from varterm.jobs.exceptions.learning import retrain, roll_back
from varterm.jobs.runtime.progress import Progress, silent
from varterm.text import counted
from varterm.tui.state import lanes
from varterm.tui.state.lanes import Lane
from varterm.tui.state.shared import Shared

_QUIET_SECONDS_BEFORE_TRAINING = 1.0
_FEW_CHANGES = 200
_TRAINING_LANE = Lane("training")


@dataclass(frozen=True)
class _Outcome:
    """What to tell the officer about a change, and which exception to show."""

    message: str | None = None
    failed: bool = False
    show: int | None = None


@dataclass(frozen=True)
class _Listing:
    inbox: Inbox
    query: Query
    items: list[Item]


class Triage:
    """Reads and writes share one lane, so they happen in the order of the keys."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.inbox: Inbox | None = None
        self.listed: list[Item] = []
        self.query = Query()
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
        return self.listed[self.cursor] if self.listed else None

    def move_to(self, index: int) -> None:
        self.cursor, self._moved_since_deciding = index, True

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

    def targets(self) -> list[Item]:
        """The selected exceptions, or else the one under the cursor."""
        self._shared.workspace.require_writable()
        if self.marked:
            return [item for item in self.listed if item.filed.id in self.marked]
        if (item := self.current) is None or item.filed.id in self.saving:
            raise InputError("there is no open exception here to decide")
        if not item.is_open:
            raise InputError(f"{item.filed.name} is {item.filed.status.value}; u undoes a decision")
        return [item]

    def decide(
        self, items: Sequence[Item], *, override: bool, reason: str = "", note: str = ""
    ) -> None:
        ids = [item.filed.id for item in items]

        def change() -> _Outcome:
            decide(self._shared.workspace, items, override=override, reason=reason, note=note)
            decided = self._read().pick(ids)
            self._own_batches.append(decided)
            label = f" as {one.words}" if len(ids) == 1 and (one := decided[0].filed.label) else ""
            verb = "Overrode" if override else "Accepted"
            return _Outcome(f"{verb} {_named(decided)}{label}. u undoes it.")

        self.saving.update(ids)
        self.marked.difference_update(ids)
        self._move_on()
        self.refresh(change, settled=ids)

    def undo(self) -> None:
        """Undo the decision that the officer has moved to, or else their own last one."""
        self._shared.workspace.require_writable()
        item = self.current
        pointed = item if item and item.filed.decision and self._moved_since_deciding else None

        def change() -> _Outcome:
            if pointed is None and not self._own_batches:
                raise InputError("nothing to undo; h lists earlier decisions, and u undoes one")
            items = [pointed] if pointed else self._own_batches.pop()
            undo(self._shared.workspace, items)
            ids = {one.filed.id for one in items}
            kept = (
                [one for one in batch if one.filed.id not in ids] for batch in self._own_batches
            )
            self._own_batches = list(filter(None, kept))
            return _Outcome(f"Undid the decision on {_named(items)}.", show=items[0].filed.id)

        self.refresh(change)

    def roll_back(self) -> None:
        def change() -> _Outcome:
            number = roll_back(self._shared.workspace).number
            return _Outcome(f"Version {number} is in use until the next decision, or t.")

        self.refresh(change)

    def train(self, *, force: bool = False) -> None:
        def done(trained: bool) -> None:
            if force:
                self._shared.say("Trained." if trained else "There is nothing new to learn.")
            if trained:
                self.refresh()

        work = partial(retrain, self._shared.workspace, force=force)
        delay = 0.0 if force else _QUIET_SECONDS_BEFORE_TRAINING
        self._shared.background.start(_TRAINING_LANE, work, done, delay=delay)

    def refresh(
        self,
        change: Callable[[], _Outcome] = _Outcome,
        *,
        settled: Sequence[int] = (),
        to_top: bool = False,
    ) -> None:
        def work(progress: Progress) -> tuple[_Outcome, _Listing]:
            try:
                outcome = change()
            except VartermError as error:
                outcome = _Outcome(str(error), failed=True, show=next(iter(settled), None))
            return outcome, self._relisted(self._read(progress), self.query)

        def done(result: tuple[_Outcome, _Listing]) -> None:
            self.saving.difference_update(settled)
            outcome, listing = result
            if to_top:
                self.listed, self.cursor = [], 0
            # Later decisions may be on their way; the cursor then stays ahead of them.
            self._list(listing, None if self.saving else outcome.show)
            if outcome.message:
                (self._shared.complain if outcome.failed else self._shared.say)(outcome.message)

        def failed(error: str) -> None:
            self.saving.difference_update(settled)
            self.error, self.listed, self.cursor = error, [], 0
            self._shared.complain(error)

        self._shared.background.start(lanes.INBOX, work, done, failed, must_finish=True)

    def clear(self) -> None:
        if self.marked:
            self.marked = set()
        elif self.query.words:
            self.ask(replace(self.query, words=""))

    def _read(self, progress: Progress = silent) -> Inbox:
        inbox = read_inbox(self._shared.workspace, self._latest, progress)
        if inbox.changed is None and inbox is not self._latest:
            self._listing = None
        elif inbox is not self._latest:
            self._unlisted.update(inbox.changed or ())
        self._latest = inbox
        return inbox

    def _relisted(self, inbox: Inbox, query: Query) -> _Listing:
        earlier, changed, self._unlisted = self._listing, self._unlisted, set()
        if earlier is None or earlier.query != query or len(changed) > _FEW_CHANGES:
            items = query.select(inbox.items.values())
        else:
            changes = ((earlier.inbox.items.get(n), inbox.items[n]) for n in changed)
            items = query.reselect(earlier.items, changes)
        self._listing = _Listing(inbox, query, items)
        return self._listing

    def _list(self, listing: _Listing, show: int | None) -> None:
        is_news = self.inbox is None or self.inbox.revision != listing.inbox.revision
        wanted = (show, self.current and self.current.filed.id)
        self.inbox, self.listed, self.error = listing.inbox, listing.items, None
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

    def _move_on(self) -> None:
        onwards = chain(range(self.cursor, len(self.listed)), range(self.cursor - 1, -1, -1))
        for place in onwards:
            if self.listed[place].is_open and self.listed[place].filed.id not in self.saving:
                self.cursor = place
                break
        self._moved_since_deciding = False


def _named(items: Sequence[Item]) -> str:
    return items[0].filed.name if len(items) == 1 else counted(len(items), "exception")
