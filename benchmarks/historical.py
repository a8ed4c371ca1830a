"""A ten-year historical backtest of 100 simulated stocks, against a plain pandas loop."""

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import peak_megabytes, timed

DAYS = 2520
WINDOW = 250
STOCKS = 100


def simulated_book():
    rng = np.random.default_rng(0)
    returns = 0.01 * rng.standard_t(5, (DAYS + WINDOW + 1, STOCKS))
    dates = pd.bdate_range("2010-01-01", periods=len(returns))
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
    units = pd.Series(rng.integers(1, 500, STOCKS) * rng.choice([-1, 1], STOCKS), prices.columns)
    return prices, units


def var_by_plain_loop(prices, units):
    moves = prices.pct_change()
    var = []
    for close in range(WINDOW, len(prices) - 1):
        scenario_pnl = moves.iloc[close - WINDOW + 1 : close + 1] @ (units * prices.iloc[close])
        var.append(-scenario_pnl.nsmallest(3).iloc[-1])
    return var


def main():
    prices, units = simulated_book()
    seconds, result = timed(lambda: varterm.backtest(prices, units), repeats=5)
    print(f"{len(result.series):,} days: {seconds:.3f} s, peak {peak_megabytes():.0f} MB")
    loop_seconds, loop_var = timed(lambda: var_by_plain_loop(prices, units))
    np.testing.assert_allclose(result.series["var"], loop_var, rtol=1e-10)
    print(
        f"pandas loop, same VaR: {loop_seconds:.2f} s, {loop_seconds / seconds:.0f} times as long"
    )


if __name__ == "__main__":
    main()
