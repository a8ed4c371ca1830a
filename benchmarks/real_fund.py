"""A real fund's holdings against its own price, and real stocks with prices hidden."""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import shared, timed

warnings.simplefilter("ignore", varterm.DataWarning)


def read_prices(name):
    return pd.read_csv(shared(name), index_col=0, parse_dates=True)


def fund():
    prices = read_prices("data/arkk/prices.csv")
    holdings = pd.read_csv(shared("data/arkk/positions.csv"), parse_dates=["date"])
    size = holdings.groupby("date")["value"].sum().reindex(prices.index).ffill()
    as_one_position = pd.DataFrame({"symbol": "ARKK", "value": size.dropna()}).reset_index(
        names="date"
    )
    seconds, result = timed(lambda: varterm.backtest(prices, holdings, default_proxy="book"))
    [summary] = result.summary.itertuples()
    print(f"{summary.days} days from {summary.start} to {summary.end}, in {seconds:.1f} s")
    print(f"filled {summary.filled_share:.1%}, proxied {summary.proxied_share:.1%}")
    print(f"{summary.exceptions} exceptions, {summary.expected:.1f} expected")
    of_its_price = varterm.backtest(prices, as_one_position).series
    ratio = result.series["var"] / of_its_price["var"]
    print(f"VaR over that of its own price: mean {ratio.mean():.3f}, deviation {ratio.std():.3f}")
    broken = of_its_price["pnl"] < -result.series["var"]
    print(f"exceptions on its own return: {broken.sum()}")

    def long_var(book):
        options = {"default_proxy": "book", "window": 756, "horizon": 20}
        latest = dict(list(book.groupby("date")))
        days = holdings["date"].unique()
        found = (varterm.risk(prices, latest[day], as_of=day.date(), **options) for day in days)
        return pd.concat(found, ignore_index=True)

    ours, its_own = long_var(holdings), long_var(as_one_position)
    part, ratio = ours["var"] / ours["value"], ours["var"] / its_own["var"]
    print(
        f"three-year 20-day VaR on {ours['var'].count()} of {len(ours)} dates: {part.min():.0%} to "
        f"{part.max():.0%} of the book, a mean {ratio.mean():.2f} of that of its own price; "
        f"at most {ours['filled_share'].max():.0%} filled"
    )


def hidden_prices(window):
    every_stock = read_prices("data/us_stocks.csv")["2005":"2016"].dropna(axis=1)
    biases, errors, worst, lost = [], [], [], 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        prices = every_stock.sample(min(12, every_stock.shape[1]), axis=1, random_state=seed)
        holed = prices.mask(rng.random(prices.shape) < 1 / 200)
        for column, years in enumerate(rng.integers(3, 8, 3)):
            holed.iloc[: 252 * years, column] = np.nan
        weights = dict.fromkeys(prices, 1 / prices.shape[1])
        true, filled = (
            varterm.backtest(each, weights, value=1e6, window=window).series
            for each in (prices, holed)
        )
        lost += len(true) - len(filled)
        error = filled["var"] / true["var"] - 1
        biases.append(error.mean())
        errors.append(error.abs().mean())
        worst.append((error.abs() <= 0.08).mean())
    print(
        f"window {window}: {lost} days lost; VaR is off by {np.mean(biases):+.1%} on average "
        f"(worst book {max(biases, key=abs):+.1%}); mean absolute error {np.mean(errors):.1%} "
        f"(worst book {max(errors):.1%}); within 8% on {np.mean(worst):.0%} of days"
    )


fund()
for window in (250, 750):
    hidden_prices(window)
