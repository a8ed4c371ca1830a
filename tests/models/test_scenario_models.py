"""The models that need only scenario P&L."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import varterm
from tests.helpers import answer, error, simulated_feed
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.pareto import ParetoTail, fit_pareto
from varterm.models.distributions.resampling import Resampled, Weighted


def risk(prices, model, **options):
    return varterm.risk(prices, {"AAA": 1}, value=1000, model=model, **options).iloc[0]


def pnl(prices, days):
    return 1000 * prices["AAA"].pct_change().tail(days).to_numpy()


def test_absolute_changes_apply_past_differences_even_through_zero(prices):
    prices.iloc[-50, 0] = -5.0
    found = varterm.risk(prices, {"AAA": 10}, model=["historical:changes=absolute", "historical"])
    assert found["var"][0] == pytest.approx(
        -10 * prices["AAA"].diff().tail(250).nsmallest(3).iloc[-1]
    )
    assert "changes=absolute" in found["reason"][1]


@given(st.integers(0, 999), st.sampled_from([0.9, 0.975, 0.99]))
def test_whole_weights_are_repeated_scenarios(seed, level):
    rng = np.random.default_rng(seed)
    scenarios, counts = rng.normal(size=(1, 100)), rng.integers(1, 5, 100)
    weighted, repeated = (
        Weighted(scenarios, counts / counts.sum()),
        Empirical(scenarios.repeat(counts, 1)),
    )
    assert weighted.var(level) == repeated.var(level)
    assert weighted.es(level) == pytest.approx(repeated.es(level))


def test_age_weights_favour_the_newest_and_without_decay_are_historical(prices):
    flat, plain = (
        risk(prices, "age-weighted:decay=1,window=500"),
        risk(prices, "historical:window=500"),
    )
    assert (flat["var"], flat["es"]) == pytest.approx((plain["var"], plain["es"]))
    weights = 0.97 ** np.arange(250)[::-1]
    expected = -np.quantile(pnl(prices, 250), 0.01, weights=weights, method="inverted_cdf")
    assert risk(prices, "age-weighted:decay=0.97")["var"] == pytest.approx(expected)


def test_the_exact_bootstrap_is_what_many_resamples_give():
    rng = np.random.default_rng(0)
    sample = rng.standard_t(5, 250)
    exact, drawn = Resampled(sample[None]), Empirical(rng.choice(sample, (40_000, 250)))
    assert exact.var(0.99) == pytest.approx(drawn.var(0.99).mean(), 5e-3)
    for level in (0.975, 0.999):
        assert exact.es(level) == pytest.approx(drawn.es(level).mean(), 5e-3)
    interval = exact.details(0.99, 0.975)["interval"]
    assert interval["var"] == np.quantile(drawn.var(0.99), [0.025, 0.975]).tolist()
    assert interval["es"] == pytest.approx(np.quantile(drawn.es(0.975), [0.025, 0.975]), 0.03)


def test_student_t_agrees_with_scipy(prices):
    nu, _, scale = stats.t.fit(pnl(prices, 1000), floc=0)
    found = risk(prices, "student-t:window=1000")
    assert found["var"] == pytest.approx(scale * stats.t.ppf(0.99, nu), 1e-3)
    tail = stats.t(nu, scale=scale).expect(lb=scale * stats.t.ppf(0.975, nu), conditional=True)
    assert found["es"] == pytest.approx(tail, 1e-3)


def test_moving_average(prices):
    expected = stats.norm.ppf(0.99) * np.sqrt(4 * np.mean(pnl(prices, 30) ** 2))
    assert risk(prices, "ma:days=30", horizon=4)["var"] == pytest.approx(expected)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3, 0.8])
def test_the_pareto_fit_agrees_with_scipy(shape):
    excesses = stats.genpareto.rvs(shape, scale=3, size=200, random_state=1)
    theirs, _, scale = stats.genpareto.fit(excesses, floc=0)
    assert np.ravel(fit_pareto(excesses[None])) == pytest.approx((theirs, scale), abs=5e-4)


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_evt_es_is_the_mean_of_its_quantiles(level):
    tail = ParetoTail(Empirical(np.random.default_rng(0).standard_t(4, (1, 1000))))
    in_tail = integrate.quad(lambda share: tail.quantile(share)[0], 0, min(1 - level, 0.1))[0]
    in_body = tail.body.worst_first[0, 100 : round(1000 * (1 - level))].sum() / 1000
    assert tail.es(level) == pytest.approx(-(in_tail + in_body) / (1 - level), 1e-6)
    assert tail.p_value(-tail.var(0.999)) == pytest.approx(0.001)


def test_evt_refuses_too_few_exceedances_and_a_tail_without_a_mean(prices):
    with pytest.raises(varterm.InputError, match="only 10 losses exceed"):
        risk(prices, "evt:threshold=0.99")
    wild = -stats.genpareto.rvs(1.6, size=(1, 1000), random_state=0)
    assert "ES does not exist" in ParetoTail(Empirical(wild)).failures()[0]


def test_the_blend_is_the_mean_of_its_members(prices):
    found = risk(prices, "blend")
    members = [risk(prices, member["model"]) for member in found["details"]["members"]]
    assert len(members) == 4
    assert found["var"] == pytest.approx(np.mean([member["var"] for member in members]))


def test_a_feed_runs_the_scenario_models_and_says_why_not_the_others(empty):
    simulated_feed({"a": 1.0}, days=60, window=250).load()
    found = {one["model"]: one for one in answer("backtest", "--model", "all")["results"]}
    assert {found[name]["days"] for name in ("blend", "gjr", "evt", "bootstrap")} == {59}
    assert "needs positions" in found["monte-carlo"]["reason"]
    assert "needs positions" in error("risk", "--model", "historical:changes=absolute")


def test_danish_fire_losses(shared):
    losses = pd.read_csv(shared / "reference" / "danish.csv")["loss"].to_numpy()
    assert np.ravel(fit_pareto(losses[losses > 10][None] - 10)) == pytest.approx(
        (0.4968, 6.9746), 1e-3
    )
    # The tail starts at the next worst loss, which is put on the published threshold of 10.
    losses = np.where(losses == losses[losses < 10].max(), 10, losses)
    tail = ParetoTail(Empirical(-losses[None]), 1 - 109.5 / len(losses))
    found = [figure(level)[0] for level in (0.99, 0.999, 0.9999) for figure in (tail.var, tail.es)]
    assert found == pytest.approx([27.285, 58.21, 94.28956, 191.3697, 304.62448, 609.3696], 2e-3)


def test_the_open_source_risk_engines_var(shared):
    scenarios = pd.read_csv(shared / "reference" / "ore_historical_PnL.csv")
    published = pd.read_csv(shared / "reference" / "ore_var.csv").set_index(
        ["RiskClass", "RiskType"]
    )
    for group, rows in scenarios.groupby(["RiskClass", "RiskType"]):
        forecast = Empirical(rows["PLAmount"].to_numpy()[None])
        assert forecast.var(0.99) == -published.loc[group, "Quantile_0.010000"]
        assert forecast.var(0.95) == -published.loc[group, "Quantile_0.050000"]


@pytest.mark.parametrize("horizon", [1, 4])
def test_evt_is_scipys_pareto_over_the_101st_worst_loss(prices, horizon):
    losses = np.sort(-pnl(prices, 1000))
    threshold = losses[-101]
    shape, _, scale = stats.genpareto.fit(losses[-100:] - threshold, floc=0)
    tail = stats.genpareto(shape, threshold, scale)  # It holds a tenth of the chance.
    result = risk(prices, "evt", level=0.999, horizon=horizon)
    assert result["var"] == pytest.approx(horizon**0.5 * tail.isf(0.01), 2e-4)
    beyond = tail.expect(lb=tail.isf(0.25), conditional=True)
    assert result["es"] == pytest.approx(horizon**0.5 * beyond, 2e-4)


@pytest.mark.parametrize("model", ["normal", "student-t"])
def test_a_sample_mean_is_earned_on_each_day_of_the_horizon(prices, model):
    moves = pnl(prices, 250)
    centred = stats.norm(0, moves.std(ddof=1))
    if model == "student-t":
        centred = stats.t(*stats.t.fit(moves - moves.mean(), floc=0))
    expected = 3 * centred.ppf(0.99) - 9 * moves.mean()
    assert risk(prices, f"{model}:mean=sample", horizon=9)["var"] == pytest.approx(expected, 1e-3)
