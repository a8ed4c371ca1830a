import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import GeneralizedError, SkewStudent
from hypothesis import given
from hypothesis import strategies as st

import varterm
from tests.helpers import arch_log_likelihood
from varterm.models.distributions.parametric import Ged, SkewedT
from varterm.models.volatility import estimation, variance
from varterm.models.volatility.estimation import DISTRIBUTIONS, Estimator

IN_ARCH = {
    "arch": {"vol": "ARCH", "p": 5},
    "garch": {"vol": "GARCH"},
    "gjr": {"vol": "GARCH", "o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
}
EQUATIONS = [
    variance.ArchEquation(3),
    variance.GarchEquation(),
    variance.GjrEquation(),
    variance.EgarchEquation(),
    variance.AparchEquation(),
]


@pytest.fixture
def returns():
    """Simulated GJR with t errors, in percent."""
    scores, level, drawn = np.random.default_rng(5).standard_t(7, 1100) * (5 / 7) ** 0.5, 1.0, []
    for score in scores:
        drawn.append(score * level**0.5)
        level = 0.04 + (0.04 + 0.1 * (score < 0)) * drawn[-1] ** 2 + 0.87 * level
    return np.array(drawn)


def as_prices(returns):
    dates = pd.bdate_range("2000-01-03", periods=len(returns) + 1)
    return pd.DataFrame({"X": np.cumprod([1, *(1 + returns / 100)])}, dates)


def risk(returns, model, **options):
    return varterm.risk(as_prices(returns), {"X": 1}, value=100, model=model, **options).iloc[0]


def with_arch(data, name, dist="normal"):
    model = arch_model(data, mean="Zero", dist=dist, rescale=False, **IN_ARCH[name])
    return model.fit(disp="off", backcast=np.mean(data**2), tol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:arch")
@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("name", IN_ARCH)
def test_fits_and_var_agree_with_arch(returns, name, dist):
    ours, theirs = risk(returns, f"{name}:dist={dist}"), with_arch(returns[-1000:], name, dist)
    at_ours = arch_log_likelihood(theirs.model, ours["details"]["parameters"])
    assert at_ours > theirs.loglikelihood - 0.01
    # The two differ in the shock that APARCH assumes before the first day.
    tolerance = 0.2 if name == "aparch" else 1e-6
    assert ours["details"]["log_likelihood"] == pytest.approx(at_ours, abs=tolerance)
    shapes = theirs.params.to_numpy()[theirs.model.volatility.num_params :]
    tomorrow = np.sqrt(theirs.forecast().variance.iloc[-1, 0])
    assert ours["var"] == pytest.approx(
        -tomorrow * theirs.model.distribution.ppf(0.01, shapes), 5e-3
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning:arch")
@pytest.mark.parametrize(
    ("name", "dist", "tail"),
    [
        ("arch", "normal", "dist"),
        ("garch", "ged", "dist"),
        ("gjr", "t", "dist"),
        ("gjr", "normal", "empirical"),
        ("egarch", "normal", "dist"),
        ("aparch", "t", "dist"),
    ],
)
def test_ten_and_twenty_days_agree_with_the_simulation_of_arch(returns, name, dist, tail):
    fit = with_arch(returns[-1000:], name, dist)
    fit.model.distribution = type(fit.model.distribution)(seed=0)
    method = "simulation" if tail == "dist" else "bootstrap"
    forecast = fit.forecast(
        horizon=20, method=method, simulations=100_000, random_state=np.random.RandomState(0)
    )
    for horizon in (10, 20):
        worst = np.sort(forecast.simulations.values[-1, :, :horizon].sum(axis=1))
        ours = risk(returns, f"{name}:dist={dist},tail={tail}", horizon=horizon)
        assert (ours["var"], ours["es"]) == pytest.approx((-worst[999], -worst[:2500].mean()), 0.03)


def test_the_simulation_adds_no_noise_from_day_to_day(returns):
    """With the parameters held, VaR over ten days rises and falls with that over one."""
    days = [returns[:stop] for stop in range(1043, 1053)]
    one, ten = (
        np.array([risk(past, "gjr:refit=1000", horizon=horizon)["var"] for past in days])
        for horizon in (1, 10)
    )
    assert np.polyval(np.polyfit(one, ten, 2), one) == pytest.approx(ten, 0.003)


@pytest.mark.parametrize("model", ["egarch:dist=t", "aparch:dist=t,tail=evt"])
def test_very_fat_tails_explode_no_path(model):
    returns = np.random.default_rng(2).standard_t(2.2, 1000).clip(-40, 40)
    one, twenty = (risk(returns, model, horizon=horizon) for horizon in (1, 20))
    assert 2 * one["es"] < twenty["es"] < 12 * one["es"]


def test_an_empirical_tail_rescales_the_residuals(returns):
    theirs = with_arch(returns[-1000:], "gjr")
    expected = -np.sort(theirs.std_resid)[9] * np.sqrt(theirs.forecast().variance.iloc[-1, 0])
    assert risk(returns, "gjr:tail=empirical")["var"] == pytest.approx(expected, 2e-3)


def test_between_refits_the_parameters_stay_and_the_variance_moves(returns):
    found = [risk(returns[:days], "gjr:refit=20") for days in range(1040, 1080)]
    betas = {round(one["details"]["parameters"]["omega"], 10) for one in found}
    assert len(betas) in (2, 3)
    assert len({one["var"] for one in found}) == len(found)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("equation", EQUATIONS, ids=repr)
def test_derivatives_agree_with_differences(returns, equation, dist):
    from varterm.models.kernels.likelihood import log_likelihood, prepare

    returns = returns[:60]  # Called from here, the subroutines run as plain Python.
    data, theta = (
        returns / np.sqrt(np.mean(returns**2)),
        Estimator(equation, dist)._starts[0] + 0.01,
    )
    kinds = equation.recursion, estimation._DENSITIES[dist][0]
    prepared = prepare(equation.recursion, len(equation.bounds()), data)

    def at(point):
        out = np.empty(len(data) + 1), np.empty(len(point)), np.empty((len(point), len(point)))
        return log_likelihood(*kinds, point, data, prepared, *out), *out[1:]

    _, gradient, hessian = at(theta)
    for place, step in enumerate(1e-5 * np.eye(len(theta))):
        up, down = at(theta + step), at(theta - step)
        assert (up[0] - down[0]) / 2e-5 == pytest.approx(gradient[place], 1e-4, 1e-3)
        assert (up[1] - down[1]) / 2e-5 == pytest.approx(hessian[place], 1e-3, 0.05)


def test_normal_data_drives_nu_to_its_bound_and_still_converges():
    fits = Estimator(variance.ArchEquation(0), "t").fit(
        np.random.default_rng(0).normal(size=(200, 250))
    )
    assert not fits.failures()
    assert fits.theta[:, 1].min() == pytest.approx(1 / 500, 1e-3)


@given(st.floats(2.5, 60), st.floats(-0.8, 0.8), st.sampled_from([0.001, 0.025, 0.4, 0.8]))
def test_fat_tailed_curves_agree_with_arch(nu, skew, share):
    pairs = (
        (SkewedT(np.array([nu]), np.array([skew])), SkewStudent(), [nu, skew]),
        (Ged(np.array([1 + nu / 20])), GeneralizedError(), [1 + nu / 20]),
    )
    for ours, theirs, shapes in pairs:
        quantile = theirs.ppf(share, shapes)
        assert ours.quantile(share) == pytest.approx(quantile, abs=1e-8)
        assert ours.cdf(np.array([quantile])) == pytest.approx(share)
        below = theirs.partial_moment(1, quantile, shapes) / share
        assert ours.mean_below(share) == pytest.approx(below, 1e-6)


def test_a_failed_fit_says_so_and_the_others_carry_on(returns, monkeypatch):
    stale = np.where(np.arange(len(returns)) % 3, 0, returns)
    with pytest.warns(varterm.DataWarning, match="unchanged"):
        found = varterm.risk(as_prices(stale), {"X": 1}, model=["gjr", "blend", "historical"])
    assert found["status"].tolist() == ["unavailable", "unavailable", "ok"]
    assert "stale data" in found["reason"][0]
    monkeypatch.setattr(estimation, "_TOLERANCE", np.nan)
    monkeypatch.setattr(variance.GarchEquation, "starts", lambda self: [(-1.0, 0.0, 0.0)])
    with pytest.raises(varterm.InputError, match="did not converge"):
        risk(returns, "garch")


@pytest.mark.parametrize(
    ("file", "model", "published", "tolerance"),
    [
        ("dem_gbp", "garch", (-0.00619041, 0.0107613, 0.153134, 0.805974), {"rel": 2e-5}),
        (
            "dem_gbp",
            "egarch",
            (-0.0116787, -0.126339, 0.333056, -0.0384579, 0.912654),
            {"rel": 0.01},
        ),
        ("nikkei", "aparch", (0.04015, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403), {"abs": 5e-5}),
    ],
)
def test_published_benchmarks(shared, file, model, published, tolerance):
    data = pd.read_csv(shared / "reference" / f"{file}.csv").iloc[:, -1].to_numpy()
    details = risk(data, f"{model}:mean=constant", window=len(data))["details"]
    assert list(details["parameters"].values()) == pytest.approx(published, **tolerance)
    assert model != "garch" or details["log_likelihood"] == pytest.approx(-1106.608, abs=5e-4)
