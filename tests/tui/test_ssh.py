"""The app through a real OpenSSH server, which the test starts on loopback with its own keys."""

import getpass
import os
import re
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.helpers import POSITIONS, answer
from tests.network import LOOPBACK
from tests.terminal import PATIENCE_SECONDS, VARTERM, Terminal

SSHD = shutil.which("sshd", path="/usr/sbin:/usr/bin:/usr/local/sbin")
DOWN = "\x1b[B"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not SSHD or (os.geteuid() == 0 and not Path("/run/sshd").is_dir()),
        reason="it needs OpenSSH's sshd (Debian's openssh-server), and as root /run/sshd",
    ),
]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def ssh(tmp_path, filed):
    """Returns what turns a command into one that runs it on the server."""
    for key in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / key], check=True
        )
    with socket.create_server((LOOPBACK, 0)) as spare:
        port = spare.getsockname()[1]
    (tmp_path / "sshd_config").write_text(
        f"ListenAddress {LOOPBACK}:{port}\nHostKey {tmp_path}/host\nAuthorizedKeysFile "
        f"{tmp_path}/user.pub\nPidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication "
        "no\nKbdInteractiveAuthentication no\nPermitUserRC no\n"
    )
    (tmp_path / "known").write_text(f"[{LOOPBACK}]:{port} {(tmp_path / 'host.pub').read_text()}")
    server = subprocess.Popen([SSHD, "-D", "-e", "-f", tmp_path / "sshd_config"])

    def is_listening():
        with suppress(OSError), socket.create_connection((LOOPBACK, port)):
            return True

    def remote(*command, terminal=True, **variables):
        kept = {
            key: value
            for key, value in os.environ.items()
            if key.startswith(("XDG_", "VARTERM_", "HOME", "PYTHONPATH"))
        }
        pairs = (
            f"{key}={value}" for key, value in {**kept, "LANG": "C.UTF-8", **variables}.items()
        )
        client = [
            "ssh",
            "-F",
            "none",
            "-p",
            str(port),
            "-i",
            str(tmp_path / "user"),
            "-tt" if terminal else "-T",
        ]
        for option in (
            f"UserKnownHostsFile={tmp_path}/known",
            "IdentityAgent=none",
            "BatchMode=yes",
        ):
            client += ["-o", option]
        return [
            *client,
            f"{getpass.getuser()}@{LOOPBACK}",
            "exec " + shlex.join(["env", *pairs, *map(str, command)]),
        ]

    try:
        eventually(is_listening)
        yield remote
    finally:
        server.terminate()
        server.wait()


def inbox_of(terminal):
    terminal.until("x exceptions")
    terminal.send("3")
    terminal.until("Accept")
    terminal.rest()


def selected(terminal):
    return re.search(r">(\d{4}-\d\d-\d\d)", terminal.text)[1]


def test_idle_is_silent_a_row_is_cheap_and_resizing_redraws(ssh):
    with Terminal(ssh(*VARTERM, COLORTERM="truecolor")) as terminal:
        inbox_of(terminal)
        terminal.rest(3)
        assert terminal.read(3) == 0
        for _ in range(3):
            before, count = selected(terminal), len(terminal.received)
            terminal.send(DOWN)
            terminal.until(lambda before=before: selected(terminal) != before)
            terminal.rest()
            assert len(terminal.received) - count < 10_000
        terminal.resize(40, 10)
        terminal.until("needs at least")
        terminal.resize(160, 45)
        terminal.until(
            lambda: "q Quit" in terminal.screen.display[44] and "Loss/VaR" in terminal.text
        )
        terminal.send("q")
        terminal.until(lambda: terminal.process.poll() is not None)
        assert terminal.process.returncode == 0 and b"\x1b[?1049l" in terminal.received


def test_edits_are_offered_back_after_a_hang_up(ssh, filed, tmp_path):
    remember_pid = ("sh", "-c", f'echo $$ > {tmp_path}/pid; exec "$@"', "sh")
    with Terminal(ssh(*remember_pid, *VARTERM)) as terminal:
        terminal.until("x exceptions")
        terminal.send("e4321\re99")
        terminal.until("Change AAA")
        terminal.rest()
    process = Path("/proc", (tmp_path / "pid").read_text().strip(), "cmdline")
    eventually(lambda: not subprocess.run(["cat", process], capture_output=True).stdout)
    assert (filed / "positions.csv").read_text() == POSITIONS
    with Terminal(ssh(*VARTERM)) as terminal:
        terminal.until("Restore the edits to main")
        terminal.send("\r")
        terminal.until("4,321")
        terminal.send("s")
        terminal.until("Saved.")
    assert "AAA,4321" in (filed / "positions.csv").read_text()


@pytest.mark.skipif(not shutil.which("tmux"), reason="it needs tmux")
def test_inside_tmux(ssh, tmp_path):
    tmux = ["tmux", "-S", str(tmp_path / "t"), "-f", os.devnull]
    try:
        with Terminal(ssh(*tmux, "new", shlex.join(VARTERM))) as terminal:
            inbox_of(terminal)
            terminal.send(DOWN + "a")
            terminal.until("Accepted")
    finally:
        subprocess.run([*tmux, "kill-server"], capture_output=True)
    assert [one["action"] for one in answer("inbox", "log")["entries"]] == ["accept"]


@pytest.mark.parametrize("theme", ["dark", "light", None])
@pytest.mark.parametrize(
    "variables", [{"TERM": "xterm"}, {"NO_COLOR": "1"}], ids=["16 colours", "no colour"]
)
def test_few_colours_or_none_leave_everything_legible(ssh, variables, theme):
    theme_option = ["--theme", theme] if theme else []
    with Terminal(ssh(*VARTERM, *theme_option, **variables)) as terminal:
        inbox_of(terminal)
        cells = [
            cell
            for row in terminal.screen.buffer.values()
            for cell in row.values()
            if cell.data.strip()
        ]
        assert not re.search(rb"[34]8;[25];", terminal.received)
        assert all(cell.fg != cell.bg or cell.fg == "default" for cell in cells)
        assert "TERM" in variables or {cell.fg for cell in cells} == {"default"}
        assert any(cell.reverse for cell in cells) and selected(terminal)


def test_the_c_locale_gets_ascii(ssh):
    with Terminal(ssh(*VARTERM, LANG="C")) as terminal:
        inbox_of(terminal)
        for key, text in (
            ("2", "Record"),
            ("4", "Version"),
            ("5", "Design 95%"),
            ("6", "1 book"),
            ("b", "Choose"),
        ):
            terminal.send(key)
            terminal.until(text)
        assert terminal.received.isascii()


def test_without_a_terminal_the_app_says_so_and_commands_work(ssh):
    def run(*words):
        return subprocess.run(
            ssh(*VARTERM, *words, terminal=False), capture_output=True, text=True, input=""
        )

    refused, listed = run(), run("inbox", "list")
    assert refused.returncode == 2 and "ssh -t" in refused.stderr
    assert (
        listed.returncode == 0
        and "main" in listed.stdout
        and "\x1b" not in listed.stdout + listed.stderr
    )
