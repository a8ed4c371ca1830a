"""The forms that write a file: a pane's table as CSV, and the report."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from varterm.errors import InputError
from varterm.files import refuse_to_overwrite, write_atomically
from varterm.jobs.backtests.validation import validate
from varterm.jobs.runtime.progress import Progress
from varterm.report.files import check_name, write_report
from varterm.tables.writer import records_text
from varterm.text import counted
from varterm.tui.opening import PathField
from varterm.tui.panes.base import Pane
from varterm.tui.state.app_state import AppState
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.dialogs import Form

_REPORT_LANE = Lane("report")


def export_form(state: AppState, pane: Pane) -> Form:
    if not (records := pane.records()):
        raise InputError(f"{pane.name} has no table to export")

    def write(path: Path) -> None:
        write_atomically(path, records_text(records).encode())
        state.say(f"Wrote {counted(len(records), 'row')} to {path.resolve()}")

    name = "".join(filter(str.isalnum, pane.name.lower()))
    return _form(state, f"Export {pane.name}", f"varterm-{name}.csv", "", write)


def report_form(state: AppState) -> Form:
    desk, inputs = state.desk, state.inputs
    if inputs is None or desk.draft:
        raise InputError(
            state.problem or "a report is of the saved book; save or discard the edits"
        )
    request = replace(
        desk.request, books=(desk.book,), models=tuple(one.label for one in desk.shown)
    )

    def write(path: Path) -> None:
        def work(progress: Progress) -> None:
            write_report(
                path, validate(state.workspace, inputs, request, (), progress, state.stress.spec)
            )

        check_name(path)
        state.background.start(_REPORT_LANE, work, lambda _: state.say(f"Wrote {path.resolve()}"))

    return _form(
        state,
        f"Report on {desk.book}",
        "varterm-report.html",
        "End it in .html, .xlsx or .png.",
        write,
    )


def _form(
    state: AppState, title: str, name: str, advice: str, write: Callable[[Path], None]
) -> Form:
    warned_of = []

    def submit(values: dict[str, str]) -> None:
        path = Path(os.path.expanduser(values["file"].strip() or name))  # noqa: PTH111 (Path's may raise)
        refuse_to_overwrite(path, state.workspace.own_paths())
        if os.path.lexists(path) and path not in warned_of:
            warned_of.append(path)
            raise InputError(f"{path} exists; enter again replaces it")
        write(path)

    return Form(title, [PathField("file", name, advice)], submit)
