"""The morning page as text: what needs attention, and then the firm."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from rich.text import Text

from varterm.jobs.morning.attention import Alert, Concern
from varterm.jobs.morning.combining import FIRM
from varterm.jobs.morning.groups import Group
from varterm.jobs.morning.summary import Morning
from varterm.jobs.morning.total import Total
from varterm.jobs.risk.firm import BookStatus
from varterm.text import money, percent
from varterm.views.ascii import plain_text
from varterm.views.basis import basis_lines
from varterm.views.firm import (
    absent_lines,
    firm_lines,
    group_lines,
    limit_use_cell,
    parts_of,
    spark_rows,
    total_lines,
    whole_money,
)
from varterm.views.lines import BLOCKS, bar, line, stacked, wrapped
from varterm.views.table import Column, figure, table

MAIL_WIDTH = 80
NOTHING_NEEDS_ATTENTION = "Nothing needs attention."
_LONGEST_PROSE = 120
_TAGS = {
    Concern.BREACH: "BREACH",
    Concern.FAILED: "FAILED",
    Concern.OVERDUE: "OVERDUE",
    Concern.RED_ZONE: "RED",
    Concern.OLD_DATA: "Old data",
    Concern.NEAR_LIMIT: "Limit",
    Concern.JUMP: "Jump",
    Concern.EXCEPTIONS: "Inbox",
    Concern.LEAVING: "Window",
    Concern.AMBER_ZONE: "Amber",
}
_DRAWINGS_IN_ASCII = {ord(each): plain_text(each) for each in f"{BLOCKS}├└│…"}


def alert_tag(alert: Alert) -> tuple[str, str]:
    return _TAGS[alert.concern], "bad" if alert.concern.is_urgent else "warn"


def total_name(morning: Morning) -> str:
    return FIRM if morning.is_whole_firm else "Total"


def alert_lines(alerts: Sequence[Alert], width: int) -> list[Text]:
    if not alerts:
        return [line((NOTHING_NEEDS_ATTENTION, "good"))]
    return [line(("Needs attention", "bold")), *chain(*wrapped_alerts(alerts, width))]


def wrapped_alerts(alerts: Sequence[Alert], width: int) -> list[list[Text]]:
    """Return the lines of each alert, with its text beside its tag."""
    margin = max((len(_TAGS[alert.concern]) for alert in alerts), default=0) + 2
    blocks = []
    for alert in alerts:
        tag, style = alert_tag(alert)
        first, *rest = wrapped(width - margin, alert.text)
        blocks.append(
            [line((tag.ljust(margin), style), first), *(line(" " * margin, x) for x in rest)]
        )
    return blocks


def morning_lines(morning: Morning, width: int, *, with_basis: bool = True) -> list[Text]:
    statuses, total, prose = morning.statuses, morning.total, min(width, _LONGEST_PROSE)
    name = total_name(morning)
    books = firm_lines(statuses, total, morning.open_items, width, name=name, with_basis=with_basis)
    notes = total_lines(total, prose) + absent_lines(total, prose)
    return stacked([alert_lines(morning.alerts, prose), books, notes])


def grouped_lines(morning: Morning, groups: Sequence[Group], column: str, width: int) -> list[Text]:
    total = morning.total
    rows = group_lines(groups, total, column, width, name=total_name(morning))
    return stacked([rows, grouped_notes(total, groups, min(width, _LONGEST_PROSE))])


def grouped_notes(total: Total, groups: Sequence[Group], width: int) -> list[Text]:
    is_shared = any(group.component_var is not None for group in groups)
    text = "Components add up to the total. Standalone is the group's risk if held alone."
    text = text if is_shared else "This model's risk cannot be shared out into components."
    return wrapped(width, (text, "muted")) + total_lines(replace(total, sum_of_vars=None), width)


def mail_lines(morning: Morning) -> list[Text]:
    """Return the page for any mail reader: narrow, and drawn in ASCII. Names stay as they are."""
    lines = morning_lines(morning, MAIL_WIDTH, with_basis=False)
    return [line(text.plain.translate(_DRAWINGS_IN_ASCII)) for text in lines]


def book_notes(status: BookStatus, width: int) -> list[Text]:
    """Return what is wrong with a book, or else why its VaR changed."""
    why = wrapped(width, status.explanation.sentence) if status.explanation else []
    return _problems(status, width) or why


def book_lines(status: BookStatus, width: int) -> list[Text]:
    """Return all that the morning page knows of one book."""
    why = status.explanation
    warnings = [*status.leaving, *(status.basis.warnings() if status.basis else ())]
    return stacked(
        [
            _problems(status, width),
            wrapped(width, why.sentence) if why else [],
            _part_lines(parts_of(why), width) if why else [],
            _limit_lines(status, width),
            _trend_lines(status.trend, width),
            [text for each in warnings for text in wrapped(width, (each, "warn"))],
            basis_lines(status.basis, width),
        ]
    )


def firm_detail_lines(total: Total, width: int) -> list[Text]:
    if (risk := total.risk) is None:
        return total_lines(total, width)
    figures = {
        "The books' VaRs, added up": total.sum_of_vars,
        "Diversification": total.diversification and -total.diversification,
        f"VaR {percent(risk.measure.level)}, {risk.choice.label}": risk.var,
        f"VaR on {total.previous_close}": total.previous_var,
        f"ES {percent(risk.measure.es_level)}": risk.es,
    }
    rows = [(name, money(amount)) for name, amount in figures.items() if amount is not None]
    return stacked(
        [
            wrapped(width, total.explanation.sentence) if total.explanation else [],
            table((Column("", shrinks=True), figure("")), rows, width)[1:],
            total_lines(replace(total, sum_of_vars=None), width) + absent_lines(total, width),
            _trend_lines(total.trend, width),
        ]
    )


def _problems(status: BookStatus, width: int) -> list[Text]:
    return [text for each in status.errors for text in wrapped(width, (str(each), "bad"))]


def _part_lines(parts: dict[str, float], width: int) -> list[Text]:
    if not (largest := max(map(abs, parts.values()), default=0)):
        return []
    rows = [
        (
            name.capitalize(),
            whole_money(amount, largest, signed=True),
            (bar(abs(amount) / largest, 20), "warn" if amount > 0 else "good"),
        )
        for name, amount in parts.items()
    ]
    return table((Column(""), figure(""), Column("", optional=1)), rows, width)[1:]


def _trend_lines(trend: Sequence[float], width: int) -> list[Text]:
    if len(trend := trend[-width:]) < 2:
        return []
    low, high = money(min(trend)), money(max(trend))
    span = f"VaR at the last {len(trend)} closes, between {low} and {high}"
    return [
        *wrapped(width, (span, "muted")),
        *(line((row, "accent")) for row in spark_rows(trend, 3)),
    ]


def _limit_lines(status: BookStatus, width: int) -> list[Text]:
    columns = Column("Limit on", shrinks=True), figure("Value"), figure("Limit"), figure("Used")
    rows = [
        (check.name, check.value_text or "-", check.limit_text, limit_use_cell(check))
        for check in status.checks
    ]
    return table(columns, rows, width)
