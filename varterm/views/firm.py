"""The firm's books as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rich.text import Text

from varterm.jobs.risk.firm import BookStatus
from varterm.text import money, percent
from varterm.views.backtest import zone_cell
from varterm.views.basis import BASIS_COLUMNS, basis_cells
from varterm.views.lines import ABSENT, Part, wrapped
from varterm.views.risk import limit_cell
from varterm.views.table import Cells, Column, figure, table

FIRM_COLUMNS = (
    Column("Book", shrinks=True),
    Column("Model", optional=4, shrinks=True),
    Column("Close", optional=1),
    Column("In"),
    figure("VaR"),
    figure("ES", 2),
    figure("Limit"),
    Column("Last 250"),
    *(replace(column, optional=3) for column in BASIS_COLUMNS),
    figure("Open"),
)


def _at_level(amount: float | None, level: float | None) -> Part:
    """Levels can differ by book, and VaR's from that of ES, so each figure carries its own."""
    return ABSENT if amount is None or level is None else f"{money(amount)} ({percent(level)})"


def firm_cells(status: BookStatus, waiting: int) -> Cells:
    return (
        (status.book, "bad" if status.error else "none"),
        status.model or ABSENT,
        status.as_of or ABSENT,
        status.currency or ABSENT,
        _at_level(status.var, status.level),
        _at_level(status.es, status.es_level),
        ("STALE", "bad")
        if status.is_stale and not status.breach
        else limit_cell(status.utilisation),
        zone_cell(status.zone, status.exceptions or 0),
        *basis_cells(status.basis),
        (f"{waiting:,}", "warn" if waiting else "muted"),
    )


def firm_lines(
    statuses: Sequence[BookStatus], waiting: Mapping[str, int], width: int
) -> list[Text]:
    """The table and, if it has no room for that, what each book's figures rest on."""
    lines = table(FIRM_COLUMNS, [firm_cells(each, waiting[each.book]) for each in statuses], width)
    if all(column.title in lines[0].plain for column in BASIS_COLUMNS):
        return lines
    for status in statuses:
        if status.basis:
            lines += wrapped(width, (f"{status.book}: {status.basis.describe()}", "muted"))
    return lines
