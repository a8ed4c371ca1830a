"""Ten years of daily refits on 1,000 days of the S&P 500, against the arch package."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

import varterm
from benchmarks.common import shared, timed
from tests.helpers import arch_log_likelihood

WINDOW, DAYS, RUNS, RUN_LENGTH, CHECKED = 1000, 2520, 12, 15, 252
MODELS = {"gjr": "GARCH", "egarch": "EGARCH", "aparch": "APARCH"}

prices = pd.read_csv(shared("data/macro.csv"), index_col=0, parse_dates=True)[["SPX"]].dropna()
returns = 100 * prices["SPX"].pct_change().to_numpy()
first = len(prices) - DAYS
warnings.simplefilter("ignore")


def with_arch(name, day, start=None):
    """Both start the recursion from the window's mean square, so their likelihoods compare."""
    data = returns[day - WINDOW : day]
    model = arch_model(data, mean="Zero", vol=MODELS[name], o=1, dist="t", rescale=False)
    return model.fit(
        disp="off", starting_values=start, backcast=np.mean(data**2), show_warning=False
    )


def warm_arch(name, day):
    fitted = with_arch(name, day - 1)

    def run():
        latest = fitted
        for later in range(day, day + RUN_LENGTH):
            latest = with_arch(name, later, latest.params)

    return timed(run)[0] / RUN_LENGTH


def ours(name, function, **options):
    return function(prices, {"SPX": 1}, value=100, model=f"{name}:dist=t", **options)


def gap(name, day):
    """Our parameters against cold arch's, both under arch's own likelihood."""
    [details] = ours(name, varterm.risk, as_of=prices.index[day - 1].date())["details"]
    theirs = with_arch(name, day)
    return arch_log_likelihood(theirs.model, details["parameters"]) - theirs.loglikelihood


for name in MODELS:
    start = prices.index[first].date()
    seconds, result = timed(lambda n=name, s=start: ours(n, varterm.backtest, start=s), repeats=3)
    theirs = np.mean([warm_arch(name, day) for day in range(first, first + DAYS, DAYS // RUNS)])
    gaps = np.array([gap(name, day) for day in range(first, first + DAYS, DAYS // CHECKED)])
    print(
        f"{name}: {len(result.series):,} days in {seconds:.2f} s, {1000 * seconds / DAYS:.3f} ms a "
        f"fit against {1000 * theirs:.1f} ms, {theirs * DAYS / seconds:.0f} times faster; "
        f"likelihood within 0.01 of cold arch or better on {np.mean(gaps > -0.01):.1%} of "
        f"{len(gaps)} windows, worst {gaps.min():.3f}"
    )
