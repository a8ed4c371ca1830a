"""The share of `run` that its closing summary takes, for 40 books of 200 stocks over ten years."""

import time

import numpy as np

from benchmarks.common import scratch_folder, simulated_stocks
from benchmarks.scale import random_positions
from varterm.jobs.data.loading import Sources
from varterm.jobs.data.workspaces import create_workspace
from varterm.jobs.exceptions.batch import run_batch
from varterm.jobs.morning.summary import morning_after, record_breaches
from varterm.views.morning import mail_lines


def main():
    prices = simulated_stocks(2771, 500).round(4)
    with scratch_folder() as folder:
        workspace = create_workspace(folder / "firm")
        held = random_positions(prices.columns, 40, 200, np.random.default_rng(0))
        workspace.positions_path.write_text(held)
        for name, known in (("The first run", prices[:-1]), ("The next day's", prices)):
            known.to_csv(workspace.market_path / "prices.csv")
            start = time.process_time()
            batch = run_batch(workspace, Sources(offline=True))
            filed = time.process_time()
            checks = record_breaches(workspace, batch, is_whole_firm=True)
            mail_lines(morning_after(batch, checks, is_whole_firm=True))
            whole, summary = time.process_time() - start, time.process_time() - filed
            print(f"{name}: {summary:.2f} s of {whole:.1f} s of CPU, or {summary / whole:.1%}")


if __name__ == "__main__":
    main()
