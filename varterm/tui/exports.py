"""The forms that write a file: a pane's table as CSV, and the report."""

from dataclasses import replace
from pathlib import Path

from varterm.errors import InputError
from varterm.files import why_no_csv_name, write_atomically
from varterm.jobs.backtests.validation import validate
from varterm.jobs.runtime.progress import Progress
from varterm.report.files import check_name, write_report
from varterm.tables.writer import records_text
from varterm.text import counted
from varterm.tui.file_form import file_form
from varterm.tui.panes.base import Pane
from varterm.tui.state.app_state import AppState
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.dialogs import Form

_REPORT_LANE = Lane("report")


def export_form(state: AppState, pane: Pane) -> Form:
    if not (records := pane.records()):
        raise InputError(f"{pane.name} has no table to export")

    def write(path: Path) -> None:
        if objection := why_no_csv_name(path):
            raise InputError(objection)
        write_atomically(path, records_text(records).encode())
        state.say(f"Wrote {counted(len(records), 'row')} to {path.resolve()}")

    name = "".join(filter(str.isalnum, pane.name.lower()))
    return file_form(state, f"Export {pane.name}", write, default_name=f"varterm-{name}.csv")


def report_form(state: AppState) -> Form:
    desk = state.desk
    inputs = state.inputs
    if inputs is None or desk.draft:
        raise InputError(
            state.problem or "a report is of the saved book; save or discard the edits"
        )
    request = replace(
        desk.request, books=(desk.book,), models=tuple(choice.label for choice in desk.shown)
    )

    def write(path: Path) -> None:
        def work(progress: Progress) -> None:
            write_report(
                path, validate(state.workspace, inputs, request, (), progress, state.stress.spec)
            )

        check_name(path)
        state.background.start(_REPORT_LANE, work, lambda _: state.say(f"Wrote {path.resolve()}"))

    return file_form(
        state,
        f"Report on {desk.book}",
        write,
        default_name="varterm-report.html",
        advice="End it in .html, .xlsx or .png.",
    )
