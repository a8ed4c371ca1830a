"""The GARCH family on the real S&P 500, against its recursions written as plain loops."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import varterm
from tests.helpers import demo_market
from varterm.backtesting.engine import Measure
from varterm.jobs.data.frames import frame_inputs
from varterm.jobs.risk.var import book_at, risk_at
from varterm.models.registry import parse_choices

WINDOW = 1000
TEN_DAYS = Measure(horizon=10)
MODELS = ["garch", "gjr", "egarch", "aparch"]


@pytest.fixture(scope="module")
def index():
    return demo_market("indices")[["SPX"]].dropna()[:"2012"].tail(WINDOW + 1)


def percent_returns(index):
    return 100 * index["SPX"].pct_change().dropna().to_numpy()


def risk(index, model, **options):
    return varterm.risk(index, {"SPX": 1}, value=100, model=model, **options).iloc[0]


def gjr(shocks, omega, alpha, beta, gamma=0.0):
    """Before the first day, both the variance and the squared shock are the mean square."""
    variance = [omega + (alpha + gamma / 2 + beta) * np.mean(shocks**2)]
    for shock in shocks.tolist():
        weight = alpha + gamma if shock < 0 else alpha
        variance.append(omega + weight * shock**2 + beta * variance[-1])
    return np.array(variance)


def egarch(shocks, omega, alpha, gamma, beta):
    logs = [omega + beta * math.log(np.mean(shocks**2))]
    for shock in shocks.tolist():
        z = shock / math.exp(logs[-1] / 2)
        logs.append(omega + alpha * (abs(z) - math.sqrt(2 / math.pi)) + gamma * z + beta * logs[-1])
    return np.exp(logs)


def aparch(shocks, omega, alpha, gamma, beta, delta):
    """Before the first day the shock term is its sample mean, as in Laurent's benchmark."""
    terms = (np.abs(shocks) - gamma * shocks) ** delta
    powers = [omega + alpha * terms.mean() + beta * np.mean(shocks**2) ** (delta / 2)]
    for term in terms.tolist():
        powers.append(omega + alpha * term + beta * powers[-1])
    return np.array(powers) ** (2 / delta)


RECURSIONS = {"garch": gjr, "gjr": gjr, "egarch": egarch, "aparch": aparch}


def volatilities(name, returns, mu=0.0, **parameters):
    """Return each day's volatility, and then tomorrow's."""
    return np.sqrt(RECURSIONS[name](returns - mu, **parameters))


def log_likelihood(name, returns, **parameters):
    sigma = volatilities(name, returns, **parameters)[:-1]
    return stats.norm.logpdf(returns, parameters["mu"], sigma).sum()


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_var_and_es_follow_from_the_parameters(index, name):
    result = risk(index, f"{name}:mean=constant")
    returns = percent_returns(index)
    parameters = result["details"]["parameters"]
    expected = log_likelihood(name, returns, **parameters)
    assert result["details"]["log_likelihood"] == approx(expected, abs=1e-6)
    tomorrow = stats.norm(parameters["mu"], volatilities(name, returns, **parameters)[-1])
    assert result["var"] == approx(-tomorrow.ppf(0.01))
    assert result["es"] == approx(-tomorrow.expect(ub=tomorrow.ppf(0.025), conditional=True))


def test_scipy_finds_the_same_mean_and_garch_parameters(index):
    returns = percent_returns(index)
    start = {"mu": 0.0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    best = optimize.minimize(
        lambda point: -log_likelihood("garch", returns, **dict(zip(start, point, strict=True))),
        list(start.values()),
        method="Nelder-Mead",
        bounds=[(-1, 1), (1e-4, 1), (0, 1), (0, 1)],
        options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 2000},
    )
    ours = risk(index, "garch:mean=constant")["details"]["parameters"]
    assert ours == approx(dict(zip(start, best.x, strict=True)), rel=1e-4)


@pytest.mark.parametrize("name", ["gjr", "egarch", "aparch"])
def test_no_small_step_in_the_mean_fits_better(index, name):
    returns = percent_returns(index)
    parameters = risk(index, f"{name}:mean=constant")["details"]["parameters"]
    fitted = log_likelihood(name, returns, **parameters)
    for step in (-0.002, 0.002):
        moved = {**parameters, "mu": parameters["mu"] + step}
        assert log_likelihood(name, returns, **moved) < fitted


def test_ten_days_have_ten_means_and_variances_that_revert(index):
    held = frame_inputs(index, {"SPX": 1}, 100, None)
    result = risk_at(book_at(held, "portfolio"), *parse_choices(["garch:mean=constant"]), TEN_DAYS)
    parameters, [paths] = result.details["parameters"], result.forecast.scenarios
    tomorrow = volatilities("garch", percent_returns(index), **parameters)[-1] ** 2
    persistence = parameters["alpha"] + parameters["beta"]
    long_run = parameters["omega"] / (1 - persistence)
    total = sum(long_run + persistence**day * (tomorrow - long_run) for day in range(10))
    assert (paths.mean(), paths.var()) == approx((10 * parameters["mu"], total), 0.02)
    assert result.var > stats.norm.ppf(0.99) * np.sqrt(total) - 10 * parameters["mu"]


def test_an_evt_tail_is_scipys_pareto_on_the_standardised_losses(index):
    """McNeil and Frey's conditional EVT."""
    returns = percent_returns(index)
    sigma = volatilities("gjr", returns, **risk(index, "gjr")["details"]["parameters"])
    losses = np.sort(-returns / sigma[:-1])
    threshold = losses[-101]
    shape, _, scale = stats.genpareto.fit(losses[-100:] - threshold, floc=0)
    score = stats.genpareto.isf(0.01 / 0.1, shape, threshold, scale)
    assert risk(index, "gjr:tail=evt")["var"] == approx(sigma[-1] * score, rel=1e-4)
