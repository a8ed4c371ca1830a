"""The background lanes that several parts of the app share. Any other is made where it is used."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Lane:
    """A thread that does one job at a time. Each object is its own lane, whatever its name."""

    name: str
    waits_for_scipy: bool = True
    """False for the lanes that fill the first screen, which must not wait for that import."""


LOAD = Lane("load", waits_for_scipy=False)
"""Reads the workspace's files, and downloads prices."""
INBOX = Lane("inbox", waits_for_scipy=False)
"""Reads the inbox and writes decisions, in the order of the keys."""
DRAFT = Lane("draft", waits_for_scipy=False)
"""Keeps a copy of the unsaved edits on the disk."""
SAVE = Lane("save")
"""Makes every other change to the workspace that the user asks for."""
WARM_UP = Lane("warm-up")
"""Waits while the first screen fills, and then lets the slower work start."""
FILING = Lane("filing")
"""Files new exceptions."""
