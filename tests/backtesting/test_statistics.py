"""Expected values are those that the Basel Committee and MATLAB's varbacktest publish."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.helpers import sequence_tests as coverage_tests
from varterm.backtesting.coverage import pof
from varterm.backtesting.summary import fz0_loss, pinball_loss
from varterm.backtesting.traffic_light import green_share, zone, zone_limits


def sequence(days, singles=0, pairs=0):
    starts = 5 + 10 * np.arange(singles + pairs)
    return np.isin(np.arange(days), [*starts, *(starts[:pairs] + 1)])


def test_basel_zones():
    colours = [zone(250, count, 0.99) for count in range(12)]
    assert colours == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert zone_limits(500, 0.99) == (8, 14)
    assert zone_limits(1000, 0.99) == (14, 23)
    assert zone(250, 40, 0.9) == "amber"
    assert zone_limits(250, 0.975) == (10, 16)
    assert zone_limits(250, 0.95) == (17, 26)
    assert zone(5, 0, 0.99) is None


def test_matlab_example():
    found = coverage_tests(sequence(1043, singles=49, pairs=4), 0.95)
    published = {
        "binomial": (0.68905, 0.49079),
        "pof": (0.46147, 0.49694),
        "independence": (0.25866, 0.61104),
        "conditional_coverage": (0.72013, 0.69763),
    }
    for name, expected in published.items():
        assert (found[name].statistic, found[name].p_value) == pytest.approx(expected, rel=1e-4)


def test_no_exceptions_and_nothing_but():
    none, every = (coverage_tests(np.full(250, value), 0.99) for value in (False, True))
    assert none["pof"].statistic == pytest.approx(-500 * np.log(0.99))
    assert every["pof"].statistic == pytest.approx(-500 * np.log(0.01))
    assert none["independence"].statistic == every["independence"].statistic == 0
    assert every["pof"].verdict == "too many exceptions"


def test_a_long_sample_does_not_underflow():
    assert pof(1_000_000, 10_200, 0.01).statistic == pytest.approx(4.0140036, rel=1e-7)


@given(st.integers(0, 10_000))
def test_independence_is_the_g_test_of_the_transitions(seed):
    flags = np.random.default_rng(seed).random(400) < 0.2
    table = pd.crosstab(flags[:-1], flags[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert coverage_tests(flags, 0.8)["independence"].p_value == pytest.approx(
        expected.pvalue, 1e-5
    )


def test_green_share_counts_full_windows():
    flags = np.random.default_rng(0).random(900) < 0.02
    counts = pd.Series(flags).rolling(250).sum().dropna()
    assert green_share(flags, 0.99) == pytest.approx((counts <= 4).mean())
    assert green_share(flags[:249], 0.99) is None


def test_the_true_var_and_es_score_best():
    pnl = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    var = np.full(len(pnl), stats.norm.ppf(0.975))
    es = stats.norm.pdf(var) / 0.025
    assert pinball_loss(pnl, var, 0.975) == pytest.approx(stats.norm.pdf(var[0]), rel=1e-3)
    assert fz0_loss(pnl, var, es, 0.975) == pytest.approx(np.log(es[0]), rel=1e-3)
    for wrong in (0.9, 1.1):
        assert fz0_loss(pnl, var, wrong * es, 0.975) > fz0_loss(pnl, var, es, 0.975)
