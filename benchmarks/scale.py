"""Ten years of `run` on simulated stocks, as the books and the positions grow tenfold."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import simulated_stocks, timed, varterm


def run(root, *options):
    """Return the time, and the most memory that any one process took."""

    def work():
        command = [sys.executable, "-m", "varterm", "-w", root, "run", *options]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        return usage.ru_maxrss / 2**10

    return timed(work)


prices, rng = simulated_stocks(2771, 2500).round(4), np.random.default_rng(0)
with tempfile.TemporaryDirectory() as name:
    os.environ["XDG_CACHE_HOME"], first = f"{name}/cache", None
    for books, positions in ((20, 200), (200, 200), (20, 2000)):
        varterm("init", root := Path(name) / f"{books}x{positions}")
        prices[:-1].to_csv(root / "market" / "prices.csv")
        rows = [
            f"book{book},{symbol},{rng.integers(100, 900) * rng.choice([1, 1, -1])}"
            for book in range(books)
            for symbol in rng.choice(prices.columns, positions, replace=False)
        ]
        (root / "positions.csv").write_text("\n".join(["book,symbol,quantity", *rows]))
        alone, _ = run(root, "--jobs", "1", "--no-cache")
        (root / "varterm.db").unlink()
        seconds, memory = run(root)
        prices.to_csv(root / "market" / "prices.csv")
        daily, _ = run(root)
        first = first or seconds
        print(
            f"{books} books of {positions}: {seconds:.1f} s, {seconds / first:.1f} times the "
            f"first, {memory:.0f} MB; on one core {alone:.1f} s; the next day {daily:.1f} s"
        )
