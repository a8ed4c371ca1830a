"""Shell completion."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import click
from click.shell_completion import get_completion_class

from varterm.errors import VartermError
from varterm.jobs.data.workspaces import named_workspace, own_demo_folder
from varterm.text import printable
from varterm.workspace.folder import Workspace

Completer = Callable[[click.Context, click.Parameter, str], list[str]]


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(ctx: click.Context, shell: str) -> None:
    """Print the script that completes commands, models and books.

    In ~/.bashrc: eval "$(varterm completion bash)"
    """
    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(ctx.find_root().command, {}, "varterm", "_VARTERM_COMPLETE").source())


def _offering(names: Callable[[click.Context], Iterable[str]]) -> Completer:
    def complete(ctx: click.Context, option: click.Parameter, typed: str) -> list[str]:
        with suppress(VartermError, OSError):
            return [printable(name) for name in names(ctx) if name.startswith(typed)]
        return []

    return complete


@_offering
def complete_model(ctx: click.Context) -> Iterable[str]:
    from varterm.models.registry import MODELS

    return [*MODELS, "all"]


@_offering
def complete_episode(ctx: click.Context) -> Iterable[str]:
    from varterm.stress.replay import EPISODES

    return EPISODES


@_offering
def complete_period(ctx: click.Context) -> Iterable[str]:
    from varterm.jobs.backtests.robustness import PERIODS

    return PERIODS


@_offering
def complete_theme(ctx: click.Context) -> Iterable[str]:
    from varterm.tui.themes import theme_names

    return theme_names()


@_offering
def complete_book(ctx: click.Context) -> Iterable[str]:
    from varterm.jobs.data.loading import Sources, load

    workspace = named_workspace(ctx.meta.get("workspace"), readonly=True)
    return load(workspace or Workspace(own_demo_folder(), True), Sources(offline=True)).books()
