"""The firm's books as a table."""

from collections.abc import Mapping, Sequence

from rich.text import Text

from varterm.jobs.risk.firm import BOOK_STATUS_COLUMNS, BookStatus
from varterm.text import money, percent
from varterm.views.backtest import zone_cell
from varterm.views.basis import BASIS_SHOWN, price_age_cell
from varterm.views.lines import ABSENT, Part, wrapped
from varterm.views.risk import limit_cell
from varterm.views.table import Cells, Layout, cells_of

FIRM_COLUMNS = (
    *BOOK_STATUS_COLUMNS.pick("book", "model", "as_of", "currency", "var", "es"),
    *BOOK_STATUS_COLUMNS.pick("utilisation", "zone", "zone_after_exclusions", *BASIS_SHOWN, "open"),
)


def _at_level(amount: float | None, level: float | None) -> Part:
    """Return a figure with its level, which differs between books and between VaR and ES."""
    return ABSENT if amount is None or level is None else f"{money(amount)} ({percent(level)})"


def firm_cells(status: BookStatus, waiting: int) -> Cells:
    is_unchecked = status.is_stale and not status.breach
    after = status.after_exclusions
    return cells_of(
        FIRM_COLUMNS,
        status.row(waiting),
        book=(status.book, "bad" if status.error else "none"),
        var=_at_level(status.var, status.level),
        es=_at_level(status.es, status.es_level),
        utilisation=("STALE", "bad") if is_unchecked else limit_cell(status.utilisation),
        zone=zone_cell(status.zone, status.exceptions or 0),
        zone_after_exclusions=zone_cell(after.zone, after.exceptions) if after else "",
        price_age=price_age_cell(status.basis),
        open=(f"{waiting:,}", "warn" if waiting else "muted"),
    )


def firm_lines(
    statuses: Sequence[BookStatus], waiting: Mapping[str, int], width: int
) -> list[Text]:
    """Return the table and, if it has no room for that, what each book's figures rest on."""
    rows = [firm_cells(status, waiting[status.book]) for status in statuses]
    layout = Layout(FIRM_COLUMNS, rows, width)
    lines = layout.lines(rows)
    if all(map(layout.shows, BOOK_STATUS_COLUMNS.pick(*BASIS_SHOWN))):
        return lines
    for status in statuses:
        if status.basis:
            lines += wrapped(width, (f"{status.book}: {status.basis.describe()}", "muted"))
    return lines
