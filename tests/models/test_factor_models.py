"""The models that see each risk factor: GBM, Monte Carlo, covariance and factor models."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests
import statsmodels.api as sm
from arch import arch_model
from scipy import integrate, stats
from sklearn.linear_model import LinearRegression

import varterm
from tests.helpers import answer, demo_market, error
from varterm.market import french
from varterm.models.risk_factors.covariance import Dcc, shrunk

BOOK = {"AAA": 0.7, "BBB": 0.5, "CCC": -0.2}
HELD = 1000 * np.array(list(BOOK.values()))
Z = stats.norm.ppf(0.99)


def risk(prices, model, book=BOOK, **options):
    return varterm.risk(prices, book, value=1000, model=model, **options).iloc[0]


def moves(prices):
    return prices[list(BOOK)].pct_change().tail(250)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("weights", ["equal", "exponential"])
def test_gbm_against_scipys_lognormal(prices, side, weights):
    logs = np.log1p(moves(prices)) @ (HELD / 1000)
    days = 0.99 ** np.arange(250)[::-1] if weights == "exponential" else None
    drift, variance = np.average(logs, weights=days), np.cov(logs, aweights=days, ddof=0)
    growth = stats.lognorm(np.sqrt(5 * variance), scale=np.exp(5 * drift))

    def loss(level):
        return side * 1000 * (1 - growth.ppf(1 - level if side > 0 else level))

    book = {symbol: side * weight for symbol, weight in BOOK.items()}
    found = risk(prices, f"gbm:weights={weights}", book, horizon=5)
    assert found["var"] == pytest.approx(loss(0.99))
    assert found["es"] == pytest.approx(integrate.quad(loss, 0.975, 1)[0] / 0.025, 1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_gbms_annual_figures_and_the_p_value_of_the_next_day(prices, side):
    logs = np.log(prices["AAA"]).diff()[-251:-1]
    drift, volatility = logs.mean(), logs.std(ddof=0)
    parameters = risk(prices[:-1], "gbm", {"AAA": side})["details"]["parameters"]
    assert parameters["annual_volatility"] == pytest.approx(volatility * 252**0.5)
    assert parameters["annual_drift"] == pytest.approx(252 * (drift + volatility**2 / 2))
    days = varterm.backtest(prices[-260:], {"AAA": side}, model="gbm").series
    lower = stats.norm.cdf(
        np.log(prices["AAA"].iloc[-1] / prices["AAA"].iloc[-2]), drift, volatility
    )
    assert days["pit"].iloc[-1] == pytest.approx(lower if side > 0 else 1 - lower)


def test_underlier_gbm_has_the_moments_of_lognormals(prices):
    """For normal x and y, E[exp(x + y)] = E[exp(x)] E[exp(y)] exp(cov(x, y))."""
    logs = np.log1p(moves(prices))
    covariance = 60 * logs.cov(ddof=0).to_numpy()
    growth = stats.lognorm.mean(np.sqrt(covariance.diagonal()), scale=np.exp(60 * logs.mean()))
    mean = HELD @ growth
    mean_square = HELD @ (np.outer(growth, growth) * np.exp(covariance)) @ HELD
    expected = Z * np.sqrt(mean_square - mean**2) - (mean - HELD.sum())
    assert risk(prices, "gbm:assumption=underliers", horizon=60)["var"] == pytest.approx(expected)


def test_underlier_gbm_has_the_moments_of_a_simulation(prices):
    logs = np.log1p(moves(prices))
    drawn = np.random.default_rng(0).multivariate_normal(
        60 * logs.mean(), 60 * logs.cov(ddof=0), 10**6
    )
    pnl = np.expm1(drawn) @ HELD
    found = risk(prices, "gbm:assumption=underliers", horizon=60)
    assert found["var"] == pytest.approx(Z * pnl.std() - pnl.mean(), 3e-3)
    simulated = risk(prices, "monte-carlo:paths=1000000", horizon=60)
    assert simulated["var"] == pytest.approx(-np.quantile(pnl, 0.01), 6e-3)


def test_a_hedged_book_is_no_single_gbm(prices):
    with pytest.raises(varterm.InputError, match="assumption=underliers"):
        risk(prices, "gbm", {"AAA": 1, "BBB": -1})
    with pytest.raises(varterm.InputError, match="assumption=underliers"):
        risk(prices, "gbm", {"AAA": 1, "BBB": -0.9}, horizon=10)


def test_monte_carlo_components_converge_too(prices):
    simulated, exact = (
        varterm.contributions(prices, BOOK, value=1000, model=model)["component_var"]
        for model in ("monte-carlo:paths=200000", "gbm:assumption=underliers")
    )
    assert simulated.tolist() == pytest.approx(exact.tolist(), abs=0.04 * exact.sum())


@pytest.mark.parametrize(("assumption", "book"), [("portfolio", BOOK), ("underliers", {"AAA": -1})])
def test_monte_carlo_converges_to_the_closed_form_at_its_stated_error(prices, assumption, book):
    exact = risk(prices, "gbm", book, horizon=10)
    for paths in (10_000, 160_000):
        specs = [
            f"monte-carlo:assumption={assumption},paths={paths},seed={seed}" for seed in range(40)
        ]
        found = varterm.risk(prices, book, value=1000, model=specs, horizon=10)
        for figure in ("var", "es"):
            stated = np.mean([details["standard_error"][figure] for details in found["details"]])
            assert stated < 2 * exact[figure] / np.sqrt(paths)
            assert np.sqrt(np.mean((found[figure] - exact[figure]) ** 2)) == pytest.approx(
                stated, 0.35
            )


def test_the_reports_sample_output(shared):
    book = ("BA=50%", "NOC=50%", "--value", 10000, "--prices", shared / "data" / "us_stocks.csv")
    options = ("--as-of", "2010-01-04", "--horizon", 5, "--window", 1260, "--model", "gbm")
    [found] = answer("risk", *book, *options)["results"]
    assert (found["var"], found["es"]) == pytest.approx((811.7087, 814.8527), rel=2e-6)


def test_sample_and_ewma_covariance(prices):
    sample = moves(prices).cov().to_numpy()
    assert risk(prices, "covariance")["var"] == pytest.approx(Z * np.sqrt(HELD @ sample @ HELD))
    matrix = sample
    for day in moves(prices).to_numpy():
        matrix = 0.94 * matrix + 0.06 * np.outer(day, day)
    assert risk(prices, "covariance:estimator=ewma")["var"] == pytest.approx(
        Z * np.sqrt(HELD @ matrix @ HELD)
    )


@pytest.mark.parametrize("count", [12, 90])
def test_shrinkage_against_the_whole_matrix(count):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(60, count)) + rng.normal(size=(60, 1)) * rng.uniform(0, 2, count)
    exposures, scores = rng.normal(size=count), stats.zscore(data, ddof=1)
    correlation, apart = np.corrcoef(data.T), ~np.eye(count, dtype=bool)
    noise = (scores[:, :, None] * scores[:, None]).var(axis=0) * 60**2 / 59**3
    target = np.where(apart, correlation[apart].mean(), 1)
    intensity = noise[apart].sum() / ((correlation - target) ** 2).sum()
    risks = exposures * data.std(axis=0, ddof=1)
    variance, parameters = shrunk(data, exposures)
    assert 0 < parameters["shrinkage"] == pytest.approx(intensity)
    assert variance == pytest.approx(
        risks @ (correlation + intensity * (target - correlation)) @ risks
    )


def test_dcc_recovers_its_parameters_and_tomorrows_matrix():
    rng, usual = np.random.default_rng(0), 0.4 + 0.6 * np.eye(4)
    matrix, data = usual, []
    for _ in range(5001):
        correlation = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        data.append(np.linalg.cholesky(correlation) @ rng.normal(size=4))
        matrix = 0.03 * usual + 0.05 * np.outer(data[-1], data[-1]) + 0.92 * matrix
    known, exposures = np.array(data[:-1]), np.array([1.0, -1, 2, 1])
    fitted = Dcc.fit(known)
    assert (fitted.news, fitted.memory) == pytest.approx((0.05, 0.92), abs=0.015)
    assert fitted.estimate(known, exposures, 1)[0] == pytest.approx(
        exposures @ correlation @ exposures, 0.08
    )


def test_dcc_is_engles_recursion_over_archs_volatilities():
    indices = demo_market("indices", "oil").dropna()[:"2011"].tail(501)[["SPX", "WTI"]]
    result = risk(indices, "covariance:estimator=dcc,refit=1", {"SPX": 1, "WTI": -0.5}, window=500)
    fits = [
        arch_model(percent, mean="Zero").fit(disp="off", backcast=np.mean(percent**2), tol=1e-10)
        for percent in 100 * indices.pct_change().dropna().to_numpy().T
    ]
    scores = np.column_stack([fit.std_resid for fit in fits])

    def correlations(a, b):
        """Return that of each day, and then tomorrow's."""
        usual = scores.T @ scores / len(scores)
        matrices = [usual]
        for day in scores:
            matrices.append((1 - a - b) * usual + a * np.outer(day, day) + b * matrices[-1])
        q = np.array(matrices)
        return q[:, 0, 1] / np.sqrt(q[:, 0, 0] * q[:, 1, 1])

    def log_likelihood(a, b):
        rho = correlations(a, b)[:-1]
        return stats.norm.logpdf(scores[:, 1], rho * scores[:, 0], np.sqrt(1 - rho**2)).sum()

    a, b = (result["details"]["parameters"][name] for name in ("dcc_a", "dcc_b"))
    for step_a, step_b in ((0.002, 0), (-0.002, 0), (0, 0.005), (0, -0.005)):
        assert log_likelihood(a + step_a, b + step_b) < log_likelihood(a, b)
    long, short = np.sqrt([fit.forecast().variance.iloc[-1, 0] for fit in fits]) * [10, -5]
    variance = long**2 + short**2 + 2 * correlations(a, b)[-1] * long * short
    assert result["var"] == pytest.approx(Z * np.sqrt(variance), 1e-3)


@pytest.mark.parametrize(
    "model",
    [
        "monte-carlo",
        *(f"covariance:estimator={one}" for one in ("sample", "ewma", "shrunk", "dcc")),
    ],
)
def test_more_assets_than_days(model):
    returns = 0.01 * np.random.default_rng(0).normal(size=(121, 300))
    prices = pd.DataFrame(np.cumprod(1 + returns, axis=0), pd.bdate_range("2020", periods=121))
    found = risk(prices.add_prefix("S"), model, {f"S{n}": 1 for n in range(300)}, window=120)
    assert found["var"] == pytest.approx(Z * 10 * np.sqrt(300), 0.35)


def factor_file(prices):
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.normal(size=(len(prices), 2)).round(2), prices.index, ["SMB", "HML"])
    factors.insert(0, "Mkt-RF", (100 * prices["IDX"].pct_change().fillna(0)).round(2))
    body = factors.assign(RF=0.01).rename_axis("").to_csv(date_format="%Y%m%d")
    return (
        factors / 100,
        f"Simulated, in the published layout.\nA note, with commas.\n\n{body}\nCopyright nobody\n",
    )


@pytest.mark.parametrize(("model", "count"), [("single-factor", 1), ("fama-french", 3)])
def test_factor_models_against_a_regression(prices, price_file, model, count):
    factors, text = factor_file(prices)
    Path("factors.CSV").write_text(text)
    holdings = [f"{symbol}={100 * weight}%" for symbol, weight in BOOK.items()]
    files = ("--prices", price_file, "--prices", "factors.CSV")
    [found] = answer("risk", *holdings, "--value", 1000, *files, "--model", model)["results"]
    factors = factors.tail(250).iloc[:, :count]
    fitted = LinearRegression().fit(factors, moves(prices))
    specific = (moves(prices) - fitted.predict(factors)).var() @ HELD**2
    systematic = HELD @ fitted.coef_ @ factors.cov().to_numpy() @ fitted.coef_.T @ HELD
    assert found["var"] == pytest.approx(Z * np.sqrt(systematic + specific))
    assert list(found["details"]["betas"]["BBB"].values()) == pytest.approx(fitted.coef_[1])
    share = found["details"]["parameters"]["systematic_share"]
    assert share == pytest.approx(systematic / (systematic + specific))


def test_betas_are_of_returns_in_excess_of_the_riskless_rate(prices, price_file):
    factors, _ = factor_file(prices)
    riskless = pd.Series(np.random.default_rng(1).uniform(0, 0.004, len(prices)), prices.index)
    published = (100 * factors.assign(RF=riskless)).rename_axis("")
    Path("factors.CSV").write_text("Simulated.\n\n" + published.to_csv(date_format="%Y%m%d"))
    book = ("AAA=100%", "--value", 1000, "--prices", price_file, "--prices", "factors.CSV")
    [result] = answer("risk", *book, "--model", "fama-french", "--horizon", 10)["results"]
    excess = (prices["AAA"].pct_change() - riskless).tail(250)
    regression = sm.OLS(excess, sm.add_constant(factors.tail(250))).fit()
    betas = regression.params.drop("const").to_dict()
    assert result["details"]["betas"]["AAA"] == pytest.approx(betas)
    # With one stock, systematic and specific variance add up to its own.
    assert result["var"] == pytest.approx(Z * 1000 * excess.std() * 10**0.5)


def test_late_factors_warn_and_old_or_missing_ones_refuse(prices, price_file):
    command = ("risk", "AAA=1", "--prices", price_file, "--model", "fama-french")
    assert "Kenneth French" in error(*command)
    Path("late.csv").write_text(factor_file(prices[:-30])[1])
    assert "fitted up to" in answer(*command, "--prices", "late.csv")["warnings"][0]
    Path("old.csv").write_text(factor_file(prices[:-200])[1])
    assert "do not cover" in error(*command, "--prices", "old.csv")


def test_frenchs_file_is_downloaded_once(yahoo, prices, monkeypatch):
    archive, asked = io.BytesIO(), []
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("factors.CSV", factor_file(prices)[1])

    def get(url, **options):
        asked.append(url)
        response = requests.Response()
        response.status_code, response._content = (
            503 if len(asked) == 1 else 200,
            archive.getvalue(),
        )
        return response

    monkeypatch.setattr(requests, "get", get)
    command = ("risk", "AAA=1", "--model", "fama-french")
    assert "did not deliver" in error(*command)
    assert answer(*command) == answer(*command) == answer(*command, "--offline")
    assert asked == [french.URL] * 2


def test_the_published_factor_file(shared):
    factors, macro = shared / "data/F-F_Research_Data_Factors_daily.CSV", shared / "data/macro.csv"
    files = ("--prices", factors, "--prices", macro, "--as-of", "2021-12-31")
    [found] = answer("risk", "SPX=1", *files, "--model", "fama-french")["results"]
    assert found["details"]["betas"]["SPX"]["Mkt-RF"] == pytest.approx(1, abs=0.05)
