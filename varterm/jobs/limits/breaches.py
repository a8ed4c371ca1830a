"""Breaches in the inbox: filing them, listing them and acknowledging them."""

import re
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from varterm.errors import ConflictError, InputError, StorageError, VartermError
from varterm.jobs.exceptions.filing import require_current
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LimitCheck, errors_by_book
from varterm.jobs.limits.definitions import limited_books
from varterm.jobs.limits.tracking import Step, Update, sub_book_moves, updates_of
from varterm.jobs.runtime.progress import Progress, silent
from varterm.text import quoted
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import read_settings
from varterm.workspace.store import breach_store, limit_store, log
from varterm.workspace.store.breach_store import Breach, Outcome
from varterm.workspace.store.database import changing, get_state, reading, set_state
from varterm.workspace.store.log import Action

__all__ = [
    "BREACH_COLUMNS",
    "Breach",
    "BreachFiling",
    "Outcome",
    "acknowledge",
    "file_breaches",
    "open_breaches",
    "parse_breach_id",
    "pick_breaches",
    "read_breaches",
    "require_note",
]

_ATTEMPTS = 3
_HAS_BEGUN = "limits_recorded"


@dataclass
class BreachFiling:
    """The latest checks, and the breaches that they and the missed nights opened or closed.

    `failure` says why nothing could be recorded. The checks hold even so.
    """

    checks: list[LimitCheck] = field(default_factory=list)
    opened: list[Breach] = field(default_factory=list)
    closed: list[Breach] = field(default_factory=list)
    failure: VartermError | None = None

    @property
    def breaches(self) -> list[str]:
        """A line for each limit that is breached now."""
        return [check.breach for check in self.checks if check.breach]

    @property
    def errors(self) -> dict[str, VartermError]:
        """By book, why a limit was not checked or its check not recorded."""
        unrecorded = {check.book: self.failure for check in self.checks if self.failure}
        return {**unrecorded, **errors_by_book(self.checks)}


def file_breaches(
    workspace: Workspace,
    inputs: Inputs,
    books: Sequence[str] | None = None,
    progress: Progress = silent,
) -> BreachFiling:
    """Check the limits of some books or of all, and bring the record of breaches up to date.

    The closes since a limit's last check are caught up, and each change of a limit is logged.
    """
    workspace.require_writable()
    limited = [book for book in limited_books(inputs) if books is None or book in books]
    filing = BreachFiling()
    for done, book in enumerate(limited):
        progress("Checking limits", done, len(limited))
        filing.checks += check_limits(inputs, book)
    try:
        if not any(_recorded(workspace, inputs, books, filing, progress) for _ in range(_ATTEMPTS)):
            raise ConflictError(f"{workspace.root}: its breaches changed meanwhile; try again")
    except (ConflictError, StorageError) as error:
        filing.failure = error
    return filing


def _recorded(
    workspace: Workspace,
    inputs: Inputs,
    books: Sequence[str] | None,
    filing: BreachFiling,
    progress: Progress,
) -> bool:
    """Work out the updates and store them. Return False if a colleague's came first."""
    today = inputs.settings.today()
    with reading(workspace) as db:
        seen = limit_store.stored_limits(db), breach_store.breaches(db, today)
        has_begun = get_state(db, _HAS_BEGUN, 0)
        is_over = any(breach.is_outstanding for breach in seen[1])
        has_renamed = is_over and log.last_entry_of(db, Action.RENAME_BOOK)
        moves = sub_book_moves(log.entries(db)) if has_renamed else {}
    stored = [limit for limit in seen[0] if books is None or limit.book in books]
    updates = updates_of(inputs, filing.checks, stored, seen[1], moves, progress)
    if not updates and (has_begun or books is not None):
        return True
    with changing(workspace) as db:
        require_current(db, workspace, inputs)
        if seen != (limit_store.stored_limits(db), breach_store.breaches(db, today)):
            return False
        saved = [step for update in updates for step in _store(db, update, has_begun=has_begun)]
        if books is None:
            set_state(db, _HAS_BEGUN, 1)
    latest = {breach.id: breach for _, breach in saved}
    filing.opened = [latest[each.id] for action, each in saved if action is Action.OPEN_BREACH]
    filing.closed = [breach for breach in latest.values() if not breach.is_outstanding]
    return True


def _store(
    db: sqlite3.Connection, update: Update, *, has_begun: bool
) -> list[tuple[Action, Breach]]:
    """Store one limit's update in the order in which things happened."""
    stored, limit = update.stored, update.limit
    if stored is not None:
        number = stored.id
    else:
        assert limit is not None
        # A `limit = N` that is there from the start is no news, and an upgrade is no change.
        number = limit_store.add_limit(
            db, update.book, limit, is_logged=has_begun or not limit.is_plain
        )
    saved: list[tuple[Action, Breach]] = []

    def save(steps: Iterable[Step]) -> None:
        for step in steps:
            is_new = step.action is Action.OPEN_BREACH
            own_id = step.breach.id or (0 if is_new else saved[-1][1].id)
            breach = replace(step.breach, id=own_id, limit_id=number)
            saved.append((step.action, breach_store.save(db, step.action, breach, step.summary)))

    save(update.missed)
    if stored is not None and limit is None:
        limit_store.remove_limit(db, stored)
    elif stored is not None and limit is not None and limit_store.changes(stored.terms, limit):
        limit_store.change_limit(db, stored, limit)
    save(update.latest)
    if update.through is not None:
        limit_store.note_check(db, number, update.through)
    return saved


def read_breaches(workspace: Workspace) -> list[Breach]:
    """Return every breach on record, the first filed first."""
    try:
        today = read_settings(workspace.settings_path).today()
    except InputError:
        today = date.today()
    with reading(workspace) as db:
        return breach_store.breaches(db, today)


def open_breaches(workspace: Workspace) -> list[Breach]:
    return [breach for breach in read_breaches(workspace) if breach.is_open]


def parse_breach_id(text: str) -> int:
    if not (match := re.fullmatch("[Bb]?([0-9]{1,12})", text.strip())):
        raise InputError(f"{quoted(text)} is not a breach's id; give one such as B3")
    return int(match[1])


def pick_breaches(breaches: Iterable[Breach], ids: Iterable[int]) -> list[Breach]:
    by_id = {breach.id: breach for breach in breaches}
    wanted = list(dict.fromkeys(ids))
    for number in wanted:
        if number not in by_id:
            raise InputError(f"no breach has the id B{number}; inbox breaches --all shows them")
    return [by_id[number] for number in wanted]


def require_note(text: str) -> str:
    if not text.strip():
        raise InputError("note: it is blank; say why it happened, or what is being done")
    return text.strip().encode(errors="replace").decode()


def acknowledge(workspace: Workspace, ids: Sequence[int], note: str) -> None:
    """Record that breaches have been seen, and what is being done. The log keeps every note."""
    note = require_note(note)
    with changing(workspace) as db:
        for breach in pick_breaches(breach_store.breaches(db, date.today()), ids):
            seen = replace(
                breach, acknowledged_by=log.current_user(), acknowledged_at=log.now(), note=note
            )
            breach_store.save(db, Action.ACKNOWLEDGE_BREACH, seen, "acknowledged", note)
