"""Every backtest vector of the shared reference values, each within its own tolerance."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import answer, sequence_tests, track_of
from varterm.backtesting.comparison import diebold_mariano
from varterm.backtesting.coverage import binomial_chances, pof
from varterm.backtesting.engine import Measure
from varterm.backtesting.regulatory import attribution_test, attribution_zone, regulatory_view
from varterm.backtesting.shortfall import NORMAL, acerbi_null
from varterm.backtesting.summary import fz0_losses
from varterm.backtesting.traffic_light import zone, zone_limits

SHORT_NAMES = {
    "pof": "pof",
    "tuff": "tuff",
    "cci": "independence",
    "cc": "conditional_coverage",
    "tbfi": "tbf_independence",
    "duration": "duration",
    "berkowitz": "berkowitz",
}


@pytest.fixture
def vectors(shared):
    listed = json.loads((shared / "reference" / "values.json").read_text())["vectors"]

    def starting(*prefixes):
        found = [one for one in listed if one["id"].startswith(prefixes)]
        assert found
        return [(one["inputs"], one["expected"], _closeness(one["tolerance"])) for one in found]

    return starting


def _closeness(tolerance):
    limits = {"rel": tolerance.get("rel", 0), "abs": tolerance.get("abs", 0)}
    return lambda expected: None if expected is None else pytest.approx(expected, **limits)


def check_ratios(tests, expected, close):
    for short, name in SHORT_NAMES.items():
        for suffix, figure in (("lr", "statistic"), ("p", "p_value")):
            if (key := f"{short}_{suffix}") in expected:
                assert tests[name][figure] == close(expected[key]), key
    if "weibull" in expected:
        fit = expected["weibull"] or {"lr": None, "p": None}
        assert tests["duration"]["statistic"] == close(fit["lr"])
        assert tests["duration"]["p_value"] == close(fit["p"])


def findings(flags, level):
    return {name: vars(one) for name, one in sequence_tests(flags, level).items()}


def year_with(count, **columns):
    return regulatory_view(track_of(-2.0 * (np.arange(250) < count), 1.0, **columns), Measure())


def test_basel(vectors):
    [(given, expected, close)] = vectors("basel.cumulative")
    assert binomial_chances(250, 0.01).cumsum()[given["exceptions"]] == close(expected["cdf"])
    [(given, expected, close)] = vectors("basel.addons")
    years = list(map(year_with, given["exceptions"]))
    assert [one.zone for one in years] == expected["zone"]
    assert [one.plus_factor for one in years] == expected["plus_1996"]
    assert [one.multiplier for one in years] == expected["frtb_multiplier"]
    for given, expected, _ in vectors("basel.bounds"):
        cases = given.get("n_level") or [(given["n"], given["level"])]
        limits = [zone_limits(*case) for case in cases]
        assert np.ravel(limits).tolist() == np.ravel(expected["max_green_max_amber"]).tolist()
    [(given, expected, close)] = vectors("basel.error_rates")
    green = [binomial_chances(250, rate)[:5].sum() for rate in given["true_rates"]]
    assert green == close(expected["p_green"])
    [(given, _, _)] = vectors("basel.tiny")
    assert zone(given["n"], given["exceptions"], given["level"]) is None


def test_desk_limits_and_counts(vectors):
    [(given, expected, _)] = vectors("frtb.desk_limits")
    for (at_99, at_975), passes in zip(given["count99_count975"], expected["passes"], strict=True):
        var_975 = np.where(np.arange(250) < at_975, -1.0, 1.0)
        assert year_with(at_99, var_975=var_975).desk_passes == passes
    [(given, expected, _)] = vectors("frtb.greater_of")
    pnl, actual = np.array([given["hypothetical"], given["actual"]], dtype=float)
    view = regulatory_view(track_of(pnl, 10.0, actual_pnl=actual), Measure())
    assert [view.actual, view.hypothetical, view.exceptions] == list(expected.values())
    [(given, expected, _)] = vectors("frtb.missing_day")
    pd.DataFrame(given, pd.bdate_range("2020-01-01", periods=4, name="date")).to_csv("days.csv")
    [found] = answer("backtest", "--forecasts", "days.csv")["results"]
    counts = [own[key] for own in (found["regulatory"], found) for key in ("exceptions", "days")]
    assert counts == list(expected.values())


def test_attribution(vectors):
    [(given, expected, _)] = vectors("pla.zones")
    assert [attribution_zone(*pair) for pair in given["spearman_ks"]] == expected["zone"]
    [(given, expected, close)] = vectors("pla.ks_boundary")
    days = np.arange(250.0)
    _, distances, zones = zip(
        *(attribution_test(days, days + s) for s in given["shift"]), strict=True
    )
    assert (list(distances), list(zones)) == (close(expected["ks"]), expected["zone"])
    [(given, expected, close)] = vectors("pla.small")
    found = attribution_test(np.array(given["hpl"]), np.array(given["rtpl"]))
    assert found[:2] == close((expected["spearman"], expected["ks"]))


def test_overlapping_periods_would_need_other_bounds(vectors):
    """We test periods that do not overlap; these simulated bounds show what that avoids."""
    [(given, expected, close)] = vectors("ore.overlapping")
    walks = np.random.default_rng(0).standard_normal((10_000, 510)).cumsum(axis=1)
    broken = walks[:, 10:] - walks[:, :-10] < stats.norm.ppf(0.01) * 10**0.5
    for days, most in zip(given["n"], expected["max_green"], strict=True):
        assert np.quantile(broken[:, :days].sum(axis=1), 0.95) - 1 == close(most)
        assert zone_limits(days, 0.99)[0] < most


def test_matlab(vectors):
    for given, expected, close in vectors("matlab.Normal", "matlab.Historical", "matlab.EWMA"):
        days, count, pairs = given["n"], given["exceptions"], given["n00_n10_n01_n11"][3]
        starts = given["first_failure"] - 1 + 10 * np.arange(count - pairs)
        flags = np.isin(np.arange(days), [*starts, *(starts[:pairs] + 1)])
        check_ratios(findings(flags, given["level"]), expected, close)
        chances = binomial_chances(days, 1 - given["level"])
        assert zone(days, count, given["level"]) == expected["zone"]
        assert chances[: count + 1].sum() == close(expected["tl_cdf"])
        assert chances[count:].sum() == close(expected["tl_type1"])
    [(given, expected, _)] = vectors("matlab.traffic_90")
    assert zone(given["n"], given["exceptions"], given["level"]) == expected["zone"]


def test_haas_degrees_of_freedom(vectors):
    [(given, expected, close)] = vectors("matlab.tbf")
    ours = sequence_tests(np.arange(1043) // 3 % 55 == 0, 0.95)
    count = int(np.sum(np.arange(1043) // 3 % 55 == 0))
    for extra, (short, name) in enumerate((("tbfi", "tbf_independence"), ("tbf", "tbf"))):
        published = stats.chi2.sf(given[f"{short}_lr"], given["exceptions"] + extra)
        assert published == close(expected[f"{short}_p"])
        assert ours[name].p_value == pytest.approx(
            stats.chi2.sf(ours[name].statistic, count + extra), abs=0
        )


def test_acerbi_and_szekelys_critical_values(vectors):
    def z2(given, draws):
        nu = NORMAL if given["null"] == "normal" else float(given["null"].strip("t()"))
        return acerbi_null(given["n"], 0.025, nu, draws)[1]

    for given, expected, close in vectors("acerbi.z2_5pct"):
        assert np.quantile(z2(given, 300_000), 0.05) == close(expected["critical"])
    for given, expected, close in vectors("acerbi.z2_0.01pct"):
        null = z2(given, 300_000)
        if given["null"] == "t3":  # Thirty draws of so heavy a tail cannot place its quantile.
            assert (
                stats.binomtest(np.sum(null <= expected["critical"]), len(null), 1e-4).pvalue > 0.01
            )
        else:
            assert np.quantile(null, 1e-4) == close(expected["critical"])
    for given, expected, close in vectors("matlab.es_z2"):
        null = z2(given, 100_000)
        assert np.quantile(null, 0.01) == close(expected["critical"])
        assert np.mean(null <= given["z2"]) == close(expected["p"])


def test_spy_forecasts(vectors, shared):
    path = shared / "reference" / "spy_garch_250.csv"
    results = {one["level"]: one for one in answer("backtest", "--forecasts", path)["results"]}
    [(_, expected, close)] = vectors("tstests.spy")
    tests = results[0.95]["tests"]
    check_ratios(tests, expected, close)
    assert tests["du_escanciano"]["p_value"] == close(expected["de_uncond_p"])
    assert tests["du_escanciano_conditional"]["statistic"] == close(expected["de_cond_stat"])
    assert tests["du_escanciano_conditional"]["p_value"] == close(expected["de_cond_p"])
    for given, expected, close in vectors("own.spy"):
        found = results[given["level"]]
        check_ratios(found["tests"], expected, close)
        statistics = {
            "dq": expected["dq"]["stat"],
            "berkowitz_tail": expected["berkowitz_tail"]["lr"],
            "acerbi_z1": expected["acerbi"]["Z1"],
            "acerbi_z2": expected["acerbi"]["Z2"],
            "acerbi_minimally_biased": expected["acerbi"]["minbias_abs"],
            "mcneil_frey": expected["mcneil_frey_t"],
        }
        assert {name: found["tests"][name]["statistic"] for name in statistics} == close(statistics)
        for name in ("dq", "berkowitz_tail"):
            assert found["tests"][name]["p_value"] == close(expected[name]["p"])
        for name in ("exceptions", "pinball", "fz0"):
            assert found[name] == close(expected[name])
        pnl, var, es = pd.read_csv(path)[given["columns"][:3]].to_numpy().T
        own, narrower = (fz0_losses(pnl, k * var, k * es, given["level"]) for k in (1, 0.8))
        assert diebold_mariano(own - narrower, 5) == close(tuple(expected["dm"].values()))


def test_edge_cases(vectors):
    for given, expected, close in vectors("edge."):
        if cases := given.get("n_exceptions_level"):
            ratios = [pof(days, count, 1 - level).statistic for days, count, level in cases]
            assert ratios == close(expected["pof_lr"])
            continue
        days = given["exception_days_1based"]
        flags = np.isin(np.arange(250) + 1, np.arange(251) if days == "all" else days)
        check_ratios(findings(flags, given["level"]), expected, close)
        assert zone(250, int(flags.sum()), given["level"]) == expected["zone"]


def test_kupiecs_regions(vectors):
    [(given, expected, close)] = vectors("paper.pof")
    ratios = [pof(given["n"], count, 0.01).statistic for count in given["exceptions"]]
    assert ratios == close(expected["pof_lr"])
    for given, expected, close in vectors("kupiec.region"):
        accepted = [count for count in range(40) if pof(given["n"], count, 0.01).p_value >= 0.05]
        assert [accepted[0], accepted[-1]] == expected["accept"]
        assert 1 - binomial_chances(given["n"], 0.01)[accepted].sum() == close(
            expected["true_size"]
        )
