"""An exception's analysis, in the parts that article 37(2) of Regulation (EU) 2024/1085 lists."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from varterm.jobs.exceptions.exception_analysis import Analysis, analyse
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.remedies import remedies_for, summarise_causes
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import parse_model
from varterm.text import listed, money, percent
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.causes.explanation import (
    explain,
    has_nothing_unexplained,
    modelled_part,
    suggested_reason,
    unmodelled_part,
)
from varterm.triage.causes.remedies import Remedy
from varterm.triage.drivers import Driver
from varterm.triage.evidence import Evidence
from varterm.version import __version__
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log
from varterm.workspace.store.database import changing

_MOST_NAMED = 4


@dataclass(frozen=True)
class Memo:
    """`parts` hold paragraphs by heading."""

    title: str
    parts: dict[str, list[str]]
    footer: str


def compose_memo(inputs: Inputs, inbox: Inbox, item: Item, progress: Progress = silent) -> Memo:
    filed, evidence = item.filed, item.filed.evidence
    as_filed = inputs.as_filed_on(filed.book, filed.date)
    analysis = analyse(as_filed, item, progress=progress)
    summary = summarise_causes(inputs, inbox, filed.book, progress, end=filed.date)
    year = [] if summary.error else [summary.counts_in_words, summary.advice or ""]
    parts = {
        "Summary": _summary(item),
        "Desks responsible": _desks(inbox, item, analysis),
        "Hypothetical and actual P&L": _hypothetical_and_actual(evidence),
        "Market moves and risk factors": _moves(inbox, item, analysis),
        "Model faults and missing factors": _model(evidence),
        "Process failures": _process(item),
        "Remedy": [*_remedy(remedies_for(as_filed, item, progress)), *year],
        "Conclusion": _conclusion(item, inputs.settings.reasons),
        "Deadlines": _deadlines(item),
    }
    footer = f"Written {log.now()} by {log.current_user()}, with varterm {__version__}."
    return Memo(
        title=f"VaR exception {filed.id}: {filed.book}, {filed.date}",
        parts={heading: list(filter(None, texts)) for heading, texts in parts.items()},
        footer=f"{footer} {inputs.settings.notice}".strip(),
    )


def log_memo(workspace: Workspace, item: Item, name: str, content: bytes) -> None:
    """Record a memo's hash, by which a copy can be checked later. A reader records nothing."""
    if workspace.readonly:
        return
    details = {"file": name, "sha256": hashlib.sha256(content).hexdigest()}
    with changing(workspace) as db:
        identity = item.filed.identity()
        log.append(db, log.Action.WRITE_MEMO, **identity, evidence=log.with_details(details))


def _summary(item: Item) -> Iterator[str]:
    filed, evidence = item.filed, item.filed.evidence
    ratio = "" if evidence.loss_to_var is None else f", or {evidence.loss_to_var:.2f} times that"
    yield (
        f"On {filed.date}, {filed.book} had a one-day VaR at {percent(evidence.level)} of "
        f"{evidence.currency or ''} {money(evidence.var)} "
        f"({'as reported' if evidence.var_reported else parse_model(filed.model).spec()}). "
        f"It lost {money(-evidence.breaking_pnl)}{ratio}."
    )
    diagnosed = f"{filed.diagnosis.cause.words}. {explain(evidence)}"
    if (correction := filed.follow_up.correction) is not None:
        yield f"Cause, as given by {correction.user}: {filed.cause.words}. {correction.note or ''}"
        yield f"The figures alone point to {diagnosed}"
    else:
        yield f"Cause{' (provisional)' if filed.is_cause_provisional else ''}: {diagnosed}"
    if filed.withdrawn:
        yield "It has been withdrawn: on restated data it is no exception."
    elif filed.restated:
        yield "Its figures have been restated. These are the new ones; the log has the old."
    if (exclusion := filed.follow_up.exclusion) is not None:
        yield (
            "The supervisor has consented to leave it out of the count, under the reference "
            f"{filed.follow_up.reference}. {exclusion.note or ''}"
        )


def _desks(inbox: Inbox, item: Item, analysis: Analysis) -> Iterator[str]:
    if drivers := analysis.drivers("sub-book"):
        yield f"The day's P&L by sub-book, worst first: {_named(drivers)}."
        yield analysis.sub_book_behind(item.filed.cause) or ""
    else:
        yield f"{item.filed.book}."
    if others := [member.filed for member in inbox.event_of(item) if member is not item]:
        names = [
            f"#{other.id} ({other.book} at {percent(other.evidence.level)})" for other in others
        ]
        yield f"The same event was filed as {listed(names)}."


def _hypothetical_and_actual(evidence: Evidence) -> Iterator[str]:
    def against_var(pnl: float) -> str:
        return f"{money(pnl)}, {'beyond' if pnl < -evidence.var else 'within'} VaR"

    source = "as supplied" if evidence.pnl_supplied else "computed from positions and prices"
    yield f"Hypothetical (clean) P&L, {source}, was {against_var(evidence.clean_pnl)}."
    if evidence.actual_pnl is None or evidence.trading_pnl is None:
        yield "No actual P&L was supplied."
    else:
        yield (
            f"Actual P&L was {against_var(evidence.actual_pnl)}. The difference, from the day's "
            f"trades and fees, is {money(evidence.trading_pnl, signed=True)}."
        )


def _moves(inbox: Inbox, item: Item, analysis: Analysis) -> Iterator[str]:
    evidence = item.filed.evidence
    if drivers := analysis.drivers("position"):
        yield f"The day's P&L by position, worst first: {_named(drivers)}."
        if len(by_class := analysis.risk_classes) > 1:
            amounts = [f"{name} {money(pnl, signed=True)}" for name, pnl in by_class.items()]
            yield f"By risk class: {'; '.join(amounts)}."
    elif analysis.unavailable:
        yield f"The loss cannot be split by position: {analysis.unavailable}."
    else:
        yield "The feed has no positions, so the risk factors must come from the VaR engine."
    if analysis.scenarios is not None:
        worse = int((analysis.scenarios < evidence.breaking_pnl).sum())
        yield f"Of {len(analysis.scenarios):,} scenarios, {worse:,} lost more."
    if evidence.signs and evidence.signs.volatility_ratio is not None:
        yield f"Recent volatility was {evidence.signs.volatility_ratio:.2f} times the window's."
    books = sorted(
        {other.filed.book for other in inbox.same_day(item) if other.event != item.event}
    )
    yield f"Other books beyond VaR that day: {listed(books) or 'none'}."


def _model(evidence: Evidence) -> Iterator[str]:
    yield modelled_part(evidence)
    if has_nothing_unexplained(evidence):
        yield "The P&L comes from the model's own prices, so it cannot show a missing factor."
    elif (model_pnl := evidence.best_model_pnl) is not None:
        estimated = ", estimated from later scenarios," if evidence.model_pnl is None else ""
        yield (
            f"Explained P&L{estimated} was {money(model_pnl)}, and unexplained P&L "
            f"{money(evidence.clean_pnl - model_pnl)}. {unmodelled_part(evidence)}"
        )


def _process(item: Item) -> Iterator[str]:
    filed, evidence = item.filed, item.filed.evidence
    is_failure = filed.diagnosis.cause.is_incident
    if filed.cause.is_incident and filed.cause is not filed.diagnosis.cause:
        yield f"The officer found one: {filed.cause.words}."
    if is_failure and filed.diagnosis.cause is not Cause.INTRADAY_TRADING:
        yield explain(evidence)
    elif evidence.signs is None:
        yield "No checks were made, as an earlier varterm filed this exception."
    else:
        sought = "a suspect price"
        if evidence.pnl_supplied:
            sought = "a wrong mark, or a VaR run that lost positions or was reused"
        so_far = " so far" if filed.diagnosis.provisional else ""
        yield f"The checks for {sought} have found none{so_far} that explains the exception."
    yield from (f"Data warning: {warning}." for warning in evidence.data_warnings)


def _remedy(remedies: Sequence[Remedy]) -> Iterator[str]:
    def described(*, holds: bool) -> str:
        return "; ".join(
            f"{remedy.change.words} (VaR {money(remedy.var)}, P&L {money(remedy.pnl)})"
            if remedy.change.moves_pnl
            else f"{remedy.change.words} (VaR {money(remedy.var)})"
            for remedy in remedies
            if remedy.holds == holds
        )

    if holding := described(holds=True):
        yield f"VaR would have held with any one of these changes: {holding}."
    if failing := described(holds=False):
        yield f"It would still have been broken with each of these: {failing}."


def _conclusion(item: Item, reasons: Sequence[str]) -> Iterator[str]:
    filed, suggestion = item.filed, item.suggestion
    suggested = f"The classifier suggested {suggestion.label.words} ({suggestion.sureness} sure)."
    if (decision := filed.decision) is None:
        yield f"Not decided yet. {suggested}"
        return
    yield (
        f"{item.label.words.capitalize()}, decided by {decision.user} at {decision.time} "
        f"(log entry {decision.entry}). {suggested}"
    )
    if decision.reason:
        yield f"Reason: {decision.reason}."
    elif item.label is filed.cause.usual_label:
        reason = suggested_reason(filed.cause, filed.evidence, reasons)
        yield f"Reason, going by the cause: {reason}." if reason else ""
    yield f"Note: {decision.note}" if decision.note else ""
    if (approval := filed.approval) is not None:
        yield f"Approved by {approval.user} at {approval.time}. {approval.note or ''}"
    elif filed.awaits_approval:
        yield "A second person has yet to approve this."


def _deadlines(item: Item) -> Iterator[str]:
    for deadline in item.deadlines:
        status = deadline.status(item.today)
        outcome = f"{status} on {deadline.met_on}" if deadline.met_on else "not recorded as met"
        duty = deadline.duty.words.capitalize()
        yield f"{duty}: due {deadline.due}, {outcome}. {deadline.note or ''}"


def _named(drivers: Sequence[Driver]) -> str:
    def words(driver: Driver) -> str:
        size = "" if driver.sigmas is None else f" ({driver.sigmas:+.1f} standard deviations)"
        return f"{driver.name} {money(driver.clean_pnl)}{size}"

    return listed([words(driver) for driver in drivers], _MOST_NAMED)
