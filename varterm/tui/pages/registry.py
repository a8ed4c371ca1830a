"""Every page, in the order of the header's tabs. The app opens on the first."""

from varterm.tui.pages import backtest, classifier, desk, firm, inbox, risk, robustness, stress
from varterm.tui.pages.base import Page

PAGES: list[type[Page]] = [
    desk.DeskPage,
    backtest.BacktestPage,
    inbox.InboxPage,
    classifier.ClassifierPage,
    stress.StressPage,
    firm.FirmPage,
    risk.RiskPage,
    robustness.RobustnessPage,
]
