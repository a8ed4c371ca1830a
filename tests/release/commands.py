"""The commands whose answers were recorded. They run in a folder that holds a copy of `desk`."""

import csv
import json
import shlex
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import click
from click.testing import CliRunner

from varterm.cli.main import varterm

# Extra arguments that keep the released rule for gaps: only days on which all series have a price.
RELEASED_GAP_RULE = ("--gaps", "drop")

# The morning after the last close, so that no price is stale.
NOW = datetime(2020, 1, 1, 8, tzinfo=ZoneInfo("UTC"))

CLOSED_FORM = 1e-7
FITTED = 1e-3


@dataclass(frozen=True)
class Command:
    """A command line, and how closely its figures must match. `unpinned` keys may change value."""

    line: str
    tolerance: float = CLOSED_FORM
    unpinned: tuple[str, ...] = ()
    has_csv: bool = False

    def run(self, *extra):
        arguments = ["-w", "desk", *shlex.split(self.line), *extra]
        return CliRunner().invoke(varterm, arguments, catch_exceptions=False)

    def answer(self, *extra):
        """Return the exit code and the JSON."""
        result = self.run(*extra, "--format", "json")
        assert result.stdout, result.stderr
        return {"exit_code": result.exit_code, "json": json.loads(result.stdout)}

    def csv_header(self, *extra):
        result = self.run(*extra, "--format", "csv")
        assert result.stdout, result.stderr
        return next(csv.reader(result.stdout.splitlines()))


def _models(names):
    return " ".join(f"--model {name}" for name in names.split())


# Named one by one, since `--model all` grows.
_CLOSED_FORM_MODELS = _models(
    "historical age-weighted bootstrap normal ma ewma covariance single-factor "
    "fama-french gbm monte-carlo"
)
_FITTED_MODELS = _models("blend student-t evt arch garch gjr egarch aparch regime gp")
_TIDY_BOOKS = " ".join(
    f"--book {book}" for book in ("firm", "firm/equities", "firm/macro", "weights", "bank")
)
_HOLDINGS = "AAA=60% BBB=-40% --value 100000 --prices desk/market/simulated_prices.csv"
# A new decision bears the account and the clock of whoever runs the tests.
_SIGNATURE = ("decided_by", "decided_at")

TIDY = {
    "models": Command("models", has_csv=True),
    "risk": Command(f"risk {_TIDY_BOOKS}", has_csv=True),
    "risk-closed-form": Command(f"risk --book firm/equities {_CLOSED_FORM_MODELS} --details"),
    "risk-fitted": Command(f"risk --book firm/equities {_FITTED_MODELS} --details", FITTED),
    "risk-contributions": Command(
        "risk --book firm --model historical --model normal --contributions", has_csv=True
    ),
    "risk-horizon": Command(
        "risk --book firm/macro --horizon 10 --window 500 --level 95 --es-level 99% "
        "--as-of 2019-06-28 --model historical --model ewma --model monte-carlo"
    ),
    "risk-breach": Command(f"risk {_HOLDINGS} --limit 100"),
    "risk-unavailable": Command("risk --book weights --model normal --model normal:window=5000"),
    "backtest": Command("backtest --book firm --start 2018-07-02", has_csv=True),
    "backtest-league": Command(
        f"backtest {_HOLDINGS} --start 2018-01-01 --model historical --model ewma"
    ),
    "backtest-fitted": Command("backtest --book weights --start 2019-07-01 --model garch", FITTED),
    "backtest-feed": Command("backtest --book bank"),
    "backtest-forecasts": Command("backtest --forecasts files/forecasts.csv", has_csv=True),
    "robustness": Command(
        "robustness --book weights --period 2018-01-01:2019-12-31 --side long --side short "
        "--model historical --model normal --level 99 --window 250 --horizon 1",
        has_csv=True,
    ),
    "stress-design": Command("stress design --book firm/macro", FITTED, has_csv=True),
    "stress-design-backtest": Command(
        "stress design --book weights --model historical --given SPX<=-1% --confidence 90 "
        "--backtest --every 20"
    ),
    "stress-replay": Command(
        "stress replay --book firm --episode brexit --episode 2019-02-01:2019-02-15 --worst 2",
        has_csv=True,
    ),
    "stress-shock": Command(
        "stress shock --book firm --shock SPX=-10% --shock DGS10=+25bp --carry", has_csv=True
    ),
    "stress-saved": Command("stress shock --book firm"),
    "data-prices": Command("data show desk/market/simulated_prices.csv", has_csv=True),
    "data-positions": Command("data show files/positions.csv", has_csv=True),
    "run": Command(f"run {_TIDY_BOOKS}", has_csv=True),
    "firm": Command(f"firm {_TIDY_BOOKS}", has_csv=True),
    "import-feed": Command(
        "import --vectors files/vectors.csv --pnl files/feed_pnl.csv", has_csv=True
    ),
    "import-labels": Command("import --labels files/labels.csv"),
    "inbox-list": Command("inbox list --all", has_csv=True),
    "inbox-show": Command("inbox show 19", FITTED, has_csv=True),
    "inbox-show-feed": Command("inbox show 52", FITTED),
    "inbox-accept": Command("inbox accept 10 --reason proxy --note new", unpinned=_SIGNATURE),
    "inbox-override": Command("inbox override 10 --expect market_move", unpinned=_SIGNATURE),
    "inbox-undo": Command("inbox undo 2"),
    "inbox-log": Command("inbox log", has_csv=True),
    "inbox-verify": Command("inbox verify", has_csv=True),
    "classifier-show": Command("classifier show", FITTED, has_csv=True),
    "classifier-train": Command("classifier train"),
    "classifier-rollback": Command("classifier rollback"),
}

WITH_GAPS = {
    "gaps-risk": Command("risk --book gaps --model historical --model ewma --contributions"),
    "gaps-backtest": Command("backtest --book gaps"),
    "gaps-robustness": Command(
        "robustness --book gaps --period all --model historical --side long --level 99 "
        "--window 250 --horizon 1"
    ),
    "gaps-stress-replay": Command("stress replay --book gaps --episode 2019-02-01:2019-03-15"),
    "gaps-stress-shock": Command("stress shock --book gaps --shock HOME=-10% --carry"),
    "gaps-run": Command("run --book gaps"),
    "gaps-firm": Command("firm --book gaps"),
}

AFTER_SAVING_THE_DRAFT = Command(
    "risk --book firm/equities --book firm/macro --book weights --contributions"
)


def command_tree(command=varterm, path="varterm"):
    """Return each command's options and arguments, with their choices and how they are given."""
    parameters = {}
    arguments = [given for given in command.params if isinstance(given, click.Argument)]
    for given in command.params:
        names = [*given.opts, *given.secondary_opts]
        if given in arguments:
            names = [f"argument {arguments.index(given) + 1}"]
        form = {
            "is_flag": getattr(given, "is_flag", False),
            "repeats": given.multiple or given.nargs == -1,
            "required": given.required,
            "choices": dict.fromkeys(getattr(given.type, "choices", ()), True),
        }
        parameters |= dict.fromkeys(names, form)
    tree = {path: parameters}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            tree |= command_tree(command.get_command(context, name), f"{path} {name}")
    return tree
