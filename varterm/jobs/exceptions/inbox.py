"""Reading the inbox, and deciding."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from varterm.errors import ConflictError, InputError
from varterm.jobs.exceptions.learning import active_version
from varterm.jobs.runtime.progress import Progress, silent
from varterm.notices import Notice, NoticeKind
from varterm.text import listed, near_names, quoted
from varterm.triage.learning.classifier import Suggestion
from varterm.triage.deadlines import deadlines
from varterm.triage.evidence import Label
from varterm.workspace.folder import Workspace
from varterm.workspace.store import register, versions
from varterm.workspace.store.database import changing, reading
from varterm.workspace.store.register import Filed, Status
from varterm.workspace.store.versions import Version


@dataclass(frozen=True)
class Item:
    """An exception with the current suggestion or, once decided, the one that was shown."""

    filed: Filed
    suggestion: Suggestion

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

    def to_record(self, today: date) -> dict[str, Any]:
        filed, evidence, decision = self.filed, self.filed.evidence, self.filed.decision
        due = deadlines(filed.date, today)
        return {
            "id": filed.id,
            "book": filed.book,
            "date": filed.date.isoformat(),
            "level": evidence.level,
            "pnl": evidence.clean_pnl,
            "var": evidence.var,
            "suggested": self.suggestion.label.value,
            "p_model_issue": self.suggestion.p_model_issue,
            "provisional": evidence.provisional,
            "status": filed.status.value,
            "label": filed.label and filed.label.value,
            "restated": filed.restated,
            "data_warnings": list(evidence.data_warnings),
            "currency": evidence.currency,
            "model": filed.model,
            "es_level": evidence.es_level,
            "es": evidence.es,
            "model_pnl": evidence.model_pnl,
            "unexplained_pnl": evidence.unexplained_pnl,
            "estimated_model_pnl": evidence.estimated_model_pnl,
            "actual_pnl": evidence.actual_pnl,
            "clean_p": evidence.clean_p,
            "model_p": evidence.model_p,
            "forward_p": list(evidence.forward_p),
            "rule": evidence.rule and evidence.rule.value,
            "classifier_version": self.suggestion.version,
            "decided_by": decision and decision.user,
            "decided_at": decision and decision.time,
            "reason": decision and decision.reason,
            "note": decision and decision.note,
            "age_days": due.age_days,
            "notify_by": due.notify_by.isoformat(),
            "analysis_due": due.analysis_due.isoformat(),
            "overdue": due.overdue if self.is_open else None,
        }


@dataclass(frozen=True)
class Inbox:
    """`changed` holds the ids that differ from the earlier reading; None if there was none.

    `unsettled` holds those that were restated after their decision.
    """

    items: Mapping[int, Item]
    revision: int
    version: Version
    waiting: int
    levels: frozenset[float]
    changed: frozenset[int] | None
    unsettled: frozenset[int] = frozenset()

    @property
    def state(self) -> tuple[int, int]:
        """Changes whenever an exception or a suggestion does."""
        return self.revision, self.version.number

    def warnings(self) -> list[Notice]:
        if not (ids := sorted(self.unsettled)):
            return []
        numbers = listed([f"#{number}" for number in ids], 5)
        text = f"restated since the decision, so look again: {numbers}"
        return [Notice(NoticeKind.REGISTER, text, exceptions=ids)]

    def pick(self, ids: Iterable[int]) -> list[Item]:
        wanted = list(dict.fromkeys(ids))
        for number in wanted:
            if number not in self.items:
                raise InputError(f"no exception has the id {number}; inbox list --all shows them")
        return [self.items[number] for number in wanted]


def read_inbox(
    workspace: Workspace, earlier: Inbox | None = None, progress: Progress = silent
) -> Inbox:
    """Read the inbox, or only what has changed since an earlier reading."""
    with reading(workspace) as db:
        revision, number = register.revision(db), versions.active_number(db)
        if earlier is not None and revision < earlier.revision:
            earlier = None  # The database was put back from a backup.
        changed = register.changed_since(db, earlier.revision if earlier else 0)
    if earlier is not None and earlier.version.number == number:
        if not changed:
            return earlier
        version = earlier.version
    else:
        version = active_version(workspace, progress)
        unchanged = earlier.items.values() if earlier else ()
        changed = [*(item.filed for item in unchanged if item.filed.decision is None), *changed]
    fresh = {item.filed.id: item for item in suggest(changed, version)}
    base = earlier or Inbox({}, 0, version, 0, frozenset(), None)
    were_open = sum(base.items[number].is_open for number in fresh if number in base.items)
    return Inbox(
        {**base.items, **fresh},
        revision,
        version,
        base.waiting - were_open + sum(item.is_open for item in fresh.values()),
        base.levels | {filed.evidence.level for filed in changed},
        frozenset(fresh) if earlier else None,
        base.unsettled.difference(fresh) | {n for n, item in fresh.items() if item.is_unsettled},
    )


def suggest(exceptions: Sequence[Filed], version: Version) -> list[Item]:
    undecided = [filed.evidence for filed in exceptions if filed.decision is None]
    chances = iter(version.classifier.p_model_issue(undecided).tolist())
    return [
        Item(filed, Suggestion(next(chances), version.number))
        if filed.decision is None
        else Item(
            filed,
            Suggestion(filed.decision.p_model_issue or 0.0, filed.decision.classifier_version or 0),
        )
        for filed in exceptions
    ]


def decide(
    workspace: Workspace,
    items: Sequence[Item],
    *,
    override: bool = False,
    reason: str | None = None,
    note: str | None = None,
    expect: Label | None = None,
) -> None:
    """Accept or flip the suggestions that were shown: all of them, or on a conflict none."""
    with changing(workspace) as db:
        for item in items:
            label = item.suggestion.label.opposite if override else item.suggestion.label
            if expect not in (None, label) and item.filed.status is Status.OPEN:
                raise ConflictError(
                    f"{item.filed.name} would be labelled {label.words}, since its suggestion is "
                    f"now {item.suggestion.label.words}; nothing was recorded"
                )
            register.decide(db, item.filed, item.suggestion, label, reason=reason, note=note)


def undo(workspace: Workspace, items: Sequence[Item]) -> None:
    with changing(workspace) as db:
        for item in items:
            register.undo(db, item.filed)


def match_reason(text: str, reasons: Sequence[str]) -> str:
    """Find the workspace's reason that the text names, in full or by a start that only it has."""
    wanted = text.strip().casefold().replace("_", " ")
    matches = [reason for reason in reasons if reason.casefold() == wanted] or [
        reason for reason in reasons if reason.casefold().startswith(wanted)
    ]
    if len(matches) != 1:
        raise InputError(
            f"reason: {quoted(text)} is not one on the workspace's list, which is under [inbox] "
            f"in varterm.toml; {near_names(text, reasons)}"
        )
    return matches[0]
