"""The firm-wide view on the command line."""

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
@gap_options
@column_option
@offline_option
@printing_options
def firm(form: str, books: tuple[str, ...]) -> None:
    """Show each book's VaR, limit, zone and inbox."""
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.errors import NothingHeldError
    from varterm.jobs.data.loading import load
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.request import warnings_record
    from varterm.jobs.risk.firm import book_statuses, missing_books, open_by_book
    from varterm.notices import Notice, NoticeKind
    from varterm.views.firm import firm_lines

    workspace = current_workspace()
    with progress_bar() as progress:
        inputs = load(workspace, chosen_sources(), progress)
        statuses = list(book_statuses(inputs, inputs.chosen_books(books), progress))
        statuses += [] if books else missing_books(inputs)
        waiting = open_by_book(read_inbox(workspace, None, progress))
    errors = []
    warnings = list(inputs.warnings)
    for status in statuses:
        if isinstance(status.error, NothingHeldError):  # A closed book, or one of cash.
            warnings.append(Notice(NoticeKind.EMPTY_BOOK, str(status.error), book=status.book))
        elif status.error:
            errors.append(status.error)
        if status.basis:
            warnings += [warning.about(status.book) for warning in status.basis.warnings()]
    warn(warnings)
    records = [status.to_record(waiting[status.book]) for status in statuses]
    document = {"books": records, **warnings_record(warnings)}
    show(form, document, records, lambda width: firm_lines(statuses, waiting, width))
    fail_if_any(errors, [status.breach for status in statuses if status.breach])
