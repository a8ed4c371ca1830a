"""How soon the app's panes are filled, and a quick question is answered."""

import re
import subprocess
import sys

import pandas as pd

from benchmarks.common import scratch_folder, simulated_stocks, timed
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
RISK_ROWS = [rf"{name}\*? +[\d,]+ +[\d,]+" for name in ("historical", "blend", "normal", "ewma")]
INBOX_ROW = r"2016-\d\d-\d\d\S* +\S+ .*(market|model)"


def until_filled(app):
    return app.until(lambda: all(re.search(row, app.text) for row in (*RISK_ROWS, INBOX_ROW)))


def seconds_to_finish(*command):
    seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    return seconds


def time_each_once(price_file):
    seconds = {}
    with Terminal([sys.executable, "-c", EMPTY_APP], SIZE) as app:
        seconds["an empty Textual app"] = app.until("varterm")
    with Terminal(VARTERM, SIZE) as app:
        seconds["splash"] = app.until("varterm")
        seconds["filled"] = until_filled(app)
    seconds["importing pandas"] = seconds_to_finish(sys.executable, "-c", "import pandas")
    request = ("risk", "S0=100", "S1=-50", "--model", "historical", "--prices", price_file)
    seconds["question"] = seconds_to_finish(*VARTERM, *request)
    return seconds


def main():
    with scratch_folder() as folder:
        with Terminal(VARTERM, SIZE) as first_launch:  # It makes the demo, and fills the cache.
            until_filled(first_launch)
            first_launch.rest(3)
        price_file = folder / "prices.csv"
        simulated_stocks(6000, 10).round(4).to_csv(price_file)
        median = pd.DataFrame([time_each_once(price_file) for _ in range(RUNS)]).median()
    for title, measured, reference in (
        ("VaR table and inbox filled", "filled", "an empty Textual app"),
        ("splash screen", "splash", "an empty Textual app"),
        ("quick risk", "question", "importing pandas"),
    ):
        ratio = median[measured] / median[reference]
        print(f"{title}: {median[measured]:.2f} s, {ratio:.2f} times {reference}")


if __name__ == "__main__":
    main()
