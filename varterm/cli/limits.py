"""The `limits` command."""

from typing import Any

import click

from varterm.cli.arguments import book_options, load_inputs, measure_options, parse_request
from varterm.cli.options import printing_options


@click.command()
@click.option(
    "--rules",
    metavar="sec-18f-4|ucits",
    help="Test a fund rule's limit, in place of the books' own. Also sec-18f-4-closed-end.",
)
@click.option(
    "--nav", metavar="AMOUNT", help="Net asset value, or its series. Default: the book's."
)
@click.option("--reference", metavar="SERIES", help="Or a book. With it the relative test applies.")
@click.option("--limit", metavar="AMOUNT", help="Test VaR against it, in place of the books' own.")
@book_options
@measure_options
@printing_options
def limits(
    form: str, rules: str | None, nav: str | None, reference: str | None, **given: Any
) -> None:
    """Check each book against its limits; exit 3 on a breach.

    HOLDINGS are as for risk. A limit that cannot be checked is not met, and exits with 2.
    """
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.jobs.limits.request import LimitRequest, answer_limits
    from varterm.views.limits import limits_lines

    horizon = given["horizon"]
    request = LimitRequest.parse(
        parse_request(given), rules, nav, reference, has_horizon=horizon is not None
    )
    with progress_bar() as progress:
        inputs = load_inputs({**given, "series": request.series}, progress)
        answer = answer_limits(inputs, request, progress)
    warn(answer.warnings)
    checks = answer.results
    records = [check.to_record() for check in checks]
    document = {
        "as_of": max(filter(None, (record["as_of"] for record in records)), default=None),
        "limits": records,
        **answer.problems_record(),
    }
    show(form, document, records, lambda width: limits_lines(checks, width), prose=True)
    fail_if_any(
        [error for check in checks if (error := check.error)],
        [check.breach for check in checks if check.breach],
    )
