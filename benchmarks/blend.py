"""The blend against historical simulation, and against its prototype.

Its members were chosen on none of these: on the US stocks up to 2011, three exchange rates, the
Nikkei and WTI.
"""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import DATA_FOLDER, index_prices, published_file, read_dated
from varterm.backtesting.summary import fz0_loss, pinball_loss

PROTOTYPE = ["gjr:dist=t,tail=empirical", "gjr:dist=t", "ewma:window=1000,tail=empirical"]
INDEX_GROUPS = (("SPX",), ("NASDAQ",))
STOCK_GROUPS = (
    ("BA", "NOC", "INTC", "IBM", "KWR"),
    ("WMT", "AMZN", "GE", "XOM"),
    ("MRK", "JNJ", "PFE"),
    ("BA", "NOC"),
    ("INTC", "IBM", "AMZN"),
    ("BA", "NOC", "INTC", "IBM", "KWR", "WMT", "AMZN", "GE", "XOM", "MRK", "JNJ", "PFE"),
)


def prototype(prices, book, **options):
    """Return each day's P&L, and the mean VaR and ES of the prototype's members."""
    series = varterm.backtest(prices, book, value=100, model=PROTOTYPE, **options).series
    return series.groupby("date")[["pnl", "var", "es"]].mean().to_numpy().T


def score_book(prices, book, period):
    result = varterm.backtest(prices, book, value=100, model=["blend", "historical"], **period)
    blend, historical = result.summary.to_dict("records")
    coverage = result.tests.query("model == 'blend' and test == 'conditional_coverage'")
    pnl, prototype_var, _ = prototype(prices, book, **period)
    return {
        "pinball": blend["pinball"] / historical["pinball"],
        "prototype": pinball_loss(pnl, prototype_var, 0.99) / historical["pinball"],
        "passes": coverage["p_value"].iloc[0] >= 0.05,
        "exception rate": blend["exceptions"] / blend["days"],
        "green": blend["green_share"],
        "days": blend["days"],
    }


def long_and_short_books(title, prices, groups, first_year, last_year):
    period = {"start": f"{first_year}-01-01", "end": f"{last_year}-12-31"}
    books = [dict.fromkeys(group, side / len(group)) for group in groups for side in (1, -1)]
    scores = pd.DataFrame([score_book(prices, book, period) for book in books])
    print(f"{len(books)} long and short books of {title}, {first_year}-{last_year}, 99%")
    print("Pinball loss is over that of historical")
    print(scores.astype(float).agg(["mean", "min", "max"]).round(4).to_string())


def log_return_prices(index):
    """Published scores are of log returns in percent: those are the P&L of 100 held in these."""
    return (1 + np.log(index).diff().fillna(0)).cumprod().to_frame()


def sp500_fz0():
    prices = log_return_prices(read_dated(published_file("macro.csv"))["SPX"].dropna())
    for level in (0.95, 0.975):
        options = {"start": "2000-01-01", "end": "2016-12-31", "level": level, "es_level": level}
        result = varterm.backtest(prices, {"SPX": 1}, value=100, model="blend", **options)
        of_prototype = fz0_loss(*prototype(prices, {"SPX": 1}, **options), level)
        print(
            f"S&P 500, 2000-2016, FZ0 at {level:.1%}: "
            f"blend {result.summary['fz0'][0]:.3f}, prototype {of_prototype:.3f}"
        )


def main():
    warnings.simplefilter("ignore", varterm.DataWarning)
    # The prices start in 1999, and the blend's window takes four years of them.
    long_and_short_books("stock indices", index_prices(), INDEX_GROUPS, 2003, 2018)
    if DATA_FOLDER:
        stocks = read_dated(published_file("us_stocks.csv"))
        long_and_short_books("US stocks", stocks, STOCK_GROUPS, 2012, 2021)
        sp500_fz0()


if __name__ == "__main__":
    main()
