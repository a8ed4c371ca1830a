"""FX forwards against QuantLib's discount factors, and through their settlement."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import varterm
from tests.instruments.quantlib_rates import (
    ACT_365,
    Curve,
    amounts,
    breakdown,
    our_pnl,
    our_values,
    simulated_yields,
    to_date,
    valued_on,
)

TODAY = "2024-07-31"
FORWARD = {"symbol": "EURUSD", "quantity": 1e6, "type": "forward", "strike": 1.05}


@pytest.fixture
def dollars():
    """Simulated prices of each currency in dollars."""
    days = pd.bdate_range(end=TODAY, periods=320, name="date")
    walks = np.exp(np.random.default_rng(4).normal(0, 0.005, (len(days), 3)).cumsum(axis=0))
    return pd.DataFrame(walks * [1.1, 1.3, 0.007], days, ["EUR", "GBP", "JPY"]).assign(USD=1.0)


def quoted(dollars, *pairs):
    return pd.DataFrame({pair: dollars[pair[:3]] / dollars[pair[3:]] for pair in pairs})


def flat(rate, today):
    return ql.FlatForward(to_date(today), float(rate), ACT_365)


def worth(row, spots, home, bought_curve, sold_curve):
    expiry, bought, sold = to_date(row["expiry"]), row["symbol"][:3], row["symbol"][3:]
    received = spots[bought] * bought_curve.discount(expiry)
    paid = row["strike"] * spots[sold] * sold_curve.discount(expiry)
    return row["quantity"] * (received - paid) / spots[home]


def at_its_rates(row, spots, home, today):
    return worth(row, spots, home, flat(row["foreign_rate"], today), flat(row["rate"], today))


def random_forwards(dollars):
    rng, last = np.random.default_rng(5), dollars.iloc[-1]
    return [
        {
            "symbol": pair,
            "quantity": round(rng.normal(0, 1e6) / last[pair[:3]]),
            "type": "forward",
            "strike": float(f"{last[pair[:3]] / last[pair[3:]] * rng.uniform(0.9, 1.1):.6g}"),
            "expiry": (to_date(TODAY) + int(rng.integers(20, 1000))).ISO(),
            "rate": round(rng.uniform(-0.01, 0.08), 4),
            "foreign_rate": round(rng.uniform(-0.01, 0.08), 4),
        }
        for pair in 2 * ["EURUSD", "USDEUR", "USDJPY", "EURGBP", "GBPJPY", "JPYEUR"]
    ]


@pytest.mark.parametrize("home", ["USD", "EUR", "JPY"])
@pytest.mark.parametrize(
    "pairs", [("EURUSD", "GBPUSD", "USDJPY"), ("USDEUR", "USDGBP", "JPYUSD")], ids=["as", "inverse"]
)
def test_values_and_var_match_quantlib_in_any_currency_however_it_is_quoted(dollars, home, pairs):
    rows, prices, last = random_forwards(dollars), quoted(dollars, *pairs), dollars.iloc[-1]
    values = [at_its_rates(row, last, home, TODAY) for row in rows]
    assert_allclose(our_values(rows, prices, currency=home), values, rtol=1e-9)
    scenarios = last * (dollars / dollars.shift())[-250:]
    moved = sum(at_its_rates(row, scenarios, home, "2024-08-01") for row in rows)
    found = varterm.risk(prices, pd.DataFrame(rows), currency=home)["var"][0]
    assert found == pytest.approx(sum(values) - np.sort(moved)[2])


def test_each_rate_may_be_a_curve_or_a_series_and_then_moves_in_var(dollars):
    us, euro = simulated_yields(TODAY, 5, -1, 320), simulated_yields(TODAY, -0.5, 1, 320, seed=2)
    prices = {"fx": quoted(dollars, "EURUSD"), "UST": us, "rates": euro[["1 Yr"]].add_prefix("E")}
    row = {**FORWARD, "expiry": "2026-02-10", "rate": "UST", "foreign_rate": "E1 Yr"}

    def value(day, spots, us_rates, euro_rate):
        with valued_on(day) as today:
            curve = Curve(today, years=2).set(us_rates).handle
            return worth(row, spots, "USD", flat(euro_rate / 100, day), curve)

    now = value(TODAY, dollars.iloc[-1], us.iloc[-1], euro["1 Yr"].iloc[-1])
    spots = dollars.iloc[-1] * dollars / dollars.shift()
    curves, rates = us.iloc[-1] + us.diff(), (euro.iloc[-1] + euro.diff())["1 Yr"]
    moved = [value("2024-08-01", spots.loc[d], curves.loc[d], rates[d]) for d in us.index[-250:]]
    [found] = varterm.risk(prices, pd.DataFrame([row])).itertuples()
    assert (found.value, found.var) == pytest.approx((now, now - np.sort(moved)[2]))


def test_a_cross_is_exposed_to_both_its_currencies(dollars):
    terms = {"strike": 0.85, "expiry": "2025-07-31", "rate": 0.05, "foreign_rate": 0.03}
    row, last = {**FORWARD, **terms, "symbol": "EURGBP"}, dollars.iloc[-1]
    result = breakdown([row], {"fx": quoted(dollars, "EURUSD", "USDGBP")})
    expected = {
        "EUR": 1e6 * last["EUR"] * np.exp(-0.03),
        "GBP": -0.85e6 * last["GBP"] * np.exp(-0.05),
    }
    assert amounts(result, "currency_exposure") == pytest.approx(expected)


@pytest.mark.parametrize("home", ["USD", "GBP"])
@pytest.mark.parametrize(
    ("expiry", "last_close"), [("2024-06-12", "2024-06-12"), ("2024-06-15", "2024-06-14")]
)
def test_pnl_is_the_change_in_value_and_stops_at_the_settlement(dollars, home, expiry, last_close):
    row = {**FORWARD, "expiry": expiry, "rate": 0.05, "foreign_rate": 0.03}
    # The cash keeps the book alive afterwards, and is too little to show.
    book = [row, {"symbol": "EUR", "quantity": 1e-6, "type": "cash"}]
    pnl = our_pnl(book, quoted(dollars, "EURUSD", "GBPUSD"), currency=home, start="2024-06-04")
    closes = dollars["2024-06-03":last_close]
    values = [at_its_rates(row, spots, home, day) for day, spots in closes.iterrows()]
    settled = at_its_rates(row, closes.iloc[-1], home, expiry)
    assert_allclose(pnl[:last_close], np.diff(values), rtol=0, atol=1e-4)
    assert pnl.sum() == pytest.approx(settled - values[0], abs=1e-4)
    assert pnl["2024-06-18":].abs().max() < 1e-4
