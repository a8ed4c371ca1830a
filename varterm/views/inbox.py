"""An exception as a row of the inbox."""

from datetime import date

from varterm.columns import Column
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
from varterm.jobs.exceptions.items import Item
from varterm.triage.evidence import Label
from varterm.views.lines import ABSENT, Part
from varterm.views.table import Cells, cells_of
from varterm.workspace.limits import Figure
from varterm.workspace.store.breach_store import Breach

LABEL_STYLES = {Label.MARKET_MOVE: "accent", Label.MODEL_ISSUE: "warn"}

INBOX_COLUMNS: tuple[Column, ...] = ITEM_COLUMNS.pick(
    "date", "book", "level", "pnl", "var", "loss_to_var", "suggested", "cause", "age_days", "status"
)


def short_label(label: Label) -> str:
    return label.words.split()[0]


def inbox_cells(item: Item, today: date, *, with_level: bool, **custom: Part) -> Cells:
    """`custom` replaces cells by key."""
    filed, ratio = item.filed, item.filed.evidence.loss_to_var
    is_overdue = item.overdue(today) is not None
    cells: dict[str, Part] = {
        "date": f"{filed.date}!" if is_overdue else str(filed.date),
        "loss_to_var": ABSENT if ratio is None else f"{ratio:.2f}x",
        "suggested": _verdict(item),
        "cause": filed.cause.words,
        "age_days": (f"{(today - filed.date).days:,}d", "none" if is_overdue else "muted"),
        "status": "" if item.is_open else (filed.status.value, "muted"),
    }
    if not with_level:
        cells["level"] = ""
    return cells_of(INBOX_COLUMNS, item, **cells | custom)


def breach_cells(breach: Breach) -> Cells:
    """Return a limit breach as a row among the exceptions. Its ratio is to its limit."""
    if breach.is_outstanding:
        verdict = ("breach ack", "warn") if breach.is_acknowledged else ("BREACH", "bad")
    else:
        verdict = ("cured", "good") if breach.status == "cured" else ("not cured", "warn")
    figure = breach.terms.figure
    cells: dict[str, Part] = {
        "date": f"{breach.opened}!" if breach.is_overdue else str(breach.opened),
        "book": breach.book,
        "loss_to_var": f"{breach.utilisation:.0%}",
        "suggested": verdict,
        "cause": "leverage" if figure is Figure.LEVERAGE else f"{figure.words.split()[0]} limit",
        "age_days": (f"{breach.days_outstanding:,}d", "none" if breach.is_overdue else "muted"),
    }
    return [cells.get(column.key, "") for column in INBOX_COLUMNS]


def _verdict(item: Item) -> Part:
    filed, suggestion = item.filed, item.suggestion
    if filed.withdrawn:
        return "withdrawn", "muted"
    applies = {
        "R": filed.restated,
        "~": item.is_open and filed.evidence.provisional and not filed.restated,
        "?": filed.evidence.data_warnings,
        "X": filed.follow_up.exclusion,
        "+": filed.awaits_approval,
    }
    marks = "".join(mark for mark, is_so in applies.items() if is_so)
    if filed.label is not None:
        how = "acc" if filed.label is suggestion.label else "ovr"
        return f"{short_label(filed.label):<6} {how}{marks}", "good"
    text = f"{short_label(suggestion.label):<6} {suggestion.sureness}{marks}"
    return text, LABEL_STYLES[suggestion.label]
