import numpy as np
import pytest

import varterm

IMPLIED = "blend:implied=VIX"


@pytest.fixture
def prices(prices):
    """With the volatility that drove the simulation, known a day ahead."""
    return prices.assign(VIX=20 * np.exp(0.5 * np.sin(np.arange(1, len(prices) + 1) / 40)))


def risk(prices, model=IMPLIED, **options):
    return varterm.risk(prices, {"AAA": 1}, value=100, model=model, **options)


def test_half_the_forecast_is_pnl_scaled_by_the_vol_of_the_close_before(prices):
    scale = prices["VIX"] ** 1.3
    scores = (100 * prices["AAA"].pct_change() / scale.shift()).tail(1000)
    plain, implied = risk(prices, ["blend", IMPLIED]).to_dict("records")
    assert implied["var"] == pytest.approx((plain["var"] - np.sort(scores)[9] * scale.iloc[-1]) / 2)
    assert implied["warnings"] == []
    as_decimals = prices.assign(VIX=prices["VIX"] / 100).rename(columns={"VIX": "^VIX"})
    assert risk(as_decimals)["var"][0] == pytest.approx(implied["var"])


def test_a_jump_in_the_vol_raises_the_next_days_var_and_no_earlier_one(prices):
    def last_days(prices):
        start = prices.index[-3].date()
        return varterm.backtest(prices, {"AAA": 1}, model=IMPLIED, start=start).series["var"]

    before = last_days(prices)
    prices.loc[prices.index[-2] :, "VIX"] *= 2
    rise = last_days(prices) / before
    assert rise[:2].tolist() == [1, 1]
    assert rise[2] > 1.5


@pytest.mark.parametrize("rows", [slice(-10, None), slice(500, 520), slice(0, 400)])
def test_a_vol_that_is_stale_or_short_gives_no_figure(prices, rows):
    prices.loc[prices.index[rows], "VIX"] = np.nan
    with pytest.raises(varterm.InputError, match="VIX has no positive value in the week up to"):
        risk(prices)


def test_a_series_that_is_no_vol_of_the_book_is_doubted(prices):
    assert "adds only noise" in risk(prices.assign(VIX=400 / prices["VIX"]))["warnings"][0][0]
    with pytest.raises(varterm.InputError, match='no prices for "VXX"'):
        risk(prices, "blend:implied=VXX")


@pytest.mark.parametrize(
    ("name", "scale", "what"),
    [
        ("DGS10", 0.1, "named like a yield"),
        ("10 Yr", 0.1, "named like a yield"),
        ("BAMLH0A0HYM2", 0.2, "named like a yield or a spread"),
        ("USDJPY", 5, "an exchange rate"),
        ("AAA", 1, "a price in this book"),
        ("SPX", 100, "too large"),
    ],
)
def test_what_cannot_be_a_vol_is_refused(prices, name, scale, what):
    with pytest.raises(varterm.InputError, match=f"{name} is {what}"):
        risk(prices.assign(**{name: scale * prices["VIX"]}), f"blend:implied={name}")


@pytest.mark.parametrize("name", ["VIX3M", "SPX_IV_1M", "EURUSDV1M", "MOVE"])
def test_a_vol_may_have_a_tenor_in_its_name(prices, name):
    renamed = risk(prices.rename(columns={"VIX": name}), f"blend:implied={name}")
    assert renamed["var"][0] == risk(prices)["var"][0]
