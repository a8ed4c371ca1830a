"""The firm's books as a table."""

from varterm.jobs.firm import BookStatus
from varterm.text import money, percent
from varterm.views.backtest import zone_cell
from varterm.views.lines import ABSENT
from varterm.views.risk import limit_cell
from varterm.views.table import Cells, Column, figure

FIRM_COLUMNS = (
    Column("Book", shrinks=True),
    Column("Model", optional=4, shrinks=True),
    Column("Close", optional=1),
    figure("Level", 3),
    Column("In"),
    figure("VaR"),
    figure("ES", 2),
    figure("Limit"),
    Column("Last 250"),
    figure("Open"),
)


def firm_cells(status: BookStatus, waiting: int) -> Cells:
    return (
        (status.book, "bad" if status.error else "none"),
        status.model or ABSENT,
        status.as_of or ABSENT,
        ABSENT if status.level is None else percent(status.level),
        status.currency or ABSENT,
        *(ABSENT if amount is None else money(amount) for amount in (status.var, status.es)),
        limit_cell(status.utilisation),
        zone_cell(status.zone, status.exceptions or 0),
        (f"{waiting:,}", "warn" if waiting else "muted"),
    )
