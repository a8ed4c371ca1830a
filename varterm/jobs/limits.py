"""Limits that cannot be checked. Such a limit has not been met, so it is no success."""

from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.portfolio.positions import lineage
from varterm.text import money, near_names


def unchecked_limits(inputs: Inputs) -> dict[str, InputError]:
    """Return an error for each book that has a limit, and is neither there nor retired."""
    books, errors = inputs.books(), {}
    for book in inputs.settings.books:
        limit = inputs.settings.book(book).limit
        if limit is None or book in books or _is_wound_up(inputs, book):
            continue
        hint = f" ({near_names(book, books)})" if books and not inputs.was_filed(book) else ""
        errors[book] = InputError(
            f"{book}: its limit of {money(limit)} was not checked, as there is no such book "
            f"now{hint}; put it back, remove the limit, or use varterm book rename or retire"
        )
    return errors


def _is_wound_up(inputs: Inputs, book: str) -> bool:
    """Return whether the book is retired, or all that it was made of is."""
    is_missing_a_part = any(book in lineage(part) for part in inputs.gone)
    has_a_retired_part = any(book in lineage(part) for part in inputs.retired)
    return inputs.is_retired(book) or (has_a_retired_part and not is_missing_a_part)
