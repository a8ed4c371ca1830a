"""The `varterm` command, which opens the app or runs one of `commands`."""

import atexit
import gc
import io
import os
import sys

import click

from varterm.cli.completion import complete_theme
from varterm.cli.options import current_workspace, offline_option, wants_ascii, workspace_options
from varterm.errors import InputError, VartermError
from varterm.text import printable
from varterm.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        self._add_commands()
        return super().list_commands(ctx)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        self._add_commands()
        return super().get_command(ctx, cmd_name)

    def _add_commands(self) -> None:
        from varterm.cli.commands import COMMANDS  # The app starts sooner without them.

        for command in COMMANDS:
            self.add_command(command)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (BrokenPipeError, click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except (VartermError, OSError) as error:
            click.echo(f"error: {printable(error)}", err=True)
            ctx.exit(error.exit_code if isinstance(error, VartermError) else 1)
        except Exception as error:
            from varterm.crash_log import log_fault, trace_of

            click.echo(f"error: {printable(log_fault(trace_of(error)))}", err=True)
            ctx.exit(1)


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@workspace_options
@offline_option
@click.option(
    "--theme",
    metavar="NAME",
    shell_complete=complete_theme,
    help="dark, light, high-contrast, terminal or one of your own.",
)
@click.version_option(__version__, message="varterm %(version)s")
@click.pass_context
def varterm(ctx: click.Context, theme: str | None) -> None:
    """VaR, ES, backtests and exception triage. With no command, open the app."""
    if ctx.invoked_subcommand is not None:
        return
    if not (sys.stdin.isatty() and sys.stdout.isatty()) or os.environ.get("TERM") == "dumb":
        raise InputError("the app needs a terminal; use ssh -t, or a command from varterm --help")
    from varterm.tui.app import VartermApp
    from varterm.tui.themes import has_few_colours

    app = VartermApp(
        current_workspace(quiet=True),
        offline="offline" in ctx.meta,
        theme=theme,
        ascii=wants_ascii(),
        few_colours=has_few_colours(),
    )
    app.run()
    app.end_process()


def main() -> None:
    # Importing makes many lasting objects, which the collector would go through again and again.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)  # Nor need it look for garbage once the process is ending.
    # The matrices are small: a pool of threads would only crowd the other users of a host.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    varterm(prog_name="varterm")
