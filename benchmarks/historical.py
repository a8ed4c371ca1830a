"""A ten-year historical backtest of 100 simulated stocks, against a plain pandas loop."""

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import peak_megabytes, timed

DAYS, WINDOW, STOCKS = 2520, 250, 100

rng = np.random.default_rng(0)
returns = 0.01 * rng.standard_t(5, (DAYS + WINDOW + 1, STOCKS))
dates = pd.bdate_range("2010-01-01", periods=len(returns))
prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
units = pd.Series(rng.integers(1, 500, STOCKS) * rng.choice([-1, 1], STOCKS), prices.columns)


def plain_loop():
    moves = prices.pct_change()
    return [
        -(moves.iloc[day - WINDOW + 1 : day + 1] @ (units * prices.iloc[day])).nsmallest(3).iloc[-1]
        for day in range(WINDOW, len(prices) - 1)
    ]


seconds, result = timed(lambda: varterm.backtest(prices, units), repeats=5)
memory = peak_megabytes()
plain_seconds, plain_var = timed(plain_loop)
np.testing.assert_allclose(result.series["var"], plain_var, rtol=1e-10)
print(f"{len(result.series):,} days: {seconds:.3f} s, peak {memory:.0f} MB")
print(f"pandas loop, same VaR: {plain_seconds:.2f} s, {plain_seconds / seconds:.0f} times as long")
