"""The tables that only the command line prints."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rich.text import Text

from varterm.columns import Kind
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.league import League
from varterm.jobs.backtests.robustness import Cell
from varterm.jobs.exceptions.filing import BookFiling
from varterm.jobs.risk.contributions import Contributions
from varterm.jobs.risk.shared_columns import BOOK
from varterm.jobs.risk.stress import Stress
from varterm.jobs.risk.var import Risk
from varterm.models.registry import MODELS
from varterm.text import counted, percent
from varterm.views.backtest import SUMMARY_COLUMNS, summary_cells, tests_table
from varterm.views.backtest_chart import backtest_chart
from varterm.views.basis import basis_lines
from varterm.views.distribution import distribution_chart
from varterm.views.held_back import change_lines
from varterm.views.lines import ABSENT, heading, line, stacked, wrapped
from varterm.views.model import model_lines
from varterm.views.regimes import regime_lines
from varterm.views.risk import (
    contribution_lines,
    exposure_lines,
    risk_table,
)
from varterm.views.stress import (
    SCENARIO_COLUMNS,
    category_lines,
    hindsight_lines,
    outcome_lines,
    peak_loss_chart,
    scenario_cells,
)
from varterm.views.table import Column, figure, table
from varterm.views.validation import (
    GRID_COLUMNS,
    GRID_NOTE,
    grid_rows,
    league_lines,
    regulatory_lines,
    rolling_chart,
)
from varterm.workspace.store.log import Entry

_WIDEST_SECTION = 110
_MOST_IN_DETAIL = 3


def registry_lines(width: int) -> list[Text]:
    sections = []
    for name, model in MODELS.items():
        lines = wrapped(width, (name, "bold"), f"  {model.summary}")
        for key, setting in model.settings().items():
            first, *rest = wrapped(width - 26, setting.help, (f" ({setting.allowed})", "muted"))
            lines.append(line((f"  {f'{key}={setting.default}':<24}", "accent"), first))
            lines += [line(" " * 26, more) for more in rest]
        sections.append(lines)
    return stacked(sections)


def risk_lines(
    results: Sequence[Risk], parts: Sequence[Contributions | None], details: bool, width: int
) -> list[Text]:
    groups: dict[tuple[object, ...], list[Risk]] = {}
    for risk in results:
        groups.setdefault((risk.close.as_of, risk.close.currency, risk.measure), []).append(risk)
    sections = [*(risk_table(group, width) for group in groups.values()), _reasons(results)]
    width = min(width, _WIDEST_SECTION)
    for risk, contributions in zip(results, parts, strict=True):
        title = heading(f"{risk.book}, {risk.choice.label}", width)
        if contributions is not None:
            sections.append([title, *contribution_lines(contributions, width)])
            sections.append(exposure_lines(contributions, width))
        if details and not risk.error:
            sections.append([title, *model_lines(risk, width)])
            sections.append(distribution_chart(risk, min(width, 72), 12))
    return stacked(sections)


def backtest_lines(
    results: Sequence[Backtest], ranked: Sequence[League], charts: bool, width: int
) -> list[Text]:
    rows = [(result.book, *summary_cells(result)) for result in results]
    sections = [table((BOOK, *SUMMARY_COLUMNS), rows, width), _reasons(results)]
    for league in ranked:
        title = line((f"League table: {league.book}", "bold"))
        sections.append([title, *league_lines(league, width)])
    for result in results:
        if (track := result.track) is None:
            continue
        span = f"  {track.dates[0]} to {track.dates[-1]}"
        if result.measure.horizon > 1:
            span += f", in periods of {result.measure.horizon} days that do not overlap"
        title = line((f"{result.book}, {result.choice.label}", "bold"), (span, "muted"))
        sections.append([title, *basis_lines(result.basis, width), *tests_table(result, width)])
        sections.append(regulatory_lines(result, width))
        if charts:
            chart_width = min(width, _WIDEST_SECTION)
            sections.append(backtest_chart(track, result.measure.level, chart_width, 16))
    return stacked(sections)


def grid_lines(cells: Sequence[Cell], charts: bool, width: int) -> list[Text]:
    sections = [table(GRID_COLUMNS, grid_rows(cells), width) + wrapped(width, (GRID_NOTE, "muted"))]
    for cell in cells if charts else ():
        if cell.rolling is not None:
            about = (
                cell.book,
                cell.side,
                cell.model,
                percent(cell.measure.level),
                f"{cell.measure.horizon}d",
                cell.period,
            )
            sections.append([line((", ".join(about), "bold"))])
            for name in ("exceptions", *cell.rolling.statistics):
                sections[-1] += rolling_chart(cell.rolling, name, min(width, _WIDEST_SECTION), 10)
    return stacked(sections)


def stress_lines(results: Sequence[Stress], width: int) -> list[Text]:
    """Return each book's scenarios. A single book also has its design and a few shifts."""
    sections = []
    width = min(width, _WIDEST_SECTION)
    is_single_book = len(results) == 1
    for stress in results:
        close, outcomes, design = stress.close, stress.outcomes, stress.design
        title = f"{close.book}, close {close.as_of}, in {close.currency}"
        lines = wrapped(width, (title, "bold"), f": the {design.spec.describe()}" if design else "")
        lines += table(SCENARIO_COLUMNS, list(map(scenario_cells, outcomes)), width)
        for outcome in outcomes:
            if outcome.reason:
                lines += wrapped(width, (outcome.reason, "warn"))
        sections.append(lines + basis_lines(stress.basis, width, with_filled=False))
        if is_single_book and len(outcomes) <= _MOST_IN_DETAIL:
            for outcome in outcomes:
                if not outcome.reason:
                    # Its warnings have gone to stderr.
                    shifts = outcome_lines(replace(outcome, warnings=()), width, most=20)
                    sections.append([heading(outcome.name, width), *shifts])
        if is_single_book and design:
            sections += [
                [heading("Peak loss", width), *peak_loss_chart(design, min(width, 72), 10)],
                category_lines(design, width),
                regime_lines(design.details(), width),
            ]
        if stress.hindsight:
            sections.append(
                [heading("Backtest", width), *hindsight_lines(stress.hindsight, width, 18)]
            )
    return stacked(sections)


def filing_lines(filings: Sequence[BookFiling], waiting: int, width: int) -> list[Text]:
    counts = ("filed", "restated", "withdrawn")
    columns = (
        BOOK,
        Column("Model", optional=1, shrinks=True),
        Column("Through"),
        *(figure(name.capitalize()) for name in counts),
        figure("Held back"),
    )
    rows = [
        (
            filing.book,
            filing.model or ABSENT,
            ("failed", "bad") if filing.error else str(filing.through or "-"),
            *(f"{filing.counts[name]:,}" for name in counts),
            (counted(filing.held_back.days, "day"), "bad") if filing.held_back else "",
        )
        for filing in filings
    ]
    summary = [*table(columns, rows, width), line(f"{counted(waiting, 'exception')} open")]
    held = [filing.held_back for filing in filings if filing.held_back]
    return stacked([summary, change_lines(held, width, most=10)])


def log_lines(entries: Sequence[Entry], width: int) -> list[Text]:
    def time(entry: Entry) -> str:
        return str(entry.time).replace("T", " ").rstrip("Z")

    def label(entry: Entry) -> str | None:
        return entry.new_label or (entry.old_label and f"was {entry.old_label}")

    def reason_and_note(entry: Entry) -> str:
        return ": ".join(str(text) for text in (entry.summary, entry.reason, entry.note) if text)

    columns = (
        Column("Entry", "entry", Kind.COUNT),
        Column("Time (UTC)", get=time),
        Column("User", "user", shrinks=True),
        Column("Action", "action"),
        Column("Id", "exception_id", Kind.COUNT),
        Column("Book", "book", optional=3, shrinks=True),
        Column("Date", "date", optional=3),
        Column("Label", get=label),
        Column("Suggested", "suggested", optional=2),
        Column("Version", "classifier_version", Kind.COUNT, optional=4),
        Column("Reason and note", get=reason_and_note, optional=1, shrinks=True),
    )
    # Values are shown as stored, since an altered log may hold anything in any column.
    values = ([column.value(entry) for column in columns] for entry in entries)
    rows = [["" if value is None else str(value) for value in row] for row in values]
    return table(columns, rows, width) or [line("The log is empty.")]


def _reasons(results: Iterable[Risk | Backtest]) -> list[Text]:
    return [
        line((f"{result.book}, {result.choice.label}: {result.error}", "warn"))
        for result in results
        if result.error
    ]
