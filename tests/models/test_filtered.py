import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varterm
from varterm.models.historical.filtered import FilteredMoves, drawn_days
from varterm.models.volatility.averages import ewma_variance


def as_prices(**log_returns):
    frame = np.exp(pd.DataFrame(log_returns).cumsum())
    return 100 * frame.set_axis(pd.bdate_range("2015-01-01", periods=len(frame)))


def rescaled(changes):
    """Each of the last 1,000 changes at today's volatility, by pandas' EWMA."""
    changes = changes.to_numpy()[-1000:]
    squares = pd.Series([np.mean(changes**2), *changes**2])
    volatility = np.sqrt(squares.ewm(alpha=0.06, adjust=False).mean().to_numpy())
    return changes * volatility[-1] / volatility[:-1]


def risk(prices, book, model="filtered", **options):
    return varterm.risk(prices, book, model=model, **options).iloc[0]


@pytest.mark.parametrize("decay", [0.5, 0.94, 0.9999])
def test_the_running_variance_is_pandas_ewma_however_long_the_window(decay):
    pnl = np.random.default_rng(0).standard_t(3, 5000) * 1e9
    expected = pd.Series([np.mean(pnl**2), *pnl**2]).ewm(alpha=1 - decay, adjust=False).mean()
    assert ewma_variance(pnl[None], decay)[0] == pytest.approx(expected.to_numpy(), rel=1e-11)


def test_each_factor_is_rescaled_on_its_own_and_an_option_is_repriced(prices):
    prices = prices.assign(VOL=prices["CCC"] / prices["CCC"].iloc[-1] * 0.3)
    call = {"type": "call", "moneyness": "100%", "tenor": "1y", "vol": "VOL"}
    book = pd.DataFrame(
        [{"symbol": "AAA", "quantity": -10, **call}, {"symbol": "BBB", "quantity": 3}]
    )
    close = prices.iloc[-1]
    moved = close * np.exp(np.log(prices).diff().apply(rescaled))

    def value(market, years):
        spread = market["VOL"] * years**0.5
        d1 = np.log(market["AAA"] / close["AAA"]) / spread + spread / 2
        call = market["AAA"] * stats.norm.cdf(d1) - close["AAA"] * stats.norm.cdf(d1 - spread)
        return 3 * market["BBB"] - 10 * call

    days = (prices.index[-1] + pd.offsets.BDay() - prices.index[-1]).days
    worst = np.sort(value(moved, 1 - days / 365) - value(close, 1))
    result = risk(prices, book)
    assert (result["var"], result["es"]) == pytest.approx((-worst[9], -worst[:25].mean()))
    assert result["warnings"] == []
    assert "prefer filtered" in risk(prices, book, "ewma")["warnings"][0]


def test_yields_are_rescaled_as_differences_through_zero():
    yields = pd.Series(np.random.default_rng(3).normal(0, 0.0005, 1001).cumsum())
    moves = FilteredMoves(np.diff(yields)[:, None], np.array([True]), 0.94)
    assert moves.tomorrow()[:, 0] == pytest.approx(rescaled(yields.diff()))


@pytest.mark.parametrize("horizon", [10, 250])
def test_steady_normal_returns_give_the_lognormal_figure_at_any_horizon(horizon):
    returns = stats.norm.ppf((np.random.default_rng(0).permutation(1000) + 0.5) / 1000) * 0.01
    prices = as_prices(X=[0, *returns])
    result = risk(prices, {"X": 1}, "filtered:decay=0.9999", value=1, horizon=horizon)
    assert result["var"] == pytest.approx(-np.expm1(-0.02326 * horizon**0.5), 0.04)
    assert result["horizon_method"] == "simulation"


def test_a_bought_option_never_loses_more_than_it_cost(prices):
    put = {"symbol": "AAA", "quantity": 1, "type": "put", "moneyness": "95%", "tenor": "2m"}
    result = risk(prices, pd.DataFrame([put | {"vol": "20%"}]), horizon=20, level=0.999)
    assert 0.9 * result["value"] < result["var"] <= result["value"]


def test_the_first_move_after_a_flat_year_is_not_scaled_without_bound():
    returns = np.random.default_rng(0).normal(0, 0.01, 1001)
    returns[300:560] = 0
    result = risk(as_prices(X=returns), {"X": 1}, value=1)
    assert result["es"] == pytest.approx(0.0234, 0.25)


def test_draws_are_even_and_stay_with_their_dates_as_the_window_moves():
    dates = np.delete(np.busday_offset("2015-01-01", np.arange(1010)), range(400, 409))
    [before], [after] = (drawn_days(days, 100_000, 1) for days in (dates[:-1], dates[1:]))
    assert stats.chisquare(np.bincount(before, minlength=1000)).pvalue > 0.01
    assert np.mean(dates[:-1][before] != dates[1:][after]) < 0.003


def test_ten_day_components_add_up(prices):
    book = {"AAA": 100, "BBB": -40}
    parts = varterm.contributions(prices, book, model="filtered", horizon=10)
    assert parts["component_var"].sum() == pytest.approx(risk(prices, book, horizon=10)["var"])
    alone = risk(prices, {"BBB": -40}, horizon=10)
    assert parts["standalone_var"][1] == pytest.approx(alone["var"])


def test_paths_from_too_few_days_are_warned_of(prices):
    def is_warned(window):
        found = risk(prices, {"AAA": 1}, f"filtered:window={window},paths=1000", horizon=20)
        return any("a window of 240" in warning for warning in found["warnings"])

    assert is_warned(60) and not is_warned(250)
