"""Charts are read back from their characters, as a person would read them."""

from dataclasses import fields

import numpy as np
import pytest

from varterm.backtesting.engine import Track
from varterm.views.ascii import STROKE, in_ascii
from varterm.views.backtest_chart import backtest_chart
from varterm.views.chart import UNIT_AXIS, Axis, Rule, Trace, plot, row_axis

DOT_BITS = [(1, 8), (2, 16), (4, 32), (64, 128)]  # Unicode's braille patterns, row by row.


def track_of(pnl, var):
    given = {"clean_pnl": np.array(pnl, float), "var": np.array(var, float)}
    given["dates"] = np.datetime64("2015-01-01") + np.arange(len(pnl))
    return Track(*(given.get(field.name, np.zeros(len(pnl))) for field in fields(Track)))


def random_track(rng):
    """VaR that jumps, and many losses that equal it or miss it by a hair on either side."""
    days = int(rng.choice([1, 2, 30, 61, 140, 250, 2500, rng.integers(3, 400)]))
    jumps = rng.normal(0, 0.5, days) * (rng.random(days) < rng.choice([0.02, 0.3, 1]))
    var = 10.0 ** rng.integers(-2, 9) * np.exp(np.sin(jumps.cumsum()) * 2)
    var *= rng.choice([1, 1, 1, 1, 1, 1, 0, -1])
    pnl = np.maximum(np.abs(var) * rng.standard_t(4, days) / 2, -var)
    hair = np.abs(var) * rng.choice([1e-9, 0.1, 3], days) + 1e-9
    return track_of(np.where(rng.random(days) < rng.choice([0, 0.01, 0.2]), -var - hair, pnl), var)


def between_the_axes(lines):
    bottom, axis = next((n, text.plain) for n, text in enumerate(lines) if "└" in text.plain)
    return [text[axis.index("└") + 1 :] for text in lines[:bottom]]


def dots_of(rows):
    codes = np.array([[max(ord(cell) - 0x2800, 0) for cell in row.plain] for row in rows])
    dots = np.zeros((4 * len(codes), 2 * codes.shape[1]), bool)
    for down, bits in enumerate(DOT_BITS):
        for across, bit in enumerate(bits):
            dots[down::4, across::2] = codes & bit
    return dots


def cells_of_the_line(rows):
    is_line = np.zeros((len(rows), len(rows[0])), bool)
    for number, row in enumerate(rows):
        for span in row.spans:
            is_line[number, span.start : span.end] |= span.style is STROKE
    return is_line


@pytest.mark.parametrize("seed", range(6))
def test_a_bar_passes_the_var_line_only_where_an_exception_is_marked(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        track = random_track(rng)
        size = int(rng.integers(30, 160)), int(rng.integers(7, 30))
        lines = backtest_chart(track, 0.99, *size)
        assert len(lines) == size[1]
        assert max(text.cell_len for text in lines[:-1]) <= size[0]
        rows = between_the_axes(lines)
        cells = np.array([list(row.plain) for row in rows])
        is_marked = (cells == "x").any(axis=0)
        days = np.flatnonzero(track.clean_pnl < -track.var)
        middles = (days + 0.5) / len(track.var) * len(is_marked)
        marks = np.flatnonzero(is_marked)
        assert all(np.abs(marks + 0.5 - middle).min() < 0.501 for middle in middles)
        assert all(np.abs(mark + 0.5 - middles).min() < 0.501 for mark in marks)

        # The line has a cell in every column, and each column's cells touch the next one's.
        is_line = cells_of_the_line(rows)
        assert is_line.any(axis=0).all()
        top = is_line.argmax(axis=0)
        bottom = len(rows) - 1 - is_line[::-1].argmax(axis=0)
        assert (is_line.sum(axis=0) == bottom - top + 1).all()
        assert (top[1:] <= bottom[:-1] + 1).all() and (top[:-1] <= bottom[1:] + 1).all()

        # Something is under the line exactly in the marked columns, with braille and without.
        is_under = np.arange(len(rows))[:, None] > bottom
        plain = np.array([list(in_ascii(row).plain) for row in rows])
        for drawn in (cells, plain):
            assert (((drawn != " ") & is_under).any(axis=0) == is_marked).all()
        assert set(plain[is_line]) <= set("-_|")
        assert set(plain[~is_line]) <= set(" :.'x")


@pytest.mark.parametrize("days", [20, 100, 131, 1000])
def test_dot_by_dot_the_line_is_unbroken_and_no_loss_within_var_goes_below_it(days):
    rng = np.random.default_rng(days)
    var = rng.uniform(1, 9, days)
    pnl = -var * rng.choice([1, 0.999, 0.5], days)
    alone, with_bars = (
        dots_of(between_the_axes(backtest_chart(track_of(bars, var), 0.99, 70, 20)))
        for bars in (np.zeros(days), pnl)
    )
    alone[0] = False  # The bars of no height.
    lowest, lowest_with_bars = (
        len(dots) - dots[::-1].argmax(axis=0) for dots in (alone, with_bars)
    )
    assert (lowest == lowest_with_bars).all()
    near = alone | np.roll(alone, 1, axis=0) | np.roll(alone, -1, axis=0)
    assert (near[:, 1:] & alone[:, :-1]).any(axis=0).all()


def test_bars_and_the_line_are_as_deep_as_the_axis_says():
    lines = backtest_chart(track_of([100, -100, 0, -25], [48] * 4), 0.99, 60, 24)
    labels = (text.plain.partition("┤") for text in lines)
    ticks = [(float(label), row) for row, (label, tick, _) in enumerate(labels) if tick]
    row_of = np.poly1d(np.polyfit(*zip(*ticks, strict=True), 1))
    rows = between_the_axes(lines)
    assert cells_of_the_line(rows)[round(row_of(-48))].all()
    assert "x" in rows[round(row_of(-100))].plain
    highest_dot = dots_of(rows).any(axis=1).argmax()
    assert (highest_dot - 1.5) / 4 == pytest.approx(row_of(100), abs=0.126)


def test_ticks_are_evenly_spaced_in_the_middles_of_rows_on_an_axis_that_holds_the_range():
    rng = np.random.default_rng(0)
    for rows in rng.integers(2, 60, 300).tolist():
        low, high = rng.random(2) * [-1, rng.integers(2)] * 10.0 ** rng.integers(-3, 12)
        axis = row_axis(low, high, rows, str)
        assert axis.low <= low and high <= axis.high
        assert rows < 6 or axis.high - axis.low < 1.7 * (high - low)
        places = (np.array(list(axis.ticks)) - axis.low) / (axis.high - axis.low) * rows
        assert places % 1 == pytest.approx(0.5)
        assert len(set(np.diff(places).round())) <= 1 and 0 in axis.ticks


def test_the_cursor_and_other_models_hide_neither_the_line_nor_a_mark():
    track = track_of([1, -3, 0.5, -1] * 10, [2] * 40)
    others = {"same": track, "deep": track_of([0] * 40, [3] * 40)}
    plain = between_the_axes(backtest_chart(track, 0.99, 80, 16))
    lines = backtest_chart(track, 0.99, 80, 18, cursor=1, others=others)
    for before, after in zip(plain, between_the_axes(lines), strict=True):
        assert after.plain.replace("1", " ").replace("2", " ") == before.plain
    assert "@ 2015-01-02  P&L -3" in lines[-1].plain and lines[-1].plain.endswith("exception")


def test_a_rule_stands_at_its_value_under_its_name_and_two_that_meet_are_both_named():
    rules = [Rule(0.5, "VaR", "accent"), Rule(0.500001, "ES", "warn"), Rule(0, "low", "bad")]
    bars = Trace(np.linspace(0, 1, 99), np.ones(99), "muted", stems=True)
    names, *rows, axis, _ = plot([bars], UNIT_AXIS, Axis(0, 1, {}), 42, 9, x_rules=rules)
    first, middle, _ = (n for n, stroke in enumerate(axis.plain) if stroke == "┬")
    assert all(row.plain[first] == "│" and row.plain[middle] == "║" for row in rows)
    assert names.plain.split() == ["low", "VaR", "ES"]
    assert names.plain[middle - 3 : middle + 3] == "VaR ES"


def test_values_that_are_not_finite_and_axes_of_no_length_are_drawn_without_error():
    trace = Trace(np.array([1, np.nan, 1, 1]), np.array([2, 2, np.inf, 2]), "accent")
    lines = plot([trace], Axis(1, 1, {}), Axis(2, 2, {}), 20, 6)
    assert dots_of(between_the_axes(lines)).sum() == 1
