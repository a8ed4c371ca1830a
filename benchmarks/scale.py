"""Ten years of `run` on simulated stocks, against a bare NumPy backtest and on a second core."""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import scratch_folder, simulated_stocks, varterm
from benchmarks.processes import best, compile_varterm, python_cost, varterm_cost

DAYS, STOCKS, POSITIONS = 2771, 500, 200
BOOKS, BOOKS_OF_A_LONG_RUN = 40, 120
REPEATS = 3
BARE_BACKTEST = Path(__file__).with_name("bare_backtest.py")


def random_positions(symbols, books, positions, rng):
    rows = [
        f"book{book},{symbol},{rng.integers(100, 900) * rng.choice([1, 1, -1])}\n"
        for book in range(books)
        for symbol in rng.choice(symbols, positions, replace=False)
    ]
    return "".join(["book,symbol,quantity\n", *rows])


def new_workspace(root, prices, positions):
    varterm("init", root)
    (root / "market" / "prices.csv").write_text(prices)
    (root / "positions.csv").write_text(positions)
    return root


def run_cost(root, *options):
    return varterm_cost("-w", root, "run", "--format", "json", *options)


def daily_runs(root, until_yesterday, until_today, positions):
    """Return the costs of the baseline, the first run, the next day's and one of one book."""
    new_workspace(root, until_yesterday, positions)
    first = run_cost(root)
    (root / "market" / "prices.csv").write_text(until_today)
    bare = python_cost(BARE_BACKTEST, root / "market" / "prices.csv", root / "positions.csv")
    next_day = run_cost(root)
    if (found := json.loads(next_day.output)["open"]) != int(bare.output):
        sys.exit(f"varterm filed {found} exceptions, and the baseline counts {bare.output}")
    return bare, first, next_day, run_cost(root, "--book", "book0")


def main():
    compile_varterm()
    prices = simulated_stocks(DAYS, STOCKS).round(4)
    until_yesterday, until_today = prices[:-1].to_csv(), prices.to_csv()
    rng = np.random.default_rng(0)
    with scratch_folder() as folder:
        positions = random_positions(prices.columns, BOOKS, POSITIONS, rng)
        runs = [
            daily_runs(folder / f"firm{repeat}", until_yesterday, until_today, positions)
            for repeat in range(REPEATS)
        ]
        bare, first, next_day, one_book = map(best, zip(*runs, strict=True))
        print(f"{BOOKS} books of {POSITIONS}, {int(bare.output):,} exceptions, best of {REPEATS}")
        print(f"  the bare backtest: {bare}")
        print(f"  the first run: {first}; {first.against(bare)}")
        print(f"  the next day's run: {next_day}; {next_day.against(bare)}")
        print(f"  reading all, and testing one book: {one_book}; {one_book.against(bare)}")

        positions = random_positions(prices.columns, BOOKS_OF_A_LONG_RUN, POSITIONS, rng)
        one, two = (
            run_cost(new_workspace(folder / f"jobs{jobs}", until_today, positions), "--jobs", jobs)
            for jobs in (1, 2)
        )
        print(f"The first run of {BOOKS_OF_A_LONG_RUN} books of {POSITIONS}")
        print(f"  on one core: {one}")
        print(f"  on two: {two}; {two.against(one)}")


if __name__ == "__main__":
    main()
