"""A user who may only read, in a workspace whose last writer was killed."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.helpers import cli
from varterm.workspace.folder import open_workspace
from varterm.workspace.store.database import changing, set_state

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")

CRASH = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1], isolation_level=None)
db.execute(f"PRAGMA journal_mode = {sys.argv[2]}")
db.execute("PRAGMA cache_size = 1")
db.execute("BEGIN")
db.execute("UPDATE state SET value = zeroblob(1000000) WHERE key = 'kept'")
os._exit(1)
"""
READER = """
import os, sys, urllib.parse  # Loaded first: the interpreter may be out of the reader's reach.
from pathlib import Path
from varterm.errors import StorageError
from varterm.workspace.folder import open_workspace
from varterm.workspace.store.database import get_state, reading
if os.getuid() == 0:  # Root may write anywhere.
    os.setuid(60001)
try:
    with reading(open_workspace(Path(sys.argv[1]))) as db:
        print(get_state(db, "kept", None))
except StorageError as error:
    print(error)
"""


def python(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout


def read_without_the_right_to_write(root):
    for path in root.glob("varterm.db*"):
        path.chmod(0o444)
    root.chmod(0o555)
    try:
        return python(READER, root)
    finally:
        root.chmod(0o755)
        for path in root.glob("varterm.db*"):
            path.chmod(0o644)


@pytest.mark.parametrize(("mode", "left"), [("delete", "journal"), ("wal", "wal")])
def test_a_reader_is_told_what_happened_and_the_advice_works(mode, left):
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        cli("init", root)
        with changing(open_workspace(root)) as db:
            set_state(db, "kept", "before the crash")
        python(CRASH, root / "varterm.db", mode)
        (root / "varterm.db-shm").unlink(missing_ok=True)  # With it, a reader needs no help.
        told = read_without_the_right_to_write(root)
        assert "interrupted" in told
        assert f"Do not delete varterm.db-{left}" in told
        cli(*told.partition("run: varterm ")[2].partition(". Do")[0].split())
        assert read_without_the_right_to_write(root) == "before the crash\n"
