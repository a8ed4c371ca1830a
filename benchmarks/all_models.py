"""Every model over ten years of a book of 20 simulated stocks, from the command line."""

import resource

import numpy as np
import pandas as pd

from benchmarks.common import answer, demo_prices, peak_megabytes, scratch_folder, timed

STOCKS = 20


def stocks_following(index):
    rng = np.random.default_rng(0)
    market = index.pct_change().fillna(0).to_numpy()[:, None]
    betas = rng.uniform(0.6, 1.4, STOCKS)
    returns = market * betas + 0.008 * rng.standard_t(4, (len(index), STOCKS))
    return pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), index.index).add_prefix("S")


def main():
    factors = demo_prices("indices", "simulated_factor_indices")
    stocks = stocks_following(factors["SPX"])
    weights = [f"{name}={-5 if place % 5 == 0 else 7.5}%" for place, name in enumerate(stocks)]
    with scratch_folder() as folder:
        stocks.join(factors).to_csv(folder / "prices.csv")
        book = (*weights, "--value", 1e6, "--prices", folder / "prices.csv")
        # The first use after installing compiles the kernels, which is not to be timed.
        answer("risk", *book, "--model", "gjr", "--model", "gp")
        backtest = ("backtest", *book, "--start", "2007-01-01", "--no-cache", "--jobs", 1)
        historical_seconds, _ = timed(lambda: answer(*backtest, "--model", "historical"))
        seconds, report = timed(lambda: answer(*backtest, "--model", "all"))
    days = [result["days"] for result in report["results"]]
    print(
        f"{len(days)} models, {min(days):,} days or more each: {seconds:.1f} s, peak "
        f"{peak_megabytes(resource.RUSAGE_CHILDREN):.0f} MB; "
        f"{seconds / historical_seconds:.0f} times historical alone"
    )


if __name__ == "__main__":
    main()
