"""Ten years of a simulated fund's daily holdings, against pandas merely reading its two files."""

import os
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.common import scratch_folder, simulated_stocks, varterm
from benchmarks.processes import best, compile_varterm, python_cost

DAYS = 2550
NAMES = 600
HISTORY = 260
REPEATS = 3
FROM_A_FOLDER = "run, with a file for each night"
READ_WITH_PANDAS = "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]"


def simulated_fund(days, names):
    """Return prices, and holdings of half the names, whose quantities change every day.

    A fifth of the names list late and a tenth delist. About every third day one is swapped for
    another, and a name is always sold before its prices end.
    """
    rng = np.random.default_rng(0)
    prices = simulated_stocks(HISTORY + days, names).round(4)
    rows = np.arange(len(prices))[:, None]
    first = np.where(rng.random(names) < 0.2, rng.integers(0, len(prices), names), 0)
    last = np.where(rng.random(names) < 0.1, rng.integers(first, len(prices)) + 60, len(prices))
    prices = prices.where((rows >= first) & (rows <= last))
    can_be_held = (rows >= first + 20) & ((rows < last - 5) | (last >= len(prices)))
    is_held = np.zeros(names, dtype=bool)
    quantities = rng.uniform(1e3, 2e4, names)
    lists = []
    for row in range(HISTORY, len(prices)):
        is_held &= can_be_held[row]
        if is_held.any() and rng.random() < 1 / 3:
            is_held[rng.choice(np.flatnonzero(is_held))] = False
        candidates = np.flatnonzero(can_be_held[row] & ~is_held)
        is_held[rng.choice(candidates, names // 2 - is_held.sum(), replace=False)] = True
        quantities *= np.exp(0.01 * rng.standard_normal(names))
        held = {"symbol": prices.columns[is_held], "quantity": quantities[is_held].astype(int)}
        lists.append(pd.DataFrame({"date": prices.index[row], **held}))
    return prices, pd.concat(lists)


def write_workspace(root, days, names):
    """Return the paths of the positions and the prices."""
    varterm("init", root)
    prices, holdings = simulated_fund(days, names)
    files = root / "positions.csv", root / "market" / "prices.csv"
    holdings.to_csv(files[0], index=False)
    prices.to_csv(files[1])
    backdate(files)
    return files


def split_by_night(root):
    """Replace the positions file with a folder that has a file for each date."""
    (folder := root / "positions").mkdir()
    for day, rows in pd.read_csv(root / "positions.csv").groupby("date"):
        rows.drop(columns="date").to_csv(folder / f"{day}.csv", index=False)
    (root / "positions.csv").unlink()
    backdate(folder.iterdir())


def backdate(files):
    """Or `run` would wait to see that nobody is still writing them."""
    an_hour_ago = time.time() - 3600
    for path in files:
        os.utime(path, (an_hour_ago, an_hour_ago))


def cost_afresh(root, command):
    """Return the cost of a command that starts without a cache or a database."""
    shutil.rmtree(os.environ["XDG_CACHE_HOME"], ignore_errors=True)
    for path in root.glob("varterm.db*"):
        path.unlink()
    return python_cost(*command)


def costs(root, days):
    """Return the best of some runs of each job."""
    # In a process of its own, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as writer:
        positions, prices = writer.submit(write_workspace, root, days, NAMES).result()
    commands = {
        "pandas": ("-c", READ_WITH_PANDAS, positions, prices),
        "risk": ("-m", "varterm", "risk", "--positions", positions, "--prices", prices),
        "run": ("-m", "varterm", "-w", root, "run"),
    }
    measured = {job: [] for job in commands}
    for _ in range(REPEATS):
        for job, command in commands.items():
            measured[job].append(cost_afresh(root, command))
    with ProcessPoolExecutor(1) as writer:
        writer.submit(split_by_night, root).result()
    measured[FROM_A_FOLDER] = [cost_afresh(root, commands["run"]) for _ in range(REPEATS)]
    if measured[FROM_A_FOLDER][0].output != measured["run"][0].output:
        sys.exit("the folder and the file give different results")
    return {job: best(runs) for job, runs in measured.items()}


def main():
    compile_varterm()
    with scratch_folder() as folder:
        tenth = costs(folder / "tenth", DAYS // 10)
        whole = costs(folder / "whole", DAYS)
    print(f"{DAYS * NAMES // 2:,} rows; pandas reads both files in {whole['pandas'].wall:.2f} s")
    for job in ("risk", "run", FROM_A_FOLDER):
        cost = whole[job]
        print(f"{job}: {cost}")
        print(f"  against pandas: {cost.against(whole['pandas'])}")
        print(f"  against a tenth of the rows: {cost.against(tenth[job])}")


if __name__ == "__main__":
    main()
