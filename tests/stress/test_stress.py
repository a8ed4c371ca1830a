from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import varterm
from tests.driver import running
from tests.helpers import HALF_AND_HALF, answer, cli, error, make_workspace, simulated_prices
from varterm.stress.peaks import peak_losses, worst_periods

BOND_AND_FX = """symbol,value,type,maturity,currency
AAA,500000,,,
Y10,500000,bond,10y,
BBB,100000,,,JPY
"""


@pytest.fixture
def prices():
    """OIL is in no book. USDJPY is quoted the other way round from how the book needs it."""
    own, other = simulated_prices(1500), simulated_prices(1500, seed=7)
    return own.assign(
        Y10=(3 + 3 * np.log(other["AAA"] / 100)).round(2), OIL=other["CCC"], USDJPY=other["IDX"]
    )


@pytest.fixture
def mixed(prices, tmp_path, monkeypatch):
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "desk"))
    return make_workspace(tmp_path / "desk", prices, BOND_AND_FX)


def scenarios(*arguments):
    return answer("stress", *arguments)["scenarios"]


def brute_force(path, day, longest, within, allowed=lambda start, end: True):
    """The peak loss of one unit of money, with its period."""
    periods = (
        (a, b)
        for a in range(day, day + within)
        for b in range(a + 1, min(a + longest, day + within) + 1)
    )
    return max(((1 - path[b] / path[a], a, b) for a, b in periods if allowed(a, b)), default=None)


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 9))
def test_peak_losses_against_a_brute_force_search(seed, longest, within):
    path = np.exp(np.random.default_rng(seed).normal(0, 0.02, 31).cumsum())
    losses = np.array(
        [
            [1 - path[a + n] / path[a] if a + n < 31 else -np.inf for n in range(1, longest + 1)]
            for a in range(30)
        ]
    )
    peaks = peak_losses(losses, 0, within)
    expected = [brute_force(path, day, longest, within) for day in range(31 - within)]
    assert list(zip(peaks.losses, peaks.starts, peaks.ends, strict=True)) == expected
    worst = sorted(worst_periods(losses, 4))
    assert all(one[1] <= later[0] for one, later in pairwise(worst))


@pytest.mark.parametrize("condition", [None, "OIL>=2%"])
def test_a_design_from_first_principles(prices, price_file, condition):
    """With one regime, a category's chance is its share of the days, with one more in each."""
    path, oil = prices["AAA"].to_numpy(), prices["OIL"].to_numpy()
    allowed = (lambda a, b: oil[b] / oil[a] >= 1.02) if condition else (lambda a, b: True)
    peaks = [brute_force(path, day, 5, 20, allowed) for day in range(1500 - 20 - 600, 1500 - 20)]
    losses = np.array([peak[0] for peak in peaks if peak])
    bands = pd.Series(losses).groupby(np.searchsorted(np.quantile(losses, [0.5, 0.8]), losses))
    chances = (bands.size() + 1) / (len(losses) + 3)
    options = (
        "--model",
        "historical",
        "--max-days",
        5,
        "--within",
        20,
        "--window",
        600,
        "--key",
        "none",
    )
    options += ("--given", condition) if condition else ()
    for one in scenarios("design", "AAA=100%", "--value", 1, "--prices", price_file, *options):
        reached = chances @ stats.norm.cdf(one["loss"], bands.mean(), bands.std(ddof=0))
        assert reached == pytest.approx(one["confidence"])
        assert one["repriced_loss"] == pytest.approx(one["loss"]) == -one["shifts"]["AAA"]
        if condition:
            moves = pd.Series([oil[b] / oil[a] - 1 for _, a, b in filter(None, peaks)])
            lines = [np.polyfit(own, moves[own.index], 1) for _, own in bands]
            assert one["shifts"]["OIL"] == pytest.approx(
                chances @ [np.polyval(fit, one["loss"]) for fit in lines]
            )


@pytest.mark.parametrize("weighting", ["prior", "posterior"])
def test_rising_rates_give_a_rising_rate_and_the_book_is_repriced(mixed, weighting):
    found = scenarios("design", "--given", "Y10>=0.10", "--weighting", weighting, "--save", "up")
    assert [one["confidence"] for one in found] == [0.75, 0.95]
    assert all(one["shifts"]["Y10"] > 0.1 for one in found)
    assert found[1]["repriced_loss"] == pytest.approx(found[1]["loss"], 0.05)
    assert scenarios("shock")[0]["loss"] == pytest.approx(found[1]["repriced_loss"])
    assert scenarios("design", "--given", "Y10>=10bp", "--weighting", weighting) == found


def test_later_prices_change_no_design(prices):
    asked = {"positions": {"AAA": 10, "BBB": -4}, "as_of": prices.index[-60].date()}
    pd.testing.assert_frame_equal(
        varterm.stress_design(prices, **asked), varterm.stress_design(prices[:-59], **asked)
    )


def test_too_few_periods_are_refused_and_merges_are_stated(mixed):
    assert "loosen the conditions" in error("stress", "design", "--given", "OIL>=90%")
    assert "too little history" in error("stress", "design", "--window", 2000)
    assert "basis points" in error("stress", "design", "--given", "Y10>=1%")
    found = answer("stress", "design", "AAA=1", "--key", "AAA")
    assert any("directions are merged" in text for text in found["warnings"])
    assert sum(one["probability"] for one in found["designs"][0]["categories"]) == pytest.approx(1)


def test_the_backtest_pairs_each_design_with_what_followed(prices, price_file):
    book = ("AAA=100%", "--value", 1, "--prices", price_file, "--window", 400, "--confidence", 75)
    past = answer("stress", "design", *book, "--backtest")["designs"][0]["backtest"]
    for row in past["series"]:
        day = prices.index.get_loc(row["date"])
        assert row["peak_loss"] == pytest.approx(
            brute_force(prices["AAA"].to_numpy(), day, 15, 45)[0]
        )
    assert scenarios("design", *book, "--as-of", row["date"])[0]["loss"] == row["loss"]
    assert past["results"][0]["exceeded"] == sum(
        row["peak_loss"] > row["loss"] for row in past["series"]
    )


def test_replays(prices, price_file):
    book = ("AAA=10", "BBB=-4", "--prices", price_file)
    values = prices.iloc[-1][["AAA", "BBB"]] * [10, -4]
    [brexit] = scenarios("replay", *book, "--episode", "brexit")
    expected = values * (prices.loc["2016-06-27"] / prices.loc["2016-06-23"] - 1)[values.index]
    assert [one["pnl"] for one in brexit["positions"]] == pytest.approx(expected.tolist())
    worst = next(one for one in scenarios("replay", *book) if one["kind"] == "worst")
    losses = (-(prices[values.index].pct_change(days) @ values).min() for days in range(1, 11))
    assert worst["loss"] == pytest.approx(max(losses))
    assert "do not cover it" in error("stress", "replay", *book, "--episode", "lehman")


def test_shocks_reprice_bonds_and_currencies(mixed, prices):
    [found] = scenarios(
        "shock", "--shock", "Y10=+100bp", "--shock", "usdjpy=25%", "--shock", "prices=-10%"
    )
    coupon, rate = prices["Y10"].iloc[-1] / 200, (prices["Y10"].iloc[-1] + 1) / 200
    bond = coupon * (1 - (1 + rate) ** -20) / rate + (1 + rate) ** -20
    abroad = 100_000 / prices["USDJPY"].iloc[-1] * (0.9 / 1.25 - 1)
    assert [one["pnl"] for one in found["positions"]] == pytest.approx(
        [-50_000, 500_000 * (bond - 1), abroad]
    )
    assert found["shifts"] == pytest.approx({"AAA": -0.1, "BBB": -0.1, "USDJPY": 0.25, "Y10": 1})
    assert "below zero" in error("stress", "shock", "--shock", "AAA=-150%")
    assert "does not look like a yield" in error("stress", "shock", "--shock", "OIL=50bp")
    assert "twice" in error("stress", "shock", "--shock", "prices=1%", "--shock", "Prices=2%")
    assert "does not depend on OIL" in cli("stress", "shock", "--shock", "OIL=5%").stderr


def test_an_option_is_repriced_without_time_passing(prices):
    terms = {
        "symbol": "AAA",
        "quantity": 1,
        "type": "call",
        "moneyness": 1,
        "tenor": "1y",
        "vol": "20%",
    }
    spot = prices["AAA"].iloc[-1]

    def call(price):
        d1 = np.log(price / spot) / 0.2 + 0.1
        return price * stats.norm.cdf(d1) - spot * stats.norm.cdf(d1 - 0.2)

    [loss] = varterm.stress_shock(prices, pd.DataFrame([terms]), {"AAA": "-20%"})["loss"]
    assert loss == pytest.approx(call(spot) - call(0.8 * spot))


def test_a_proxy_stands_in_only_where_the_position_has_no_shock(desk):
    def moved(*shocks):
        [found] = scenarios("shock", *(f"--shock={one}" for one in shocks))
        return found["positions"][2]["pnl"]

    assert moved("IDX=-10%", "CCC=-30%") == pytest.approx(3 * moved("IDX=-10%"))
    assert moved("IDX=-10%") < 0


def test_a_carried_shock_is_the_regression_on_it(prices):
    logs = np.log(prices[["IDX", "OIL", "AAA"]]).diff(5).tail(1000)
    slopes = np.linalg.lstsq(np.column_stack([logs[["IDX", "OIL"]], np.ones(1000)]), logs["AAA"])[0]
    found = varterm.stress_shock(
        prices, {"AAA": 1}, {"IDX": "-20%", "OIL": "10%"}, value=1, carry=True
    )
    assert found["loss"][0] == pytest.approx(-np.expm1(slopes[:2] @ np.log([0.8, 1.1])))


def test_saved_scenarios_keep_the_users_comments_and_join_the_report(desk):
    path = desk / "scenarios.toml"
    path.write_text('# agreed in May\n[scenarios.vote]\nperiod = "2016-06-23:2016-06-27"\n')
    cli("stress", "shock", "--shock", "AAA=-5%", "--save", "<b>dip")
    assert (
        "already" in cli("stress", "shock", "--shock", "AAA=-9%", "--save", "vote", code=2).stderr
    )
    assert [one["name"] for one in scenarios("shock")] == ["vote", "<b>dip"]
    cli("report", "out.html")
    assert all(
        text in Path("out.html").read_text() for text in ("&lt;b&gt;dip", "Design 95%", "Worst 1")
    )
    cli("stress", "delete", "<b>dip")
    assert "# agreed in May" in path.read_text() and "dip" not in path.read_text()
    path.write_text("[scenarios.x]\nshock = 1\n")
    assert "needs shocks" in error("stress", "shock")
    path.write_text("version = 2\n")
    assert "upgrade" in error("stress", "shock")


def test_the_papers_book_in_2020(shared):
    macro = pd.read_csv(shared / "data" / "macro.csv", index_col=0, parse_dates=True)
    before, during = (
        varterm.stress_design(macro, HALF_AND_HALF, as_of=day)
        for day in ("2020-01-15", "2020-03-16")
    )
    assert (during["loss"] > 1.2 * before["loss"]).all()
    rising = varterm.stress_design(macro, HALF_AND_HALF, given="DGS10>=0.10", as_of="2020-03-16")
    assert all(shifts["DGS10"] > 0.1 for shifts in rising["shifts"])


async def test_the_screen_follows_edits_conditions_and_saved_scenarios(mixed):
    def designed(*options):
        return f"{scenarios('design', *options)[1]['loss']:,.0f}"

    async with running(mixed) as app:
        await app.press("5")
        assert designed() in app.row("Design 95%")
        await app.press("e", *"Y10>=0.1 OIL<=50%", "enter")
        assert designed("--given", "Y10>=0.1", "--given", "OIL<=50%") in app.row("Design 95%")
        await app.press("a", *"AAA=-10%", "tab", "tab", *"dip", "enter")
        assert "50,000" in app.row("dip (saved)")
        await app.press("1", "e", *"700000", "enter", "5")
        assert "70,000" in app.row("dip (saved)") and "what-if" in app.screen
        await app.press("j", "j", "d")
        assert "(saved)" not in app.screen
        await app.press("u", "shift+tab")
        assert "dip (saved)" in app.screen and "Exceeded" in app.screen
