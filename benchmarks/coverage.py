"""How often each model's 99% VaR is broken, by kind of book and horizon, over 2008-2024."""

import warnings

import pandas as pd

import varterm
from benchmarks.common import published_file, read_dated
from benchmarks.forecasts import OPTION_BOOKS, option_book, years

MODELS = ["historical", "historical:window=1000", "filtered", "blend"]
HORIZONS = (1, 10, 20)
STOCKS = ("NOC", "INTC", "KWR", "WMT", "AMZN")


def books():
    """Yield each book's kind, prices and positions."""
    macro = read_dated(published_file("macro.csv"))
    stocks = read_dated(published_file("us_stocks.csv"))
    bond = {"symbol": "DGS10", "type": "bond", "maturity": "10y", "coupon": "3%"}
    for side in (1, -1):
        for kind, prices, rows in (
            ("stocks", macro[["SPX"]], [{"symbol": "SPX"}]),
            ("stocks", stocks[list(STOCKS)], [{"symbol": symbol} for symbol in STOCKS]),
            ("bonds and FX", macro[["DGS10"]], [bond]),
            ("bonds and FX", macro[["EURUSD"]], [{"symbol": "EURUSD"}]),
        ):
            yield kind, prices.dropna(), pd.DataFrame(rows).assign(value=100 * side)
    for name in OPTION_BOOKS:
        yield "options", macro[["SPX", "VIX"]].dropna(), option_book(name)


def scores(kind, prices, positions, horizon):
    result = varterm.backtest(prices, positions, model=MODELS, horizon=horizon, **years(2008, 2024))
    summary = result.summary
    return summary.assign(kind=kind, pinball=summary["pinball"] / summary["pinball"][0])


def main():
    warnings.simplefilter("ignore", varterm.DataWarning)
    rows = pd.concat(scores(*book, horizon) for book in books() for horizon in HORIZONS)
    pooled = rows.groupby(["kind", "horizon", "model"], sort=False).agg(
        periods=("days", "sum"), exceptions=("exceptions", "sum"), pinball=("pinball", "mean")
    )
    pooled["percent"] = 100 * pooled["exceptions"] / pooled["periods"]
    print("Four books of each kind. Pinball loss is over that of historical")
    print(pooled.sort_index(level=[0, 1], sort_remaining=False).round(2).to_string())


if __name__ == "__main__":
    main()
