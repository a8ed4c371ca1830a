"""Import, retraining and the key-to-screen time of a decision, on simulated positions."""

import asyncio
import os
import resource
import statistics
import tempfile
import time
from pathlib import Path

import pandas as pd
from textual import events

from benchmarks.common import import_feed, make_feed, peak_megabytes, timed, varterm
from tests.driver import running
from varterm.jobs.inbox import decide, read_inbox
from varterm.jobs.learning import retrain
from varterm.workspace.folder import open_workspace


def importing(folder):
    make_feed(folder, 10)
    seconds, result = timed(lambda: import_feed(folder))
    memory = peak_megabytes(resource.RUSAGE_CHILDREN)
    reading, _ = timed(lambda: pd.read_csv(folder / "vectors.csv"))
    size = (folder / "vectors.csv").stat().st_size / 1e6
    print(
        f"import and file {size:.0f} MB, {result['filed']:,} exceptions: {seconds:.1f} s, ", end=""
    )
    print(f"peak {memory:.0f} MB; {seconds / reading:.0f} times pandas.read_csv alone")


def retraining(root):
    (root / "varterm.toml").write_text("[inbox]\nlevels = [0.975, 0.95, 0.9, 0.85, 0.8]\n")
    varterm("-w", root, "run")
    workspace = open_workspace(root)
    items = list(read_inbox(workspace).items.values())
    decide(workspace, items[:1])
    retrain(workspace)  # The first training also imports scikit-learn.
    decide(workspace, items[1:2])
    few, _ = timed(lambda: retrain(workspace))
    chosen = items[2 :: len(items) // 2000][:1998]
    decide(workspace, chosen[::10], override=True)
    decide(workspace, [item for place, item in enumerate(chosen) if place % 10])
    many, _ = timed(lambda: retrain(workspace))
    print(f"retrain on 2,000 decisions: {many:.2f} s; {many / few:.1f} times that on 2")


async def deciding(root):
    async with running(root) as app:
        await app.press("3")
        screen, times = app.app.screen, {"j": [], "a": []}
        triage, waiting = screen.live.triage, screen.live.triage.waiting
        for key in "ja" * 30:
            start, before = time.perf_counter(), (triage.waiting, triage.cursor)
            app.app.post_message(events.Key(key, key))
            while triage.waiting == before[0] if key == "a" else triage.cursor == before[1]:
                await asyncio.sleep(0.001)
            painted = asyncio.Event()
            screen.call_after_refresh(painted.set)
            await painted.wait()
            times[key].append(1000 * (time.perf_counter() - start))
            await asyncio.sleep(0.4)
    move, accept = (statistics.median(times[key]) for key in "ja")
    slow = statistics.quantiles(times["a"], n=10)[-1]
    print(f"accept, on disk and painted, {waiting:,} open: median {accept:.0f} ms, ", end="")
    print(f"90% within {slow:.0f} ms; {accept / move:.1f} times a cursor move")


with tempfile.TemporaryDirectory() as name:
    os.environ["XDG_CONFIG_HOME"] = name
    importing(Path(name))
    retraining(Path(name) / "bank")
    asyncio.run(deciding(Path(name) / "bank"))
