"""Ten years of daily refits on 1,000 days of the S&P 500, against the arch package."""

import warnings

import numpy as np
from arch import arch_model

import varterm
from benchmarks.common import index_prices, timed
from tests.helpers import arch_log_likelihood

WINDOW = 1000
DAYS = 2520
TIMED_RUNS = 12  # arch is timed on so many runs of consecutive days, spread over the ten years.
DAYS_IN_A_RUN = 15
CHECKED_WINDOWS = 252
NAMES_IN_ARCH = {"gjr": "GARCH", "egarch": "EGARCH", "aparch": "APARCH"}


def fit_with_arch(name, prices, day, starting_values=None):
    """Fit the window before `day`. Like ours, the recursion starts from its mean square."""
    closes = prices["SPX"].to_numpy()[day - WINDOW - 1 : day]
    percent = 100 * (closes[1:] / closes[:-1] - 1)
    model = arch_model(percent, mean="Zero", vol=NAMES_IN_ARCH[name], o=1, dist="t", rescale=False)
    return model.fit(
        disp="off",
        starting_values=starting_values,
        backcast=np.mean(percent**2),
        show_warning=False,
    )


def seconds_per_arch_fit(name, prices, first_day):
    """Time fits that each start from the parameters of the day before."""
    day_before = fit_with_arch(name, prices, first_day - 1)

    def refit_daily():
        latest = day_before
        for day in range(first_day, first_day + DAYS_IN_A_RUN):
            latest = fit_with_arch(name, prices, day, latest.params)

    seconds, _ = timed(refit_daily)
    return seconds / DAYS_IN_A_RUN


def likelihood_lead(name, prices, day):
    """Return our log-likelihood less that of a cold fit by arch, both scored by arch."""
    close = prices.index[day - 1].date()
    ours = varterm.risk(prices, {"SPX": 1}, value=100, model=f"{name}:dist=t", as_of=close)
    theirs = fit_with_arch(name, prices, day)
    parameters = ours["details"][0]["parameters"]
    return arch_log_likelihood(theirs.model, parameters) - theirs.loglikelihood


def compare(name, prices):
    days = range(len(prices) - DAYS, len(prices))
    options = {"value": 100, "model": f"{name}:dist=t", "start": prices.index[days[0]].date()}
    seconds, result = timed(lambda: varterm.backtest(prices, {"SPX": 1}, **options), repeats=3)
    ours = seconds / DAYS
    theirs = np.mean([seconds_per_arch_fit(name, prices, d) for d in days[:: DAYS // TIMED_RUNS]])
    leads = np.array([likelihood_lead(name, prices, d) for d in days[:: DAYS // CHECKED_WINDOWS]])
    print(
        f"{name}: {len(result.series):,} days in {seconds:.2f} s, {1000 * ours:.3f} ms a fit "
        f"against {1000 * theirs:.1f} ms, {theirs / ours:.0f} times faster; "
        f"likelihood within 0.01 of cold arch or better on {np.mean(leads > -0.01):.1%} of "
        f"{len(leads)} windows, worst {leads.min():.3f}"
    )


def main():
    warnings.simplefilter("ignore")
    prices = index_prices()[["SPX"]]
    for name in NAMES_IN_ARCH:
        compare(name, prices)


if __name__ == "__main__":
    main()
