"""An exception as a row of the inbox."""

from datetime import date

from varterm.jobs.exceptions.inbox import Item
from varterm.text import money, percent
from varterm.triage.learning.classifier import Suggestion
from varterm.triage.deadlines import deadlines
from varterm.triage.evidence import Label
from varterm.views.lines import ABSENT, Part
from varterm.views.table import Cells, Column, figure

LABEL_STYLES = {Label.MARKET_MOVE: "accent", Label.MODEL_ISSUE: "warn"}
LEGEND = "~ provisional   ! overdue   ? suspect data   R restated   acc/ovr accepted/overridden"

INBOX_COLUMNS = (
    Column("Date"),
    Column("Book", shrinks=True),
    figure("Level", 2),
    figure("P&L", 5),
    figure("VaR", 6),
    figure("Loss/VaR", 3),
    Column("Suggested"),
    figure("Age", 4),
    Column("Status", optional=1),
)


def sureness(suggestion: Suggestion) -> str:
    """Never 100%: no classifier has earned that."""
    return f"{min(suggestion.confidence, 0.99):.0%}"


def short_label(label: Label) -> str:
    return label.words.split()[0]


def inbox_cells(item: Item, today: date, *, with_level: bool) -> Cells:
    filed, evidence = item.filed, item.filed.evidence
    due, ratio = deadlines(filed.date, today), evidence.loss_to_var
    overdue = item.is_open and due.overdue is not None
    return (
        filed.date.isoformat() + "!" * overdue,
        filed.book,
        percent(evidence.level) if with_level else "",
        money(evidence.clean_pnl),
        money(evidence.var),
        ABSENT if ratio is None else f"{ratio:.2f}x",
        _verdict(item),
        (f"{due.age_days:,}d", "none" if overdue else "muted"),
        "" if item.is_open else (filed.status.value, "muted"),
    )


def _verdict(item: Item) -> Part:
    filed, suggestion = item.filed, item.suggestion
    flag = "R" if filed.restated else "~" if item.is_open and filed.evidence.provisional else ""
    flag += "?" * bool(filed.evidence.data_warnings)
    if filed.withdrawn:
        return "withdrawn", "muted"
    if filed.label is not None:
        how = "acc" if filed.label is suggestion.label else "ovr"
        return f"{short_label(filed.label):<6} {how}{flag}", "good"
    text = f"{short_label(suggestion.label):<6} {sureness(suggestion)}{flag}"
    return text, LABEL_STYLES[suggestion.label]
