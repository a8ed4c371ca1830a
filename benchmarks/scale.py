"""Ten years of `run` on simulated stocks, as the books and the positions grow tenfold."""

import os
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import megabytes, scratch_folder, simulated_stocks, varterm

BOOKS_BY_POSITIONS = ((20, 200), (200, 200), (20, 2000))


def timed_run(root, *options):
    """Return the seconds, and the most megabytes that any one process took."""
    command = [sys.executable, "-m", "varterm", "-w", root, "run", *options]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"varterm run failed on {root.name}")
    return time.perf_counter() - start, megabytes(usage)


def random_positions(symbols, books, positions, rng):
    rows = [
        f"book{book},{symbol},{rng.integers(100, 900) * rng.choice([1, 1, -1])}"
        for book in range(books)
        for symbol in rng.choice(symbols, positions, replace=False)
    ]
    return "\n".join(["book,symbol,quantity", *rows])


def main():
    prices = simulated_stocks(2771, 2500).round(4)
    rng = np.random.default_rng(0)
    first_seconds = None
    with scratch_folder() as folder:
        for books, positions in BOOKS_BY_POSITIONS:
            root = folder / f"{books}x{positions}"
            varterm("init", root)
            prices[:-1].to_csv(root / "market" / "prices.csv")
            held = random_positions(prices.columns, books, positions, rng)
            (root / "positions.csv").write_text(held)
            one_core, _ = timed_run(root, "--jobs", "1", "--no-cache")
            (root / "varterm.db").unlink()
            seconds, memory = timed_run(root)
            prices.to_csv(root / "market" / "prices.csv")
            next_day, _ = timed_run(root)
            first_seconds = first_seconds or seconds
            print(
                f"{books} books of {positions}: {seconds:.1f} s, "
                f"{seconds / first_seconds:.1f} times the first, {memory:.0f} MB; "
                f"on one core {one_core:.1f} s; the next day {next_day:.1f} s"
            )


if __name__ == "__main__":
    main()
