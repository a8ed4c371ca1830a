"""A clean file of 2,000 simulated series by 6,000 days, against pandas.read_csv."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import peak_megabytes, timed
from varterm.market.price_files import readings_of
from varterm.tables.containers import blobs_at
from varterm.tables.table import Conventions


def write(path):
    returns = 0.01 * np.random.default_rng(0).standard_normal((6000, 2000))
    frame = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2000", periods=6000))
    frame.iloc[:500, ::10] = np.nan
    frame.add_prefix("S").to_csv(path, index_label="date", float_format="%.4f")


def read(path):
    return sum(len(readings_of(blob, Conventions())[0].series) for blob in blobs_at(path))


if len(sys.argv) > 1:  # In a process of its own, so that writing does not count towards the peak.
    write(sys.argv[1])
    sys.exit()
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "prices.csv"
    subprocess.run([sys.executable, "-m", "benchmarks.reading", path], check=True)
    seconds, count = timed(lambda: read(path), repeats=3)
    memory, size = peak_megabytes(), path.stat().st_size / 1e6
    theirs, _ = timed(lambda: pd.read_csv(path).shape, repeats=3)
print(f"{count:,} series, {size:.0f} MB: {seconds:.2f} s, peak {memory:.0f} MB; ", end="")
print(f"{seconds / theirs:.2f} times pandas.read_csv")
