"""The morning page on the command line."""

from functools import partial

import click

from varterm.cli.options import (
    books_option,
    chosen_sources,
    column_option,
    current_workspace,
    gap_options,
    offline_option,
    printing_options,
)


@click.command()
@books_option
@click.option("--by", metavar="COLUMN", help="Group risk by a column of the positions file.")
@gap_options
@column_option
@offline_option
@printing_options
def firm(form: str, books: tuple[str, ...], by: str | None) -> None:
    """Show what needs attention, the total and each book."""
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.errors import NothingHeldError
    from varterm.jobs.data.loading import load
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.morning.groups import require_column, risk_by
    from varterm.jobs.morning.summary import morning_of
    from varterm.jobs.request import warnings_record
    from varterm.notices import Notice, NoticeKind
    from varterm.views.morning import grouped_lines, morning_lines

    workspace = current_workspace()
    with progress_bar() as progress:
        inputs = load(workspace, chosen_sources(), progress)
        column = None if by is None else require_column(inputs, by)
        inbox = read_inbox(workspace, None, progress)
        morning = morning_of(inputs, books, inbox, progress)
        groups = [] if column is None else risk_by(inputs, morning.total, column, progress)
    errors = []
    warnings = list(inputs.warnings)
    for status in morning.statuses:
        if isinstance(status.error, NothingHeldError):  # A closed book, or one of cash.
            warnings.append(Notice(NoticeKind.EMPTY_BOOK, str(status.error), book=status.book))
        else:
            errors += status.errors
        if status.basis:
            warnings += [warning.about(status.book) for warning in status.basis.warnings()]
    warn(warnings)
    document = {**morning.to_record(), **warnings_record(warnings)}
    if column is None:
        show(form, document, document["books"], partial(morning_lines, morning))
    else:
        records = [group.to_record() for group in groups]
        document |= {"by": column, "groups": records}
        show(form, document, records, partial(grouped_lines, morning, groups, column))
    fail_if_any(errors, [breach for status in morning.statuses for breach in status.breaches])
