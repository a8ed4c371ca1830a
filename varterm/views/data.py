"""What a file holds, how it was read, and what looks wrong in it."""

from rich.text import Text

from varterm.columns import Column, Kind
from varterm.jobs.data.inspection import Inspection
from varterm.market.series import Series
from varterm.portfolio.positions import DEFAULT_BOOK, Position
from varterm.text import counted
from varterm.views.lines import line, wrapped
from varterm.views.table import table_of

_MOST_FILES = 5


def _book_if_named(position: Position) -> str:
    return "" if position.book == DEFAULT_BOOK else position.book


def _series_name(series: Series) -> str:
    return f"{series.name} (returns)" if series.returns else series.name


_POSITION_COLUMNS = (
    Column("Book", get=_book_if_named, shrinks=True),
    Column("Position", get="name", shrinks=True),
    Column("Size", get="size", kind=Kind.QUANTITY),
    Column("Unit", get="unit.value", optional=1),
    Column("Currency", get="currency", optional=2, blank_if_none=True),
)
_SERIES_COLUMNS = (
    Column("Series", get=_series_name, shrinks=True).via("series"),
    Column("Days", get=lambda series: len(series.dates), kind=Kind.COUNT).via("series"),
    Column("From", get=lambda series: series.dates[0], kind=Kind.DATE).via("series"),
    Column("To", get=lambda series: series.dates[-1], kind=Kind.DATE).via("series"),
    Column("Last", get="last", kind=Kind.QUANTITY, optional=1),
    Column("Filled", get="coverage.filled", kind=Kind.COUNT),
    Column("Unchanged", get="coverage.unchanged", kind=Kind.COUNT),
    Column("In a row", get="coverage.longest_unchanged", kind=Kind.COUNT),
)


def how_lines(inspection: Inspection, width: int) -> list[Text]:
    """Say how each of the first few files was read."""
    shown, others = inspection.how[:_MOST_FILES], inspection.how[_MOST_FILES:]
    lines = [text for how in shown for text in wrapped(width, (how, "muted"))]
    if others:
        lines.append(line((f"and {counted(len(others), 'more file')}", "muted")))
    return lines


def content_lines(inspection: Inspection, width: int, most: int | None = None) -> list[Text]:
    """Return a table of the file's positions or else its series, up to `most` of them."""
    if inspection.positions:
        positions = [row.position for row in inspection.positions[:most]]
        lines = table_of(_POSITION_COLUMNS, positions, width)
    else:
        rows = [
            {
                "series": series,
                "last": float(
                    f"{(series.quoted_closes if series.futures else series.values)[-1]:.7g}"
                ),
                "coverage": inspection.coverages[series.name],
            }
            for series in inspection.series[:most]
        ]
        lines = table_of(_SERIES_COLUMNS, rows, width)
    count = len(inspection.positions or inspection.series)
    if most is not None and count > most:
        lines.append(line((f"and {count - most:,} more", "muted")))
    return lines


def notice_lines(inspection: Inspection, width: int) -> list[Text]:
    return [text for notice in inspection.notices() for text in wrapped(width, (notice, "warn"))]
