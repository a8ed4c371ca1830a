"""Limits as they stand, and the record of their breaches."""

from collections.abc import Sequence

from rich.text import Text

from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
from varterm.jobs.limits.checks import LIMIT_COLUMNS, LimitCheck, Status
from varterm.text import counted, listed, money, percent
from varterm.views.lines import ABSENT, Part, heading, line, stacked, wrapped
from varterm.views.table import cells_of, table
from varterm.workspace.limits import Unit
from varterm.workspace.store.breach_store import Breach, Outcome
from varterm.workspace.store.limit_store import changes

STATUS_STYLES = {
    Status.OK: "good",
    Status.WARNING: "warn",
    Status.UNCHECKED: "bad",
    Status.BREACH: "bad",
}
_ENDINGS = {
    Outcome.CURED: "Cured at the close of {}.",
    Outcome.LIMIT_CHANGED: (
        "Not cured. From {} it is within the limit only as that, or what it covers, was changed."
    ),
    Outcome.LIMIT_REMOVED: "Not cured. Its limit was removed, as of {}.",
    Outcome.BOOK_RETIRED: "Not cured. Its book was retired, as of {}.",
}


def limits_lines(checks: Sequence[LimitCheck], width: int) -> list[Text]:
    """Return a table of the checks, and what their figures rest on."""
    closes = {check.as_of for check in checks}
    shared_close = closes.pop() if len(closes) == 1 else None
    keys = "book", "name", "value", "limit", "utilisation", "status", "amount", "currency"
    columns = LIMIT_COLUMNS.pick(*keys, *(() if shared_close else ("as_of",)))
    rows = [cells_of(columns, check, **_own_cells(check)) for check in checks]
    notes = [f"At the close of {shared_close}."] if shared_close else []
    notes += _methods(checks)
    has_several_books = len({check.book for check in checks}) > 1
    notes += dict.fromkeys(
        f"{check.book}: {note}" if has_several_books else note
        for check in checks
        for note in _basis(check)
    )
    if any(check.terms.rules for check in checks):
        notes.append("These are figures, not a finding of compliance: check your regulator's text.")
    lines = [text for note in notes for text in wrapped(width, (note, "muted"))]
    return stacked([table(columns, rows, width), lines])


def status_cell(check: LimitCheck) -> Part:
    status = check.status
    return status.upper() if status is Status.BREACH else status.value, STATUS_STYLES[status]


def _own_cells(check: LimitCheck) -> dict[str, Part]:
    is_a_ratio = check.terms.unit is not Unit.MONEY
    return {
        "value": check.value_text or ABSENT,
        "limit": check.limit_text,
        "status": status_cell(check),
        "amount": money(check.amount) if is_a_ratio and check.amount is not None else "",
    }


def _methods(checks: Sequence[LimitCheck]) -> list[str]:
    """Say how each limit is measured, and for which books if those of one name differ."""
    books: dict[str, dict[str, list[str]]] = {}
    for check in checks:
        if method := _method(check):
            books.setdefault(check.name, {}).setdefault(method, []).append(check.book)
    return [
        f"{listed(its_books, 3)}: {method}" if len(by_method) > 1 else method
        for by_method in books.values()
        for method, its_books in by_method.items()
    ]


def _method(check: LimitCheck) -> str | None:
    limit = check.terms
    if not (check.choice and limit.level):
        return None
    model = check.choice.model
    parts = [f"{model.name} on {model.window:,} days"]
    if limit.rules or limit.name != limit.default_name():
        parts.insert(0, f"{percent(limit.level)} over {counted(limit.horizon, 'day')}")
    if limit.horizon > 1:
        parts.append(model.horizon_method())
    return f"{check.name}: {', '.join(parts)}."


def _basis(check: LimitCheck) -> list[str]:
    limit, notes = check.terms, []
    if check.nav:
        notes.append(f"NAV is {money(check.nav.amount)} ({check.nav.source}).")
    if limit.reference and check.base is not None:
        size = " at that NAV" if check.nav else ""
        notes.append(f"{check.name} is against {money(check.base)} for {limit.reference}{size}.")
    if len(limit.scenarios) > 1 and check.scenario:
        notes.append(f"{check.name}: the worst scenario is {check.scenario}.")
    return notes


def breach_status(breach: Breach) -> Part:
    words = breach.status.replace("_", " ")
    if breach.is_overdue:
        return f"{words}, overdue", "bad"
    if breach.needs_attention:
        return words, "bad"
    return words, "warn" if breach.is_outstanding else "muted"


def breaches_table(breaches: Sequence[Breach], width: int) -> list[Text]:
    keys = "id", "opened", "book", "name", "value", "limit", "utilisation", "days_outstanding"
    columns = BREACH_COLUMNS.pick(*keys, "deadline", "closed", "status")
    rows = [
        cells_of(
            columns, each, value=each.value_text, limit=each.limit_text, status=breach_status(each)
        )
        for each in breaches
    ]
    return table(columns, rows, width)


def breach_lines(breach: Breach, width: int) -> list[Text]:
    """Return all that is on record about one breach, the most pressing first."""
    title = line(("Limit breach", "bad" if breach.is_open else "muted"))
    title.stylize("bold")
    figures = f"{breach.value_text} against {breach.limit_text}"
    lines = wrapped(width, title, f": {breach.name}")
    lines += wrapped(width, (figures, "bold"), f" ({breach.utilisation:.1%})")
    lines += [line((f"{name:<12}", "muted"), fact) for name, fact in _facts(breach).items()]
    lines += [text for part in _state(breach) for text in wrapped(width, part)]
    if breach.note:
        lines += wrapped(width, ("Note: ", "muted"), breach.note)
    why = [heading("Why", width), *wrapped(width, breach.explanation)]
    duty = (
        "Past its deadline, rule 18f-4 asks for a report to the board, an analysis of "
        f"the causes, and a second report by {breach.second_report}."
    )
    return stacked([lines, why, wrapped(width, (duty, "warn")) if breach.second_report else []])


def _facts(breach: Breach) -> dict[str, Part]:
    facts: dict[str, Part] = {"Over since": str(breach.opened)}
    if breach.last_day > breach.opened:
        facts["Last over"] = str(breach.last_day)
    facts["Outstanding"] = counted(breach.days_outstanding, "working day")
    if breach.peak > breach.utilisation:
        facts["Peak"] = f"{breach.peak:.1%} of the limit"
    if breach.deadline:
        late = ", overdue" if breach.is_overdue else ", missed" if breach.is_late else ""
        facts["Cure by"] = f"{breach.deadline}{late}", "bad" if late else "none"
    return facts


def _state(breach: Breach) -> list[Part]:
    parts: list[Part] = []
    if breach.outcome:
        style = "good" if breach.outcome is Outcome.CURED else "warn"
        parts.append((_ENDINGS[breach.outcome].format(breach.closed), style))
    if changed := changes(breach.first_terms, breach.terms):
        parts.append((f"The limit has changed since: {', '.join(changed)}.", "warn"))
    if breach.is_acknowledged:
        return [*parts, f"Acknowledged by {breach.acknowledged_by} at {breach.acknowledged_at}"]
    return [*parts, ("Not yet acknowledged.", "warn")]
