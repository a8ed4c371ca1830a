"""What must hold for every model in the registry, and for each of its choices."""

import json

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.helpers import simulated_prices
from varterm.models.registry import MODELS

SPECS = [
    *MODELS,
    *(
        f"{name}:{key}={choice}"
        for name, model in MODELS.items()
        for key, setting in model.settings().items()
        for choice in setting.choices
        if choice != setting.default
    ),
]
# Its usual 1,500 days are more than the prices have.
SPECS[SPECS.index("gp:tail=empirical")] += ",window=500,errors=200"
BOOK = {"AAA": 1000, "BBB": -400}
FORECAST = ["var", "es"]


@pytest.fixture
def prices(prices):
    """With series that the factor models find by name."""
    size, value = simulated_prices(seed=2)[["AAA", "CCC"]].to_numpy().T
    return prices.assign(SPX=prices["IDX"], SMB=size, HML=value)


pytestmark = pytest.mark.parametrize("model", SPECS)


def series(prices, model, book=BOOK, start=-40, **options):
    start = prices.index[start].date()
    return varterm.backtest(prices, book, model=model, start=start, **options).series.set_index(
        "date"
    )


@pytest.mark.parametrize("horizon", [1, 5])
def test_prices_after_a_close_change_no_forecast_struck_by_then(prices, model, horizon):
    before = series(prices, model, horizon=horizon)
    paid = before.index[len(before) // 2]
    struck = prices.index[prices.index.get_loc(paid) - horizon]
    altered = prices.copy()
    later = altered.index > struck
    altered[later] *= np.random.default_rng(0).uniform(0.7, 1.3, altered[later].shape)
    after = series(altered, model, horizon=horizon)
    pd.testing.assert_frame_equal(
        after.loc[:paid, FORECAST], before.loc[:paid, FORECAST], check_exact=True
    )
    assert after.loc[paid, "pnl"] != before.loc[paid, "pnl"]
    assert after["var"].iloc[-1] != before["var"].iloc[-1]


@pytest.mark.slow
def test_neither_the_range_nor_the_command_changes_a_number(prices, model):
    long, short = series(prices, model), series(prices, model, start=-7)
    pd.testing.assert_frame_equal(long.tail(7), short, rtol=1e-10, atol=0)
    today = varterm.risk(prices, BOOK, model=model, as_of=prices.index[-2].date())
    assert today[FORECAST].iloc[0].tolist() == pytest.approx(
        long[FORECAST].iloc[-1].tolist(), 1e-10
    )


def test_figures_scale_with_the_book_and_grow_with_the_level(prices, model):
    def risk(book=BOOK, **options):
        return varterm.risk(prices, book, model=model, **options).iloc[0]

    base = risk(es_level=0.99)
    larger = risk({symbol: 1000 * size for symbol, size in BOOK.items()}, es_level=0.99)
    assert larger[FORECAST].tolist() == pytest.approx((1000 * base[FORECAST]).tolist(), rel=1e-4)
    assert 0 < risk(level=0.95)["var"] < base["var"] <= base["es"]
    assert risk(horizon=10)["var"] > base["var"]


@pytest.mark.slow
def test_components_sum_to_the_total(prices, model):
    if model.startswith("gp"):  # Its neighbours change with the book, so it has no slope.
        with pytest.raises(varterm.InputError, match="cannot be shared out"):
            varterm.contributions(prices, BOOK, model=model)
        return
    parts = varterm.contributions(prices, BOOK, model=model)
    [total] = varterm.risk(prices, BOOK, model=model).to_dict("records")
    assert parts["component_var"].sum() == pytest.approx(total["var"])
    assert parts["component_es"].sum() == pytest.approx(total["es"])
    less, more = (
        varterm.risk(prices, {**BOOK, "AAA": size}, model=model)["es"][0] for size in (990, 1010)
    )
    assert parts["component_es"][0] == pytest.approx((more - less) / 0.02, 0.1)
    json.dumps(total["details"], allow_nan=False)


def test_flat_prices_give_no_risk_or_a_reason(prices, model):
    with pytest.warns(varterm.DataWarning, match="unchanged on most days"):
        found = varterm.risk(prices.assign(AAA=5.0), {"AAA": 1}, model=[model, "normal:window=9"])
    assert abs(found["var"][0]) < 1e-9 if found["status"][0] == "ok" else found["reason"][0]


@pytest.mark.slow
def test_a_lower_p_value_goes_with_an_exception(prices, model):
    days = series(prices, model, start=-150, level=0.9)
    assert days["exception"].any()
    assert days.loc[days["exception"], "pit"].max() < 0.12
    assert days.loc[~days["exception"], "pit"].min() > 0.08
