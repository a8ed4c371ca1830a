"""The Inbox page: every book's exceptions, and the evidence on the one under the cursor."""

from textual.geometry import Region

from varterm.tui import late
from varterm.tui.pages.base import Page, Slot
from varterm.tui.panes.base import Destination, Navigator, Pane
from varterm.tui.panes.inbox import InboxPane
from varterm.tui.state.app_state import AppState

_LIST_WIDTH = 42
"""What the list needs to keep Loss/VaR."""


class InboxPage(Page):
    name = "Inbox"
    key = "3"
    covers_every_book = True

    def create_panes(self, state: AppState, navigator: Navigator) -> list[Pane]:
        self._inbox = InboxPane(state, navigator)
        self._evidence = late.EvidencePane(state, navigator)
        self._causes = late.CausesPane(state, navigator)
        return [self._inbox, self._evidence, self._causes]

    def slots(self, area: Region) -> list[Slot]:
        width = max(area.width * 42 // 100, min(_LIST_WIDTH, area.width * 60 // 100))
        left, right = area.split_vertical(width)
        return [Slot(left, self._inbox), Slot(right, self._evidence, self._causes)]

    def destinations(self) -> dict[Destination, Pane]:
        return {
            Destination.INBOX: self._inbox,
            Destination.EVIDENCE: self._evidence,
            Destination.CAUSES: self._causes,
        }

    def badge(self) -> str:
        waiting = self.state.triage.waiting + len(self.state.triage.breaches)
        return f"({waiting:,})" if waiting else ""
