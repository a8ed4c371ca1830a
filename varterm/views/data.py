"""What a file holds, how it was read, and what looks wrong in it."""

from rich.text import Text

from varterm.jobs.data.inspection import Inspection
from varterm.portfolio.positions import DEFAULT_BOOK
from varterm.text import counted
from varterm.views.lines import line, wrapped
from varterm.views.table import Cells, Column, figure, table

_MOST_FILES = 5


def how_lines(found: Inspection, width: int) -> list[Text]:
    lines = [text for how in found.how[:_MOST_FILES] for text in wrapped(width, (how, "muted"))]
    more = found.how[_MOST_FILES:]
    return lines + [line((f"and {counted(len(more), 'more file')}", "muted"))] * bool(more)


def content_lines(found: Inspection, width: int, most: int | None = None) -> list[Text]:
    rows: list[Cells]
    if found.positions:
        columns = [
            Column("Book", shrinks=True),
            Column("Position", shrinks=True),
            figure("Size"),
            Column("Unit", optional=1),
            Column("Currency", optional=2),
        ]
        rows = [
            (
                "" if held.book == DEFAULT_BOOK else held.book,
                held.name,
                f"{held.size:,.10g}",
                held.unit.value,
                held.currency or "",
            )
            for held in (row.position for row in found.positions[:most])
        ]
    else:
        columns = [
            Column("Series", shrinks=True),
            figure("Days"),
            Column("From"),
            Column("To"),
            figure("Last", 1),
            figure("Filled"),
            figure("Unchanged"),
            figure("In a row"),
        ]
        rows = [
            (
                one.name + " (returns)" * bool(one.returns),
                f"{len(one.dates):,}",
                str(one.dates[0]),
                str(one.dates[-1]),
                f"{one.values[-1]:,.7g}",
                f"{counts.filled:,}",
                f"{counts.unchanged:,}",
                f"{counts.longest_unchanged:,}",
            )
            for one in found.series[:most]
            for counts in [found.coverages[one.name]]
        ]
    more = len(found.positions or found.series) - len(rows)
    return table(columns, rows, width) + [line((f"and {more:,} more", "muted"))] * bool(more)


def notice_lines(found: Inspection, width: int) -> list[Text]:
    return [text for notice in found.notices() for text in wrapped(width, (notice, "warn"))]
