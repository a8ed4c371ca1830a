"""Swaps against QuantLib's overnight indexed swap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.instruments.quantlib_rates import (
    KINDS,
    breakdown,
    greeks,
    key_rates,
    our_pnl,
    our_values,
    quantlib_dv01s,
    quantlib_values,
    random_rows,
    simulated_yields,
    values_on,
)

SWAP = {"symbol": "UST", "quantity": 100, "type": "swap", "coupon": 0.07}
MARKETS = [
    ("par", "2024-05-15", 4.0, 1.0),
    ("swap", "2023-08-31", 5.0, -1.5),
    ("swap", "2024-02-29", -0.6, 0.5),
    ("zero", "2021-04-30", -0.6, 1.0),
    ("zero-annual", "2022-12-30", 9.0, 2.0),
]


@pytest.mark.parametrize(
    ("count", "years"), [(24, 10), pytest.param(200, 30, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(("kind", "today", "level", "slope"), MARKETS)
def test_values_match_quantlib(kind, today, level, slope, count, years):
    yields = simulated_yields(today, level, slope, days=300)
    rows = random_rows("swap", today, count, seed=int(today[:4]), years=years)
    found = our_values(rows, {"UST": yields}, curves={"UST": kind})
    assert_allclose(found, quantlib_values(rows, yields, kind, years), rtol=0, atol=1e-6)


def test_a_new_swap_at_the_quoted_rate_is_worth_nothing():
    yields = simulated_yields("2024-05-15")
    rows = [
        {**SWAP, "maturity": f"{2024 + years}-05-15", "frequency": 1, "day_count": "act/360"}
        | {"coupon": yields[f"{years} Yr"].iloc[-1] / 100}
        for years in (1, 2, 5, 10, 30)
    ]
    assert_allclose(our_values(rows, {"UST": yields}, curves={"UST": "swap"}), 0, atol=1e-9)


@pytest.mark.parametrize("years", [6, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "today", "level", "slope"), MARKETS[:2])
def test_dv01s_match_a_bump_and_a_new_bootstrap(kind, today, level, slope, years):
    yields = simulated_yields(today, level, slope, days=300)
    rows = random_rows("swap", today, 10, seed=8, years=years)
    rows[::3] = [{**row, "quantity": -250} for row in rows[::3]]
    result = breakdown(rows, {"UST": yields}, "--curve", f"UST={kind}")
    expected = quantlib_dv01s(rows, yields, kind, years)
    assert_allclose(greeks(result, "dv01"), expected[-1], rtol=1e-5, atol=1e-8)
    assert_allclose(key_rates(result), expected[:-1].sum(axis=1), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "terms",
    [
        {"maturity": "2026-06-12"},
        {"maturity": "2026-06-15"},
        {"maturity": "2024-06-12"},
        {"maturity": "2024-06-15"},
        {"maturity": "2026-06-12", "start": "2024-06-12"},
        {"maturity": "2026-06-15", "start": "2024-06-15"},
    ],
    ids=lambda terms: "/".join(terms.values()),
)
def test_each_days_pnl_matches_quantlib_across_a_payment_a_maturity_or_a_start(terms):
    """The 12th is a Wednesday, and the 15th a Saturday."""
    yields, row = simulated_yields("2024-06-19", days=300), SWAP | terms
    # The other keeps the book alive after the maturity.
    other = {**SWAP, "maturity": "2025-09-03"}
    pnl = our_pnl([row, other], {"UST": yields}, start="2024-06-11")
    expected = []
    for day in pnl.index:
        known = yields[:day][:-1]
        live = [each for each in (row, other) if pd.Timestamp(each["maturity"]) > known.index[-1]]
        after = values_on(live, known, [yields.loc[day]], today=day, years=3)
        expected.append(after.sum() - quantlib_values(live, known, years=3).sum())
    assert len(expected) == 7
    assert_allclose(pnl, expected, rtol=0, atol=1e-6)
    assert pnl.abs().max() < 0.5  # The net payment is about 1.5.


@pytest.mark.parametrize("kind", KINDS)
def test_pnl_over_its_life_adds_up_to_its_payments_less_its_first_value(kind):
    yields = simulated_yields("2024-07-31", days=450)
    row = {**SWAP, "start": "2024-01-12", "maturity": "2024-07-12", "frequency": 4}
    pnl = our_pnl([row], {"UST": yields}, curves={"UST": kind}, start="2024-01-03")
    paid = values_on([row], yields[:"2024-01-02"], [yields.iloc[-1]], kind, "2024-07-31", 1, yields)
    first = quantlib_values([row], yields[:"2024-01-02"], kind, years=1)
    assert pnl.sum() == pytest.approx(paid[0, 0] - first[0], abs=1e-6)
    assert np.abs(pnl).max() < 0.15  # Each net payment is about 0.7.
