"""The app on a real terminal, with 500 simulated positions: edits, keys, bytes and quitting."""

import os
import re
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.common import simulated_stocks, varterm
from tests.terminal import VARTERM, Terminal
from varterm.jobs.cache import results_folder
from varterm.workspace.preferences import remember


def var_shown(terminal):
    found = re.search(r">historical\* +([\d,]+)", terminal.text)
    return found and found[1]


def after_key(terminal, key, watched):
    before = watched()
    terminal.send(key)
    return 1000 * terminal.until(lambda: watched() not in (before, None))


def key_times(terminal, seconds, only_if=""):
    times, end = [], time.perf_counter() + seconds
    while time.perf_counter() < end and only_if in terminal.text:
        key = "jk"[len(times) % 2]
        times.append(
            after_key(terminal, key, lambda: "".join(re.findall(r"┃>\S+", terminal.text)) or None)
        )
        terminal.read(0.05)
    return statistics.median(times), len(times)


with tempfile.TemporaryDirectory() as name:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for kind in ("DATA", "CONFIG", "CACHE", "STATE"):
        os.environ[f"XDG_{kind}_HOME"] = f"{name}/{kind}"
    varterm("init", root := Path(name) / "desk")
    prices = simulated_stocks(2771, 500).round(4)
    prices.to_csv(root / "market" / "prices.csv")
    rows = [f"{symbol},{(1 + place % 7) * 100}" for place, symbol in enumerate(prices)]
    (root / "positions.csv").write_text("\n".join(["symbol,quantity", *rows]))
    varterm("-w", root, "run")
    with Terminal([*VARTERM, "-w", root], COLORTERM="truecolor") as app:
        app.until("x exceptions")
        app.rest(5)
        idle, _ = key_times(app, 3)
        edits = []
        for _ in range(15):
            edits.append(after_key(app, "+", lambda: var_shown(app)))
            app.rest(0.5)
        edit = statistics.median(edits)
        print(
            f"edit to new VaR: {edit:.0f} ms, {edit / idle:.1f} times an idle key's {idle:.0f} ms"
        )
        app.send("X3")
        app.rest(2)
        costs = []
        for _ in range(8):
            app.send("j")
            costs.append(app.rest(0.7))
        print(
            f"one row in the inbox: {statistics.median(costs):,.0f} bytes, at most {max(costs):,}"
        )
        print(f"idle for 5 s: {app.read(5)} bytes")
    for model in ("blend", "monte-carlo"):
        remember("models", [model])
        shutil.rmtree(results_folder())
        with Terminal([*VARTERM, "-w", root], COLORTERM="truecolor") as app:
            app.until(f"Backtesting portfolio, {model}")
            busy, count = key_times(app, 4, "Backtesting")
            app.send("q")
            while app.process.poll() is None:
                app.read(0.005)
            quitting = time.perf_counter() - app.begun
        print(
            f"{count} keys in a {model} backtest: {busy:.0f} ms, {busy / idle:.1f} times idle; "
            f"quit in {quitting:.2f} s"
        )
