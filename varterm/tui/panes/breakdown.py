"""The panes behind one row of the VaR table: its parts, its model and its distribution."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar

from rich.text import Text

from varterm.jobs.risk.contributions import Contributions
from varterm.jobs.risk.var import Risk
from varterm.tui.panes.base import Destination, Pane, Record, indented, joined_title, status_of
from varterm.tui.panes.risk import levels_command
from varterm.tui.toolkit.commands import Command
from varterm.views.backtest import model_name
from varterm.views.distribution import distribution_chart
from varterm.views.lines import wrapped
from varterm.views.model import model_lines
from varterm.views.risk import contribution_lines, exposure_lines


class _BreakdownPane(Pane):
    def title(self) -> str:
        desk = self.state.desk
        model = model_name(desk.chosen) if desk.chosen else ""
        return joined_title(self.name, model, "what-if" if desk.is_what_if else "")

    def commands(self) -> list[Command]:
        desk = self.state.desk
        return [
            Command(
                ("escape", "v"),
                "Back to the desk",
                partial(self.navigator.go, Destination.DESK),
                label="Back",
            ),
            Command(
                ("n",),
                "The next model",
                partial(desk.choose_next, 1, wrap=True),
                label="Next model",
            ),
            Command(("N",), "The model before", partial(desk.choose_next, -1, wrap=True)),
            levels_command(self),
        ]

    @abstractmethod
    def draw(self, risk: Risk, width: int, height: int) -> list[Text] | None:
        """Return the lines, or None while their figures are being worked out."""

    def lines(self, width: int, height: int) -> list[Text]:
        desk = self.state.desk
        risk = desk.chosen_risk
        lines = None
        if risk is not None and risk.error is None:
            lines = self.draw(risk, width - 2, height)
        if lines is None:
            error = desk.error or (str(risk.error) if risk and risk.error else desk.breakdown.error)
            lines = wrapped(width - 2, status_of(error))
        return indented(self.scrolled(lines, height))


class _ContributionTablesPane(_BreakdownPane):
    tables: ClassVar[tuple[str, ...]]
    """The keys, in the contributions' record, of the tables that it exports."""

    def records(self) -> list[Record]:
        risk = self.state.desk.chosen_risk
        contributions = self.state.desk.contributions(risk) if risk and not risk.error else None
        if contributions is None:
            return []
        record = contributions.to_record()
        return [row for name in self.tables for row in record[name]]

    @abstractmethod
    def view(self, contributions: Contributions, width: int) -> list[Text]: ...

    def draw(self, risk: Risk, width: int, height: int) -> list[Text] | None:
        contributions = self.state.desk.contributions(risk)
        return (
            None
            if contributions is None
            else self.cached(type(self).view, self, contributions, width)
        )


class ContributionsPane(_ContributionTablesPane):
    name = "Contributions"
    tables = ("contributions", "sub_books", "risk_classes")
    about = (
        "The VaR and ES columns are components, which sum to the book's; a hedge has a negative "
        "one. Standalone is the part held alone. Incremental is what goes if it is removed. "
        "Marginal is the component per unit of value or notional. A risk class is what its "
        "factors do alone."
    )

    def view(self, contributions: Contributions, width: int) -> list[Text]:
        return contribution_lines(contributions, width)


class ExposuresPane(_ContributionTablesPane):
    name = "Exposures"
    tables = (
        "key_rate_dv01",
        "spread_dv01",
        "vega",
        "currency_exposure",
        "greeks",
        "worst_scenarios",
    )
    about = (
        "Delta is in units of the underlier, and gamma its change as that rises by 1. Vega and rho "
        "are money per point, theta per calendar day, and DV01 per basis point that a rate or a "
        "spread falls. The worst days are past moves on today's positions."
    )

    def view(self, contributions: Contributions, width: int) -> list[Text]:
        return exposure_lines(contributions, width)


class FitPane(_BreakdownPane):
    name = "Fit"
    about = "What the model estimated at this close, in the book's money."

    def draw(self, risk: Risk, width: int, height: int) -> list[Text]:
        return self.cached(model_lines, risk, width)

    def records(self) -> list[Record]:
        return [risk.details] if (risk := self.state.desk.chosen_risk) and risk.details else []


class DistributionPane(_BreakdownPane):
    name = "P&L distribution"
    about = "The forecast's chance of each P&L, with a rule at VaR and at ES: doubled if they meet."

    def draw(self, risk: Risk, width: int, height: int) -> list[Text]:
        return self.cached(distribution_chart, risk, width, height)
