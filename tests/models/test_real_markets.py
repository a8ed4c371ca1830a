"""The models on the demo's real series: stock indices, oil and Treasury yields, 2003-2016."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import varterm
from tests.helpers import HALF_AND_HALF, demo_market


@pytest.fixture(scope="module")
def macro():
    series = demo_market("indices", "treasury_yields_percent")
    return series.rename(columns={"UST10Y": "DGS10"})[["SPX", "DGS10"]]


def test_a_historical_backtest_is_a_rolling_sort():
    indices = demo_market("indices").dropna()
    held = pd.Series({"SPX": 150.0, "NASDAQ": -50.0})
    pnl = indices.pct_change().dropna() @ held
    windows = np.sort([pnl.to_numpy()[day - 250 : day] for day in range(250, len(pnl))])
    var = -windows[:, 2]
    es = -(windows[:, :6].sum(axis=1) + 0.25 * windows[:, 6]) / 6.25  # 2.5% of 250 is 6.25.
    days = varterm.backtest(indices, held / 100, value=100).series
    assert days["date"].tolist() == pnl.index[250:].tolist()
    assert days[["pnl", "var", "es"]].to_numpy() == approx(np.column_stack([pnl[250:], var, es]))
    assert days["exception"].tolist() == (pnl[250:] < -var).tolist()


def test_regime_rises_sooner_in_2008_and_falls_sooner_in_2009(macro):
    period = {"start": "2008-09-15", "end": "2009-09-30"}
    models = ["historical", "regime"]
    days = varterm.backtest(macro, HALF_AND_HALF, model=models, level=0.95, **period).series
    var = days.pivot(index="date", columns="model", values="var")
    above = var["regime"] - var["historical"]
    assert above[:"2008-11"].mean() > 0 > above["2009-06":].mean()


def test_a_designed_stress_grows_with_the_crisis_and_obeys_its_condition(macro):
    before = varterm.stress_design(macro, HALF_AND_HALF, as_of="2007-06-15")
    during = varterm.stress_design(macro, HALF_AND_HALF, as_of="2008-12-15")
    assert (during["loss"] > 1.2 * before["loss"]).all()
    rising = varterm.stress_design(macro, HALF_AND_HALF, given="DGS10>=0.10", as_of="2008-12-15")
    assert all(shifts["DGS10"] > 0.1 for shifts in rising["shifts"])
