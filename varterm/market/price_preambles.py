"""Headers that describe each series in many rows, as central banks write them."""

from collections.abc import Sequence

from varterm.market.price_layouts import main_header
from varterm.tables.dated import Dated
from varterm.tables.dates import is_date
from varterm.tables.vocabulary import DATE, PRICE_CURRENCY, SERIES_CODE, SERIES_FACTS, is_among

_FACTS = (*SERIES_FACTS, *PRICE_CURRENCY)


def naming_rows(dated: Dated) -> list[list[str]]:
    """Return the header's rows, or just the one with the names if the others are facts."""
    column, headers = dated.date_column, dated.headers
    width = max(map(len, headers))
    padded = [row + [""] * (width - len(row)) for row in headers]
    if not _states_a_fact(padded[main_header(padded, column)], column):
        return padded
    count = sum(map(bool, dated.body[0].cells[column + 1 :]))
    rows = [
        row + [""] * (width - len(row))
        for row in dated.above
        if sum(map(bool, row[column + 1 :])) >= max(count, 1) and not _states_a_fact(row, column)
    ]
    codes = (row for row in rows if is_among(row[column], SERIES_CODE))
    return [next(codes, rows[0])] if rows else padded


def _states_a_fact(row: Sequence[str], column: int) -> bool:
    label = row[column] if column < len(row) else ""
    if is_among(label, DATE):
        return False
    cells = [cell for cell in row[column + 1 :] if cell]
    return is_among(label, _FACTS) or (bool(cells) and all(map(is_date, cells)))
