"""Everything that a report says, gathered once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from varterm.errors import VartermError
from varterm.jobs.backtests.backtest import Backtest, run_backtests
from varterm.jobs.backtests.league import League, leagues
from varterm.jobs.exceptions.audit import Verification, verify
from varterm.jobs.exceptions.inbox import Item, read_inbox
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest
from varterm.jobs.risk.stress import Stress, full_stress, stress_books
from varterm.jobs.risk.var import Risk, measure_risk
from varterm.jobs.runtime.progress import Progress, silent
from varterm.market.series import Market
from varterm.portfolio.positions import Ledger
from varterm.stress.design import StressSpec
from varterm.tables.containers import data_files
from varterm.workspace.files.scenario_file import read_scenarios
from varterm.workspace.folder import Workspace
from varterm.workspace.store.log import current_user, now


@dataclass(frozen=True)
class Validation:
    """`register` is None without a workspace."""

    inputs: Inputs
    risks: list[Risk]
    backtests: list[Backtest]
    leagues: list[League]
    stresses: list[Stress]
    register: list[Item] | None
    log: Verification | None
    warnings: list[str]
    errors: list[VartermError]
    hashes: dict[str, str]
    made_at: str
    made_by: str


def validate(
    workspace: Workspace | None,
    inputs: Inputs,
    request: RiskRequest,
    paths: Sequence[Path],
    progress: Progress = silent,
    spec: StressSpec | None = None,
) -> Validation:
    """`paths` are the input files other than the workspace's own."""
    risks, backtests = (
        measure_risk(inputs, replace(request, start=None), progress),
        run_backtests(inputs, request, progress),
    )
    errors = list(
        {
            str(error): error for answer in (risks, backtests) for error in answer.errors.values()
        }.values()
    )
    if not (risks.has_figures or backtests.has_figures):
        raise errors[0]
    saved = read_scenarios(workspace).values() if workspace else ()
    stresses = stress_books(
        inputs, request, lambda close: full_stress(close, spec or StressSpec(), saved)
    )
    register = None
    if workspace is not None:
        books = inputs.chosen_books(request.books)
        items = (
            item
            for item in read_inbox(workspace, None, progress).items.values()
            if item.filed.book in books
        )
        register = [
            item
            for item in items
            if (request.start or item.filed.date)
            <= item.filed.date
            <= (request.end or item.filed.date)
        ]
        register.sort(key=lambda item: (item.filed.date, item.filed.book))
        paths = [*workspace.own_paths(), *paths]
    files = [file for path in paths for file in (data_files(path) if path.is_dir() else [path])]
    return Validation(
        inputs,
        risks.results,
        backtests.results,
        leagues(backtests.results),
        stresses.results,
        register,
        verify(workspace) if workspace else None,
        list(
            dict.fromkeys(
                [*map(str, errors), *risks.warnings, *backtests.warnings, *stresses.warnings]
            )
        ),
        errors,
        {**{str(file): _file_hash(file) for file in files if file.is_file()}, **_downloads(inputs)},
        now(),
        current_user(),
    )


def validate_forecasts(tested: Answer[Backtest], path: Path) -> Validation:
    hashes = {str(path): _file_hash(path)} if path.is_file() else {}
    inputs, ranked = Inputs(Ledger({}), Market({})), leagues(tested.results)
    return Validation(
        inputs,
        [],
        tested.results,
        ranked,
        [],
        None,
        None,
        tested.warnings,
        [],
        hashes,
        now(),
        current_user(),
    )


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _downloads(inputs: Inputs) -> dict[str, str]:
    return {
        f"Yahoo: {name}": hashlib.sha256(one.dates.tobytes() + one.values.tobytes()).hexdigest()
        for name, one in inputs.market.series.items()
        if one.source == "Yahoo"
    }
