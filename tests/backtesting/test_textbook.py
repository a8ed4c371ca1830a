"""Each statistic that `backtest --forecasts` prints, against its definition written out plainly.

The forecasts are simulated: a normal whose volatility varies, for P&L that is a little wider.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from pytest import approx
from scipy import optimize, stats

from tests.helpers import answer

DAYS = 500
LAGS = 4
# varterm's simulated p-values rest on 999 draws, so their standard error is up to 0.016.
SIMULATION_ERROR = 0.045


def normal_forecasts(pnl, sigma, level):
    z = stats.norm.ppf(level)
    columns = {
        "pnl": pnl,
        "var": sigma * z,
        "es": sigma * stats.norm.pdf(z) / (1 - level),
        "pit": stats.norm.cdf(pnl / sigma),
    }
    return pd.DataFrame(columns, pd.bdate_range("2020-01-01", periods=len(pnl), name="date"))


def backtest(days, level):
    days.to_csv("forecasts.csv")
    return answer("backtest", "--forecasts", "forecasts.csv", "--level", level)


class Sample:
    """Forecasts, and what varterm says of them."""

    def __init__(self, level, seed):
        rng = np.random.default_rng(seed)
        self.level = level
        self.rate = 1 - level
        self.sigma = 100 * np.exp(0.5 * np.sin(np.arange(DAYS) / 30))
        shocks = rng.standard_normal(DAYS + 1)
        pnl = 1.05 * self.sigma * (shocks[1:] + 0.1 * shocks[:-1])
        # Not a multiple of ES, so that it matters which of them scales McNeil and Frey's residuals.
        given_sigma = self.sigma * rng.uniform(0.6, 1.4, DAYS)
        self.days = normal_forecasts(pnl, self.sigma, level).assign(sigma=given_sigma)
        self.pnl, self.var, self.es, self.pit = self.days[["pnl", "var", "es", "pit"]].to_numpy().T
        self.hits = self.pnl < -self.var
        [self.result] = backtest(self.days, level)["results"]
        self.tests = self.result["tests"]

    def assert_chi_squared(self, name, statistic, freedom, rel=1e-6):
        assert self.tests[name]["statistic"] == approx(statistic, rel=rel)
        assert self.tests[name]["p_value"] == approx(
            stats.chi2.sf(statistic, freedom), rel=10 * rel
        )


cached_sample = cache(Sample)


@pytest.fixture(params=[(0.95, 1), (0.975, 2), (0.99, 3)], ids=["95", "97.5", "99"])
def sample(request):
    return cached_sample(*request.param)


def right_pits(draws):
    """Return the p-values of outcomes under a forecast that is right, draws by days."""
    return np.random.default_rng(0).random((draws, DAYS))


def kupiec(count, days, rate):
    return 2 * (
        stats.binom.logpmf(count, days, count / days) - stats.binom.logpmf(count, days, rate)
    )


def wait_ratio(wait, rate):
    """Return the likelihood ratio of a geometric wait, at its best rate against the stated one."""
    return 2 * (stats.geom.logpmf(wait, 1 / wait) - stats.geom.logpmf(wait, rate))


def waits(hits):
    return np.diff(np.flatnonzero(hits), prepend=-1)


def christoffersen(hits):
    """Return the G statistic of the table of transitions from one day to the next."""
    table = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    seen = table > 0
    return 2 * np.sum(table[seen] * np.log(table[seen] / expected[seen]))


def highest(log_likelihood, start):
    options = {"xatol": 1e-6, "fatol": 1e-10}
    best = optimize.minimize(
        lambda point: -log_likelihood(*point), start, method="Nelder-Mead", options=options
    )
    assert best.success
    return -best.fun


def test_binomial(sample):
    count = sample.hits.sum()
    null = stats.binom(DAYS, sample.rate)
    score = (count - null.mean()) / null.std()
    test = sample.tests["binomial"]
    assert (sample.result["exceptions"], sample.result["expected"]) == approx((count, null.mean()))
    assert (test["statistic"], test["p_value"]) == approx((score, 2 * stats.norm.sf(abs(score))))
    assert test["exact_p_value"] == approx(min(1, 2 * null.cdf(count), 2 * null.sf(count - 1)))


def test_kupiecs_proportion_of_failures(sample):
    counts = np.arange(DAYS + 1)
    ratios = kupiec(counts, DAYS, sample.rate)
    ratio = ratios[sample.hits.sum()]
    sample.assert_chi_squared("pof", ratio, 1)
    exact = stats.binom.pmf(counts[ratios >= ratio], DAYS, sample.rate).sum()
    assert sample.tests["pof"]["exact_p_value"] == approx(exact)


def test_time_until_first_failure(sample):
    ratio = wait_ratio(waits(sample.hits)[0], sample.rate)
    sample.assert_chi_squared("tuff", ratio, 1)
    possible = np.arange(1, DAYS + 1)
    as_extreme = wait_ratio(possible, sample.rate) >= ratio
    exact = np.average(as_extreme, weights=stats.geom.pmf(possible, sample.rate))
    assert sample.tests["tuff"]["exact_p_value"] == approx(exact, abs=SIMULATION_ERROR)


def test_independence_and_conditional_coverage(sample):
    sample.assert_chi_squared("independence", christoffersen(sample.hits), 1)
    both = christoffersen(sample.hits) + kupiec(sample.hits.sum(), DAYS, sample.rate)
    sample.assert_chi_squared("conditional_coverage", both, 2)
    null_hits = right_pits(3000) < sample.rate
    null = kupiec(null_hits.sum(axis=1), DAYS, sample.rate) + list(map(christoffersen, null_hits))
    exact = sample.tests["conditional_coverage"]["exact_p_value"]
    assert exact == approx(np.mean(null >= both - 1e-9), abs=SIMULATION_ERROR)


def test_haas_time_between_failures(sample):
    count = sample.hits.sum()
    between = wait_ratio(waits(sample.hits), sample.rate).sum()
    sample.assert_chi_squared("tbf_independence", between, count)
    sample.assert_chi_squared("tbf", between + kupiec(count, DAYS, sample.rate), count + 1)


def test_weibull_durations(sample):
    first, *whole = waits(sample.hits)
    last = DAYS - 1 - np.flatnonzero(sample.hits)[-1]
    # The spells at the two ends are censored, and absent where that end's day is an exception.
    censored = np.array([first, last])[~sample.hits[[0, -1]]]

    def log_likelihood(log_scale, log_shape=0.0):
        shape = {"c": np.exp(log_shape), "scale": np.exp(log_scale)}
        ended = stats.weibull_min.logpdf(whole, **shape).sum()
        return ended + stats.weibull_min.logsf(censored, **shape).sum()

    ratio = 2 * (highest(log_likelihood, [3.0, 0.1]) - highest(log_likelihood, [3.0]))
    sample.assert_chi_squared("duration", ratio, 1, rel=1e-5)


def dynamic_quantile_regressors(hits, var):
    lagged = [hits[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    return np.column_stack([np.ones(DAYS - LAGS), var[LAGS:], *lagged])


def test_dynamic_quantile(sample):
    regressors = dynamic_quantile_regressors(sample.hits, sample.var)
    fitted = sm.OLS(sample.hits[LAGS:] - sample.rate, regressors).fit().fittedvalues
    sample.assert_chi_squared("dq", fitted @ fitted / (sample.rate * sample.level), LAGS + 2)


def test_dynamic_quantile_loses_a_degree_of_freedom_to_a_constant_var(sample):
    var = np.full(DAYS, np.median(sample.var))
    [result] = backtest(sample.days[["pnl"]].assign(var=var), sample.level)["results"]
    hits = sample.pnl < -var
    regressors = np.delete(dynamic_quantile_regressors(hits, var), 1, axis=1)
    fitted = sm.OLS(hits[LAGS:] - sample.rate, regressors).fit().fittedvalues
    statistic = fitted @ fitted / (sample.rate * sample.level)
    assert result["tests"]["dq"]["statistic"] == approx(statistic)
    assert result["tests"]["dq"]["p_value"] == approx(stats.chi2.sf(statistic, LAGS + 1))


def test_berkowitz(sample):
    scores = stats.norm.ppf(sample.pit)
    autoregression = sm.tsa.ARIMA(scores, order=(1, 0, 0), trend="c").fit()
    ratio = 2 * (autoregression.llf - stats.norm.logpdf(scores).sum())
    sample.assert_chi_squared("berkowitz", ratio, 3, rel=1e-5)


def test_berkowitz_tail(sample):
    scores = stats.norm.ppf(sample.pit)
    cut = stats.norm.ppf(sample.rate)

    def log_likelihood(mean, log_deviation):
        in_tail = stats.norm.logpdf(scores[scores < cut], mean, np.exp(log_deviation)).sum()
        return in_tail + np.sum(scores >= cut) * stats.norm.logsf(cut, mean, np.exp(log_deviation))

    ratio = 2 * (highest(log_likelihood, [0.1, 0.1]) - log_likelihood(0, 0))
    sample.assert_chi_squared("berkowitz_tail", ratio, 2)


def du_escanciano(pits, rate):
    """Return the mean test's z score and the Box-Pierce statistic, along the last axis."""
    centred = np.maximum(rate - pits, 0) / rate - rate / 2
    score = np.sqrt(DAYS) * centred.mean(axis=-1) / np.sqrt(rate * (1 / 3 - rate / 4))
    variance = np.mean(centred**2, axis=-1)
    correlations = [
        np.mean(centred[..., lag:] * centred[..., :-lag], axis=-1) / variance
        for lag in range(1, LAGS + 1)
    ]
    return score, DAYS * np.sum(np.square(correlations), axis=0)


def test_du_escanciano(sample):
    score, box_pierce = du_escanciano(sample.pit, sample.rate)
    mean_test = sample.tests["du_escanciano"]
    assert mean_test["statistic"] == approx(score)
    assert mean_test["p_value"] == approx(2 * stats.norm.sf(abs(score)))
    sample.assert_chi_squared("du_escanciano_conditional", box_pierce, LAGS)

    pits = right_pits(3000)
    scores, box_pierces = du_escanciano(pits[(pits < sample.rate).any(axis=1)], sample.rate)
    two_sided = 2 * min(np.mean(scores >= score), np.mean(scores <= score))
    assert mean_test["exact_p_value"] == approx(two_sided, abs=2 * SIMULATION_ERROR)
    exact = sample.tests["du_escanciano_conditional"]["exact_p_value"]
    assert exact == approx(np.mean(box_pierces >= box_pierce), abs=SIMULATION_ERROR)


def acerbi_szekely(pnl, var, es, rate):
    """Return Z1, Z2 and the minimally biased statistic, along the last axis."""
    hits = pnl < -var
    total = np.sum(hits * pnl / es, axis=-1)
    margins = es - var + hits * (pnl + var) / rate
    return {
        "acerbi_z1": 1 + total / hits.sum(axis=-1),
        "acerbi_z2": 1 + total / (DAYS * rate),
        "acerbi_minimally_biased": margins.mean(axis=-1),
    }


def test_acerbi_and_szekelys_statistics(sample):
    for name, statistic in acerbi_szekely(sample.pnl, sample.var, sample.es, sample.rate).items():
        assert sample.tests[name]["statistic"] == approx(statistic), name


def test_acerbi_and_szekelys_p_values_are_those_of_a_plain_simulation(sample):
    """In units of each day's volatility, in which all days of a right forecast are alike."""
    var, es = sample.var / sample.sigma, sample.es / sample.sigma
    draws = np.random.default_rng(0).standard_normal((3000, DAYS))
    null = acerbi_szekely(draws[(draws < -var).any(axis=1)], var, es, sample.rate)
    for name, statistic in acerbi_szekely(sample.pnl / sample.sigma, var, es, sample.rate).items():
        expected = np.mean(null[name] <= statistic)
        assert sample.tests[name]["p_value"] == approx(expected, abs=SIMULATION_ERROR), name
        assert "a normal tail" in sample.tests[name]["note"]


def test_a_fat_tailed_forecast_is_tested_under_its_own_tail():
    tail = stats.t(4)
    var = tail.ppf(0.975)
    es = tail.expect(lb=var, conditional=True)
    pnl = 1.1 * tail.rvs(DAYS, random_state=1)
    days = normal_forecasts(pnl, 1.0, 0.975)[["pnl"]].assign(var=var, es=es)
    [result] = backtest(days, 0.975)["results"]
    null = acerbi_szekely(tail.rvs((3000, DAYS), random_state=2), var, es, 0.025)
    for name, statistic in acerbi_szekely(pnl, var, es, 0.025).items():
        expected = np.mean(null[name] <= statistic)
        assert result["tests"][name]["p_value"] == approx(expected, abs=SIMULATION_ERROR), name
        assert "a t(4) tail" in result["tests"][name]["note"]


@pytest.mark.parametrize("scale", ["sigma", "es"])
def test_mcneil_and_frey(sample, scale):
    days = sample.days if scale == "sigma" else sample.days.drop(columns="sigma")
    test = backtest(days, sample.level)["results"][0]["tests"]["mcneil_frey"]
    residuals = ((-days["pnl"] - days["es"]) / days[scale])[sample.hits].to_numpy()
    statistic = stats.ttest_1samp(residuals, 0).statistic
    assert test["statistic"] == approx(statistic)
    resamples = np.random.default_rng(1).choice(residuals, (10_000, len(residuals)))
    resamples = resamples[np.ptp(resamples, axis=1) > 0]
    null = stats.ttest_1samp(resamples, residuals.mean(), axis=1).statistic
    assert test["p_value"] == approx(np.mean(null >= statistic), abs=SIMULATION_ERROR)


def pinball(days, rate):
    shortfall = -days["var"] - days["pnl"]
    return np.where(shortfall > 0, (1 - rate) * shortfall, -rate * shortfall)


def fz0(days, rate):
    """Patton, Ziegel and Chen's equation, in which VaR and ES are negative."""
    y, v, e = days["pnl"], -days["var"], -days["es"]
    return (-1 / (rate * e) * (y <= v) * (v - y) + v / e + np.log(-e) - 1).to_numpy()


def test_pinball_and_fz0(sample):
    assert sample.result["pinball"] == approx(pinball(sample.days, sample.rate).mean())
    assert sample.result["fz0"] == approx(fz0(sample.days, sample.rate).mean())


def test_the_league_is_newey_west_and_archs_confidence_set(sample):
    sigmas = {"a": sample.sigma, "b": 0.85 * sample.sigma, "c": np.full(DAYS, 120.0)}
    models = {name: normal_forecasts(sample.pnl, s, sample.level) for name, s in sigmas.items()}
    stacked = pd.concat([days.assign(model=name) for name, days in models.items()])
    [league] = backtest(stacked, sample.level)["league"]
    standings = {standing["model"]: standing for standing in league["standings"]}
    losses = pd.DataFrame({name: fz0(days, sample.rate) for name, days in models.items()})
    assert list(standings) == losses.mean().sort_values().index.tolist()
    assert (league["benchmark"], league["loss"]) == ("a", "fz0")

    for name in ("b", "c"):
        # Left to choose its lags, statsmodels takes Newey and West's rule, as varterm does.
        regression = sm.OLS((losses[name] - losses["a"]).to_numpy(), np.ones(DAYS))
        mean = regression.fit(cov_type="HAC", cov_kwds={"maxlags": None, "use_correction": False})
        assert standings[name]["dm_statistic"] == approx(mean.tvalues[0])
        assert standings[name]["dm_p_value"] == approx(mean.pvalues[0])

    theirs = MCS(losses, 0.1, reps=2000, bootstrap="circular", seed=1)
    theirs.compute()
    ours = {name: standing["mcs_p_value"] for name, standing in standings.items()}
    assert ours == approx(theirs.pvalues["Pvalue"].to_dict(), abs=SIMULATION_ERROR)


def test_the_attribution_test_is_scipys_on_the_last_250_days(sample):
    clean = sample.pnl.round(-1)  # Rounded, so that there are ties.
    model = (0.8 * clean + np.random.default_rng(0).normal(0, 40, DAYS)).round(-1)
    days = sample.days[["var"]].assign(pnl=clean, model_pnl=model)
    view = backtest(days, sample.level)["results"][0]["regulatory"]
    assert view["pla_spearman"] == approx(stats.spearmanr(clean[-250:], model[-250:]).statistic)
    assert view["pla_ks"] == approx(stats.ks_2samp(clean[-250:], model[-250:]).statistic)


def test_the_traffic_light_is_that_of_the_last_250_days(sample):
    counts = pd.Series(sample.hits).rolling(250).sum().dropna()
    chances = stats.binom.cdf(counts, 250, sample.rate)
    colours = np.select([chances < 0.95, chances < 0.9999], ["green", "amber"], "red")
    assert sample.result["zone"] == colours[-1]
    assert sample.result["regulatory"]["exceptions"] == counts.iloc[-1]
    assert sample.result["green_share"] == approx(np.mean(colours == "green"))
