import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yfinance

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error
from varterm.errors import DownloadError, UnknownSymbolError
from varterm.jobs.runtime.progress import silent
from varterm.market.splits import Split
from varterm.market.yahoo import fetch
from varterm.market.yahoo_cache import history_path, setbacks_path


def var(*arguments):
    return answer("risk", *arguments)["results"][0]["var"]


def an_hour_later(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 3600)


def refreshed(*symbols, offline=False):
    """As `varterm run` asks, with no cache counting as fresh."""
    return fetch(symbols, max_age_seconds=0, offline=offline, progress=silent)


def copies(prices, names):
    return pd.DataFrame(dict.fromkeys(names, prices["AAA"][:30]))


def test_prices_come_from_yahoo_and_then_from_the_cache(yahoo, prices):
    expected = varterm.risk(prices, {"AAA": 10})["var"][0]
    assert var("AAA=10") == pytest.approx(expected)
    yahoo.asked.clear()
    assert var("AAA=10") == var("AAA=10", "--offline") == pytest.approx(expected)
    assert not yahoo.asked


def test_offline_asks_nobody(yahoo):
    assert "offline" in error("risk", "AAA=1", "--offline")
    assert not yahoo.asked


def test_an_unknown_symbol_is_bad_input(yahoo):
    assert 'Yahoo has no prices for "NOPE"' in error("risk", "NOPE=1")


@pytest.mark.parametrize(("status", "message"), [(429, "limiting"), (None, "down"), (503, "down")])
def test_an_outage_is_not_taken_for_an_unknown_symbol(yahoo, status, message):
    yahoo.status = status
    assert message in error("risk", "AAA=1", code=1)


def test_an_old_cache_serves_in_an_outage_with_a_warning(yahoo, monkeypatch):
    expected = var("AAA=1")
    an_hour_later(monkeypatch)
    yahoo.status = None
    found = answer("risk", "AAA=1")
    assert found["results"][0]["var"] == expected
    assert "using Yahoo prices cached on" in found["warnings"][0]


def test_a_rate_limit_is_waited_out_and_one_failure_spares_the_rest(yahoo, monkeypatch):
    waits = []

    def wait(seconds):
        waits.append(seconds)
        yahoo.status = 200 if len(waits) >= 3 else 429

    yahoo.status = 429
    monkeypatch.setattr("varterm.market.yahoo.BACK_OFF_SECONDS", (0.1, 0.2, 0.4))
    monkeypatch.setattr(time, "sleep", wait)
    Path("books.csv").write_text("book,symbol,quantity\na,AAA,1\nb,NOPE,1\n")
    found = answer("risk", "--positions", "books.csv", code=2)
    assert (found["results"][0]["book"], found["errors"][0]["book"]) == ("a", "b")
    assert len(waits) == 3


def test_a_dividend_rewrites_the_whole_cached_history(yahoo, prices, monkeypatch):
    before = answer("risk", "AAA=10")["results"][0]
    an_hour_later(monkeypatch)
    yahoo.adjustments = np.where(np.arange(len(prices)) < len(prices) - 100, 1.2, 1)
    yfinance.data.YfData().cache_get.cache_clear()
    after = answer("risk", "AAA=10")["results"][0]
    adjusted = prices.assign(AAA=prices["AAA"] * yahoo.adjustments)
    assert after["es"] == pytest.approx(varterm.risk(adjusted, {"AAA": 10})["es"][0])
    assert after["value"] == before["value"] and after["es"] > before["es"]


@pytest.mark.parametrize(
    ("unit", "currency", "parts"),
    [
        ("GBp", "GBP", 100),
        ("GBP", "GBP", 1),
        ("USX", "USD", 100),
        ("ZAc", "ZAR", 100),
        ("ILA", "ILS", 100),
        ("KWF", "KWD", 1000),
    ],
)
def test_minor_units_become_major_ones(yahoo, prices, unit, currency, parts):
    yahoo.currencies["AAA"] = unit
    found = answer("risk", f"AAA={parts}")
    assert found["currency"] == currency
    assert found["results"][0]["value"] == pytest.approx(prices["AAA"].iloc[-1])


def test_later_splits_and_dividends_change_no_earlier_figure(yahoo, prices, monkeypatch):
    def figures():
        cli("backtest", "AAA=10", "BBB=-5", "--end", last_day, "--series", "days.csv")
        [risk] = answer("risk", "AAA=10", "BBB=-5", "--as-of", last_day)["results"]
        return (
            risk["value"],
            risk["var"],
            *pd.read_csv("days.csv")[["var", "pnl"]].to_numpy().ravel(),
        )

    last_day = prices.index[599].date()
    yahoo.prices = prices[:600]
    before = figures()
    assert before[0] == pytest.approx(prices.iloc[599] @ np.array([10, -5, 0, 0]))
    an_hour_later(monkeypatch)
    yahoo.prices = prices.copy()
    yahoo.splits = {"AAA": {prices.index[700]: 20}, "BBB": {prices.index[800]: 0.1}}
    yahoo.prices.iloc[700:, 0] /= 20
    yahoo.prices.iloc[800:, 1] *= 10
    yahoo.adjustments = np.where(np.arange(len(prices)) < 900, 0.97, 1)
    assert figures() == pytest.approx(before, rel=1e-9)
    for series in (refreshed("AAA").series["AAA"], refreshed("AAA", offline=True).series["AAA"]):
        assert series.splits == (Split(prices.index[700].date(), 20),)
        assert series.marks == pytest.approx(yahoo.prices["AAA"].to_numpy())


def test_a_split_on_the_day_that_is_still_trading_is_undone(yahoo, prices, monkeypatch):
    today = prices.index[29]
    noon = (today + pd.Timedelta(hours=12)).tz_localize("America/New_York").timestamp()
    monkeypatch.setattr(time, "time", lambda: noon)
    yahoo.prices, yahoo.session_end = copies(prices, ["AAA"]), int(noon) + 4 * 3600
    yahoo.prices.iloc[-1] /= 4
    yahoo.splits["AAA"] = {today: 4}
    assert refreshed("AAA").series["AAA"].marks == pytest.approx(prices["AAA"][:29].to_numpy())


def test_a_cache_without_splits_serves_only_while_yahoo_does_not(yahoo, prices):
    closes = prices["AAA"].tolist()
    stored = {"version": 1, "fetched_at": time.time(), "currency": "USX", "closes": closes}
    stored |= {"dates": prices.index.astype(str).tolist(), "adjusted_closes": closes}
    history_path("AAA").parent.mkdir(parents=True)
    history_path("AAA").write_text(json.dumps(stored))
    yahoo.status, yahoo.currencies["AAA"] = 503, "USX"
    for flags in (["--offline"], []):
        found = answer("risk", "AAA=100", *flags)
        assert found["results"][0]["value"] == pytest.approx(closes[-1])
        assert found["currency"] == "USD" and "has no splits" in found["warnings"][0]
    yahoo.status = 200
    assert answer("risk", "AAA=100")["warnings"] == [] and yahoo.sent == ["AAA"]


@pytest.mark.parametrize("fault", [500, "chart error", None])
def test_a_symbol_that_fails_spares_the_later_ones_and_is_asked_again(yahoo, prices, fault):
    yahoo.prices, yahoo.faults["A"] = copies(prices, "ABC"), fault
    yahoo.isins["US0000000018"] = "C"
    found = refreshed("US0000000000", "A", "B", "US0000000018")
    assert list(found.series) == ["B", "US0000000018"]
    assert isinstance(found.failures["US0000000000"], UnknownSymbolError)
    assert isinstance(found.failures["A"], DownloadError)
    yahoo.faults.clear()
    assert list(refreshed("A").series) == ["A"]


@pytest.mark.parametrize("fault", [500, "chart error", None, 429])
def test_an_error_names_the_symbol_or_the_rate_that_is_missing(yahoo, fault):
    yahoo.faults = {"BBB": fault, "EURUSD=X": fault}
    yahoo.currencies["CCC"] = "EUR"
    assert 'no prices for "BBB"' in cli("risk", "AAA=1", "BBB=1", code=1).stderr
    yahoo.faults.pop("BBB")
    assert "EURUSD=X" in cli("risk", "AAA=1", "CCC=1", "--currency", "USD", code=1).stderr


@pytest.mark.parametrize(("status", "tried"), [(None, 2), (503, 5), (429, 1)])
def test_an_outage_does_not_cost_a_request_for_every_symbol(yahoo, status, tried):
    yahoo.status = status
    found = refreshed(*(f"S{n}" for n in range(20)))
    assert len(set(yahoo.asked)) == tried
    assert [isinstance(error, DownloadError) for error in found.failures.values()] == [True] * 20


def test_symbols_that_always_fail_go_to_the_back(yahoo, prices):
    yahoo.prices, yahoo.faults = copies(prices, "ABC"), {"A": None, "B": None}
    assert not refreshed(*"ABC").series
    assert list(refreshed(*"ABC").series) == ["C"]


def test_under_a_rate_limit_runs_take_the_symbols_in_turn(yahoo, prices):
    yahoo.prices = copies(prices, "ABCDE")
    for _ in range(5):
        yahoo.allowance = 2
        found = refreshed("GONE", *"ABCDE")
    assert "".join(yahoo.sent) == "ABCDEABCDE"
    assert len(found.series) == 5 and "limiting requests" in found.warnings[0]


def test_under_a_rate_limit_an_exchange_rate_has_its_turn(yahoo, prices):
    yahoo.prices = copies(prices, ["A", "B", "EURUSD=X"])
    for _ in range(2):
        yahoo.allowance = 2
        stocks, rates = refreshed("A", "B"), refreshed("EURUSD=X")
    assert list(stocks.series) == ["A", "B"] and list(rates.series) == ["EURUSD=X"]


def test_an_unknown_symbol_is_asked_for_ever_less_often(yahoo, prices, monkeypatch):
    asked_on, start = [], int(time.time())
    for day in range(10):
        monkeypatch.setattr(time, "time", lambda day=day: start + 86_400 * day)
        yahoo.asked.clear()
        failure = refreshed("GONE").failures["GONE"]
        assert isinstance(failure, UnknownSymbolError)
        if yahoo.asked:
            asked_on.append(day)
    assert asked_on == [0, 2, 4, 8]
    assert str(setbacks_path()) in str(failure)
    yahoo.prices = copies(prices, ["GONE"])
    setbacks_path().unlink()
    assert list(refreshed("GONE").series) == ["GONE"]


@pytest.mark.parametrize(
    ("symbol", "listed", "asked"),
    [
        ("BRK.B", "BRK-B", ["BRK.B", "BRK-B"]),
        ("brk/b", "BRK-B", ["BRK-B"]),
        ("BRK B", "BRK-B", ["BRK-B"]),
        ("BT.A.L", "BT-A.L", ["BT.A.L", "BT-A.L"]),
        ("VOD.L", "VOD.L", ["VOD.L"]),
        ("VOD.L", "VOD-L", ["VOD.L"]),
        ("SAP.DE", "SAP-DE", ["SAP.DE"]),
    ],
)
def test_share_classes_are_spelt_as_yahoo_does(yahoo, prices, symbol, listed, asked):
    yahoo.prices = copies(prices, [listed])
    assert (symbol in refreshed(symbol).series) == (listed in asked)
    assert list(dict.fromkeys(yahoo.asked)) == asked
    yahoo.asked.clear()
    refreshed(symbol)
    assert set(yahoo.asked) == {listed} & set(asked)


@pytest.mark.parametrize(
    ("sent", "days", "words"),
    [
        (slice(1000, 1001), 1000, "sent only 1 day of AAA"),
        (slice(0, 500), 1000, "sent only 500 days of AAA"),
        (slice(999, 1000), 1000, "the other 999 are from the cache"),
        (slice(990, 1200), 1200, "the other 990 are from the cache"),
    ],
)
def test_a_short_reply_does_not_replace_a_long_cache(yahoo, prices, sent, days, words):
    yahoo.prices = prices[:1000]
    refreshed("AAA")
    yahoo.prices, yahoo.adjustments = prices[sent], 0.9
    assert words in refreshed("AAA").warnings[0]
    series, expected = refreshed("AAA", offline=True).series["AAA"], prices["AAA"][:days]
    assert series.marks == pytest.approx(expected.to_numpy())
    assert series.values / series.values[0] == pytest.approx((expected / expected.iloc[0]).values)
    yahoo.prices = prices
    assert refreshed("AAA").warnings == []


def test_a_short_reply_is_spliced_across_a_split_but_not_onto_other_prices(yahoo, prices):
    yahoo.prices = prices[:1000]
    refreshed("AAA", "BBB")
    yahoo.prices = prices[990:].assign(BBB=prices["CCC"])
    yahoo.prices.iloc[110:, 0] /= 4
    yahoo.splits["AAA"] = {prices.index[1100]: 4}
    found = refreshed("AAA", "BBB")
    assert found.series["AAA"].values == pytest.approx(prices["AAA"].to_numpy() / 4)
    assert found.series["AAA"].marks[:1100] == pytest.approx(prices["AAA"][:1100].to_numpy())
    assert found.series["BBB"].values == pytest.approx(prices["BBB"][:1000].to_numpy())


def test_closes_that_yahoo_rescales_without_listing_a_split_are_reported(yahoo, prices):
    refreshed("AAA")
    yahoo.prices = prices / 4
    assert "has changed the past closes of AAA" in refreshed("AAA").warnings[0]


@pytest.mark.parametrize("bad", [0, -3])
def test_an_impossible_price_is_left_out_with_a_warning(yahoo, prices, bad):
    yahoo.prices = copies(prices, ["AAA"])
    yahoo.prices.iloc[20] = bad
    for found in (refreshed("AAA"), refreshed("AAA", offline=True)):
        assert found.series["AAA"].blanks.tolist() == [prices.index[20].date()]
        assert found.series["AAA"].values.min() > 0 and "zero or negative" in found.warnings[0]


def test_oil_and_yields_may_be_negative(yahoo, prices):
    yahoo.prices, yahoo.kinds = (
        copies(prices, ["CL=F", "^IRX"]),
        {"CL=F": "FUTURE", "^IRX": "INDEX"},
    )
    yahoo.prices.iloc[20] = -37
    found = refreshed("CL=F", "^IRX")
    assert [(series.values[20], series.marks[20]) for series in found.series.values()] == [
        (-37, -37)
    ] * 2


@pytest.mark.parametrize(("scale", "currency"), [(0, "USD"), (-1, "USD"), (2, None), (2, "absent")])
def test_a_damaged_reply_is_refused_and_the_cache_is_kept(yahoo, prices, scale, currency):
    yahoo.prices = copies(prices, "AB")
    before = refreshed("A").series["A"]
    yahoo.prices, yahoo.currencies = yahoo.prices * scale, dict.fromkeys("AB", currency)
    found = refreshed("A", "B")
    assert "is damaged" in str(found.failures["B"]) and "is damaged" in found.warnings[0]
    assert found.series["A"].values.tolist() == before.values.tolist()


@pytest.mark.slow
def test_the_demo_never_uses_the_network(yahoo):
    cli("run")
    assert not yahoo.asked


async def test_the_app_refreshes_on_a_key_and_on_a_timer(yahoo, empty, prices, monkeypatch):
    yahoo.prices = prices[:-2]
    async with running(empty) as app:
        await app.press("a", *"aaa", "tab", "5", "enter", "s")
        await app.press("s")
        assert str(prices.index[-3].date()) in app.row("1 Desk")
        yahoo.prices = prices[:-1]
        await app.press("r")
        assert str(prices.index[-2].date()) in app.row("1 Desk")
        yahoo.status = 429
        await app.press("r")
        assert "Yahoo is limiting requests" in app.words
        yahoo.status, yahoo.prices = 200, prices
        app.app.screen.state._refreshed_at -= 16 * 60
        await app.sees(f"close {prices.index[-1].date()}")
