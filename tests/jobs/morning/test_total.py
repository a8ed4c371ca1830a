"""The firm's total, against sums of scenario P&L made here with pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, make_workspace, simulated_feed, simulated_prices
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.jobs.morning.summary import morning_of
from varterm.workspace.folder import open_workspace

PRICES = simulated_prices(days=270)
MOVES = PRICES.pct_change().iloc[1:]
HELD = "book,symbol,quantity\neq/a,AAA,1000\neq/b,BBB,-400\neq,CCC,100\nmacro,IDX,700\n"


def var_of(pnl):
    """The third worst of the last 250 days."""
    return -np.sort(np.asarray(pnl)[-250:])[2]


def pnl_of(prices=PRICES, **units):
    moves = prices.pct_change().iloc[1:]
    return sum(size * prices[symbol].iloc[-1] * moves[symbol] for symbol, size in units.items())


@pytest.fixture
def firm(tmp_path, monkeypatch):
    def make(positions=HELD, settings="", prices=PRICES):
        root = make_workspace(tmp_path / "firm", prices, positions)
        (root / "varterm.toml").write_text(settings)
        monkeypatch.setenv("VARTERM_WORKSPACE", str(root))
        return root

    return make


def import_feed(book, pnl, close=PRICES.index[-1], *, dated=True):
    rows = {"date": close.date(), "book": book, "scenario_date": pnl.index.date, "pnl": pnl.values}
    wide = {"date": close.date(), "book": book} | {f"s{k + 1}": x for k, x in enumerate(pnl[::-1])}
    (pd.DataFrame(rows) if dated else pd.DataFrame([wide])).to_csv("vectors.csv", index=False)
    cli("import", "--vectors", "vectors.csv")


def test_each_position_counts_once_and_diversification_is_what_the_sum_saves(firm):
    firm()
    equities, macro = pnl_of(AAA=1000, BBB=-400, CCC=100), pnl_of(IDX=700)
    total = answer("firm")["total"]
    assert (total["books"], total["status"]) == (["eq", "macro"], "ok")
    assert total["var"] == pytest.approx(var_of(equities + macro))
    assert total["sum_of_vars"] == pytest.approx(var_of(equities) + var_of(macro))
    assert total["diversification"] == pytest.approx(total["sum_of_vars"] - total["var"])
    before = pnl_of(PRICES[:-1], AAA=1000, BBB=-400, CCC=100, IDX=700)
    assert total["previous_var"] == pytest.approx(var_of(before))
    named = answer("firm", "--book", "eq/a", "--book", "eq", "--book", "eq/b")["total"]
    assert named["books"] == ["eq"] and named["var"] == pytest.approx(var_of(equities))


def test_the_total_has_a_reason_and_a_trend_of_what_was_held(firm):
    def night(units, prices):
        (root / "positions.csv").write_text(f"book,symbol,quantity\na,AAA,{units}\nb,BBB,-400\n")
        prices.to_csv(root / "market" / "prices.csv")

    root = firm()
    night(1000, PRICES[:-1])
    cli("run")  # The file has no dates, so only this remembers yesterday's holdings.
    night(3000, PRICES)
    inputs = load(open_workspace(root), Sources(offline=True))
    total = morning_of(inputs, (), read_inbox(open_workspace(root))).total
    before = [var_of(pnl_of(PRICES[:-back], AAA=1000, BBB=-400)) for back in range(19, 0, -1)]
    assert total.trend == pytest.approx([*before, var_of(pnl_of(AAA=3000, BBB=-400))])
    assert total.previous_var == pytest.approx(before[-1])
    why = total.explanation
    assert why.trades + why.prices + why.scenarios == pytest.approx(total.change)
    assert why.main_reason == "bought AAA" and list(total.absent) == ["zone"]
    assert "No zone for the total" in cli("firm").stdout


def test_a_total_of_one_book_has_its_reason_and_zone(firm):
    firm(settings='[record]\nmodel = "historical:window=15"\n')
    found = answer("firm", "--book", "macro")
    for key in ("explanation", "zone", "exceptions", "change"):
        assert found["total"][key] == found["books"][0][key] is not None


def test_a_total_with_a_feed_is_split_into_positions_and_scenarios(firm):
    firm("book,symbol,quantity\nown,AAA,1000\n")
    import_feed("bank", MOVES["BBB"][-251:-1] * 1e5, PRICES.index[-2])
    Path("pnl.csv").write_text(f"date,book,pnl\n{PRICES.index[-1].date()},bank,1\n")
    cli("import", "--pnl", "pnl.csv")
    import_feed("bank", MOVES["BBB"][-250:] * 3e5)
    total = answer("firm")["total"]
    before = pnl_of(PRICES[:-1], AAA=1000) + MOVES["BBB"][:-1] * 1e5
    assert total["previous_var"] == pytest.approx(var_of(before))
    assert f"VaR rose {total['change']:,.0f}" in total["explanation"]
    assert "trades and prices added" in total["explanation"]


def test_a_book_in_another_currency_brings_its_currency_risk(firm):
    prices = PRICES.assign(EURUSD=PRICES["CCC"] / 100)
    held = "book,symbol,quantity\nparis,AAA,1000\nyork,BBB,500\n"
    firm(held, 'currency = "USD"\n[books.paris]\ncurrency = "EUR"\n', prices)
    in_dollars = prices.assign(AAA=prices["AAA"] * prices["EURUSD"])
    found = answer("firm")
    total = found["total"]
    assert found["books"][0]["var"] == pytest.approx(var_of(pnl_of(AAA=1000)))
    assert f"to {total['var']:,.0f} from" in total["explanation"]
    assert total["currency"] == "USD" and "currency risk" in total["notes"][0]
    assert total["var"] == pytest.approx(var_of(pnl_of(in_dollars, AAA=1000, BBB=500)))
    alone = var_of(pnl_of(in_dollars, AAA=1000)) + var_of(pnl_of(BBB=500))
    assert total["sum_of_vars"] == pytest.approx(alone)
    assert f"paris is {var_of(pnl_of(in_dollars, AAA=1000)):,.0f}" in total["notes"][1]
    assert answer("run")["summary"]["total"]["var"] == pytest.approx(total["var"])


def test_a_foreign_books_weights_are_taken_at_the_days_rate(firm):
    prices = PRICES.assign(EURUSD=PRICES["CCC"] / 50)
    held = "book,symbol,weight,currency\nparis,AAA,60%,USD\nparis,BBB,40%,\nyork,IDX,100%,\n"
    books = '[books.paris]\ncurrency = "EUR"\nvalue = 1000\n[books.york]\nvalue = 500\n'
    firm(held, f'currency = "USD"\n{books}', prices)
    moves = prices.assign(BBB=prices["BBB"] * prices["EURUSD"]).pct_change()
    paris = prices["EURUSD"].iloc[-1] * (600 * moves["AAA"] + 400 * moves["BBB"])
    assert answer("firm")["total"]["var"] == pytest.approx(var_of(paris + 500 * moves["IDX"]))


def test_each_book_keeps_its_own_default_proxy(firm):
    held = "book,symbol,value\na,AAA,1000\na,GONE,2000\nb,LOST,4000\nc,CCC,500\nc,MISSING,700\n"
    proxies = {"a": "IDX", "b": "BBB", "c": "book"}
    settings = "".join(f'[books.{k}]\ndefault_proxy = "{v}"\n' for k, v in proxies.items())
    firm(held, settings)
    pnl = MOVES[["AAA", "IDX", "BBB", "CCC"]] @ [1000, 2000, 4000, 1200]
    assert answer("firm")["total"]["var"] == pytest.approx(var_of(pnl))


def test_money_is_never_added_without_an_exchange_rate(firm):
    settings = '[books.paris]\ncurrency = "EUR"\n'
    root = firm("book,symbol,quantity\nparis,AAA,1\nyork,BBB,5\n", settings)
    total = answer("firm")["total"]
    assert total["var"] == pytest.approx(var_of(pnl_of(BBB=5))) and total["status"] == "partial"
    assert "EURUSD" in total["left_out"]["paris"]
    (root / "varterm.toml").write_text(settings + '[books.york]\ncurrency = "GBP"\n')
    total = answer("firm")["total"]
    assert (total["var"], total["status"]) == (None, "unavailable") and "GBPUSD" in total["reason"]


def test_books_on_other_calendars_add_up_as_they_would_under_a_parent(firm):
    prices = PRICES.copy()
    prices.iloc[[30, 90, 200, -1], 0] = np.nan
    prices.iloc[[31, 150], 1] = np.nan
    held = "book,symbol,quantity\n{0}a,AAA,1000\n{0}b,BBB,-900\n"
    root = firm(held.format(""), prices=prices)
    total = answer("firm")["total"]
    (root / "positions.csv").write_text(held.format("all/"))
    [parent] = answer("risk", "--book", "all", "--model", "historical")["results"]
    assert (total["var"], total["as_of"]) == (pytest.approx(parent["var"]), parent["as_of"])


def test_books_of_other_models_and_levels_are_measured_alike(firm):
    firm(settings='[books.macro]\nmodel = "normal"\nlevel = 0.95\n')
    equities, macro = pnl_of(AAA=1000, BBB=-400, CCC=100), pnl_of(IDX=700)
    total = answer("firm")["total"]
    assert (total["model"], total["level"]) == ("historical", 0.99) and total["notes"]
    assert total["var"] == pytest.approx(var_of(equities + macro))
    assert total["sum_of_vars"] == pytest.approx(var_of(equities) + var_of(macro))


def test_a_book_that_is_old_or_has_no_var_is_left_out_and_named(firm):
    prices = PRICES.copy()
    prices.iloc[-10:, 0] = np.nan
    held = "book,symbol,quantity\nold,AAA,1\nlive,BBB,500\nyoung,CCC,1\n"
    firm(held, '[books.young]\nmodel = "historical:window=900"\n', prices)
    total = answer("firm", code=2)["total"]
    assert (total["status"], set(total["left_out"])) == ("partial", {"old", "young"})
    assert total["var"] == pytest.approx(var_of(pnl_of(BBB=500)))
    printed = cli("firm", code=2).stdout
    assert "Firm, in part" in printed and "The total leaves out old" in printed


def test_a_feed_is_added_by_the_dates_of_its_scenarios(firm):
    firm("book,symbol,quantity\nown,AAA,1000\n", '[books.eur]\ncurrency = "EUR"\n')
    PRICES[[]].assign(EURUSD=1.25).to_csv("firm/market/fx.csv")
    with_holidays = (50_000 * MOVES["BBB"]).drop(MOVES.index[[100, 180]])[-250:]
    import_feed("eur", with_holidays)
    import_feed("undated", 1000 * MOVES["CCC"][-250:], dated=False)
    import_feed("stressed", (1000 * MOVES["CCC"][-250:]).shift(-2000, "B"))
    total = answer("firm")["total"]
    assert total["books"] == ["eur", "own"] and "at 1.25" in total["notes"][0]
    assert total["var"] == pytest.approx(
        var_of(pnl_of(AAA=1000).add(1.25 * with_holidays, fill_value=0))
    )
    assert "other days" in total["left_out"]["stressed"]
    assert "by date" in total["left_out"]["undated"]
    groups = answer("firm", "--by", "book")["groups"]
    assert sum(each["component_var"] for each in groups) == pytest.approx(total["var"])


def test_feeds_add_up_at_the_last_close_that_they_all_have(empty):
    feed = simulated_feed({"rates/a": 0.3, "rates/b": 0.3, "credit": 0.3}, days=6)
    vectors = feed.vectors[:-1]  # The last one of credit is late.
    feed.load(vectors=vectors, pnl=feed.pnl[:-1])
    total = answer("firm")["total"]
    day = vectors["date"].iloc[-1]
    summed = vectors[vectors["date"] == day].filter(regex=r"^s\d").sum()
    [own] = answer("risk", "--book", "credit", "--model", "historical")["results"]
    rank = list(np.sort(vectors.iloc[-1, 2:])).index(-own["var"])
    assert (total["as_of"], total["books"]) == (day, ["credit", "rates"])
    assert total["var"] == pytest.approx(-np.sort(summed)[rank])
    assert "later close of rates" in total["notes"][0]
