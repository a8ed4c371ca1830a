"""The `hedge` command."""

import click


@click.command(hidden=True)
def hedge() -> None:
    raise click.UsageError("not available yet")
