"""Dated bonds and bills against QuantLib, and against published prices."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import varterm
from tests.instruments.quantlib_rates import (
    Curve,
    Position,
    amounts,
    bond,
    breakdown,
    greeks,
    key_rates,
    our_pnl,
    our_values,
    quantlib_dv01s,
    quantlib_values,
    random_rows,
    simulated_yields,
    to_date,
    treasury_yields,
    valued_on,
)

TODAY = "2024-05-15"
BOND = {"symbol": "UST", "quantity": 100, "type": "bond", "coupon": 0.06}
MARKETS = [
    ("par", TODAY, 4.0, 1.0),
    ("par", "2024-02-29", -0.8, 0.6),
    ("par", "2023-08-31", 12.0, -3.0),
    ("swap", "2023-01-31", 5.0, -1.5),
    ("zero", "2021-04-30", -0.6, 1.0),
    ("zero-annual", "2022-12-30", 3.0, 2.0),
]


def with_spreads(rows):
    spreads = np.random.default_rng(3).uniform(-0.005, 0.08, len(rows)).round(6)
    return [{**row, "spread": spread} for row, spread in zip(rows, spreads, strict=True)]


def at_yield(row, close, rate):
    """Return QuantLib's dirty price."""
    with valued_on(close):
        held = bond(row, close)
        return held.dirtyPrice(rate, held.dayCounter(), ql.Compounded, int(row["frequency"]))


def accrued(row, close):
    with valued_on(close):
        return bond(row, close).accruedAmount()


@pytest.mark.parametrize("count", [40, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "today", "level", "slope"), MARKETS)
def test_values_on_a_curve_match_quantlib(kind, today, level, slope, count):
    yields = simulated_yields(today, level, slope)
    rows = random_rows("bond", today, count, seed=int(today[:4]))
    rows[::5] = with_spreads(rows[::5])
    found = our_values(rows, {"UST": yields}, curves={"UST": kind})
    assert_allclose(found, quantlib_values(rows, yields, kind), rtol=0, atol=1e-6)


@pytest.mark.parametrize("level", [5.0, -0.7])
def test_bills_are_discounted_at_the_curve(level):
    yields, waits = simulated_yields(TODAY, level), [1, 2, 28, 31, 45, 91, 182, 184, 300, 364]
    days = [to_date(TODAY) + wait for wait in waits]
    rows = [{"symbol": "UST", "quantity": 100, "type": "bill", "maturity": d.ISO()} for d in days]
    with valued_on(TODAY) as today:
        curve = Curve(today, years=1).set(yields.iloc[-1]).handle
        expected = [100 * curve.discount(day) for day in days]
    assert_allclose(our_values(rows, {"UST": yields}), expected, rtol=0, atol=1e-8)


def test_30_360_us_counts_the_end_of_february_as_the_30th():
    yields = simulated_yields(TODAY)
    row = {**BOND, "maturity": "2034-08-31", "day_count": "30/360 US"}
    with valued_on(TODAY) as today:
        curve = Curve(today, years=11).set(yields.iloc[-1])
        expected = Position(row, TODAY, curve, ql.Thirty360(ql.Thirty360.USA)).value()
    assert our_values([row], {"UST": yields})[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("count", [40, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("today", "level"), [(TODAY, 4.0), ("2023-08-31", -1.5)])
def test_values_at_a_yield_match_quantlib(today, level, count):
    own = simulated_yields(today, level)[["10 Yr"]].set_axis(["YTM"], axis=1)
    rows = [{**row, "symbol": "YTM"} for row in random_rows("bond", today, count, seed=5)]
    rows[::5] = with_spreads(rows[::5])
    rate = own["YTM"].iloc[-1] / 100
    expected = [at_yield(row, today, rate + row.get("spread", 0.0)) for row in rows]
    assert_allclose(our_values(rows, own), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("scale", [1, 100], ids=["percent", "bp"])
def test_a_series_as_the_spread_gives_its_last_level(scale):
    yields, rows = simulated_yields(TODAY), random_rows("bond", TODAY, 8, seed=6, years=10)
    spread = simulated_yields(TODAY, 2.5, seed=2)["5 Yr"]
    prices = {"UST": yields, "spreads": (scale * spread).to_frame("BBB")}
    expected = quantlib_values([{**row, "spread": spread.iloc[-1] / 100} for row in rows], yields)
    found = our_values([{**row, "spread": "BBB"} for row in rows], prices)
    assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_a_spread_series_that_may_be_in_percent_or_in_basis_points_needs_its_unit():
    tight = simulated_yields(TODAY, level=25, seed=2)[["5 Yr"]].set_axis(["AAA"], axis=1)
    row = {**BOND, "maturity": "2034-05-15", "spread": "AAA"}
    with pytest.raises(varterm.InputError, match="spread_unit"):
        our_values([row], {"UST": simulated_yields(TODAY), "spreads": tight})


def priced_rows(yields, count=24):
    """Return rows with spreads, and the same with the clean prices that those give."""
    close = yields.index[-1]
    rows = with_spreads(random_rows("bond", close, count, seed=7, years=10))
    clean = quantlib_values(rows, yields, years=10) - [accrued(row, close) for row in rows]
    return rows, [{**row, "spread": "", "price": p} for row, p in zip(rows, clean, strict=True)]


def test_a_price_implies_the_spread_that_gave_it():
    yields = simulated_yields(TODAY, days=280)
    rows, priced = priced_rows(yields[:-1])
    priced = [{**row, "price_date": f"{yields.index[-2]:%F}"} for row in priced]
    # A day later only the spread can carry the price over.
    found = our_values(priced, {"UST": yields})
    assert_allclose(found, quantlib_values(rows, yields, years=10), rtol=0, atol=1e-6)


def test_a_price_sets_the_level_of_a_spread_series_that_then_moves_it():
    yields, series = simulated_yields(TODAY), simulated_yields(TODAY, seed=2)["5 Yr"]
    rows, priced = priced_rows(yields[:-1], count=6)
    priced = [{**row, "spread": "BBB", "price_date": "2024-05-14"} for row in priced]
    rows = [{**row, "spread": row["spread"] + series.diff().iloc[-1] / 100} for row in rows]
    found = our_values(priced, {"UST": yields, "spreads": series.to_frame("BBB")})
    assert_allclose(found, quantlib_values(rows, yields, years=10), rtol=0, atol=1e-6)


@pytest.mark.parametrize("dated", [{"price_date": TODAY}, {}], ids=["dated", "undated"])
def test_an_implied_spread_uses_nothing_after_the_day_asked_for(dated):
    yields = simulated_yields("2024-07-31", days=400)
    rows = [{**BOND, "maturity": "2034-05-15", "price": 98, **dated}]
    values = [our_values(rows, {"UST": known}, as_of=TODAY) for known in (yields, yields[:TODAY])]
    assert_allclose(values, 98)


@pytest.mark.parametrize("symbol", ["UST", "10 Yr"])
def test_a_bond_is_worth_its_price_and_its_accrued_interest(symbol):
    yields = simulated_yields(TODAY)
    rows = [{**row, "symbol": symbol} for row in priced_rows(yields)[1]]
    expected = [row["price"] + accrued(row, TODAY) for row in rows]
    assert_allclose(our_values(rows, {"UST": yields}), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("years", [10, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "today", "level", "slope"), [MARKETS[n] for n in (0, 1, 3, 5)])
def test_dv01s_match_a_bump_and_a_new_bootstrap(kind, today, level, slope, years):
    yields = simulated_yields(today, level, slope)
    rows = with_spreads(random_rows("bond", today, 12, seed=8, years=years))
    result = breakdown(rows, {"UST": yields}, "--curve", f"UST={kind}")
    expected = quantlib_dv01s(rows, yields, kind, years)
    assert_allclose(greeks(result, "dv01"), expected[-1], rtol=1e-5, atol=1e-8)
    assert_allclose(key_rates(result), expected[:-1].sum(axis=1), rtol=1e-5, atol=1e-7)
    tighter, wider = (
        quantlib_values([{**row, "spread": row["spread"] + bump} for row in rows], yields, kind)
        for bump in (-1e-4, 1e-4)
    )
    by_bond = (tighter - wider) / 2
    assert_allclose(greeks(result, "spread_dv01"), by_bond, rtol=1e-5, atol=1e-8)
    assert sum(amounts(result, "spread_dv01").values()) == pytest.approx(by_bond.sum(), rel=1e-5)


def test_json_says_with_a_boolean_that_a_fixed_spread_is_not_in_var():
    row = {**BOND, "maturity": "2030-02-15", "spread": "40bp"}
    [spread] = breakdown([row], {"UST": simulated_yields(TODAY)})["spread_dv01"]
    assert spread["is_modelled"] is False


def still_yields():
    """A flat 4% zero curve that stands still after its first days, so that P&L is carry alone."""
    yields = simulated_yields("2024-07-31", days=340)
    yields.iloc[240:] = 4.0
    return yields


@pytest.mark.parametrize("day", ["2024-05-15", "2024-06-15"], ids=["weekday", "saturday"])
@pytest.mark.parametrize("years", [0, 5], ids=["maturity", "coupon"])
def test_on_a_still_curve_a_bond_earns_the_rate_across_a_payment(day, years):
    yields, paid_on = still_yields(), pd.Timestamp(day)
    row = {**BOND, "maturity": f"{paid_on + pd.DateOffset(years=years):%F}"}
    # The stock keeps the book alive after the maturity, and adds nothing to its P&L.
    stock = pd.DataFrame({"AAA": yields["1 Yr"] + 50})
    book = [row, {"symbol": "AAA", "quantity": 1}]
    pnl = our_pnl(book, {"UST": yields, "stock": stock}, curves={"UST": "zero"})
    closes = yields.index[-len(pnl) - 1 :]
    flows = [(pd.Timestamp(f.date().ISO()), f.amount()) for f in bond(row, closes[0]).cashflows()]

    def worth(on, since):
        waits = ((max((day - on).days, 0), amount) for day, amount in flows if day > since)
        return sum(amount * np.exp(-0.04 * wait / 365) for wait, amount in waits)

    expected = [worth(b, a) - worth(a, a) for a, b in pairwise(closes)]
    assert_allclose(pnl, expected, rtol=0, atol=1e-9)
    assert pnl.between(-1e-9, 115 * 0.04 * 3 / 365).all()


@pytest.mark.parametrize("symbol", ["UST", "10 Yr"])
@pytest.mark.parametrize(("maturity", "paid"), [("2031-06-15", 6.0), ("2024-06-15", 106.0)])
def test_pnl_adds_up_to_the_change_in_value_and_the_payments(maturity, paid, symbol):
    yields = simulated_yields("2024-07-31", days=450)
    row = {**BOND, "symbol": symbol, "maturity": maturity, "frequency": 2}
    pnl = our_pnl([row], {"UST": yields}, start="2023-12-01")

    def value(close):
        if maturity < close:
            return 0.0
        if symbol == "UST":
            return quantlib_values([row], yields[:close], years=8)[0]
        return at_yield(row, close, yields.loc[close, symbol] / 100)

    assert pnl.sum() == pytest.approx(value("2024-07-31") + paid - value("2023-11-30"), abs=1e-6)
    assert pnl.abs().max() < 1.5  # A coupon is 3.


def test_the_treasuries_in_ief_have_their_published_prices_and_durations(shared):
    held = pd.read_csv(shared / "reference" / "ief_holdings.csv")
    walk = simulated_yields("2026-11-05")["10 Yr"]  # Only its last day counts here.
    own = pd.DataFrame({f"YTM_{n}_": walk - walk.iloc[-1] + y for n, y in held["ytm_pct"].items()})
    rows = pd.DataFrame(
        {
            **BOND,
            "symbol": own.columns,
            "maturity": held["maturity"],
            "coupon": (8 * held["coupon_pct"]).round() / 800,
            "start": held["accrual_date"],
        }
    ).to_dict("records")
    result = breakdown(rows, {"yields": own})
    dirty = np.array([part["value"] for part in result["contributions"]])
    clean = dirty - [accrued(row, "2026-11-05") for row in rows]
    assert len(clean) == 17
    assert_allclose(clean, held["clean_price"], rtol=0, atol=0.04)
    assert_allclose(dirty, 100 * held["market_value"] / held["par"], rtol=0, atol=0.04)
    assert_allclose(1e4 * greeks(result, "dv01") / dirty, held["mod_duration"], rtol=0, atol=0.005)


@pytest.mark.parametrize("first_year", [2022, pytest.param(2003, marks=pytest.mark.slow)])
def test_a_ladder_of_7_to_10_year_treasuries_moves_with_ief(shared, first_year):
    yields = treasury_yields(shared).dropna(how="all")
    # Each year it is bought anew, with notes that pay the yield of the day.
    rows = [
        {
            **BOND,
            "date": f"{year - 1}-12-24",
            "maturity": f"{pd.Timestamp(year + 7, 8, 15) + pd.DateOffset(months=months):%F}",
            "coupon": round(yields["10 Yr"][: f"{year - 1}-12-24"].iloc[-1] / 100, 4),
        }
        for year in range(first_year, 2025)
        for months in range(0, 28, 3)
    ]
    prices = {"UST": yields[str(first_year - 2) :]}
    pnl = our_pnl(rows, prices, start=f"{first_year}-01-01")
    ief = pd.read_csv(shared / "data" / "etfs.csv", index_col=0, parse_dates=True)["IEF"]
    both = pd.concat([pnl / 1000, ief.reindex(pnl.index).pct_change()], axis=1).dropna()
    assert len(both) > 240 * (2025 - first_year)
    assert both["pnl"].corr(both["IEF"]) > 0.95
    assert both["pnl"].std() == pytest.approx(both["IEF"].std(), rel=0.15)
