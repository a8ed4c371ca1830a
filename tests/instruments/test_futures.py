"""Futures, against P&L worked out by hand from each contract's own prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.helpers import answer, cli, error, simulated_prices
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.inspection import inspect
from varterm.market.contracts import contract_month
from varterm.tables.table import Conventions

FUTURE = {"symbol": "OIL", "type": "future", "quantity": 3, "multiplier": 1000}


@pytest.fixture
def closes():
    """Simulated: dates by contracts. Each month's is 4 dearer, and three are priced at a time."""
    spot = simulated_prices(400)
    table = {}
    for number, month in enumerate(pd.period_range("2015-01", "2016-10", freq="M")):
        is_live = (spot.index < month.start_time + pd.Timedelta(days=19)) & (
            spot.index >= (month - 3).start_time + pd.Timedelta(days=19)
        )
        mix = 0.1 * (number % 3)
        table[str(month)] = ((1 - mix) * spot["AAA"] + mix * spot["BBB"] + 4 * number)[is_live]
    return pd.DataFrame(table).round(2).dropna(axis=1, how="all")


def long_form(closes):
    rows = closes.rename_axis(columns="contract").stack().dropna().rename("close").reset_index()
    return rows.assign(symbol="OIL")


def within_contracts(closes, rank=0):
    """Each day's price and the next, in the nearest contract that has both, past `rank` others."""
    pairs = {}
    for day, following in zip(closes.index, closes.index[1:], strict=False):
        listed = closes.loc[day].dropna().index
        month = closes.loc[following, listed[rank:]].first_valid_index()
        pairs[following] = closes.at[day, month], closes.at[following, month]
    return pd.DataFrame(pairs, index=["before", "after"]).T


def book(**terms):
    return pd.DataFrame([FUTURE | terms])


def test_a_roll_is_neither_a_gain_nor_a_loss(closes):
    moves, prices = within_contracts(closes), long_form(closes)
    series = varterm.backtest(prices, book()).series.set_index("date")
    expected = 3000 * (moves["after"] - moves["before"])
    assert series["pnl"].tolist() == pytest.approx(expected[series.index].tolist())
    [found] = varterm.risk(prices, book()).itertuples()
    scenarios = 3000 * closes.iloc[-1].dropna().iloc[0] * (moves["after"] / moves["before"] - 1)
    assert (found.value, found.var) == pytest.approx((0, -np.sort(scenarios[-250:])[2]))


def test_in_points_the_scenarios_are_the_past_gains_themselves(closes):
    moves = within_contracts(closes)
    found = varterm.risk(long_form(closes), book(), model="historical:changes=absolute")
    gains = 3000 * (moves["after"] - moves["before"])
    assert found["var"][0] == pytest.approx(-np.sort(gains[-250:])[2])


def test_a_later_contract_has_its_own_price_and_the_past_of_its_place_in_line(closes):
    month, price = list(closes.iloc[-1].dropna().items())[1]
    moves = within_contracts(closes, rank=1)
    scenarios = 3000 * price * (moves["after"] / moves["before"] - 1)
    found = varterm.risk(long_form(closes), book(contract=month))
    assert found["var"][0] == pytest.approx(-np.sort(scenarios[-250:])[2])


def test_a_contract_makes_its_own_pnl_and_nothing_once_it_has_expired(closes):
    held = pd.concat([book(contract="2016-04"), book(quantity=1e-6)])
    series = varterm.backtest(long_form(closes), held).series.set_index("date")
    own = 3000 * closes["2016-04"].dropna().diff().dropna()
    assert series["pnl"][own.index].tolist() == pytest.approx(own.tolist(), abs=0.1)
    after = series[series.index > own.index[-1]]
    assert len(after) > 40 and after[["pnl", "var"]].abs().max().max() < 0.1
    with pytest.warns(varterm.DataWarning, match="OIL 2016-04 was last priced on 2016-04-19"):
        varterm.risk(long_form(closes), held, as_of="2016-04-25")


def test_later_prices_change_no_earlier_figure(closes):
    held = pd.concat([book(), book(contract="2016-05", quantity=-2)])
    cut = long_form(closes[:"2016-03-10"])
    for model in ("historical", "ewma", "monte-carlo:paths=500"):
        known = varterm.risk(cut, held, model=model)["var"][0]
        later = varterm.risk(long_form(closes), held, model=model, as_of="2016-03-10")["var"][0]
        assert later == pytest.approx(known)


def test_only_its_pnl_is_in_a_foreign_currency():
    prices = simulated_prices(300).rename(columns={"AAA": "OIL", "IDX": "EURUSD"})
    moves, last = prices.pct_change()[-250:], prices.iloc[-1]
    scenarios = 3000 * last["OIL"] * moves["OIL"] * last["EURUSD"] * (1 + moves["EURUSD"])
    held = book(currency="EUR")
    assert varterm.risk(prices, held)["var"][0] == pytest.approx(-np.sort(scenarios)[2])
    assert varterm.stress_shock(prices, held, {"currencies": "-20%"})["loss"][0] == 0


@pytest.mark.parametrize("lowest", [-37.63, 0.0])
def test_it_survives_a_price_of_zero_or_less(lowest):
    oil = (simulated_prices(400)["AAA"] / 5).round(2)
    oil.iloc[330] = lowest
    prices, day = oil.to_frame("OIL"), oil.index[330]
    series = varterm.backtest(prices, book()).series.set_index("date")
    assert series["pnl"].tolist() == pytest.approx((3000 * oil.diff()[251:]).tolist(), abs=0.01)
    assert (series["var"] > 500).all()
    worst = varterm.risk(prices, book(), level=0.999, as_of=oil.index[340])
    assert worst["var"][0] == pytest.approx(3000 * (oil.iloc[329] - lowest), abs=0.01)
    rise = varterm.stress_shock(prices, book(), {"OIL": "+10"}, as_of=day)
    assert rise["loss"][0] == pytest.approx(-30_000)
    models = ["covariance", "monte-carlo"]
    normal, simulated = varterm.risk(prices, book(), model=models, as_of=day)["var"]
    assert simulated == pytest.approx(normal, rel=0.15)


def test_a_shock_to_a_root_moves_each_contract_by_as_many_points(closes):
    month = closes.iloc[-1].last_valid_index()
    held = pd.concat([book(), book(contract=month, quantity=-1)])
    assert varterm.stress_shock(long_form(closes), held, {"OIL": "-5"})["loss"][0] == pytest.approx(
        10_000
    )


def test_a_spliced_series_is_questioned_and_prices_by_contract_are_not(closes, recwarn):
    varterm.risk(long_form(closes), book())
    assert not [warning for warning in recwarn if "rolls" in str(warning.message)]
    steep = closes + 8 * np.arange(closes.shape[1])
    with pytest.warns(varterm.DataWarning, match="OIL seems to jump at its rolls"):
        varterm.risk(steep.bfill(axis=1).iloc[:, 0].to_frame("OIL"), book())


def test_a_root_may_share_its_name_with_a_stock(closes):
    stock = simulated_prices(400, seed=5)[["CCC"]].rename(columns={"CCC": "OIL"})
    prices = {"futures": long_form(closes), "stocks": stock}
    for held, alone in ((book(), prices["futures"]), ({"OIL": 100}, stock)):
        assert varterm.risk(prices, held)["var"][0] == varterm.risk(alone, held)["var"][0]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"multiplier": ""}, "no multiplier; add what one point"),
        ({"type": ""}, "set type to call, put or future"),
        ({"contract": "2031-01"}, "no prices for the contract 2031-01"),
        ({"contract": "spring"}, "give its month"),
        ({"quantity": "", "value": 1e6}, "give its quantity"),
        ({"strike": 50}, "a future position has no strike"),
    ],
)
def test_what_would_be_misread_is_refused(closes, terms, message):
    with pytest.raises(varterm.InputError, match=message):
        varterm.risk(long_form(closes), book(**terms))


def test_futures_prices_held_as_a_stock_are_questioned(closes):
    with pytest.warns(varterm.DataWarning, match="held as a stock, at 1 a point"):
        varterm.risk(long_form(closes), {"OIL": 3})


@pytest.mark.parametrize(
    "text", ["2024-03", "202403", "3/2024", "Mar-24", "March 2024", "H24", "ESH4"]
)
def test_a_contracts_month_may_be_written_in_many_ways(text):
    assert contract_month(text, quoted_in=2023) == "2024-03"


def test_an_imported_file_keeps_its_contracts(closes, empty):
    long_form(closes).to_csv("oil.csv", index=False)
    assert "futures" in cli("data", "show", "oil.csv").stdout
    adopt(inspect(Path("oil.csv"), Conventions(), closes.index[-1].date()), "oil", empty)
    book().to_csv(empty / "positions.csv", index=False)
    expected = varterm.risk(long_form(closes), book())["var"][0]
    assert answer("risk")["results"][0]["var"] == pytest.approx(expected)
    Path("oil.csv").write_text("date,contract,close\n2020-01-02,2020-03,1\n2020-01-02,soon,2\n")
    assert 'line 3: the contract "soon" is no month' in error("data", "show", "oil.csv")


def test_published_contracts_give_the_var_of_their_own_moves(shared):
    rows = pd.read_csv(shared / "data" / "futures.csv", parse_dates=["date"])
    gas = rows[rows["symbol"] == "NG"].pivot(index="date", columns="contract", values="close")
    moves = within_contracts(gas[-251:])
    scenarios = -50_000 * gas.iloc[-1].dropna().iloc[0] * (moves["after"] / moves["before"] - 1)
    found = varterm.risk(rows, book(symbol="NG", quantity=-5, multiplier=10_000))
    assert found["var"][0] == pytest.approx(-np.sort(scenarios)[2])
