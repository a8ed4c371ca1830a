"""The evidence on one exception, the most telling first."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from rich.text import Text

from varterm.arrays import Floats
from varterm.jobs.exceptions.exception_analysis import Analysis, Relatives
from varterm.jobs.exceptions.items import Item
from varterm.models.registry import parse_model
from varterm.text import counted, money, percent, probability
from varterm.triage.causes.explanation import NOTHING_UNEXPLAINED, explain, has_nothing_unexplained
from varterm.triage.causes.remedies import Remedy
from varterm.triage.deadlines import Duty
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.views.attribution import attribution_lines, driver_lines
from varterm.views.causes import remedy_lines
from varterm.views.inbox import LABEL_STYLES
from varterm.views.lines import (
    BLOCKS,
    Part,
    bar,
    heading,
    line,
    side_by_side,
    stacked,
    wrapped,
)
from varterm.views.related import influence_lines, related_sections

_TWO_COLUMNS_FROM = 88
_GUTTER = 3
_HISTOGRAM_ROWS = 2
_DUTIES = {
    Duty.MANAGEMENT: "Tell management by",
    Duty.SUPERVISOR: "Tell supervisor by",
    Duty.ANALYSIS: "Analysis due by",
}


def evidence_lines(
    item: Item,
    analysis: Analysis | None,
    relatives: Relatives | None,
    remedies: Sequence[Remedy] | None,
    today: date,
    width: int,
) -> list[Text]:
    """`analysis`, `relatives` and `remedies` are None while they are being worked out."""
    has_two_columns = width >= _TWO_COLUMNS_FROM
    column = (width - _GUTTER) // 2 if has_two_columns else width
    evidence, breakdowns = item.filed.evidence, analysis.parts if analysis else []
    verdict = _verdict(item, width) + _cause(item, analysis, width)
    figures = _figures(evidence, column)
    remedy = [] if remedies is None else remedy_lines(remedies, column)
    influence = influence_lines(item, relatives, column) if relatives else []
    the_day = [
        _odds(evidence, analysis, column),
        *(driver_lines(parts, column) for parts in breakdowns),
        _risk_classes(analysis.risk_classes, column) if analysis else [],
        *(related_sections(item, relatives, column) if relatives else ()),
    ]
    record = _record(item, today, column)
    the_year = [attribution_lines(parts, item.suggestion.label, column) for parts in breakdowns]
    if not has_two_columns:
        return stacked([verdict + figures, influence, remedy, *the_day, *the_year, record])
    left, right = stacked([figures, *the_day]), stacked([influence, remedy, record, *the_year])
    return stacked([verdict, side_by_side(left, right, column + _GUTTER)])


def _verdict(item: Item, width: int) -> list[Text]:
    filed, decision = item.filed, item.filed.decision
    title = line((item.label.words.capitalize(), LABEL_STYLES[item.label]))
    title.stylize("bold")
    if decision is None:
        lines = wrapped(width, title, f" suggested, {item.suggestion.sureness} sure")
    else:
        lines = wrapped(width, title, f", decided by {decision.user} at {decision.time}")
        for name, text in (("Reason", decision.reason), ("Note", decision.note)):
            lines += wrapped(width, (f"{name}: ", "muted"), text) if text else []
    if filed.approval is not None:
        lines += wrapped(width, f"Approved by {filed.approval.user} at {filed.approval.time}")
    elif filed.awaits_approval:
        lines += wrapped(width, ("A second person has yet to approve this.", "warn"))
    if (reference := filed.follow_up.reference) is not None:
        lines += wrapped(width, ("Excluded by the supervisor: ", "muted"), reference)
    for warning in filed.evidence.data_warnings:
        lines += wrapped(width, (f"Check the data: {warning}", "warn"))
    if filed.withdrawn:
        lines += wrapped(width, ("Withdrawn: on restated data this is no exception.", "bad"))
    elif filed.restated:
        lines += wrapped(width, (_restated(item), "bad"))
    if item.is_open and filed.evidence.provisional:
        arrived = f"{len(filed.evidence.forward_p)} of {FORWARD_DAYS}"
        lines += wrapped(width, (f"Provisional: {arrived} forward p-values", "muted"))
    return lines


def _cause(item: Item, analysis: Analysis | None, width: int) -> list[Text]:
    filed, decision = item.filed, item.filed.decision
    remark = ", provisional" if filed.is_cause_provisional else ""
    if (correction := filed.follow_up.correction) is not None:
        remark = f", by {correction.user}; the figures say {filed.diagnosis.cause.words}"
    lines = wrapped(width, ("Cause: ", "muted"), (filed.cause.words, "bold"), (remark, "muted"))
    now = explain(filed.evidence)
    seen = decision.figures() if decision else None
    if seen and (seen.signs or filed.restated) and (then := explain(seen)) != now:
        lines += wrapped(width, ("Then: ", "muted"), then)
        lines += wrapped(width, ("Now: ", "muted"), now)
    else:
        lines += wrapped(width, now)
    sub_book = analysis and analysis.sub_book_behind(filed.cause)
    return lines + wrapped(width, sub_book) if sub_book else lines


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
    estimate = evidence.best_model_pnl if evidence.model_pnl is None else None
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
    ratio = "" if evidence.loss_to_var is None else f": {evidence.loss_to_var:.2f} times VaR"
    title = f"Loss{f' in {evidence.currency}' if evidence.currency else ''}{ratio}"
    return [heading(title, width), *_loss_bars(known, width)]


def _risk_classes(pnl: Mapping[str, float], width: int) -> list[Text]:
    if len(pnl) < 2:
        return []
    rows = [(name, money(amount), -amount, "bad") for name, amount in pnl.items()]
    return [heading("P&L by risk class", width), *_loss_bars(rows, width)]


def _loss_bars(known: Sequence[tuple[str, str, float, str]], width: int) -> list[Text]:
    """Each row is a name, an amount as it is written, the loss, and the style of its bar."""
    names, amounts = max(len(row[0]) for row in known), max(len(row[1]) for row in known)
    largest = max(abs(loss) for _, _, loss, _ in known) or 1.0
    room = min(width - names - amounts - 3, 40)
    return [
        line(f"{name:<{names}}  {amount:>{amounts}} ", (bar(loss / largest, room), style))
        for name, amount, loss, style in known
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
    loss, var = evidence.breaking_pnl, -evidence.var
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


def _record(item: Item, today: date, width: int) -> list[Text]:
    lines = [heading(f"{counted((today - item.filed.date).days, 'day')} old", width)]
    for deadline in item.deadlines:
        is_tracked = item.is_open or item.deadline_rules.are_own
        overdue = " overdue" if deadline.is_overdue(today) and is_tracked else ""
        duty = f"{_DUTIES[deadline.duty]} "
        lines += wrapped(width, (duty, "muted"), str(deadline.due), (overdue, "bad"))
        if deadline.met_on is not None:
            style = "warn" if deadline.met_on > deadline.due else "good"
            lines.append(line((f"  {deadline.status(today)} on {deadline.met_on}", style)))
    lines += wrapped(width, ("Model of record ", "muted"), parse_model(item.filed.model).spec())
    if has_nothing_unexplained(item.filed.evidence):
        lines += wrapped(width, (NOTHING_UNEXPLAINED, "muted"))
    return lines
