"""What implied vol adds to the blend, and `filtered` on books of options.

The power of the implied vol, and `filtered`'s window and paths, were chosen on other data: see
docs/benchmarks.md.
"""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.blend import STOCK_GROUPS, log_return_prices
from benchmarks.common import published_file, read_dated

_OPTION = {"symbol": "SPX", "moneyness": "100%", "tenor": "3m", "vol": "VIX"}
OPTION_BOOKS = {
    "short straddle": [{"type": "call", "quantity": -1}, {"type": "put", "quantity": -1}],
    "long straddle": [{"type": "call", "quantity": 1}, {"type": "put", "quantity": 1}],
    "short put": [{"type": "put", "quantity": -1, "moneyness": "95%"}],
    "long call": [{"type": "call", "quantity": 1}],
}


def option_book(name):
    return pd.DataFrame([_OPTION | leg for leg in OPTION_BOOKS[name]])


def years(first, last):
    return {"start": f"{first}-01-01", "end": f"{last}-12-31"}


def against_blend(result, model):
    """Return a model's row of a league whose benchmark is the plain blend."""
    return result.league.set_index("model").loc[model]


def implied_gain(prices, book, level, period):
    models = ["blend", "blend:implied=VIX"]
    options = {"level": level, "es_level": level, "value": 100, **period}
    result = varterm.backtest(prices, book, model=models, **options)
    plain, implied = (against_blend(result, model) for model in models)
    return {
        "FZ0 blend": plain["fz0"],
        "with VIX": implied["fz0"],
        "pinball ratio": implied["pinball"] / plain["pinball"],
        "DM": implied["dm_statistic"],
        "p": implied["dm_p_value"],
    }


def implied_vol(macro):
    index = log_return_prices(macro["SPX"]).assign(VIX=macro["VIX"])
    rows = {
        (f"S&P 500 {first}-{last}", level): implied_gain(
            index, {"SPX": 1}, level, years(first, last)
        )
        for first, last in ((2000, 2016), (2017, 2024))
        for level in (0.95, 0.975)
    }
    stocks = read_dated(published_file("us_stocks.csv")).assign(VIX=macro["VIX"])
    for group in STOCK_GROUPS:
        for side, sign in (("long", 1), ("short", -1)):
            book = dict.fromkeys(group, sign / len(group))
            name = f"{side} {group[0]} and {len(group) - 1} more"
            rows[name, 0.975] = implied_gain(stocks, book, 0.975, years(2012, 2021))
    print("A negative Diebold-Mariano statistic favours the implied vol")
    print(pd.DataFrame(rows).T.round(3).to_string())


def options(macro):
    rows = {}
    for name in OPTION_BOOKS:
        models = ["blend", "historical", "filtered"]
        result = varterm.backtest(macro, option_book(name), model=models, **years(2008, 2024))
        summary = result.summary.set_index("model")
        kupiec = result.tests.query("test == 'pof'").set_index("model")["p_value"]
        rows[name] = {
            "expected": summary.loc["filtered", "expected"],
            **summary["exceptions"],
            "Kupiec p": kupiec["filtered"],
            "pinball ratio": summary["pinball"]["filtered"] / summary["pinball"]["historical"],
            "DM": against_blend(result, "filtered")["dm_statistic"],
            "p": against_blend(result, "filtered")["dm_p_value"],
        }
    table = pd.DataFrame(rows).T
    print("Exceptions at 99%, 2008-2024; filtered's pinball loss over historical's; DM with blend")
    print(table.round(3).to_string())
    print(f"Mean pinball ratio: {np.mean(table['pinball ratio']):.3f}")


def main():
    warnings.simplefilter("ignore", varterm.DataWarning)
    macro = read_dated(published_file("macro.csv"))[["SPX", "VIX"]].dropna()
    options(macro)
    implied_vol(macro)


if __name__ == "__main__":
    main()
