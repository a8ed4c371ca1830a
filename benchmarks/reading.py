"""A clean file of 2,000 simulated series by 6,000 days, against pandas.read_csv."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.common import peak_megabytes, scratch_folder, timed
from varterm.market.price_files import readings_of
from varterm.tables.containers import blobs_at
from varterm.tables.table import Conventions


def write_prices(path):
    returns = 0.01 * np.random.default_rng(0).standard_normal((6000, 2000))
    frame = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2000", periods=6000))
    frame.iloc[:500, ::10] = np.nan
    frame.add_prefix("S").to_csv(path, index_label="date", float_format="%.4f")


def count_series(path):
    return sum(len(readings_of(blob, Conventions())[0].series) for blob in blobs_at(path))


def main():
    with scratch_folder() as folder:
        path = folder / "prices.csv"
        # In a process of its own, so that writing does not count towards the peak.
        with ProcessPoolExecutor(1) as writer:
            writer.submit(write_prices, path).result()
        seconds, count = timed(lambda: count_series(path), repeats=3)
        memory = peak_megabytes()
        pandas_seconds, _ = timed(lambda: pd.read_csv(path).shape, repeats=3)
        print(
            f"{count:,} series, {path.stat().st_size / 1e6:.0f} MB: {seconds:.2f} s, "
            f"peak {memory:.0f} MB; {seconds / pandas_seconds:.2f} times pandas.read_csv"
        )


if __name__ == "__main__":
    main()
