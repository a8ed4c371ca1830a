"""An exception as the inbox shows it: with its suggestion, its event and its deadlines."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from varterm.portfolio.positions import lineage
from varterm.triage.deadlines import Deadline, DeadlineRules, Duty, due_dates
from varterm.triage.evidence import Label
from varterm.triage.learning.classifier import Suggestion
from varterm.triage.learning.context import Case, Surroundings, surroundings
from varterm.workspace.store.register import Filed
from varterm.workspace.store.versions import Version


@dataclass(frozen=True)
class Placing:
    """An exception among the others. `event` holds the ids of its event's members, lowest first."""

    event: tuple[int, ...]
    surroundings: Surroundings


@dataclass(frozen=True)
class Item:
    """An exception with the current suggestion or, once decided, the one that was shown."""

    filed: Filed
    suggestion: Suggestion
    placing: Placing
    deadline_rules: DeadlineRules

    @property
    def today(self) -> date:
        return self.deadline_rules.fixed_day or date.today()

    @property
    def is_open(self) -> bool:
        return self.filed.decision is None and not self.filed.withdrawn

    @property
    def is_unsettled(self) -> bool:
        return self.filed.restated and not (self.is_open or self.filed.withdrawn)

    @property
    def label(self) -> Label:
        """The decision, or else the suggestion."""
        return self.filed.label or self.suggestion.label

    @property
    def event(self) -> int:
        return self.placing.event[0]

    @property
    def case(self) -> Case:
        return case_of(self.filed, self.placing)

    @property
    def deadlines(self) -> list[Deadline]:
        deadlines = []
        for duty, due in due_dates(self.filed.date, self.deadline_rules).items():
            if (entry := self.filed.follow_up.met.get(duty)) is None:
                deadlines.append(Deadline(duty, due))
            else:
                met_on = date.fromisoformat(entry.details["on"])
                deadlines.append(Deadline(duty, due, met_on, entry.user, entry.note))
        return deadlines

    def due(self, duty: Duty) -> date | None:
        return due_dates(self.filed.date, self.deadline_rules).get(duty)

    def overdue(self, today: date) -> str | None:
        """Return "analysis" or "notice" if it is open and late for that."""
        late = [deadline.duty for deadline in self.deadlines if deadline.is_overdue(today)]
        if not (late and self.is_open):
            return None
        return "analysis" if Duty.ANALYSIS in late else "notice"


def placings(register: Collection[Filed]) -> dict[int, Placing]:
    """Place each exception, by id.

    An event is one day's exceptions of a top-level book and its sub-books, at every level.
    """
    events = defaultdict(list)
    for filed in sorted(register, key=lambda filed: filed.id):
        is_alone = filed.withdrawn or filed.follow_up.is_split
        events[filed.id if is_alone else (lineage(filed.book)[0], filed.date)].append(filed)
    around = surroundings(filed.key for filed in register if not filed.withdrawn)
    placed = {}
    for members in events.values():
        ids = tuple(filed.id for filed in members)
        for filed in members:
            placed[filed.id] = Placing(ids, around.get(filed.key, Surroundings()))
    return placed


def has_same_place(filed: Filed, before: Filed) -> bool:
    """Whether a change to an exception leaves every placing as it was."""
    return (
        filed.key == before.key
        and filed.withdrawn == before.withdrawn
        and filed.follow_up.is_split == before.follow_up.is_split
    )


def suggest(
    exceptions: Sequence[Filed],
    placed: Mapping[int, Placing],
    version: Version,
    deadline_rules: DeadlineRules,
) -> list[Item]:
    undecided = [case_of(filed, placed[filed.id]) for filed in exceptions if filed.decision is None]
    probabilities = iter(version.classifier.p_model_issue(undecided).tolist())
    items = []
    for filed in exceptions:
        if (decision := filed.decision) is None:
            suggestion = Suggestion(next(probabilities), version.number)
        else:
            suggestion = Suggestion(decision.p_model_issue or 0.0, decision.classifier_version or 0)
        items.append(Item(filed, suggestion, placed[filed.id], deadline_rules))
    return items


def case_of(filed: Filed, placing: Placing) -> Case:
    return Case(filed.book, filed.date, filed.evidence, filed.cause, placing.surroundings)
