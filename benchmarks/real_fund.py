"""A real fund's holdings against its own price, and real stocks with prices hidden."""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import published_file, read_dated, timed


def as_fund_shares(prices, holdings):
    """Return a book that holds the same money each day, but in the fund's own shares."""
    size = holdings.groupby("date")["value"].sum().reindex(prices.index).ffill().dropna()
    return pd.DataFrame({"symbol": "ARKK", "value": size}).reset_index(names="date")


def one_day_var(prices, holdings, fund_shares):
    seconds, result = timed(lambda: varterm.backtest(prices, holdings, default_proxy="book"))
    [summary] = result.summary.itertuples()
    print(f"{summary.days} days from {summary.start} to {summary.end}, in {seconds:.1f} s")
    print(f"filled {summary.filled_share:.1%}, proxied {summary.proxied_share:.1%}")
    print(f"{summary.exceptions} exceptions, {summary.expected:.1f} expected")
    of_shares = varterm.backtest(prices, fund_shares).series
    ratio = result.series["var"] / of_shares["var"]
    print(f"VaR over that of its own price: mean {ratio.mean():.3f}, deviation {ratio.std():.3f}")
    print(f"exceptions on its own return: {(of_shares['pnl'] < -result.series['var']).sum()}")


def twenty_day_risk(prices, book, days):
    options = {"default_proxy": "book", "window": 756, "horizon": 20}
    by_date = book.groupby("date")
    rows = [varterm.risk(prices, by_date.get_group(d), as_of=d.date(), **options) for d in days]
    return pd.concat(rows, ignore_index=True)


def twenty_day_var(prices, holdings, fund_shares):
    days = holdings["date"].unique()
    risk = twenty_day_risk(prices, holdings, days)
    share_of_book = risk["var"] / risk["value"]
    ratio = risk["var"] / twenty_day_risk(prices, fund_shares, days)["var"]
    print(
        f"three-year 20-day VaR on {risk['var'].count()} of {len(risk)} dates: "
        f"{share_of_book.min():.0%} to {share_of_book.max():.0%} of the book, "
        f"a mean {ratio.mean():.2f} of that of its own price; "
        f"at most {risk['filled_share'].max():.0%} filled"
    )


def with_holes(prices, rng):
    """Hide one print in 200, and the first three to seven years of three stocks."""
    holed = prices.mask(rng.random(prices.shape) < 1 / 200)
    for column, years in enumerate(rng.integers(3, 8, 3)):
        holed.iloc[: 252 * years, column] = np.nan
    return holed


def hidden_prices(stocks, window):
    weights = dict.fromkeys(stocks, 1 / stocks.shape[1])
    true = varterm.backtest(stocks, weights, value=1e6, window=window).series
    errors = {}
    days_lost = 0
    for seed in range(20):
        shuffled = stocks.sample(frac=1, axis=1, random_state=seed)
        holed = with_holes(shuffled, np.random.default_rng(seed))
        filled = varterm.backtest(holed, weights, value=1e6, window=window).series
        days_lost += len(true) - len(filled)
        errors[seed] = filled["var"] / true["var"] - 1
    errors = pd.DataFrame(errors)  # Days by seeds.
    bias = errors.mean()
    size = errors.abs().mean()
    print(
        f"window {window}: {days_lost} days lost; VaR is off by {bias.mean():+.1%} on average "
        f"(worst book {max(bias, key=abs):+.1%}); mean absolute error {size.mean():.1%} "
        f"(worst book {size.max():.1%}); within 8% on {np.mean(errors.abs() <= 0.08):.0%} of days"
    )


def main():
    warnings.simplefilter("ignore", varterm.DataWarning)
    prices = read_dated(published_file("arkk/prices.csv"))
    holdings = pd.read_csv(published_file("arkk/positions.csv"), parse_dates=["date"])
    fund_shares = as_fund_shares(prices, holdings)
    one_day_var(prices, holdings, fund_shares)
    twenty_day_var(prices, holdings, fund_shares)
    stocks = read_dated(published_file("us_stocks.csv"))["2005":"2016"].dropna(axis=1)
    for window in (250, 750):
        hidden_prices(stocks, window)


if __name__ == "__main__":
    main()
