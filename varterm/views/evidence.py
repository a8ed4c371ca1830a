"""The evidence on one exception, the most telling first."""

from datetime import date

import numpy as np
from rich.text import Text

from varterm.arrays import Floats
from varterm.jobs.exceptions.exception_analysis import Analysis, Relatives
from varterm.jobs.exceptions.inbox import Item
from varterm.models.registry import parse_model
from varterm.text import counted, money, percent, probability
from varterm.triage.deadlines import deadlines
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.explanation import NOTHING_UNEXPLAINED, cannot_be_a_model_issue, explain
from varterm.views.attribution import attribution_lines, driver_lines
from varterm.views.inbox import LABEL_STYLES, sureness
from varterm.views.lines import (
    ABSENT,
    BLOCKS,
    Part,
    bar,
    heading,
    line,
    side_by_side,
    stacked,
    wrapped,
)
from varterm.views.table import Column, figure, table

_TWO_COLUMNS_FROM = 92
_GUTTER = 3
_HISTOGRAM_ROWS = 2


def evidence_lines(
    item: Item, analysis: Analysis | None, relatives: Relatives | None, today: date, width: int
) -> list[Text]:
    """`analysis` and `relatives` are None while they are being worked out."""
    split = width >= _TWO_COLUMNS_FROM
    column = (width - _GUTTER) // 2 if split else width
    evidence, parts = item.filed.evidence, analysis.parts if analysis else []
    first = [
        _figures(evidence, column),
        _odds(evidence, analysis, column),
        *(driver_lines(one, column) for one in parts),
    ]
    related, record = _related(relatives, column), _record(item, today, column)
    attribution = [attribution_lines(one, item.suggestion.label, column) for one in parts]
    if not split:
        return stacked(
            [_verdict(item, width) + first[0], *first[1:], *related, *attribution, record]
        )
    body = side_by_side(stacked(first + related), stacked([*attribution, record]), column + _GUTTER)
    return stacked([_verdict(item, width), body])


def _verdict(item: Item, width: int) -> list[Text]:
    filed, suggestion, decision = item.filed, item.suggestion, item.filed.decision
    evidence, label = filed.evidence, item.label
    title = line((label.words.capitalize(), LABEL_STYLES[label]))
    title.stylize("bold")
    if decision is None:
        lines = wrapped(width, title, f" suggested, {sureness(suggestion)} sure")
    else:
        lines = wrapped(width, title, f", decided by {decision.user} at {decision.time}")
        given = (("Reason", decision.reason), ("Note", decision.note))
        lines += [
            one
            for name, text in given
            if text
            for one in wrapped(width, (f"{name}: ", "muted"), text)
        ]
    for warning in evidence.data_warnings:
        lines += wrapped(width, (f"Check the data: {warning}", "warn"))
    if filed.withdrawn:
        lines += wrapped(width, ("Withdrawn: on restated data this is no exception.", "bad"))
    elif filed.restated:
        lines += wrapped(width, (_restated(item), "bad"))
    if decision is not None and (then := explain(decision.figures())) != explain(evidence):
        return [
            *lines,
            *wrapped(width, ("Then: ", "muted"), then),
            *wrapped(width, ("Now: ", "muted"), explain(evidence)),
        ]
    if item.is_open and evidence.provisional:
        arrived = f"{len(evidence.forward_p)} of {FORWARD_DAYS}"
        lines += wrapped(width, (f"Provisional: {arrived} forward p-values", "muted"))
    return lines + wrapped(width, explain(evidence, suggestion.label if item.is_open else None))


def _restated(item: Item) -> str:
    if item.filed.decision is None:
        return "Restated since it was filed; the log has the earlier figures."
    seen = item.filed.decision.figures()
    model_pnl = (
        "no model P&L" if seen.model_pnl is None else f"a model P&L of {money(seen.model_pnl)}"
    )
    return (
        f"Restated since the decision, which was made on a P&L of {money(seen.clean_pnl)}, a VaR "
        f"of {money(seen.var)} and {model_pnl}. Undo it to decide again."
    )


def _figures(evidence: Evidence, width: int) -> list[Text]:
    """Each figure as a P&L, with a bar for a loss, so that they compare at a glance."""
    var_name = f"{'Reported ' if evidence.var_reported else ''}VaR {percent(evidence.level)}"
    es_name = f"ES {percent(evidence.es_level or evidence.level)}"
    estimate = evidence.estimated_model_pnl if evidence.model_pnl is None else None
    figures = [
        (var_name, evidence.var, 1, "muted"),
        (es_name, evidence.es, 1, "muted"),
        ("Clean P&L", evidence.clean_pnl, -1, "bad"),
        ("Model P&L", evidence.model_pnl, -1, "accent"),
        ("Unexplained", evidence.unexplained_pnl, -1, "warn"),
        ("Model, est.", estimate, -1, "accent"),
        ("Unexpl., est.", estimate and evidence.clean_pnl - estimate, -1, "warn"),
        ("Actual P&L", evidence.actual_pnl, -1, "muted"),
    ]
    known = [
        (name, money(value), value * sign, style)
        for name, value, sign, style in figures
        if value is not None
    ]
    names, amounts = max(len(row[0]) for row in known), max(len(row[1]) for row in known)
    largest = max(abs(loss) for _, _, loss, _ in known) or 1.0
    room = min(width - names - amounts - 3, 40)
    ratio = "" if evidence.loss_to_var is None else f": {evidence.loss_to_var:.2f} times VaR"
    return [
        heading(f"Loss{f' in {evidence.currency}' if evidence.currency else ''}{ratio}", width),
        *(
            line(f"{name:<{names}}  {amount:>{amounts}} ", (bar(loss / largest, room), style))
            for name, amount, loss, style in known
        ),
    ]


def _odds(evidence: Evidence, analysis: Analysis | None, width: int) -> list[Text]:
    lines = [heading(f"p-values (VaR is at {1 - evidence.level:.3g})", width)]
    named = {
        "clean": evidence.clean_p,
        "model" if evidence.model_p else "est.": evidence.model_p or evidence.estimated_model_p,
        "implied": analysis.implied_p if analysis else None,
    }
    pairs = [
        ((f"{name} ", "muted"), f"{probability(p)} ") for name, p in named.items() if p is not None
    ]
    lines += wrapped(width, *(part for pair in pairs for part in pair))
    forward = " ".join(map(probability, evidence.forward_p)) or "none yet"
    lines += wrapped(width, ("forward ", "muted"), forward)
    if analysis is None:
        lines.append(line(("Working out the rest…", "muted")))
    elif analysis.scenarios is not None:
        lines += _histogram(analysis.scenarios, evidence, width)
    else:
        lines += wrapped(width, (f"No more evidence: {analysis.unavailable}", "warn"))
    return lines


def _histogram(scenarios: Floats, evidence: Evidence, width: int) -> list[Text]:
    loss, var = evidence.clean_pnl, -evidence.var
    edges = np.histogram_bin_edges([*scenarios, loss, var], min(width, 60))
    counts, _ = np.histogram(scenarios, edges)
    heights = np.ceil(8 * _HISTOGRAM_ROWS * counts / max(counts.max(), 1)).astype(int)
    at_loss, at_var = np.clip(np.searchsorted(edges, [loss, var], "right") - 1, 0, len(counts) - 1)
    lines = [
        line(("".join(BLOCKS[step] for step in np.clip(heights - 8 * row, 0, 8)), "muted"))
        for row in reversed(range(_HISTOGRAM_ROWS))
    ]
    marks: list[Part] = [" "] * len(counts)
    marks[at_var], marks[at_loss] = ("│", "accent"), ("▲", "bad")
    worse = f"  {np.count_nonzero(scenarios < loss):,} of {len(scenarios):,} were worse"
    key = wrapped(width, ("▲ loss ", "bad"), ("│ VaR", "accent"), (worse, "muted"))
    return [*lines, line(*marks), *key]


def _related(relatives: Relatives | None, width: int) -> list[list[Text]]:
    if relatives is None:
        return []
    groups = (
        ("Other books that day", relatives.same_day, "No other book broke VaR."),
        ("Most similar decided", relatives.similar, "Nothing has been decided yet."),
    )
    columns = (
        Column("Date", optional=1),
        Column("Book", shrinks=True),
        figure("Loss/VaR", 2),
        Column("Label"),
        Column("Reason", optional=3, shrinks=True),
    )
    return [
        [
            heading(title, width),
            *(
                table(
                    columns,
                    [_related_cells(one, items is relatives.similar) for one in items],
                    width,
                )
                or wrapped(width, (nothing, "muted"))
            ),
        ]
        for title, items, nothing in groups
    ]


def _related_cells(item: Item, dated: bool) -> list[Part]:
    filed, label = item.filed, item.label
    ratio = filed.evidence.loss_to_var
    return [
        filed.date.isoformat() if dated else "",
        filed.book,
        ABSENT if ratio is None else f"{ratio:.2f}x",
        (label.words + ("" if filed.label else "?"), LABEL_STYLES[label]),
        (filed.decision.reason or "") if filed.decision else "",
    ]


def _record(item: Item, today: date, width: int) -> list[Text]:
    due = deadlines(item.filed.date, today)
    lines = [heading(f"{counted(due.age_days, 'day')} old", width)]
    for name, day in (("Tell management by", due.notify_by), ("Analysis due by", due.analysis_due)):
        late = " overdue" if item.is_open and today > day else ""
        lines += wrapped(width, (f"{name} ", "muted"), day.isoformat(), (late, "bad"))
    lines += wrapped(width, ("Model of record ", "muted"), parse_model(item.filed.model).spec())
    if cannot_be_a_model_issue(item.filed.evidence):
        lines += wrapped(width, (NOTHING_UNEXPLAINED, "muted"))
    return lines
