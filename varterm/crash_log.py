"""Errors that are varterm's own fault: the details go to a log, and the user is told where."""

import os
import platform
import sys
import traceback
from datetime import UTC, datetime

import platformdirs

from varterm.version import __version__

_LARGEST_LOG = 1_000_000


def trace_of(error: BaseException) -> str:
    return "".join(traceback.format_exception(error))


def log_fault(trace: str) -> str:
    """Append a traceback to the log, and return what to tell the user.

    The log holds no variables, and so no positions.
    """
    path = platformdirs.user_log_path("varterm") / "errors.log"
    summary = trace.strip().splitlines()[-1][:120]
    about = (
        f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC, varterm {__version__}, Python "
        f"{platform.python_version()}, {sys.platform}"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LARGEST_LOG:
            path.replace(path.with_suffix(".log.old"))
        with open(path, "a", encoding="utf-8", errors="replace", opener=_private) as log:
            log.write(f"{about}\n{trace}\n")
    except OSError:
        return f"internal error ({summary}), and {path} cannot be written; please report it"
    return f"internal error ({summary}); please report it, with the log in {path}"


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
