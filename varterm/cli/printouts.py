"""The tables that only the command line prints."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rich.text import Text

from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.league import League
from varterm.jobs.backtests.robustness import Cell
from varterm.jobs.exceptions.filing import BookFiling
from varterm.jobs.risk.contributions import Contributions
from varterm.jobs.risk.stress import Stress
from varterm.jobs.risk.var import Risk
from varterm.models.registry import MODELS
from varterm.text import counted, money, percent
from varterm.views.backtest import SUMMARY_COLUMNS, backtest_chart, summary_cells, tests_table
from varterm.views.basis import BASIS_COLUMNS, basis_cells, basis_lines
from varterm.views.held_back import change_lines
from varterm.views.lines import ABSENT, heading, line, stacked, wrapped
from varterm.views.model import model_lines
from varterm.views.regimes import regime_lines
from varterm.views.risk import contribution_lines, distribution_chart, exposure_lines, limit_cell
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
_BOOK = Column("Book", shrinks=True)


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
    for one in results:
        groups.setdefault((one.close.as_of, one.close.currency, one.measure), []).append(one)
    sections = [*(_risk_table(group, width) for group in groups.values()), _reasons(results)]
    width = min(width, _WIDEST_SECTION)
    for one, found in zip(results, parts, strict=True):
        title = [heading(f"{one.book}, {one.choice.label}", width)]
        if found is not None:
            sections += [title + contribution_lines(found, width), exposure_lines(found, width)]
        if details and not one.error:
            sections += [
                title + model_lines(one, width),
                distribution_chart(one, min(width, 72), 12),
            ]
    return stacked(sections)


def backtest_lines(
    results: Sequence[Backtest], ranked: Sequence[League], charts: bool, width: int
) -> list[Text]:
    rows = [(one.book, *summary_cells(one)) for one in results]
    sections = [table((_BOOK, *SUMMARY_COLUMNS), rows, width), _reasons(results)]
    sections += [
        [line((f"League table: {one.book}", "bold")), *league_lines(one, width)] for one in ranked
    ]
    for one in results:
        if one.track is not None and one.summary is not None:
            span = f"  {one.track.dates[0]} to {one.track.dates[-1]}"
            if one.measure.horizon > 1:
                span += f", in periods of {one.measure.horizon} days that do not overlap"
            title = line((f"{one.book}, {one.choice.label}", "bold"), (span, "muted"))
            sections.append(
                [title, *basis_lines(one.basis, width), *tests_table(one.summary, width)]
            )
            sections.append(regulatory_lines(one, width))
            if charts:
                sections.append(
                    backtest_chart(one.track, one.measure.level, min(width, _WIDEST_SECTION), 16)
                )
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
    """A long list of scenarios goes without the shifts of each."""
    sections, width = [], min(width, _WIDEST_SECTION)
    for one in results:
        close, outcomes = one.close, one.outcomes
        about = f": the {one.design.spec.describe()}" if one.design else ""
        title = wrapped(
            width, (f"{close.book}, close {close.as_of}, in {close.currency}", "bold"), about
        )
        reasons = [
            text for own in outcomes if own.reason for text in wrapped(width, (own.reason, "warn"))
        ]
        sections.append(
            title
            + table(SCENARIO_COLUMNS, list(map(scenario_cells, outcomes)), width)
            + reasons
            + basis_lines(one.basis, width, with_filled=False)
        )
        for own in outcomes if len(outcomes) <= _MOST_IN_DETAIL and len(results) == 1 else ():
            if not own.reason:
                sections.append(
                    [heading(own.name, width), *outcome_lines(replace(own, warnings=()), width, 20)]
                )
        if one.design and len(results) == 1:
            sections += [
                [heading("Peak loss", width), *peak_loss_chart(one.design, min(width, 72), 10)],
                category_lines(one.design, width),
                regime_lines(one.design.details(), width),
            ]
        if one.hindsight:
            sections.append(
                [heading("Backtest", width), *hindsight_lines(one.hindsight, width, 18)]
            )
    return stacked(sections)


def filing_lines(filings: Sequence[BookFiling], waiting: int, width: int) -> list[Text]:
    counts = ("filed", "restated", "withdrawn")
    columns = (
        _BOOK,
        Column("Model", optional=1, shrinks=True),
        Column("Through"),
        *(figure(name.capitalize()) for name in counts),
        figure("Held back"),
    )
    rows = [
        (
            one.book,
            one.model or ABSENT,
            ("failed", "bad") if one.error else str(one.through or "-"),
            *(f"{one.counts[name]:,}" for name in counts),
            (counted(one.held_back.days, "day"), "bad") if one.held_back else "",
        )
        for one in filings
    ]
    summary = [*table(columns, rows, width), line(f"{counted(waiting, 'exception')} open")]
    held = [filing.held_back for filing in filings if filing.held_back]
    return stacked([summary, change_lines(held, width, most=10)])


def log_lines(entries: Sequence[Entry], width: int) -> list[Text]:
    columns = (
        figure("Entry"),
        Column("Time (UTC)"),
        Column("User", shrinks=True),
        Column("Action"),
        figure("Id"),
        Column("Book", optional=3, shrinks=True),
        Column("Date", optional=3),
        Column("Label"),
        Column("Suggested", optional=2),
        figure("Version", 4),
        Column("Reason and note", optional=1, shrinks=True),
    )
    rows = [
        [
            "" if cell is None else str(cell)
            for cell in (
                *(one.entry, str(one.time).replace("T", " ").rstrip("Z"), one.user, one.action),
                *(one.exception_id, one.book, one.date),
                one.new_label or (one.old_label and f"was {one.old_label}"),
                *(one.suggested, one.classifier_version),
                ": ".join(str(text) for text in (one.reason, one.note) if text),
            )
        ]
        for one in entries
    ]
    return table(columns, rows, width) or [line("The log is empty.")]


def _risk_table(results: Sequence[Risk], width: int) -> list[Text]:
    close, measure = results[0].close, results[0].measure
    columns = (
        _BOOK,
        Column("Model", shrinks=True),
        figure(f"VaR {percent(measure.level)}"),
        figure(f"ES {percent(measure.es_level)}"),
        figure("Of limit"),
        *BASIS_COLUMNS,
        Column("Scaled by", optional=1),
    )
    rows = [
        (
            one.close.book,
            one.choice.label,
            *(ABSENT if x is None else money(x, cents=True) for x in (one.var, one.es)),
            limit_cell(one.utilisation),
            *basis_cells(one.basis),
            one.choice.model.horizon_method() if measure.horizon > 1 else "",
        )
        for one in results
    ]
    title = f"Close {close.as_of}, in {close.currency}, over {counted(measure.horizon, 'day')}"
    return [line((title, "bold")), *table(columns, rows, width)]


def _reasons(results: Iterable[Risk | Backtest]) -> list[Text]:
    reasons = (f"{one.book}, {one.choice.label}: {one.error}" for one in results if one.error)
    return [line((reason, "warn")) for reason in reasons]
