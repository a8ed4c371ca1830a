"""Daily P&L as bars, against VaR as one line. A bar passes the line only at an exception."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from rich.text import Text

from varterm.arrays import Flags, Floats, Ints
from varterm.backtesting.engine import Track
from varterm.models.distributions.empirical import tail_share
from varterm.text import money, percent, probability
from varterm.views.chart import AXIS_ROWS, Chart, date_axis, lack_of_room, row_axis, short_amount
from varterm.views.dots import ACROSS, DOWN
from varterm.views.lines import line

_COLUMNS_BETWEEN_DIGITS = 2


def backtest_chart(
    track: Track,
    level: float,
    width: int,
    height: int,
    cursor: int | None = None,
    others: Mapping[str, Track] | None = None,
) -> list[Text]:
    """Draw P&L against VaR, and against the VaR of `others`."""
    others = others or {}
    key = _key(track, level, cursor, others)
    if message := lack_of_room(width, height - len(key)):
        return [*message, *key]
    overlays = [_var_on_the_days_of(track, other) for other in others.values()]
    chart = _empty_chart(track, overlays, width, height - len(key))
    _draw_pnl_and_var(chart, track)
    for number, var in enumerate(overlays, 1):
        _draw_overlay(chart, var, number)
    lines = chart.lines()
    if cursor is not None:
        *rows, axis, labels = lines
        column = chart.margin + chart.column(cursor)
        for row in rows:
            row.stylize_before("cursor", column, column + 1)
        lines = [*rows, line(axis[:column], ("@", "good"), axis[column + 1 :]), labels]
    return [*lines, *key]


def _empty_chart(track: Track, overlays: list[Floats], width: int, height: int) -> Chart:
    """Return axes on which each day has an equal width, with room below the line for an x."""
    heights = np.concatenate([[0.0], track.clean_pnl, -track.var, *(-var for var in overlays)])
    low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
    x = replace(date_axis(track.dates, width - 8), low=-0.5, high=len(track.dates) - 0.5)
    rows = height - AXIS_ROWS
    chart = Chart(x, row_axis(low, high, rows, short_amount), width, height)
    if track.exceptions.any() and chart.row(-track.var.max()) == rows - 1:
        y = row_axis(low, high, rows - 1, short_amount)
        chart = Chart(x, replace(y, low=y.low - (y.high - y.low) / (rows - 1)), width, height)
    return chart


def _draw_pnl_and_var(chart: Chart, track: Track) -> None:
    """Draw each column of dots from the days in it: their extremes of P&L, and one VaR.

    That is their largest VaR, which no loss but an exception's can pass, or else the VaR of their
    worst exception.
    """
    dots = chart.dots
    columns = np.arange(dots.width)
    starts, has_bar = _days_by_column(chart, len(track.dates))
    pnl = track.clean_pnl
    var = np.maximum.reduceat(track.var, starts)
    is_exception = np.logical_or.reduceat(track.exceptions, starts) & has_bar
    if len(pnl) > dots.width:
        worst_last = sorted(np.flatnonzero(track.exceptions).tolist(), key=lambda day: -pnl[day])
        for day in worst_last:
            var[chart.across(day)] = track.var[day]
    line_top = chart.down(-var)
    line_bottom = _joined(line_top)
    top = chart.down(np.maximum.reduceat(pnl, starts).clip(min=0))
    bottom = chart.down(np.minimum.reduceat(pnl, starts).clip(max=0))
    # Rounding to a dot must not put a bar on the wrong side of the line.
    bottom = np.where(
        is_exception, np.maximum(bottom, line_top + 1), np.minimum(bottom, line_top - 1)
    )
    dots.bars(columns[has_bar], top[has_bar], bottom[has_bar], "muted")
    loss_top = np.maximum(top, chart.down(0.0) // DOWN * DOWN + DOWN)
    dots.bars(columns[is_exception], loss_top[is_exception], bottom[is_exception], "bad")
    dots.bars(columns, line_top, line_bottom, "accent", stroke=True)
    # An x takes a whole cell: that of the bar's tip, or the first that leaves the line whole.
    tips = np.where(is_exception, bottom, 0).reshape(-1, ACROSS).max(axis=1) // DOWN
    below_line = line_bottom.reshape(-1, ACROSS).max(axis=1) // DOWN + 1
    for column in np.unique(columns[is_exception] // ACROSS).tolist():
        dots.write(int(max(tips[column], below_line[column])), column, "x", "bad")


def _days_by_column(chart: Chart, days: int) -> tuple[Ints, Flags]:
    """Return the first day in each column of dots, and whether the column has a bar.

    A day that spans several columns has its bar in the middle one, or if wide in that whole cell.
    """
    columns = np.arange(chart.dots.width)
    middles = chart.across(np.arange(days, dtype=float))
    if days > len(columns):
        return middles.searchsorted(columns), np.ones(len(columns), dtype=bool)
    day_of = (2 * columns + 1) * days // (2 * len(columns))
    day_of[middles] = np.arange(days)
    bar_width = ACROSS if len(columns) >= 2 * ACROSS * days else 1
    return day_of, columns // bar_width == middles[day_of] // bar_width


def _joined(heights: Ints) -> Ints:
    """Return how far down the line runs in each column, so as to meet a lower neighbour.

    A step is drawn in its higher column, where it is below the bar.
    """
    padded = np.pad(heights, 1, mode="edge")
    lowest: Ints = np.maximum(heights, np.maximum(padded[:-2], padded[2:]) - 1)
    return lowest


def _var_on_the_days_of(track: Track, other: Track) -> Floats:
    _, days, rows = np.intersect1d(track.dates, other.dates, return_indices=True)
    var = np.full(len(track.dates), np.nan)
    var[days] = other.var[rows]
    return var


def _draw_overlay(chart: Chart, var: Floats, number: int) -> None:
    """Dot another model's VaR with its number, in cells that nothing else needs."""
    columns = chart.dots.columns
    for column in range(number % _COLUMNS_BETWEEN_DIGITS, columns, _COLUMNS_BETWEEN_DIGITS):
        value = var[(2 * column + 1) * len(var) // (2 * columns)]
        if np.isfinite(value) and chart.dots.is_empty(row := chart.row(-value), column):
            chart.dots.write(row, column, str(number), "warn")


def _key(track: Track, level: float, cursor: int | None, others: Mapping[str, Track]) -> list[Text]:
    """Return the key, which counts the exceptions, since close ones share an x."""
    days = len(track.dates)
    key = [
        line(
            (" bars P&L  ", "muted"),
            (f"─ VaR {percent(level)}  ", "accent"),
            (f"x exceptions: {track.exceptions.sum():,}", "bad"),
            (f" in {days:,}, expected {float(days * tail_share(level)):.1f}", "muted"),
        )
    ]
    if others:
        key.append(line(*((f" {number} {name} ", "warn") for number, name in enumerate(others, 1))))
    if cursor is not None:
        key.append(
            line(
                (f" @ {track.dates[cursor]}  ", "good"),
                f"P&L {money(track.clean_pnl[cursor])}  VaR {money(track.var[cursor])}  ",
                f"p {probability(track.clean_p[cursor])}",
                ("  exception" if track.exceptions[cursor] else "", "bad"),
            )
        )
    return key
