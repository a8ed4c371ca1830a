"""Backtest statistics and rules against figures that others have published, or computed apart."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.helpers import answer, sequence_tests, track_of
from varterm.backtesting.attribution import attribution_test, attribution_zone
from varterm.backtesting.comparison import diebold_mariano
from varterm.backtesting.coverage import binomial_chances, pof
from varterm.backtesting.engine import Measure
from varterm.backtesting.regulatory import regulatory_view
from varterm.backtesting.shortfall import NORMAL, acerbi_null
from varterm.backtesting.summary import fz0_losses
from varterm.backtesting.traffic_light import zone, zone_limits


def year_with(exceptions, **columns):
    pnl = np.where(np.arange(250) < exceptions, -2.0, 0.0)
    return regulatory_view(track_of(pnl, 1.0, **columns), Measure())


def test_the_chances_behind_the_traffic_light():
    """Basel's tables, as Open Source Risk Engine's tests (stoplightbounds.cpp) have the first."""
    table = [0.0811, 0.2858, 0.5432, 0.7581, 0.8922, 0.9588, 0.9863, 0.996, 0.9989, 0.9997, 0.9999]
    assert binomial_chances(250, 0.01).cumsum()[:11] == approx(table, abs=5.1e-5)
    green = [binomial_chances(250, rate)[:5].sum() for rate in (0.01, 0.02, 0.03, 0.04, 0.05)]
    assert green == approx([0.8922, 0.4387, 0.1282, 0.027, 0.0046], abs=5.1e-5)


def test_zones_plus_factors_and_multipliers():
    """The Capital Requirements Regulation (CRR), Articles 366 and 325bf."""
    years = [year_with(exceptions) for exceptions in range(12)]
    assert [year.zone for year in years] == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    assert [year.plus_factor for year in years] == [0] * 5 + [0.4, 0.5, 0.65, 0.75, 0.85, 1, 1]
    assert [year.multiplier for year in years] == [1.5] * 5 + [1.7, 1.76, 1.83, 1.88, 1.92, 2, 2]


@pytest.mark.parametrize("level", [0.9, 0.95, 0.975, 0.99])
def test_zone_limits_are_scipys_binomial_quantiles(level):
    for days in (60, 125, 250, 252, 500, 750, 1000, 1043, 2500):
        first_amber, first_red = stats.binom.ppf([0.95, 0.9999], days, 1 - level)
        assert zone_limits(days, level) == (first_amber - 1, first_red - 1)


@pytest.mark.parametrize(
    ("at_99", "at_975", "passes"), [(12, 30, True), (13, 30, False), (12, 31, False)]
)
def test_a_desk_may_have_12_and_30_exceptions(at_99, at_975, passes):
    """CRR, Article 325bf(3)."""
    var_975 = np.where(np.arange(250) < at_975, -1.0, 1.0)
    assert year_with(at_99, var_975=var_975).desk_passes == passes


def test_the_larger_count_stands_and_a_loss_equal_to_var_is_no_exception():
    """CRR, Article 325bf(6). The union of the days would be 4."""
    hypothetical = np.array([0.0, 0, -11, -11, 0, -10])
    actual = np.array([-11.0, -11, -11, 0, 0, -10])
    view = regulatory_view(track_of(hypothetical, 10.0, actual_pnl=actual), Measure())
    assert (view.hypothetical, view.actual, view.exceptions) == (2, 3, 3)


def test_a_missing_day_counts_for_the_regulator_and_not_for_the_tests():
    """CRR, Article 325bf(4)."""
    days = {"var": [10, None, 10, 10], "pnl": [0, 5, None, -11]}
    pd.DataFrame(days, pd.bdate_range("2020-01-01", periods=4, name="date")).to_csv("days.csv")
    [result] = answer("backtest", "--forecasts", "days.csv")["results"]
    assert (result["regulatory"]["exceptions"], result["regulatory"]["days"]) == (3, 4)
    assert (result["exceptions"], result["days"]) == (1, 2)


@pytest.mark.parametrize(
    ("spearman", "ks", "colour"),
    [
        (0.81, 0.088, "green"),
        (0.8, 0.088, "amber"),
        (0.81, 0.09, "amber"),
        (0.81, 0.092, "amber"),
        (0.7, 0.12, "amber"),
        (0.699, 0.05, "red"),
        (0.95, 0.124, "red"),
    ],
)
def test_attribution_zones(spearman, ks, colour):
    """Regulation (EU) 2022/2059, Article 9."""
    assert attribution_zone(spearman, ks) == colour


@pytest.mark.parametrize(
    ("shift", "ks", "colour"),
    [(22, 0.088, "green"), (23, 0.092, "amber"), (30, 0.12, "amber"), (31, 0.124, "red")],
)
def test_rounding_does_not_push_the_ks_distance_over_a_line(shift, ks, colour):
    pnl = np.arange(250.0)
    assert attribution_test(pnl, pnl + shift) == (approx(1), ks, colour)


def test_a_small_attribution():
    clean = np.array([-3.2, -1.8, -0.9, -0.4, 0.2, 0.7, 1.1, 1.6, 2.4, 3.9])
    model = np.array([-2.9, -2.1, -0.6, -0.7, 0.4, 0.5, 1.3, 1.4, 2.8, 3.5])
    assert attribution_test(clean, model)[:2] == approx((0.98788, 0.1), abs=5e-6)


def test_overlapping_periods_would_need_other_bounds():
    """We test periods that do not overlap. Open Source Risk Engine's bounds show why."""
    walks = np.random.default_rng(0).standard_normal((10_000, 510)).cumsum(axis=1)
    broken = walks[:, 10:] - walks[:, :-10] < stats.norm.ppf(0.01) * 10**0.5
    for days, most_green in {200: 7, 250: 8, 300: 9, 500: 13}.items():
        assert np.quantile(broken[:, :days].sum(axis=1), 0.95) - 1 == approx(most_green, abs=1)
        assert zone_limits(days, 0.99)[0] < most_green


# Each test has its statistic and p-value. The first row is printed in the manual of MATLAB's
# varbacktest; the others were computed apart from varterm.
# fmt: off
SAMPLES_OF_1043_DAYS = [
    # level, exceptions, first, pairs, zone, P(X <= k), P(X >= k), POF, TUFF, independence
    (0.95, 57, 58, 4, "green", 0.77913, 0.26396,
     (0.46147, 0.49694), (1.7354, 0.18773), (0.25866, 0.61104)),
    (0.99, 17, 173, 0, "amber", 0.97991, 0.03686,
     (3.5118, 0.060933), (0.36686, 0.54472), (0.56393, 0.45268)),
    (0.95, 59, 55, 4, "green", 0.85155, 0.18232,
     (0.91023, 0.34005), (1.5348, 0.2154), (0.13847, 0.70981)),
    (0.99, 12, 173, 0, "green", 0.74996, 0.35269,
     (0.22768, 0.63325), (0.36686, 0.54472), (0.27962, 0.59695)),
    (0.95, 59, 28, 3, "green", 0.85155, 0.18232,
     (0.91023, 0.34005), (0.13304, 0.7153), (0.040277, 0.84094)),
    (0.99, 22, 143, 0, "amber", 0.99952, 0.0011122,
     (9.8298, 0.0017171), (0.14596, 0.70243), (0.94909, 0.32995)),
]
# fmt: on


@pytest.mark.parametrize("sample", SAMPLES_OF_1043_DAYS)
def test_counts_first_failures_and_pairs(sample):
    level, count, first_day, pairs, colour, at_most, at_least, *expected = sample
    starts = first_day - 1 + 10 * np.arange(count - pairs)
    tests = sequence_tests(np.isin(np.arange(1043), [*starts, *(starts[:pairs] + 1)]), level)
    for name, figures in zip(("pof", "tuff", "independence"), expected, strict=True):
        assert (tests[name].statistic, tests[name].p_value) == approx(figures, rel=1e-4), name
    assert zone(1043, count, level) == colour
    chances = binomial_chances(1043, 1 - level)
    tails = chances[: count + 1].sum(), chances[count:].sum()
    assert tails == approx((at_most, at_least), rel=1e-4)


def test_haas_has_the_degrees_of_freedom_of_matlabs_varbacktest():
    tests = sequence_tests(np.arange(1043) // 3 % 19 == 0, 0.95)  # Like its example, 57 of them.
    printed = {"tbf_independence": (88.491, 57, 0.0047475), "tbf": (88.952, 58, 0.0055565)}
    for name, (statistic, freedom, p_value) in printed.items():
        assert stats.chi2.sf(statistic, freedom) == approx(p_value, rel=3e-4)
        assert tests[name].p_value == approx(stats.chi2.sf(tests[name].statistic, freedom), abs=0)


@pytest.mark.parametrize(
    ("nu", "amber", "red"),
    [(NORMAL, -0.7, -1.8), (10, -0.71, -1.9), (5, -0.74, -2), (3, -0.82, -4.4)],
)
@pytest.mark.slow
def test_z2s_critical_values_in_a_year_at_97_5(nu, amber, red):
    _, z2, _ = acerbi_null(250, 0.025, nu, 300_000)
    assert np.quantile(z2, 0.05) == approx(amber, abs=0.012)
    if nu == 3:  # Thirty draws of so heavy a tail cannot place its quantile.
        assert stats.binomtest(np.sum(z2 <= red), len(z2), 1e-4).pvalue > 0.01
    else:
        assert np.quantile(z2, 1e-4) == approx(red, rel=0.06)


@pytest.mark.parametrize(
    ("nu", "critical", "p_value"), [(NORMAL, -0.34639, 0.0054099), (3, -0.42986, 0.018566)]
)
def test_z2_against_matlabs_esbacktest(nu, critical, p_value):
    _, z2, _ = acerbi_null(1966, 0.025, nu, 100_000)
    assert np.quantile(z2, 0.01) == approx(critical, abs=0.004)
    assert np.mean(z2 <= -0.38265) == approx(p_value, abs=0.004)


def test_kupiecs_ratio_on_long_samples():
    """The first two are in Financial Innovation, doi:10.1186/s40854-020-00178-1, table 11."""
    assert pof(4015, 86, 0.01).statistic == approx(39.8476, rel=2e-6)
    assert pof(4015, 85, 0.01).statistic == approx(38.31288, rel=2e-6)
    # As a product of chances, each of these would underflow to 0 / 0.
    assert pof(4015, 216, 0.05).statistic == approx(1.19125313, rel=1e-7)
    assert pof(4015, 340, 0.1).statistic == approx(10.98270906, rel=1e-7)
    assert pof(100_000, 1000, 0.01).statistic == approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("days", "fewest", "most", "true_size"),
    [(250, 1, 6, 0.0948), (500, 2, 9, 0.0709), (1000, 5, 16, 0.0551)],
)
def test_the_counts_that_kupiec_accepts_at_99(days, fewest, most, true_size):
    accepted = [count for count in range(40) if pof(days, count, 0.01).p_value >= 0.05]
    assert accepted == list(range(fewest, most + 1))
    assert 1 - binomial_chances(days, 0.01)[accepted].sum() == approx(true_size, abs=6e-5)


# Computed apart from varterm. None is undefined: for duration, a likelihood without a maximum.
EDGE_TESTS = ("pof", "independence", "tuff", "tbf_independence", "duration")
EDGE_CASES = {
    "none": ([], "green", (5.0251679, 0, None, None, None)),
    "every day": (range(1, 251), "red", (2302.585093, 0, 9.2103404, 2302.585093, None)),
    "first day": ([1], "green", (1.1764911, 0, 9.2103404, 9.2103404, None)),
    "last day": ([250], "green", (1.1764911, 0, 1.1764911, 1.1764911, None)),
    "apart": ([20, 90, 130, 220], "green", (0.7691384, 0.13061805, 1.6516434, 2.4188458, 5.972007)),
    "a run": (range(101, 106), "amber", (1.9568098, 30.984813, 1.003384e-4, 36.841462, 14.371632)),
    "both ends": ([1, 40, 41, 250], "green", (0.7691384, 5.425235, 9.2103404, 19.80499, 1.564311)),
    "even": (range(50, 251, 50), "amber", (1.9568098, 0.16360853, 0.39136196, 1.9568098, None)),
}


@pytest.mark.parametrize(("days", "colour", "ratios"), EDGE_CASES.values(), ids=EDGE_CASES)
def test_edge_cases_in_a_year_at_99(days, colour, ratios):
    tests = sequence_tests(np.isin(np.arange(1, 251), days), 0.99)
    for name, ratio in zip(EDGE_TESTS, ratios, strict=True):
        expected = None if ratio is None else approx(ratio, rel=1e-6, abs=1e-10)
        assert tests[name].statistic == expected, name
    assert zone(250, len(days), 0.99) == colour
    both = tests["conditional_coverage"]
    assert both.statistic == approx(ratios[0] + ratios[1], rel=1e-6)
    for name, freedom in {"pof": 1, "conditional_coverage": 2, "duration": 1}.items():
        statistic = tests[name].statistic
        expected = None if statistic is None else stats.chi2.sf(statistic, freedom)
        assert tests[name].p_value == approx(expected), name


def spy_results(shared, level):
    results = answer("backtest", "--forecasts", shared / "reference" / "spy_garch_250.csv")
    return next(result for result in results["results"] if result["level"] == level)


def test_spy_forecasts_against_the_r_package_tstests(shared):
    """The figures are printed in its introduction, version 1.0.2."""
    tests = spy_results(shared, 0.95)["tests"]
    printed = {
        "pof": (0.9514, 0.3294),
        "independence": (0.0009, 0.9763),
        "conditional_coverage": (0.9522, 0.6212),
        "duration": (0.0821, 0.7745),
        "berkowitz": (3.2655, 0.3525),
        "du_escanciano_conditional": (2.768, 0.5974),
    }
    for name, figures in printed.items():
        assert (tests[name]["statistic"], tests[name]["p_value"]) == approx(figures, abs=6e-5), name
    assert tests["du_escanciano"]["p_value"] == approx(0.7377, abs=6e-5)


@pytest.mark.parametrize(("level", "suffix"), [(0.95, "95"), (0.975, "975")])
def test_spy_forecasts_against_a_separate_computation(shared, level, suffix):
    at_95_and_975 = {
        ("tbf_independence", "statistic"): (24.793223, 13.043621),
        ("tbf_independence", "p_value"): (0.07355463, 0.07105268),
        ("duration", "statistic"): (0.0820824, 0.4734413),
        ("duration", "p_value"): (0.774495, 0.4914083),
        ("dq", "statistic"): (10.24843, 10.006071),
        ("dq", "p_value"): (0.1145725, 0.1243966),
        ("berkowitz_tail", "statistic"): (2.354831, 1.606536),
        ("berkowitz_tail", "p_value"): (0.3080739, 0.447863),
        ("acerbi_z1", "statistic"): (0.08222249, 0.10973),
        ("acerbi_z2", "statistic"): (-0.1747552, 0.002897614),
        ("acerbi_minimally_biased", "statistic"): (0.001464024, 0.004697388),
        ("mcneil_frey", "statistic"): (-1.533202, -1.489605),
    }
    column = [0.95, 0.975].index(level)
    result = spy_results(shared, level)
    for (name, figure), expected in at_95_and_975.items():
        assert result["tests"][name][figure] == approx(expected[column], rel=1e-5), name
    scores = [(16, 0.001595975, -3.437145), (7, 0.0008946488, -3.316837)][column]
    assert (result["exceptions"], result["pinball"], result["fz0"]) == approx(scores, rel=1e-5)

    days = pd.read_csv(shared / "reference" / "spy_garch_250.csv")
    pnl, var, es = days[["pnl", f"var{suffix}", f"es{suffix}"]].to_numpy().T
    lead = fz0_losses(pnl, var, es, level) - fz0_losses(pnl, 0.8 * var, 0.8 * es, level)
    expected = [(-1.937982, 0.05262541), (-1.226076, 0.2201702)][column]
    assert diebold_mariano(lead, 5) == approx(expected, rel=1e-5)
