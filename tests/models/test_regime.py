import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import digamma

import varterm
from tests.helpers import HALF_AND_HALF, cli, error
from varterm.models.historical.clustering import Cavi
from varterm.models.historical.conditions import Feature

MEANS = np.array([[3.0, -3.0], [-3.0, 0.0], [2.0, 3.0]])
SHARES = np.array([[0.7, 0.2, 0.1], [0.2, 0.6, 0.2], [0.05, 0.15, 0.8]])
BOOK = {"AAA": 1000, "BBB": -400}


def drawn(seed, days, apart=1.0):
    """From the generative model, as one problem."""
    rng = np.random.default_rng(seed)
    clusters = rng.integers(3, size=days)
    features = apart * MEANS[clusters] + rng.standard_normal((days, 2))
    outcomes = (rng.random((days, 1)) > SHARES.cumsum(axis=1)[clusters]).sum(axis=1)
    return features.T[None], outcomes[None], clusters


@pytest.mark.parametrize("seed", range(5))
def test_known_clusters_are_recovered_in_order(seed):
    features, outcomes, clusters = drawn(seed, 3000)
    fit = Cavi(3, 3).fit(features, outcomes)
    assert fit.means[0] == pytest.approx(MEANS, abs=0.12)
    assert fit.outcomes[0] == pytest.approx(SHARES, abs=0.05)
    assert np.mean(fit.membership(features)[0].argmax(axis=0) == clusters) > 0.98
    assert fit.predict(MEANS[2:])[0] == pytest.approx(SHARES[2], abs=0.05)


@given(st.integers(0, 1000), st.integers(1, 5), st.sampled_from([0.3, 1.0]))
def test_the_elbo_never_falls(seed, clusters, spread):
    cavi = Cavi(clusters, 3, spread)
    design = cavi.design(*drawn(seed, 120, apart=0.3)[:2])
    totals, elbos = cavi.start(design, seed), []
    for _ in range(40):
        totals, elbo = cavi.sweep(design, totals)
        elbos.append(elbo[0])
    assert np.diff(elbos).min() > -1e-9


def test_the_elbo_is_that_of_its_definition():
    """Term by term with SciPy's densities and entropies, up to what only the data decide."""
    features, outcomes, _ = drawn(0, 60, apart=0.4)
    cavi, x, d = Cavi(3, 3, 0.5, 2.0), features[0].T, outcomes[0]
    design = cavi.design(features, outcomes)
    totals = cavi.start(design, 0)
    fit, expected, joint = cavi.posterior(totals), 0.0, []
    for mean, variance, counts in zip(fit.means[0], fit.variances[0], fit.counts[0], strict=True):
        logs = digamma(counts) - digamma(counts.sum())
        expected += stats.norm(0, 10**0.5).logpdf(mean).sum() - variance / 10
        expected += np.log(120) + logs.sum() + stats.dirichlet(counts).entropy()
        expected += 2 * stats.norm(0, variance**0.5).entropy()
        joint.append(stats.norm(mean, 0.5**0.5).logpdf(x).sum(axis=1) - variance / 0.5 + logs[d])
    shares = np.exp(joint) / np.exp(joint).sum(axis=0)
    expected += (shares * joint).sum() + stats.entropy(shares).sum()
    constant = stats.norm(0, 0.5**0.5).logpdf(x).sum()
    assert cavi.sweep(design, totals)[1][0] + constant == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 10])
def test_one_cluster_without_a_prior_is_historical(prices, horizon):
    ours, plain = (
        varterm.backtest(prices, BOOK, model=model, horizon=horizon, start="2017-01-01").series
        for model in ("regime:clusters=1,prior=0", "historical")
    )
    columns = ["var", "es", "pit"]
    assert ours[columns].to_numpy() == pytest.approx(plain[columns].to_numpy(), rel=1e-9)


def test_a_day_weighs_its_outcomes_chance_over_the_days_that_had_it(prices):
    result = varterm.risk(prices, {"AAA": 1}, value=100, model="regime", level=0.95).iloc[0]
    regimes = result["details"]["regimes"]
    pnl = 100 * prices["AAA"].pct_change().tail(250).to_numpy()
    scores = stats.zscore(pnl)
    outcomes = pd.Series(np.select([scores < -0.8, scores > 0.8], ["loss", "gain"], "flat"))
    chances = {
        outcome: sum(regime["probability"] * regime["outcomes"][outcome] for regime in regimes)
        for outcome in ("loss", "flat", "gain")
    }
    assert result["details"]["outcomes"] == pytest.approx(chances)
    weights = (outcomes.map(chances) / outcomes.map(outcomes.value_counts())).to_numpy()
    var, var_975 = -np.quantile(pnl, [0.05, 0.025], weights=weights, method="inverted_cdf")
    assert result["var"] == pytest.approx(var)
    assert result["es"] == pytest.approx(var_975 + weights @ np.maximum(-pnl - var_975, 0) / 0.025)


def test_with_one_cluster_the_chances_are_the_counts_with_the_prior(prices):
    model = "regime:clusters=1,prior=5,threshold=1.5"
    [details] = varterm.risk(prices, {"AAA": 1}, model=model)["details"]
    scores = stats.zscore(prices["AAA"].pct_change().tail(250))
    counts, _ = np.histogram(scores, [-np.inf, -1.5, 1.5, np.inf])
    assert list(details["outcomes"].values()) == pytest.approx((counts + 5) / (250 + 15))


def test_todays_regime_follows_from_bayes_rule_on_standardised_features(prices):
    model = "regime:features=IDX:return5+BBB:vol10,spread=0.7"
    [details] = varterm.risk(prices, {"AAA": 1}, model=model)["details"]
    features = pd.concat(
        [prices["IDX"].pct_change(5), prices["BBB"].diff().rolling(10).std(ddof=0)], axis=1
    )
    eves = features[-251:-1]  # Of the window's 250 moves.
    today = (features.iloc[-1] - eves.mean()) / eves.std(ddof=0)
    centres = [list(regime["marks"].values()) for regime in details["regimes"]]
    densities = stats.norm.pdf(today.to_numpy(), centres, 0.7**0.5).prod(axis=1)
    # Doubt about the centres, which this leaves out, moves the odds by under 2%.
    chances = [regime["probability"] for regime in details["regimes"]]
    assert chances == pytest.approx(densities / densities.sum(), rel=0.02)


def test_transforms_agree_with_pandas(prices):
    own, recent = prices["AAA"], prices["AAA"].rolling(7)
    expected = {
        "change": own.diff(7),
        "return": own.pct_change(7),
        "vol": own.diff().rolling(7).std(ddof=0),
        "z": (own - recent.mean()) / recent.std(ddof=0),
    }
    for name, values in expected.items():
        assert Feature("AAA", name, 7).of(own.to_numpy()) == pytest.approx(values[7:].to_numpy())


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_feature_is_paired_with_the_move_that_came_after_it(horizon):
    """The signal announces each storm, on the close before its moves begin."""
    rng = np.random.default_rng(0)
    stormy = (np.arange(1001) // (3 * horizon if horizon > 1 else 1) * 7919 % 11 < 3).astype(float)
    moves = np.append(0, (0.002 + 0.03 * stormy[:-1]) * rng.standard_normal(1000))
    days = pd.bdate_range("2015-01-01", periods=1001)
    prices = pd.DataFrame({"A": 100 * np.cumprod(1 + moves), "SIGNAL": stormy.cumsum()}, days)
    model = "regime:features=SIGNAL:change1,clusters=2,window=500"
    found = varterm.backtest(prices, {"A": 1}, value=1, model=model, level=0.9, horizon=horizon)
    warned = stormy[days.get_indexer(found.series["date"]) - horizon] > 0
    assert found.series["var"][warned].mean() > 2 * found.series["var"][~warned].mean()


def test_a_feature_that_ends_early_or_is_misspelt_is_refused(prices, price_file):
    prices.assign(IDX=prices["IDX"][:-30]).to_csv(price_file)
    asked = ("risk", "AAA=1", "--prices", price_file, "--model")
    assert "IDX:z20 is not known on each" in error(*asked, "regime:features=IDX:z20")
    assert "VIX:change5" in error(*asked, "regime:features=IDX:chnge5")
    assert 'no prices for "DGS10"' in error(*asked, "regime:features=paper-1d")
    shown = cli(*asked, "regime", "--details").stdout
    assert all(text in shown for text in ("Chance today", "book:vol10", "Then loss", "over time"))


@pytest.mark.parametrize("features", ["auto", "paper-1d"])
def test_it_adapts_in_2020(shared, features):
    macro = pd.read_csv(shared / "data" / "macro.csv", index_col=0, parse_dates=True)
    models = ["historical", f"regime:features={features}"]
    days = varterm.backtest(
        macro, HALF_AND_HALF, model=models, level=0.95, start="2020-01-01", end="2020-12-31"
    ).series
    plain, ours = days.pivot(index="date", columns="model", values="var")[models].T.to_numpy()
    above = pd.Series(ours - plain, days["date"].unique())
    assert above["2020-02-20":"2020-03-31"].mean() > 0 > above["2020-06-01":].mean()
