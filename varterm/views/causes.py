"""What would have held on an exception's day, and a book's exceptions by cause."""

from collections.abc import Sequence

from rich.text import Text

from varterm.jobs.exceptions.remedies import IMPROVEMENT_COLUMNS, CauseSummary
from varterm.text import money
from varterm.triage.causes.remedies import Remedy
from varterm.views.lines import heading, line, wrapped
from varterm.views.table import cells_of, table

_CHANGE_COLUMNS = IMPROVEMENT_COLUMNS.pick("words", "prevented", "added", "extra_var")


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
    rows = [
        cells_of(_CHANGE_COLUMNS, found, extra_var=f"{round(100 * found.extra_var):+d}%")
        for found in summary.improvements
    ]
    return lines + table(_CHANGE_COLUMNS, rows, width)
