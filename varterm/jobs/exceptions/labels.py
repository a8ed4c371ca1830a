"""Decisions out to a file, and past labels in from one."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import takewhile

from varterm.errors import InputError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.portfolio.book_names import BookNames
from varterm.tables.table import Table
from varterm.tables.vocabulary import BOOK, DATE, heading_key
from varterm.tables.writer import FORMULA_STARTS
from varterm.text import quoted
from varterm.triage.evidence import FORWARD_DAYS, Evidence, Label
from varterm.workspace.files.forecast_levels import read_level
from varterm.workspace.files.pnl_columns import CLEAN_PNL
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings, read_settings
from varterm.workspace.store import log, register
from varterm.workspace.store.book_store import book_names
from varterm.workspace.store.database import changing

_FORWARD = tuple(f"forward_p{k}" for k in range(1, FORWARD_DAYS + 1))
_P_VALUES = ("clean_p", "model_p", "estimated_model_p", *_FORWARD)
_ESTIMATE = ("estimated_model_pnl", "estimate_error")
EXPORT_COLUMNS = (
    *("id", "book", "date", "level", "label", "status", "suggested", "p_model_issue"),
    *("classifier_version", "user", "time", "reason", "note", "restated", "currency"),
    *("pnl", "var", "model_pnl", *_ESTIMATE, *_P_VALUES),
    *("cause", "event", "approved_by", "excluded"),
)
_LABELS = {
    "marketmove": Label.MARKET_MOVE,
    "market": Label.MARKET_MOVE,
    "modelissue": Label.MODEL_ISSUE,
    "model": Label.MODEL_ISSUE,
}


@dataclass(frozen=True)
class PastLabel:
    """`evidence` lets a label teach even if its exception is not in this workspace."""

    book: str
    date: date
    level: float
    label: Label
    reason: str | None
    note: str | None
    evidence: Evidence | None


def export_rows(inbox: Inbox) -> Iterator[Sequence[object]]:
    """A row of EXPORT_COLUMNS for each decision, with the figures that it was made on."""
    for item in inbox.items.values():
        filed = item.filed
        if (decision := filed.decision) is None:
            continue
        seen = decision.figures()
        yield (
            *(filed.id, filed.book, filed.date.isoformat(), seen.level, decision.new_label),
            *(filed.status.value, decision.suggested, decision.p_model_issue),
            *(decision.classifier_version, decision.user, decision.time, decision.reason),
            *(decision.note, filed.restated, seen.currency, seen.clean_pnl, seen.var),
            *(seen.model_pnl, seen.estimated_model_pnl, seen.estimate_error),
            *(seen.clean_p, seen.model_p, seen.estimated_model_p, *seen.forward_p),
            *[None] * (FORWARD_DAYS - len(seen.forward_p)),
            *(filed.cause.value, item.event, filed.approval and filed.approval.user),
            filed.follow_up.reference,
        )


def read_labels(
    table: Table, settings: Settings, unnamed: str, names: BookNames
) -> list[PastLabel]:
    dates = table.dates(table.require(*DATE)).tolist()
    labels = table.text(table.require("label"))
    books, levels, statuses, reasons, notes = (
        table.text(table.find(*headings))
        for headings in (BOOK, ["level"], ["status"], ["reason"], ["note"])
    )
    figures = {
        name: table.numbers(table.find(name)).tolist() for name in ("var", *_ESTIMATE, *_P_VALUES)
    }
    figures["clean_pnl"] = table.numbers(table.find(*CLEAN_PNL)).tolist()
    found: dict[tuple[str, date, float], PastLabel] = {}
    for row, cell in enumerate(labels):
        if not cell or statuses[row].casefold() == register.Status.WITHDRAWN:
            continue
        where, book = table.where(row), names.adopt(_as_typed(books[row]) or unnamed)
        if (label := _LABELS.get(heading_key(cell))) is None:
            raise InputError(
                f"{where}: {quoted(cell)} is no label; write market_move or model_issue"
            )
        level = read_level(levels[row], where) if levels[row] else settings.book(book).level
        key = (book, dates[row], level)
        if key in found and found[key].label is not label:
            raise InputError(f"{where}: {book} on {dates[row]} has both labels; keep one")
        evidence = _evidence({name: column[row] for name, column in figures.items()}, level, where)
        reason, note = _as_typed(reasons[row]) or None, _as_typed(notes[row]) or None
        found[key] = PastLabel(*key, label, reason, note, evidence)
    if not found:
        raise InputError(f"{table.source}: no labels under the header; check the file")
    return list(found.values())


def import_labels(workspace: Workspace, inbox: Inbox, labels: Sequence[PastLabel]) -> Counter[str]:
    """Decide the open exceptions that have a label. A decision that stands is never replaced."""
    items = {
        (item.filed.book, item.filed.date, item.filed.evidence.level): item
        for item in inbox.items.values()
    }
    counts = Counter[str]()
    needs_approval = read_settings(workspace.settings_path).needs_approval
    with changing(workspace) as db:
        names = book_names(db)
        standing = {
            (names.find(entry.book or ""), entry.date, entry.level): entry
            for entry in register.standing_decisions(db)
        }
        undone = {
            (one.exception_id, one.old_label)
            for one in log.entries(db)
            if one.action == log.Action.UNDO
        }
        for past in labels:
            item = items.get((past.book, past.date, past.level))
            known = standing.get((past.book, past.date.isoformat(), past.level))
            if item is not None and item.filed.decision and not item.filed.withdrawn:
                known = item.filed.decision  # It may be logged under a name that was freed.
            if item is not None and item.is_open and (item.filed.id, past.label) in undone:
                counts["conflicting"] += 1
            elif item is not None and item.is_open:
                register.decide(
                    db,
                    item.filed,
                    item.suggestion,
                    past.label,
                    reason=past.reason,
                    note=past.note,
                    needs_approval=needs_approval,
                    imported=True,
                )
                counts["decided"] += 1
            elif known is not None and known.new_label == past.label:
                counts["unchanged"] += 1
            elif known is not None and known.exception_id is not None:
                counts["conflicting"] += 1
            elif past.evidence is None or item is not None:
                counts["unmatched"] += 1
            else:
                log.append(
                    db,
                    log.Action.IMPORT_LABEL,
                    book=past.book,
                    date=past.date.isoformat(),
                    level=past.level,
                    old_label=known and known.new_label,
                    new_label=past.label.value,
                    reason=past.reason,
                    note=past.note,
                    evidence=past.evidence.to_json(),
                )
                counts["examples"] += 1
    return counts


def _evidence(figures: dict[str, float], level: float, where: str) -> Evidence | None:
    known = {name: value for name, value in figures.items() if not math.isnan(value)}
    for name in _P_VALUES:
        if not 0 < known.get(name, 0.5) < 1:
            raise InputError(f"{where}: {name} is {known[name]:g}; a p-value is between 0 and 1")
    if not {"clean_pnl", "var", "clean_p"} <= known.keys():
        return None
    forward_p = tuple(known[name] for name in takewhile(known.__contains__, _FORWARD))
    return replace(
        Evidence(level, known["var"], known["clean_pnl"], known["clean_p"], forward_p),
        model_p=known.get("model_p"),
        estimated_model_pnl=known.get("estimated_model_pnl"),
        estimated_model_p=known.get("estimated_model_p"),
        estimate_error=known.get("estimate_error"),
    )


def _as_typed(cell: str) -> str:
    """Drop the apostrophe that kept the text from running as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
