"""The report's sections on exceptions: the register, their causes, and their deadlines."""

from varterm.columns import Column
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS, ITEM_DEADLINE_COLUMNS, deadline_rows
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.remedies import CAUSE_SUMMARY_COLUMNS
from varterm.report.section import Section
from varterm.triage.causes.diagnosis import Cause


def exception_register(validation: Validation) -> Section:
    if_empty = "No exception was filed for these days. Each varterm run files those that it finds."
    return Section(
        title="Exception register",
        note="As filed under the model of record of the time. Exceptions of one event share its "
        "number.",
        columns=[
            *ITEM_COLUMNS.pick("id", "date", "book", "level", "pnl", "var", "unexplained_pnl"),
            Column("Suggested", get="suggestion.label.words"),
            Column("Status", get=_status),
            Column("Label", get="filed.label.words"),
            Column("Decided by", get=_signature),
            *ITEM_COLUMNS.pick("reason", "note"),
            Column("Cause", get=_cause),
            *ITEM_COLUMNS.pick("event", "approved_by", "excluded"),
        ],
        rows=validation.register or [],
        if_empty="" if validation.register is None else if_empty,
    )


def causes(validation: Validation) -> Section:
    met = [cause for cause in Cause if any(book.causes[cause] for book in validation.causes)]
    return Section(
        title="Exceptions by cause",
        note="The last 250 days that were filed. The change is the one that would have prevented "
        "the most, less those that it adds; its cost is the rise in mean VaR.",
        columns=CAUSE_SUMMARY_COLUMNS.pick(
            *("book", "level", "end", "days", "exceptions", "excluded", *met),
            *("best_change_words", "prevented", "added", "extra_var", "reason"),
        ),
        rows=validation.causes,
    )


def deadlines(validation: Validation) -> Section:
    return Section(
        title="Deadlines",
        note="Those recorded as met, and all of them if the workspace sets its own.",
        columns=list(ITEM_DEADLINE_COLUMNS.values()),
        rows=[
            row
            for row in deadline_rows(validation.register or ())
            if row.deadline.met_on
            or (row.item.deadline_rules.are_own and not row.item.filed.withdrawn)
        ],
    )


def _status(item: Item) -> str:
    filed = item.filed
    remarks = {
        "restated": filed.restated,
        "suspect data": filed.evidence.data_warnings,
        "to be approved": filed.awaits_approval,
    }
    return ", ".join([filed.status.value, *(words for words, is_so in remarks.items() if is_so)])


def _cause(item: Item) -> str:
    filed = item.filed
    if filed.follow_up.correction is not None:
        return f"{filed.cause.words} (by {filed.follow_up.correction.user})"
    return f"{filed.cause.words} (provisional)" if filed.is_cause_provisional else filed.cause.words


def _signature(item: Item) -> str | None:
    decision = item.filed.decision
    return f"{decision.user}, {decision.time[:10]}" if decision else None
