"""The demo's ready-made history, and renewing a copy that an earlier varterm made."""

import hashlib
import json
import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from varterm.errors import VartermError
from varterm.files import bundled, read_bytes, write_atomically, writing
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import changing

SIMULATED_USER = "simulated"
"""Who the log says made the demo's past decisions. A rule made them, and no person."""
HISTORY_FILE = "history.json"
_EDITION_FILE = ".edition"
_UNMARKED_EDITIONS = frozenset(
    (
        "22c42dc93f0a857e",
        "0eecc022b8a97648",
        "b8ee152c73ec736c",
        "c8f6b88eca70243f",
        "35a7070fd48c39b8",
        "986dc32435734549",
        "75bd54a9067c8de7",
    )
)
"""The digests of the files of the demos that were made before each carried its own."""
_MADE_BY_FILING = ("restate", "withdraw", "reinstate", "correct_holdings")
"""Log entries that opening a workspace may bring, without the user having decided anything."""


def demo_source() -> Path:
    return bundled("sample_data") / "demo"


def restore_history(workspace: Workspace) -> None:
    """Give a new demo the database of its past, so that it opens on a full inbox at once."""
    tables = json.loads(read_bytes(demo_source() / HISTORY_FILE))
    with changing(workspace) as db:
        if db.execute("SELECT count(*) FROM state").fetchone()[0]:
            return  # Another varterm was first.
        for name, table in tables.items():
            marks = ", ".join("?" * len(table["columns"]))
            db.executemany(
                f"INSERT INTO {name} ({', '.join(table['columns'])}) VALUES ({marks})",
                ([_stored(cell) for cell in row] for row in table["rows"]),
            )
    write_atomically(workspace.root / _EDITION_FILE, "\n".join(_bundled_edition()).encode())


def clear_if_outdated(workspace: Workspace) -> None:
    """Remove a copy of an earlier demo, unless it holds any edit or decision of the user's."""
    root = workspace.root
    with suppress(OSError, sqlite3.Error, VartermError):
        marker = root / _EDITION_FILE
        edition = marker.read_text().split() if marker.exists() else []
        if not workspace.settings_path.exists() or edition == _bundled_edition():
            return
        is_unedited = files_digest(root) in (*edition[:1], *_UNMARKED_EDITIONS)
        if is_unedited and not _has_work_of_the_users(workspace):
            # Moved first, so that a crash leaves the whole of the old demo or none of it.
            outdated = root.with_name(f".{root.name}.{os.getpid()}.outdated")
            with writing(root):
                root.rename(outdated)
            shutil.rmtree(outdated)


def files_digest(root: Path) -> str:
    """Return a digest of the names and contents of a demo's files, but for its history."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*")):
        is_history = name in (HISTORY_FILE, _EDITION_FILE) or name.startswith("varterm.db")
        if not is_history and (root / name).is_file():
            digest.update(os.fsencode(name) + b"\0" + (root / name).read_bytes())
    return digest.hexdigest()[:16]


def _bundled_edition() -> list[str]:
    history = hashlib.sha256(read_bytes(demo_source() / HISTORY_FILE))
    return [files_digest(demo_source()), history.hexdigest()[:16]]


def _has_work_of_the_users(workspace: Workspace) -> bool:
    from varterm.jobs.books.drafts import latest_draft  # It loads NumPy, which start-up puts off.

    if latest_draft(workspace) is not None:
        return True
    if not workspace.database_path.exists():
        return False
    uri = f"{workspace.database_path.resolve().as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as db:
        entries = db.execute("SELECT DISTINCT user, action FROM log").fetchall()
    return any(user != SIMULATED_USER and action not in _MADE_BY_FILING for user, action in entries)


def _stored(cell: Any) -> Any:
    """JSON has no bytes, so the history holds them as {"hex": ...}."""
    return bytes.fromhex(cell["hex"]) if isinstance(cell, dict) else cell
