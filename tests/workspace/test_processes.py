"""Real processes on one workspace."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.helpers import answer, cli, exceptions, make_workspace

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")

WRITER = """
import sys
from pathlib import Path
from varterm.errors import ConflictError
from varterm.jobs.exceptions.deciding import choices, decide
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.workspace.folder import open_workspace

workspace, name = open_workspace(Path(sys.argv[1])), sys.argv[2]
items = list(read_inbox(workspace).items.values())
print("ready", flush=True)
sys.stdin.readline()
for item in items[int(name) :] + items[: int(name)]:
    try:
        decide(workspace, choices([item], override=int(name) % 2), note=name)
        print(item.filed.id, flush=True)
    except ConflictError:
        pass
"""
STUCK_IN_A_WRITE = """
import sys
from pathlib import Path
from varterm.jobs.exceptions.deciding import choices, decide
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.triage.evidence import Label
from varterm.workspace.store import register
from varterm.workspace.store.database import changing
from varterm.workspace.folder import open_workspace

workspace = open_workspace(Path(sys.argv[1]))
first, *others = read_inbox(workspace).items.values()
decide(workspace, choices([first], override=False))
with changing(workspace) as db:
    for item in others:  # Long notes overflow the cache, so that the file itself is half written.
        register.decide(db, item.filed, item.suggestion, Label.MODEL_ISSUE, note="x" * 500_000)
    print("writing", flush=True)
    sys.stdin.readline()
"""
AS_ANOTHER_USER = """
import os, sys, pwd, encodings.utf_8_sig
import varterm.cli.output, varterm.cli.printouts, varterm.jobs.exceptions.batch, varterm.views.inbox
from varterm.cli.main import varterm
from varterm.jobs.exceptions.learning import first_classifier
from varterm.jobs.exceptions import classifier_report, deciding
from varterm.jobs.runtime.cache import code_digest

# Everything is loaded first: the interpreter may be out of that user's reach.
first_classifier(), code_digest()
os.setgroups([4242]); os.setgid(int(sys.argv[1])); os.setuid(int(sys.argv[1])); os.umask(0o022)
varterm(sys.argv[2:])
"""


def python(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_eight_writers_and_the_batch_decide_each_exception_once(desk):
    (desk / "varterm.toml").write_text("[inbox]\nlevels = [0.95]\n")
    cli("run")
    ids = [item["id"] for item in exceptions()]
    writers = [python(WRITER, desk, number) for number in range(8)]
    assert [writer.stdout.readline() for writer in writers] == ["ready\n"] * 8
    for writer in writers:
        print(file=writer.stdin, flush=True)
    cli("run")
    acknowledged = [
        (int(number), str(name))
        for name, writer in enumerate(writers)
        for number in writer.communicate()[0].split()
    ]
    assert [writer.returncode for writer in writers] == [0] * 8
    assert len(acknowledged) == len(ids) > 50
    assert sorted((item["id"], item["note"]) for item in exceptions("--all")) == sorted(
        acknowledged
    )
    assert answer("inbox", "verify")["entries"] == len(ids)


def test_kill_9_in_mid_write_keeps_what_was_acknowledged_and_nothing_else(filed):
    size = (filed / "varterm.db").stat().st_size
    with python(STUCK_IN_A_WRITE, filed) as writer:
        assert writer.stdout.readline() == "writing\n"
        writer.send_signal(signal.SIGKILL)
    assert (filed / "varterm.db").stat().st_size > size + 1_000_000
    assert [item["id"] for item in exceptions("--all") if item["label"]] == [1]
    cli("inbox", "accept", 2)
    assert answer("inbox", "verify")["entries"] == 2


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="only root can be two users")
def test_two_users_of_one_group_share_a_workspace(prices):
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, 0, 4242)
        Path(folder).chmod(0o2775)
        make_workspace(Path(folder), prices)
        for user, command in ((60001, "run"), (60002, "inbox accept 1"), (60001, "inbox undo 1")):
            with python(AS_ANOTHER_USER, user, "-w", folder, *command.split()) as process:
                process.communicate()
            assert process.returncode == 0
        users = [entry["user"] for entry in answer("-w", folder, "inbox", "log")["entries"]]
    assert users == ["uid 60002", "uid 60001"]
