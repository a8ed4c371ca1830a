"""All that the Desk is first drawn without. Each name is imported when it is first used.

NumPy and the models take twice as long to import as Textual does. So the workbench, the pages, and
the Desk's panes and state reach them as `late.NAME`. Any other file imports what it needs as usual.

To add a name, import it below: that one list serves both the type checker and the running app.
"""

import ast
import gc
import sys
import threading
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from varterm.backtesting.engine import Measure
    from varterm.jobs.backtests.backtest import BACKTEST_COLUMNS, SERIES_COLUMNS
    from varterm.jobs.backtests.summary_columns import FINDING_COLUMNS
    from varterm.jobs.books.drafts import DraftFile, keep_draft, latest_draft
    from varterm.jobs.books.editing import Draft, save, typed_position
    from varterm.jobs.data.inspection import inspect_holdings, old_prices
    from varterm.jobs.data.loading import Sources, load, load_settled
    from varterm.jobs.exceptions.classifier_report import flipped_in_words
    from varterm.jobs.exceptions.deciding import (
        approve,
        choices,
        decide,
        event_choices,
        exclude,
        meet_deadline,
        reopen_deadline,
        set_cause,
        split,
        undo,
    )
    from varterm.jobs.exceptions.filing import ChangedMeanwhileError, file_exceptions
    from varterm.jobs.exceptions.inbox import read_inbox
    from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
    from varterm.jobs.exceptions.learning import retrain, roll_back
    from varterm.jobs.exceptions.memo import compose_memo
    from varterm.jobs.exceptions.model_of_record import make_model_of_record
    from varterm.jobs.exceptions.restating import Consent
    from varterm.jobs.hedging.trading import candidate
    from varterm.jobs.limits.breach_columns import BREACH_COLUMNS
    from varterm.jobs.limits.breaches import acknowledge, file_breaches, require_note
    from varterm.jobs.morning.attention import filing_alerts
    from varterm.jobs.request import RiskRequest, warnings_of_books
    from varterm.jobs.risk.contributions import contributions, var_shares
    from varterm.jobs.risk.limits import unchecked_limits
    from varterm.jobs.risk.quick_var import QuickCloses
    from varterm.jobs.risk.var import RISK_COLUMNS
    from varterm.jobs.runtime.precompile import prepare_kernels
    from varterm.market.yahoo import network_forbidden
    from varterm.models.historical.simulation import Historical
    from varterm.parsing import parse_date
    from varterm.portfolio.positions import DEFAULT_BOOK, Unit, lineage, with_parents
    from varterm.triage.causes.diagnosis import Cause, parse_cause
    from varterm.triage.causes.explanation import suggested_reason
    from varterm.triage.deadlines import Duty
    from varterm.tui.books import RestatePreview, book_form
    from varterm.tui.exports import export_form, report_form
    from varterm.tui.opening import OpenFile
    from varterm.tui.panes.breakdown import (
        ContributionsPane,
        DistributionPane,
        ExposuresPane,
        FitPane,
    )
    from varterm.tui.panes.classifier import CdfPane, MapPane, ParallelPane, ReportPane, RocPane
    from varterm.tui.panes.evidence import CausesPane, EvidencePane
    from varterm.tui.panes.explain import ChangePane
    from varterm.tui.panes.firm import FirmPane
    from varterm.tui.panes.hedge_dialog import HedgeDialog
    from varterm.tui.panes.morning import AttentionPane, PartsPane, WhyPane
    from varterm.tui.panes.position_form import field_applies, position_fields, size_text
    from varterm.tui.panes.stress import (
        HindsightPane,
        PeakLossPane,
        RegimesPane,
        ScenariosPane,
        ShiftsPane,
    )
    from varterm.tui.panes.validation import (
        GridPane,
        LeaguePane,
        PValuesPane,
        RegulatoryPane,
        RollingPane,
    )
    from varterm.tui.state.desk_figures import (
        ModelRisk,
        desk_backtests,
        desk_risks,
        quick_desk_risks,
    )
    from varterm.tui.state.morning import MorningState
    from varterm.tui.state.selection import ModelSelection
    from varterm.tui.state.stress import StressState
    from varterm.tui.state.var_change import VarChanges
    from varterm.views.backtest import (
        SUMMARY_COLUMNS,
        model_name,
        summary_cells,
        summary_zone,
        tests_table,
    )
    from varterm.views.backtest_chart import backtest_chart
    from varterm.views.basis import basis_lines
    from varterm.views.data import content_lines, notice_lines
    from varterm.views.explain import trend_lines
    from varterm.views.inbox import INBOX_COLUMNS, breach_cells, inbox_cells
    from varterm.views.risk import limit_cell, share_cell, var_and_es_columns
    from varterm.views.what_if import limit_lines
    from varterm.workspace.settings import Settings

_IMPORTING = threading.RLock()
"""Threads that import parts of one package at the same time can deadlock."""


@cache
def modules_by_name() -> dict[str, str]:
    source = ast.parse(Path(__file__).read_bytes())
    listed = next(statement for statement in source.body if isinstance(statement, ast.If))
    return {
        alias.name: str(statement.module)
        for statement in listed.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }


def _imported(module: str) -> ModuleType:
    """What an import makes lasts for good, and looking for garbage in it takes a tenth longer."""
    with _IMPORTING:
        if module in sys.modules:
            return import_module(module)
        gc.disable()
        try:
            return import_module(module)
        finally:
            gc.freeze()
            gc.enable()


if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in modules_by_name():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_imported(modules_by_name()[name]), name)
        return globals()[name]
