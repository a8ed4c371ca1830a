"""The inbox commands: list, show, accept, override and undo."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from varterm.cli.breaches import show_breach
from varterm.cli.options import (
    books_option,
    current_workspace,
    is_offline,
    offline_option,
    printing_options,
    together,
    workspace_options,
)
from varterm.text import quoted
from varterm.workspace.folder import Workspace

if TYPE_CHECKING:
    from varterm.jobs.exceptions.inbox import Inbox
    from varterm.jobs.exceptions.items import Item
    from varterm.workspace.store.breach_store import Breach

_LARGEST_ID = 2**62
ID = click.IntRange(1, _LARGEST_ID)


class Subject(NamedTuple):
    """An exception or a limit breach, by its number."""

    number: int
    is_a_breach: bool


def as_subject(text: str) -> Subject:
    """Read an exception's id, or a breach's such as B3."""
    number = text.lower().removeprefix("b")
    if not (number.isascii() and number.isdecimal() and 0 < int(number) <= _LARGEST_ID):
        raise click.BadParameter(
            f"{quoted(text)} is no id; give one such as 40, or B3 for a breach"
        )
    return Subject(int(number), is_a_breach=number != text)


def _as_exception(text: str) -> int:
    if (subject := as_subject(text)).is_a_breach:
        raise click.BadParameter(
            f"{text} is a limit breach, and this takes exceptions; use varterm inbox acknowledge"
        )
    return subject.number


_LEADING_COLUMNS = (
    *("id", "book", "date", "level", "pnl", "var", "suggested", "p_model_issue"),
    *("provisional", "status", "label"),
)
ids_argument = click.argument("ids", nargs=-1, required=True, type=_as_exception, metavar="ID...")
note_option = click.option("--note", metavar="TEXT", help="Kept in the log.")
_decision_options = together(
    ids_argument,
    click.option("--event", is_flag=True, help="Decide every open exception of their events."),
    click.option("--reason", metavar="TEXT", help="One of the workspace's reasons, or its start."),
    note_option,
    click.option("--cause", metavar="CAUSE", help="Correct the cause as well."),
    click.option(
        "--expect",
        type=click.Choice(["market_move", "model_issue"]),
        help="Record nothing unless this is the label that results.",
    ),
    printing_options,
)


@click.group()
@workspace_options
def inbox() -> None:
    """Work through exceptions and limit breaches, and read the audit log."""


@inbox.command("list")
@click.option("--all", "everything", is_flag=True, help="Decided and withdrawn ones too.")
@click.option(
    "--sort", type=click.Choice(["newest", "oldest", "largest", "least-certain"]), default="newest"
)
@click.option("--filter", "words", default="", metavar="WORDS", help="-WORD leaves matches out.")
@books_option
@printing_options
def list_(form: str, everything: bool, sort: str, words: str, books: tuple[str, ...]) -> None:
    """List the open exceptions and limit breaches, and decisions that await approval."""
    from varterm.cli.output import warn
    from varterm.jobs.books.book_warnings import held_back_warnings
    from varterm.jobs.exceptions.inbox_query import Query
    from varterm.portfolio.positions import require_book, with_parents
    from varterm.workspace.store.book_store import book_names
    from varterm.workspace.store.database import reading
    from varterm.workspace.store.filing_store import books_held_back

    workspace = current_workspace()
    found = up_to_date_inbox(workspace)
    with_items = (item.filed.book for item in found.items.values())
    known = with_parents([*with_items, *(breach.book for breach in found.breaches)])
    with reading(workspace) as db:
        names, held_back = book_names(db), books_held_back(db)
    if known:
        where = "--book, among those with exceptions"
        books = tuple(require_book(names.find(book), known, where) for book in books)
    warn([*found.warnings(), *found.reminders(found.today), *held_back_warnings(held_back)])
    nothing = "None to show." if found.items else "Nothing is filed; varterm run files exceptions."
    query = Query(everything, words, sort, books)
    print_items(
        form, query.select(found.items.values()), nothing, query.select_breaches(found.breaches)
    )


@inbox.command("show")
@click.argument("subject", type=as_subject, metavar="ID")
@click.option(
    "--estimate",
    type=click.Choice(["forward", "implied"]),
    default="forward",
    help="Which p-values estimate a model P&L that the feed does not give.",
)
@offline_option
@printing_options
def show_(form: str, subject: Subject, estimate: str) -> None:
    """Show the evidence on one exception, or a breach such as B3."""
    from varterm.cli.output import show
    from varterm.errors import VartermError
    from varterm.jobs.data.loading import Sources, load
    from varterm.jobs.exceptions.exception_analysis import (
        Analysis,
        analyse,
        analysis_record,
        relatives,
    )
    from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
    from varterm.jobs.exceptions.remedies import remedies_for
    from varterm.triage.drivers import Estimate
    from varterm.views.evidence import evidence_lines
    from varterm.views.lines import line

    if subject.is_a_breach:
        show_breach(form, subject.number)
        return
    workspace, number = current_workspace(), subject.number
    found = up_to_date_inbox(workspace)
    today = found.today
    [item] = found.pick([number])
    try:
        inputs = load(workspace, Sources(offline=is_offline()))
        as_filed = inputs.as_filed_on(item.filed.book, item.filed.date)
        analysis = analyse(as_filed, item, Estimate(estimate))
        remedies = remedies_for(as_filed, item)
    except VartermError as error:
        analysis = Analysis(unavailable=str(error))
        remedies = []
    related = relatives(found, item)
    title = line((f"Exception {number} ({item.filed.book}, {item.filed.date})", "bold"))
    show(
        form,
        analysis_record(item, analysis, related, remedies),
        [ITEM_COLUMNS.record(item)],
        lambda width: [title, *evidence_lines(item, analysis, related, remedies, today, width)],
        prose=True,
    )


@inbox.command()
@_decision_options
def accept(**given: Any) -> None:
    """Take the suggested label."""
    _decide(override=False, **given)


@inbox.command()
@_decision_options
def override(**given: Any) -> None:
    """Take the other label."""
    _decide(override=True, **given)


@inbox.command()
@ids_argument
@note_option
@printing_options
def undo(form: str, ids: tuple[int, ...], note: str | None) -> None:
    """Open a decided exception again. The log keeps both steps."""
    from varterm.jobs.exceptions import deciding

    change_items(form, ids, lambda workspace, items: deciding.undo(workspace, items, note))


def up_to_date_inbox(workspace: Workspace) -> "Inbox":
    """Learn from new decisions first. Deciding does not, so that it acts on what was listed."""
    from varterm.cli.output import progress_bar, warn
    from varterm.errors import StorageError
    from varterm.jobs.exceptions.classifier_report import flipped_in_words
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.exceptions.learning import retrain

    with progress_bar() as progress:
        found = read_inbox(workspace, None, progress)
        try:
            if not workspace.readonly and retrain(workspace, progress):
                before, found = found, read_inbox(workspace, found, progress)
                if changed := flipped_in_words(before, found):
                    click.echo(changed, err=True)
        except StorageError as error:
            warn([f"the classifier was not retrained: {error}"])
    return found


def _decide(
    *,
    form: str,
    ids: tuple[int, ...],
    override: bool,
    event: bool,
    reason: str | None,
    note: str | None,
    cause: str | None,
    expect: str | None,
) -> None:
    from varterm.jobs.exceptions.deciding import choices, decide, event_choices, match_reason
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.triage.causes.diagnosis import parse_cause
    from varterm.triage.evidence import Label
    from varterm.workspace.settings import read_settings

    workspace = current_workspace()
    workspace.require_writable()
    if reason is not None:
        reason = match_reason(reason, read_settings(workspace.settings_path).reasons)
    before = read_inbox(workspace)
    if event:
        chosen = event_choices(before, before.pick(ids), override=override)
    else:
        chosen = choices(before.pick(ids), override=override)
    decide(
        workspace,
        chosen,
        reason=reason,
        note=note,
        cause=None if cause is None else parse_cause(cause, "--cause"),
        expect=Label(expect) if expect else None,
    )
    print_items(form, read_inbox(workspace, before).pick(item.filed.id for item, _ in chosen))


def change_items(
    form: str, ids: Sequence[int], change: Callable[[Workspace, list["Item"]], None]
) -> None:
    """Make a change to exceptions, and print them as they then are."""
    from varterm.jobs.exceptions.inbox import read_inbox

    workspace = current_workspace()
    before = read_inbox(workspace)
    change(workspace, before.pick(ids))
    print_items(form, read_inbox(workspace, before).pick(ids))


def print_items(
    form: str,
    items: Sequence["Item"],
    nothing: str = "",
    breaches: Sequence["Breach"] | None = None,
) -> None:
    """Print exceptions, under any `breaches`. A CSV has only the exceptions."""
    from rich.text import Text

    from varterm.cli.output import show
    from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
    from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
    from varterm.views.inbox import INBOX_COLUMNS, inbox_cells
    from varterm.views.legend import LEGEND
    from varterm.views.limits import breaches_table
    from varterm.views.lines import line, stacked, wrapped
    from varterm.views.table import table

    def lines(width: int) -> list[Text]:
        has_levels = len({item.filed.evidence.level for item in items}) > 1
        rows = [
            (
                str(item.filed.id),
                *inbox_cells(item, item.today, with_level=has_levels),
                str(item.event) if len(item.placing.event) > 1 else "",
            )
            for item in items
        ]
        columns = (ITEM_COLUMNS["id"], *INBOX_COLUMNS, ITEM_COLUMNS["event"])
        is_marked = any(item.is_open or item.filed.awaits_approval for item in items)
        legend = wrapped(width, (LEGEND, "muted")) if is_marked else []
        sections = breaches_table(breaches or (), width), table(columns, rows, width) + legend
        return stacked(sections) or [line(nothing)]

    records = [] if form == "table" else [ITEM_COLUMNS.record(item) for item in items]
    document = {"exceptions": records}
    if breaches is not None:
        document["breaches"] = [BREACH_COLUMNS.record(breach) for breach in breaches]
    show(form, document, records, lines, columns=_LEADING_COLUMNS)
