"""Import, retraining and the key-to-screen time of a decision, on simulated positions."""

import asyncio
import resource
import statistics
import time

import pandas as pd
from textual import events

from benchmarks.common import peak_megabytes, scratch_folder, timed, varterm
from benchmarks.feeds import demo_series, import_feed, write_feed
from tests.driver import running
from varterm.jobs.exceptions.deciding import choices, decide
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.jobs.exceptions.learning import retrain
from varterm.triage.evidence import Label
from varterm.workspace.folder import open_workspace

DECISIONS = 2000
# So many levels, so low, fill the inbox with over 10,000 exceptions.
MANY_LEVELS = "[inbox]\nlevels = [0.975, 0.95, 0.9, 0.85, 0.8]\n"


def importing(folder):
    write_feed(demo_series(), folder, seed=10)
    seconds, result = timed(lambda: import_feed(folder))
    memory = peak_megabytes(resource.RUSAGE_CHILDREN)
    pandas_seconds, _ = timed(lambda: pd.read_csv(folder / "vectors.csv"))
    size = (folder / "vectors.csv").stat().st_size / 1e6
    print(
        f"import and file {size:.0f} MB, {result['filed']:,} exceptions: {seconds:.1f} s, "
        f"peak {memory:.0f} MB; {seconds / pandas_seconds:.0f} times pandas.read_csv alone"
    )


def retraining(root):
    (root / "varterm.toml").write_text(MANY_LEVELS)
    varterm("-w", root, "run")
    workspace = open_workspace(root)
    items = list(read_inbox(workspace).items.values())
    decide(workspace, choices(items[:2], override=False))
    on_two, _ = timed(lambda: retrain(workspace))
    # A desk that distrusts one book and every large loss, and slips one time in ten.
    chosen = []
    for place, item in enumerate(items[2 :: len(items) // DECISIONS][: DECISIONS - 2]):
        is_distrusted = item.filed.book == "desk1" or item.filed.evidence.loss_to_var > 2
        label = Label.MODEL_ISSUE if is_distrusted else item.suggestion.label
        chosen.append((item, label if place % 10 else label.opposite))
    decide(workspace, chosen)
    on_many, _ = timed(lambda: retrain(workspace))
    print(
        f"retrain on {DECISIONS:,} decisions: {on_many:.2f} s; "
        f"{on_many / on_two:.1f} times that on 2"
    )


async def milliseconds_to_paint(app, key, watched):
    """Press a key, and wait until what is watched has changed and the screen is painted."""
    before = watched()
    start = time.perf_counter()
    app.post_message(events.Key(key, key))
    while watched() == before:
        await asyncio.sleep(0.001)
    painted = asyncio.Event()
    app.screen.call_after_refresh(painted.set)
    await painted.wait()
    milliseconds = 1000 * (time.perf_counter() - start)
    await asyncio.sleep(0.4)  # A quick officer's pace.
    return milliseconds


async def deciding(root):
    async with running(root) as driver:
        await driver.press("3")
        triage = driver.app.screen.state.triage
        open_count = triage.waiting
        moves, accepts = [], []
        for _ in range(30):
            moves.append(await milliseconds_to_paint(driver.app, "j", lambda: triage.cursor))
            accepts.append(await milliseconds_to_paint(driver.app, "a", lambda: triage.waiting))
    accept = statistics.median(accepts)
    print(
        f"accept, on disk and painted, {open_count:,} open: median {accept:.0f} ms, "
        f"90% within {statistics.quantiles(accepts, n=10)[-1]:.0f} ms; "
        f"{accept / statistics.median(moves):.1f} times a cursor move"
    )


def main():
    with scratch_folder() as folder:
        importing(folder)
        retraining(folder / "bank")
        asyncio.run(deciding(folder / "bank"))


if __name__ == "__main__":
    main()
