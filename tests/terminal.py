"""A program on a real pseudo-terminal, and the screen that a person would see of it."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress

import pyte

VARTERM = [sys.executable, "-m", "varterm"]
PATIENCE_SECONDS = 120


class Terminal:
    def __init__(self, command, size=(80, 24), **environment):
        self.screen, self.received = pyte.Screen(*size), b""
        self._stream = pyte.ByteStream(self.screen)
        self._master, slave = pty.openpty()
        self.resize(*size)
        inherited = {
            key: os.environ[key] for key in os.environ.keys() - {"COLUMNS", "LINES", "NO_COLOR"}
        }
        self.begun = self.arrived = time.perf_counter()
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={**inherited, "TERM": "xterm-256color", **environment},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        os.close(self._master)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def resize(self, width, height):
        self.screen.resize(height, width)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", height, width, 0, 0))

    def send(self, keys):
        self.begun = time.perf_counter()
        os.write(self._master, keys.encode())

    def read(self, seconds):
        """Take what comes within that time, with whatever follows it at once. Return its length."""
        data = b""
        with suppress(OSError):
            while select.select([self._master], [], [], 0.002 if data else seconds)[0]:
                if not (chunk := os.read(self._master, 1 << 16)):
                    break
                data, self.arrived = data + chunk, time.perf_counter()
        self.received += data
        self._stream.feed(data)
        return len(data)

    def until(self, wanted):
        """Wait for a text or a condition. Return how long after the last key it came."""
        deadline = time.perf_counter() + PATIENCE_SECONDS
        while not (wanted in self.text if isinstance(wanted, str) else wanted()):
            assert time.perf_counter() < deadline, self.text
            self.read(0.05)
        return self.arrived - self.begun

    def rest(self, seconds=1.0):
        """Wait for a silence that long. Return the number of bytes before it."""
        total, deadline = 0, time.perf_counter() + PATIENCE_SECONDS
        while count := self.read(seconds):
            total += count
            assert time.perf_counter() < deadline, "it never falls silent"
        return total
