"""What every part of the app's state needs: the workspace, its inputs and the status line."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from varterm.errors import InputError
from varterm.tui import late
from varterm.tui.state.background import Background
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.inputs import Inputs
    from varterm.workspace.settings import Settings

_STILL_READING = "the workspace is still being read"


class Message(NamedTuple):
    """What the status line shows until the next key."""

    text: str
    style: str


class Shared:
    """While a file is broken, `problem` says how and `inputs` is None, so no old figure shows."""

    def __init__(
        self, workspace: Workspace, offline: bool, post: Callable[[Callable[[], None]], None]
    ) -> None:
        self.workspace = workspace
        self.offline = offline
        self.background = Background(post, self.complain)
        self.redraw: Callable[[], None] = lambda: post(lambda: None)
        self.inputs: Inputs | None = None
        self.notice = ""
        self.problem: str | None = None
        self.message: Message | None = None

    @cached_property
    def settings(self) -> Settings:
        """The defaults, until the workspace's own have been read."""
        return late.Settings()

    @property
    def may_download(self) -> bool:
        return self.settings.yahoo and not (self.offline or late.network_forbidden())

    @property
    def has_complaint(self) -> bool:
        return self.message is not None and self.message.style == "bad"

    def unread_error(self) -> InputError:
        """Return the error for a command that needs the inputs, while there are none."""
        return InputError(self.problem or _STILL_READING)

    def clear_unread_error(self) -> None:
        if self.message is not None and _STILL_READING in self.message.text:
            self.message = None

    def say(self, text: str, style: str = "good") -> None:
        """Show a message, unless it would hide an error that the user has not yet seen."""
        if style == "bad" or not self.has_complaint:
            self.message = Message(text, style)

    def complain(self, text: str) -> None:
        self.say(f"Error: {text}", "bad")
