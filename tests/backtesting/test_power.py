"""How often each test rejects simulated forecasts that are right, and ones that are wrong."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import stats

from tests.helpers import sequence_tests, track_of
from varterm.backtesting.comparison import confidence_set, diebold_mariano
from varterm.backtesting.engine import Measure
from varterm.backtesting.rolling import rolling_year
from varterm.backtesting.summary import all_tests

LEVEL = 0.975


def rejections(days, runs, outcomes):
    """The forecast is always a normal with a varying volatility."""
    rng, rejected = np.random.default_rng(0), []
    sigma, z = np.exp(0.3 * np.sin(np.arange(days) / 30)), stats.norm.ppf(LEVEL)
    es = sigma * stats.norm.pdf(z) / (1 - LEVEL)
    for _ in range(runs):
        scores = outcomes(rng.standard_normal(days))
        track = track_of(sigma * scores, sigma * z, es_at_level=es, clean_p=stats.norm.cdf(scores))
        rejected.append({name: one.rejects for name, one in all_tests(track, LEVEL).items()})
    return pd.DataFrame(rejected).mean()


@pytest.mark.slow
def test_a_right_forecast_fails_each_test_about_one_time_in_twenty():
    size = rejections(500, 400, lambda scores: scores)
    assert size.max() < 0.085
    assert size.drop("mcneil_frey").min() > 0.01
    assert size.mean() == pytest.approx(0.045, abs=0.012)


def test_an_understated_forecast_is_caught():
    power = rejections(1000, 40, lambda scores: 1.3 * scores)
    blind = ["tuff", "independence", "duration", "du_escanciano_conditional"]
    weak = ["acerbi_z1", "mcneil_frey"]  # They see only how deep the exceptions go.
    assert power.drop([*blind, *weak]).min() > 0.9
    assert power[weak].min() > 0.5


def test_clusters_are_caught():
    storms = np.where(np.arange(1000) % 250 < 25, 2.5, 0.6)
    power = rejections(1000, 40, lambda scores: storms * scores)
    assert power[["duration", "dq", "tbf", "du_escanciano_conditional"]].min() > 0.9
    assert power["independence"] > 0.6


def test_verdicts_are_in_plain_words():
    days = np.arange(1000)
    assert sequence_tests(days < 0, 0.99)["pof"].verdict == "too conservative"
    bunched = sequence_tests((days >= 500) & (days < 510), 0.99)
    assert (bunched["pof"].verdict, bunched["independence"].verdict) == (
        "pass",
        "exceptions cluster",
    )
    assert bunched["berkowitz"].verdict == "not applicable: it needs a pit for every day"


def test_a_p_value_of_zero_is_clipped_and_says_so():
    pit = np.append(0.0, np.random.default_rng(0).random(99))
    finding = all_tests(track_of(pit, 1.0, clean_p=pit), 0.99)["berkowitz"]
    assert np.isfinite(finding.statistic) and "clipped" in finding.note


def test_the_confidence_set_agrees_with_arch():
    rng = np.random.default_rng(5)
    losses = (
        rng.standard_normal((900, 1)) + rng.standard_normal((900, 5)) + [0, 0.03, 0.08, 0.12, 0.4]
    )
    theirs = MCS(losses, 0.1, reps=4000, block_size=30, bootstrap="circular", seed=1)
    theirs.compute()
    assert confidence_set(losses) == pytest.approx(theirs.pvalues.sort_index()["Pvalue"], abs=0.03)


def test_twins_cannot_be_told_apart():
    own = np.random.default_rng(0).random(300)
    assert diebold_mariano(own - own) is None
    assert confidence_set(np.column_stack([own, own, 2 * own])).tolist() == [1, 1, 0]


def test_each_rolling_year_is_that_year_tested_alone():
    flags = np.random.default_rng(2).random(600) < 0.015
    rolling = rolling_year(track_of(-2.0 * flags, 1.0), Measure())
    for start in (0, 123, 350):
        alone = sequence_tests(flags[start : start + 250], 0.99)
        for name, values in rolling.statistics.items():
            assert values[start] == pytest.approx(alone[name].statistic)
    counts = pd.Series(flags).rolling(250).sum().dropna()
    assert rolling.zone_shares()["amber"] == pytest.approx(counts.between(5, 9).mean())


def test_the_exact_independence_test_counts_every_order():
    orders = [np.isin(np.arange(10), days) for days in combinations(range(10), 3)]
    found = [sequence_tests(flags, 0.9)["independence"] for flags in orders]
    ratios = np.array([one.statistic for one in found])
    assert [one.exact_p_value for one in found] == pytest.approx(
        [np.mean(ratios >= own - 1e-9) for own in ratios]
    )
