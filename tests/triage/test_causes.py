"""Each cause is planted in simulated data, and must be found, explained and put right."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from benchmarks.incidents import DESKS, simulate_incidents
from tests.helpers import (
    answer,
    cli,
    demo_market,
    exceptions,
    make_workspace,
    shown,
    simulated_prices,
)

DAYS = pd.bdate_range("2020-01-01", periods=120, name="date")
DAY = 80
WINDOW = 100


class Desk:
    """A feed of four simulated stocks. VaR, the worst of 100 scenarios, is about 5,000."""

    def __init__(self, turnover=0.0):
        rng = np.random.default_rng(5)
        self.moves = 0.01 * rng.standard_normal((len(DAYS) + WINDOW, 4))
        self.held = 1e5 * (1 + turnover * rng.standard_normal((len(DAYS), 4)).cumsum(axis=0))
        self.noise = 100 * rng.standard_normal(len(DAYS))

    def move_on(self, day, size):
        self.moves[WINDOW + day] = size

    def frames(self):
        rows = [
            self.moves[day + 1 : day + 1 + WINDOW][::-1] @ self.held[day]
            for day in range(len(DAYS))
        ]
        vectors = pd.DataFrame(rows, DAYS, [f"s{k + 1}" for k in range(WINDOW)])
        model_pnl = (self.moves[WINDOW + 1 :] * self.held[:-1]).sum(axis=1)
        return vectors, pd.DataFrame({"clean_pnl": model_pnl + self.noise[1:]}, DAYS[1:])


def on_the_day(vectors, pnl, last=None):
    end = DAYS[-1 if last is None else last]
    found = varterm.classify_exceptions(vectors[:end], pnl[:end])
    return found.set_index("date").loc[DAYS[DAY]]


def imported(vectors, pnl, settings=""):
    cli("init", "bank")
    Path("bank/varterm.toml").write_text(settings)
    vectors.to_csv("vectors.csv")
    pnl.to_csv("pnl.csv")
    cli("-w", "bank", "import", "--vectors", "vectors.csv", "--pnl", "pnl.csv")
    found = exceptions("-w", "bank", "--filter", str(DAYS[DAY].date()))
    return answer("-w", "bank", "inbox", "show", found[0]["id"]) if found else None


def test_a_large_move_in_calm_times_is_the_market():
    desk = Desk()
    desk.move_on(DAY, -0.04)
    found = on_the_day(*desk.frames())
    assert (found["cause"], found["label"]) == ("market", "market_move")


def test_a_move_that_risen_volatility_foretold_is_a_slow_model():
    desk = Desk()
    for day in range(DAY - 12, DAY):
        desk.move_on(day, 0.013 * (-1) ** day)
    desk.move_on(DAY, -0.017)
    vectors, pnl = desk.frames()
    found = imported(vectors, pnl)
    assert (found["cause"], found["suggested"]) == ("slow_model", "market_move")
    squares = vectors.iloc[DAY - 1][::-1] ** 2
    ratio = np.sqrt(squares.ewm(alpha=0.06).mean().iloc[-1] / squares.mean())
    [scaled] = [remedy for remedy in found["remedies"] if remedy["change"] == "scale_var"]
    assert scaled["holds"] and scaled["var"] == pytest.approx(ratio * found["var"])
    assert f"{ratio:.2f} times" in found["explanation"]


def test_a_loss_that_stays_unexplained_is_missing_risk():
    vectors, pnl = Desk().frames()
    pnl.loc[DAYS[DAY]] -= 12_000
    found = on_the_day(vectors, pnl)
    assert (found["cause"], found["label"]) == ("missing_risk", "model_issue")
    assert not found["cause_provisional"]


@pytest.mark.parametrize("lag", [1, 2, 3, -1])
def test_a_loss_that_another_day_takes_back_is_a_wrong_mark(lag):
    vectors, pnl = Desk().frames()
    true_pnl = pnl.loc[DAYS[DAY], "clean_pnl"]
    pnl.loc[DAYS[DAY]] -= 12_000
    pnl.loc[DAYS[DAY + lag]] += 12_000
    found = imported(vectors, pnl)
    assert found["cause"] == "bad_pnl" and str(DAYS[DAY + lag].date()) in found["explanation"]
    assert found["remedies"][0]["pnl"] == pytest.approx(true_pnl, abs=300)


def test_a_cause_is_provisional_until_the_days_that_confirm_it_arrive():
    vectors, pnl = Desk().frames()
    pnl.loc[DAYS[DAY]] -= 12_000
    early, later = on_the_day(vectors, pnl, DAY), on_the_day(vectors, pnl, DAY + 4)
    assert (early["cause"], early["cause_provisional"]) == ("bad_pnl", True)
    assert (later["cause"], later["cause_provisional"]) == ("missing_risk", False)


@pytest.mark.parametrize("nights", [1, 2])
def test_a_run_that_lost_positions_is_found_with_the_var_that_it_should_have_given(nights):
    desk = Desk(turnover=0.02)
    desk.move_on(DAY, -0.009)
    sound, pnl = desk.frames()
    desk.held[DAY - nights : DAY, 1:] = 0
    found = imported(desk.frames()[0], pnl)
    assert (found["cause"], found["suggested"]) == ("bad_var_run", "model_issue")
    assert "lost positions" in found["explanation"]
    assert found["remedies"][0]["var"] == pytest.approx(-sound.iloc[DAY - 1].min(), rel=0.05)


def test_a_run_that_reused_yesterdays_is_found():
    desk = Desk(turnover=0.02)
    desk.held[DAY - 1 :] *= 2
    desk.move_on(DAY, -0.009)
    vectors, pnl = desk.frames()
    vectors.iloc[DAY - 1] = vectors.iloc[DAY - 2]
    found = on_the_day(vectors, pnl)
    assert found["cause"] == "bad_var_run" and "reused" in found["explanation"]


def test_a_book_that_really_shrank_had_no_bad_run():
    desk = Desk(turnover=0.02)
    desk.held[DAY - 1 :, 1:] = 0
    desk.move_on(DAY, -0.05)
    assert on_the_day(*desk.frames())["cause"] == "market"


def test_a_loss_on_actual_pnl_alone_is_filed_on_request_as_intraday_trading(tmp_path, monkeypatch):
    vectors, pnl = Desk().frames()
    pnl["actual_pnl"] = pnl["clean_pnl"] - 12_000 * (pnl.index == DAYS[DAY])
    assert imported(vectors, pnl) is None
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path / "other")
    found = imported(vectors, pnl, "[inbox]\nactual = true\n")
    assert found["cause"] == "intraday_trading" and "lost 12,000" in found["explanation"]
    assert found["loss_to_var"] == pytest.approx(-found["actual_pnl"] / found["var"])


@pytest.mark.parametrize("fault", ["slipped decimal", "small slip", "halt"])
def test_a_plain_stock_books_bad_price_is_named(fault, tmp_path, monkeypatch):
    prices = simulated_prices(400)
    day = prices.index[330]
    if fault == "halt":
        prices.loc[prices.index[315:330], "AAA"] = np.nan
        prices.loc[day:, "AAA"] *= 0.8
    else:
        prices.loc[day, "AAA"] *= 0.1 if fault == "slipped decimal" else 0.8
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "desk"))
    make_workspace(tmp_path / "desk", prices, "symbol,value\nAAA,50000\nBBB,50000\n")
    cli("run")
    [item] = exceptions("--filter", str(day.date()))
    assert (item["cause"], item["suggested"]) == ("bad_price", "model_issue")
    assert "price of AAA" in shown(item["id"])["explanation"]


def test_the_proxy_behind_a_loss_is_named_and_dropping_it_is_computed(filed):
    item = exceptions("--filter", "cause:missing_risk")[0]
    found = shown(item["id"])
    assert "CCC, which is modelled by its proxy IDX" in found["explanation"]
    remedies = {remedy["change"]: remedy for remedy in found["remedies"]}
    close = str((pd.Timestamp(item["date"]) - pd.offsets.BDay()).date())
    plain = answer("risk", "AAA=1000", "BBB=-400", "CCC=600", *_at(filed, close))
    assert remedies["drop_proxy:CCC"]["var"] == pytest.approx(plain["results"][0]["var"])
    ewma = answer("risk", "--model", "ewma", "--as-of", close)
    assert remedies["model:ewma"]["var"] == pytest.approx(ewma["results"][0]["var"])
    assert all(each["holds"] == (item["pnl"] >= -each["var"]) for each in remedies.values())


def _at(workspace, close):
    return "--prices", workspace / "market" / "prices.csv", "--as-of", close


def test_a_years_best_change_is_what_making_that_change_gives(demo):
    positions = demo / "positions.csv"
    held = pd.read_csv(positions, dtype=str)
    held.loc[held["vol"] == "SIM-NASDAQ-IV", "vol_risk"] = "flat"
    held.to_csv(positions, index=False)
    (demo / "varterm.db").unlink()
    cli("run", "--book", "options")
    assert "vol" in shown(exceptions("--filter", "cause:missing_risk")[0]["id"])["explanation"]
    [year] = answer("inbox", "causes", "--book", "options")["books"]
    assert year["best_change"] == "shock_vol" and year["missing_risk"] > year["market"]

    def backtest():
        cli("backtest", "--book", "options", "--start", year["start"], "--series", "days.csv")
        return pd.read_csv("days.csv")

    before = backtest()
    positions.write_text(positions.read_text().replace("flat", "shocked"))
    (demo / "varterm.db").unlink()
    after = backtest()
    assert before["exception"].sum() == year["exceptions"]
    assert after["exception"].sum() == year["exceptions"] - year["prevented"] + year["added"]
    assert year["extra_var"] == pytest.approx(after["var"].mean() / before["var"].mean() - 1)


def test_a_parent_names_the_sub_book_behind_its_unexplained_loss(empty):
    vectors, pnl = Desk().frames()
    lossy = pnl.sub(25_000 * (pnl.index == DAYS[DAY]), axis=0)
    pd.concat(vectors.assign(book=book) for book in ("bank/a", "bank/b")).to_csv("vectors.csv")
    pd.concat([pnl.assign(book="bank/a"), lossy.assign(book="bank/b")]).to_csv("pnl.csv")
    cli("import", "--vectors", "vectors.csv", "--pnl", "pnl.csv")
    parent, child = exceptions("--filter", str(DAYS[DAY].date()))
    assert (parent["book"], child["book"], parent["event"]) == ("bank", "bank/b", child["event"])
    assert "unexplained loss is bank/b" in shown(parent["id"])["sub_book"]


def test_the_function_finds_planted_causes_and_learns_a_desks_line():
    prices = demo_market("indices", "oil", "fx", "simulated_stocks").dropna()["2007":"2011"]
    feed = simulate_incidents(prices, seed=40, books=3)
    truth = feed.truth
    is_issue = DESKS["a slow model is an issue"](truth)
    labels = truth[["date", "book"]].assign(label=np.where(is_issue, "model_issue", "market_move"))
    found = varterm.classify_exceptions(feed.vectors, feed.pnl, labels[::3])
    assert found[["date", "book"]].to_dict("list") == truth[["date", "book"]].to_dict("list")
    assert (found["cause"] == truth["cause"]).mean() > 0.85
    assert (found["suggested"] == labels["label"]).mean() > 0.85
    assert found["label"][::3].tolist() == labels["label"][::3].tolist()
    assert any("slow model lean to model issue" in lesson for lesson in found.attrs["lessons"])


def test_the_function_refuses_a_book_without_pnl_and_warns_of_stray_labels():
    vectors, pnl = Desk().frames()
    with pytest.raises(varterm.InputError, match="rates: it has no P&L"):
        varterm.classify_exceptions(vectors.assign(book="rates"), pnl.assign(book="swaps"))
    stray = pd.DataFrame({"date": ["1999-01-04"], "label": ["model_issue"]})
    with pytest.warns(varterm.DataWarning, match="1 label left out"):
        varterm.classify_exceptions(vectors, pnl["clean_pnl"], stray)
