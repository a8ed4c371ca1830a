import numpy as np
import pandas as pd
import pytest
from arch.univariate import EWMAVariance, ZeroMean
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import varterm
from tests.helpers import answer, simulated_prices
from varterm.models.distributions.empirical import Empirical
from varterm.models.distributions.parametric import Normal

WEIGHTS = {"AAA": 0.7, "BBB": -0.3}
samples = st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=300).map(lambda x: np.array([x]))
levels = st.sampled_from([0.9, 0.95, 0.975, 0.99, 0.999])


def scenario_pnl(prices, days=1):
    return (1e5 * prices.pct_change(days)[list(WEIGHTS)] @ pd.Series(WEIGHTS)).dropna().to_numpy()


def figures(prices, model, **options):
    [row] = varterm.risk(prices, WEIGHTS, value=1e5, model=model, **options).to_dict("records")
    return row["var"], row["es"]


@pytest.mark.parametrize(
    ("count", "level", "var", "es"),
    [
        (100, 0.99, 100, 100),
        (250, 0.99, 248, 249.2),
        (500, 0.99, 496, 498),
        (1000, 0.99, 991, 995.5),
        (250, 0.975, 244, 247.36),
        (1000, 0.975, 976, 988),
    ],
)
def test_var_is_the_kth_worst_and_es_weights_the_last(count, level, var, es):
    forecast = Empirical(-np.arange(1.0, count + 1)[None])
    assert forecast.var(level) == var
    assert forecast.es(level) == pytest.approx(es)


@given(samples, levels)
def test_empirical_var_is_a_scenario_and_es_is_no_less(scenarios, level):
    forecast = Empirical(scenarios)
    assert -forecast.var(level)[0] in scenarios
    assert forecast.es(level) >= forecast.var(level) - 1e-6


@given(samples, st.floats(-2e6, 2e6))
def test_a_p_value_is_the_mid_rank_and_never_certain(scenarios, outcome):
    count = scenarios.size
    rank = stats.percentileofscore(scenarios[0], outcome, kind="mean") * count / 100
    [p_value] = Empirical(scenarios).p_value(np.array([outcome]))
    assert p_value == pytest.approx((rank + 0.5) / (count + 1))
    assert 0 < p_value < 1


@given(levels, st.floats(-5, 5), st.floats(0.1, 9))
def test_the_normal_agrees_with_scipy(level, mean, deviation):
    forecast, exact = Normal(np.array([mean]), np.array([deviation])), stats.norm(mean, deviation)
    assert forecast.var(level) == pytest.approx(-exact.ppf(1 - level))
    tail_mean = exact.expect(ub=exact.ppf(1 - level), conditional=True)
    assert forecast.es(level) == pytest.approx(-tail_mean, abs=1e-5)
    assert forecast.p_value(-forecast.var(level)) == pytest.approx(1 - level)


def test_historical_one_day_ten_days_and_interpolated(prices):
    daily, ten_day = scenario_pnl(prices)[-250:], scenario_pnl(prices, 10)[-250:]
    assert figures(prices, "historical")[0] == pytest.approx(-np.sort(daily)[2])
    assert figures(prices, "historical", horizon=10)[0] == pytest.approx(-np.sort(ten_day)[2])
    by_root = figures(prices, "historical:scaling=sqrt", horizon=4)[0]
    assert by_root == pytest.approx(-2 * np.sort(daily)[2])
    linear = figures(prices, "historical:quantile=linear")[0]
    assert linear == pytest.approx(-np.percentile(daily, 1))


def test_normal_is_the_variance_covariance_method(prices):
    covariance = prices.pct_change()[list(WEIGHTS)].tail(250).cov().to_numpy()
    held = 1e5 * np.array(list(WEIGHTS.values()))
    expected = stats.norm.ppf(0.95) * np.sqrt(10 * held @ covariance @ held)
    assert figures(prices, "normal", level=95, horizon=10)[0] == pytest.approx(expected)


def test_ewma_agrees_with_arch(prices):
    pnl = scenario_pnl(prices)[-1000:]
    fitted = ZeroMean(pnl, volatility=EWMAVariance(0.94), rescale=False).fit(disp="off")
    tomorrow = np.sqrt(fitted.forecast().variance.iloc[-1, 0])
    assert figures(prices, "ewma:window=1000")[0] == pytest.approx(2.3263478740 * tomorrow)
    filtered = -np.sort(fitted.std_resid)[9] * tomorrow
    assert figures(prices, "ewma:window=1000,tail=empirical")[0] == pytest.approx(filtered, 1e-3)


def test_a_book_that_only_gains_has_a_negative_var():
    rising = simulated_prices(300).assign(AAA=100 * 1.01 ** np.arange(300))
    assert varterm.risk(rising, {"AAA": 1}, value=100)["var"][0] == pytest.approx(-1)


def test_the_published_check_figures(shared):
    book = [f"{symbol}=20%" for symbol in ("BA", "NOC", "INTC", "IBM", "KWR")]
    book += ["--value", 100000, "--prices", shared / "data" / "us_stocks.csv"]
    [risk] = answer("risk", *book, "--as-of", "2021-12-31")["results"]
    assert (risk["var"], risk["es"]) == pytest.approx((2595.9087, 2662.2973), abs=1e-4)
    [test] = answer("backtest", *book, "--start", "2012-01-01", "--end", "2021-12-31")["results"]
    assert (test["exceptions"], test["days"]) == (31, 2517)
