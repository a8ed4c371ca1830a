import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error, exceptions, make_workspace
from varterm.instruments.formulas import black_scholes, black_scholes_greeks, bond_price

ROLLING_PUT = {"symbol": "AAA", "quantity": 100, "type": "put", "moneyness": "95%", "tenor": "6m"}


@pytest.fixture
def prices(prices):
    wander = np.exp(0.01 * np.random.default_rng(7).normal(size=(len(prices), 4)).cumsum(axis=0))
    return prices.join(
        pd.DataFrame(wander * [25, 3, 1.1, 110], prices.index, ["IV", "Y10", "EURUSD", "USDJPY"])
    )


def put(spot, strike, years, vol, rate=0.0, dividend=0.0):
    forward, spread = spot * np.exp((rate - dividend) * years), vol * np.sqrt(years)
    upper = np.log(forward / strike) / spread + spread / 2
    return np.exp(-rate * years) * (
        strike * stats.norm.cdf(spread - upper) - forward * stats.norm.cdf(-upper)
    )


def risk(prices, *rows, **options):
    return varterm.risk(prices, pd.DataFrame(rows), **options).iloc[0]


def days(prices, *rows, **options):
    return varterm.backtest(prices, pd.DataFrame(rows), **options).series.set_index("date")


def third_worst(pnl):
    return pytest.approx(-np.sort(np.asarray(pnl)[-250:])[2])


def test_hulls_prices_and_greeks():
    terms = (42, 40, 0.5, 0.2, 0.1, 0)
    assert black_scholes(True, *terms) == pytest.approx(4.759422392871532)
    assert black_scholes(False, *terms) == pytest.approx(0.8085993729000904)
    call, sold = (list(vars(black_scholes_greeks(side, *terms)).values()) for side in (True, False))
    assert call == pytest.approx([0.779131291, 0.04996267, 8.81341506, -4.55909219, 13.98204591])
    assert sold == pytest.approx([-0.220868709, 0.04996267, 8.81341506, -0.7541745, -5.04254258])
    other = list(vars(black_scholes_greeks(True, 49, 50, 0.3846, 0.2, 0.05, 0)).values())
    assert other == pytest.approx([0.522, 0.066, 12.1, -4.31, 8.91], 0.008)


@given(st.floats(50, 150), st.floats(0.05, 3), st.floats(0.05, 1), st.floats(-0.02, 0.1))
def test_put_call_parity_and_theta_with_a_dividend(spot, years, vol, rate):
    def price(is_call, left=years):
        return black_scholes(is_call, spot, 100, left, vol, rate, 0.03)

    forward = spot * np.exp(-0.03 * years) - 100 * np.exp(-rate * years)
    assert price(True) - price(False) == pytest.approx(forward, abs=1e-9)
    theta = (price(True, years - 1e-5) - price(True, years + 1e-5)) / 2e-5
    assert black_scholes_greeks(True, spot, 100, years, vol, rate, 0.03).theta == pytest.approx(
        theta, abs=1e-4
    )


@given(st.sampled_from([-0.01, 0.0, 1e-12, 0.04, 0.15]), st.floats(0, 0.1), st.integers(1, 30))
def test_a_bond_is_the_sum_of_its_discounted_payments(yield_, coupon, years):
    discounts = (1 + yield_ / 2) ** -np.arange(1.0, 2 * years + 1)
    assert bond_price(yield_, coupon, years) == pytest.approx(
        coupon / 2 * discounts.sum() + discounts[-1]
    )


@pytest.mark.parametrize("vol_risk", ["shocked", "flat"])
def test_an_option_is_repriced_in_each_scenario(prices, vol_risk):
    prices = prices[:-1]  # A Tuesday, so that one calendar day passes.
    spot, vol, rate = prices[["AAA", "IV", "Y10"]].iloc[-1] / [1, 100, 100]
    vols = vol * (1 + prices["IV"].pct_change() * (vol_risk == "shocked"))
    moved = (spot * (1 + prices["AAA"].pct_change()), 0.95 * spot, 0.5 - 1 / 365, vols)
    now = put(spot, 0.95 * spot, 0.5, vol, rate, 0.02)
    later = put(*moved, rate + prices["Y10"].diff() / 100, 0.02)
    terms = {"vol": "IV", "vol_risk": vol_risk, "rate": "Y10", "dividend": "2%", "multiplier": 10}
    found = risk(prices, {**ROLLING_PUT, **terms}, {"symbol": "BBB", "value": 500})
    assert found["value"] == pytest.approx(1000 * now + 500)
    assert found["var"] == third_worst(1000 * (later - now) + 500 * prices["BBB"].pct_change())


def test_a_vol_series_may_be_in_percent_or_decimals(prices):
    in_percent = risk(prices, {**ROLLING_PUT, "vol": "IV"})["var"]
    assert risk(prices.assign(IV=prices["IV"] / 100), {**ROLLING_PUT, "vol": "IV"})[
        "var"
    ] == pytest.approx(in_percent)


@pytest.mark.parametrize("horizon", [1, 10])
def test_an_option_that_expires_pays_its_payoff_and_then_nothing(prices, horizon):
    expiry = prices.index[-96]
    strike = 1.05 * prices.loc[expiry, "AAA"]
    option = {
        "symbol": "AAA",
        "quantity": 1,
        "type": "put",
        "strike": strike,
        "expiry": expiry,
        "vol": 0.3,
    }
    found = days(prices, option, horizon=horizon)
    bought = prices.index[prices.index.get_loc(found.index[0]) - horizon]
    premium = put(prices.loc[bought, "AAA"], strike, (expiry - bought).days / 365, 0.3)
    assert found["pnl"].sum() == pytest.approx(strike - prices.loc[expiry, "AAA"] - premium)
    assert not found.tail(80 // horizon)[["pnl", "var", "exception"]].any(axis=None)
    with pytest.warns(varterm.DataWarning, match="expired"):
        assert risk(prices, option)["value"] == 0


def test_a_vol_held_flat_is_unexplained_pnl(prices, tmp_path):
    positions = pd.DataFrame([{**ROLLING_PUT, "tenor": "3y", "vol": "IV", "vol_risk": "flat"}])
    root = make_workspace(tmp_path / "options", prices, positions.to_csv(index=False))
    cli("-w", root, "run")
    item = exceptions("-w", root, "--filter", "model_issue")[0]
    before, after = prices.iloc[prices.index.get_loc(item["date"]) + np.array([-1, 0])].itertuples()
    left = (after.AAA, 0.95 * before.AAA, 3 - (after.Index - before.Index).days / 365)
    expected = 100 * (put(*left, after.IV / 100) - put(*left, before.IV / 100))
    assert item["unexplained_pnl"] == pytest.approx(expected)
    [driver] = answer("-w", root, "inbox", "show", item["id"])["parts"][0]["drivers"]
    assert (driver["name"], driver["clean_pnl"]) == ("AAA put 95% 3y", pytest.approx(item["pnl"]))


def test_monte_carlo_reprices_an_option_at_the_underliers_quantile(prices):
    prices, sold = prices[:-1], {**ROLLING_PUT, "quantity": -100, "vol": "20%"}
    logs, spot = np.log(prices["AAA"]).diff().tail(250), prices["AAA"].iloc[-1]
    low = spot * np.exp(stats.norm.ppf(0.01, 10 * logs.mean(), np.sqrt(10) * logs.std(ddof=0)))
    expected = 100 * (put(low, 0.95 * spot, 0.5 - 14 / 365, 0.2) - put(spot, 0.95 * spot, 0.5, 0.2))
    found = risk(prices, sold, model="monte-carlo:paths=1000000", horizon=10)
    assert found["var"] == pytest.approx(expected, 0.01)
    with pytest.warns(varterm.DataWarning, match="misses gamma"):
        linear = risk(prices, sold, model="covariance")["var"]
    delta = black_scholes_greeks(False, spot, 0.95 * spot, 0.5, 0.2, 0, 0).delta
    assert linear == pytest.approx(
        risk(prices, {"symbol": "AAA", "quantity": 100 * delta}, model="normal")["var"]
    )


def test_a_par_bond_moves_with_absolute_changes_of_its_yield(prices):
    prices["Y10"] -= prices["Y10"].iloc[-100]  # Through zero.
    bond, yields = (
        {"symbol": "Y10", "quantity": 1e6, "type": "bond", "maturity": 10},
        prices["Y10"] / 100,
    )
    now = yields.iloc[-1]
    assert risk(prices, bond)["var"] == third_worst(
        1e6 * (bond_price(now + yields.diff(), now, 10) - 1)
    )
    assert days(prices, bond)["pnl"].iloc[-1] == pytest.approx(
        1e6 * (bond_price(now, yields.iloc[-2], 10) - 1)
    )


def test_a_yield_that_may_be_in_decimals_must_say_so(prices):
    bond = {"symbol": "Y10", "value": 1e6, "type": "bond", "maturity": "5y", "coupon": "4%"}
    in_decimals = prices.assign(Y10=prices["Y10"] / 100)
    with pytest.raises(varterm.InputError, match="yield_unit"):
        risk(in_decimals, bond)
    assert risk(in_decimals, {**bond, "yield_unit": "decimal"})["var"] == pytest.approx(
        risk(prices, bond)["var"]
    )


@pytest.mark.parametrize(("foreign", "home"), [("EUR", "USD"), ("JPY", "USD"), ("JPY", "EUR")])
def test_a_foreign_position_is_its_price_in_the_books_currency(prices, foreign, home):
    dollars = {"USD": 1, "EUR": prices["EURUSD"], "JPY": 1 / prices["USDJPY"]}
    rate = dollars[foreign] / dollars[home]
    stock = {"symbol": "AAA", "quantity": 100, "currency": foreign}
    cash = {"symbol": foreign, "quantity": -3000, "type": "cash"}
    found = days(
        prices, stock, cash, {"symbol": home, "quantity": 9, "type": "cash"}, currency=home
    )
    converted = pd.DataFrame({"stock": prices["AAA"] * rate, "cash": rate})
    expected = varterm.backtest(converted, {"stock": 100, "cash": -3000}).series
    assert found[["pnl", "var"]].to_numpy() == pytest.approx(
        expected[["pnl", "var"]].to_numpy(), abs=1e-8
    )
    valued = risk(prices, {"symbol": "AAA", "value": 100, "currency": foreign}, currency=home)
    assert valued["value"] == pytest.approx(100 * rate.iloc[-1])


def test_a_sub_book_in_another_currency_is_converted_in_its_parent(desk, prices):
    (desk / "positions.csv").write_text("book,symbol,value\nall/eu,AAA,100\nall/us,BBB,50\n")
    (desk / "varterm.toml").write_text('currency = "USD"\n[books."all/eu"]\ncurrency = "EUR"\n')
    values = [result["value"] for result in answer("risk")["results"]]
    assert values == pytest.approx([100 * prices["EURUSD"].iloc[-1] + 50, 100, 50])
    assert "would only relabel" in error("risk", "--currency", "JPY")
    (desk / "pnl.csv").write_text("date,book,pnl\n2019-01-02,all/eu,5\n")
    assert "cannot be added" in error("backtest", "--book", "all")


def test_models_that_misstate_options_say_so(prices):
    expiry = prices.index[-1] + pd.Timedelta(days=3)
    call = {"symbol": "AAA", "quantity": 1, "type": "call", "expiry": expiry, "vol": 0.2}
    with pytest.warns(varterm.DataWarning) as caught:
        risk(prices, {**call, "strike": 1.03 * prices["AAA"].iloc[-1]}, model="normal", horizon=10)
    said = " ".join(str(warning.message) for warning in caught)
    for text in ("misstates time decay", "this long book can lose", "expiring within the horizon"):
        assert text in said


def test_a_perfect_hedge_has_no_exceptions(prices):
    terms = {"symbol": "AAA", "strike": 90, "expiry": "2025-01-03", "vol": 0.2}
    legs = [{**terms, "type": "call", "quantity": 7}, {**terms, "type": "put", "quantity": -7}]
    assert not days(prices, *legs, {"symbol": "AAA", "quantity": -7})["exception"].any()


@pytest.mark.slow
async def test_each_option_keeps_its_own_columns_when_saved(desk):
    rows = [f"AAA,10,put,{strike},2021-01-15,20%,T{strike}" for strike in (55, 50, 52)]
    (desk / "positions.csv").write_text("\n".join(["symbol,qty,type,strike,expiry,vol,id", *rows]))
    async with running(desk) as app:
        await app.press("d", "+", "s")
    saved = pd.read_csv(desk / "positions.csv").dropna(subset="date")
    assert saved[["strike", "id", "qty"]].to_numpy().tolist() == [
        [50, "T50", 11],
        [52, "T52", 10],
        [55, "T55", 0],
    ]
    assert set(saved["vol"]) == {"20%"}


def test_yahoo_is_asked_for_the_rate_of_a_foreign_stock(yahoo, prices):
    yahoo.prices, yahoo.currencies["AAA"] = prices.rename(columns={"EURUSD": "EURUSD=X"}), "EUR"
    [found] = answer("risk", "AAA=1", "BBB=1")["results"]
    last = prices.iloc[-1]
    assert found["value"] == pytest.approx(last["AAA"] * last["EURUSD"] + last["BBB"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"currency": "CHF"}, "no exchange rate; add prices for CHFUSD"),
        ({"type": "swaption"}, "is unknown.*rows of the type sensitivity"),
        ({"type": "call", "vol": 0.2}, "either a strike and an expiry"),
        ({"type": "call", "strike": 9, "vol": 0.2}, "no expiry"),
        ({"type": "call", "tenor": 1}, "no vol"),
        ({"type": "call", "tenor": 1, "vol": 20}, "write it like 5%"),
        ({"type": "call", "tenor": 1, "vol": 0}, "above zero"),
        ({"type": "call", "tenor": 1, "vol": 0.2, "rate": 2}, "write it like 5%"),
        ({"type": "call", "tenor": 1, "vol": "IVV"}, "did you mean IV"),
        ({"type": "call", "tenor": "soon", "vol": 0.2}, "a span of time"),
        ({"type": "bond"}, "no maturity"),
        ({"type": "cash", "symbol": "USD"}, "no market risk"),
        ({"type": "bond", "maturity": 5}, "too large to be a yield"),
        ({"currency": "GBp"}, "hundredths"),
        ({"type": "cash", "symbol": "EUR", "currency": "JPY"}, "both EUR and JPY"),
        ({"multiplier": 50}, "has no multiplier"),
    ],
)
def test_terms_that_would_be_misread_are_refused(prices, terms, message):
    with pytest.raises(varterm.InputError, match=message):
        risk(prices, {"symbol": "AAA", "quantity": 1, **terms})


def test_terms_follow_the_files_own_conventions(prices, price_file, tmp_path):
    text = "Symbol;Quantity;Type;Strike;Expiry;IV;Rate\nAAA;10;Put;1.100,5;25.12.2020;22,5%;0,015\n"
    (tmp_path / "book.csv").write_text(text)
    [found] = answer("risk", "--positions", "book.csv", "--prices", price_file)["results"]
    years = (pd.Timestamp("2020-12-25") - prices.index[-1]).days / 365
    assert found["value"] == pytest.approx(
        10 * put(prices["AAA"].iloc[-1], 1100.5, years, 0.225, 0.015)
    )


@pytest.mark.slow
async def test_every_instrument_can_be_added_changed_and_saved_in_the_app(desk, prices):
    async with running(desk, (80, 24)) as app:
        await app.press("a", *"AAA", "tab", *"100", "tab", "right", "right", *["tab"] * 4)
        await app.press(*"95%", "tab", *"6m", "enter")
        assert "no vol" in app.screen
        await app.press("tab", *"IV", "enter")
        await app.press(
            "a", *"Y10", "tab", *"5000", "tab", *["left"] * 5, "tab", "tab", *"7y", "enter"
        )
        await app.press("a", *"eur", "tab", *"900", "tab", "left", "enter", "s")
        await app.press("k", "k", "e", *"200", "enter", "s", "z")
        assert "200" in app.row("AAA put 95% 0.5y")
    stocks = pd.read_csv(desk / "positions.csv").head(3).drop(columns="book").to_dict("records")
    bond = {"symbol": "Y10", "quantity": 5000, "type": "bond", "maturity": 7}
    cash = {"symbol": "EUR", "quantity": 900, "type": "cash"}
    expected = risk(prices, *stocks, {**ROLLING_PUT, "quantity": 200, "vol": "IV"}, bond, cash)
    assert answer("risk")["results"][0]["var"] == pytest.approx(expected["var"])
