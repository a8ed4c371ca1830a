"""How soon the app paints and fills, and a quick question is answered."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import simulated_stocks, timed
from tests.terminal import VARTERM, Terminal

EMPTY = """
from textual.app import App
from textual.widgets import Static
class Empty(App):
    def compose(self):
        yield Static("varterm")
Empty().run()
"""
RUNS = 9


def is_filled(text):
    rows = (rf"{name}\*? +[\d,]+ +[\d,]+" for name in ("historical", "blend", "normal", "ewma"))
    return all(re.search(row, text) for row in (*rows, r"2016-\d\d-\d\d\S* +\S+ .*(market|model)"))


def launch(command, *, fills=False):
    with Terminal(command, (160, 45)) as terminal:
        painted = terminal.until("varterm")
        return painted, terminal.until(lambda: is_filled(terminal.text)) if fills else None


def seconds(*command):
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]


with tempfile.TemporaryDirectory() as folder:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for kind in ("DATA", "CONFIG", "CACHE", "STATE"):
        os.environ[f"XDG_{kind}_HOME"] = f"{folder}/{kind}"
    with Terminal(VARTERM, (160, 45)) as first:
        first.until(lambda: is_filled(first.text))
        first.rest(3)
    simulated_stocks(6000, 10).round(4).to_csv(prices := Path(folder) / "prices.csv")
    question = ("risk", "S0=100", "S1=-50", "--model", "historical", "--prices", prices)
    runs = [
        (
            launch([sys.executable, "-c", EMPTY])[0],
            *launch(VARTERM, fills=True),
            seconds(sys.executable, "-c", "import pandas"),
            seconds(*VARTERM, *question),
        )
        for _ in range(RUNS)
    ]
empty, painted, filled, pandas, quick = map(statistics.median, zip(*runs, strict=True))
print(f"first paint: {painted:.2f} s, {painted / empty:.2f} times an empty Textual app")
print(f"VaR table and inbox filled: {filled:.2f} s, {filled / empty:.2f} times")
print(f"quick risk: {quick:.2f} s, {quick / pandas:.2f} times importing pandas")
