"""Transactions on a workspace's SQLite file.

The rollback journal works on network file systems, where WAL does not. Each transaction has its
own connection, so threads and processes are alike and nobody holds a lock while idle.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from varterm.errors import StorageError
from varterm.files import share_like, writing
from varterm.workspace.folder import Workspace
from varterm.workspace.store import schema

CHANGE_UNDER_WAY = threading.RLock()
"""Whoever ends the process abruptly takes this first, so as to leave no journal behind."""

_APPLICATION_ID = int.from_bytes(b"VaRt")
_LOCK_WAIT_SECONDS = 60
_ADVICE = {
    "SQLITE_FULL": "nothing was changed, so free some disk space and try again",
    "SQLITE_IOERR": "nothing was changed, so check the disk and its free space and try again",
    "SQLITE_BUSY": "nothing was changed, so try again when the other writer has finished",
    "SQLITE_READONLY": "you need write access to it and to its folder",
    "SQLITE_CANTOPEN": "you need access to it and to its folder",
}
_CANNOT_RECOVER = ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_IOERR")


@contextmanager
def reading(workspace: Workspace, *, at_one_moment: bool = True) -> Iterator[sqlite3.Connection]:
    """Open a read transaction. A workspace without a database yet reads as empty.

    A transaction keeps writers waiting. Without `at_one_moment`, they may write between queries.
    """
    path = workspace.database_path
    with (
        _as_storage_errors(path),
        closing(_connect(workspace) if path.exists() else _in_memory()) as db,
    ):
        if at_one_moment:
            db.execute("BEGIN")
        yield db


@contextmanager
def changing(workspace: Workspace) -> Iterator[sqlite3.Connection]:
    """Make all of the block's changes or none. They are on the disk when it ends."""
    workspace.require_writable()
    path = workspace.database_path
    if not path.exists():
        _create(path)
    with CHANGE_UNDER_WAY, _as_storage_errors(path), closing(_connect(workspace)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield db
        db.execute("COMMIT")


def get_state(db: sqlite3.Connection, key: str, default: Any) -> Any:
    row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return default if row is None else row[0]


def set_state(db: sqlite3.Connection, key: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, value))


def advance(db: sqlite3.Connection, counter: str) -> int:
    """Add one to a stored counter, and return it."""
    value: int = get_state(db, counter, 0) + 1
    set_state(db, counter, value)
    return value


@contextmanager
def _as_storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        if code in _CANNOT_RECOVER and (journal := _journal_left_behind(path)):
            raise StorageError(
                f"{path}: a change was interrupted, as by a crash, and only a user who may write "
                f"in this workspace can recover it from {journal.name}. Ask one to run: "
                f"varterm -w {path.parent} inbox verify. Do not delete {journal.name}"
            ) from None
        advice = _ADVICE.get(code, "it looks damaged, so restore it from a backup")
        # SQLite's own words speak of an attempt to write, even to a user who only reads.
        problem = "it cannot be written" if code == "SQLITE_READONLY" else error
        raise StorageError(f"{path}: {problem}; {advice}") from None


def _journal_left_behind(path: Path) -> Path | None:
    """Return the file from which SQLite must recover, if this user lacks the rights to do so."""
    path = path.resolve()
    # varterm keeps no WAL, but another program may have switched the database to one.
    for journal in (path.with_name(f"{path.name}-{kind}") for kind in ("journal", "wal")):
        with suppress(OSError):
            may_write = all(os.access(needed, os.W_OK) for needed in (path, journal, path.parent))
            if journal.stat().st_size > 0 and not may_write:
                return journal
    return None


def _create(path: Path) -> None:
    # SQLite would ignore the group; its journal copies the mode that is set here.
    with writing(path), suppress(FileExistsError):
        path.touch(exist_ok=False)
        share_like(path, path.parent)


def _connect(workspace: Workspace) -> sqlite3.Connection:
    """Open the database, migrating an older one: in memory only, if it is read-only."""
    path = workspace.database_path
    # Even a reader opens it for writing if it may: only so can it recover after a crash.
    db = _open(f"{path.resolve().as_uri()}?mode=rw")
    try:
        if _version(db, path) < len(schema.MIGRATIONS):
            if workspace.readonly:
                with closing(db):
                    return _in_memory(db)
            db.execute("PRAGMA page_size = 16384")
            _migrate(db, path)
        if workspace.readonly:
            db.execute("PRAGMA query_only = ON")
        else:
            _leave_wal_mode(db)
    except BaseException:
        db.close()
        raise
    return db


def _leave_wal_mode(db: sqlite3.Connection) -> None:
    """Undo another program's switch to WAL, which shuts out users who may only read."""
    if db.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
        with suppress(sqlite3.OperationalError):  # That program still has it open.
            db.execute("PRAGMA journal_mode = DELETE")


def _open(uri: str) -> sqlite3.Connection:
    db = sqlite3.connect(uri, uri=True, timeout=_LOCK_WAIT_SECONDS, isolation_level=None)
    db.row_factory = sqlite3.Row
    # EXTRA also syncs the folder, without which a power cut could bring the journal back.
    db.execute("PRAGMA synchronous = EXTRA")
    return db


def _in_memory(original: sqlite3.Connection | None = None) -> sqlite3.Connection:
    db = _open("file::memory:")
    if original is not None:
        original.backup(db)
    _migrate(db, None)
    return db


def _version(db: sqlite3.Connection, path: Path | None) -> int:
    version, owner, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if version > len(schema.MIGRATIONS):
        raise StorageError(
            f"{path}: written by a newer varterm (database version {version}, and this one reads "
            f"up to {len(schema.MIGRATIONS)}); it was left as it is, so upgrade varterm"
        )
    if tables and (owner != _APPLICATION_ID or version < 1):
        raise StorageError(f"{path}: not a varterm database; move it out of the workspace")
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path | None) -> None:
    db.execute("BEGIN IMMEDIATE")
    version = _version(db, path)  # Another process may have migrated while this one waited.
    if path is not None and 0 < version < len(schema.MIGRATIONS):
        _back_up(path, version)
    for step in schema.MIGRATIONS[version:]:
        for statement in step:
            db.execute(statement)
    db.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    db.execute("COMMIT")


def _back_up(path: Path, version: int) -> None:
    backup = path.with_name(f"{path.name}.v{version}.backup")
    draft = backup.with_name(f".{backup.name}.{os.getpid()}.tmp")
    with writing(backup):
        try:
            with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(draft)) as copy:
                source.backup(copy)
            share_like(draft, path)
            draft.replace(backup)
        finally:
            draft.unlink(missing_ok=True)
