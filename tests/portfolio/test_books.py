"""Positions, their dates, proxies and calendars, through the Python API."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import varterm


def days(prices, positions, **options):
    return varterm.backtest(prices, positions, **options).series.set_index("date")


def test_units_earn_the_price_change_against_yesterdays_var(prices):
    found = days(prices, {"AAA": 10, "BBB": -5})
    held = pd.Series({"AAA": 10, "BBB": -5})
    assert found["pnl"].to_numpy() == pytest.approx((prices[held.index].diff() @ held)[251:])
    moves = prices[held.index].pct_change().iloc[-251:-1]
    scenarios = moves @ (held * prices[held.index].iloc[-2])
    assert found["var"].iloc[-1] == pytest.approx(-scenarios.nsmallest(3).iloc[-1])
    assert found["exception"].equals(found["pnl"] < -found["var"])


def test_a_loss_equal_to_var_is_no_exception():
    dates = pd.bdate_range("2020-01-01", periods=300)
    seesaw = pd.DataFrame({"AAA": [128.0, 64.0] * 150}, dates)
    found = days(seesaw, {"AAA": 1}, value=100)
    assert (found["pnl"] == -found["var"]).any()
    assert not found["exception"].any()


def test_a_value_and_a_weight_are_the_same_constant_amount(prices):
    by_value = days(prices, pd.DataFrame({"symbol": ["AAA"], "value": [-600.0]}))
    assert by_value.equals(days(prices, {"AAA": "-60%"}, value=1000))
    assert by_value["pnl"].to_numpy() == pytest.approx(-600 * prices["AAA"].pct_change()[251:])


def test_a_dated_position_earns_from_the_day_after(prices):
    first, switch, after = prices.index[[300, 400, 401]]
    positions = pd.DataFrame(
        {"date": [first, switch, switch], "symbol": ["AAA", "AAA", "BBB"], "quantity": [1, 0, 7]}
    )
    found, changes = days(prices, positions), prices.diff()
    assert found.index[0] == prices.index[301]
    assert found.loc[switch, "pnl"] == pytest.approx(changes.loc[switch, "AAA"])
    assert found.loc[after, "pnl"] == pytest.approx(7 * changes.loc[after, "BBB"])


def test_a_parent_holds_its_sub_books(prices):
    positions = pd.DataFrame(
        {"book": ["eq/a", "eq/b"], "symbol": ["AAA", "BBB"], "quantity": [3, -2]}
    )
    found = varterm.risk(prices, positions).set_index("book")["var"]
    assert list(found.index) == ["eq", "eq/a", "eq/b"]
    assert found["eq"] == varterm.risk(prices, {"AAA": 3, "BBB": -2})["var"][0]


def test_var_sees_the_proxy_and_clean_pnl_the_stock(prices):
    found = days(prices, pd.DataFrame({"symbol": ["CCC"], "value": [1000], "proxy": ["IDX"]}))
    assert found["var"].equals(days(prices, {"IDX": 1}, value=1000)["var"])
    assert found["pnl"].to_numpy() == pytest.approx(days(prices, {"CCC": 1}, value=1000)["pnl"])


def test_own_clean_pnl_wins_and_gaps_in_it_are_named(prices):
    own = pd.Series(-1e6, prices.index[-3:])
    with pytest.warns(varterm.DataWarning, match="P&L file lacks"):
        found = days(prices, {"AAA": 1}, clean_pnl=own)
    assert found["pnl"].tail(4).eq(-1e6).tolist() == [False, True, True, True]


def test_a_missing_price_can_be_skipped(prices):
    gap, next_day = prices.index[[-5, -4]]
    prices.loc[gap, "BBB"] = np.nan
    with pytest.warns(varterm.DataWarning, match="1 day without a price for BBB"):
        found = days(prices, {"AAA": 1, "BBB": 1}, gaps="drop")
    assert gap not in found.index
    both = prices[["AAA", "BBB"]].sum(axis=1)
    assert found.loc[next_day, "pnl"] == pytest.approx(both.iloc[-4] - both.iloc[-6])


def test_a_blank_in_the_only_series_a_split_and_unused_pnl_are_named(prices):
    prices.iloc[-5, 0] = np.nan
    prices.iloc[-30:, 0] /= 4
    with pytest.warns(varterm.DataWarning) as caught:
        days(prices, {"AAA": 1}, clean_pnl=pd.Series(1.0, prices.index), gaps="drop")
    said = " ".join(str(warning.message) for warning in caught)
    for text in ("1 day without a price for AAA", "unadjusted 4-to-1 split", "P&L file has 1 day"):
        assert text in said


def test_a_column_that_looks_meant_for_varterm_is_not_ignored_in_silence(prices):
    positions = pd.DataFrame({"symbol": ["CCC"], "quantity": 1, "proxi": "IDX", "trader": "x"})
    with pytest.warns(varterm.DataWarning, match='"proxi" is not read') as caught:
        varterm.risk(prices, positions)
    assert len(caught) == 1


def test_a_closed_book_is_no_fault(prices):
    positions = pd.DataFrame({"book": ["live", "old"], "symbol": "AAA", "quantity": [1, 0]})
    with pytest.warns(varterm.DataWarning, match="old: the book is empty"):
        assert varterm.risk(prices, positions)["book"].tolist() == ["live"]


@pytest.mark.parametrize(("size", "gaps"), [(1, "drop"), (9, "fill")])
def test_a_series_that_stops_the_book_is_named(prices, size, gaps):
    prices.iloc[-20:, 1] = np.nan
    with pytest.warns(varterm.DataWarning, match="figures stop at .* BBB"):
        found = varterm.risk(prices, {"AAA": 1, "BBB": size}, gaps=gaps)
    assert found["as_of"][0] == str(prices.index[-21].date())


def test_a_price_of_zero_gives_no_figure(prices):
    prices.iloc[-9, 0] = 0
    with pytest.raises(varterm.InputError, match="AAA is 0 on"):
        varterm.risk(prices, {"AAA": 1})


def test_ten_day_periods_do_not_overlap(prices):
    found = days(prices, {"AAA": 1}, horizon=10)
    assert set(np.diff(prices.index.get_indexer(found.index))) == {10}
    assert found["pnl"].to_numpy() == pytest.approx(prices["AAA"].diff(10)[found.index])


def test_one_model_failing_leaves_the_others(prices):
    found = varterm.risk(prices, {"AAA": 1}, model=["historical:window=5000", "normal"])
    assert found["status"].tolist() == ["unavailable", "ok"]
    assert "5,000" in found["reason"][0]


def test_a_shared_window_that_is_too_short_for_one_model_leaves_the_others(prices):
    found = varterm.risk(prices, {"AAA": 1}, model=["garch", "normal"], window=60)
    assert found["status"].tolist() == ["unavailable", "ok"]
    assert "from 100" in found["reason"][0]


def test_the_order_of_rows_and_a_time_zone_make_no_difference(prices):
    jumbled = prices.sample(frac=1, random_state=0).tz_localize("Asia/Tokyo")
    assert varterm.risk(jumbled, {"AAA": 1}).equals(varterm.risk(prices, {"AAA": 1}))


def test_the_package_and_its_help_load_nothing_heavy():
    script = "import sys, varterm.cli.main, varterm.tui.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "numpy", "scipy", "sklearn", "yfinance"} & set(loaded)
