import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

import varterm
from varterm.models.distributions.parametric import TruncatedNormal
from varterm.models.gaussian_process.patterns import nearest, predict


def regressor(fit, row, **options):
    lengths = fit.lengths[row] if fit.lengths.shape[1] > 1 else fit.lengths[row, 0]
    kernel = ConstantKernel(fit.signal[row]) * RBF(lengths) + WhiteKernel(fit.noise[row])
    return GaussianProcessRegressor(kernel, alpha=0, **options)


def test_the_nearest_patterns_are_those_of_a_plain_search(prices):
    path = prices["AAA"].to_numpy()
    patterns = np.array([stats.zscore(path[at : at + 10], ddof=1) for at in range(len(path) - 9)])
    starts = np.linalg.norm(patterns[:-1] - patterns[-1], axis=1).argsort()[:50]
    found = nearest(path[None], 10, 50)
    assert found.ends[0].tolist() == (starts + 9).tolist()
    before = path[starts[0] : starts[0] + 10]
    assert found.following[0, 0] == pytest.approx(
        (path[starts[0] + 10] - before.mean()) / before.std(ddof=1)
    )


@pytest.mark.parametrize("per_lag", [False, True])
def test_the_prediction_is_scikit_learns(prices, per_lag):
    matches = nearest(prices.to_numpy().T, 10, 50)
    fit = predict(matches, per_lag=per_lag)
    for row in range(4):
        theirs = regressor(fit, row, optimizer=None).fit(
            matches.patterns[row], matches.following[row]
        )
        [mean], [deviation] = theirs.predict(matches.latest[[row]], return_std=True)
        scale = matches.deviation[row]
        assert fit.mean[row] == pytest.approx(scale * (mean - matches.latest[row, -1]), rel=1e-6)
        assert fit.deviation[row] == pytest.approx(scale * deviation, rel=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_likelihood_is_at_a_maximum(prices):
    paths = np.array([prices["AAA"][start : start + 600] for start in range(0, 600, 20)])
    matches = nearest(paths, 10, 50)
    fit, gains = predict(matches, per_lag=False), []
    for row in range(len(paths)):
        data = matches.patterns[row], matches.following[row]
        ours, theirs = (
            regressor(fit, row, optimizer=None).fit(*data),
            regressor(fit, row).fit(*data),
        )
        gains.append(theirs.log_marginal_likelihood_value_ - ours.log_marginal_likelihood_value_)
    assert max(gains) < 1e-3


@pytest.mark.parametrize(("lowest", "highest"), [(-3, np.inf), (-np.inf, 2), (-np.inf, np.inf)])
def test_truncated_var_and_es_against_integration(lowest, highest):
    ours = TruncatedNormal(*np.array([[0.4], [2.0], [lowest], [highest]]))
    theirs = stats.truncnorm((lowest - 0.4) / 2, (highest - 0.4) / 2, 0.4, 2)
    cut = theirs.ppf(0.025)
    tail = integrate.quad(lambda pnl: pnl * theirs.pdf(pnl), lowest, cut)[0]
    assert (ours.var(0.975)[0], ours.es(0.975)[0]) == pytest.approx((-cut, -tail / 0.025))
    assert ours.p_value(np.array([-1.0]))[0] == pytest.approx(theirs.cdf(-1))


def test_long_short_and_hedged(prices):
    long, short = (varterm.risk(prices, {"AAA": units}, model="gp").iloc[0] for units in (1, -1))
    fit = predict(nearest(prices["AAA"].to_numpy()[None, -1001:], 10, 50), per_lag=False)
    margin = stats.norm.ppf(0.99) * fit.deviation[0]
    assert (long["var"], short["var"]) == pytest.approx(
        (margin - fit.mean[0], margin + fit.mean[0]), 1e-4
    )
    day = pd.Timestamp(long["details"]["matches"][0]["date"])
    path = prices["AAA"][-1001:]
    assert day == path.index[nearest(path.to_numpy()[None], 10, 50).ends[0, 0]]
    neutral = varterm.risk(prices, {"AAA": 0.5, "BBB": -0.5}, value=1, model=["gp", "ewma"])
    assert 0.3 < neutral["var"][0] / neutral["var"][1] < 3


@pytest.mark.parametrize("book", [{"AAA": 0.6, "BBB": 0.4}, {"AAA": 1, "BBB": -0.5}])
def test_var_from_the_prices_up_by_scikit_learn(prices, book):
    result = varterm.risk(prices, book, value=100, model="gp", horizon=4).iloc[0]
    returns = prices[list(book)].pct_change().tail(1000).to_numpy() @ list(book.values())
    path = np.cumsum([0, *100 * returns])  # A hedged book has an index of P&L, and a long a price.
    if min(book.values()) > 0:
        path = 100 * np.cumprod([1, *(1 + returns)]) / np.prod(1 + returns)
    windows = np.array([path[start : start + 10] for start in range(len(path) - 9)])
    means, deviations = windows.mean(axis=1), windows.std(axis=1, ddof=1)
    patterns = stats.zscore(windows, axis=1, ddof=1)
    following = (path[10:] - means[:-1]) / deviations[:-1]
    closest = np.linalg.norm(patterns[:-1] - patterns[-1], axis=1).argsort()[:50]

    fitted = result["details"]["parameters"]
    signal = ConstantKernel(fitted["signal_variance"]) * RBF(fitted["length_scale"])
    kernel = signal + WhiteKernel(fitted["noise_variance"])
    process = GaussianProcessRegressor(kernel, alpha=0, optimizer=None)
    process.fit(patterns[closest], following[closest])
    [mean], [deviation] = process.predict(patterns[-1:], return_std=True)
    next_value = stats.norm(means[-1] + deviations[-1] * mean, deviations[-1] * deviation)
    assert result["var"] == pytest.approx(2 * (path[-1] - next_value.ppf(0.01)), 1e-5)


def test_the_empirical_tail_is_the_quantile_of_its_own_past_errors(prices):
    model = "gp:window=300,errors=100"
    past = varterm.backtest(prices, {"AAA": 1, "BBB": -1}, model=model).series.tail(100)
    today = varterm.risk(
        prices, {"AAA": 1, "BBB": -1}, model=f"{model},tail=empirical", level=0.95
    ).iloc[0]
    fit, score = today["details"]["parameters"], stats.norm.ppf(np.sort(past["pit"])[4])
    assert today["var"] == pytest.approx(-fit["mu"] - score * fit["volatility"])
