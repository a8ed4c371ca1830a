"""Telling a dated row from a footer, wherever its date column stands."""

from collections.abc import Sequence

from varterm.tables.dates import is_date
from varterm.tables.sheet import Record
from varterm.tables.vocabulary import DATE, is_among


def is_dated(record: Record, header: Sequence[str], first: Record) -> bool:
    """Whether a row has a date under a date heading. `first` is the table's first row.

    A mistyped date counts, so that it is reported. "Printed 2024-03-05" does not, unless the
    table's own dates begin with a word, such as the weekday.
    """
    for column, heading in enumerate(header):
        cell = record.cell(column)
        if not cell or not is_among(heading, DATE):
            continue
        if is_date(cell) and (not _follows_a_word(cell) or _follows_a_word(first.cell(column))):
            return True
        if cell[0].isdigit() and sum(map(str.isdigit, cell)) > len(cell) / 3:
            return True
    return False


def _follows_a_word(cell: str) -> bool:
    return cell[:1].isalpha() and is_date(cell.partition(" ")[2])
