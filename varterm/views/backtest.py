"""A backtest as a chart, a row of figures and a table of tests."""

from collections.abc import Mapping

import numpy as np
from rich.text import Text

from varterm.arrays import Dates
from varterm.backtesting.engine import Track
from varterm.backtesting.summary import TEST_TITLES, Summary
from varterm.jobs.backtests.backtest import Backtest
from varterm.models.registry import Choice
from varterm.text import money, percent, probability
from varterm.views.chart import Axis, Trace, extremes, plot, round_axis, spec
from varterm.views.lines import ABSENT, Part, line, side_by_side, wrapped
from varterm.views.table import Cells, Column, Layout, figure

_VERDICT_WIDTH = 19
ZONE_STYLES = {"green": "good", "amber": "warn", "red": "bad"}
_CALENDAR_STEPS = (
    *(("D", days) for days in (1, 2, 7, 14)),
    *(("M", months) for months in (1, 2, 3, 6)),
    *(("Y", years) for years in (1, 2, 5, 10, 50)),
)

SUMMARY_COLUMNS = (
    Column("Model", shrinks=True),
    figure("Level", 3),
    figure("Days"),
    figure("Exceptions"),
    figure("Expected", 1),
    Column("Last 250"),
    figure("Green", 2),
    figure("Pinball", 4),
    figure("FZ0", 5),
)


def model_name(choice: Choice) -> str:
    return choice.label + ("*" if choice.of_record else "")


def zone_cell(zone: str | None, exceptions: int) -> Part:
    return ABSENT if zone is None else (f"{zone:<5} {exceptions:>2}", ZONE_STYLES[zone])


def summary_zone(summary: Summary) -> Part:
    if (other := summary.other_zone) is None:
        return zone_cell(summary.zone, summary.zone_exceptions)
    return f"{summary.zone or '-':<5} {summary.zone_exceptions:>2} ({other})", ZONE_STYLES[other]


def summary_cells(result: Backtest) -> Cells:
    summary, named = result.summary, (model_name(result.choice), percent(result.measure.level))
    if summary is None:
        return (*named, *[ABSENT] * (len(SUMMARY_COLUMNS) - len(named)))
    return (
        *named,
        f"{summary.days:,}",
        f"{summary.exceptions:,}",
        f"{summary.expected:,.1f}",
        summary_zone(summary),
        ABSENT if summary.green_share is None else f"{summary.green_share:.0%}",
        money(summary.pinball),
        ABSENT if summary.fz0 is None else f"{summary.fz0:.3f}",
    )


def tests_table(summary: Summary, width: int) -> list[Text]:
    def p_cell(p_value: float | None) -> Part:
        return ABSENT if p_value is None else probability(p_value)

    columns = (
        Column("Test"),
        figure("Statistic", 2),
        figure("p"),
        figure("Exact p", 1),
        Column("Verdict at 5%"),
    )
    rows: list[Cells] = [
        (
            TEST_TITLES[name],
            ABSENT if finding.statistic is None else f"{finding.statistic:.3f}",
            p_cell(finding.p_value),
            p_cell(finding.exact_p_value),
            (
                finding.verdict,
                "bad" if finding.rejects else "muted" if finding.statistic is None else "none",
            ),
        )
        for name, finding in summary.tests.items()
    ]
    # A verdict that does not fit goes on under its row.
    layout = Layout(columns, [(*row[:-1], " " * _VERDICT_WIDTH) for row in rows], width)
    indent = layout.header().plain.index(columns[-1].title)
    lines = [layout.header()]
    for *figures, verdict in rows:
        first = layout.row([*figures, ""])
        lines += side_by_side([first], wrapped(width - indent, verdict), indent)
    for note in dict.fromkeys(one.note for one in summary.tests.values() if one.note):
        lines += wrapped(width, (f"Note: {note}.", "muted"))
    return lines


def backtest_chart(
    track: Track,
    level: float,
    width: int,
    height: int,
    cursor: int | None = None,
    others: Mapping[str, Track] | None = None,
) -> list[Text]:
    """Each series has its own mark. The count is printed, as close exceptions share a cell."""
    pnl, broken, others = track.clean_pnl, np.flatnonzero(track.exceptions), others or {}
    traces = [Trace(*extremes(pnl, 2 * width), "muted", stems=True)]
    for number, other in enumerate(others.values(), 1):
        _, at, rows = np.intersect1d(track.dates, other.dates, return_indices=True)
        some = slice(None, None, max(2 * len(at) // width, 1))
        traces.append(
            Trace(at[some].astype(float), -other.var[rows][some], "warn", str(number), joined=False)
        )
    traces += [
        Trace(*extremes(-track.var, width), "accent", "─"),
        Trace(broken.astype(float), pnl[broken], "bad", "x", joined=False),
    ]
    below = [
        line(
            (" bars P&L  ", "muted"),
            (f"─ VaR {percent(level)}  ", "accent"),
            (f"x exceptions: {len(broken):,}", "bad"),
            (f" in {len(pnl):,}, expected {len(pnl) * (1 - level):.1f}", "muted"),
        )
    ]
    if others:
        below.append(
            line(*((f" {number} {name} ", "warn") for number, name in enumerate(others, 1)))
        )
    if cursor is not None:
        traces.append(
            Trace(np.array([float(cursor)]), pnl[cursor : cursor + 1], "good", "@", joined=False)
        )
        figures = (
            f"P&L {money(pnl[cursor])}  VaR {money(track.var[cursor])}  p "
            f"{probability(track.clean_p[cursor])}"
        )
        below.append(
            line(
                (f" @ {track.dates[cursor]}  ", "good"),
                figures,
                ("  exception" * (cursor in broken), "bad"),
            )
        )
    heights = np.concatenate([[0.0], *(trace.y for trace in traces)])
    y = round_axis(float(heights.min()), float(heights.max()), max((height - 4) // 2, 4), spec)
    return [*plot(traces, date_axis(track.dates, width - 8), y, width, height - len(below)), *below]


def date_axis(dates: Dates, width: int) -> Axis:
    """Tick where a day, month or year begins, as finely as the labels fit."""
    ticks: dict[float, str] = {}
    for unit, step in _CALENDAR_STEPS:
        periods = dates.astype(f"datetime64[{unit}]")
        starts = np.flatnonzero(np.diff(periods.astype(np.int64) // step)) + 1
        if len(starts) * (len(str(periods[0])) + 4) <= width:
            ticks = {float(start): str(periods[start]) for start in starts}
            break
    return Axis(0, len(dates) - 1, ticks or {0: str(dates[0])})
