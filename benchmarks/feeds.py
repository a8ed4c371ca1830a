"""What a bank's VaR engine would export for simulated positions, with each day's rule label.

A book holds series that its VaR model sees, in amounts that drift daily, and a few that it does
not see. Those cause the model issues. `write_feed` writes three files:

vectors.csv  date, book, s1..s250: scenario P&L struck at that day's close, newest move first
pnl.csv      date, book, clean_pnl
truth.csv    date, book, var_pnl, var_p_value, label at 99%: for scoring only, never an input

As a benchmark, it times importing and filing 8 books by 14 years, against pandas reading them.
"""

import json

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.common import answer, demo_prices, scratch_folder, simulated_stocks, varterm
from benchmarks.processes import best, compile_varterm, python_cost, varterm_cost

BOOKS = 6
WINDOW = 250
VAR_RANK = 3  # At 99%, VaR is the third worst of 250 scenarios.
PERSISTENCE = 0.98  # A position's correlation with that of the day before.
TIMED_BOOKS, TIMED_CLOSES, REPEATS = 8, 14 * 252, 3


def demo_series():
    """Return seven real series (indices, oil and currencies) and eight simulated stocks."""
    return demo_prices("indices", "oil", "fx", "simulated_stocks")


def drifting_positions(days, count, rng):
    """Return the money held, days by series: a million either way, and long on average."""
    scores = rng.normal(size=(days, count))
    for day in range(1, days):
        scores[day] = PERSISTENCE * scores[day - 1] + np.sqrt(1 - PERSISTENCE**2) * scores[day]
    return (scores + 0.3) * 1e6


def simulate_book(name, returns, modelled_count, unmodelled_count, rng):
    """Return the book's scenario vectors, and its daily P&L with the truth."""
    shuffled = returns.to_numpy()[:, rng.permutation(returns.shape[1])]
    modelled = shuffled[:, :modelled_count]
    unmodelled = shuffled[:, modelled_count : modelled_count + unmodelled_count]
    held = drifting_positions(len(returns), modelled_count, rng)[WINDOW - 1 :]

    windows = sliding_window_view(modelled, WINDOW, axis=0)[:, :, ::-1]  # closes, series, moves
    vectors = np.einsum("cs,csm->cm", held, windows).round()
    model_pnl = (held[:-1] * modelled[WINDOW:]).sum(axis=1)
    unexplained = unmodelled[WINDOW:] @ rng.normal(scale=6e5, size=unmodelled_count)
    worse_scenarios = (vectors[:-1] <= model_pnl[:, None]).sum(axis=1)

    closes = returns.index[WINDOW - 1 :]
    scenarios = pd.DataFrame(vectors.astype(int), columns=[f"s{k + 1}" for k in range(WINDOW)])
    daily = pd.DataFrame(
        {
            "date": closes[1:],
            "book": name,
            "clean_pnl": (model_pnl + unexplained).round(2),
            "var_pnl": model_pnl.round(2),
            "var_p_value": (worse_scenarios + 0.5) / (WINDOW + 1),
            "label": np.where(worse_scenarios < VAR_RANK, "market_move", "model_issue"),
        }
    )
    return pd.concat([pd.DataFrame({"date": closes, "book": name}), scenarios], axis=1), daily


def write_feed(prices, folder, seed, modelled_count=8, unmodelled_count=3, book_count=BOOKS):
    returns = prices.dropna().pct_change().dropna()
    rng = np.random.default_rng(seed)
    books = [
        simulate_book(f"desk{number + 1}", returns, modelled_count, unmodelled_count, rng)
        for number in range(book_count)
    ]
    pd.concat(vectors for vectors, _ in books).to_csv(folder / "vectors.csv", index=False)
    daily = pd.concat(days for _, days in books)
    daily[["date", "book", "clean_pnl"]].to_csv(folder / "pnl.csv", index=False)
    daily.drop(columns="clean_pnl").to_csv(folder / "truth.csv", index=False)


def import_feed(folder, settings=""):
    """Load the feed in the folder into a workspace there, named `bank`."""
    varterm("init", folder / "bank")
    (folder / "bank" / "varterm.toml").write_text(settings)
    files = ("--vectors", folder / "vectors.csv", "--pnl", folder / "pnl.csv")
    return answer("-w", folder / "bank", "import", *files)


def open_exceptions(folder):
    return pd.DataFrame(answer("-w", folder / "bank", "inbox", "list")["exceptions"])


def decide_as(folder, exceptions, is_issue):
    """Accept the suggestions that agree with `is_issue`, and override the others."""
    agrees = (exceptions["suggested"] == "model_issue") == is_issue
    for verb, rows in exceptions.groupby(np.where(agrees, "accept", "override")):
        varterm("-w", folder / "bank", "inbox", verb, *rows["id"])


def import_costs(folder, root):
    """Return the costs of pandas reading the vectors, and of importing them into a workspace."""
    varterm("init", root)
    files = ("--vectors", folder / "vectors.csv", "--pnl", folder / "pnl.csv")
    reading = "import sys, pandas; pandas.read_csv(sys.argv[1])"
    return (
        python_cost("-c", reading, folder / "vectors.csv"),
        varterm_cost("-w", root, "import", *files, "--format", "json"),
    )


def main():
    compile_varterm()
    with scratch_folder() as folder:
        prices = simulated_stocks(WINDOW + TIMED_CLOSES, 20)
        write_feed(prices, folder, seed=0, book_count=TIMED_BOOKS)
        runs = [import_costs(folder, folder / f"bank{repeat}") for repeat in range(REPEATS)]
        reading, importing = map(best, zip(*runs, strict=True))
        result = json.loads(importing.output)
        print(
            f"{TIMED_BOOKS} books, {result['vectors']['new']:,} vectors, "
            f"{result['filed']:,} exceptions, best of {REPEATS}"
        )
        print(f"  pandas reading the vectors: {reading}")
        print(f"  importing and filing: {importing}; {importing.against(reading)}")


if __name__ == "__main__":
    main()
