"""Everything that a report says, gathered once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from varterm.errors import VartermError
from varterm.jobs.backtests.backtest import Backtest, run_backtests
from varterm.jobs.backtests.league import League, leagues
from varterm.jobs.backtests.review import Review, review_books, review_forecasts
from varterm.jobs.exceptions.audit import Verification, verify
from varterm.jobs.exceptions.inbox import Inbox, read_inbox
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.remedies import CauseSummary, summarise_causes
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck
from varterm.jobs.limits.request import LimitRequest, answer_limits
from varterm.jobs.morning.total import Total, firm_total, outermost
from varterm.jobs.request import Answer, RiskRequest
from varterm.jobs.risk.firm import BookStatus
from varterm.jobs.risk.limits import unchecked_limits
from varterm.jobs.risk.stress import Stress, full_stress, stress_books
from varterm.jobs.risk.var import Risk, measure_risk
from varterm.jobs.runtime.progress import Progress, silent
from varterm.market.series import Market
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.positions import Ledger
from varterm.stress.design import StressSpec
from varterm.tables.containers import data_files
from varterm.workspace.files.scenario_file import read_scenarios
from varterm.workspace.folder import Workspace
from varterm.workspace.store.log import current_user, now


@dataclass(frozen=True)
class Validation:
    """The results that a report is made of. `register` and `log` are None without a workspace."""

    inputs: Inputs
    risks: list[Risk]
    backtests: list[Backtest]
    leagues: list[League]
    stresses: list[Stress]
    register: list[Item] | None
    log: Verification | None
    warnings: list[Notice]
    errors: list[VartermError]
    hashes: dict[str, str]
    made_at: str
    made_by: str
    review: Review
    causes: Sequence[CauseSummary] = ()
    total: Total | None = None
    """Of the books at the period's end, if there are several."""


def validate(
    workspace: Workspace | None,
    inputs: Inputs,
    request: RiskRequest,
    paths: Sequence[Path],
    progress: Progress = silent,
    spec: StressSpec | None = None,
    limits: LimitRequest | None = None,
) -> Validation:
    """Measure, backtest and stress the books. `paths` are inputs other than the workspace's.

    `limits` names rules, a NAV or a reference in place of the books' own.
    """
    checks = _limit_checks(inputs, request, limits, progress)
    risks = measure_risk(inputs, replace(request, start=None), progress)
    backtests = run_backtests(inputs, request, progress)
    failures = [*risks.errors.items(), *backtests.errors.items()]
    errors = list({str(error): error for _, error in failures}.values())
    if not (risks.has_figures or backtests.has_figures):
        raise errors[0]
    saved = read_scenarios(workspace).values() if workspace else ()
    stresses = stress_books(
        inputs, request, lambda close: full_stress(close, spec or StressSpec(), saved)
    )
    if workspace is not None:
        paths = [*workspace.own_paths(), *paths]
    files = [file for path in paths for file in (data_files(path) if path.is_dir() else [path])]
    file_hashes = {str(file): _file_hash(file) for file in files if file.is_file()}
    left_out = [Notice(NoticeKind.LEFT_OUT, str(error), book=book) for book, error in failures]
    inbox = read_inbox(workspace, None, progress) if workspace else None
    span = request.start, request.end
    review = review_books(
        inputs, span, risks.results, backtests.results, checks.results, inbox, progress
    )
    return Validation(
        inputs=inputs,
        risks=risks.results,
        backtests=backtests.results,
        leagues=leagues(backtests.results),
        stresses=stresses.results,
        register=_register(inbox, inputs, request) if inbox else None,
        causes=[
            summarise_causes(inputs, inbox, book, progress, request.end)
            for book in inputs.chosen_books(request.books)
            if inbox and book in inbox.filed_through
        ],
        log=verify(workspace) if workspace else None,
        warnings=distinct(
            [*left_out, *risks.warnings, *backtests.warnings, *stresses.warnings, *checks.warnings]
        ),
        errors=errors,
        hashes=file_hashes | _download_hashes(inputs),
        made_at=now(),
        made_by=current_user(),
        review=review,
        total=_total(inputs, inputs.chosen_books(request.books), risks, review, progress),
    )


def validate_forecasts(
    tested: Answer[Backtest], path: Path, start: date | None = None
) -> Validation:
    """Return a report's content for a file of forecasts, which has backtests alone."""
    return Validation(
        inputs=Inputs(Ledger({}), Market({})),
        risks=[],
        backtests=tested.results,
        leagues=leagues(tested.results),
        stresses=[],
        register=None,
        log=None,
        warnings=tested.warnings,
        errors=[],
        hashes={str(path): _file_hash(path)} if path.is_file() else {},
        made_at=now(),
        made_by=current_user(),
        review=review_forecasts(tested.results, start),
    )


def _total(
    inputs: Inputs, books: Sequence[str], risks: Answer[Risk], review: Review, progress: Progress
) -> Total | None:
    """Add up the books, under the model and the measure of their review if they share those."""
    if len(outermost(books)) < 2:
        return None
    reviewed = {book.book: book.choice.label for book in review.books}
    statuses = {book: BookStatus(book, error=error) for book, error in risks.errors.items()}
    for risk in risks.results:
        if reviewed.get(risk.book, risk.choice.label) == risk.choice.label:
            statuses[risk.book] = BookStatus(risk.book, risk=risk, error=risk.error)
    terms = {(book.choice.model, book.measure): book for book in review.whole_books}
    shared = [(book.choice, book.measure) for book in terms.values()]
    return firm_total(
        inputs,
        list(statuses.values()),
        progress,
        with_change=False,
        terms=shared[0] if len(shared) == 1 else None,
    )


def _limit_checks(
    inputs: Inputs, request: RiskRequest, limits: LimitRequest | None, progress: Progress
) -> Answer[LimitCheck]:
    """Check each limit by its own model and level, whichever the rest of the report uses."""
    limits = replace(
        limits or LimitRequest(request), risk=RiskRequest(books=request.books, end=request.end)
    )
    has_limits = any(limits.limits(inputs, book) for book in inputs.chosen_books(request.books))
    has_lost_limits = not request.books and bool(unchecked_limits(inputs))
    if has_limits or has_lost_limits or limits.series or limits.nav:
        return answer_limits(inputs, limits, progress)
    return Answer()


def _register(inbox: Inbox, inputs: Inputs, request: RiskRequest) -> list[Item]:
    """Return the filed exceptions of the books and dates asked for, oldest first."""
    books = inputs.chosen_books(request.books)
    start, end = request.start or date.min, request.end or date.max
    items = inbox.items.values()
    wanted = [
        item for item in items if item.filed.book in books and start <= item.filed.date <= end
    ]
    return sorted(wanted, key=lambda item: (item.filed.date, item.filed.book))


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download_hashes(inputs: Inputs) -> dict[str, str]:
    return {
        f"Yahoo: {name}": hashlib.sha256(
            series.dates.tobytes() + series.values.tobytes()
        ).hexdigest()
        for name, series in inputs.market.series.items()
        if series.source == "Yahoo"
    }
