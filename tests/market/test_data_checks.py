"""Suspect prices, the counts of real ones, and calendars that drop days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, exceptions
from varterm.market.lags import closing_hours

DAY = 700


def scaled(rows, factor):
    def spoil(prices):
        prices.iloc[rows, 0] *= factor
        return prices

    return spoil


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("split", scaled(slice(DAY, None), 1 / 3)),
        ("100x", scaled(slice(DAY, DAY + 4), 100)),
        ("spike", scaled(DAY, 0.6)),
        ("jump", scaled(slice(DAY, None), 0.41)),
        ("non-positive", scaled(DAY, -1)),
        ("gap", scaled(slice(DAY - 9, DAY), np.nan)),
        ("stale", lambda p: scaled(slice(DAY, DAY + 6), np.nan)(p).ffill()),
        ("duplicate", lambda p: pd.concat([p, p.iloc[[DAY]] + [1, 0, 0, 0]])),
    ],
)
def test_each_fault_is_found_on_its_day_and_nothing_else_is(prices, kind, spoil):
    day = str(prices.index[DAY].date())
    spoil(prices).to_csv("prices.csv")
    first, *others = answer("data", "show", "prices.csv")["series"]
    assert {check["kind"] for check in first["checks"]} == {kind, "old"}
    assert first["checks"][0]["date"] == day
    assert {check["kind"] for one in others for check in one["checks"]} == {"old"}


def test_each_series_has_its_counts_and_its_warning_signs(prices):
    prices.iloc[:100, 0] = prices.iloc[500:503, 0] = np.nan
    prices.iloc[[10, 11, 12], 1], prices.iloc[300:325, 1] = 50.0, 60.0
    prices["CCC"] = prices["CCC"][::2].reindex(prices.index).ffill()
    prices["IDX"] = prices["IDX"][::20]
    prices.to_csv("prices.csv")
    series = answer("data", "show", "prices.csv")["series"]
    counts = [
        [each[key] for key in ("filled", "unchanged", "longest_unchanged")] for each in series
    ]
    assert counts == [[103, 0, 0], [0, 26, 24], [0, 600, 1], [1140, 0, 0]]
    said = cli("data", "show", "prices.csv").stderr
    for sign in (
        "BBB is unchanged for 24 days",
        "CCC is unchanged on 50%",
        "IDX has a value on only 5%",
    ):
        assert sign in said


@pytest.mark.parametrize(("step", "word"), [(5, "weekly"), (21, "monthly")])
def test_prices_that_are_not_daily(prices, step, word):
    prices[::step].to_csv("prices.csv")
    assert f"AAA is {word}" in cli("data", "show", "prices.csv").stderr
    assert (
        "supply daily prices"
        in cli("risk", "AAA=1", "--prices", "prices.csv", "--window", 30).stderr
    )


def test_an_exception_on_a_suspect_day_carries_the_warning(desk, prices):
    scaled(slice(DAY, None), 0.5)(prices).to_csv(desk / "market" / "prices.csv")
    assert "the last price is old" in cli("run").stderr
    [item] = exceptions("--filter", "suspect")
    assert item["date"] == str(prices.index[DAY].date())
    assert "Check the data: AAA goes from" in cli("inbox", "show", item["id"]).stdout


def test_holidays_of_either_market_can_be_dropped(prices):
    prices.iloc[7::10, 0], prices.iloc[3::10, 1] = np.nan, np.nan
    book = {"AAA": 1, "BBB": 1}
    with pytest.warns(varterm.DataWarning, match="without a price"):
        found = varterm.risk(prices, book, model="normal", gaps="drop")["var"][0]
    assert found == varterm.risk(prices.dropna(), book, model="normal")["var"][0]
    assert found > varterm.risk(prices.ffill(), book, model="normal", window=312)["var"][0]


def test_a_seven_day_markets_weekend_counts_on_monday(prices):
    every_day = pd.date_range(prices.index[0], prices.index[-1])
    coin = np.exp(0.02 * np.random.default_rng(0).normal(size=len(every_day)).cumsum())
    both = prices.reindex(every_day).assign(COIN=coin)
    for coins, gaps in ((100, "drop"), (1, "fill")):
        mixed = varterm.backtest(both, {"AAA": 1, "COIN": coins}, gaps=gaps).series
        total = (both["AAA"] + coins * both["COIN"]).dropna()
        assert mixed["pnl"].to_numpy() == pytest.approx(total.diff()[251:])
    assert len(varterm.backtest(both, {"COIN": 1}).series) == len(every_day) - 251


def test_a_young_stock_never_shortens_the_window(prices):
    prices.iloc[:-100, 1] = np.nan
    with pytest.raises(varterm.InputError, match=r"BBB starts on .* give it a proxy"):
        varterm.risk(prices, {"AAA": 1, "BBB": 1}, gaps="drop")
    proxied = pd.DataFrame({"symbol": ["AAA", "BBB"], "value": 100, "proxy": ["", "IDX"]})
    expected = varterm.risk(prices, {"AAA": 1, "IDX": 1}, value=100)
    assert varterm.risk(prices, proxied)["var"][0] == expected["var"][0]


def test_a_delisted_stock_that_was_sold_holds_nothing_up(prices):
    sold = prices.index[-60]
    prices.loc[prices.index > sold, "BBB"] = np.nan
    rows = {
        "date": [None, None, sold, sold],
        "symbol": ["AAA", "BBB"] * 2,
        "quantity": [1, 1, 1, 0],
    }
    assert len(varterm.backtest(prices, pd.DataFrame(rows)).series) == len(prices) - 251


@pytest.mark.slow
async def test_from_the_demo_to_ones_own_book_by_keys(prices):
    cli("risk")
    Path("files").mkdir()
    scaled(DAY, 0.6)(prices).to_csv("files/kurse.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    Path("files/mine.csv").write_text(
        "Ticker,Shares,Side\nAAA,100,Long\nBBB,50,Short\nTotal,150,\n"
    )
    async with running(Path("home/data/varterm/demo").resolve(), (80, 24)) as app:
        await app.press("j")
        assert "O: your data" in app.screen
        await app.press("O", *"fi", "tab", "k", "tab")
        assert "files/kurse.csv" in app.screen and "1,200" in app.row("AAA")
        assert "a spike" in app.words
        await app.press("enter")
        await app.sees("The book is empty")
        await app.press("O", *"files/m", "tab")
        assert "-50" in app.row("BBB") and '"Total"' in app.screen
        await app.press("enter")
        [expected] = answer("-w", "home/varterm", "risk")["results"]
        assert expected["var"] == varterm.risk(prices, {"AAA": 100, "BBB": -50})["var"][0]
        await app.sees(f"{expected['var']:,.2f}")
        await app.press("O", *"files/m", "tab")
        await app.press("enter")
        assert "already has mine" in app.words
        await app.press("D")
        assert "a spike" in app.words


@pytest.mark.parametrize("seed", range(5))
def test_closing_hours_are_found_among_many_series_and_never_imagined(seed):
    rng = np.random.default_rng(seed)
    own, market = rng.standard_t(5, (500, 300)), rng.normal(size=(501, 1))
    weights = np.full(300, 1 / 300)
    assert closing_hours(own, weights) is None
    is_early = np.arange(300) < 100
    hours = closing_hours(own + np.where(is_early, market[:-1], market[1:]), weights)
    assert (hours.is_early == is_early).all()
