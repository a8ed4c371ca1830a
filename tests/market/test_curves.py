"""Bootstrapping against QuantLib, and tenors that start late or pause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varterm
from tests.instruments.quantlib_rates import (
    KINDS,
    MONTHS,
    Curve,
    our_pnl,
    our_values,
    simulated_yields,
    treasury_yields,
    valued_on,
)
from varterm.market.bootstrap import CurveKind, bootstrap

BOND = {"symbol": "UST", "quantity": 100, "type": "bond", "coupon": 0.05}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("day", "level", "slope"),
    [("2024-05-15", 4, 1), ("2024-02-29", -0.9, 0.7), ("2023-08-31", 14, -4), ("2023-01-30", 0, 3)],
)
def test_discount_factors_match_quantlibs_bootstrap(kind, day, level, slope):
    rates = simulated_yields(day, level, slope).iloc[-1]
    waits = np.r_[0:400:3, 400 : 365 * 30 : 47]
    with valued_on(day) as today:
        curve = Curve(today, kind).set(rates).handle
        expected = [curve.discount(today + wait) for wait in waits.tolist()]
    tenors = tuple(map(float, MONTHS.values()))
    ours = bootstrap(CurveKind(kind), tenors, rates.to_numpy() / 100, np.datetime64(day), waits[-1])
    assert_allclose(np.exp(ours.log_discount(waits.astype(float))), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("level", [4.0, -0.9])
def test_a_bond_that_pays_a_tenors_yield_is_worth_par(level):
    yields = simulated_yields("2024-05-15", level)
    rows = [
        {**BOND, "maturity": f"{yields.index[-1] + pd.DateOffset(months=months):%F}"}
        | {"coupon": yields[name].iloc[-1] / 100}
        for name, months in MONTHS.items()
        if months >= 6
    ]
    assert_allclose(our_values(rows, {"UST": yields}), 100, rtol=0, atol=1e-9)


def test_columns_named_for_their_curve_make_the_same_curve():
    yields, rows = simulated_yields("2024-05-15"), [{**BOND, "maturity": "2032-02-15"}]
    named = yields.rename(columns=lambda name: "UST" + name.replace(" ", "")[:-1])
    figures = [
        varterm.risk(prices, pd.DataFrame(rows))[["value", "var"]].to_numpy()
        for prices in ({"UST": yields}, named[named.columns[::-1]])
    ]
    assert_allclose(*figures)


def parallel_yields():
    """Tenors that move as one, so that neighbours give a missing one's moves exactly."""
    yields = simulated_yields("2024-07-31", days=420)
    humps = np.random.default_rng(1).uniform(-0.5, 0.5, len(MONTHS))
    return pd.DataFrame(yields[["5 Yr"]].to_numpy() + humps, yields.index, yields.columns)


@pytest.mark.parametrize("gap", [slice(400), slice(300, 400), slice(398, 400)], ids=str)
@pytest.mark.parametrize(("tenor", "maturity"), [("7 Yr", "2030-08-15"), ("30 Yr", "2051-08-15")])
@pytest.mark.slow
def test_a_tenor_that_starts_late_or_pauses_makes_no_false_move(tenor, maturity, gap):
    whole, rows = parallel_yields(), [{**BOND, "maturity": maturity}]
    holed = whole.copy()
    holed.loc[whole.index[gap], tenor] = np.nan
    start = f"{whole.index[295]:%F}"
    expected, found = (
        varterm.backtest({"UST": yields}, pd.DataFrame(rows), start=start).series
        for yields in (whole, holed)
    )
    assert found["date"].equals(expected["date"])
    # Before its first quote its level is a guess, which changes a bond's duration a little.
    assert_allclose(found["pnl"], expected["pnl"], rtol=0.15, atol=0.02)
    after = found["date"] > whole.index[400]
    assert_allclose(found[after][["pnl", "var"]], expected[after][["pnl", "var"]], atol=1e-9)


def test_a_change_of_level_in_a_long_pause_is_not_a_days_move():
    whole, rows = parallel_yields(), [{**BOND, "maturity": "2051-08-15"}]
    holed = whole.copy()
    holed.loc[whole.index[300:400], "30 Yr"] = np.nan
    holed.loc[whole.index[400:], "30 Yr"] += 1
    back = whole.index[400]
    found, expected = (
        our_pnl(rows, {"UST": yields}, start=f"{back:%F}")[back] for yields in (holed, whole)
    )
    assert found == pytest.approx(expected)


def mixed_book(year):
    maturities = [f"{year + years}-02-15" for years in (1, 6, 18, 28)]
    swap = {**BOND, "type": "swap", "quantity": -300, "maturity": f"{year + 4}-03-20"}
    return pd.DataFrame([*({**BOND, "maturity": day} for day in maturities), swap])


def assert_later_rows_change_nothing(yields, day):
    book, models = mixed_book(day.year), ["historical", "covariance"]
    start, end = day - pd.Timedelta(days=10), day + pd.Timedelta(days=10)
    risks, tests = [], []
    for known in (yields, yields[:day]):
        risks.append(varterm.risk({"UST": known}, book, model=models, as_of=day.date()))
        tests.append(
            varterm.backtest({"UST": known}, book, start=start.date(), end=end.date()).series
        )
    assert_allclose(*(each[["value", "var", "es"]] for each in risks), rtol=1e-9)
    assert_allclose(*(each[each["date"] <= day][["pnl", "var"]] for each in tests), rtol=1e-9)


@pytest.mark.parametrize("row", [290, 302, 350, 400, 421, 450])
def test_figures_as_of_a_day_are_the_same_without_later_rows(row):
    yields = simulated_yields("2024-07-31", days=480)
    yields.loc[yields.index[:400], ["1 Mo", "7 Yr"]] = np.nan
    yields.loc[yields.index[300:400], "30 Yr"] = np.nan
    yields.loc[yields.index[420:423], "5 Yr"] = np.nan
    assert_later_rows_change_nothing(yields, yields.index[row])


def test_a_tenor_that_has_not_started_changes_nothing_while_its_neighbour_pauses():
    yields = simulated_yields("2024-07-31", days=400)
    yields.loc[yields.index[:390], "10 Yr"] = np.nan
    yields.loc[yields.index[300:380], "30 Yr"] = np.nan
    assert_later_rows_change_nothing(yields, yields.index[350])


@pytest.mark.slow
@pytest.mark.parametrize(
    "day",
    [
        *("1993-09-30", "2001-07-30", "2002-02-20", "2006-02-08", "2022-10-18"),
        "2008-12-10",  # 3 Mo is missing.
    ],
)
def test_treasury_figures_as_of_a_day_are_the_same_without_later_rows(shared, day):
    assert_later_rows_change_nothing(treasury_yields(shared), pd.Timestamp(day))


@pytest.mark.parametrize(
    ("tenor", "first_day", "days_left"),
    [
        ("1 Mo", "2001-07-31", 30),
        ("2 Mo", "2018-10-16", 61),
        ("4 Mo", "2022-10-19", 122),
        ("20 Yr", "1993-10-01", 7305),
        ("30 Yr", "2006-02-09", 10950),
    ],
)
def test_a_treasury_tenors_first_quote_is_no_move(shared, tenor, first_day, days_left):
    day = pd.Timestamp(first_day)
    yields = treasury_yields(shared)[str(day.year - 5) : str(day.year)]
    assert yields[tenor][:day].iloc[-2:].isna().tolist() == [True, False]
    rows = [{**BOND, "maturity": f"{day + pd.Timedelta(days=days_left):%F}"}]
    without = yields.copy()
    without.loc[day:, tenor] = np.nan
    found, expected = (
        our_pnl(rows, {"UST": each}, start=first_day, end=first_day) for each in (yields, without)
    )
    assert found[day] == pytest.approx(expected[day], abs=1e-6)


@pytest.mark.parametrize(
    ("first", "last"),
    [(2006, 2006), pytest.param(1992, 2024, marks=pytest.mark.slow)],
)
def test_treasury_tenors_that_start_late_or_pause_cost_no_day(shared, first, last):
    yields, rows = treasury_yields(shared), [{**BOND, "maturity": f"{last + 25}-02-15"}]
    pnl = our_pnl(rows, {"UST": yields}, start=f"{first}-01-01", end=f"{last}-12-31")
    assert list(pnl.index) == list(yields["10 Yr"].dropna()[str(first) : str(last)].index)
    assert pnl.notna().all()
