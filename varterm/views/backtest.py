"""A backtest as a chart, a row of figures and a table of tests."""

from collections.abc import Mapping

import numpy as np
from rich.text import Text

from varterm.arrays import Dates
from varterm.backtesting.engine import Track
from varterm.backtesting.finding import Finding
from varterm.backtesting.summary import Summary
from varterm.jobs.backtests.backtest import BACKTEST_COLUMNS, TEST_COLUMNS, Backtest
from varterm.models.registry import Choice
from varterm.text import money, percent, probability
from varterm.views.chart import Axis, Trace, extremes, plot, round_axis, short_amount
from varterm.views.lines import ABSENT, Part, line, side_by_side, wrapped
from varterm.views.table import Cells, Layout, cells_of

_VERDICT_WIDTH = 19
ZONE_STYLES = {"green": "good", "amber": "warn", "red": "bad"}
_CALENDAR_STEPS = (
    *(("D", days) for days in (1, 2, 7, 14)),
    *(("M", months) for months in (1, 2, 3, 6)),
    *(("Y", years) for years in (1, 2, 5, 10, 50)),
)

SUMMARY_COLUMNS = BACKTEST_COLUMNS.pick(
    "model", "level", "days", "exceptions", "expected", "zone", "green_share", "pinball", "fz0"
)
_TEST_COLUMNS = TEST_COLUMNS.pick("title", "statistic", "p_value", "exact_p_value", "verdict")


def model_name(choice: Choice) -> str:
    return choice.label + ("*" if choice.of_record else "")


def zone_cell(zone: str | None, exceptions: int) -> Part:
    return ABSENT if zone is None else (f"{zone:<5} {exceptions:>2}", ZONE_STYLES[zone])


def summary_zone(summary: Summary) -> Part:
    if (other := summary.other_zone) is None:
        return zone_cell(summary.zone, summary.zone_exceptions)
    return f"{summary.zone or '-':<5} {summary.zone_exceptions:>2} ({other})", ZONE_STYLES[other]


def summary_cells(result: Backtest) -> Cells:
    zone = summary_zone(result.summary) if result.summary else ABSENT
    return cells_of(SUMMARY_COLUMNS, result, model=model_name(result.choice), zone=zone)


def tests_table(result: Backtest, width: int) -> list[Text]:
    """Return a row for each test. A verdict that does not fit goes on under its row."""
    rows = result.test_rows()
    sized = [cells_of(_TEST_COLUMNS, row, verdict=" " * _VERDICT_WIDTH) for row in rows]
    layout = Layout(_TEST_COLUMNS, sized, width)
    indent = layout.header().plain.index(TEST_COLUMNS["verdict"].terminal_title)
    lines = [layout.header()]
    for cells, finding in zip(sized, result.tests.values(), strict=True):
        verdict = wrapped(width - indent, _verdict_cell(finding))
        lines += side_by_side([layout.row(cells)], verdict, indent)
    for note in dict.fromkeys(finding.note for finding in result.tests.values() if finding.note):
        lines += wrapped(width, (f"Note: {note}.", "muted"))
    return lines


def _verdict_cell(finding: Finding) -> Part:
    if finding.rejects:
        return finding.verdict, "bad"
    return finding.verdict, "muted" if finding.statistic is None else "none"


def backtest_chart(
    track: Track,
    level: float,
    width: int,
    height: int,
    cursor: int | None = None,
    others: Mapping[str, Track] | None = None,
) -> list[Text]:
    """Draw P&L against VaR, and against the VaR of `others`.

    The key counts the exceptions, since close ones share a cell.
    """
    pnl = track.clean_pnl
    exceptions_at = np.flatnonzero(track.exceptions)
    others = others or {}
    traces = [Trace(*extremes(pnl, 2 * width), "muted", stems=True)]
    for number, other in enumerate(others.values(), 1):
        _, days, rows = np.intersect1d(track.dates, other.dates, return_indices=True)
        sampled = slice(None, None, max(2 * len(days) // width, 1))
        traces.append(
            Trace(
                days[sampled].astype(float),
                -other.var[rows][sampled],
                "warn",
                str(number),
                joined=False,
            )
        )
    traces += [
        Trace(*extremes(-track.var, width), "accent", "─"),
        Trace(exceptions_at.astype(float), pnl[exceptions_at], "bad", "x", joined=False),
    ]
    below = [
        line(
            (" bars P&L  ", "muted"),
            (f"─ VaR {percent(level)}  ", "accent"),
            (f"x exceptions: {len(exceptions_at):,}", "bad"),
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
                ("  exception" if cursor in exceptions_at else "", "bad"),
            )
        )
    heights = np.concatenate([[0.0], *(trace.y for trace in traces)])
    y = round_axis(
        float(heights.min()), float(heights.max()), max((height - 4) // 2, 4), short_amount
    )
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
