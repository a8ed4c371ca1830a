"""Reading and verifying the audit log."""

from dataclasses import asdict, dataclass
from typing import Any

from varterm.errors import InputError, StorageError
from varterm.text import quoted
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log
from varterm.workspace.store.database import reading
from varterm.workspace.store.holdings_store import holdings_problems
from varterm.workspace.store.replay import breach_problems, limit_problems, register_problems

_SHORTEST_HEAD = 16


@dataclass(frozen=True)
class Verification:
    entries: int
    head: str
    problems: list[str]


def read_log(workspace: Workspace, exception_id: int | None = None) -> list[log.Entry]:
    with reading(workspace) as db:
        return log.entries(db, exception_id)


def entry_record(entry: log.Entry) -> dict[str, Any]:
    try:
        return {**asdict(entry), "evidence": entry.figures_record, "details": entry.details}
    except StorageError:  # An auditor must be able to read a damaged log too.
        return {**asdict(entry), "details": {}}


def verify(workspace: Workspace, earlier_head: str | None = None) -> Verification:
    """Check the chain, the register against it, and that it extends a head kept elsewhere."""
    if earlier_head is not None and len(earlier_head) < _SHORTEST_HEAD:
        raise InputError(
            f"--head: {quoted(earlier_head)} is too short; give the hash that verify printed"
        )
    with reading(workspace) as db:
        entries, head = log.entries(db), log.head(db)
        problems = log.chain_problems(entries, head) + register_problems(db, entries)
        problems += holdings_problems(db)
        problems += breach_problems(db, entries) + limit_problems(db, entries)
    hashes = [log.BEFORE_THE_FIRST, *(str(entry.hash) for entry in entries)]
    if earlier_head and not any(digest.startswith(earlier_head.lower()) for digest in hashes):
        problems.append("no entry has the given head: the log was rewritten or cut short since")
    return Verification(len(entries), hashes[-1], problems)
