"""The stress commands: design, replay, shock, reverse and delete."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import click

from varterm.cli.arguments import book_options, load_inputs, measure_options, parse_request
from varterm.cli.completion import complete_episode
from varterm.cli.options import (
    chosen_workspace,
    current_workspace,
    printing_options,
    together,
    workspace_options,
)
from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.text import printable
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.inputs import Inputs
    from varterm.jobs.risk.stress import Stress
    from varterm.jobs.risk.var import Close
    from varterm.jobs.runtime.progress import Progress
    from varterm.workspace.files.scenario_file import Saved

_shared_options = together(
    click.option("--save", metavar="NAME", help="Keep the last scenario in the workspace."),
    book_options,
    measure_options,
    printing_options,
)
_FLAGS = {
    "models": "--model",
    "level": "--level",
    "es_level": "--es-level",
    "window": "--window",
    "horizon": "--horizon",
}


@click.group()
@workspace_options
def stress() -> None:
    """Design, replay, apply or reverse stress scenarios."""


@stress.command()
@click.option(
    "--confidence",
    "confidences",
    multiple=True,
    metavar="P",
    help="Repeatable. Default: 75% and 95%.",
)
@click.option("--max-days", metavar="L", help="The longest period of a loss. Default: 15.")
@click.option(
    "--within", default="45", metavar="H", help="The days ahead in which it may fall. Default: 45."
)
@click.option(
    "--given",
    "conditions",
    multiple=True,
    metavar="EXPR",
    help='Such as "DGS10>=0.10" or "WTI>=5%". Repeatable.',
)
@click.option(
    "--key",
    default="auto",
    metavar="SERIES",
    help="The factor whose direction splits the categories, or none.",
)
@click.option(
    "--weighting",
    type=click.Choice(["prior", "posterior"]),
    default="prior",
    help="Of categories in the shifts: as today, or given the loss.",
)
@click.option(
    "--backtest", is_flag=True, help="Compare past designs with the peak losses that followed."
)
@click.option("--start", metavar="DATE", help="The backtest's first close.")
@click.option(
    "--every",
    type=click.IntRange(1),
    metavar="DAYS",
    help="Between the backtest's designs. Default: H.",
)
@_shared_options
def design(backtest: bool, every: int | None, **given: Any) -> None:
    """Design a scenario for this book and today's market.

    --model regime:key=value sets the regimes; historical ignores them. --window defaults to 1000.
    --level and --horizon stand for --confidence and --max-days.
    """
    from varterm.jobs.risk.stress import design_backtest, design_stress, parse_stress_spec

    request = parse_request(given)
    if len(request.models) > 1:
        raise InputError("--model: a design takes one; leave the others out")
    spec = parse_stress_spec(
        confidences=[*given["confidences"], *filter(None, [given["level"]])],
        max_days=given["max_days"] or given["horizon"] or 15,
        within=given["within"],
        given=given["conditions"],
        key=given["key"],
        weighting=given["weighting"],
        model=next(iter(request.models), "regime"),
        window=request.window,
    )

    def work(inputs: "Inputs", close: "Close", progress: "Progress") -> "Stress":
        designed = design_stress(close, spec)
        if not (backtest or every or request.start):
            return designed
        span = (request.start or date.min, request.end or date.max)
        hindsight = design_backtest(inputs, close.book, spec, span, every, progress)
        return replace(designed, hindsight=hindsight)

    series = [condition.shift.series for condition in spec.given]
    if spec.key not in ("auto", "none"):
        series.append(spec.key)
    _run(given, work, unused=["es_level"], series=series)


@stress.command()
@click.option(
    "--episode",
    "episodes",
    multiple=True,
    metavar="NAME|START:END",
    shell_complete=complete_episode,
    help="Such as lehman or covid. Repeatable. Default: all that the prices cover.",
)
@click.option(
    "--worst",
    type=click.IntRange(0, 1000),
    metavar="N",
    help="Add the book's N worst periods. Default: 5, unless an episode is named.",
)
@_shared_options
def replay(episodes: tuple[str, ...], worst: int | None, **given: Any) -> None:
    """Revalue the book in past episodes and its worst periods.

    A worst period lasts --horizon days or fewer, by default 10.
    """
    from varterm.jobs.risk.stress import WORST_COUNT, WORST_DAYS, replay_stress
    from varterm.parsing import parse_count
    from varterm.stress.replay import parse_episode

    for episode in episodes:
        parse_episode(episode)
    default_count = 0 if episodes else WORST_COUNT
    count = default_count if worst is None else worst
    days = parse_count(given["horizon"] or WORST_DAYS, "horizon", 1, 250)
    _run(
        given,
        lambda _, close, __: replay_stress(close, episodes, count, days),
        unused=["models", "level", "es_level", "window"],
    )


@stress.command()
@click.option(
    "--shock",
    "shocks",
    multiple=True,
    metavar="SERIES=MOVE",
    help="SPX=-10%, DGS10=+25bp, VIX=+20; or prices, vols, yields or currencies. Repeatable.",
)
@click.option("--carry", is_flag=True, help="Move the other factors as these shocks make likely.")
@click.option("--scenario", "names", multiple=True, metavar="NAME", help="A saved one. Repeatable.")
@_shared_options
def shock(shocks: tuple[str, ...], carry: bool, names: tuple[str, ...], **given: Any) -> None:
    """Revalue the book under your own shocks, or else the saved scenarios."""
    from varterm.jobs.risk.stress import saved_stress
    from varterm.stress.groups import series_shocked
    from varterm.stress.shifts import parse_shock
    from varterm.text import near_names, quoted
    from varterm.workspace.files.scenario_file import Saved, read_scenarios

    saved = read_scenarios(current_workspace(quiet=True)) if names or not shocks else {}
    for name in names:
        if name not in saved:
            raise InputError(f"no scenario is named {quoted(name)}; {near_names(name, saved)}")
    scenarios = [saved[name] for name in names or saved]
    typed = None
    if shocks:
        typed = Saved(given["save"] or "Shock", tuple(map(parse_shock, shocks)), carry)
        scenarios.append(typed)
    if not scenarios:
        raise InputError(
            "there is no saved scenario; give --shock SPX=-10%, and --save NAME keeps it"
        )
    shocked = [shift.series for scenario in scenarios for shift in scenario.shocks]
    window = parse_request(given).window
    _run(
        given,
        lambda _, close, __: saved_stress(close, scenarios, window),
        unused=["models", "level", "es_level", "horizon"],
        series=series_shocked(shocked),
        to_save=typed,
    )


@stress.command()
@click.option("--loss", required=True, metavar="AMOUNT", help="In the book's currency.")
@_shared_options
def reverse(loss: str, **given: Any) -> None:
    """Find the likeliest shocks that lose an amount, and how rare they are.

    The shocks are moves of --horizon days. --window, by default 1000, gives their covariance.
    --save keeps the likeliest.
    """
    from varterm.jobs.risk.stress import parse_reverse_spec, reverse_stress

    spec = parse_reverse_spec(loss, given["horizon"] or 1, given["window"])
    _run(
        given,
        lambda _, close, progress: reverse_stress(close, spec, progress),
        unused=["models", "level", "es_level"],
        saved_place=0,
    )


@stress.command()
@click.argument("name")
@workspace_options
def delete(name: str) -> None:
    """Delete a saved scenario."""
    from varterm.workspace.files.scenario_file import delete_scenario

    delete_scenario(current_workspace(), name)
    click.echo(f"Deleted {printable(name)}")


def _run(
    given: dict[str, Any],
    work: Callable[["Inputs", "Close", "Progress"], "Stress"],
    unused: Sequence[str],
    series: Sequence[str] = (),
    to_save: "Saved | None" = None,
    saved_place: int = -1,
) -> None:
    """Apply `work` to each book, print the scenarios, and save one if asked.

    `unused` names the shared options that this command ignores. `series` are loaded beside those
    that the books need. --save keeps `to_save`, or else the scenario at `saved_place`.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.cli.printouts import stress_lines
    from varterm.jobs.risk.shared_columns import BASIS_COLUMNS
    from varterm.jobs.risk.stress import as_saved, stress_books
    from varterm.workspace.files.scenario_file import save_scenario

    workspace = None if given["save"] is None else _saving_workspace(given)
    with progress_bar() as progress:
        inputs = load_inputs({**given, "series": series}, progress)
        answer = stress_books(
            inputs, parse_request(given), lambda close: work(inputs, close, progress)
        )
    ignored = [
        Notice(NoticeKind.UNUSED_OPTION, f"{flag} has no effect here", option=flag)
        for flag in (_FLAGS[name] for name in unused if given[name])
    ]
    warn([*ignored, *answer.warnings])
    if answer.has_figures:
        records = [record for result in answer.results for record in result.records()]
        document = {"scenarios": records, **answer.problems_record()}
        if designs := [result.design_record() for result in answer.results if result.design]:
            document["designs"] = designs
        rows = [
            {key: value for key, value in record.items() if key not in ("positions", "shift_units")}
            for record in records
        ]
        show(
            given["form"],
            document,
            rows,
            lambda width: stress_lines(answer.results, width),
            last=BASIS_COLUMNS,
            prose=True,
        )
    fail_if_any(answer.errors.values())
    if workspace is not None:
        if to_save is None and len(answer.results) > 1:
            raise InputError(
                "--save: there are several books, so nothing was saved; choose one with --book"
            )
        outcome = answer.results[0].outcomes[saved_place]
        save_scenario(workspace, to_save or as_saved(given["save"], outcome))
        click.echo(f"note: saved in {printable(workspace.scenarios_path)}", err=True)


def _saving_workspace(given: dict[str, Any]) -> Workspace:
    uses_workspace_books = not (given["holdings"] or given["positions"] or given["data_config"])
    workspace = current_workspace(quiet=True) if uses_workspace_books else chosen_workspace()
    if workspace is None:
        raise InputError(
            "--save needs a workspace; make one with varterm init DIR, and name it with -w DIR"
        )
    workspace.require_writable()
    return workspace
