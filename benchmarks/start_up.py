"""How soon the app's panes are there and filled, and a quick question is answered.

Each time is of a whole process, from its start until the text is on a pseudo-terminal.
"""

import re
import subprocess
import sys

import pandas as pd

from benchmarks.common import scratch_folder, simulated_stocks, timed
from benchmarks.processes import compile_varterm
from tests.terminal import VARTERM, Terminal

RUNS = 9
SIZE = (160, 45)
EMPTY_APP = """
from textual.app import App
from textual.widgets import Static
class Empty(App):
    def compose(self):
        yield Static("varterm")
Empty().run()
"""
EMPTY = "an empty Textual app"
PANDAS = "importing pandas"
FRAMES = [rf"[━─] {title}" for title in ("Portfolio", "Models", "VaR / ES", "Backtest", "Inbox")]
PANES = [*FRAMES, "a Add"]
"""With the focused pane's commands in the footer, which a mere outline would lack."""
INBOX_ROW = r"20\d\d-\d\d-\d\d\S* +\S+ .*\dx +(market|model)"
QUICK_ROWS = [rf"{name}\*? +[\d,]+ +[\d,]+" for name in ("historical", "normal", "ewma")]
FIGURES = [*QUICK_ROWS, r"blend +[\d,]+ +[\d,]+", INBOX_ROW]
CHART = r"x exceptions: \d"


def until(app, *patterns):
    def all_show():
        text = app.text
        return all(re.search(pattern, text) for pattern in patterns)

    return app.until(all_show)


def seconds_to_finish(*command):
    seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    return seconds


def time_each_once():
    seconds = {}
    with scratch_folder() as folder:
        with Terminal([sys.executable, "-c", EMPTY_APP], SIZE) as app:
            seconds[EMPTY] = app.until("varterm")
        # No demo, no cached figure, and as after an install no compiled kernel.
        with Terminal(VARTERM, SIZE, NUMBA_CACHE_DIR=str(folder / "numba")) as app:
            seconds["first launch ever, until the inbox is filled"] = until(app, INBOX_ROW)
        with Terminal(VARTERM, SIZE) as app:  # This one fills the cache.
            until(app, *FIGURES, CHART)
            app.rest(1)
        with Terminal(VARTERM, SIZE) as app:
            seconds["the panes, taking keys"] = until(app, *PANES)
            seconds["the VaR table and the inbox filled"] = until(app, *FIGURES)
            seconds["the backtest charted too"] = until(app, *FIGURES, CHART)
        price_file = folder / "prices.csv"
        simulated_stocks(6000, 10).round(4).to_csv(price_file)
        request = ("risk", "S0=100", "S1=-50", "--model", "historical", "--prices", price_file)
        seconds[PANDAS] = seconds_to_finish(sys.executable, "-c", "import pandas")
        seconds["quick risk"] = seconds_to_finish(*VARTERM, *request)
    return seconds


def main():
    compile_varterm()
    median = pd.DataFrame([time_each_once() for _ in range(RUNS)]).median()
    for title, seconds in median.drop([EMPTY, PANDAS]).items():
        reference = PANDAS if title == "quick risk" else EMPTY
        print(f"{title}: {seconds:.2f} s, {seconds / median[reference]:.2f} times {reference}")


if __name__ == "__main__":
    main()
