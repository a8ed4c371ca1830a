"""The inbox commands for an auditor: log, verify and export."""

from dataclasses import asdict
from pathlib import Path

import click

from varterm.cli.inbox import Subject, as_subject
from varterm.cli.options import PATH, current_workspace, printing_options, workspace_options
from varterm.text import counted, printable


@click.command()
@click.argument("subject", type=as_subject, required=False, metavar="[ID]")
@printing_options
def log(form: str, subject: Subject | None) -> None:
    """Print the audit log, or the part about one exception or breach."""
    from varterm.cli.output import show
    from varterm.cli.printouts import log_lines
    from varterm.jobs.exceptions.audit import entry_record, read_log
    from varterm.workspace.store.log import COLUMNS

    if subject and subject.is_a_breach:
        entries = [
            each for each in read_log(current_workspace()) if each.breach_id == subject.number
        ]
    else:
        entries = read_log(current_workspace(), subject.number if subject else None)
    document = {"entries": [entry_record(entry) for entry in entries]}
    rows = [asdict(entry) for entry in entries]
    show(form, document, rows, lambda width: log_lines(entries, width), columns=COLUMNS)


@click.command()
@click.option("--head", metavar="HASH", help="A head printed earlier, which the log must extend.")
@printing_options
def verify(form: str, head: str | None) -> None:
    """Check that no log entry was altered or removed; exit 1 if one was."""
    from varterm.cli.output import show
    from varterm.jobs.exceptions import audit
    from varterm.views.lines import line

    verification = audit.verify(current_workspace(), head)
    record = {"ok": not verification.problems, **asdict(verification)}
    lines = [line((f"FAILED: {problem}", "bad")) for problem in verification.problems] or [
        line((f"The log is intact; its length is {verification.entries:,}.", "good")),
        line("Keep its head outside the workspace, and pass it to --head next time:"),
        line(verification.head),
    ]
    show(form, record, [record], lambda width: lines)
    if verification.problems:
        raise click.exceptions.Exit(1)


@click.command()
@click.argument("out", type=PATH, required=False, metavar="[OUT.csv]")
@workspace_options
def export(out: Path | None) -> None:
    """Write the decisions as CSV, which import --labels reads."""
    from varterm.cli.output import print_csv, warn
    from varterm.files import refuse_to_overwrite, why_no_csv_name, write_atomically
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.exceptions.labels import EXPORT_COLUMNS, export_rows
    from varterm.tables.writer import export_text

    workspace = current_workspace()
    rows = list(export_rows(read_inbox(workspace)))
    text = export_text([EXPORT_COLUMNS, *rows])
    if out is None:
        print_csv(text)
        return
    if objection := why_no_csv_name(out):  # No error, since scripts may use such a name.
        warn([objection])
    refuse_to_overwrite(out, workspace.own_paths())
    write_atomically(out, text.encode())
    click.echo(f"Wrote {counted(len(rows), 'decision')} to {printable(out)}")
