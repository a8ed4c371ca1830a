"""From a limit's record and its checks to what has happened since: breaches opened and closed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from varterm.errors import VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LimitCheck, Status
from varterm.jobs.limits.explanation import explain_breach
from varterm.jobs.limits.history import limit_history
from varterm.jobs.risk.limits import is_wound_up
from varterm.jobs.runtime.progress import Progress
from varterm.portfolio.positions import lineage
from varterm.text import joined_by_and
from varterm.workspace.limits import Limit
from varterm.workspace.store.breach_store import Breach, Outcome
from varterm.workspace.store.limit_store import StoredLimit, changes
from varterm.workspace.store.log import Action, Entry

_DAY = timedelta(days=1)
_SAME_FIGURE = 1e-9
_ENDINGS = {
    Outcome.CURED: "cured",
    Outcome.LIMIT_CHANGED: "not cured, but within the changed limit",
    Outcome.LIMIT_REMOVED: "not cured; the limit was removed",
    Outcome.BOOK_RETIRED: "not cured; the book was retired",
}


@dataclass(frozen=True)
class Step:
    """An entry for the log, and the breach as it then is. One that is not yet stored has id 0."""

    action: Action
    breach: Breach
    summary: str


@dataclass
class Update:
    """What to record for one limit, which was `stored` and is now `limit`; either may be None.

    The `missed` steps are of closes before the latest, at which the stored terms held.
    """

    book: str
    stored: StoredLimit | None
    limit: Limit | None
    missed: list[Step] = field(default_factory=list)
    latest: list[Step] = field(default_factory=list)
    through: date | None = None

    @property
    def is_news(self) -> bool:
        if self.stored is None or self.limit is None or self.missed or self.latest:
            return True
        return self.through != self.stored.through or bool(changes(self.stored.terms, self.limit))


def updates_of(
    inputs: Inputs,
    checks: Sequence[LimitCheck],
    stored: Sequence[StoredLimit],
    breaches: Sequence[Breach],
    moves: Mapping[int, list[str]],
    progress: Progress,
) -> list[Update]:
    """Return what the latest checks change in the record. `moves` are from `sub_book_moves`."""
    last_breach = {breach.limit_id: breach for breach in breaches}
    present = set(inputs.books())
    updates = []
    for old, check in _paired(stored, checks):
        book = check.book if check else old.book if old else ""
        last = last_breach.get(old.id) if old else None
        tracker = _Tracker(inputs, book, old, last, moves.get(last.id, []) if last else [])
        if book in present:
            updates.append(tracker.follow(check, progress))
        else:
            updates.append(tracker.without_its_book())
    return [update for update in updates if update.is_news]


def sub_book_moves(log: Iterable[Entry]) -> dict[int, list[str]]:
    """Return, by breach, the renamings into or out of its book since it was last found over."""
    books: dict[int, str] = {}
    moves: dict[int, list[str]] = {}
    for entry in log:
        if (number := entry.breach_id) is not None:
            books[number] = str(entry.book)
            if entry.action in (Action.OPEN_BREACH, Action.UPDATE_BREACH, Action.REOPEN_BREACH):
                moves[number] = []
        elif entry.action == Action.RENAME_BOOK:
            new = str(entry.book)
            old = str(entry.note).removeprefix("from ").partition(f" to {new}")[0]
            parents = set(lineage(old)[:-1]) ^ set(lineage(new)[:-1])
            for its_moves in (moves[number] for number in moves if books[number] in parents):
                if (undone := f"{new} was renamed {old}") in its_moves:
                    its_moves.remove(undone)
                else:
                    its_moves.append(f"{old} was renamed {new}")
    return moves


def _paired(
    stored: Sequence[StoredLimit], checks: Sequence[LimitCheck]
) -> Iterator[tuple[StoredLimit | None, LimitCheck | None]]:
    """Pair each limit with its record, so that renaming or rewording one restarts no clock."""
    likenesses: tuple[Callable[[Limit, Limit], bool], ...] = (
        lambda old, new: not changes(replace(old, name=new.name), new),
        lambda old, new: old.name == new.name,
        lambda old, new: old.kind == new.kind,
        lambda old, new: old.figure is new.figure,
    )
    unpaired = list(stored)
    records: dict[int, StoredLimit] = {}
    for are_alike in likenesses:
        for place, check in enumerate(checks):
            alike = (
                old
                for old in unpaired
                if old.book == check.book and are_alike(old.terms, check.terms)
            )
            if place not in records and (old := next(alike, None)):
                records[place] = old
                unpaired.remove(old)
    yield from ((old, None) for old in unpaired)
    yield from ((records.get(place), check) for place, check in enumerate(checks))


class _Tracker:
    """Follows one limit from its last check to the latest close."""

    def __init__(
        self,
        inputs: Inputs,
        book: str,
        stored: StoredLimit | None,
        last: Breach | None,
        moves: Sequence[str],
    ) -> None:
        self._inputs, self._book, self._stored = inputs, book, stored
        self._breach, self._moves = last, moves
        self._through = stored.through if stored else None
        self._latest: date | None = None
        self._steps: list[Step] = []

    @property
    def _outstanding(self) -> Breach | None:
        return self._breach if self._breach and self._breach.is_outstanding else None

    def follow(self, check: LimitCheck | None, progress: Progress) -> Update:
        """Follow a limit to its latest check, or to its removal if it has none."""
        update = Update(self._book, self._stored, check.terms if check else None)
        self._latest = close = check.as_of if check else None
        if self._stored:
            if close is None:
                [old] = check_limits(self._inputs, self._book, limits=[self._stored.terms])
                self._latest = close = old.as_of
            self._catch_up(self._stored.terms, close, progress)
        update.missed, self._steps = self._steps, []
        if check:
            self._observe(check)
        # An emptied book may have no close of its own, and so is not observed.
        if (breach := self._outstanding) and (check is None or check.holds_nothing):
            if self._is_cured(breach, close):
                self._close(Outcome.CURED, close)
            elif check is None:
                self._close(Outcome.LIMIT_REMOVED, close)
            elif self._moves and self._met_in_full(check.terms, close):
                self._close(Outcome.LIMIT_CHANGED, close)
        update.latest, update.through = self._steps, self._through
        return update

    def without_its_book(self) -> Update:
        """A book that has only gone missing may come back, so its breach stays outstanding."""
        assert self._stored is not None
        is_removed = not self._inputs.settings.book(self._book).has_limits
        if self._outstanding and is_wound_up(self._inputs, self._book):
            self._close(Outcome.BOOK_RETIRED, self._inputs.retired.get(self._book))
        elif self._outstanding and is_removed:
            self._close(Outcome.LIMIT_REMOVED, None)
        limit = None if is_removed else self._stored.terms
        return Update(self._book, self._stored, limit, latest=self._steps, through=self._through)

    def _catch_up(self, limit: Limit, latest: date | None, progress: Progress) -> None:
        """Observe the closes between the last check and the latest, as they were then held."""
        if not (latest and self._through and np.busday_count(self._through + _DAY, latest) > 0):
            return
        inputs = self._inputs.as_filed(self._book)
        span = self._through + _DAY, latest - _DAY
        try:
            [missed] = limit_history(inputs, self._book, *span, progress, limits=[limit]).limits
        except VartermError:  # The exceptions' filing reports it. The latest close is still filed.
            return
        for check in missed.checks:
            self._observe(check)

    def _observe(self, check: LimitCheck) -> None:
        day, breach = check.as_of, self._breach
        if day is None or check.status is Status.UNCHECKED:
            return
        # Data that has been rolled back changes nothing. A close in the future was a slip.
        if self._through and day < self._through <= date.today():
            return
        self._through = day
        if check.is_met:
            breach = self._outstanding
            if breach and day >= breach.last_day and self._met_in_full(check.terms, day):
                is_cured = self._is_cured(breach, day)
                self._close(Outcome.CURED if is_cured else Outcome.LIMIT_CHANGED, day)
        elif breach and (breach.closed is None or breach.opened <= day <= breach.closed):
            self._extend(breach, check, day)
        else:
            self._open(check, day)

    def _open(self, check: LimitCheck, day: date) -> None:
        assert check.value is not None
        limit, settings = check.terms, self._inputs.settings
        old_terms = self._stored.terms if self._stored else None
        breach = Breach(
            id=0,
            book=self._book,
            limit_id=0,
            terms=limit,
            first_terms=limit,
            opened=day,
            last_day=day,
            value=check.value,
            first_value=check.value,
            peak=check.value / limit.most,
            currency=check.currency,
            explanation=explain_breach(self._inputs.as_filed(self._book), check, old_terms),
            deadline=limit.cure.after(day, settings.deadline_rules.holidays)
            if limit.cure
            else None,
            today=settings.today(),
        )
        self._add(Action.OPEN_BREACH, breach, f"{breach.value_text} against {breach.limit_text}")

    def _extend(self, breach: Breach, check: LimitCheck, day: date) -> None:
        """Carry a breach on to a close. One that had ended at that very close is reopened."""
        assert check.value is not None
        is_the_same = (
            day == breach.last_day
            and abs(check.value - breach.value) <= _SAME_FIGURE * breach.value
            and not changes(breach.terms, check.terms)
        )
        if breach.is_outstanding and (is_the_same or day < breach.last_day):
            return
        last_day = max(day, breach.last_day)
        holidays = list(self._inputs.settings.deadline_rules.holidays)
        extended = replace(
            breach,
            terms=check.terms,
            last_day=last_day,
            value=check.value,
            peak=max(breach.peak, check.value / check.limit),
            days_outstanding=max(
                int(np.busday_count(breach.opened, last_day + _DAY, holidays=holidays)), 1
            ),
            closed=None,
            outcome=None,
        )
        action = Action.UPDATE_BREACH if breach.is_outstanding else Action.REOPEN_BREACH
        summary = (
            f"{extended.value_text} against {extended.limit_text}, day {extended.days_outstanding}"
        )
        self._add(action, extended, summary)

    def _close(self, outcome: Outcome, day: date | None) -> None:
        assert self._breach is not None
        closed = max(day or date.min, self._breach.last_day)
        breach, summary = replace(self._breach, closed=closed, outcome=outcome), _ENDINGS[outcome]
        if outcome is Outcome.LIMIT_CHANGED and self._moves:
            moves = joined_by_and(self._moves)
            summary = f"not cured, but within the limit since {moves}"
            breach = replace(breach, explanation=f"{breach.explanation} It ended when {moves}.")
        self._add(Action.CLOSE_BREACH, breach, summary)

    def _add(self, action: Action, breach: Breach, summary: str) -> None:
        self._breach, self._moves = breach, ()
        self._steps.append(Step(action, breach, summary))

    def _is_cured(self, breach: Breach, day: date | None) -> bool:
        """Return whether the limit first broken has been met since.

        In another currency, or on other sub-books, it is another limit.
        """
        if self._moves or (check := self._met_in_full(breach.first_terms, day)) is None:
            return False
        is_later = check.as_of is not None and check.as_of >= breach.last_day
        return check.holds_nothing or (is_later and check.currency == breach.currency)

    def _met_in_full(self, limit: Limit, day: date | None) -> LimitCheck | None:
        """Return the check of a limit if it is met on fresh figures, by all that was then held.

        A sub-book that has only gone missing from the files counts as still held. One that seems
        to have left the book under a new name must be confirmed or retired first.
        """
        inputs = self._inputs
        for renaming in inputs.holdings.renamings if inputs.holdings else ():
            if self._book in lineage(renaming.old) and self._book not in lineage(renaming.new):
                return None
        missing = {
            part
            for part in inputs.gone
            if self._book in lineage(part) and not inputs.is_retired(part)
        }
        as_of = None if day == self._latest else day  # The latest positions may be dated after it.
        if missing or as_of:
            inputs = inputs.as_filed(self._book)
        if not missing <= inputs.ledger.snapshots.keys():
            return None
        [check] = check_limits(inputs, self._book, as_of, limits=[limit])
        return check if check.is_met else None
