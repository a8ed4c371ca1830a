import numpy as np
import pytest
import QuantLib as ql

from varterm.instruments.american import american_price
from varterm.instruments.formulas import black_scholes

both_sides = pytest.mark.parametrize("is_call", [True, False])


def quantlib_price(is_call, spot, strike, years, vol, rate, dividend, tree_steps=None):
    # Only vol**2, the rate and the dividend times the years matter, so one expiry serves for all.
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend * years, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate * years, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), vol * years**0.5, days)
        ),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike),
        ql.AmericanExercise(today, today + 365),
    )
    option.setPricingEngine(
        ql.BinomialVanillaEngine(process, "lr", tree_steps)
        if tree_steps
        else ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    )
    return option.NPV()


def draw(count):
    """Return spots, strikes, years, vols, rates and dividends. Every fifth is on a future."""
    rng = np.random.default_rng(7)
    strike = rng.uniform(1, 500, count)
    years = rng.uniform(365**-0.5, 3**0.5, count) ** 2
    vol = np.exp(rng.uniform(np.log(0.05), np.log(1.5), count))
    spot = strike * np.exp(rng.normal(0, vol * np.sqrt(years))).clip(0.5, 2)
    rate, dividend = rng.uniform(-0.02, 0.15, count), rng.uniform(-0.02, 0.1, count).clip(0)
    dividend[::5] = rate[::5]
    return np.array([spot, strike, years, vol, rate, dividend])


@both_sides
def test_prices_match_quantlib(is_call):
    terms = draw(400)
    expected = np.array([quantlib_price(is_call, *row) for row in terms.T])
    found = american_price(is_call, *terms)
    assert found / terms[1] == pytest.approx(expected / terms[1], rel=2e-3, abs=5e-6)


@pytest.mark.parametrize("spot", [60, 85, 100, 110])
@pytest.mark.parametrize(
    ("is_call", "rate", "dividend"),
    [(False, -0.01, -0.04), (True, -0.04, -0.01), (False, 0, -0.03)],
)
def test_prices_with_negative_yields_match_a_tree(is_call, spot, rate, dividend):
    terms = (is_call, spot, 100, 3, 0.12, rate, dividend)
    expected = quantlib_price(*terms, tree_steps=1001)
    assert american_price(*terms) == pytest.approx(expected, rel=3e-3, abs=1e-3)


@both_sides
def test_differences_give_quantlibs_greeks(is_call):
    def greeks(price, spot, strike, years, vol, rate, dividend):
        def at(spot_bump=0.0, vol_bump=0.0):
            bumped = (spot * (1 + spot_bump), strike, years, vol * (1 + vol_bump), rate, dividend)
            return price(is_call, *bumped) / strike

        delta = (at(1e-6) - at(-1e-6)) / 2e-6
        gamma = (at(1e-4) - 2 * at() + at(-1e-4)) / 1e-8
        return delta, gamma, (at(0, 1e-6) - at(0, -1e-6)) / 2e-6

    for row in draw(40).T:
        expected = greeks(quantlib_price, *row)
        assert greeks(american_price, *row) == pytest.approx(expected, rel=0.01, abs=1e-3)


def test_delta_rises_smoothly_through_the_exercise_boundary():
    spots = np.arange(70, 100, 0.01)
    deltas = np.diff(american_price(False, spots, 100, 1, 0.2, 0.05, 0)) / 0.01
    assert deltas[0] == pytest.approx(-1)
    assert -1e-8 < np.diff(deltas).min() < np.diff(deltas).max() < 1e-3


@both_sides
def test_prices_stay_within_their_bounds_at_extremes(is_call):
    spot, years, vol, rate, dividend = np.ix_(
        [-1, 0, 30, 99, 100, 120, 1e6],
        [0, 1e-9, 1, 10],
        [0, 1e-4, 0.3, 5],
        [-0.05, 0, 1e-12, 0.05, 0.5],
        [-0.1, 0, 1e-12, 0.05, 0.5],
    )
    terms = (is_call, spot, 100, years, vol, rate, dividend)
    price, spot = american_price(*terms), spot.clip(0)
    received, its_yield = (spot, dividend) if is_call else (100, rate)
    assert (price >= black_scholes(*terms)).all()
    assert (price >= (spot - 100 if is_call else 100 - spot)).all()
    assert (price <= 1.0001 * received * np.exp(-its_yield.clip(None, 0) * years) + 1e-9).all()


@pytest.mark.parametrize(
    ("is_call", "rate", "dividend"),
    [
        (True, 0.05, 0),
        (True, 0.05, -0.01),
        (True, -0.01, -0.01),
        (False, 0, 0.02),
        (False, -0.01, 0),
    ],
)
def test_the_price_is_european_where_early_exercise_is_worthless(is_call, rate, dividend):
    terms = (is_call, *draw(200)[:4], rate, dividend)
    assert np.array_equal(american_price(*terms), black_scholes(*terms))


@both_sides
def test_the_price_at_expiry_is_the_payoff(is_call):
    price = american_price(is_call, np.array([80, 100, 130]), 100, 0, 0.2, 0.05, 0.03)
    assert price == pytest.approx([0, 0, 30] if is_call else [20, 0, 0], abs=1e-9)


@pytest.mark.parametrize("spot", [-5, 0, 30, 45, 70, 150])
def test_without_vol_a_put_is_exercised_on_the_best_day(spot):
    times = np.linspace(0, 3, 3001)
    payoffs = 100 * np.exp(-0.04 * times) - max(spot, 0) * np.exp(-0.1 * times)
    price = american_price(False, spot, 100, 3, 0, 0.04, 0.1)
    assert price == pytest.approx(max(payoffs.max(), 0), abs=1e-3)


@both_sides
@pytest.mark.parametrize("argument", range(6))
def test_nan_spoils_only_its_own_price(is_call, argument):
    terms = [95, 100, 1, 0.2, 0.05, 0.03]
    alone = american_price(is_call, *terms)
    terms[argument] = np.array([np.nan, terms[argument]])
    assert np.array_equal(american_price(is_call, *terms), [np.nan, alone], equal_nan=True)


def test_a_price_does_not_depend_on_its_neighbours():
    spot, vol, rate = np.array([90, 105]), np.array([[0.2], [0.4]]), np.array([[[-0.01]], [[0.05]]])
    together = american_price(False, spot, 100, 1, vol, rate, -0.02)
    alone = np.vectorize(american_price)(False, spot, 100, 1, vol, rate, -0.02)
    assert together.shape == (2, 2, 2)
    assert together == pytest.approx(alone, rel=1e-12)
