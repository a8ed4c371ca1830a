"""Rebuild the demo's history: its filed exceptions, its simulated decisions and its classifier.

python -m sample_data.make_demo_history

The real jobs run on a fresh copy of the demo. A rule then decides all but the last week's
exceptions: it accepts the suggestion, except that a slow model counts as the model's fault. That
gives the classifier something to learn.
"""

import json
import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np

from varterm.jobs.data.demo import HISTORY_FILE, SIMULATED_USER, demo_source
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.exceptions.deciding import decide
from varterm.jobs.exceptions.filing import file_exceptions
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.jobs.exceptions.learning import retrain
from varterm.jobs.limits.breaches import file_breaches
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.evidence import Label
from varterm.workspace.folder import Workspace
from varterm.workspace.store import log
from varterm.workspace.store.database import reading

NOTE = "Simulated: a rule made this decision for the demo."
REASONS = {
    Cause.MARKET: "bad luck or unexpected markets",
    Cause.SLOW_MODEL: "model accuracy",
    Cause.MISSING_RISK: "proxy",
}
STILL_OPEN = timedelta(days=7)
NOT_SHIPPED = ("runs", "sqlite_sequence")


def make_history(workspace: Workspace) -> None:
    inputs = load(workspace, Sources(offline=True))
    today = inputs.settings.today()
    with (
        patch.object(log, "current_user", return_value=SIMULATED_USER),
        patch.object(log, "now", return_value=morning_of(today)) as now,
    ):
        for filing in file_exceptions(workspace, inputs, inputs.books(), quiet=0):
            if filing.error:
                raise filing.error
        items = sorted(read_inbox(workspace).items.values(), key=lambda item: item.filed.date)
        for item in (item for item in items if item.filed.date < today - STILL_OPEN):
            cause = item.filed.cause
            label = Label.MODEL_ISSUE if cause is Cause.SLOW_MODEL else item.suggestion.label
            now.return_value = morning_of(np.busday_offset(item.filed.date, 1).item())
            decide(workspace, [(item, label)], reason=REASONS.get(cause), note=NOTE)
        now.return_value = morning_of(today)
        file_breaches(workspace, inputs)
        retrain(workspace)


def morning_of(day: date) -> str:
    return f"{day}T09:00:00Z"


def history_text(workspace: Workspace) -> str:
    """Return the database's tables as JSON, with a line for each row."""
    tables = []
    with reading(workspace) as db:
        names = [name for [name] in db.execute("SELECT name FROM sqlite_master WHERE type='table'")]
        for name in sorted(set(names).difference(NOT_SHIPPED)):
            cursor = db.execute(f"SELECT * FROM {name}")
            columns = json.dumps([column[0] for column in cursor.description])
            rows = ",\n".join(
                json.dumps(list(row), default=lambda blob: {"hex": blob.hex()}) for row in cursor
            )
            if rows:
                tables.append(f'"{name}": {{"columns": {columns}, "rows": [\n{rows}\n]}}')
    return "{" + ",\n".join(tables) + "}\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(shutil.copytree(demo_source(), Path(folder) / "demo")))
        make_history(workspace)
        (demo_source() / HISTORY_FILE).write_text(history_text(workspace))


if __name__ == "__main__":
    main()
