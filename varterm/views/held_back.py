"""Changes to filed days that are held back."""

from collections.abc import Sequence

from rich.text import Text

from varterm.jobs.exceptions.restating import DayOutcome, HeldBack
from varterm.text import counted, money, percent
from varterm.views.lines import heading, line, stacked, wrapped
from varterm.views.table import Cells, Column, figure, table

_COLUMNS = (
    Column("Date"),
    Column("Level", optional=2),
    Column("Would"),
    Column("Id", optional=1),
    figure("Filed P&L"),
    figure("New P&L"),
    figure("Filed VaR"),
    figure("New VaR"),
)


def change_lines(
    books: Sequence[HeldBack], width: int, *, most: int, with_causes: bool = False
) -> list[Text]:
    """Show each book's changes, up to `most` of them, those to decided exceptions first."""
    sections = []
    for held in books:
        shown = sorted(held.changes, key=lambda change: not change.is_decided)[:most]
        has_levels = len({change.level for change in held.changes}) > 1
        lines = [heading(f"Held back: {held.book}", min(width, 72))]
        if with_causes:
            lines += wrapped(width, f"{held.describe()}.")
        lines += table(_COLUMNS, [_cells(change, has_levels) for change in shown], width)
        if more := len(held.changes) - len(shown):
            lines.append(line((f"and {counted(more, 'more change')}", "muted")))
        if any(change.is_decided for change in shown):
            lines.append(line(("* decided", "muted")))
        sections.append(lines)
    return stacked(sections)


def _cells(change: DayOutcome, with_level: bool) -> Cells:
    filed = change.filed
    before = filed.evidence if filed and not filed.withdrawn else None
    figures = (
        before.clean_pnl if before else None,
        change.pnl,
        before.var if before else None,
        change.var,
    )
    return (
        str(change.day),
        percent(change.level) if with_level else "",
        (f"{change.effect}*", "bad") if change.is_decided else change.effect.value,
        "" if filed is None else f"#{filed.id}",
        *("-" if amount is None else money(amount) for amount in figures),
    )
