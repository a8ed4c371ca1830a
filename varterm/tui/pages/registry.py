"""Every page, in the order of the header's tabs. The app opens on the first."""

from varterm.tui.pages.backtest import BacktestPage
from varterm.tui.pages.base import Page
from varterm.tui.pages.classifier import ClassifierPage
from varterm.tui.pages.desk import DeskPage
from varterm.tui.pages.firm import FirmPage
from varterm.tui.pages.inbox import InboxPage
from varterm.tui.pages.risk import RiskPage
from varterm.tui.pages.robustness import RobustnessPage
from varterm.tui.pages.stress import StressPage

PAGES: list[type[Page]] = [
    DeskPage,
    BacktestPage,
    InboxPage,
    ClassifierPage,
    StressPage,
    FirmPage,
    RiskPage,
    RobustnessPage,
]
