"""Simulated multi-day GARCH against `arch`'s simulation: the figures, and the time."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT

import varterm
from benchmarks.common import index_prices, timed

PATHS = 100_000
IN_ARCH = {
    "arch": {"vol": "ARCH", "p": 5},
    "garch": {"vol": "GARCH"},
    "gjr": {"vol": "GARCH", "o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
}
DENSITIES = {"normal": Normal, "t": StudentsT, "skewt": SkewStudent, "ged": GeneralizedError}
CLOSES = {"SPX": ("2008-10-15", "2013-12-31"), "NASDAQ": ("2011-08-31", "2018-12-31")}
HORIZONS = (10, 20)


def simulated_by_arch(returns, name, dist, days, paths=PATHS):
    """Return the cumulative P&L of each path, (paths, days), from `arch`'s own fit."""
    model = arch_model(returns, mean="Zero", rescale=False, **IN_ARCH[name])
    model.distribution = DENSITIES[dist](seed=0)
    fit = model.fit(disp="off", backcast=np.mean(returns**2), tol=1e-10)
    forecast = fit.forecast(horizon=days, method="simulation", simulations=paths)
    return forecast.simulations.values[-1].cumsum(axis=1)


def var_and_es(pnl):
    worst_first = np.sort(pnl)
    return -worst_first[len(pnl) // 100 - 1], -worst_first[: len(pnl) // 40].mean()


def differences(prices, name, dist):
    returns = 100 * prices.iloc[:, 0].pct_change().to_numpy()[-1000:]
    paths = simulated_by_arch(returns, name, dist, max(HORIZONS))
    book, spec = {prices.columns[0]: 1}, f"{name}:dist={dist}"
    for horizon in HORIZONS:
        ours = varterm.risk(prices, book, value=100, model=spec, horizon=horizon).iloc[0]
        var, es = var_and_es(paths[:, horizon - 1])
        yield {"model": name, "days": horizon, "VaR": ours["var"] / var, "ES": ours["es"] / es}


def main():
    warnings.simplefilter("ignore")
    prices = index_prices()
    ratios = pd.DataFrame(
        row
        for series, closes in CLOSES.items()
        for close in closes
        for name in IN_ARCH
        for dist in ("normal", "t", "skewt")
        for row in differences(prices.loc[:close, [series]], name, dist)
    )
    print(f"Ours over arch's with {PATHS:,} paths, at four closes and with three distributions")
    print(ratios.groupby(["model", "days"]).agg(["mean", "min", "max"]).round(3).to_string())

    def backtest(model):
        options = {"model": model, "horizon": 10, "start": "2009-01-01", "value": 100}
        return timed(lambda: varterm.backtest(prices, {"SPX": 1}, **options))[0]

    returns = 100 * prices["SPX"].pct_change().to_numpy()[-1000:]
    theirs = timed(lambda: simulated_by_arch(returns, "gjr", "normal", 10), repeats=3)[0]
    print(f"One close of gjr in arch: {theirs:.2f} s")
    for model in ("gjr", "blend"):
        print(f"Ten years of {model} at 10 days, 252 closes: {backtest(model):.1f} s")


if __name__ == "__main__":
    main()
