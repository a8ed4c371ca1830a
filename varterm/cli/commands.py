"""Every command. Each imports what it needs when it is run, so that help is instant."""

from varterm.cli import follow_up
from varterm.cli.audit import export, log, verify
from varterm.cli.batch import import_, init, run
from varterm.cli.books import book
from varterm.cli.classifier import classifier
from varterm.cli.completion import completion
from varterm.cli.data import data
from varterm.cli.explain import explain
from varterm.cli.firm import firm
from varterm.cli.hedge import hedge
from varterm.cli.inbox import inbox
from varterm.cli.limits import limits
from varterm.cli.portfolio import backtest, models, risk
from varterm.cli.stress import stress
from varterm.cli.validation import report, robustness

COMMANDS = (
    init,
    models,
    risk,
    explain,
    limits,
    hedge,
    backtest,
    robustness,
    stress,
    report,
    data,
    import_,
    run,
    inbox,
    book,
    classifier,
    firm,
    completion,
)
for command in (log, verify, export, *follow_up.COMMANDS):
    inbox.add_command(command)
