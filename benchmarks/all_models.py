"""Every model over ten years of a 20-stock book of simulated stocks, from the command line."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import answer, peak_megabytes, shared, timed

rng = np.random.default_rng(0)
index = pd.read_csv(shared("data/macro.csv"), index_col=0)["SPX"].dropna()["2007":"2022"]
market = index.pct_change().fillna(0).to_numpy()[:, None]
returns = market * rng.uniform(0.6, 1.4, 20) + 0.008 * rng.standard_t(4, (len(index), 20))
prices = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), index.index).add_prefix("S")
weights = [f"{name}={-5 if place % 5 == 0 else 7.5}%" for place, name in enumerate(prices)]

with tempfile.TemporaryDirectory() as folder:
    prices.assign(SPX=index).to_csv(Path(folder) / "prices.csv")
    factors = shared("data/F-F_Research_Data_Factors_daily.CSV")
    book = (*weights, "--value", 1e6, "--prices", folder, "--prices", factors)
    answer("risk", *book, "--model", "gjr")  # The first use after installing compiles the kernels.
    command = ("backtest", *book, "--start", "2012-01-01", "--end", "2021-12-31")
    command += ("--no-cache", "--jobs", 1, "--model")
    alone, _ = timed(lambda: answer(*command, "historical"))
    seconds, found = timed(lambda: answer(*command, "all"))
days = [result["days"] for result in found["results"]]
print(
    f"{len(days)} models, {min(days):,} days or more each: {seconds:.1f} s, peak "
    f"{peak_megabytes(resource.RUSAGE_CHILDREN):.0f} MB; "
    f"{seconds / alone:.0f} times historical alone"
)
