"""Reading the inbox."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

from varterm.errors import InputError
from varterm.jobs.exceptions.items import Item, has_same_place, placings, suggest
from varterm.jobs.exceptions.learning import active_version
from varterm.jobs.runtime.progress import Progress, silent
from varterm.notices import Notice, NoticeKind
from varterm.text import counted, listed
from varterm.triage.deadlines import DeadlineRules
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import read_settings
from varterm.workspace.store import breach_store, register, versions
from varterm.workspace.store.breach_store import Breach
from varterm.workspace.store.database import reading
from varterm.workspace.store.record_periods import filed_through
from varterm.workspace.store.versions import Version

_STILL_WORTH_A_REMINDER = timedelta(days=31)


@dataclass(frozen=True)
class Inbox:
    """`changed` holds the ids that may differ from the earlier reading; None if there was none.

    `settings_error` says why the deadlines are not the workspace's own. `filed_through` has
    each book's last filed day; inputs that were loaded before that filing do not know it.
    `breaches` are all the limit breaches on record, the first filed first.
    """

    items: Mapping[int, Item]
    revision: int
    version: Version
    deadline_rules: DeadlineRules = field(default_factory=DeadlineRules)
    changed: frozenset[int] | None = None
    settings_error: str | None = None
    filed_through: Mapping[str, date] = field(default_factory=dict)
    breaches: tuple[Breach, ...] = ()

    @property
    def today(self) -> date:
        return self.deadline_rules.fixed_day or date.today()

    @property
    def open_breaches(self) -> list[Breach]:
        return [breach for breach in self.breaches if breach.is_open]

    @property
    def state(self) -> tuple[int, int]:
        """Changes whenever an exception or a suggestion does."""
        return self.revision, self.version.number

    @cached_property
    def waiting(self) -> int:
        return sum(item.is_open for item in self.items.values())

    @cached_property
    def levels(self) -> frozenset[float]:
        return frozenset(item.filed.evidence.level for item in self.items.values())

    @cached_property
    def decided(self) -> list[Item]:
        """The exceptions that stand and have a decision."""
        return [
            item for item in self.items.values() if item.filed.decision and not item.filed.withdrawn
        ]

    @cached_property
    def unsettled(self) -> list[int]:
        """The ids of those that were restated after their decision."""
        return sorted(item.filed.id for item in self.decided if item.is_unsettled)

    def warnings(self) -> list[Notice]:
        if not (ids := self.unsettled):
            return []
        text = f"restated since the decision, so look again: {numbered(ids)}"
        return [Notice(NoticeKind.REGISTER, text, exceptions=ids)]

    def reminders(self, today: date) -> list[Notice]:
        """Name what decided exceptions still wait for, which the inbox would otherwise hide."""
        notices = []
        if self.settings_error:
            text = (
                f"the deadlines may be wrong, as the settings cannot be read: {self.settings_error}"
            )
            notices.append(Notice(NoticeKind.SETTINGS, text))
        if ids := [item.filed.id for item in self.decided if item.filed.awaits_approval]:
            text = f"{counted(len(ids), 'decision')} to be approved: {numbered(ids)}"
            notices.append(Notice(NoticeKind.APPROVAL, text, exceptions=ids))
        ids = [
            item.filed.id
            for item in (self.decided if self.deadline_rules.are_own else ())
            if any(
                deadline.met_on is None and deadline.due > today - _STILL_WORTH_A_REMINDER
                for deadline in item.deadlines
            )
        ]
        if ids:
            text = f"decided, but with a deadline still to meet: {numbered(ids)}"
            notices.append(Notice(NoticeKind.DEADLINE, text, exceptions=ids))
        if unseen := [
            each.label for each in self.breaches if not (each.is_open or each.is_acknowledged)
        ]:
            text = f"limit breaches cured but never acknowledged: {listed(unseen, 5)}"
            notices.append(Notice(NoticeKind.LIMIT, text, breaches=unseen))
        return notices

    def pick(self, ids: Iterable[int]) -> list[Item]:
        wanted = list(dict.fromkeys(ids))
        for number in wanted:
            if number not in self.items:
                raise InputError(f"no exception has the id {number}; inbox list --all shows them")
        return [self.items[number] for number in wanted]

    def same_day(self, item: Item) -> list[Item]:
        """Return other books' exceptions of that day."""
        day, book = item.filed.date, item.filed.book
        return [
            other
            for other in self.items.values()
            if other.filed.date == day and other.filed.book != book and not other.filed.withdrawn
        ]

    def event_of(self, item: Item) -> list[Item]:
        """Return the members of an exception's event: parents first, and the highest level."""
        members = self.pick(item.placing.event)
        return sorted(members, key=lambda member: (member.filed.book, -member.filed.evidence.level))


def numbered(ids: Iterable[int]) -> str:
    return listed([f"#{number}" for number in ids], 5)


def read_inbox(
    workspace: Workspace,
    earlier: Inbox | None = None,
    progress: Progress = silent,
    *,
    keep_version: bool = False,
) -> Inbox:
    """Read the inbox, or only what has changed since an earlier reading.

    With `keep_version`, the earlier reading's classifier stays, even if there is a newer one.
    """
    rules, settings_error = _deadline_rules(workspace)
    with reading(workspace) as db:
        breaches = tuple(breach_store.breaches(db, rules.fixed_day or date.today()))
        revision, number = register.revision(db), versions.active_number(db)
        if earlier is not None and revision < earlier.revision:
            earlier = None  # The database was put back from a backup.
        changed = register.changed_since(db, earlier.revision if earlier else 0)
        through = filed_through(db)
    before = earlier.items if earlier else {}
    is_same_version = earlier is not None and (keep_version or earlier.version.number == number)
    version = (
        earlier.version if earlier and is_same_version else active_version(workspace, progress)
    )
    has_same_places = all(
        new.id in before and has_same_place(new, before[new.id].filed) for new in changed
    )
    if (
        earlier is not None
        and is_same_version
        and has_same_places
        and (rules, settings_error) == (earlier.deadline_rules, earlier.settings_error)
    ):
        if not changed and (through, breaches) == (earlier.filed_through, earlier.breaches):
            return earlier
    else:
        latest = {filed.id: filed for filed in (*(old.filed for old in before.values()), *changed)}
        changed = list(latest.values())
    if has_same_places:
        placed = {filed.id: before[filed.id].placing for filed in changed}
    else:
        placed = placings(changed)
    fresh = {item.filed.id: item for item in suggest(changed, placed, version, rules)}
    inbox = Inbox(
        items={**before, **fresh},
        revision=revision,
        version=version,
        deadline_rules=rules,
        settings_error=settings_error,
        filed_through=through,
        breaches=breaches,
    )
    return replace(inbox, changed=frozenset(fresh)) if earlier else inbox


def _deadline_rules(workspace: Workspace) -> tuple[DeadlineRules, str | None]:
    """Return the workspace's rules, or the usual ones and why. The inbox opens either way."""
    try:
        return read_settings(workspace.settings_path).deadline_rules, None
    except InputError as error:
        return DeadlineRules(), str(error)
