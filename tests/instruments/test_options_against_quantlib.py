"""Options on futures and American options, from a row to the figures that the command prints."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import varterm
from tests.helpers import simulated_prices
from tests.instruments.quantlib_rates import (
    ACT_365,
    EVERY_DAY,
    Curve,
    breakdown,
    greeks,
    our_values,
    simulated_yields,
    to_date,
    valued_on,
)

PRICES = simulated_prices(299)[["AAA"]]  # To a Tuesday.
TODAY, SPOT = PRICES.index[-1], PRICES["AAA"].iloc[-1]


def random_options(count, **terms):
    rng = np.random.default_rng(9)
    return [
        {
            "symbol": "AAA",
            "quantity": 1,
            "type": ("call", "put")[number % 2],
            "strike": round(SPOT * rng.uniform(0.8, 1.25), 2),
            "expiry": (to_date(TODAY) + int(rng.integers(20, 700))).ISO(),
            "vol": round(rng.uniform(0.15, 0.6), 3),
            "rate": round(rng.uniform(-0.01, 0.09), 4),
            **({} if "underlier" in terms else {"dividend": round(rng.uniform(0, 0.06), 4)}),
            **terms,
        }
        for number in range(count)
    ]


def quantlib_option(row, today, spot=SPOT, vol_bump=0.0, rates=None):
    """Build it while `today` is the evaluation date."""

    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ACT_365))

    rates, expiry = rates or flat(row["rate"]), to_date(row["expiry"])
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, EVERY_DAY, row["vol"] + vol_bump, ACT_365)
    )
    if "dividend" in row:
        process = ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(spot), flat(row["dividend"]), rates, vol
        )
    else:
        process = ql.BlackProcess(ql.makeQuoteHandle(spot), rates, vol)
    side = ql.Option.Call if row["type"] == "call" else ql.Option.Put
    payoff = ql.PlainVanillaPayoff(side, row["strike"])
    if row.get("exercise") == "american":
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    else:
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
        engine = ql.AnalyticEuropeanEngine(process)
    option.setPricingEngine(engine)
    return option


def npvs(rows, day=TODAY, **market):
    with valued_on(day) as today:
        return np.array([quantlib_option(row, today, **market).NPV() for row in rows])


def test_options_on_a_future_have_the_values_and_greeks_of_blacks_formula():
    rows = random_options(20, underlier="future", multiplier=50)
    result = breakdown(rows, {"prices": PRICES})
    values = [part["value"] for part in result["contributions"]]
    assert_allclose(values, 50 * npvs(rows), rtol=1e-9)
    with valued_on(TODAY) as today:
        options = [quantlib_option(row, today) for row in rows]
        for name, unit in (("delta", 1), ("gamma", 1), ("vega", 0.01)):
            expected = [50 * unit * getattr(option, name)() for option in options]
            assert_allclose(greeks(result, name), expected, rtol=1e-4, err_msg=name)
    theta = 50 * (npvs(rows, TODAY + pd.Timedelta(days=1)) - npvs(rows))
    assert_allclose(greeks(result, "theta"), theta, rtol=1e-6)


def test_an_option_on_a_contract_follows_that_contract_by_blacks_formula():
    months = {"2018-06": 0.9, "2018-12": 1.0}
    contracts = pd.concat(
        pd.DataFrame({"symbol": "AAA", "contract": month, "close": scale * PRICES["AAA"]})
        for month, scale in months.items()
    )
    rows = random_options(4, underlier="auto", contract="2018-12")
    assert_allclose(our_values(rows, {"futures": contracts}), npvs(rows), rtol=1e-9)


def test_a_curve_as_the_rate_gives_its_zero_rate_to_the_expiry():
    yields, rows = simulated_yields(TODAY, slope=4, days=299), random_options(8, rate="UST")
    with valued_on(TODAY) as today:
        expected = npvs(rows, rates=Curve(today, years=2).set(yields.iloc[-1]).handle)
    assert_allclose(our_values(rows, {"prices": PRICES, "UST": yields}), expected, rtol=1e-9)


@pytest.mark.parametrize("count", [20, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("terms", [{}, {"underlier": "future"}], ids=["stock", "future"])
def test_american_values_and_greeks_match_quantlib(terms, count):
    rows, step = random_options(count, exercise="american", **terms), 0.001 * SPOT
    result = breakdown(rows, {"prices": PRICES})
    down, here, up = (npvs(rows, spot=SPOT + bump) for bump in (-step, 0, step))
    vega = (npvs(rows, vol_bump=0.001) - npvs(rows, vol_bump=-0.001)) / 0.2
    assert_allclose([part["value"] for part in result["contributions"]], here, rtol=1e-3)
    assert_allclose(greeks(result, "delta"), (up - down) / (2 * step), rtol=0, atol=1e-3)
    gamma = (up - 2 * here + down) / step**2
    assert_allclose(greeks(result, "gamma"), gamma, rtol=0.02, atol=1e-5)
    assert_allclose(greeks(result, "vega"), vega, rtol=0.01, atol=1e-4)


@pytest.mark.parametrize(
    "terms", [{"exercise": "american"}, {"underlier": "future"}], ids=["american", "future"]
)
def test_var_is_that_of_a_quantlib_loop(terms):
    rows, sizes = random_options(2, **terms), [100, -300]
    spots = SPOT * (PRICES["AAA"] / PRICES["AAA"].shift())[-250:]
    moved = [npvs(rows, TODAY + pd.Timedelta(days=1), spot=spot) @ sizes for spot in spots]
    found = varterm.risk(PRICES, pd.DataFrame(rows).assign(quantity=sizes))["var"][0]
    assert found == pytest.approx(npvs(rows) @ sizes - np.sort(moved)[2], rel=1e-3)
