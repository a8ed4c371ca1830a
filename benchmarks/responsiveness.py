"""The app on a real terminal, with 500 simulated positions: edits, keys, bytes and quitting."""

import re
import shutil
import statistics
import time

from benchmarks.common import scratch_folder, simulated_stocks, varterm
from tests.terminal import VARTERM, Terminal
from varterm.jobs.runtime.cache import results_folder
from varterm.workspace.preferences import remember


def make_desk(root):
    varterm("init", root)
    prices = simulated_stocks(2771, 500).round(4)
    prices.to_csv(root / "market" / "prices.csv")
    rows = [f"{symbol},{(1 + place % 7) * 100}" for place, symbol in enumerate(prices)]
    (root / "positions.csv").write_text("\n".join(["symbol,quantity", *rows]))
    varterm("-w", root, "run")


def open_app(root):
    return Terminal([*VARTERM, "-w", root], COLORTERM="truecolor")


def var_shown(app):
    match = re.search(r">historical\* +([\d,]+)", app.text)
    return match[1] if match else None


def row_selected(app):
    return "".join(re.findall(r"┃>\S+", app.text)) or None


def milliseconds_to_change(app, key, watched):
    before = watched(app)
    app.send(key)
    return 1000 * app.until(lambda: watched(app) not in (before, None))


def cursor_times(app, seconds, while_showing=""):
    """Move the cursor down and up for so long, and return each move's milliseconds."""
    times = []
    end = time.perf_counter() + seconds
    while time.perf_counter() < end and while_showing in app.text:
        key = "k" if len(times) % 2 else "j"
        times.append(milliseconds_to_change(app, key, row_selected))
        app.read(0.05)
    return times


def editing(app, idle_key):
    times = []
    for _ in range(15):
        times.append(milliseconds_to_change(app, "+", var_shown))
        app.rest(0.5)
    edit = statistics.median(times)
    print(
        f"edit to new VaR: {edit:.0f} ms, {edit / idle_key:.1f} times an idle key's "
        f"{idle_key:.0f} ms"
    )


def bytes_sent(app):
    app.send("X3")  # Discard the edits, and open the inbox.
    app.rest(2)
    sizes = []
    for _ in range(8):
        app.send("j")
        sizes.append(app.rest(0.7))
    print(f"one row in the inbox: {statistics.median(sizes):,.0f} bytes, at most {max(sizes):,}")
    print(f"idle for 5 s: {app.read(5)} bytes")


def during_backtest(root, model, idle_key):
    remember("models", [model])
    shutil.rmtree(results_folder())
    with open_app(root) as app:
        app.until(f"Backtesting portfolio, {model}")
        times = cursor_times(app, 4, while_showing="Backtesting")
        app.send("q")
        while app.process.poll() is None:
            app.read(0.005)
        quitting = time.perf_counter() - app.begun
    busy_key = statistics.median(times)
    print(
        f"{len(times)} keys in a {model} backtest: {busy_key:.0f} ms, "
        f"{busy_key / idle_key:.1f} times idle; quit in {quitting:.2f} s"
    )


def main():
    with scratch_folder() as folder:
        root = folder / "desk"
        make_desk(root)
        with open_app(root) as app:
            app.until("x exceptions")
            app.rest(5)
            idle_key = statistics.median(cursor_times(app, 3))
            editing(app, idle_key)
            bytes_sent(app)
        for model in ("blend", "monte-carlo"):
            during_backtest(root, model, idle_key)


if __name__ == "__main__":
    main()
