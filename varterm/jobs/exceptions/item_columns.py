"""The columns of an exception, and of its deadlines."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from varterm.columns import Column, Columns, Kind
from varterm.jobs.exceptions.items import Item
from varterm.triage.deadlines import Deadline, Duty


class ItemDeadline(NamedTuple):
    item: Item
    deadline: Deadline


DEADLINE_COLUMNS = Columns(
    Column("Duty", "duty", get="deadline.duty"),
    Column("Due", "due", Kind.DATE, "deadline.due"),
    Column("Status", "status", get=lambda row: row.deadline.status(row.item.today)),
    Column("Met on", "met_on", Kind.DATE, "deadline.met_on", blank_if_none=True),
    Column(
        "Recorded by", "recorded_by", get="deadline.recorded_by", blank_if_none=True, optional=1
    ),
    Column("Note", "note", get="deadline.note", blank_if_none=True, optional=2, shrinks=True),
)


def _approval(item: Item) -> str | None:
    if item.filed.awaits_approval:
        return "awaited"
    return "approved" if item.filed.approval else None


def _deadline_records(item: Item) -> list[dict[str, Any]]:
    return [DEADLINE_COLUMNS.record(ItemDeadline(item, deadline)) for deadline in item.deadlines]


ITEM_COLUMNS = Columns(
    Column("Id", "id", Kind.COUNT, "filed.id"),
    Column("Book", "book", get="filed.book", shrinks=True),
    Column("Date", "date", Kind.DATE, "filed.date"),
    Column("Level", "level", Kind.LEVEL, "filed.evidence.level", optional=2),
    Column("P&L", "pnl", Kind.MONEY, "filed.evidence.clean_pnl", optional=6),
    Column("VaR", "var", Kind.MONEY, "filed.evidence.var", optional=7),
    Column("Suggested", "suggested", get="suggestion.label"),
    Column("p of a model issue", "p_model_issue", Kind.P_VALUE, "suggestion.p_model_issue"),
    Column("Provisional", "provisional", Kind.BOOLEAN, "filed.evidence.provisional"),
    Column("Status", "status", get="filed.status", optional=1),
    Column("Label", "label", get="filed.label"),
    Column("Restated", "restated", Kind.BOOLEAN, "filed.restated"),
    Column(
        "Data warnings",
        "data_warnings",
        Kind.NESTED,
        lambda item: [*item.filed.evidence.data_warnings],
    ),
    Column("Currency", "currency", get="filed.evidence.currency"),
    Column("Model", "model", get="filed.model"),
    Column("ES level", "es_level", Kind.LEVEL, "filed.evidence.es_level"),
    Column("ES", "es", Kind.MONEY, "filed.evidence.es"),
    Column("Model P&L", "model_pnl", Kind.MONEY, "filed.evidence.model_pnl"),
    Column("Unexplained", "unexplained_pnl", Kind.MONEY, "filed.evidence.unexplained_pnl"),
    Column("Model, est.", "estimated_model_pnl", Kind.MONEY, "filed.evidence.estimated_model_pnl"),
    Column("Actual P&L", "actual_pnl", Kind.MONEY, "filed.evidence.actual_pnl"),
    Column("Clean p", "clean_p", Kind.P_VALUE, "filed.evidence.clean_p"),
    Column("Model p", "model_p", Kind.P_VALUE, "filed.evidence.model_p"),
    Column("Forward p", "forward_p", Kind.NESTED, lambda item: [*item.filed.evidence.forward_p]),
    Column("By rule", "rule", get="filed.evidence.rule"),
    Column("Version", "classifier_version", Kind.COUNT, "suggestion.version"),
    Column("Decided by", "decided_by", get="filed.decision.user"),
    Column("Decided at", "decided_at", get="filed.decision.time"),
    Column("Reason", "reason", get="filed.decision.reason"),
    Column("Note", "note", get="filed.decision.note"),
    Column(
        "Age",
        "age_days",
        Kind.COUNT,
        lambda item: (item.today - item.filed.date).days,
        optional=5,
    ),
    Column("Tell management by", "notify_by", Kind.DATE, lambda item: item.due(Duty.MANAGEMENT)),
    Column("Analysis due", "analysis_due", Kind.DATE, lambda item: item.due(Duty.ANALYSIS)),
    Column("Overdue", "overdue", get=lambda item: item.overdue(item.today)),
    Column("Cause", "cause", get="filed.cause", optional=3),
    Column("Event", "event", Kind.COUNT),
    Column("Cause provisional", "cause_provisional", Kind.BOOLEAN, "filed.is_cause_provisional"),
    Column("Diagnosed cause", "diagnosed_cause", get="filed.diagnosis.cause"),
    Column("Deadlines", "deadlines", Kind.NESTED, _deadline_records),
    Column("Approval", "approval", get=_approval),
    Column("Approved by", "approved_by", get="filed.approval.user"),
    Column("Excluded", "excluded", get="filed.follow_up.reference"),
    Column("Loss/VaR", "loss_to_var", Kind.NUMBER, "filed.evidence.loss_to_var", decimals=2),
)


ITEM_DEADLINE_COLUMNS = Columns(
    *ITEM_COLUMNS.via("item").pick("id", "date", "book"), *DEADLINE_COLUMNS.values()
)


def deadline_rows(items: Iterable[Item]) -> list[ItemDeadline]:
    """Return the exceptions' deadlines, the earliest first."""
    rows = (ItemDeadline(item, deadline) for item in items for deadline in item.deadlines)
    return sorted(rows, key=lambda row: (row.deadline.due, row.item.filed.id))
