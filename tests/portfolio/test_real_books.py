"""Gaps and stand-ins on published prices and a real fund's holdings."""

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli

pytestmark = pytest.mark.slow


def read_prices(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


@pytest.fixture
def fund(shared):
    folder = shared / "data" / "arkk"
    holdings = pd.read_csv(folder / "positions.csv", parse_dates=["date"])
    return read_prices(folder / "prices.csv"), holdings


def test_a_funds_holdings_give_the_var_of_its_own_price(fund):
    prices, holdings = fund
    days = varterm.backtest(prices, holdings, default_proxy="book").series.set_index("date")
    size = holdings.groupby("date")["value"].sum().reindex(prices.index).ffill()
    third_worst = prices["ARKK"].pct_change().rolling(250).apply(lambda x: np.sort(x)[2], raw=True)
    ratio = days["var"] / (-third_worst * size).shift()[days.index]
    assert len(days) >= 900
    assert ratio.mean() == pytest.approx(1, abs=0.07)
    for day in holdings["date"].unique()[::150]:
        options = {"default_proxy": "book", "window": 756, "horizon": 20, "as_of": day.date()}
        [found] = varterm.risk(prices, holdings, **options).itertuples()
        assert found.as_of == str(day.date()) and 0.2 < found.var / found.value < 0.5


async def test_a_funds_exceptions_are_triaged_against_its_own_return(fund, empty):
    prices, holdings = fund
    prices.to_csv(empty / "market" / "prices.csv")
    holdings.to_csv(empty / "positions.csv", index=False)
    size = holdings.groupby("date")["value"].sum().reindex(prices.index).ffill()
    pnl = (size.shift() * prices["ARKK"].pct_change()).dropna()
    pnl.rename("clean_pnl").to_csv(empty / "pnl.csv", index_label="date")
    (empty / "varterm.toml").write_text('default_proxy = "book"\n')
    cli("run")
    filed = answer("inbox", "list")["exceptions"]
    assert 5 <= len(filed) <= 15
    assert [item["pnl"] for item in filed] == pytest.approx(pnl[[item["date"] for item in filed]])
    async with running(empty, (80, 24)) as app:
        assert "proxied" in app.words
        await app.press("3", *["a"] * len(filed))
    assert not answer("inbox", "list")["exceptions"]


def test_real_stocks_with_hidden_prints_and_years(shared):
    prices = (
        read_prices(shared / "data" / "us_stocks.csv")["2009":"2016"].dropna(axis=1).iloc[:, :12]
    )
    holed = prices.mask(np.random.default_rng(0).random(prices.shape) < 1 / 200)
    for column, year in enumerate(("2012", "2013", "2014")):
        holed.loc[:year, holed.columns[3 * column]] = np.nan
    weights = dict.fromkeys(prices, 1 / 12)
    true, filled = (
        varterm.backtest(each, weights, value=1e6, window=750).series for each in (prices, holed)
    )
    assert filled["date"].equals(true["date"])
    assert (filled["var"] / true["var"] - 1).abs().mean() < 0.08


def test_world_indices_lose_no_day_and_their_hours_are_noticed(shared):
    prices = read_prices(shared / "data" / "world_indices.csv").dropna(how="all")
    weights = dict.fromkeys(prices, 1 / 3)
    with pytest.warns(varterm.DataWarning, match="N225 seems to close before SPX"):
        found = varterm.backtest(prices, weights, value=1e6, start="2002-01-01").series
    assert len(found) == len(prices["2002":])
