"""What was done about an exception besides labelling it. It is kept in the log alone."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from varterm.triage.causes.diagnosis import Cause
from varterm.triage.deadlines import Duty
from varterm.workspace.store.log import Action, Entry

FOLLOWING_UP: dict[str, set[str]] = {
    Action.SET_CAUSE: {"cause"},
    Action.MEET_DEADLINE: {"duty", "on"},
    Action.REOPEN_DEADLINE: {"duty"},
    Action.APPROVE: {"decision"},
    Action.EXCLUDE: {"reference"},
    Action.INCLUDE: set(),
    Action.SPLIT: set(),
    Action.REJOIN: set(),
}
"""The actions, each with the details that its entries have."""


@dataclass(frozen=True)
class FollowUp:
    """The entries that stand: a corrected cause, met deadlines, an exclusion and an approval."""

    correction: Entry | None = None
    met: dict[Duty, Entry] = field(default_factory=dict)
    exclusion: Entry | None = None
    approval: Entry | None = None
    is_split: bool = False

    @property
    def cause(self) -> Cause | None:
        return None if self.correction is None else Cause(self.correction.details["cause"])

    @property
    def reference(self) -> str | None:
        """The supervisor's reference for leaving the exception out of the count."""
        return None if self.exclusion is None else str(self.exclusion.details["reference"])

    @classmethod
    def replayed(cls, entries: Iterable[Entry]) -> "FollowUp":
        state = cls()
        for entry in entries:
            if not FOLLOWING_UP[entry.action] <= entry.details.keys():
                raise entry.unreadable()
            state = state.after(entry)
        return state

    def after(self, entry: Entry) -> "FollowUp":
        match entry.action:
            case Action.SET_CAUSE:
                return replace(self, correction=entry if entry.details["cause"] else None)
            case Action.MEET_DEADLINE:
                return replace(self, met=self.met | {Duty(entry.details["duty"]): entry})
            case Action.REOPEN_DEADLINE:
                met = {duty: old for duty, old in self.met.items() if duty != entry.details["duty"]}
                return replace(self, met=met)
            case Action.EXCLUDE | Action.INCLUDE:
                return replace(self, exclusion=entry if entry.action == Action.EXCLUDE else None)
            case Action.SPLIT | Action.REJOIN:
                return replace(self, is_split=entry.action == Action.SPLIT)
            case Action.APPROVE:
                return replace(self, approval=entry)
        return self
