"""Jumps at the rolls of a spliced future, in simulated and published prices."""

import re

import numpy as np
import pandas as pd
import pytest

from varterm.market.rolls import roll_jumps

DAYS = pd.bdate_range("2015-01-05", periods=2520).to_numpy().astype("M8[D]")
YEAR = DAYS[:252]


def simulated(count, rows=(), gaps=0.07):
    """Closes with 1% daily volatility, and a gap on each of `rows`."""
    returns = np.random.default_rng(0).normal(0, 0.01, count)
    returns[np.asarray(rows, dtype=int)] += gaps
    return 100 * np.cumprod(1 + returns)


def rows_on(days, day, every="MS"):
    """The first trading day from this day of each month or quarter."""
    due = pd.date_range("2015-01-01", days[-1], freq=every) + pd.Timedelta(days=day - 1)
    rows = np.searchsorted(days, due.to_numpy().astype("M8[D]"))
    return rows[rows < len(days)]


def evidence(closes):
    return roll_jumps(pd.to_datetime(closes.index).to_numpy(), closes.to_numpy())


def test_the_phrase_gives_the_size_the_day_and_the_largest_jump():
    rows = rows_on(YEAR, 22)
    closes = simulated(252, rows, np.where(rows == rows[2], 0.15, 0.06))
    size = np.mean(closes[rows] / closes[rows - 1] - 1)
    assert roll_jumps(YEAR, closes) == (
        f"it rises {size:.1%} on average around the 22nd of each month, as on 2015-03-23"
    )


@pytest.mark.parametrize("period", [21, 63])
@pytest.mark.parametrize(
    ("gaps", "verb"), [([0.07], "rises"), ([-0.07], "falls"), ([0.07, -0.07], "moves")]
)
def test_one_year_shows_a_fixed_period(period, gaps, verb):
    rows = np.arange(10, 252, period)
    found = roll_jumps(YEAR, simulated(252, rows, np.resize(gaps, len(rows))))
    assert re.match(rf"it {verb} [67]\.\d% on average every {period} trading days", found)


def test_quarterly_rolls():
    days = DAYS[:756]
    found = roll_jumps(days, simulated(756, rows_on(days, 12, "QS"), -0.06))
    assert re.match(r"it falls .* around the 1[23]th of every third month", found)


def test_rolls_on_the_third_friday():
    fridays = pd.date_range(YEAR[0], YEAR[-1], freq="WOM-3FRI").to_numpy().astype("M8[D]")
    found = roll_jumps(YEAR, simulated(252, np.searchsorted(YEAR, fridays)))
    assert re.match(r"it rises [67]\.\d% on average around the 18th of each month", found)


def test_gaps_no_larger_than_a_usual_move_show_over_years():
    assert roll_jumps(DAYS, simulated(2520)) is None
    assert "25th of each month" in roll_jumps(DAYS, simulated(2520, rows_on(DAYS, 25), 0.01))


def test_large_jumps_on_no_schedule_are_not_rolls():
    rows = np.random.default_rng(1).choice(756, 36, replace=False)
    assert roll_jumps(DAYS[:756], simulated(756, rows)) is None


def test_missing_closes_do_not_shift_the_period():
    closes = simulated(252, np.arange(10, 252, 63))
    closes[[0, 40, 100, 101, 170]] = np.nan
    assert "every 63 trading days" in roll_jumps(YEAR, closes)


def test_prices_through_zero_are_measured_in_points():
    closes = simulated(252, np.arange(10, 252, 21))
    assert re.match(r"it rises [\d.]+ points on average", roll_jumps(YEAR, closes - closes[114]))


@pytest.mark.parametrize(
    "closes",
    [
        np.array([]),
        np.full(300, np.nan),
        np.zeros(300),
        np.arange(300.0),
        simulated(100, np.arange(10, 100, 21)),
        np.repeat(simulated(120), 21),
    ],
    ids=["empty", "missing", "zero", "straight", "short", "stale"],
)
def test_series_with_nothing_to_judge(closes):
    assert roll_jumps(DAYS[: len(closes)], closes) is None


def test_false_alarms_are_rare_in_simulated_fat_tailed_garch():
    shocks = np.random.default_rng(2).standard_t(4, (500, 60)) / np.sqrt(2)
    returns, variance = np.empty_like(shocks), 1e-4
    for row, shock in enumerate(shocks):
        returns[row] = np.sqrt(variance) * shock
        variance = 2e-6 + 0.09 * returns[row] ** 2 + 0.89 * variance
    found = [roll_jumps(DAYS[:500], closes) for closes in np.exp(returns.cumsum(axis=0)).T]
    assert found.count(None) >= 57


@pytest.mark.parametrize(("symbol", "day"), [("NG", "26th"), ("VX", "24th")])
def test_published_futures_jump_when_spliced_but_not_when_chained(shared, symbol, day):
    quotes = pd.read_csv(shared / "data" / "futures.csv").query("symbol == @symbol")
    closes = quotes.pivot(index="date", columns="contract", values="close")

    def front(table):
        return table.bfill(axis=1).iloc[:, 0]

    assert re.match(rf"it rises .* the {day} of each month", evidence(front(closes)))
    assert evidence(np.exp(front(np.log(closes).diff()).cumsum())) is None


def test_published_indices_do_not_jump(shared):
    indices = pd.read_csv(shared / "data" / "world_indices.csv", index_col="date")
    assert [evidence(indices[name]) for name in indices] == [None] * 3
