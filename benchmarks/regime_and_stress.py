"""The speed of `regime`, `gp` and a stress design, on simulated prices."""

import warnings

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

import varterm
from benchmarks.common import peak_megabytes, simulated_stocks, timed
from varterm.models.gaussian_process.patterns import nearest

PATTERN_LENGTH = 10
NEIGHBOURS = 50


def long_and_short_book(prices):
    return pd.Series(np.resize([100, 100, -100], prices.shape[1]), prices.columns)


def stress_design():
    prices = simulated_stocks(1500, 500)
    book = long_and_short_book(prices)
    seconds, _ = timed(lambda: varterm.stress_design(prices, book), repeats=3)
    print(f"stress design, 500 factors: {seconds:.2f} s, peak {peak_megabytes():.0f} MB")


def regime(prices):
    book = long_and_short_book(prices)
    historical_seconds, _ = timed(lambda: varterm.backtest(prices, book), repeats=3)
    seconds, result = timed(lambda: varterm.backtest(prices, book, model="regime"), repeats=2)
    print(
        f"regime, {len(result.series):,} days: {seconds:.2f} s, "
        f"{seconds / historical_seconds:.0f} times historical"
    )


def seconds_per_scikit_learn_fit(path, length_scales):
    """Time its regressor on the patterns that `gp` would match at 100 closes."""
    windows = np.array([path[day : day + 1001] for day in range(0, 1700, 17)])
    matches = nearest(windows, PATTERN_LENGTH, NEIGHBOURS)

    def fit_and_predict():
        for row in range(len(windows)):
            kernel = ConstantKernel() * RBF(length_scales) + WhiteKernel(0.3)
            regressor = GaussianProcessRegressor(kernel)
            regressor.fit(matches.patterns[row], matches.following[row])
            regressor.predict(matches.latest[[row]], return_std=True)

    seconds, _ = timed(fit_and_predict)
    return seconds / len(windows)


def gaussian_process(prices, model, length_scales):
    seconds, result = timed(lambda: varterm.backtest(prices, {"S0": 1}, model=model), repeats=2)
    ours = seconds / len(result.series)
    theirs = seconds_per_scikit_learn_fit(prices["S0"].to_numpy(), length_scales)
    print(
        f"{model}: {1000 * ours:.2f} ms a day, {theirs / ours:.0f} times faster than scikit-learn"
    )


def main():
    warnings.simplefilter("ignore")
    stress_design()
    prices = simulated_stocks(2520 + 261, 20)  # Ten years, after what `regime` needs to start.
    regime(prices)
    gaussian_process(prices, "gp:scales=single", 3.0)
    gaussian_process(prices, "gp:scales=per-lag", np.full(PATTERN_LENGTH, 3.0))


if __name__ == "__main__":
    main()
