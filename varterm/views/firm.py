"""The firm's books as a table."""

from varterm.jobs.firm import BookStatus
from varterm.text import money, percent
from varterm.views.backtest import zone_cell
from varterm.views.lines import ABSENT, Part
from varterm.views.risk import limit_cell
from varterm.views.table import Cells, Column, figure

FIRM_COLUMNS = (
    Column("Book", shrinks=True),
    Column("Model", optional=4, shrinks=True),
    Column("Close", optional=1),
    Column("In"),
    figure("VaR"),
    figure("ES", 2),
    figure("Limit"),
    Column("Last 250"),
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
        limit_cell(status.utilisation),
        zone_cell(status.zone, status.exceptions or 0),
        (f"{waiting:,}", "warn" if waiting else "muted"),
    )
