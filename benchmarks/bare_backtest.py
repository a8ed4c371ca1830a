"""The baseline for `run`: count plain stocks' exceptions, and check, explain or store nothing.

It is run as a script on a wide file of prices and one of `book,symbol,quantity` rows.
"""

import sys

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

WINDOW = 250
VAR_RANK = 3  # At 99%, VaR is the third worst of 250 scenarios.
CLOSES_PER_PRODUCT = 128

# One flat loop: a function would free its arrays, and need fresh pages for each book.
market = pd.read_csv(sys.argv[1], index_col=0)
exceptions = 0
for _, book in pd.read_csv(sys.argv[2]).groupby("book"):
    closes = market[book["symbol"]].to_numpy()
    held = closes * book["quantity"].to_numpy()
    returns = closes[1:] / closes[:-1] - 1
    for start in range(WINDOW, len(returns), CLOSES_PER_PRODUCT):
        stop = min(start + CLOSES_PER_PRODUCT, len(returns))
        product = held[start:stop] @ returns[start - WINDOW : stop].T
        # For each close, its scenarios and then the P&L of the next day.
        pnl = sliding_window_view(product, WINDOW + 1, axis=1).diagonal().T
        minus_var = np.partition(pnl[:, :WINDOW], VAR_RANK - 1)[:, VAR_RANK - 1]
        exceptions += np.count_nonzero(pnl[:, WINDOW] < minus_var)
print(exceptions)
