"""Shocks to whole groups, and the warnings about what no scenario moves."""

import numpy as np
import pandas as pd
import pytest
import QuantLib

import varterm
from tests.helpers import cli, simulated_prices

TENORS = {"UST1Y": 1, "UST2Y": 2, "UST6Y": 6, "UST10Y": 10, "UST30Y": 30}
OPTION = {"symbol": "AAA", "quantity": -100, "strike": 110, "expiry": "2016-09-16", "vol": "20%"}


@pytest.fixture
def prices():
    first = simulated_prices(300)
    yields = {name: simulated_prices(300, years)["BBB"] / 40 for name, years in TENORS.items()}
    return pd.DataFrame({"AAA": first["AAA"], "IV": first["CCC"] / 5, **yields})


def straddle(**terms):
    return pd.DataFrame([OPTION | {"type": kind} | terms for kind in ("call", "put")])


def straddle_price(prices, spot, vol, rate=0.0, days=0):
    years = ((pd.Timestamp(OPTION["expiry"]) - prices.index[-1]).days - days) / 365
    growth = np.exp(rate * years)
    return sum(
        QuantLib.blackFormula(side, 110, spot * growth, vol * years**0.5, 1 / growth)
        for side in (QuantLib.Option.Call, QuantLib.Option.Put)
    )


def loss(prices, book, /, **shocks):
    return varterm.stress_shock(prices, book, shocks)["loss"][0]


def test_shocks_reach_a_vol_and_a_rate_that_are_numbers(prices):
    spot, book = prices["AAA"].iloc[-1], straddle(rate="1%")
    before = straddle_price(prices, spot, 0.2, 0.01)
    shocked = straddle_price(prices, 0.95 * spot, 0.3, 0.03)
    found = loss(prices, book, prices="-5%", vols="+50%", yields="+200bp")
    assert found == pytest.approx(100 * (shocked - before))


def test_a_vol_that_is_a_number_can_follow_a_series(prices, recwarn):
    spot, moves = prices["AAA"].iloc[-1], prices.pct_change()[-250:]
    scenarios = [
        straddle_price(prices, spot * (1 + move.AAA), 0.2 * (1 + move.IV), days=1)
        for move in moves.itertuples()
    ]
    before, book = straddle_price(prices, spot, 0.2), straddle(vol_follows="IV")
    assert varterm.risk(prices, book)["var"][0] == pytest.approx(
        100 * (np.sort(scenarios)[-3] - before)
    )
    assert loss(prices, book, IV="+50%") == pytest.approx(loss(prices, straddle(), vols="+50%"))
    assert not [warning for warning in recwarn if "risk factor" in str(warning.message)]


@pytest.mark.parametrize("terms", [{}, {"vol": "IV", "vol_risk": "flat"}])
def test_var_and_replays_say_when_a_vol_is_no_risk_factor(prices, terms):
    for measure in (varterm.risk, varterm.stress_replay):
        with pytest.warns(varterm.DataWarning, match="vol of AAA call .* is not a risk factor"):
            measure(prices, straddle(**terms))


@pytest.mark.parametrize(
    ("shocks", "moves"),
    [
        ({"parallel": "+40bp"}, [40, 40, 40, 40, 40]),
        ({"UST": "-10bp"}, [-10, -10, -10, -10, -10]),
        ({"steeper": "+40bp"}, [-20, -20, 0, 20, 20]),
        ({"UST:flatter": "+40bp"}, [20, 20, 0, -20, -20]),
        ({"yields": "+20bp", "steeper": "+40bp", "UST6Y": "+5bp"}, [0, 0, 5, 40, 40]),
    ],
)
def test_a_curve_shift_is_the_same_as_other_quotes(prices, shocks, moves):
    terms = {"symbol": "UST", "quantity": 1e6, "type": "bond", "coupon": "3%"}
    book = pd.DataFrame(
        [terms | {"maturity": day} for day in ("2017-05-15", "2022-02-15", "2040-08-15")]
    )
    shifted = prices.copy()
    shifted.loc[prices.index[-1], list(TENORS)] += np.array(moves) / 100
    before, after = (varterm.risk(each, book)["value"][0] for each in (prices, shifted))
    assert loss(prices, book, **shocks) == pytest.approx(before - after)


def test_a_tilt_places_a_lone_yield_by_its_bonds_maturity(prices):
    prices = prices.rename(columns={"UST30Y": "LONG"})
    book = pd.DataFrame([{"symbol": "LONG", "quantity": 1e6, "type": "bond", "maturity": "30y"}])
    assert loss(prices, book, steeper="+40bp") == pytest.approx(loss(prices, book, LONG="+20bp"))
    row = pd.DataFrame([{"symbol": "LONG", "type": "sensitivity", "dv01": 10}])
    with pytest.raises(varterm.InputError, match="needs the tenor"):
        loss(prices, row, steeper="+40bp")


def test_spreads_widen_for_bonds_that_have_one_and_are_credit(prices):
    bond = {
        "symbol": "UST",
        "quantity": 1e6,
        "type": "bond",
        "coupon": "3%",
        "maturity": "2022-02-15",
    }
    narrow, wide = (pd.DataFrame([bond | {"spread": spread}]) for spread in ("50bp", "150bp"))
    governments = pd.DataFrame([bond, bond | {"price": 101, "risk_class": "rates"}])
    with pytest.warns(varterm.DataWarning, match="spread of UST bond .* is not a risk factor"):
        expected = varterm.risk(prices, narrow)["value"][0] - varterm.risk(prices, wide)["value"][0]
    assert loss(prices, pd.concat([narrow, governments]), spreads="+100bp") == pytest.approx(
        expected
    )


def test_a_shock_says_what_it_leaves_behind(prices):
    prices["FUT"] = prices["AAA"] * (1 + prices["IV"].pct_change().fillna(0) / 20)
    prices.to_csv("prices.csv")
    book = ("stress", "shock", "AAA=10", "FUT=-10", "IV=5", "--prices", "prices.csv")
    alone = cli(*book, "--shock", "AAA=-10%")
    assert "nothing moves FUT, though it usually follows AAA closely" in alone.stderr
    assert "Not moved: FUT, IV" in alone.stdout
    for more in (["--carry"], ["--shock", "FUT=-10%"]):
        assert "nothing moves" not in cli(*book, "--shock", "AAA=-10%", *more).stderr


def test_a_shock_in_basis_points_to_a_rate_that_is_a_number_is_shown(prices):
    prices.to_csv("prices.csv")
    straddle(rate="1%").to_csv("book.csv", index=False)
    book = ("--positions", "book.csv", "--prices", "prices.csv")
    assert "+50bp" in cli("stress", "shock", *book, "--shock", "yields=+50bp").stdout
