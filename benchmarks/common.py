"""What the benchmarks share."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

SHARED = Path(__file__).parents[2] / "shared"


def shared(name):
    if not (SHARED / name).exists():
        sys.exit(f"this benchmark needs {SHARED / name}")
    return SHARED / name


def simulated_stocks(days, count):
    rng = np.random.default_rng(0)
    market = np.exp(0.5 * np.sin(np.arange(days) / 60))[:, None] * rng.standard_t(5, (days, 1))
    returns = 0.006 * market + 0.008 * rng.standard_t(5, (days, count))
    dates = pd.bdate_range("2010-01-01", periods=days, name="date")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")


def timed(work, repeats=1):
    """Return the best time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def varterm(*arguments):
    command = [sys.executable, "-m", "varterm", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def answer(*arguments):
    return json.loads(varterm(*arguments, "--format", "json"))


def make_feed(folder, seed, *options):
    prices, tool = shared("data/us_stocks.csv"), shared("tools/make_feed.py")
    command = [sys.executable, tool, prices, folder, "--seed", seed, *options]
    subprocess.run(list(map(str, command)), check=True)


def import_feed(folder, settings=""):
    """Load the feed in the folder into a workspace there."""
    varterm("init", folder / "bank")
    (folder / "bank" / "varterm.toml").write_text(settings)
    files = ("--vectors", folder / "vectors.csv", "--pnl", folder / "pnl.csv")
    return answer("-w", folder / "bank", "import", *files)
