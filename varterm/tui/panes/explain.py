"""The pane that says why VaR changed."""

from rich.text import Text

from varterm.jobs.explain import Change
from varterm.jobs.risk.var import Risk
from varterm.tui.panes.base import Record
from varterm.tui.panes.breakdown import _BreakdownPane
from varterm.views.explain import change_lines
from varterm.views.lines import heading, stacked, wrapped


class ChangePane(_BreakdownPane):
    name = "Change"
    about = (
        "Why VaR and ES changed since the previous close. Trades are changes in what is held, "
        "unsaved edits too. Prices are new prices, rates and vols, and a day's ageing. Scenarios "
        "are the days that entered and left the window, or the refitted volatility. They add up."
    )

    def records(self) -> list[Record]:
        change = self.state.desk.change()
        return [change.to_record()] if change else []

    def draw(self, risk: Risk, width: int, height: int) -> list[Text] | None:
        desk = self.state.desk
        if (change := desk.change()) is not None:
            return self.cached(_with_what_is_to_come, change, width)
        return wrapped(width, (desk.change_error, "bad")) if desk.change_error else None


def _with_what_is_to_come(change: Change, width: int) -> list[Text]:
    leaving = [
        text
        for notice in change.warnings
        for text in wrapped(width, (f"{notice[0].upper()}{notice[1:]}.", "warn"))
    ]
    coming = [heading("Leaving the window", width), *leaving] if leaving else []
    return stacked([change_lines(change, width), coming])
