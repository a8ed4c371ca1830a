"""The `explain` command."""

from dataclasses import replace
from typing import Any

import click

from varterm.cli.arguments import book_options, load_inputs, measure_options, parse_request
from varterm.cli.options import printing_options
from varterm.errors import InputError


@click.command()
@click.option(
    "--from", "since", metavar="DATE", help="The close to compare with. Default: the one before."
)
@book_options
@measure_options
@printing_options
def explain(form: str, since: str | None, **given: Any) -> None:
    """Say why VaR and ES changed: trades, prices and scenarios.

    The three parts add up to the change. HOLDINGS and --positions are as for risk. Without them,
    the workspace's books are used.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.jobs.explain import explain_books
    from varterm.parsing import parse_date
    from varterm.views.explain import changes_lines

    request = parse_request(given)
    start = None if since is None else parse_date(since, "from")
    if start and request.end and start > request.end:
        raise InputError(f"from: {start} is after the as-of date, {request.end}; swap them")
    with progress_bar() as progress:
        answer = explain_books(
            load_inputs(given, progress), replace(request, start=start), progress
        )
    warn(answer.warnings)
    changes = answer.results
    if answer.has_figures:
        records = [change.to_record() for change in changes]
        currencies = {record["currency"] for record in records}
        document = {
            "as_of": max(record["as_of"] for record in records),
            "currency": currencies.pop() if len(currencies) == 1 else None,
            "results": records,
            **answer.problems_record(),
        }
        rows = [
            {key: value for key, value in record.items() if not isinstance(value, list)}
            for record in records
        ]
        show(form, document, rows, lambda width: changes_lines(changes, width), prose=True)
    unsplit = [
        InputError(change.unavailable, where=change.book)
        for change in changes
        if change.unavailable and change.scenarios is None and change.book not in answer.errors
    ]
    is_any_split = any(change.scenarios is not None for change in changes)
    fail_if_any([*answer.errors.values(), *([] if is_any_split else unsplit)])
