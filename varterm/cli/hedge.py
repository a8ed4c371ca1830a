"""The `hedge` command."""

from typing import Any

import click

from varterm.cli.arguments import book_options, load_inputs, measure_options, parse_request
from varterm.cli.options import printing_options


@click.command()
@click.option(
    "--with",
    "candidates",
    multiple=True,
    metavar="NAME[,term=value,...]",
    help="A position, or any series: SPX, or SPX,type=future,multiplier=50. Repeatable. "
    "Default: the ten positions with the most risk.",
)
@click.option("--limit", metavar="AMOUNT", help="A VaR to get within, in place of the limits.")
@click.option("--es-limit", metavar="AMOUNT", help="The same for ES.")
@book_options
@measure_options
@printing_options
def hedge(form: str, candidates: tuple[str, ...], es_limit: str | None, **given: Any) -> None:
    """Size the trade that minimises risk, or gets within limits.

    Each position or series is tried alone, and nothing is changed.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.jobs.hedging.hedges import hedge_books
    from varterm.jobs.hedging.trading import parse_candidate, series_of
    from varterm.views.hedge import hedge_lines
    from varterm.workspace.settings import parse_book_value

    request = parse_request(given)
    fields = list(map(parse_candidate, candidates))
    most_es = None if es_limit is None else parse_book_value(es_limit, "--es-limit")
    with progress_bar() as progress:
        inputs = load_inputs({**given, "series": series_of(fields)}, progress)
        answer = hedge_books(inputs, request, fields, most_es, progress)
    warn(answer.warnings)
    if answer.has_figures:
        records = [record for result in answer.results for record in result.records()]
        document = {"hedges": records, **answer.problems_record()}
        show(form, document, records, lambda width: hedge_lines(answer.results, width), prose=True)
    fail_if_any(answer.errors.values())
