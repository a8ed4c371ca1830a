"""The firm-wide view on the command line."""

import click

from varterm.cli.options import (
    books_option,
    chosen_sources,
    current_workspace,
    gap_options,
    offline_option,
    printing_options,
)


@click.command()
@books_option
@gap_options
@offline_option
@printing_options
def firm(form: str, books: tuple[str, ...]) -> None:
    """Show each book's VaR, limit, zone and inbox."""
    from varterm.cli.output import fail_if_any, progress_bar, show, warn
    from varterm.errors import NothingHeldError
    from varterm.jobs.data.loading import load
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.risk.firm import book_statuses, missing_books, open_by_book
    from varterm.views.firm import firm_lines

    workspace = current_workspace()
    with progress_bar() as progress:
        inputs = load(workspace, chosen_sources(), progress)
        statuses = list(book_statuses(inputs, inputs.chosen_books(books), progress))
        statuses += [] if books else missing_books(inputs)
        waiting = open_by_book(read_inbox(workspace, None, progress))
    errors = [one.error for one in statuses if one.error]
    idle = [error for error in errors if isinstance(error, NothingHeldError)]
    bases = [(status.book, status.basis) for status in statuses if status.basis]
    doubts = [f"{book}: {text}" for book, basis in bases for text in basis.warnings()]
    warn([*inputs.warnings, *map(str, idle), *doubts])
    records = [one.to_record(waiting[one.book]) for one in statuses]
    show(form, {"books": records}, records, lambda width: firm_lines(statuses, waiting, width))
    fail_if_any(
        (one for one in errors if one not in idle), [one.breach for one in statuses if one.breach]
    )
