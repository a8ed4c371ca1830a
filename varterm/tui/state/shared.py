"""What every part of the app's state needs: the workspace, its inputs and the status line."""

from collections.abc import Callable

from varterm.jobs.inputs import Inputs
from varterm.market.yahoo import network_forbidden
from varterm.tui.state.background import Background
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings


class Shared:
    """While a file is broken there are no `inputs`: old figures would pass for current ones."""

    def __init__(
        self, workspace: Workspace, offline: bool, post: Callable[[Callable[[], None]], None]
    ) -> None:
        self.workspace, self.offline = workspace, offline or network_forbidden()
        self.background = Background(post, self.complain)
        self.redraw: Callable[[], None] = lambda: post(lambda: None)
        self.inputs: Inputs | None = None
        self.settings = Settings()
        self.problem: str | None = None
        self.message: tuple[str, str] | None = None

    @property
    def may_download(self) -> bool:
        return self.settings.yahoo and not self.offline

    @property
    def has_complaint(self) -> bool:
        return self.message is not None and self.message[1] == "bad"

    def say(self, text: str, style: str = "good") -> None:
        """Good news never hides an error that has not been seen."""
        if style == "bad" or not self.has_complaint:
            self.message = (text, style)

    def complain(self, text: str) -> None:
        self.say(f"Error: {text}", "bad")
