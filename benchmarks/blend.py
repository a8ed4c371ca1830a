"""The blend against its prototype, the published S&P 500 scores, and historical simulation.

Its members were chosen on none of these: on the same stocks up to 2011, three exchange rates, the
Nikkei and WTI.
"""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import shared
from varterm.backtesting.summary import fz0_loss, pinball_loss

PROTOTYPE = ["gjr:dist=t,tail=empirical", "gjr:dist=t", "ewma:window=1000,tail=empirical"]
GROUPS = (
    ("BA", "NOC", "INTC", "IBM", "KWR"),
    ("WMT", "AMZN", "GE", "XOM"),
    ("MRK", "JNJ", "PFE"),
    ("BA", "NOC"),
    ("INTC", "IBM", "AMZN"),
    ("BA", "NOC", "INTC", "IBM", "KWR", "WMT", "AMZN", "GE", "XOM", "MRK", "JNJ", "PFE"),
)
warnings.simplefilter("ignore", varterm.DataWarning)


def prototype(prices, book, **options):
    series = varterm.backtest(prices, book, value=100, model=PROTOTYPE, **options).series
    return series.groupby("date")[["pnl", "var", "es"]].mean().to_numpy().T


def sp500():
    """A series whose simple returns are the index's log returns, held at 100: percent."""
    index = pd.read_csv(shared("data/macro.csv"), index_col=0, parse_dates=True)["SPX"].dropna()
    prices = (1 + np.log(index).diff().fillna(0)).cumprod().to_frame()
    for level in (0.95, 0.975):
        options = {"start": "2000-01-01", "end": "2016-12-31", "level": level, "es_level": level}
        result = varterm.backtest(prices, {"SPX": 1}, value=100, model="blend", **options)
        ours, theirs = (
            result.summary["fz0"][0],
            fz0_loss(*prototype(prices, {"SPX": 1}, **options), level),
        )
        print(f"S&P 500, 2000-2016, FZ0 at {level:.1%}: blend {ours:.3f}, prototype {theirs:.3f}")


def books():
    prices = pd.read_csv(shared("data/us_stocks.csv"), index_col=0, parse_dates=True)
    options, rows = {"start": "2012-01-01", "end": "2021-12-31"}, []
    for group in GROUPS:
        for side in (1, -1):
            book = dict.fromkeys(group, side / len(group))
            result = varterm.backtest(
                prices, book, value=100, model=["blend", "historical"], **options
            )
            blend, historical = result.summary.to_dict("records")
            coverage = result.tests.query("model == 'blend' and test == 'conditional_coverage'")
            rows.append(
                {
                    "pinball": blend["pinball"] / historical["pinball"],
                    "prototype": pinball_loss(*prototype(prices, book, **options)[:2], 0.99)
                    / historical["pinball"],
                    "passes": coverage["p_value"].iloc[0] >= 0.05,
                    "exception rate": blend["exceptions"] / blend["days"],
                    "green": blend["green_share"],
                    "days": blend["days"],
                }
            )
    print(f"{len(rows)} long and short books, 2012-2021, 99%; pinball is against historical")
    print(pd.DataFrame(rows).astype(float).agg(["mean", "min", "max"]).round(4).to_string())


sp500()
books()
