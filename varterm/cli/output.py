"""Results go to stdout; progress and warnings go to stderr."""

import csv
import io
import json
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar
from rich.text import Text
from rich.theme import Theme

from varterm.cli.options import wants_ascii
from varterm.errors import VartermError
from varterm.jobs.runtime.progress import Progress
from varterm.tables.writer import Record, records_text
from varterm.text import printable
from varterm.views.ascii import in_ascii

LIMIT_BREACHED = 3

_THEME = Theme(
    {
        "muted": "dim",
        "frame": "dim",
        "accent": "cyan",
        "good": "green",
        "warn": "yellow",
        "bad": "red",
    }
)
_PIPE_WIDTH = 10_000
_PROSE_WIDTH = 120
_SECONDS_BEFORE_A_BAR = 0.3
_SECONDS_BETWEEN_DRAWINGS = 0.1


def show(
    form: str,
    document: Record,
    rows: Sequence[Record],
    lines: Callable[[int], Iterable[Text]],
    *,
    columns: Sequence[str] = (),
    last: Collection[str] = (),
    prose: bool = False,
) -> None:
    """Print the document as JSON, its rows as CSV, or the lines for the terminal's width.

    `columns` lead the CSV, so that it has a header even without rows. Those in `last` end it, so
    that the others keep the places that they had without them.
    """
    if form == "json":
        _print_utf8(json.dumps(document, indent=2, allow_nan=False) + "\n")
    elif form == "csv":
        print_csv(records_text(rows, [*columns, *_leading(rows, last)]))
    else:
        console = Console(theme=_THEME, highlight=False)
        width = console.width if console.is_terminal else _PIPE_WIDTH
        text_lines = list(lines(min(width, _PROSE_WIDTH) if prose else width))
        for line in text_lines:
            line.rstrip()
        text = Text("\n").join(text_lines)
        console.print(in_ascii(text) if wants_ascii() else text, end="\n", soft_wrap=True)


def _leading(rows: Sequence[Record], last: Collection[str]) -> list[str]:
    """Return the CSV headings that come before those in `last`."""
    if not last:
        return []
    others = [{key: value for key, value in row.items() if key not in last} for row in rows]
    header = next(csv.reader(io.StringIO(records_text(others))))
    return [heading for heading in header if heading not in last]


def print_csv(text: str) -> None:
    """Print CSV as it is, but without control characters if it goes to a terminal."""
    if sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    _print_utf8(text)


def _print_utf8(text: str) -> None:
    """Print for a program, which must get the same bytes under any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.write(text)
    sys.stdout.flush()


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        click.echo(f"warning: {printable(warning)}", err=True)


def fail_if_any(errors: Iterable[VartermError], breaches: Sequence[str] = ()) -> None:
    """Print the errors and breaches, and exit with their code if there are any."""
    distinct = {str(error): error.exit_code for error in errors}
    for message in distinct:
        click.echo(f"error: {printable(message)}", err=True)
    for breach in breaches:
        click.echo(f"limit: {printable(breach)}", err=True)
    if distinct or breaches:
        raise click.exceptions.Exit(LIMIT_BREACHED if breaches else max(distinct.values()))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a bar on a terminal, once the work has proved to be long."""
    console = Console(stderr=True)
    bar = ProgressBar(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        auto_refresh=False,  # Its thread would keep workers from being forked.
    )
    task = bar.add_task("")
    begun = time.monotonic()
    drawn = "", begun
    with ExitStack() as stack:

        def report(name: str, done: int, total: int) -> None:
            nonlocal drawn
            now = time.monotonic()
            if now - begun < _SECONDS_BEFORE_A_BAR or not console.is_terminal:
                return
            bar.update(task, description=printable(name), completed=done, total=max(total, 1))
            if not bar.live.is_started:
                stack.enter_context(bar)
            if name != drawn[0] or now - drawn[1] > _SECONDS_BETWEEN_DRAWINGS:
                bar.refresh()
                drawn = name, now

        yield report
