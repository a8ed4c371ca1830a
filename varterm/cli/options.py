"""Options that several commands share."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from varterm.cli.completion import complete_book
from varterm.errors import InputError
from varterm.jobs.data.workspaces import named_workspace, own_demo
from varterm.text import printable
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.data.loading import Sources
    from varterm.jobs.runtime.workers import Workers
    from varterm.tables.table import Conventions

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _anywhere(*names: str, **details: Any) -> Callable[[Command], Command]:
    """Return an option that means the same before the command's name as after it."""

    def keep(ctx: click.Context, option: click.Parameter, value: object) -> None:
        if value:
            ctx.meta[str(option.name)] = value

    return click.option(*names, expose_value=False, callback=keep, **details)


workspace_options = together(
    _anywhere(
        "-w",
        "--workspace",
        type=PATH,
        metavar="DIR",
        help="The workspace. Default: $VARTERM_WORKSPACE, this folder if it is one, or the demo.",
    ),
    _anywhere("--readonly", is_flag=True, help="Change nothing in the workspace."),
    _anywhere("--ascii", is_flag=True, help="Draw with ASCII only."),
)
offline_option = _anywhere("--offline", is_flag=True, help="Never use the network.")
printing_options = together(
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "json", "csv"], case_sensitive=False),
        default="table",
        help="How to print the result.",
    ),
    workspace_options,
)
file_options = together(
    _anywhere(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if a file leaves doubt."
    ),
    _anywhere(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/20."
    ),
    _anywhere("--encoding", metavar="NAME", help="Of a file that is not Unicode or Western."),
    _anywhere(
        "--returns",
        type=click.Choice(["decimal", "percent", "log"]),
        help="The unit of series that are returns.",
    ),
)
column_option = _anywhere(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADING=ROLE",
    help='What a column of positions holds, as in "Stk=quantity", or ignore. Repeatable.',
)
gap_options = together(
    _anywhere(
        "--gaps",
        type=click.Choice(["fill", "drop"], case_sensitive=False),
        help="Fill missing prices (the default), or drop each day on which a series lacks one.",
    ),
    _anywhere(
        "--default-proxy",
        metavar="SERIES|book",
        help="Stands in for each position that has a value but no prices; "
        "book is the rest of its book.",
    ),
    _anywhere(
        "--lag",
        "lags",
        multiple=True,
        metavar="SERIES[=DAYS]",
        help="Count this series' closes a day later, if its market closes after the others. "
        "Repeatable.",
    ),
    _anywhere(
        "--curve",
        "curves",
        multiple=True,
        metavar="NAME=KIND",
        help="What a curve's rates are: par, which is the default, zero, zero-annual or swap. "
        "Repeatable.",
    ),
)
symbols_option = _anywhere(
    "--symbols",
    type=PATH,
    metavar="FILE",
    help="A map of symbol,series for ISINs and old tickers. Default: the workspace's symbols.csv.",
)
mismatch_option = _anywhere(
    "--allow-mismatch", is_flag=True, help="Only warn of a stated value that is far from ours."
)
vol_option = click.option(
    "--vol", metavar="VOL", help="For options that give none: 25%, or a series."
)
books_option = click.option(
    "--book",
    "books",
    multiple=True,
    metavar="NAME",
    shell_complete=complete_book,
    help="Only this book. Repeatable.",
)


worker_options = together(
    _anywhere(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Processes to use. Default: every core, for long work.",
    ),
    _anywhere("--scheduler", metavar="ADDRESS", help="Use this Dask cluster."),
    _anywhere("--no-cache", is_flag=True, help="Compute every day afresh, and keep nothing."),
)


def chosen_workers() -> "Workers":
    from varterm.jobs.runtime.workers import Workers
    from varterm.market.yahoo import network_forbidden

    meta = click.get_current_context().meta
    return Workers(meta.get("jobs"), meta.get("scheduler"), is_offline() or network_forbidden())


def chosen_sources(**given: Any) -> "Sources":
    """Return `given` together with what the shared options say."""
    from varterm.jobs.data.loading import Sources
    from varterm.market.curves import parse_curve_setting
    from varterm.market.lags import parse_lag
    from varterm.portfolio.positions import Gaps

    meta = click.get_current_context().meta
    return Sources(
        offline=is_offline(),
        cached=is_cached(),
        gaps=Gaps(meta["gaps"]) if "gaps" in meta else None,
        default_proxy=meta.get("default_proxy"),
        lags=dict(map(parse_lag, meta.get("lags", ()))),
        curves=dict(map(parse_curve_setting, meta.get("curves", ()))),
        symbols=meta.get("symbols"),
        allow_mismatch="allow_mismatch" in meta,
        **{"conventions": file_conventions(), **given},
    )


def is_cached() -> bool:
    return "no_cache" not in click.get_current_context().meta


def file_conventions() -> "Conventions":
    from varterm.tables.table import Conventions

    meta = click.get_current_context().meta
    names = ("decimal", "date_order", "encoding", "returns")
    given: dict[str, Any] = {name: meta.get(name) for name in names}
    if "columns" in meta:
        from varterm.workspace.files.position_headings import parse_columns

        given["columns"] = parse_columns(meta["columns"])
    return Conventions(**given)


def wants_ascii() -> bool:
    """Return whether --ascii is given, or the locale is set and is not UTF-8."""
    if "ascii" in click.get_current_context().meta:
        return True
    for variable in ("LC_ALL", "LC_CTYPE", "LANG"):
        locale = os.environ.get(variable, "")
        # Python itself sets this one when the locale is C, so it says nothing of the terminal.
        if locale and (variable, locale) != ("LC_CTYPE", "C.UTF-8"):
            return "utf" not in locale.lower()
    return False


def is_offline() -> bool:
    return "offline" in click.get_current_context().meta


def chosen_workspace() -> Workspace | None:
    """Return the workspace that the user named or is in."""
    meta = click.get_current_context().meta
    return named_workspace(meta.get("workspace"), readonly="readonly" in meta)


def current_workspace(*, quiet: bool = False) -> Workspace:
    """Return the chosen workspace or else the demo, and print its notes unless `quiet`."""
    notes = []
    if (workspace := chosen_workspace()) is None:
        workspace = own_demo(readonly="readonly" in click.get_current_context().meta)
        notes.append(f"no workspace was given, so this is the demo in {workspace.root}")
    if not quiet:
        from varterm.workspace.settings import read_settings

        with suppress(InputError):  # A command that needs the settings says what is wrong.
            notes.append(read_settings(workspace.settings_path).notice)
        for note in filter(None, notes):
            click.echo(f"note: {printable(note)}", err=True)
    return workspace
