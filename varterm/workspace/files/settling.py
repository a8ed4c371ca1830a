"""Waiting for whoever is writing a workspace's files to finish."""

import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from varterm.workspace.folder import Workspace

WAITING = "Waiting for the files to settle"
QUIET_SECONDS = 2.0
"""How long files must have been left alone if anything about them suggests a write under way."""
LONGEST_WAIT = 120.0
_SECONDS_BETWEEN_WRITES = 0.05
_LONGEST_STALL = 30.0
"""A spreadsheet keeps a file open for writing all day, so that counts only for this long."""
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def seconds_to_settle(workspace: Workspace, quiet: float) -> float:
    """Return how much longer the files must stay as they are to have been quiet for that long."""
    ages = _ages(workspace).values()
    return max((min(quiet - age, quiet) for age in ages if abs(age) < quiet), default=0.0)


def wait_for_quiet(workspace: Workspace, quiet: float, waiting: Callable[[], None]) -> None:
    """Return once the files have been quiet for that long, or as soon as one changes."""
    stamp = workspace.files_stamp()
    deadline = time.monotonic() + seconds_to_settle(workspace, quiet)
    while time.monotonic() < deadline and workspace.files_stamp() == stamp:
        waiting()
        time.sleep(min(_SECONDS_BETWEEN_WRITES, quiet))


def wait_for_writers(workspace: Workspace, waiting: Callable[[], None]) -> None:
    """Return once nobody is writing, which is nearly always at once."""
    wait_for_quiet(workspace, _SECONDS_BETWEEN_WRITES, waiting)
    deadline = time.monotonic() + LONGEST_WAIT
    while _is_being_written(workspace) and time.monotonic() < deadline:
        waiting()
        time.sleep(_SECONDS_BETWEEN_WRITES)


def _is_being_written(workspace: Workspace) -> bool:
    """Return whether a program has a file open that it wrote to a moment ago.

    Only Linux tells, and only of this user's programs.
    """
    fresh = {str(path.resolve()) for path in _changed_within(workspace, _LONGEST_STALL)}
    for folder in Path("/proc").glob("[0-9]*/fd") if fresh else ():
        with suppress(OSError), os.scandir(folder) as links:
            for link in links:
                with suppress(OSError):
                    is_writable = link.stat(follow_symlinks=False).st_mode & stat.S_IWUSR
                    if is_writable and os.readlink(link) in fresh:  # noqa: PTH115
                        return True
    return False


def ends_in_mid_line(workspace: Workspace, seconds: float) -> bool:
    """Return whether a text file that changed in the last `seconds` lacks its last line break."""
    for path in _changed_within(workspace, seconds):
        if path.suffix.lower() in _TEXT_SUFFIXES:
            with suppress(OSError), path.open("rb") as file:
                file.seek(max(path.stat().st_size - 2, 0))
                if not file.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                    return True
    return False


def _changed_within(workspace: Workspace, seconds: float) -> list[Path]:
    return [path for path, age in _ages(workspace).items() if abs(age) < seconds]


def _ages(workspace: Workspace) -> dict[Path, float]:
    ages = {}
    for path in workspace.input_files():
        with suppress(OSError):
            ages[path] = time.time() - path.stat().st_mtime
    return ages
