"""The speed of `regime`, `gp` and a stress design, on simulated prices."""

import warnings

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

import varterm
from benchmarks.common import peak_megabytes, simulated_stocks, timed
from varterm.models.patterns import nearest

warnings.simplefilter("ignore")

wide = simulated_stocks(1500, 500)
book = pd.Series(np.resize([100, 100, -100], 500), wide.columns)
seconds, _ = timed(lambda: varterm.stress_design(wide, book), 3)
print(f"stress design, 500 factors: {seconds:.2f} s, peak {peak_megabytes():.0f} MB")

prices = simulated_stocks(2520 + 261, 20)
plain, _ = timed(lambda: varterm.backtest(prices, book[:20]), 3)
seconds, found = timed(lambda: varterm.backtest(prices, book[:20], model="regime"), 2)
print(
    f"regime, {len(found.series):,} days: {seconds:.2f} s, {seconds / plain:.0f} times historical"
)

path = prices["S0"].to_numpy()
matches = nearest(np.array([path[day : day + 1001] for day in range(0, 1700, 17)]), 10, 50)
for scales, lengths in (("single", 3.0), ("per-lag", np.full(10, 3.0))):

    def theirs(lengths=lengths):
        for inputs, targets, latest in zip(
            matches.patterns, matches.following, matches.latest, strict=True
        ):
            regressor = GaussianProcessRegressor(ConstantKernel() * RBF(lengths) + WhiteKernel(0.3))
            regressor.fit(inputs, targets).predict(latest[None], return_std=True)

    model = f"gp:scales={scales}"
    seconds, found = timed(lambda model=model: varterm.backtest(prices, {"S0": 1}, model=model), 2)
    ours, other = seconds / len(found.series), timed(theirs)[0] / len(matches.latest)
    print(f"{model}: {1000 * ours:.2f} ms a day, {other / ours:.0f} times faster than scikit-learn")
