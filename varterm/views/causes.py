"""What would have held on an exception's day, and a book's exceptions by cause."""

from collections.abc import Sequence

from rich.text import Text

from varterm.jobs.exceptions.remedies import IMPROVEMENT_COLUMNS, CauseSummary
from varterm.text import money
from varterm.triage.causes.remedies import Improvement, Remedy
from varterm.views.lines import heading, line, wrapped
from varterm.views.table import cells_of, table

_CHANGE_COLUMNS = IMPROVEMENT_COLUMNS.pick("words", "prevented", "added", "extra_var")
_TABLE_FROM = 60
"""In a narrower pane, a table would cut the changes' names short."""


def remedy_lines(remedies: Sequence[Remedy], width: int) -> list[Text]:
    lines = [heading("Would VaR have held?", width)]
    for remedy in remedies:
        figure = f"P&L {money(remedy.pnl)}" if remedy.change.moves_pnl else money(remedy.var)
        answer = ("yes ", "good") if remedy.holds else ("no  ", "muted")
        first, *rest = wrapped(width - 4, f"{remedy.change.words}: {figure}")
        lines += [line(answer, first), *(line("    ", text) for text in rest)]
    if not remedies:
        lines += wrapped(width, ("The data allows no other VaR for that day.", "muted"))
    return lines


def cause_summary_lines(summary: CauseSummary, width: int) -> list[Text]:
    lines = [heading(summary.book, width), *wrapped(width, summary.counts_in_words)]
    if summary.advice:
        lines += wrapped(width, (summary.advice, "accent"))
    if width < _TABLE_FROM:
        for found in summary.improvements:
            effect = f"prevents {found.prevented}, adds {found.added}, VaR {_extra_var(found)}"
            lines += [*wrapped(width, found.change.words), line((f"  {effect}", "muted"))]
        return lines
    rows = [
        cells_of(_CHANGE_COLUMNS, found, extra_var=_extra_var(found))
        for found in summary.improvements
    ]
    return lines + table(_CHANGE_COLUMNS, rows, width)


def _extra_var(found: Improvement) -> str:
    return f"{round(100 * found.extra_var):+d}%"
