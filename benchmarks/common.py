"""Data, clocks and the command line, for every benchmark."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

DEMO_MARKET = Path(__file__).parents[1] / "sample_data" / "demo" / "market"
DATA_FOLDER = os.environ.get("VARTERM_DATA")


def read_dated(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def demo_prices(*files):
    """Return the demo's series side by side, 2003-2016, on the days that all of them have."""
    tables = [read_dated(DEMO_MARKET / f"{name}.csv") for name in files]
    return pd.concat(tables, axis=1, join="inner").dropna()


def index_prices():
    """Return the S&P 500 and the Nasdaq Composite, 1999-2018, as the arch package ships them."""
    from arch.data import nasdaq, sp500  # Here, to keep it out of the other benchmarks' memory.

    return pd.DataFrame({"SPX": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]})


def published_file(name):
    """Return the path of a file of market data that the checkout cannot ship, or exit."""
    path = Path(DATA_FOLDER or "") / "data" / name
    if not DATA_FOLDER or not path.is_file():
        sys.exit(
            f"This benchmark needs data/{name} in the folder that VARTERM_DATA names. "
            "docs/benchmarks.md says how to build it."
        )
    return path


def simulated_stocks(days, count):
    rng = np.random.default_rng(0)
    market = np.exp(0.5 * np.sin(np.arange(days) / 60))[:, None] * rng.standard_t(5, (days, 1))
    returns = 0.006 * market + 0.008 * rng.standard_t(5, (days, count))
    dates = pd.bdate_range("2010-01-01", periods=days, name="date")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")


@contextmanager
def scratch_folder():
    """Yield a temporary folder, which also takes varterm's cache and preferences from now on."""
    with tempfile.TemporaryDirectory() as name:
        for kind in ("DATA", "CONFIG", "CACHE", "STATE"):
            os.environ[f"XDG_{kind}_HOME"] = f"{name}/.{kind.lower()}"
        yield Path(name)


def timed(work, repeats=1):
    """Return the best time of some runs, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def megabytes(usage):
    """Return the peak memory in a resource usage: macOS counts bytes, and Linux kilobytes."""
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def peak_megabytes(who=resource.RUSAGE_SELF):
    return megabytes(resource.getrusage(who))


def varterm(*arguments):
    command = [sys.executable, "-m", "varterm", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(f"varterm exited with {finished.returncode}:\n{finished.stderr}")
    return finished.stdout


def answer(*arguments):
    return json.loads(varterm(*arguments, "--format", "json"))
