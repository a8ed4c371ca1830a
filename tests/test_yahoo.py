import time
from pathlib import Path

import numpy as np
import pytest
import yfinance

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error


def var(*arguments):
    return answer("risk", *arguments)["results"][0]["var"]


def an_hour_later(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 3600)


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


def test_pence_become_pounds(yahoo, prices):
    yahoo.currencies["AAA"] = "GBp"
    found = answer("risk", "AAA=100")
    assert found["currency"] == "GBP"
    assert found["results"][0]["value"] == pytest.approx(prices["AAA"].iloc[-1])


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
        app.app.screen.live._refreshed_at -= 16 * 60
        await app.sees(f"close {prices.index[-1].date()}")
