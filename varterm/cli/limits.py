"""The `limits` command."""

import click


@click.command(hidden=True)
def limits() -> None:
    raise click.UsageError("not available yet")
